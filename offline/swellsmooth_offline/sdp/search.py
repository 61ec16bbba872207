"""Finds the best controls of many states at once."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.problem import Control

Choice = dict[str, Floats]
Bounds = tuple[Floats, Floats]

_ROUNDING = 1e-9  # In steps: a bound this close to a discrete value still admits it.


def snap(control: Control, bounds: Bounds, wanted: Floats) -> Floats:
    """The admissible value nearest to `wanted`."""
    low, high = bounds
    if control.step is None:
        return np.minimum(np.maximum(wanted, low), high)
    steps = np.clip(np.rint((wanted - low) / control.step), 0, _steps(control.step, bounds))
    return np.asarray(low + control.step * steps)


def minimise(
    objective: Callable[[Choice], Floats],
    controls: Mapping[str, Control],
    bounds: Mapping[str, Bounds],
    incumbent: Choice | None,
) -> tuple[Floats, Choice]:
    """The least objective in each state, and the controls that give it.

    The `incumbent` stays unless it is beaten, so that policy iteration cannot cycle among ties.
    """
    scans = [_scan(control, bounds[name]) for name, control in controls.items()]
    trials = (dict(zip(controls, values, strict=True)) for values in itertools.product(*scans))
    best = _Best(objective, incumbent or next(trials))
    for trial in trials:
        best.offer(trial)
    _refine(best, {name: c for name, c in controls.items() if c.step is None}, bounds)
    return best.value, best.choice


class _Best:
    """The best controls so far, state by state."""

    def __init__(self, objective: Callable[[Choice], Floats], first: Choice) -> None:
        self._objective = objective
        self.value = objective(first)
        self.choice = dict(first)

    def offer(self, changes: Choice) -> Floats:
        value = self._objective(self.choice | changes)
        better = value < self.value
        self.value = np.minimum(value, self.value)
        for name, setting in changes.items():
            self.choice[name] = np.where(better, setting, self.choice[name])
        return value


def _steps(step: float, bounds: Bounds) -> Floats:
    return np.floor((bounds[1] - bounds[0]) / step + _ROUNDING)


def _scan(control: Control, bounds: Bounds) -> list[Floats]:
    low, high = bounds
    if control.step is None:
        return [low + share * (high - low) for share in np.linspace(0, 1, control.points)]
    steps = _steps(control.step, bounds)
    return [low + control.step * np.minimum(k, steps) for k in range(int(steps.max()) + 1)]


def _refine(best: _Best, controls: Mapping[str, Control], bounds: Mapping[str, Bounds]) -> None:
    """Look to each side of the best, at half the distance each time.

    With one control and one valley, the minimum always stays within that distance. Several
    controls take turns, twice at each distance, so as to follow a slanting valley.
    """
    rounds = max((control.halvings for control in controls.values()), default=0)
    turns = [*controls] * min(len(controls), 2)
    for halving, name in itertools.product(range(1, rounds + 1), turns):
        control, (low, high) = controls[name], bounds[name]
        reach = (high - low) / ((control.points - 1) * 2**halving)
        centre, middle = best.choice[name], best.value
        left, right = np.maximum(centre - reach, low), np.minimum(centre + reach, high)
        rises = best.offer({name: left}), best.offer({name: right})
        if halving == rounds:
            shift = _vertex(left - centre, right - centre, middle, *rises)
            best.offer({name: snap(control, bounds[name], centre + shift)})


def _vertex(a: Floats, b: Floats, at_zero: Floats, at_a: Floats, at_b: Floats) -> Floats:
    """Where the parabola through three points turns, or 0 if there is no such place."""
    with np.errstate(all="ignore"):
        p, q = b * (at_a - at_zero), a * (at_b - at_zero)
        return np.nan_to_num((b * p - a * q) / (2 * (p - q)), posinf=0, neginf=0)
