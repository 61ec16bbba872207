"""Solves for the policy that a model, a plant and an objective call for."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.model import SpeedModel
from swellsmooth_offline.smoothing import export, family, paper
from swellsmooth_offline.smoothing.problem import REACH, Nodes, smoothing_problem
from swellsmooth_offline.smoothing.production import Production
from swellsmooth_offline.smoothing.swell import Swell
from swellsmooth_runtime import InputError, Plant, Policy
from swellsmooth_runtime.version import __version__

OBJECTIVES = ("variance", "flicker")
FLICKER_WEIGHT_S2 = 2.0
MAX_FLICKER_WEIGHT_S2 = 1000.0
TOLERANCE = 1e-4  # On the Bellman residual, as a share of the production's mean square.
MAX_ITERATIONS = 30


@dataclass(frozen=True)
class _Layout:
    """The nodes that an objective is solved on, those of its file, and its adaptive sea levels."""

    solver: Nodes
    file: Nodes
    levels: int


_LAYOUTS = {
    "variance": _Layout(Nodes(31, 21, 21), Nodes(31, 21, 21), 13),
    "flicker": _Layout(Nodes(21, 17, 17, 6), Nodes(21, 17, 13, 5), 11),
}
_PAPER_PLANT = Plant()


@dataclass(frozen=True, kw_only=True)
class SolvedPolicy:
    """A policy, and how its solve went.

    `cost` is the mean cost of a step that the solver predicts in the model's sea, in units of
    P_max². `residual` is the Bellman residual in the same unit; of an adaptive policy, the worst.
    `solve_s` is the wall time from the model to the finished table.
    """

    policy: Policy
    cost: float
    converged: bool
    residual: float
    solve_s: float


def solve_policy(
    model: SpeedModel,
    plant: Plant = _PAPER_PLANT,
    *,
    preset: str | None = None,
    adaptive: bool = False,
    objective: str = "variance",
    flicker_weight: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> SolvedPolicy:
    """The policy that makes P_grid steadiest, in the sea that `model` describes.

    The "flicker" objective adds `flicker_weight`, in s², times the square of P_grid's slope.
    An `adaptive` policy covers seas from calm to storm. The "paper" `preset` follows the
    published recipe, which stops before it converges. `progress` gets a line for each iteration.
    """
    _check_request(model, plant, preset, adaptive, objective, flicker_weight)
    if objective == "flicker" and flicker_weight is None:
        flicker_weight = FLICKER_WEIGHT_S2
    start = time.perf_counter()
    job = _Job(model, plant, preset, objective, flicker_weight, progress)
    solve = job.as_published if preset else job.adaptive if adaptive else job.plain
    policy, solutions = solve()
    return SolvedPolicy(
        policy=policy,
        cost=solutions[0].cost,
        converged=all(solution.converged for solution in solutions),
        residual=max(solution.residual for solution in solutions),
        solve_s=time.perf_counter() - start,
    )


@dataclass(frozen=True)
class _Job:
    """Each way to solve returns the policy and its solutions, that for the model's sea first."""

    model: SpeedModel
    plant: Plant
    preset: str | None
    objective: str
    flicker_weight: float | None
    progress: Callable[[str], None] | None

    def as_published(self) -> tuple[Policy, list[sdp.Solution]]:
        solution = paper.solve_as_published(self.model, self.plant, self._reporter(""))
        states = solution.problem.states
        edges = states["speed"].high, states["accel"].high
        axes = export.state_axes(self.plant, Nodes(*paper.NODES), *edges)
        table_w, provenance = solution.controls["p_grid"], self._provenance([solution])
        return export.to_policy(table_w, axes, self.plant, provenance), [solution]

    def plain(self) -> tuple[Policy, list[sdp.Solution]]:
        swell, nodes = Swell.of(self.model), _LAYOUTS[self.objective].file
        solution = self._solve(self.model, "")
        edge = REACH * self.model.std_rad_s
        axes = export.state_axes(self.plant, nodes, edge, edge * swell.accel_std_per_s)
        table_w = export.resample_w(solution, swell, self.plant, nodes)
        return export.to_policy(table_w, axes, self.plant, self._provenance([solution])), [solution]

    def adaptive(self) -> tuple[Policy, list[sdp.Solution]]:
        swell, layout = Swell.of(self.model), _LAYOUTS[self.objective]
        levels = family.sea_levels(self.model, self.plant, layout.levels)
        gains = np.exp(np.linspace(levels.min, levels.max, levels.count)) / self.model.std_rad_s
        solutions = [
            self._solve(self.model.scaled(float(gain)), f"sea {number} of {len(gains)}, ")
            for number, gain in enumerate(gains, 1)
        ]
        tables_w = [export.resample_w(each, swell, self.plant, layout.file) for each in solutions]
        solutions.insert(0, solutions.pop(int(abs(gains - 1).argmin())))
        edges = REACH, REACH * swell.accel_std_per_s
        axes = [levels, *export.state_axes(self.plant, layout.file, *edges, relative=True)]
        sea, provenance = family.sea_estimator(self.model, levels), self._provenance(solutions)
        return export.to_policy(np.stack(tables_w), axes, self.plant, provenance, sea), solutions

    def _solve(self, model: SpeedModel, label: str) -> sdp.Solution:
        plant, production = self.plant, Production.of(self.plant, model.std_rad_s)
        problem = smoothing_problem(
            model, plant, _LAYOUTS[self.objective].solver, self.flicker_weight
        )
        return sdp.policy_iteration(
            problem,
            start={"p_grid": lambda e_sto: 2 * production.mean_w * e_sto / plant.e_rated_j},
            tolerance=TOLERANCE * (production.mean_w**2 + production.std_w**2) / plant.p_max_w**2,
            max_iterations=MAX_ITERATIONS,
            progress=self._reporter(label),
        )

    def _reporter(self, label: str) -> Callable[[sdp.Solution], None]:
        def report(so_far: sdp.Solution) -> None:
            if self.progress:
                self.progress(
                    f"{label}iteration {so_far.iterations}: cost {so_far.cost:.6f}, "
                    f"residual {so_far.residual:.1e}"
                )

        return report

    def _provenance(self, solutions: Sequence[sdp.Solution]) -> dict[str, Any]:
        model = self.model
        return {
            "version": __version__,
            "model": {"phi": list(model.phi), "sigma": float(model.sigma), "method": model.method},
            "series_sha256": list(model.series_sha256),
            "solver": {
                "preset": self.preset,
                "objective": self.objective,
                "flicker_weight_s2": self.flicker_weight,
                "nodes": list(solutions[0].problem.shape),
                "iterations": max(solution.iterations for solution in solutions),
            },
            # Rounded, because the last digits depend on how many threads the linear algebra had.
            "cost": float(f"{solutions[0].cost:.5e}"),
            "residual": float(f"{max(solution.residual for solution in solutions):.1e}"),
            "converged": all(solution.converged for solution in solutions),
        }


def _check_request(
    model: SpeedModel,
    plant: Plant,
    preset: str | None,
    adaptive: bool,
    objective: str,
    flicker_weight: float | None,
) -> None:
    if preset not in (None, "paper"):
        raise InputError(f"the preset {preset!r} is unknown. The only one is 'paper'.")
    if objective not in OBJECTIVES:
        raise InputError(f"the objective {objective!r} is unknown. Use {' or '.join(OBJECTIVES)}.")
    if preset and (adaptive or objective != "variance" or plant.bank):
        raise InputError(
            "the paper's recipe is for one sea, the variance and a lossless bank. Leave out "
            "--preset to get --adaptive, --objective flicker or a plant with a [bank]."
        )
    if flicker_weight is not None and objective != "flicker":
        raise InputError("a flicker weight has no use here. Add --objective flicker.")
    if flicker_weight is not None and not 0 < flicker_weight <= MAX_FLICKER_WEIGHT_S2:
        raise InputError(
            f"the flicker weight is {flicker_weight:g} s². "
            f"Give one above 0 and at most {MAX_FLICKER_WEIGHT_S2:g}."
        )
    if not math.isclose(model.step_s, plant.step_s, rel_tol=1e-6):
        raise InputError(
            f"the model has a step of {model.step_s:g} s, and the plant one of {plant.step_s:g} s. "
            "Give a series, so that a model is fitted at the plant's step."
        )
