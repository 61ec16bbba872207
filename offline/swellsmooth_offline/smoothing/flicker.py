"""The flicker objective, P_grid² + weight·(dP_grid/dt)², reduced to the variance objective.

Let P_grid follow an *aim* u through a first-order lag of time τ, where τ·(τ + Δt) = weight. Then
the mean of u² is exactly that objective. If u fell to zero, the lag would still send τ·P_grid to
the grid. The rest of the charge is *free*: F = E_sto − τ·P_grid. Since τ·dP_grid/dt = u − P_grid,
dF/dt = P_prod − u. That is a plain bank's equation, with u for P_grid. So the best aim is the
policy of a plain problem, whose bank is smaller by τ·P_max: the largest value of τ·P_grid.
"""

import math

from swellsmooth_offline.smoothing.storage import Storage
from swellsmooth_runtime import InputError, Plant

# The lag's time, as a share of the time in which rated power fills the bank.
USUAL_LAG = 1 / 10
LONGEST_LAG = 1 / 2


def weight_s2(plant: Plant, share: float) -> float:
    """The weight whose lag is that `share` of the time in which rated power fills the bank."""
    time_s = share * plant.e_rated_j / plant.p_max_w
    return time_s * (time_s + plant.step_s)


def lag_s(plant: Plant, weight: float) -> float:
    if not 0 < weight <= (most := weight_s2(plant, LONGEST_LAG)):
        raise InputError(
            f"the flicker weight is {weight:g} s². Give one above 0 and at most "
            f"{most:.4g}, where steadying P_grid takes half of this bank."
        )
    return max(math.sqrt(weight + plant.step_s**2 / 4) - plant.step_s / 2, 1e-9)


def free_j(plant: Plant, time_s: float) -> float:
    """The greatest free energy, for a lag of `time_s`."""
    return plant.e_rated_j - time_s * plant.p_max_w


def free_storage(plant: Plant, time_s: float, mean_w: float) -> Storage:
    """The range of the free energy, moved up so that it is E_sto when P_grid is `mean_w`."""
    return Storage(plant, time_s * mean_w, time_s * mean_w + free_j(plant, time_s))
