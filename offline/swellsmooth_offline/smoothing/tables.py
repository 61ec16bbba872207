"""Solves each sea of a policy, and lays the results out as its table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.sea.forecast import Forecast
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing import flicker, paper
from swellsmooth_offline.smoothing.continuation import SeaProblem, solve_by_continuation
from swellsmooth_offline.smoothing.export import nodes, resample_w, to_policy
from swellsmooth_offline.smoothing.family import SeaFamily
from swellsmooth_offline.smoothing.forecast_problem import ForecastProblem
from swellsmooth_offline.smoothing.polar_model import PolarModel
from swellsmooth_offline.smoothing.production import Production
from swellsmooth_offline.smoothing.speed_problem import NodeCounts, SpeedProblem
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core.control.table import Axis

ENERGY_NODES = 37
EDGE_DEVIATIONS = 4.0  # The edge of the speed and acceleration axes, in standard deviations.
# The nodes of speed and acceleration. A plain file fits in 32 KiB, and every other in 256 KiB, so
# an adaptive table holds only the speeds from zero up, and fewer of them beside a preview's table.
MOTION_NODES, MIRRORED_NODES, BESIDE_PREVIEW_NODES = (21, 19), (11, 17), (9, 13)
FORECAST_AXES = Axis("coming", "σ", -3.0, 6.0, 10), Axis("soon", "σ", -4.5, 4.5, 7)
CUSHION_BLOCKS = 2 / 3  # About as long as a peak of production takes to rise.


class Table(NamedTuple):
    """A policy, and the solutions that it came from: one for each sea."""

    policy: Policy
    cost: float
    loss_price_w: float
    solutions: Sequence[sdp.Solution]

    @property
    def converged(self) -> bool:
        return all(solution.converged for solution in self.solutions)

    @property
    def residual(self) -> float:
        """The largest of any sea."""
        return max(solution.residual for solution in self.solutions)


@dataclass(frozen=True)
class TableBuilder:
    """What the tables of one policy share. `lag_s` is 0 unless the objective is flicker."""

    plant: Plant
    family: SeaFamily | None
    lag_s: float
    progress: Callable[[str], None] | None

    def as_published(self, model: SpeedModel) -> Table:
        solution = paper.solve_as_published(model, self.plant, self._reporter(""))
        energy, *motion = solution.problem.states.values()
        highs = [float(axis.nodes[-1]) for axis in motion]
        axes = self._motion_axes(highs, [axis.count for axis in motion])
        policy = self._policy([solution.controls["p_grid"]], axes, energy.count)
        return Table(policy, solution.cost, 0.0, [solution])

    def of_motion(self, model: SpeedModel, beside_preview: bool) -> Table:
        polar_model, own, plant = PolarModel.of(model), model.std_rad_s, self.plant
        seas, unit, counts = [own], own, MOTION_NODES
        if self.family:
            seas, unit = self.family.seas, 1.0
            counts = BESIDE_PREVIEW_NODES if beside_preview else MIRRORED_NODES
        axes = self._motion_axes(
            [EDGE_DEVIATIONS * unit, EDGE_DEVIATIONS * unit * polar_model.accel_std_per_s], counts
        )
        problems = [
            SpeedProblem(
                polar_model,
                production,
                flicker.free_storage(plant, self.lag_s, production.mean_w),
                NodeCounts(),
            )
            for production in (Production.of(plant, sea) for sea in seas)
        ]
        at = _nearest(seas, own)
        solutions = self._solve(problems, at, "")
        tables_w = [
            resample_w(*pair, ENERGY_NODES, axes, unit, bool(self.lag_s))
            for pair in zip(problems, solutions, strict=True)
        ]
        return Table(
            self._policy(tables_w, axes, ENERGY_NODES, mirrored=bool(self.family)),
            problems[at].predict_cost(solutions[at]),
            problems[at].production.loss_price_w,
            solutions,
        )

    def of_forecast(self, forecast: Forecast) -> Table:
        blocks, own = forecast.blocks, math.sqrt(forecast.blocks.level)
        seas = self.family.seas if self.family else [own]
        problems = []
        for sea in seas:
            production_w = blocks.production_w(sea if self.family else None)
            storage = flicker.free_storage(self.plant, self.lag_s, float(np.nanmean(production_w)))
            problems.append(ForecastProblem(forecast, production_w, storage))
        at = _nearest(seas, own)
        solutions = self._solve(problems, at, "with the preview, " if forecast.kind else "")
        tables_w = [
            problem.p_grid_w(solution, ENERGY_NODES, *map(nodes, FORECAST_AXES))
            for problem, solution in zip(problems, solutions, strict=True)
        ]
        cushion_s = max(CUSHION_BLOCKS * blocks.block_s, self.lag_s)
        parts = {"forecast": forecast.forecaster, "cushion_s": cushion_s}
        policy = self._policy(tables_w, FORECAST_AXES, ENERGY_NODES, **parts)
        return Table(policy, solutions[at].cost, problems[at].loss_price_w, solutions)

    def _solve(self, problems: Sequence[SeaProblem], first: int, label: str) -> list[sdp.Solution]:
        count = len(problems)
        labels = [f"{label}sea {n + 1} of {count}, " if count > 1 else label for n in range(count)]
        return solve_by_continuation(problems, first, [*map(self._reporter, labels)])

    def _motion_axes(self, edges: Sequence[float], counts: Sequence[int]) -> list[Axis]:
        """An adaptive policy's speeds are in units of the sea's RMS."""
        units = ("RMS", "RMS/s") if self.family else ("rad/s", "rad/s²")
        return [
            Axis("speed", units[0], 0.0 if self.family else -edges[0], edges[0], counts[0]),
            Axis("accel", units[1], -edges[1], edges[1], counts[1]),
        ]

    def _policy(
        self, tables_w: Sequence[Floats], last: Sequence[Axis], energies: int, **parts: Any
    ) -> Policy:
        axes = [Axis("e_sto", "J", 0.0, flicker.free_j(self.plant, self.lag_s), energies), *last]
        if self.family:
            axes.insert(0, self.family.levels)
            parts["sea"] = self.family.estimator
        return to_policy(np.stack(tables_w), axes, self.plant, lag_s=self.lag_s, **parts)

    def _reporter(self, label: str) -> Callable[[sdp.Solution], None]:
        def report(so_far: sdp.Solution) -> None:
            # For a family, report only each sea's last iteration.
            if self.progress and (so_far.converged or not self.family):
                line = f"iteration {so_far.iterations}: residual {so_far.residual:.1e}"
                self.progress(label + line)

        return report


def _nearest(seas: Sequence[float], own: float) -> int:
    return int(np.argmin(abs(np.subtract(seas, own))))
