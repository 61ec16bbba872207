"""What a plant produces in a modelled sea."""

import math
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline.series import Floats, pto_power_w
from swellsmooth_runtime import Plant

# Speeds above zero, in standard deviations, and the probability of each.
_SCORES = np.arange(0.002, 6, 0.004, dtype=np.float64)
_ODDS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Production:
    """The law of P_prod when the speed is normal."""

    power_w: Floats

    @classmethod
    def of(cls, plant: Plant, std_rad_s: float) -> "Production":
        return cls(pto_power_w(plant, _SCORES * std_rad_s))

    @property
    def mean_w(self) -> float:
        return float((_ODDS * self.power_w).sum())

    @property
    def std_w(self) -> float:
        return math.sqrt((_ODDS * (self.power_w - self.mean_w) ** 2).sum())

    def at_nodes_w(self, scores: Floats) -> Floats:
        """The production to give to evenly spaced speeds, in deviations, on both sides of zero.

        Each node gets the mean over the share of the time that it stands for. The PTO law's own
        value there would be off on average, by as much as its corners fall between nodes.
        """
        rank = np.abs(2 * np.arange(len(scores)) - len(scores) + 1) // 2
        shares = np.bincount(rank, np.exp(-(scores**2) / 2))
        edges = np.append(0, shares.cumsum()) / shares.sum()
        running_w = np.append(0, (_ODDS * self.power_w).cumsum())
        means_w = np.diff(np.interp(edges, np.append(0, _ODDS.cumsum()), running_w)) / np.diff(
            edges
        )
        return np.asarray(np.minimum(means_w, self.power_w[-1])[rank])


def rated_speed_rad_s(plant: Plant) -> float:
    """The speed at which the PTO law reaches the rated power."""
    return max(
        math.sqrt(plant.p_max_w / plant.damping_nm_s_rad), plant.p_max_w / plant.torque_max_nm
    )
