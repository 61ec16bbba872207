"""Finds where a cubic axis must be read linearly, because the values have a corner or a pole."""

import numpy as np

from swellsmooth_offline.sdp.axis import Axis, Flags, Floats
from swellsmooth_offline.sdp.problem import Problem

# The overshoot that marks a run, as a share of the range of the values. The minimisation exploits
# any undershoot, so along a controlled state only rounding is tolerated.
CONTROLLED, EXOGENOUS = 1e-9, 0.03
POLE_SLOPE_RATIO = 4  # An end cell that is this many times as steep as the next lies beside a pole.
PERMANENT_AFTER = 3  # A mark that is set this often stays, so that the iteration converges.


class Roughness:
    """`marks` has a flag for each run of four nodes, for the axes that have a rough run."""

    def __init__(self, problem: Problem) -> None:
        self.marks: dict[str, Flags] = {}
        self._cubic = [
            (place, name, axis, EXOGENOUS if name in problem.exogenous else CONTROLLED)
            for place, (name, axis) in enumerate(problem.states.items())
            if isinstance(axis, Axis) and axis.cubic
        ]
        self._times_marked = {name: np.zeros((), int) for _, name, _, _ in self._cubic}

    @property
    def has_cubic_axes(self) -> bool:
        return bool(self._cubic)

    def update(self, table: Floats) -> set[str]:
        """Mark what is rough in this table of values. Returns the axes whose marks changed."""
        changed, span = set(), np.ptp(table)
        for place, name, axis, share in self._cubic:
            lines = np.moveaxis(table, place, 0).reshape(axis.count, -1)
            found, before = axis.overshoot(lines) > share * span, self.marks.pop(name, np.False_)
            for end, (a, b, c) in () if axis.periodic else ((0, lines[:3]), (-1, lines[:-4:-1])):
                # Undershoot beside a pole can grow with each iteration until it passes for a smooth
                # minimum, so a pole is detected by its slope.
                found[end] |= (abs(a - b) - POLE_SLOPE_RATIO * abs(b - c)).max() > EXOGENOUS * span
                if axis.extrapolate and share == CONTROLLED:
                    # A concave parabola falls without bound beyond the end, which the minimisation
                    # would exploit.
                    found[end] |= (a - 2 * b + c).min() < -share * span
            self._times_marked[name] = self._times_marked[name] + (found & ~before)
            found |= self._times_marked[name] >= PERMANENT_AFTER
            if found.any():
                self.marks[name] = found
            if (found != before).any():
                changed.add(name)
        return changed
