"""The recipe that made the published table of Haessig et al. (2013)."""

from collections.abc import Callable

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.sea.model import PAPER_MODEL, SpeedModel
from swellsmooth_offline.series import Floats, pto_power_w
from swellsmooth_offline.smoothing.polar_model import PolarModel
from swellsmooth_offline.smoothing.storage import Storage
from swellsmooth_runtime import Plant

NODES = 31, 61, 61
# The grid's edges for the paper's model. Another model's are as many of its own deviations.
SPEED_EDGE_RAD_S = 1.016
ACCEL_EDGE_RAD_S2 = 0.908
SWEEPS = 1000
IMPROVEMENTS = 5


def solve_as_published(
    model: SpeedModel, plant: Plant, progress: Callable[[sdp.Solution], None]
) -> sdp.Solution:
    """P_grid over (E_sto, Ω, A). Each evaluation stops short, so the result is not converged."""
    return sdp.policy_iteration(
        _problem(model, plant),
        start={"p_grid": lambda e_sto: plant.linear_law_w(e_sto)},
        sweeps=SWEEPS,
        max_iterations=IMPROVEMENTS,
        progress=progress,
    )


def _problem(model: SpeedModel, plant: Plant) -> sdp.Problem:
    storage = Storage(plant, 0, plant.e_rated_j)
    (a, b), (c, d) = model.state_space()[0]
    speed_edge = SPEED_EDGE_RAD_S * model.std_rad_s / PAPER_MODEL.std_rad_s
    accel_edge = ACCEL_EDGE_RAD_S2 * _accel_std(model) / _accel_std(PAPER_MODEL)
    speed_axis = sdp.Axis(-speed_edge, speed_edge, NODES[1], extrapolate=True)
    speeds = speed_axis.nodes
    at_nodes_w = pto_power_w(plant, speeds)
    scores = np.linspace(-3, 3, 9)

    def p_prod_w(speed: Floats) -> Floats:
        return np.interp(speed, speeds, at_nodes_w)

    return sdp.Problem(
        states={
            "e_sto": sdp.Axis(0, plant.e_rated_j, NODES[0], extrapolate=True),
            "speed": speed_axis,
            "accel": sdp.Axis(-accel_edge, accel_edge, NODES[2], extrapolate=True),
        },
        controls={
            "p_grid": sdp.Control(
                lambda e_sto, speed: p_prod_w(speed) - storage.p_sto_range_w(e_sto)[1],
                lambda e_sto, speed: p_prod_w(speed) - storage.p_sto_range_w(e_sto)[0],
            )
        },
        perturbations={"shock": sdp.Noise(model.sigma * scores, np.exp(-(scores**2) / 2))},
        dynamics={
            "e_sto": lambda e_sto, speed, p_grid: e_sto + plant.step_s * (p_prod_w(speed) - p_grid),
            "speed": lambda speed, accel, shock: a * speed + b * accel + shock,
            "accel": lambda speed, accel, shock: c * speed + d * accel + shock / plant.step_s,
        },
        cost=lambda p_grid: (p_grid / plant.p_max_w) ** 2,
        exogenous=("speed", "accel"),
        symmetric=True,
    )


def _accel_std(model: SpeedModel) -> float:
    return PolarModel.of(model).accel_std_per_s * model.std_rad_s
