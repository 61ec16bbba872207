"""The guard: the bounds on P_grid and on P_sto, from the ratings and the site's limits."""

from dataclasses import dataclass
from math import isnan, nan

from ..plant import Plant
from ..subset import clamp


@dataclass(slots=True)
class Limits:
    """The last limits that the site has reported. NaN: it has reported none."""

    charge_w: float = nan
    discharge_w: float = nan
    export_w: float = nan
    missing: bool = False  # One of them is missing in this tick,
    awaited: bool = False  # and has never arrived.


def guard(plant: Plant, limits: Limits, wanted_w: float, e_sto_j: float, p_prod_w: float) -> float:
    """The P_grid nearest to `wanted_w` that keeps the bank within its limits for one tick.

    Where the bank's limits and the grid's cannot both hold, the grid's do. With no production,
    only the energy is guarded, and with no energy, only the grid.
    """
    if not isnan(e_sto_j):
        if not 0.0 <= e_sto_j <= plant.e_rated_j:
            e_sto_j = clamp(e_sto_j, 0.0, plant.e_rated_j)
        if isnan(p_prod_w):
            low_w = plant.p_max_w - (plant.e_rated_j - e_sto_j) / plant.step_s
            high_w = e_sto_j / plant.step_s
            if low_w <= high_w:  # Else the bank is too small to cover both extremes of production.
                wanted_w = clamp(wanted_w, low_w, high_w)
        elif wanted_w > p_prod_w:
            high_w = p_prod_w + most_discharge_w(plant, limits, e_sto_j)
            wanted_w = wanted_w if wanted_w < high_w else high_w
        else:
            low_w = p_prod_w - most_charge_w(plant, limits, e_sto_j)
            wanted_w = wanted_w if wanted_w > low_w else low_w
    most_w = limits.export_w if limits.export_w < plant.p_max_w else plant.p_max_w
    return most_w if wanted_w > most_w else wanted_w if wanted_w > 0.0 else 0.0


def most_charge_w(plant: Plant, limits: Limits, e_sto_j: float) -> float:
    """The P_sto that the bank can take for one tick. `e_sto_j` is within its range."""
    most_w = (plant.e_rated_j - e_sto_j) / plant.step_s
    if plant.bank is not None:
        voltage_v = plant.bank.voltage_v(e_sto_j)
        most_w = plant.bank.p_sto_w(min(most_w, plant.bank.current_max_a * voltage_v), voltage_v)
    most_w = limits.charge_w if limits.charge_w < most_w else most_w
    return most_w if most_w < plant.p_sto_max_w else plant.p_sto_max_w


def most_discharge_w(plant: Plant, limits: Limits, e_sto_j: float) -> float:
    """The same for what it can give, as a positive number."""
    most_w = e_sto_j / plant.step_s
    if plant.bank is not None:
        bank = plant.bank
        voltage_v = bank.voltage_v(e_sto_j)
        most_w = clamp(most_w - bank.leakage_a * voltage_v, 0.0, bank.current_max_a * voltage_v)
        if bank.esr_ohm:  # Past the matched load, more current gives less power.
            most_w = min(most_w, voltage_v * voltage_v / (2 * bank.esr_ohm))
        most_w = -bank.p_sto_w(-most_w, voltage_v)
    most_w = limits.discharge_w if limits.discharge_w < most_w else most_w
    return most_w if most_w < plant.p_sto_max_w else plant.p_sto_max_w
