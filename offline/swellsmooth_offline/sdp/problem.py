"""The statement of a control problem, checked as it is built."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from swellsmooth_offline.sdp.axis import Axis, Floats
from swellsmooth_offline.sdp.discontinuity import TRIALS, find_discontinuity
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Formula, Function, Variables
from swellsmooth_offline.sdp.markov import MarkovChain, State
from swellsmooth_offline.sdp.memory import require_memory, solver_bytes
from swellsmooth_offline.sdp.noise import Noise
from swellsmooth_offline.sdp.symmetry import check_symmetry

_TRIAL_SHAPE = (3, 5)


@dataclass(frozen=True)
class Control:
    """A decision from `low` to `high`, each a number or a function of the states.

    With a `step`, it takes the values low, low + step, … and all are tried. Without one it is
    continuous: `points` evenly spaced values are tried, and the best is refined by `halvings`
    of their spacing and a last parabola.
    """

    low: float | Function
    high: float | Function
    _: KW_ONLY
    step: float | None = None
    points: int = 9
    halvings: int = 10

    def __post_init__(self) -> None:
        if self.step is not None and not 0 < self.step < math.inf:
            raise ProblemError(f"a control's step must be above 0, not {self.step}")
        if self.points < 2 or self.halvings < 0:
            raise ProblemError(
                f"a control needs at least 2 points and 0 halvings, "
                f"not {self.points} and {self.halvings}"
            )


class Problem:
    """Minimise the expected sum of `cost`, while each state moves by its entry in `dynamics`.

    Each function takes, by name, whichever states, controls and perturbations it needs, and the
    stage `t` if it varies with time. It gets arrays that broadcast, and works on each element.
    A perturbation is a `Noise` or a frozen scipy.stats law, drawn anew at each step.

    `exogenous` names the states that move on their own. Their transition is built once, and
    the search over the controls leaves them out. A `MarkovChain` is always one of them. If the
    problem stays the same when they all change sign together, say that it is `symmetric`, and
    half of them are solved.
    """

    def __init__(
        self,
        *,
        states: Mapping[str, State],
        controls: Mapping[str, Control],
        dynamics: Mapping[str, Function],
        cost: Function,
        perturbations: Mapping[str, Any] | None = None,
        exogenous: Collection[str] = (),
        symmetric: bool = False,
    ) -> None:
        self.symmetric = symmetric
        self.states: dict[str, State] = _all_of((Axis, MarkovChain), "state", states)
        self.controls: dict[str, Control] = _all_of((Control,), "control", controls)
        self.perturbations = {n: _as_noise(n, law) for n, law in (perturbations or {}).items()}
        known = [*self.states, *self.controls, *self.perturbations, TIME]
        _check_names(known, self.states, dynamics, exogenous)
        self.exogenous = tuple(n for n in states if n in exogenous or n not in dynamics)
        self.controlled = tuple(name for name in states if name not in self.exogenous)
        self.dynamics = {
            name: Formula(f"the dynamics of {name!r}", dynamics[name], known)
            for name in states
            if name in dynamics
        }
        self.cost = Formula("the cost", cost, known)
        self._bounds = {
            name: (
                Formula(f"the low bound of {name!r}", control.low, [*states, TIME]),
                Formula(f"the high bound of {name!r}", control.high, [*states, TIME]),
            )
            for name, control in controls.items()
        }
        self._check_exogenous()
        self._check_size()
        self._check_formulas()
        # Why no solution of this problem can be trusted, if there is a reason.
        self.flaw = self._find_discontinuity()
        if self.flaw:
            warnings.warn(self.flaw, stacklevel=2)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.states.values())

    @property
    def formulas(self) -> list[Formula]:
        bounds = [bound for pair in self._bounds.values() for bound in pair]
        return [*bounds, *self.dynamics.values(), self.cost]

    def bounds(self, name: str, state: Variables) -> tuple[Floats, Floats]:
        """The lowest and highest value of a control, in each state given."""
        low, high = np.broadcast_arrays(*(bound(state) for bound in self._bounds[name]))
        if (bad := ~(np.isfinite(low) & np.isfinite(high) & (low <= high))).any():
            raise ProblemError(
                f"the bounds of {name!r} must be finite and in order, but in some state they are "
                f"{low[bad][0]:g} and {high[bad][0]:g}"
            )
        return low, high

    def noises_of(self, states: Collection[str], *more: Formula) -> dict[str, Noise]:
        """The perturbations that the dynamics of `states`, or `more` formulas, take."""
        taken = {name for state in states for name in self._takes(state)}
        taken.update(name for formula in more for name in formula.names)
        return {name: noise for name, noise in self.perturbations.items() if name in taken}

    def groups(self, states: Sequence[str], by_state: bool = False) -> list[list[str]]:
        """`states`, in groups that share no perturbation; nor any state, if `by_state`."""
        links = {*self.perturbations, *(states if by_state else ())}
        found: list[set[str]] = []
        for state in states:
            group = {state, *links.intersection(self._takes(state))}
            joined = group.union(*(other for other in found if other & group))
            found = [*(other for other in found if not other & group), joined]
        return [[state for state in states if state in group] for group in found]

    def count(self, states: Collection[str]) -> int:
        """How many nodes these states have together."""
        return math.prod(int(self.states[name].count) for name in states)

    def successors(self, states: Sequence[str]) -> int:
        """At most how many of those nodes one step can reach."""
        reach = 1
        for group in self.groups(states):
            outcomes = math.prod(len(noise.values) for noise in self.noises_of(group).values())
            corners = math.prod(self.states[name].width for name in group)
            nodes = self.count(group)
            reach *= min(outcomes * corners, nodes) if group[0] in self.dynamics else nodes
        return reach

    def _takes(self, state: str) -> tuple[str, ...]:
        return self.dynamics[state].names if state in self.dynamics else ()

    def _check_exogenous(self) -> None:
        # A perturbation that both kinds of state take would correlate their moves.
        forbidden = {*self.controls, *self.controlled, *self.noises_of(self.controlled)}
        for state in self.exogenous:
            if taken := [name for name in self._takes(state) if name in forbidden]:
                raise ProblemError(
                    f"{state!r} cannot be exogenous: its dynamics take {taken[0]!r}, which "
                    "belongs with the controlled states"
                )

    def _check_size(self) -> None:
        nodes = self.count(self.states)
        # With discrete controls, each group's expectation is taken on its own.
        discrete = all(control.step for control in self.controls.values())
        parts = self.groups(self.controlled) if discrete else [list(self.controlled)]
        entries = nodes * sum(map(self.successors, parts))
        for group in self.groups(self.exogenous, by_state=True):
            entries += self.count(group) * self.successors(group)
        require_memory(f"a grid of {nodes:,} states", solver_bytes(nodes, entries))
        for formula in (*self.dynamics.values(), self.cost):
            noises = self.noises_of((), formula)
            outcomes = math.prod(len(noise.values) for noise in noises.values())
            what = f"{formula.role}, with {outcomes:,} joint outcomes of its perturbations,"
            require_memory(what, 16 * outcomes * (len(noises) + 1))

    def _check_formulas(self) -> None:
        """Call each function on trial points, so that its mistakes show before any solve."""
        trial = _even_trial(self)
        for pair in self._bounds.values():
            for bound in pair:
                bound.probe(trial, _TRIAL_SHAPE)
        for name in self.controls:
            trial[name] = np.broadcast_to(self.bounds(name, trial)[0], _TRIAL_SHAPE)
        for formula in (*self.dynamics.values(), self.cost):
            formula.probe(trial, _TRIAL_SHAPE)
        if self.symmetric:
            exogenous = {name: self.states[name] for name in self.exogenous}
            odd = [self.dynamics[name] for name in exogenous if name in self.dynamics]
            check_symmetry(exogenous, self.noises_of(exogenous), self.formulas, odd, trial)

    def _find_discontinuity(self) -> str | None:
        if not any(noise._fine for noise in self.perturbations.values()):
            return None
        trial = _random_trial(self)
        for state, formula in (*self.dynamics.items(), ("", self.cost)):
            axis = self.states.get(state)
            period = axis.high - axis.low if isinstance(axis, Axis) and axis.periodic else 0.0
            if message := find_discontinuity(formula, self.noises_of((), formula), trial, period):
                return message
        return None


def _even_trial(problem: Problem) -> dict[str, Any]:
    """Nodes and outcomes, spread evenly from the first of each to the last."""
    spread = np.linspace(0, 1, math.prod(_TRIAL_SHAPE)).reshape(_TRIAL_SHAPE)

    def pick(values: Floats) -> Floats:
        return values.take(np.rint(spread * (len(values) - 1)).astype(np.intp))

    trial: dict[str, Any] = {name: pick(axis.nodes) for name, axis in problem.states.items()}
    trial |= {name: pick(noise.values) for name, noise in problem.perturbations.items()}
    trial[TIME] = 0
    return trial


def _random_trial(problem: Problem) -> dict[str, Any]:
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


def _all_of(kinds: tuple[type, ...], role: str, parts: Mapping[str, Any]) -> dict[str, Any]:
    if not parts:
        raise ProblemError(f"a problem needs at least one {role}")
    for name, part in parts.items():
        if not isinstance(part, kinds):
            allowed = " or ".join(kind.__name__ for kind in kinds)
            raise ProblemError(f"the {role} {name!r} must be of type {allowed}, not {part!r}")
    return dict(parts)


def _as_noise(name: str, law: Any) -> Noise:
    try:
        return law if isinstance(law, Noise) else Noise.from_law(law)
    except (ProblemError, TypeError) as error:
        raise ProblemError(f"the perturbation {name!r}: {error}") from None


def _check_names(
    known: list[str],
    states: Mapping[str, State],
    dynamics: Collection[str],
    exogenous: Collection[str],
) -> None:
    if twice := [name for name in known if known.count(name) > 1]:
        raise ProblemError(f"the name {twice[0]!r} has two uses ({TIME!r} is the stage)")
    moved = [name for name, state in states.items() if isinstance(state, Axis)]
    if not isinstance(dynamics, Mapping) or set(dynamics) != set(moved):
        rest = ". A Markov chain has none" if len(moved) < len(states) else ""
        raise ProblemError(
            f"dynamics must map each state to its function: {', '.join(moved)}{rest}"
        )
    if unknown := [name for name in exogenous if name not in states]:
        raise ProblemError(f"exogenous names {unknown[0]!r}, which is not a state")
