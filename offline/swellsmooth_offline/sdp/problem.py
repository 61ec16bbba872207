"""The statement of a control problem, checked as it is built."""

import math
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from swellsmooth_offline.sdp.axis import Axis, Floats
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Formula, Function, Variables
from swellsmooth_offline.sdp.memory import require_memory, solver_bytes
from swellsmooth_offline.sdp.noise import Noise

_PROBE_SHAPE = (3, 5)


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
    the search over the controls leaves them out. If the problem stays the same when they all
    change sign together, say that it is `symmetric`, and half of them are solved.
    """

    def __init__(
        self,
        *,
        states: Mapping[str, Axis],
        controls: Mapping[str, Control],
        dynamics: Mapping[str, Function],
        cost: Function,
        perturbations: Mapping[str, Any] | None = None,
        exogenous: Collection[str] = (),
        symmetric: bool = False,
    ) -> None:
        self.symmetric = symmetric
        self.states: dict[str, Axis] = _all_of(Axis, "state", states)
        self.controls: dict[str, Control] = _all_of(Control, "control", controls)
        self.perturbations = {n: _as_noise(n, law) for n, law in (perturbations or {}).items()}
        known = [*self.states, *self.controls, *self.perturbations, TIME]
        _check_names(known, self.states, dynamics, exogenous)
        self.exogenous = tuple(name for name in states if name in exogenous)
        self.controlled = tuple(name for name in states if name not in exogenous)
        self.dynamics = {n: Formula(f"the dynamics of {n!r}", dynamics[n], known) for n in states}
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
        self._probe()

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
        formulas = [*(self.dynamics[state] for state in states), *more]
        taken = {name for formula in formulas for name in formula.names}
        return {name: noise for name, noise in self.perturbations.items() if name in taken}

    def _check_exogenous(self) -> None:
        # A perturbation that both kinds of state take would correlate their moves.
        barred = {*self.controls, *self.controlled, *self.noises_of(self.controlled)}
        for state in self.exogenous:
            if taken := [name for name in self.dynamics[state].names if name in barred]:
                raise ProblemError(
                    f"{state!r} cannot be exogenous: its dynamics take {taken[0]!r}, which "
                    "belongs with the controlled states"
                )

    def _check_size(self) -> None:
        def successors(states: Collection[str], *more: Formula) -> int:
            outcomes = (len(noise.values) for noise in self.noises_of(states, *more).values())
            return math.prod(outcomes) * math.prod(self.states[name].width for name in states)

        nodes = math.prod(map(int, self.shape))
        rows = math.prod(int(self.states[name].count) for name in self.exogenous)
        entries = nodes * successors(self.controlled, self.cost) + rows * successors(self.exogenous)
        require_memory(f"a grid of {nodes:,} states", solver_bytes(nodes, entries))

    def _probe(self) -> None:
        spread = np.linspace(0, 1, math.prod(_PROBE_SHAPE)).reshape(_PROBE_SHAPE)

        def pick(values: Floats) -> Floats:
            return values.take(np.rint(spread * (len(values) - 1)).astype(np.intp))

        trial: dict[str, Any] = {name: pick(axis.nodes) for name, axis in self.states.items()}
        trial |= {name: pick(noise.values) for name, noise in self.perturbations.items()}
        trial[TIME] = 0
        for name, pair in self._bounds.items():
            for bound in pair:
                bound.probe(trial, _PROBE_SHAPE)
            trial[name] = np.broadcast_to(self.bounds(name, trial)[0], _PROBE_SHAPE)
        for formula in (*self.dynamics.values(), self.cost):
            formula.probe(trial, _PROBE_SHAPE)
        if self.symmetric:
            self._check_symmetry(trial)

    def _check_symmetry(self, trial: Variables) -> None:
        if not self.exogenous or any(
            self.states[name].low != -self.states[name].high for name in self.exogenous
        ):
            raise ProblemError("a symmetric problem needs exogenous states, each centred on 0")
        noises = self.noises_of(self.exogenous)
        for name, noise in noises.items():
            if not noise.is_even():
                raise ProblemError(f"the problem is not symmetric: the law of {name!r} is not")
        mirrored = {**trial, **{name: -trial[name] for name in (*self.exogenous, *noises)}}
        odd = [self.dynamics[name] for name in self.exogenous]
        for formula in self.formulas:
            expected = formula(trial) * (-1 if formula in odd else 1)
            scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
            if not np.allclose(formula(mirrored), expected, atol=1e-9 * scale):
                raise ProblemError(f"the problem is not symmetric: {formula.role} is not")


def _all_of(kind: type, role: str, parts: Mapping[str, Any]) -> dict[str, Any]:
    if not parts:
        raise ProblemError(f"a problem needs at least one {role}")
    for name, part in parts.items():
        if not isinstance(part, kind):
            raise ProblemError(f"the {role} {name!r} must be of type {kind.__name__}, not {part!r}")
    return dict(parts)


def _as_noise(name: str, law: Any) -> Noise:
    try:
        return law if isinstance(law, Noise) else Noise.from_law(law)
    except (ProblemError, TypeError) as error:
        raise ProblemError(f"the perturbation {name!r}: {error}") from None


def _check_names(
    known: list[str], states: Collection[str], dynamics: Collection[str], exogenous: Collection[str]
) -> None:
    if twice := [name for name in known if known.count(name) > 1]:
        raise ProblemError(f"the name {twice[0]!r} has two uses ({TIME!r} is the stage)")
    if not isinstance(dynamics, Mapping) or set(dynamics) != set(states):
        raise ProblemError(f"dynamics must map each state to its function: {', '.join(states)}")
    if unknown := [name for name in exogenous if name not in states]:
        raise ProblemError(f"exogenous names {unknown[0]!r}, which is not a state")
