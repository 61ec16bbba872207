"""From records to a policy: chooses what it reads, fits that, and solves."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from swellsmooth_offline.sea.fit import fit_model
from swellsmooth_offline.sea.forecast import FOLDS, INPUTS, Forecast, default_inputs, fit_forecast
from swellsmooth_offline.series import Series
from swellsmooth_offline.smoothing.family import power_estimator, speed_estimator
from swellsmooth_offline.smoothing.forecast_gain import tune_forecast_gain
from swellsmooth_offline.smoothing.solve import PAPER_PLANT, SolvedPolicy, solve_models
from swellsmooth_runtime import InputError, Plant

# A preview must add this much skill, and be ahead in all folds but one.
MIN_SKILL_GAIN = 0.05

log = logging.getLogger("swellsmooth")


def solve_records(
    records: Series | Sequence[Series],
    plant: Plant = PAPER_PLANT,
    *,
    inputs: str | None = None,
    preview_column: str | None = None,
    method: str = "acf",
    preset: str | None = None,
    adaptive: bool = False,
    objective: str = "variance",
    flicker_weight: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> SolvedPolicy:
    """The policy that makes P_grid steadiest, in the sea that the records show.

    It reads the `inputs`, "speed" or "power": by default the speed, if that swings both ways.
    With a `preview_column` it also reads the records' `preview`, under that name, unless that
    turns out to be of no use. `method` is `fit_model`'s, and the rest is as for `solve_policy`.
    """
    records = [records] if isinstance(records, Series) else list(records)
    inputs = inputs or default_inputs(records)
    _check_request(records, inputs, preview_column, preset)
    speed_model = fit_model(records, method=method) if inputs == "speed" else None
    estimator = None
    if adaptive:
        estimator = speed_estimator(speed_model) if speed_model else power_estimator(records, plant)
    memory_s = estimator.memory_s if estimator else None
    forecast = partial(fit_forecast, records, plant, inputs, level_memory_s=memory_s)
    model = speed_model or forecast()
    with_preview = None if preview_column is None else forecast(preview=True)
    used = with_preview is not None and _is_useful(with_preview)
    solved = solve_models(
        model,
        plant,
        preview=(str(preview_column), with_preview) if with_preview and used else None,
        preset=preset,
        estimator=estimator,
        objective=objective,
        flicker_weight=flicker_weight,
        progress=progress,
    )
    if adaptive and inputs == "power":
        solved = replace(solved, policy=tune_forecast_gain(solved.policy, records))
    if with_preview is None:
        return solved
    return _report_preview(solved, preview_column, with_preview, used)


def _report_preview(
    solved: SolvedPolicy, preview_column: str | None, with_preview: Forecast, used: bool
) -> SolvedPolicy:
    """Add the preview's facts to the provenance, and warn if it is not `used`."""
    if not used:
        log.warning(
            f"the preview {preview_column!r} is useless: on data that it was not fitted to, the "
            f"forecast's skill is {with_preview.skills[0]:.2f} with it and "
            f"{with_preview.skill_without:.2f} without, and it helps in "
            f"{with_preview.better_folds} of {FOLDS} parts. The policy does not read it. "
            "Check that it is the right column, on the same clock, and leads production."
        )
    facts = {"column": preview_column, "used": used} | with_preview.facts
    provenance = {**solved.policy.provenance, "preview": facts}
    return replace(solved, policy=replace(solved.policy, provenance=provenance))


def _is_useful(with_preview: Forecast) -> bool:
    gain = with_preview.skills[0] - max(with_preview.skill_without, 0)
    return gain >= MIN_SKILL_GAIN and with_preview.better_folds >= FOLDS - 1


def _check_request(
    records: Sequence[Series], inputs: str, preview_column: str | None, preset: str | None
) -> None:
    if not records:
        raise InputError("there is no series to fit. Give at least one.")
    if inputs not in INPUTS:
        raise InputError(f"the inputs {inputs!r} are unknown. Use {' or '.join(INPUTS)}.")
    if preset and (inputs != "speed" or preview_column is not None):
        raise InputError(
            "the paper's recipe reads only a speed that swings both ways. Leave out --preset to "
            "get a policy from power alone, or one with a --preview."
        )
    for series in records:
        if inputs == "speed" and not series.has_speed:
            raise InputError(
                f"{series.name}: there is no speed. Name its --column, or use --inputs power."
            )
        if preview_column is not None and series.preview is None:
            raise InputError(f"{series.name}: there is no preview. Read it with preview_column.")
