"""Calls a problem's functions on trial points, to find its mistakes before any solve."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from swellsmooth_offline.sdp.axis import Axis, Floats
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Formula, Variables
from swellsmooth_offline.sdp.markov import MarkovChain, State
from swellsmooth_offline.sdp.noise import Noise

if TYPE_CHECKING:
    from swellsmooth_offline.sdp.problem import Problem

_SHAPE = (3, 5)
TRIALS = 200
HALVINGS = 24  # A rise that outlives this many halvings of its interval is a jump.
# What a Gauss rule may miss of a function's mean, as a share of its deviation.
HARMLESS = 0.01


def try_formulas(problem: "Problem") -> None:
    spread = np.linspace(0, 1, math.prod(_SHAPE)).reshape(_SHAPE)

    def pick(values: Floats) -> Floats:
        return values.take(np.rint(spread * (len(values) - 1)).astype(np.intp))

    trial: dict[str, Any] = {name: pick(axis.nodes) for name, axis in problem.states.items()}
    trial |= {name: pick(noise.values) for name, noise in problem.perturbations.items()}
    trial[TIME] = 0
    rules = [*problem.dynamics.values(), problem.cost]
    for bound in problem.formulas[: -len(rules)]:
        bound.probe(trial, _SHAPE)
    for name in problem.controls:
        trial[name] = np.broadcast_to(problem.bounds(name, trial)[0], _SHAPE)
    for formula in rules:
        formula.probe(trial, _SHAPE)
    if problem.symmetric:
        _check_symmetry(problem, trial)


def _check_symmetry(problem: "Problem", trial: Variables) -> None:
    if not problem.exogenous or not all(_is_even(problem.states[n]) for n in problem.exogenous):
        raise ProblemError(
            "a symmetric problem needs exogenous states, each centred on 0 and not periodic. "
            "A Markov chain must be the same when its values change sign and run backwards"
        )
    noises = problem.noises_of(problem.exogenous)
    for name, noise in noises.items():
        if not noise.is_even():
            raise ProblemError(f"the problem is not symmetric: the law of {name!r} is not")
    mirrored = {**trial, **{name: -trial[name] for name in (*problem.exogenous, *noises)}}
    odd = [problem.dynamics.get(name) for name in problem.exogenous]
    for formula in problem.formulas:
        expected = formula(trial) * (-1 if formula in odd else 1)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        if not np.allclose(formula(mirrored), expected, atol=1e-9 * scale):
            raise ProblemError(f"the problem is not symmetric: {formula.role} is not")


def _is_even(state: State) -> bool:
    if isinstance(state, MarkovChain):
        values, matrix = state.values, state.matrix
        opposite = np.allclose(values, -values[::-1], 0, 1e-9 * abs(values).max())
        return opposite and np.allclose(matrix, matrix[::-1, ::-1], 0, 1e-9)
    return state.low == -state.high and not state.periodic


def step_on_gauss_rule(problem: "Problem") -> str | None:
    """Says so, if a function jumps as a continuous law's value changes.

    A Gauss rule is exact for polynomials. The odds that it gives to a jump are only the weights
    of the few points that happen to lie beyond it.
    """
    if not any(noise._fine for noise in problem.perturbations.values()):
        return None
    trial = _scattered(problem)
    for state, formula in (*problem.dynamics.items(), ("", problem.cost)):
        axis = problem.states.get(state)
        period = axis.high - axis.low if isinstance(axis, Axis) and axis.periodic else 0.0
        for name, noise in problem.noises_of((), formula).items():
            if noise._fine and _Section(formula, trial, name, period).misleads(noise, noise._fine):
                return (
                    f"{formula.role} jumps as {name!r} changes, and the {len(noise.values)} points "
                    "that stand for that continuous law give the jump the wrong odds. State the "
                    "outcomes and their odds as a Noise, a discrete law or a MarkovChain; or, if "
                    "an angle wraps round, make its axis periodic"
                )
    return None


def _scattered(problem: "Problem") -> dict[str, Any]:
    """Nodes, admissible controls and outcomes at random, in a column."""
    random, shape = np.random.default_rng(0), (TRIALS, 1)
    trial: dict[str, Any] = {n: random.choice(s.nodes, shape) for n, s in problem.states.items()}
    trial[TIME] = 0
    for name, noise in problem.perturbations.items():
        trial[name] = random.choice(noise.values, shape, p=noise.weights)
    for name, control in problem.controls.items():
        low, high = problem.bounds(name, trial)
        rise = random.random(shape) * (high - low)
        trial[name] = low + (np.floor(rise / control.step) * control.step if control.step else rise)
    return trial


class _Section:
    """A formula in each trial, as a function of one perturbation."""

    def __init__(self, formula: Formula, trial: Variables, name: str, period: float) -> None:
        self._formula, self._trial, self._name, self._period = formula, trial, name, period

    def misleads(self, rule: Noise, law: Noise) -> bool:
        # Every third quantile within 4.5 deviations. A function need not be defined further out.
        points, probabilities = (
            law.values[250:-250:3],
            law.weights[250:-250:3] / law.weights[250:-250:3].sum(),
        )
        with np.errstate(all="ignore"):
            try:
                found = self._at(points[None])
            except (LookupError, ValueError):
                return False
            middle = found[:, len(points) // 2, None]
            exact, ruled = (
                self._rise(middle, found),
                self._rise(middle, self._at(rule.values[None])),
            )
            mean = (exact * probabilities).sum(axis=1, keepdims=True)
            variance = ((exact - mean) ** 2 * probabilities).sum(axis=1)
            missed = abs(((ruled - mean) * rule.weights).sum(axis=1)) / np.sqrt(variance)
            blurred = abs(((ruled - mean) ** 2 * rule.weights).sum(axis=1) / variance - 1) / 2
            harmed = np.maximum(missed, blurred) > HARMLESS
            return bool(harmed.any() and (harmed & self._jumps(points, probabilities, found)).any())

    def _jumps(self, points: Floats, probabilities: Floats, found: Floats) -> Any:
        """Whether the likeliest sudden rise of each trial is still there under a microscope."""
        rises = abs(self._rise(found[:, :-1], found[:, 1:]))
        trend = np.pad(rises, [(0, 0), (1, 1)], "edge")
        cell = ((rises - np.minimum(trend[:, 2:], trend[:, :-2])) * probabilities[1:]).argmax(
            axis=1
        )
        low, high, first = points[cell, None], points[cell + 1, None], rises[range(TRIALS), cell]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            three = self._at(np.hstack([low, middle, high]))
            halves = abs(self._rise(three[:, :2], three[:, 1:]))
            lower = halves[:, :1] > halves[:, 1:]
            low, high = np.where(lower, low, middle), np.where(lower, middle, high)
        return (halves.max(axis=1) > 0.1 * first) & (first > 1e-9 * abs(found).max(axis=1))

    def _at(self, points: Floats) -> Floats:
        found = self._formula({**self._trial, self._name: points})
        return np.broadcast_to(found, (TRIALS, points.shape[1]))

    def _rise(self, start: Floats, end: Floats) -> Floats:
        rise = end - start
        return rise - self._period * np.rint(rise / self._period) if self._period else rise
