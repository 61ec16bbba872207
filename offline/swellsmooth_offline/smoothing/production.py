"""What a plant produces in a modelled sea."""

import math
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.series import Floats, pto_power_w
from swellsmooth_runtime import Plant

# Speeds above zero, in standard deviations, and the probability of each.
_SCORES = np.linspace(0, 6, 1201)
_DENSITY = np.exp(-(_SCORES**2) / 2) * np.where(_SCORES > 0, 1, 0.5)
_SUBPHASES = 16


@dataclass(frozen=True, eq=False)
class Production:
    """The law of P_prod when the speed is normal."""

    power_w: Floats

    @classmethod
    def of(cls, plant: Plant, std_rad_s: float) -> "Production":
        return cls(pto_power_w(plant, _SCORES * std_rad_s))

    @property
    def mean_w(self) -> float:
        return float(np.average(self.power_w, weights=_DENSITY))

    @property
    def std_w(self) -> float:
        return math.sqrt(np.average((self.power_w - self.mean_w) ** 2, weights=_DENSITY))

    @property
    def loss_price_w(self) -> float:
        return loss_price_w(self.mean_w, self.std_w)

    def on_grid_w(self, amplitude: sdp.Axis, phase: sdp.Axis) -> Floats:
        """The mean over each node's span of phase.

        The value at the node itself would miss the PTO law's corners, which fall between nodes.
        """
        span = phase.spacing * ((np.arange(_SUBPHASES) + 0.5) / _SUBPHASES - 0.5)
        speeds = np.multiply.outer(amplitude.nodes, np.cos(np.add.outer(phase.nodes, span)))
        return np.asarray(np.interp(abs(speeds), _SCORES, self.power_w).mean(axis=-1))


def loss_price_w(mean_w: float, std_w: float) -> float:
    """What a watt of loss adds to P_grid², for a production of that mean and deviation.

    A watt of loss takes 2·P_grid off P_grid². So that the policy does not waste energy to lower its
    cost, the price is above twice the usual P_grid.
    """
    return 2 * (mean_w + std_w)


def rated_speed_rad_s(plant: Plant) -> float:
    """The speed at which the PTO law reaches the rated power."""
    return max(
        math.sqrt(plant.p_max_w / plant.damping_nm_s_rad), plant.p_max_w / plant.torque_max_nm
    )
