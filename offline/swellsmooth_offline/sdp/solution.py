"""What a solver returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Floats, interpolate
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.search import snap


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A policy and its value function, as tables with the states in the problem's order.

    With a finite `horizon`, the tables have the stage as their first axis, and `values` ends
    with the terminal cost. Average-cost values are relative to the grid's centre.

    `cost` is the average cost of a step, or else the total cost from the grid's centre.
    `residual` is the largest change that one more Bellman step would make to `values`; for an
    average cost it is the spread of those changes, and the optimum is within it of `cost`.
    """

    problem: Problem = field(repr=False)
    values: Floats = field(repr=False)
    controls: dict[str, Floats] = field(repr=False)
    cost: float
    residual: float
    converged: bool
    iterations: int
    horizon: int | None = None

    def policy(self, t: int = 0, **state: ArrayLike) -> dict[str, Floats]:
        """The controls in any states: interpolated linearly, then moved to admissible values."""
        axes = [replace(axis, cubic=False) for axis in self.problem.states.values()]
        point = self._point(state)
        choice = {}
        for name, control in self.problem.controls.items():
            wanted = interpolate(axes, self._at_stage(self.controls[name], t), *point.values())
            choice[name] = snap(control, self.problem.bounds(name, {**point, TIME: t}), wanted)
        return choice

    def value(self, t: int = 0, **state: ArrayLike) -> Floats:
        """The value function in any states."""
        axes = list(self.problem.states.values())
        return interpolate(axes, self._at_stage(self.values, t), *self._point(state).values())

    def _point(self, state: dict[str, ArrayLike]) -> dict[str, Floats]:
        if set(state) != set(self.problem.states):
            raise ProblemError(
                f"the states are {', '.join(self.problem.states)}, not {', '.join(state) or 'none'}"
            )
        return {name: np.asarray(state[name], np.float64) for name in self.problem.states}

    def _at_stage(self, table: Floats, stage: int) -> Floats:
        if self.horizon is None:
            return table
        if not 0 <= stage < len(table):
            raise ProblemError(f"the stage must be from 0 to {len(table) - 1}, not {stage}")
        return np.asarray(table[stage])
