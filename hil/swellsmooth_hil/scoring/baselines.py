"""The baselines of a policy: simpler controllers, and the bound of perfect foresight."""

import math

import numpy as np

from swellsmooth_hil.scoring.taut_string import smoothest_path
from swellsmooth_hil.scoring.tuning import LowPass
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline.series import Floats, Series
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.safety.guard import Limits, guard
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT


def no_storage(series: Series, plant: Plant) -> Trace:
    """Production goes straight to the grid, as far as its rating allows. A motor draws from it."""
    offered_w = series.production_w(plant)
    p_grid_w = np.minimum(offered_w, plant.p_max_w)
    curtailed_j = float((offered_w - p_grid_w).sum()) * plant.step_s
    return _ideal_trace(series, plant, p_grid_w, p_grid_w, np.zeros(len(series) + 1), curtailed_j)


def linear_law(series: Series, plant: Plant) -> Trace:
    """P_grid in proportion to the stored energy, as the converter does by itself."""
    return simulate(linear_policy(plant), series)


def perfect_foresight(series: Series, plant: Plant) -> Trace:
    """The least deviation that knowing the whole future allows.

    The bank has the plant's capacity and starting charge, but no losses and no power limit. So no
    controller does better, short of throwing energy away.
    """
    p_prod_w = np.minimum(series.production_w(plant), plant.p_max_w + plant.p_sto_max_w)
    start_j = plant.initial_charge * plant.e_rated_j
    available_j = start_j + np.append(0, np.cumsum(p_prod_w)) * plant.step_s
    delivered_j = smoothest_path(available_j[1:] - plant.e_rated_j, available_j[1:])
    e_sto_j = np.clip(available_j - delivered_j, 0, plant.e_rated_j)
    return _ideal_trace(series, plant, p_prod_w, np.diff(delivered_j) / plant.step_s, e_sto_j, 0.0)


def low_pass_law(rule: LowPass, series: Series, plant: Plant) -> Trace:
    """The low-pass rule, behind the guard and on the plant model that a policy has."""
    model, mean_w = PlantModel(series, plant, DIRECT), rule.start_w
    share, no_limits = -math.expm1(-plant.step_s / rule.time_s), Limits()
    for p_prod_w in series.production_w(plant).tolist():
        e_sto_j = model.converter.e_sto_j
        mean_w += share * (p_prod_w - mean_w)
        wanted_w = mean_w + rule.gain_w * (e_sto_j / plant.e_rated_j - rule.target)
        model.advance(guard(plant, no_limits, wanted_w, e_sto_j, p_prod_w), Mode.POLICY)
    return model.trace()


def _ideal_trace(
    series: Series,
    plant: Plant,
    p_prod_w: Floats,
    p_grid_w: Floats,
    e_sto_j: Floats,
    curtailed_j: float,
) -> Trace:
    """The trace of a run with no controller and no losses. `e_sto_j` includes the final energy."""
    return Trace(
        plant=plant,
        time_s=series.time_s,
        speed_rad_s=series.speed_rad_s,
        accel_rad_s2=series.accel_rad_s2,
        e_sto_j=e_sto_j[:-1],
        p_prod_w=p_prod_w,
        p_grid_w=p_grid_w,
        p_sto_w=p_prod_w - p_grid_w,
        p_loss_w=np.zeros(len(series)),
        mode=np.zeros(len(series)),
        e_final_j=float(e_sto_j[-1]),
        limited_steps=0,
        curtailed_j=curtailed_j,
    )
