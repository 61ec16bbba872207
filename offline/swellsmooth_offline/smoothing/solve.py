"""Solves for the policy that a model, a plant and an objective call for."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from swellsmooth_offline.sea.forecast import Forecast
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.smoothing import flicker
from swellsmooth_offline.smoothing.family import SeaFamily, speed_estimator
from swellsmooth_offline.smoothing.tables import Table, TableBuilder
from swellsmooth_runtime import InputError, Plant, Policy
from swellsmooth_runtime.core.control.policy import Preview
from swellsmooth_runtime.core.control.sea import SeaEstimator
from swellsmooth_runtime.version import __version__

OBJECTIVES = ("variance", "flicker")
PAPER_PLANT = Plant()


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
    plant: Plant = PAPER_PLANT,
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
    return solve_models(
        model,
        plant,
        preview=None,
        preset=preset,
        estimator=speed_estimator(model) if adaptive else None,
        objective=objective,
        flicker_weight=flicker_weight,
        progress=progress,
    )


def solve_models(
    model: SpeedModel | Forecast,
    plant: Plant,
    *,
    preview: tuple[str, Forecast] | None,
    preset: str | None,
    estimator: SeaEstimator | None,
    objective: str,
    flicker_weight: float | None,
    progress: Callable[[str], None] | None,
) -> SolvedPolicy:
    """As `solve_policy`, or from a forecast of power alone; and with a preview's, by its column.

    An adaptive policy follows the sea with the memories of `estimator`.
    """
    start = time.perf_counter()
    _check_request(plant, preset, bool(estimator), objective, flicker_weight)
    if objective == "flicker" and flicker_weight is None:
        flicker_weight = flicker.weight_s2(plant, flicker.USUAL_LAG)
    lag_s = 0.0 if flicker_weight is None else flicker.lag_s(plant, flicker_weight)
    builder = TableBuilder(plant, _family(model, plant, estimator), lag_s, progress)
    if isinstance(model, SpeedModel):
        _check_step(model, plant)
        table = builder.as_published(model) if preset else builder.of_motion(model, bool(preview))
    else:
        table = builder.of_forecast(model)
    if preview:
        table = _with_preview(table, builder, *preview)
    settings = {"preset": preset, "objective": objective, "flicker_weight_s2": flicker_weight}
    return SolvedPolicy(
        policy=replace(table.policy, provenance=_provenance(model, table, settings)),
        cost=table.cost,
        converged=table.converged,
        residual=table.residual,
        solve_s=time.perf_counter() - start,
    )


def _family(
    model: SpeedModel | Forecast, plant: Plant, estimator: SeaEstimator | None
) -> SeaFamily | None:
    if estimator is None:
        return None
    own = model.std_rad_s if isinstance(model, SpeedModel) else math.sqrt(model.blocks.level)
    return SeaFamily.of(own, plant, isinstance(model, SpeedModel), estimator)


def _with_preview(table: Table, builder: TableBuilder, column: str, forecast: Forecast) -> Table:
    """Add the policy that reads the preview. The cost is then that policy's."""
    assert forecast.watch
    previewed = builder.of_forecast(forecast)
    part = Preview(column=column, watch=forecast.watch, policy=previewed.policy)
    return table._replace(
        policy=replace(table.policy, preview=part),
        cost=previewed.cost,
        solutions=[*table.solutions, *previewed.solutions],
    )


def _provenance(
    model: SpeedModel | Forecast, table: Table, settings: Mapping[str, Any]
) -> dict[str, Any]:
    if isinstance(model, SpeedModel):
        fitted = {"phi": list(model.phi), "sigma": float(model.sigma), "method": model.method}
    else:
        fitted = model.facts
    problem = table.solutions[0].problem
    return {
        "version": __version__,
        "model": fitted,
        "series_sha256": list(model.series_sha256),
        "solver": {
            **settings,
            "loss_price_w": table.loss_price_w if table.policy.plant.bank else None,
            "nodes": dict(zip(problem.states, problem.shape, strict=True)),
            "iterations": max(solution.iterations for solution in table.solutions),
        },
        # Rounded, because the last digits depend on how many threads the linear algebra had.
        "cost": float(f"{table.cost:.4e}"),
        "residual": float(f"{table.residual:.1e}"),
        "converged": table.converged,
    }


def _check_request(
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


def _check_step(model: SpeedModel, plant: Plant) -> None:
    if not math.isclose(model.step_s, plant.step_s, rel_tol=1e-6):
        raise InputError(
            f"the model has a step of {model.step_s:g} s, and the plant one of {plant.step_s:g} s. "
            "Give a series, so that a model is fitted at the plant's step."
        )
