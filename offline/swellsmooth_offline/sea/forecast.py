"""Fits a forecast of production to records, and tests it on parts that it was not fitted to."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swellsmooth_offline.sea.blocks import HORIZON_BLOCKS, Blocks
from swellsmooth_offline.sea.learning import Learner, Rows, Weights
from swellsmooth_offline.sea.preview_monitor import fit_preview_monitor
from swellsmooth_offline.series import Floats, Series, pto_power_w
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.control.forecast import MAX_OWN_BLOCKS, Forecaster, Row
from swellsmooth_runtime.core.control.preview import PreviewMonitor

INPUTS = ("speed", "power")
FOLDS = 5
MIN_BLOCKS, MIN_BLOCKS_WITH_PREVIEW, WARN_BELOW_BLOCKS = 60, 150, 400
CEILING = 25.0  # A square counts for at most this many times the sea's level.

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """A forecaster for the runtime, and how it did on the record's `blocks`.

    `positions` holds `coming` and `soon` for each block, as forecast from the rest of the record.
    They are NaN where there is no forecast. A *skill* is the share of the variance of production,
    over the far horizon and over the near one, that those forecasts explain.
    """

    forecaster: Forecaster
    blocks: Blocks
    positions: Floats
    skills: tuple[float, float]
    series_sha256: tuple[str, ...]
    # Only with a preview:
    watch: PreviewMonitor | None = None
    kind: str | None = None  # It was taken for "waves", or for a "power".
    skill_without: float = 0.0
    better_folds: int = 0

    @property
    def facts(self) -> dict[str, Any]:
        blocks = self.blocks
        block_s, production_w = blocks.block_s, blocks.production_w()
        facts = {
            "mean_w": np.nanmean(production_w),
            "std_w": np.nanstd(production_w),
            "block_s": block_s,
            "memory_s": self.forecaster.memory_blocks * block_s,
            "horizon_s": blocks.horizons[0] * block_s,
            "skill": round(self.skills[0], 3),
            "near_horizon_s": blocks.horizons[1] * block_s,
            "near_skill": round(self.skills[1], 3),
        } | ({"skill_without": round(self.skill_without, 3)} if self.kind else {})
        rounded: dict[str, Any] = {key: float(f"{value:.5g}") for key, value in facts.items()}
        return rounded | ({"taken_for": self.kind} if self.kind else {})


def default_inputs(records: Sequence[Series]) -> str:
    """The speed, if the records have one that swings both ways, or nothing else; or the power."""
    swinging = sum(len(series) for series in records if series.swings)
    with_power = any(series.p_prod_w is not None for series in records)
    all_speed = all(series.has_speed for series in records)
    speed = all_speed and (2 * swinging > sum(map(len, records)) or not with_power)
    return "speed" if speed else "power"


def fit_forecast(
    records: Sequence[Series],
    plant: Plant,
    inputs: str = "power",
    *,
    preview: bool = False,
    level_memory_s: float | None = None,
) -> Forecast:
    """The forecast from those `inputs`, and from the records' `preview` if that is asked for.

    For a policy that follows the sea, give the memory of its estimate of the sea's level.
    """
    names = ", ".join(dict.fromkeys(series.name for series in records))
    _check_records(records, names, plant)
    if not preview:
        records = [replace(series, preview=None) for series in records]
    blocks = Blocks.of(records, plant, inputs == "speed", level_memory_s)
    rows = blocks.usable(preview)
    _check_length(len(rows), names, blocks.block_s, preview)
    digests = tuple(dict.fromkeys(series.sha256 for series in records if series.sha256))
    return _fit_best(blocks, rows, preview, digests)


def _fit_best(blocks: Blocks, rows: Rows, preview: bool, digests: tuple[str, ...]) -> Forecast:
    """Cross-validate a `preview` as waves and as a power, and fit the better to all the `rows`."""
    kinds = [None, "waves", "power"] if preview else [None]
    learners = [Learner(blocks, kind, _largest_square(blocks)) for kind in kinds]
    held_out = [_cross_validate(learner, rows) for learner in learners]
    excess_w = learners[0].excess_w[rows]
    errors = [(outputs[:, :2] - excess_w) ** 2 for outputs in held_out]
    skills = [1 - error.mean(axis=0) / np.mean(excess_w**2, axis=0) for error in errors]
    best = 1 + int(skills[2].sum() > skills[1].sum()) if preview else 0
    learner, outputs = learners[best], held_out[best]

    whitening = _whitening(outputs[:, :2], excess_w)
    positions = np.full((len(blocks.own), 2), np.nan)
    positions[rows] = outputs[:, :2] @ whitening.T
    gains = np.array_split((errors[0] - errors[best]).sum(axis=1), FOLDS)
    weights, watch = learner.fit(rows), None
    if preview:
        # The miss's constant term holds only in the record's sea, so that much bias is allowed.
        slack = abs(float(weights.readout[3, -1]))
        watch = fit_preview_monitor(blocks, outputs[:, 2:], slack, learner.checks_motion)
    return Forecast(
        forecaster=_forecaster(learner, weights, whitening),
        blocks=blocks,
        positions=positions,
        skills=(float(skills[best][0]), float(skills[best][1])),
        series_sha256=digests,
        watch=watch,
        kind=kinds[best],
        skill_without=float(skills[0][0]),
        better_folds=sum(int(gain.sum() > 0) for gain in gains),
    )


def _largest_square(blocks: Blocks) -> float:
    """Beyond this, a larger motion gives no more power."""
    if not blocks.reads_speed:
        return min(CEILING * blocks.level, blocks.plant.p_max_w)
    squares = blocks.level * np.linspace(0.1, CEILING, 500)
    return float(squares[pto_power_w(blocks.plant, np.sqrt(squares)).argmax()])


def _cross_validate(learner: Learner, rows: Rows) -> Floats:
    """The outputs in each fold, fitted to the others, less the blocks that overlap its horizon."""
    gap = min(HORIZON_BLOCKS, len(rows) // (2 * FOLDS))
    outputs = []
    for fold in np.array_split(rows, FOLDS):
        others = rows[(rows < fold[0] - gap) | (rows > fold[-1] + gap)]
        outputs.append(learner.outputs(learner.fit(others), fold))
        # Remove the bias of leaving a fold out: the others' mean is low where this fold's is high.
        outputs[-1][:, :2] -= learner.excess_w[others].mean(axis=0) - learner.excess_w[rows].mean(0)
    return np.concatenate(outputs)


def _whitening(forecasts_w: Floats, excess_w: Floats) -> Floats:
    """The matrix from the two forecasts to `coming` and `soon`: uncorrelated, variance about 1."""
    covariance = forecasts_w.T @ forecasts_w / len(forecasts_w)
    # Regularise, so that a forecast with almost no variance is not scaled up to a variance of 1.
    covariance += np.diag(1e-3 * np.mean(excess_w**2, axis=0))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), np.float64)


def _forecaster(learner: Learner, weights: Weights, whitening: Floats) -> Forecaster:
    """In single precision, as a file holds it, and with no block that no weight reads."""
    blocks, (swings, readout) = learner.blocks, weights
    width = swings.shape[1]
    readout[:2] = blocks.level * whitening @ readout[:2]
    readout[:, -1] /= blocks.level
    read = np.flatnonzero(swings.any(axis=0) | readout[:, :width].any(axis=0))
    own_blocks = max(int(read[read < MAX_OWN_BLOCKS].max(initial=0)) + 1, 2)
    end = max(int(read.max(initial=0)) + 1, MAX_OWN_BLOCKS + bool(learner.kind))
    unread = np.r_[own_blocks:MAX_OWN_BLOCKS, end:width]

    def as_rows(matrix: Floats) -> tuple[Row, ...]:
        return tuple(map(tuple, np.delete(matrix, unread, axis=1).astype(np.float32).tolist()))

    # The RMS speed grows without bound, so a speed's square is limited in proportion to it.
    # Production is limited by the rating, in any sea.
    return Forecaster(
        block_steps=blocks.steps,
        own_blocks=own_blocks,
        preview_blocks=end - MAX_OWN_BLOCKS,
        level=blocks.level,
        ceiling=learner.most / blocks.level if blocks.reads_speed else CEILING,
        most=1e30 if blocks.reads_speed else blocks.plant.p_max_w,
        swings=as_rows(swings),
        readout=as_rows(readout),
    )


def _check_records(records: Sequence[Series], names: str, plant: Plant) -> None:
    if not records:
        raise InputError("there is no series to fit. Give at least one.")
    if any(not math.isclose(series.step_s, plant.step_s, rel_tol=1e-6) for series in records):
        raise InputError(f"{names}: read each series at the plant's step, {plant.step_s:g} s.")
    power_w = np.concatenate([series.production_w(plant) for series in records])
    if not np.isfinite(power_w).all():
        raise InputError(f"{names}: some powers are not finite. Split the record around them.")
    if not (mean_w := power_w.mean()) > 0:
        raise InputError(
            f"{names}: the mean production is {mean_w:.4g} W, so there is nothing to smooth. "
            "Check its sign, or name another column with --power-column."
        )
    if np.minimum(power_w, plant.p_max_w).std() <= 1e-6 * min(mean_w, plant.p_max_w):
        raise InputError(
            f"{names}: production is constant, or always above the rating of {plant.p_max_w:g} W, "
            "so there are no waves to fit. Check --power-column, and give the --plant."
        )


def _check_length(count: int, names: str, block_s: float, preview: bool) -> None:
    if count < (fewest := MIN_BLOCKS_WITH_PREVIEW if preview else MIN_BLOCKS):
        what = "with the preview, and after its first waves" if preview else "of production"
        raise InputError(
            f"{names}: too short to learn a forecast from: there are {count * block_s:g} s {what}, "
            f"and it needs {fewest * block_s:g} s. A hundred waves or more is best."
        )
    if count < WARN_BELOW_BLOCKS:
        log.warning(f"{names}: only {count * block_s:g} s can be used, so the forecast is rough.")
