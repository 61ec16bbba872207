"""The sea states that an adaptive policy is solved for, and the estimator that picks among them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Floats, Series
from swellsmooth_offline.series.period import time_scale
from swellsmooth_offline.smoothing.production import rated_speed_rad_s
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import SEA_AXIS
from swellsmooth_runtime.core.control.sea import SeaEstimator
from swellsmooth_runtime.core.control.table import Axis

SEAS = 15
# RMS speeds, in units of the speed that gives the rated power.
CALM, STORM = 1 / 12, 2.0
# Mean productions, in units of the rated power.
CALM_POWER, STORM_POWER = 1 / 300, 0.5

# From power alone, the estimator's prior, memory and quick mean, in units of `_noise_s`.
PRIOR, MEMORY, RECENT = 12, 100, 22
NOISE_WINDOW_S = 60.0
# Wave groups alone move the quick mean by a share of 1/√(2·RECENT). Three times that is taken as a
# change of sea state.
BAND = round(math.exp(3 / math.sqrt(2 * RECENT)), 2)

DEFAULT_ESTIMATOR = SeaEstimator(initial_rad_s=1.0, least_rad_s=1.0)


class SeaFamily(NamedTuple):
    levels: Axis
    estimator: SeaEstimator

    @classmethod
    def of(
        cls, own: float, plant: Plant, reads_speed: bool, estimator: SeaEstimator
    ) -> "SeaFamily":
        """Seas from calm to storm, one of which has the RMS `own`. From power alone it is in √W."""
        if reads_speed:
            calm, storm = (share * rated_speed_rad_s(plant) for share in (CALM, STORM))
        else:
            calm, storm = (math.sqrt(share * plant.p_max_w) for share in (CALM_POWER, STORM_POWER))
            calm = min(calm, own / 4)
        at, low, high = math.log(own), math.log(min(calm, own)), math.log(max(storm, own))
        spacing = (high - low) / (SEAS - 2)
        first = at - spacing * math.ceil((at - low) / spacing)
        unit = "ln(rad/s)" if reads_speed else "ln(√W)"
        return cls(
            Axis(SEA_AXIS, unit, first, first + spacing * (SEAS - 1), SEAS),
            replace(estimator, initial_rad_s=own, least_rad_s=math.exp(first)),
        )

    @property
    def seas(self) -> list[float]:
        """The RMS of each."""
        return list(np.exp(np.linspace(self.levels.min, self.levels.max, SEAS)).tolist())


def speed_estimator(model: SpeedModel) -> SeaEstimator:
    """The default estimator, with its time constants scaled as a scale model's wave period is."""
    scale = float(f"{time_scale(model.period_s, model.step_s):.2g}")
    times_s = {
        key: scale * getattr(DEFAULT_ESTIMATOR, key) for key in ("prior_s", "memory_s", "recent_s")
    }
    return replace(DEFAULT_ESTIMATOR, **times_s)


def power_estimator(records: Sequence[Series], plant: Plant) -> SeaEstimator:
    """The estimator of the sea state from production.

    Production changes with the tide and the machine's own control, as well as the weather. So the
    estimator is as fast as the noise of the wave groups allows, but slow beside the bank.
    """
    power_w = np.concatenate([series.production_w(plant) for series in records])
    power_w = power_w.clip(0, plant.p_max_w)
    mean_w = float(power_w.mean()) or plant.p_max_w
    filling_s = min(plant.e_rated_j / mean_w, 100.0)
    unit_s = max(_noise_s(power_w / mean_w, plant.step_s), filling_s / 10, plant.step_s)
    unit_s = float(f"{unit_s:.3g}")
    prior_s, memory_s, recent_s = (units * unit_s for units in (PRIOR, MEMORY, RECENT))
    return replace(
        DEFAULT_ESTIMATOR, prior_s=prior_s, memory_s=memory_s, recent_s=recent_s, band=BAND
    )


def _noise_s(shares: Floats, step_s: float) -> float:
    """A mean of the shares over a time T has a variance of this / T. A drift does not count."""
    width = min(round(NOISE_WINDOW_S / step_s), len(shares) // 8) or 1
    sums = np.cumsum(shares)
    changes = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
    return float(np.mean(changes**2)) * step_s / (2 * width) if len(changes) else 0.0
