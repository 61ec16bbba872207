"""Says whether a model suits the record that it was fitted to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swellsmooth.report.tables import Headline
from swellsmooth_offline.sea.fit import autocovariance
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Series

# One train of waves, narrow or broad, gives over 0.9. A swell beside an equal wind sea gives 0.5.
LEAST_EXPLAINED = 0.85
LEAST_STEPS_PER_WAVE = 8
STEADY_WAVES = 60  # Over so many waves, the RMS of a steady sea varies by about a fifth.
STEADY_RATIO = 2.0
LEAST_SKILL = 0.05  # A lower skill can arise by chance.


def fit_headline(records: Sequence[Series], model: SpeedModel, horizon_s: float) -> Headline:
    """Compares the model's autocorrelation with the record's, since a policy predicts with it."""
    lags = round(horizon_s / model.step_s)
    covariance = autocovariance(records, lags)
    seen = covariance / covariance[0]
    explained = max(1 - np.sum((seen - model.acf(lags)) ** 2) / np.sum(seen**2), 0)
    details = [
        f"It explains {100 * explained:.0f} % of the record's autocorrelation up to {horizon_s:g} "
        f"s. A model that suits explains {100 * LEAST_EXPLAINED:.0f} % or more."
    ]
    if explained < LEAST_EXPLAINED:
        other = "--method acf" if model.method != "acf" else "a shorter --horizon"
        details.append(f"The spectrum may have more peaks than the model. Try {other}.")
    period_s = model.period_s or 0.0
    if not (waves := period_s >= LEAST_STEPS_PER_WAVE * model.step_s):
        details.append("It finds no waves to follow. Check the column, and the time between rows.")
    elif (
        ratio := _rms_ratio(records, round(STEADY_WAVES * period_s / model.step_s))
    ) > STEADY_RATIO:
        details.append(f"The sea changes: its RMS varies {ratio:.1f}-fold. Solve with --adaptive.")
    good = bool(waves and explained >= LEAST_EXPLAINED)
    return Headline(f"The model {'suits' if good else 'does not suit'} the record", good, details)


def forecast_headline(facts: Mapping[str, Any]) -> Headline:
    """Of the `facts` of a forecast from power alone, which has no model of the waves to judge."""
    skill, horizon_s = max(
        (facts["skill"], facts["horizon_s"]), (facts["near_skill"], facts["near_horizon_s"])
    )
    details = [
        f"On parts that it was not fitted to, it explains {100 * max(skill, 0):.0f} % of the "
        f"variance of the energy of the next {horizon_s:g} s."
    ]
    if not (good := bool(skill >= LEAST_SKILL)):
        details.append("A policy can then go by little but the stored energy. Check the column.")
    return Headline(f"A forecast {'suits' if good else 'does not suit'} the record", good, details)


def _rms_ratio(records: Sequence[Series], samples: int) -> float:
    """The largest RMS over the smallest, among windows of about `samples`."""
    speed = np.concatenate([series.speed_rad_s for series in records])
    parts = [part.std() for part in np.array_split(speed, max(len(speed) // samples, 1))]
    return float(max(parts) / max(min(parts), max(parts) / 1000))
