"""Smoothing, stated as a problem for the general solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.model import SpeedModel
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing.production import Production
from swellsmooth_offline.smoothing.storage import Storage
from swellsmooth_offline.smoothing.swell import Swell
from swellsmooth_runtime import Plant

REACH = 4.0  # The grid's edge, in standard deviations.


@dataclass(frozen=True)
class Nodes:
    """How many nodes a grid has along each state."""

    e_sto: int
    speed: int
    accel: int
    last: int = 0  # The last P_grid, which only the flicker objective has.


def loss_price_w(production: Production) -> float:
    """What a watt of loss adds to P_grid², in W.

    Burning a watt takes 2·P_grid off P_grid², so losses are priced above the usual P_grid.
    """
    return 2 * (production.mean_w + production.std_w)


def smoothing_problem(
    model: SpeedModel, plant: Plant, nodes: Nodes, flicker_weight: float | None = None
) -> sdp.Problem:
    swell, storage = Swell.of(model), Storage(plant, plant.step_s)
    speed_axis = sdp.Axis(-REACH, REACH, nodes.speed, cubic=True)
    speeds = speed_axis.nodes
    production = Production.of(plant, model.std_rad_s)
    at_nodes_w = production.at_nodes_w(speeds)
    peak_w = float(at_nodes_w.max())
    price_w = loss_price_w(production)

    def p_prod_w(z0: Floats) -> Floats:
        return np.interp(z0, speeds, at_nodes_w)

    def lowest_w(e_sto: Floats, z0: Floats) -> Floats:
        return np.clip(p_prod_w(z0) - storage.p_sto_range_w(e_sto)[1], 0, peak_w)

    def highest_w(e_sto: Floats, z0: Floats) -> Floats:
        return np.clip(p_prod_w(z0) - storage.p_sto_range_w(e_sto)[0], 0, peak_w)

    def next_e_sto(e_sto: Floats, z0: Floats, p_grid: Floats) -> Floats:
        return e_sto + plant.step_s * storage.stored_w(e_sto, p_prod_w(z0) - p_grid)

    def steady_cost(e_sto: Floats, z0: Floats, p_grid: Floats) -> Floats:
        cost = p_grid * p_grid
        if plant.bank:
            p_sto_w = p_prod_w(z0) - p_grid
            cost = cost + price_w * (p_sto_w - storage.stored_w(e_sto, p_sto_w))
        return cost * plant.p_max_w**-2

    def flicker_cost(e_sto: Floats, z0: Floats, last: Floats, p_grid: Floats) -> Floats:
        ramp = (p_grid - last) / (plant.p_max_w * plant.step_s)
        return steady_cost(e_sto, z0, p_grid) + (flicker_weight or 0) * ramp * ramp

    (a, b), (c, d) = swell.transition
    g0, g1 = swell.gain
    states = {
        "z0": speed_axis,
        "z1": sdp.Axis(-REACH, REACH, nodes.accel, cubic=True),
        "e_sto": sdp.Axis(0, plant.e_rated_j, nodes.e_sto, cubic=True),
    }
    dynamics: dict[str, Callable[..., Floats]] = {
        "z0": lambda z0, z1, shock: a * z0 + b * z1 + g0 * shock,
        "z1": lambda z0, z1, shock: c * z0 + d * z1 + g1 * shock,
        "e_sto": next_e_sto,
    }
    if flicker_weight is not None:
        states["last"] = sdp.Axis(0, peak_w, nodes.last, cubic=True)
        dynamics["last"] = lambda p_grid: p_grid
    points = 3 + 2 * round(10 * math.hypot(g0, g1))
    return sdp.Problem(
        states=states,
        controls={"p_grid": sdp.Control(lowest_w, highest_w, points=5, halvings=4)},
        perturbations={"shock": sdp.Noise.normal(1, points)},
        dynamics=dynamics,
        cost=steady_cost if flicker_weight is None else flicker_cost,
        exogenous=("z0", "z1"),
        symmetric=True,
    )
