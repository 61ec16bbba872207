"""The stopping test of an iteration over an infinite horizon, and the solution that it gives."""

from collections.abc import Callable
from typing import TypeAlias

from swellsmooth_offline.sdp import diagnostics
from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.bellman import Bellman, GridPolicy
from swellsmooth_offline.sdp.chain import Chain, residual_of
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.solution import Solution

Progress: TypeAlias = Callable[[Solution], None]

# As a share of the largest cost of a step. An absolute tolerance is too loose for small costs.
MAX_RELATIVE_TOLERANCE = 1e-4
DIVERGED = 1e100


class ConvergenceTest:
    def __init__(
        self, bellman: Bellman, tolerance: float, max_iterations: int, progress: Progress | None
    ) -> None:
        if not tolerance >= 0:
            raise ProblemError(f"the tolerance must be at least 0, not {tolerance}")
        self._bellman, self._max_iterations, self._progress = bellman, max_iterations, progress
        self.tolerance = self._requested = tolerance

    def scale_to(self, costs: Floats) -> None:
        """Tighten the tolerance, if these costs of a step are too small for it."""
        largest = float(abs(costs).max()) or 1.0
        relative = max(self._requested, MAX_RELATIVE_TOLERANCE)
        self.tolerance = min(self._requested, relative * largest)

    def check(self, values: Floats, swept: Floats, plan: GridPolicy, count: int) -> Solution | None:
        """The solution, if the iteration should end here."""
        residual = residual_of(swept - values, self._bellman.discount)
        finished = not self.tolerance < residual < DIVERGED or count >= self._max_iterations
        solution = self.final_solution(values, swept, plan, count) if finished else None
        if self._progress:
            reason = "the iteration goes on"
            self._progress(solution or self.solution(values, swept, plan, count, reason))
        return solution

    def final_solution(
        self,
        values: Floats,
        swept: Floats,
        plan: GridPolicy,
        count: int,
        chain: Chain | None = None,
    ) -> Solution:
        bellman = self._bellman
        residual = residual_of(swept - values, bellman.discount)
        chain = chain or bellman.chain(plan)
        if residual <= self.tolerance:
            reason = diagnostics.rejection_reason(bellman, plan, chain, values)
        else:
            unstable = diagnostics.instability_reason(bellman, chain)
            reason = unstable or self._unconverged_reason(residual, values, count)
        return self.solution(values, swept, plan, count, bellman.problem.flaw or reason)

    def solution(
        self, values: Floats, swept: Floats, plan: GridPolicy, count: int, reason: str | None
    ) -> Solution:
        bellman, grid = self._bellman, self._bellman.grid
        return Solution(
            problem=bellman.problem,
            values=grid.unflatten(values),
            controls={name: grid.unflatten(vector) for name, vector in plan.controls.items()},
            cost=float(swept[grid.reference]),
            residual=residual_of(swept - values, bellman.discount),
            converged=not reason,
            iterations=count,
            reason=reason,
            _modes=bellman.exogenous.modes,
        )

    def _unconverged_reason(self, residual: float, values: Floats, count: int) -> str:
        message = f"the residual is {residual:.2g}, above the tolerance of {self.tolerance:.2g}"
        message += f", after {count} iteration{'s' * (count != 1)}" if count else ""
        if residual < 1e-13 * abs(values).max():
            return f"{message}. That is the rounding of values this large, so raise the tolerance"
        if self._bellman.discount == 1:
            return (
                f"{message}. If more do not help, the average cost may differ from state to state, "
                "and a discount is needed"
            )
        return message
