"""Finds what does not agree between a record that reads well and the plant that it is run on."""

from collections.abc import Sequence

import numpy as np

from swellsmooth_offline.series.period import wave_period_s
from swellsmooth_offline.series.record import Floats, Series, pto_power_w
from swellsmooth_runtime import Plant
from swellsmooth_runtime.formats.amounts import amount_text

PAPER = Plant()
PEAK = 0.999  # The quantile that stands for the peak, so that no stray sample does.
# A record's peak under this share of the rating is another machine's, or a calm. The threshold is
# higher for the paper's plant, since that is the default and may be in use by mistake.
LEAST_PEAK, LEAST_PEAK_OF_PAPER = 0.03, 0.15
OVER_SHARE = 0.005  # Of the time, above the rating by more than rounding.
SATURATED_SHARE = 0.6  # Of the time in motion.
POWER_RATIO = 1.25
LEAST_STEPS = 15  # In a wave.


def unsuited(records: Sequence[Series], plant: Plant, *, reads_speed: bool) -> list[str]:
    """Why these records do not look like this plant's. The PTO law matters if a policy
    `reads_speed`, or if production must be worked out from the speed.
    """
    recorded = [series for series in records if series.p_prod_w is not None]
    derived = [series for series in records if series.p_prod_w is None]
    reasons = [
        _rating(recorded, plant) if recorded else None,
        _law_alone(derived, plant) if derived else None,
        _law_against_record([s for s in recorded if s.swings], plant) if reads_speed else None,
        _step(records, plant),
        _bank(plant),
    ]
    if reads_speed and any(series.has_speed and not series.swings for series in recorded):
        reasons.append("its speed does not swing both ways, as a policy that reads it needs")
    return [reason for reason in reasons if reason]


def _rating(records: Sequence[Series], plant: Plant) -> str | None:
    p_prod_w = np.concatenate([series.production_w(plant) for series in records])
    over = np.mean(p_prod_w > 1.05 * plant.p_max_w) > OVER_SHARE
    return _peak_text(p_prod_w, plant) if over or _is_far_below_rating(p_prod_w, plant) else None


def _peak_text(p_prod_w: Floats, plant: Plant) -> str:
    peak, rating = (amount_text(w, "W") for w in (float(p_prod_w.max()), plant.p_max_w))
    return f"its production peaks at {peak}, and the rating is {rating}"


def _law_alone(records: Sequence[Series], plant: Plant) -> str | None:
    """With no recorded production, a wrong law or unit shows only in what the law gives."""
    speed = np.abs(np.concatenate([series.speed_rad_s for series in records]))
    law_w, unit = pto_power_w(plant, speed), records[0].speed_unit
    moving = speed > 0.01 * np.quantile(speed, PEAK)
    if moving.any() and np.mean(law_w[moving] >= plant.p_max_w) > SATURATED_SHARE:
        return (
            f"by the plant's PTO law, speeds of up to {speed.max():.3g} {unit} hold it at its "
            "rated power nearly all the time that it moves. Check --scale"
        )
    if _has_papers_law(plant) and (plant.p_max_w != PAPER.p_max_w or unit != "rad/s"):
        return "it has no production, and the PTO law that stands in for it is the paper's"
    if _is_far_below_rating(law_w, plant):
        return f"by the plant's PTO law, {_peak_text(law_w, plant)}. Check --scale"
    if np.ptp(speed) and not any(series.swings for series in records):
        return "its speed keeps to one way, so a damper's law is unlikely to give its production"
    return None


def _law_against_record(records: Sequence[Series], plant: Plant) -> str | None:
    if not records:
        return None
    recorded_w = float(np.concatenate([s.production_w(plant) for s in records]).mean())
    law_w = float(np.concatenate([pto_power_w(plant, s.speed_rad_s) for s in records]).mean())
    if max(recorded_w, law_w) <= POWER_RATIO * min(recorded_w, law_w):
        return None
    return (
        f"the recorded production has a mean of {amount_text(recorded_w, 'W')}, and the plant's "
        f"PTO law, which a policy is solved for, gives {amount_text(law_w, 'W')}"
    )


def _step(records: Sequence[Series], plant: Plant) -> str | None:
    period_s = wave_period_s([series for series in records if series.swings])
    if period_s and period_s < LEAST_STEPS * plant.step_s:
        return f"its waves last {period_s:.2g} s, which is short for a step of {plant.step_s:g} s"
    return None


def _bank(plant: Plant) -> str | None:
    """A plant file that leaves out the capacity gets the paper's, however small its machine."""
    if plant.e_rated_j == PAPER.e_rated_j and plant.p_max_w < LEAST_PEAK_OF_PAPER * PAPER.p_max_w:
        return (
            f"the bank is the paper's, of {amount_text(plant.e_rated_j, 'J')}, and holds "
            f"{plant.e_rated_j / plant.p_max_w:,.0f} s of rated power. Check e_rated_j"
        )
    return None


def _is_far_below_rating(p_prod_w: Floats, plant: Plant) -> bool:
    share = LEAST_PEAK_OF_PAPER if plant == PAPER else LEAST_PEAK
    return bool(np.quantile(p_prod_w, PEAK) < share * plant.p_max_w)


def _has_papers_law(plant: Plant) -> bool:
    return plant.damping_nm_s_rad == PAPER.damping_nm_s_rad
