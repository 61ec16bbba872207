"""Takes the drop in the bank's ESR out of an energy that was worked out from its terminal voltage.

With a power P into the terminals, that energy reads too high by about R·C·P. R·C grows with age
and cold, and some converters correct the voltage themselves. So it is learned, from the plant's.
"""

from dataclasses import dataclass
from math import isnan, nan

from ..plant import Plant
from ..subset import clamp
from . import thresholds


@dataclass(slots=True)
class TerminalState:
    read_j: float = nan  # The last reading that differed from the one before it,
    e_sto_j: float = nan  # that reading less the drop,
    tolerance_j: float = 0.0  # how far that may have moved for want of the exact drop,
    flow_w: float = nan  # and the bank's power
    p_prod_w: float = nan  # and the production at that time.
    flowed_j: float = 0.0  # What has gone into the bank since.
    # R·C = drop_sum / flow_sum, with the change of production as the instrumental variable:
    # unlike that of P_grid, it owes nothing to the sensor's noise.
    drop_sum: float = 0.0
    flow_sum: float = 0.0
    settled_j: float = nan  # The last tick's charge, after the low-pass.


def remove_drop(
    plant: Plant,
    state: TerminalState,
    read_j: float,
    flowed_w: float,
    flow_w: float,
    p_prod_w: float,
) -> float:
    """The bank took `flowed_w` in the last tick, and takes `flow_w` now. Either may be NaN."""
    state.flowed_j += flowed_w * plant.step_s
    state.tolerance_j = 0.0
    if read_j == state.read_j:
        return state.e_sto_j

    longest_s = thresholds.ESR_LONGEST * plant.e_rated_j / plant.p_max_w
    change_w, weight = flow_w - state.flow_w, (p_prod_w - state.p_prod_w) / plant.p_max_w
    unexplained_j = read_j - state.read_j - state.flowed_j
    if not isnan(unexplained_j + change_w + weight):
        most_j = longest_s * (abs(change_w) + thresholds.POWER_FLOOR * plant.p_max_w)
        kept = 1 - plant.step_s / thresholds.ESR_MEMORY_S
        state.drop_sum = kept * state.drop_sum + weight * clamp(unexplained_j, -most_j, most_j)
        state.flow_sum = kept * state.flow_sum + weight * change_w

    rated_s = 0.0 if plant.bank is None else plant.bank.esr_ohm * plant.bank.capacitance_f
    prior = thresholds.ESR_PRIOR * thresholds.ESR_PRIOR * plant.p_max_w
    rc_s = (state.drop_sum + prior * rated_s) / (max(state.flow_sum, 0.0) + prior)
    rc_s = clamp(rc_s, 0.0, longest_s)
    drop_j = 0.0 if isnan(flow_w) else rc_s * flow_w
    state.e_sto_j = read_j - drop_j
    if plant.bank is not None:
        whole_j = read_j + plant.bank.capacitance_f * plant.bank.v_min_v**2 / 2
        if whole_j > abs(drop_j):
            state.e_sto_j += drop_j * (drop_j / (4 * whole_j))  # C·(R·I)²/2
    # The voltage and the power are not read at the same instant, so the drop may be a tick old.
    moved_w = abs(change_w) + abs(flow_w - flowed_w) + abs(state.flow_w - flowed_w)
    state.tolerance_j = 2 * max(rc_s, rated_s) * (plant.p_max_w if isnan(moved_w) else moved_w)
    state.read_j, state.flow_w, state.p_prod_w, state.flowed_j = read_j, flow_w, p_prod_w, 0.0
    return state.e_sto_j


def settle_charge(plant: Plant, state: TerminalState, e_sto_j: float, flowed_w: float) -> float:
    """A complementary filter: the integral of the flow, drawn slowly to the reading."""
    predicted_j = state.settled_j + flowed_w * plant.step_s
    state.settled_j = e_sto_j
    if not isnan(predicted_j + e_sto_j):
        share = plant.step_s / (plant.step_s + thresholds.SETTLING_S)
        state.settled_j = clamp(predicted_j + share * (e_sto_j - predicted_j), 0, plant.e_rated_j)
    return state.settled_j
