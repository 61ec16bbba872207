"""Finds the best controls of many states at once."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from swellsmooth_offline.sdp.axis import ROUNDING, Floats, Indices
from swellsmooth_offline.sdp.problem import Control

Choice = dict[str, Floats]
Bounds = tuple[Floats, Floats]


def snap(control: Control, bounds: Bounds, wanted: Floats) -> Floats:
    """The admissible value nearest to `wanted`."""
    low, high = bounds
    if control.step is None:
        return np.minimum(np.maximum(wanted, low), high)
    steps = np.clip(np.rint((wanted - low) / control.step), 0, _steps(control.step, bounds))
    return np.asarray(low + control.step * steps)


class Scan:
    """Every combination of the values that are tried, along the last axis of the bounds.

    Where a discrete control has fewer values than in another state, its highest is repeated.
    """

    def __init__(self, controls: Mapping[str, Control], bounds: Mapping[str, Bounds]) -> None:
        self._parts, counts = {}, []
        for name, control in controls.items():
            low, high = bounds[name]
            if control.step is None:
                self._parts[name] = low, (high - low) / (control.points - 1), high
                counts.append(control.points)
            else:
                steps = _steps(control.step, bounds[name])
                self._parts[name] = low, np.asarray(control.step), low + control.step * steps
                counts.append(int(steps.max()) + 1)
        self._counts, self.count = counts, math.prod(counts)

    def at(self, picks: Indices) -> Choice:
        """The controls of the combinations with these numbers."""
        digits = np.unravel_index(picks, self._counts) if len(self._counts) > 1 else [picks]
        return {
            name: np.minimum(low + step * digit.astype(np.float64), high)
            for (name, (low, step, high)), digit in zip(self._parts.items(), digits, strict=True)
        }

    def renumber(self, picks: Indices, part: "Scan") -> Indices:
        """The numbers here of the combinations that the scan of a `part` of the states picked."""
        if part._counts[1:] == self._counts[1:]:
            return picks
        return np.asarray(np.ravel_multi_index(np.unravel_index(picks, part._counts), self._counts))

    def all(self) -> Choice:
        return self.at(np.arange(self.count).reshape(1, 1, -1))


def refine(
    objective: Callable[[Choice], Floats],
    controls: Mapping[str, Control],
    bounds: Mapping[str, Bounds],
    scanned: tuple[Floats, Choice],
    incumbent: Choice | None,
) -> tuple[Floats, Choice]:
    """The least objective in each state, near the best of a scan and of the `incumbent`.

    A pattern search: try each side of the best, at half the distance each time. For one control and
    a unimodal objective, the minimum stays within that distance. Several controls are searched in
    turn, twice at each distance, so as to follow a valley that is not along an axis.
    """
    best = _Incumbent(objective, *scanned)
    if incumbent:
        best.try_controls(incumbent)
    free = {name: control for name, control in controls.items() if control.step is None}
    rounds = max(control.halvings for control in free.values())
    turns = [*free] * min(len(free), 2)
    for halving, name in itertools.product(range(1, rounds + 1), turns):
        control, (low, high) = controls[name], bounds[name]
        radius = (high - low) / ((control.points - 1) * 2**halving)
        centre, middle = best.choice[name], best.value
        left, right = np.maximum(centre - radius, low), np.minimum(centre + radius, high)
        rises = best.try_controls({name: left}), best.try_controls({name: right})
        if halving == rounds:
            shift = _vertex(left - centre, right - centre, middle, *rises)
            best.try_controls({name: snap(control, bounds[name], centre + shift)})
    return best.value, best.choice


class _Incumbent:
    """The best controls so far, state by state."""

    def __init__(
        self, objective: Callable[[Choice], Floats], value: Floats, choice: Choice
    ) -> None:
        self._objective, self.value, self.choice = objective, value, dict(choice)

    def try_controls(self, changes: Choice) -> Floats:
        value = self._objective(self.choice | changes)
        better = value < self.value
        self.value = np.minimum(value, self.value)
        for name, setting in changes.items():
            self.choice[name] = np.where(better, setting, self.choice[name])
        return value


def _steps(step: float, bounds: Bounds) -> Floats:
    return np.floor((bounds[1] - bounds[0]) / step + ROUNDING)


def _vertex(a: Floats, b: Floats, at_zero: Floats, at_a: Floats, at_b: Floats) -> Floats:
    """Where the parabola through three points turns, or 0 if there is no such place."""
    with np.errstate(all="ignore"):
        p, q = b * (at_a - at_zero), a * (at_b - at_zero)
        turn = (b * p - a * q) / (2 * (p - q))
    return np.where(np.isfinite(turn), turn, 0.0)
