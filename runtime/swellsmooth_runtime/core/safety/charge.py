"""Checks the stored energy against the flow into the bank, tick by tick."""

from math import isnan

from ..signals import Wiring
from ..subset import clamp
from . import thresholds
from .balance import reset_balance
from .debounce import CANNOT_TEST, PASS, Outcome, debounce
from .detectors import (
    ACCEPTED,
    JUMP,
    MISSING,
    RETURNED,
    compare,
    detect_stuck,
    skip_reading,
    update_gate,
)
from .faults import NO_FAULT, Fault
from .parameters import Parameters, ticks_in
from .state import SafetyState


def check_charge(params: Parameters, wiring: Wiring, safety: SafetyState, read_j: float) -> Outcome:
    """The range, the gate and the noise. It enters the charge in the inputs, if it is of use."""
    gate, faults = safety.monitor.charge, safety.faults
    drop_j = thresholds.ESR_DROP * params.plant.e_rated_j if wiring.terminal_voltage else 0.0
    if not params.e_sto_range_j[0] - drop_j <= read_j <= params.e_sto_range_j[1] + drop_j:
        skip_reading(gate, params.tick_j)
        return Fault.E_STO_BAD

    change_j = safety.output.flow_w * params.plant.step_s
    tolerance_j = thresholds.CHANGE_ERROR * abs(change_j)
    if isnan(change_j):
        change_j, tolerance_j = 0.0, params.tick_j
    tolerance_j += safety.monitor.terminal.tolerance_j
    was_j, drift_j = gate.value, gate.drift
    status, offset_j = gate.status, gate.offset
    update_gate(gate, params.charge_bounds, read_j, change_j, tolerance_j)
    if gate.status is JUMP or faults.charge_level.fault:
        if status is JUMP and gate.status is not RETURNED:  # The old entries are of another level.
            reset_balance(safety.monitor.balance)
        outcome = _check_level(params, wiring, safety, read_j - was_j, drift_j + change_j)
        debounce(params, faults, faults.charge_level, outcome, conclusive=gate.status is RETURNED)
        if faults.charge_level.fault and gate.status is ACCEPTED:
            gate.offset = offset_j  # Until the new level is accepted, the jump stays taken out.
        elif not (faults.charge_level.fault or gate.status is RETURNED):
            # A new level that moves with the flow also disproves what the balance had named.
            debounce(params, faults, faults.balance, PASS, conclusive=True)

    if gate.noise > params.noisy_j + 0.5 * drop_j:
        if gate.age > params.refresh_ticks:  # A reading at rest has no noise.
            gate.noise *= thresholds.BURST_DECAY
        return Fault.E_STO_NOISY
    safety.inputs.e_sto_j = _carry_charge_j(params, safety) if gate.age or gate.offset else read_j
    return PASS


def _check_level(
    params: Parameters, wiring: Wiring, safety: SafetyState, step_j: float, due_j: float
) -> Outcome:
    """After a jump, the new level is accepted once it moves as the flow says.

    A released inverter moves no charge, so there the level need only hold.
    """
    gate = safety.monitor.charge
    if gate.status is JUMP:
        return Fault.E_STO_JUMP
    if wiring.bank_power or gate.status is RETURNED:
        return PASS
    if gate.age:
        return CANNOT_TEST
    if isnan(safety.output.flow_w):  # With no flow known, it need only move.
        due_j = step_j
    return compare(step_j, due_j, params.floor_w * params.plant.step_s, Fault.E_STO_JUMP)


def _carry_charge_j(params: Parameters, safety: SafetyState) -> float:
    """The last reading, plus what has flowed since, and less any outlier or jump."""
    gate, e_rated_j = safety.monitor.charge, params.plant.e_rated_j
    if gate.age and not safety.faults.charge_level.fault:
        gate.offset = 0.0
    level = gate.value / e_rated_j
    if gate.age > params.refresh_ticks:  # It is most likely at an end, and goes no further.
        if level >= thresholds.MAY_BE_FULL:
            gate.drift = min(gate.drift, params.visible_j)
        elif level <= thresholds.MAY_BE_EMPTY:
            gate.drift = max(gate.drift, -params.visible_j)
    if not (gate.offset or thresholds.AT_END < level < 1 - thresholds.AT_END):
        return gate.value
    return clamp(gate.value + (gate.drift + gate.offset), 0.0, e_rated_j)


def check_stuck_charge(params: Parameters, wiring: Wiring, safety: SafetyState) -> Outcome:
    """It should move once a visible energy has flowed in a direction that the bank must allow."""
    monitor, faults, plant = safety.monitor, safety.faults, params.plant
    gate, flow_w = monitor.charge, safety.output.flow_w
    # A released inverter moves no charge, so the reading is taken as fresh for another trial.
    retry_ticks = ticks_in(thresholds.STUCK_RETRY_S, plant.step_s)
    if wiring.bank_power and faults.charge_stuck.fault and gate.age > retry_ticks:
        gate.age, gate.drift = 0, 0.0
    if gate.age <= 1:
        monitor.rise_j, monitor.fall_j = 0.0, 0.0
    if gate.status is not MISSING and not isnan(flow_w):
        slack_w = params.floor_w + thresholds.LOSS_SLACK * abs(flow_w)
        if isnan(monitor.measured_w) and not wiring.bank_power:
            slack_w += thresholds.DAMPING_SLACK * safety.output.p_prod_w
        if gate.value < thresholds.MAY_BE_FULL * plant.e_rated_j:
            monitor.rise_j = max(monitor.rise_j + (flow_w - slack_w) * plant.step_s, 0.0)
        if gate.value > thresholds.MAY_BE_EMPTY * plant.e_rated_j:
            monitor.fall_j = max(monitor.fall_j - (flow_w + slack_w) * plant.step_s, 0.0)
    # A change of the drop in the ESR can hide as much again.
    visible_j = 2 * params.visible_j if wiring.terminal_voltage else params.visible_j
    visible_j += thresholds.OUTLIER_NOISES * gate.noise
    flowed = max(monitor.rise_j, monitor.fall_j) > visible_j
    # The flow says nothing if its source froze at the same time.
    stood = gate.age + params.refresh_ticks
    with_speed = faults.speed_stuck.fault is not NO_FAULT and stood >= monitor.speed.age
    with_meter = faults.production_stuck.fault is not NO_FAULT and stood >= monitor.production.age
    should_move = flowed or with_speed or with_meter
    return detect_stuck(params, gate, faults.charge_stuck, should_move, Fault.E_STO_STUCK)
