"""What a solver returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Axis, Floats
from swellsmooth_offline.sdp.coarse import SlowModes
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.roughness import Roughness
from swellsmooth_offline.sdp.search import snap
from swellsmooth_offline.sdp.stencil import interpolate, read_table


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A policy and its value function, as tables with the states in the problem's order.

    With a finite `horizon`, the tables have the stage as their first axis, and `values` ends
    with the terminal cost. Average-cost values are relative to the grid's centre.

    `cost` is the average cost of a step, or else the total cost from the grid's centre. `residual`
    is the largest change that one more Bellman step would make to `values`; for an average cost it
    is the spread of those changes, and the optimum is within it of `cost`. A solution is
    `converged` if that is within the tolerance, and it passes the checks on stability, rounding,
    extrapolation and quadrature. If it is not, `reason` says why.
    """

    problem: Problem = field(repr=False)
    values: Floats = field(repr=False)
    controls: dict[str, Floats] = field(repr=False)
    cost: float
    residual: float
    converged: bool
    iterations: int
    horizon: int | None = None
    reason: str | None = None
    _modes: SlowModes | None = field(default=None, repr=False)  # For a solve that starts from here.

    def policy(self, t: int = 0, **state: ArrayLike) -> dict[str, Floats]:
        """The controls in any states: interpolated linearly, then moved to admissible values."""
        states = self.problem.states.values()
        axes = [replace(s, cubic=False) if isinstance(s, Axis) else s for s in states]
        point = self._point(state)
        choice = {}
        for name, control in self.problem.controls.items():
            wanted = interpolate(axes, self._at_stage(self.controls[name], t), *point.values())
            choice[name] = snap(control, self.problem.bounds(name, {**point, TIME: t}), wanted)
        return choice

    def value(self, t: int = 0, **state: ArrayLike) -> Floats:
        """The value function in any states."""
        states, table = self.problem.states, self._at_stage(self.values, t)
        roughness = Roughness(self.problem)
        roughness.update(table)
        rough = [roughness.marks.get(name) for name in states]
        return read_table([*states.values()], table, [*self._point(state).values()], rough)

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
