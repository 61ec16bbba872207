"""The flicker objective, P_grid² + weight·(dP_grid/dt)², reduced to the variance objective.

Let P_grid follow an *aim* u through a first-order lag of time τ, where τ·(τ + Δt) = weight.
Then the mean of u² is exactly that objective. And the *free energy* E_sto − τ·P_grid moves as
E_sto would if u went straight to the grid. So the best aim is the policy of a plain problem,
whose bank is smaller by τ·P_max: the room that the lag needs, whatever the sea does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline.series import Floats
from swellsmooth_runtime import InputError, Plant

# The lag's time, as a share of the time in which rated power fills the bank.
USUAL_LAG = 1 / 10
LONGEST_LAG = 1 / 2
# Pst counts peaks for more than their square. So while the bank has room, P_grid takes at least
# this many lags to cross its range.
RAMP_LAGS = 20


def weight_s2(plant: Plant, share: float) -> float:
    """The weight whose lag is that `share` of the time in which rated power fills the bank."""
    lag_s = share * plant.e_rated_j / plant.p_max_w
    return lag_s * (lag_s + plant.step_s)


@dataclass(frozen=True)
class Lag:
    """The way from the aim to P_grid."""

    plant: Plant
    weight_s2: float

    def __post_init__(self) -> None:
        if not 0 < self.weight_s2 <= (most := weight_s2(self.plant, LONGEST_LAG)):
            raise InputError(
                f"the flicker weight is {self.weight_s2:g} s². Give one above 0 and at most "
                f"{most:.4g}, where steadying P_grid takes half of this bank."
            )

    @property
    def time_s(self) -> float:
        return math.sqrt(self.weight_s2 + self.plant.step_s**2 / 4) - self.plant.step_s / 2

    def window_j(self, mean_w: float) -> tuple[float, float]:
        """The range of the free energy, moved up so that it is E_sto when P_grid is `mean_w`."""
        low_j = self.time_s * mean_w
        return low_j, low_j + self.plant.e_rated_j - self.time_s * self.plant.p_max_w

    def p_grid_w(
        self, aim_w: Callable[[Floats], Floats], mean_w: float, e_sto: Floats, last_w: Floats
    ) -> Floats:
        """The next P_grid, on the nodes of a table. `aim_w` is the policy over the window."""
        plant = self.plant
        free_j = e_sto - self.time_s * (last_w - mean_w)
        slope_w_s = (aim_w(free_j) - last_w) / (self.time_s + plant.step_s)
        # Clipping would distort a calm sea's policy, which lies within the table's first cell.
        if mean_w > plant.p_max_w / (last_w.size - 1) / 2:
            slope_w_s = slope_w_s.clip(*self._slope_range_w_s(e_sto, last_w))
        return last_w + plant.step_s * slope_w_s

    def _slope_range_w_s(self, e_sto: Floats, last_w: Floats) -> tuple[Floats, Floats]:
        """The usual limit, or as steep as it takes to end a ramp before the bank's limit."""
        plant = self.plant
        usual_w_s, least_j = plant.p_max_w / (RAMP_LAGS * self.time_s), plant.p_max_w * plant.step_s
        down_w_s = last_w**2 / (2 * np.maximum(e_sto, least_j))
        up_w_s = (plant.p_max_w - last_w) ** 2 / (2 * np.maximum(plant.e_rated_j - e_sto, least_j))
        return -np.maximum(down_w_s, usual_w_s), np.maximum(up_w_s, usual_w_s)
