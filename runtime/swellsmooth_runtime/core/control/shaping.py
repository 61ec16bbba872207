"""From the table's aim to P_grid: the cushion of a forecast, and the lag of a flicker policy."""

from math import isnan

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.subset import clamp

# Pst counts peaks for more than their square. So while the bank has room, P_grid takes at least
# this many lags to cross its range.
RAMP_LAGS = 20


def cushion(
    plant: Plant, lag_s: float, cushion_s: float, aim_w: float, free_j: float, p_prod_w: float
) -> float:
    """The nearest aim at which this production takes `cushion_s` to fill or to empty the bank."""
    if not cushion_s or isnan(p_prod_w):
        return aim_w
    room_j = plant.e_rated_j - lag_s * plant.p_max_w - free_j
    aim_w = max(aim_w, p_prod_w - room_j / cushion_s)
    return clamp(min(aim_w, p_prod_w + free_j / cushion_s), 0.0, plant.p_max_w)


def follow(plant: Plant, lag_s: float, aim_w: float, e_sto_j: float, last_w: float) -> float:
    """One step of a first-order lag, with a limit on its slope. With no lag, the aim itself.

    The limit is the usual one, or as steep as it takes to end a ramp before the bank's limit.
    """
    if not lag_s:
        return aim_w
    slope_w_s = (aim_w - last_w) / (lag_s + plant.step_s)
    if slope_w_s < 0:
        ramp_w, room_j = last_w, e_sto_j
    else:
        ramp_w, room_j = plant.p_max_w - last_w, plant.e_rated_j - e_sto_j
    needed_w_s = ramp_w * ramp_w / (2 * max(room_j, plant.p_max_w * plant.step_s))
    most_w_s = max(needed_w_s, plant.p_max_w / (RAMP_LAGS * lag_s))
    return last_w + plant.step_s * clamp(slope_w_s, -most_w_s, most_w_s)
