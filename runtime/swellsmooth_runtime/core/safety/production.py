"""Checks the measured production, alone and against the PTO law, and picks the source to go by."""

from math import isnan, nan

from ..signals import Wiring
from ..subset import clamp
from . import thresholds
from .debounce import CANNOT_TEST, PASS, Outcome, is_suspect
from .detectors import (
    ACCEPTED,
    JUMP,
    OUTLIER,
    compare,
    detect_stuck,
    skip_reading,
    update_cusum,
    update_gate,
)
from .faults import Fault
from .motion import is_filling, is_speed_suspect, is_stale
from .parameters import Parameters, ticks_in
from .state import MonitorState, SafetyState


def check_production(
    params: Parameters, wiring: Wiring, monitor: MonitorState, read_w: float, change_w: float
) -> Outcome:
    """The range and the gate. `change_w` is by the PTO law, or NaN if the speed is not valid."""
    gate, most_w = monitor.production, params.p_prod_range_w[1]
    was_w = gate.value
    if not params.p_prod_range_w[0] <= read_w <= most_w:
        skip_reading(gate, most_w)
        monitor.measured_w, monitor.production_change_w = nan, 0.0
        return Fault.P_PROD_BAD
    if isnan(change_w):
        _gate_alone(params, wiring, monitor, read_w)
    else:
        tolerance_w = thresholds.CHANGE_ERROR * abs(change_w)
        update_gate(gate, params.production_bounds, read_w, change_w, tolerance_w)
    monitor.measured_w = read_w
    if gate.status is ACCEPTED:
        monitor.production_change_w = 0.0 if isnan(was_w) else read_w - was_w
        return PASS
    # A fall that an empty bank could not make up, if it were true, is taken as true.
    uncovered = gate.offset * params.plant.step_s > monitor.charge.value
    is_true = uncovered and not wiring.bank_power and monitor.speed.status < OUTLIER
    if gate.status is JUMP or (gate.status is OUTLIER and not is_true):
        # If it is the speed that is wrong, this must not make production look reversed.
        monitor.measured_w = clamp(read_w + gate.offset, min(was_w, 0.0), most_w)
    return Fault.P_PROD_JUMP if gate.status is JUMP else PASS


def _gate_alone(params: Parameters, wiring: Wiring, monitor: MonitorState, read_w: float) -> None:
    """With no speed, production is predicted by its own last change."""
    gate, change_w, p_max_w = monitor.production, monitor.production_change_w, params.plant.p_max_w
    bounds = params.lone_inverter_bounds if wiring.bank_power else params.lone_bounds
    tolerance_w, status = thresholds.CHANGE_ERROR * abs(change_w), gate.status
    # Production that is held at its limit leaves it with no warning.
    if gate.value >= thresholds.NEAR_RATING * p_max_w and read_w != gate.value:
        tolerance_w += thresholds.PRODUCTION_STEP * p_max_w
    update_gate(gate, bounds, read_w, change_w, tolerance_w)
    if status is OUTLIER and gate.status is OUTLIER:  # Two in a row are a sharp turn, not a spike.
        gate.status, gate.offset = ACCEPTED, 0.0


def best_production_w(params: Parameters, safety: SafetyState) -> float:
    """Production by whichever of its two sources is not in doubt. Either may be NaN."""
    faults, monitor = safety.faults, safety.monitor
    measured_w, law_w = monitor.measured_w, monitor.law_w
    if faults.pending:
        if is_speed_suspect(faults) or faults.speed.fault is Fault.SPEED_NOISY:
            law_w = nan
        if is_suspect(faults.production_stuck) or faults.pto_law.fault is Fault.P_PROD_REVERSED:
            return law_w
        if faults.pto_law.fault:  # Either source may be the wrong one.
            return nan
    if isnan(measured_w):
        return law_w
    # An older speed cannot overrule the meter.
    if 0.0 <= measured_w <= 2.0 * law_w or monitor.speed.age > monitor.production.age:
        return measured_w
    # A wrong sign or unit takes some windows to name. Meanwhile it must not reach the guard.
    idle_w = thresholds.IDLE * params.plant.p_max_w
    is_reversed = -2 * law_w < measured_w < -idle_w
    is_inflated = (1 - thresholds.DISAGREE) * measured_w > law_w + 2 * idle_w
    return law_w if is_reversed or is_inflated else measured_w


def is_by_speed(params: Parameters, monitor: MonitorState) -> bool:
    """Whether production is known no better than the speed: it has no meter, or both are stale."""
    both_stale = is_stale(params, monitor) and monitor.production.age >= monitor.speed.age
    return both_stale or isnan(monitor.production.value)


def check_stuck_production(params: Parameters, safety: SafetyState) -> Outcome:
    monitor, faults, plant = safety.monitor, safety.faults, params.plant
    gate, floor_w = monitor.production, thresholds.FLOW_FLOOR * plant.p_max_w
    # A steady zero may be true, with the PTO switched off. That is left to the mismatch.
    outcome = compare(gate.value, monitor.law_w, params.floor_w, Fault.P_PROD_STUCK)
    disagrees = outcome > PASS and gate.value != 0.0
    unlimited = floor_w < abs(gate.value) < thresholds.NEAR_RATING * plant.p_max_w
    plateau = unlimited and gate.age > ticks_in(thresholds.PLATEAU_S, plant.step_s)
    should_move = disagrees or plateau or is_filling(params, monitor)
    should_move = should_move and not is_suspect(faults.speed_stuck)
    return detect_stuck(params, gate, faults.production_stuck, should_move, Fault.P_PROD_STUCK)


def check_pto_law(params: Parameters, safety: SafetyState) -> Outcome:
    """Over a window, production is what the PTO law gives. With no speed, its mean is positive."""
    monitor, faults, window = safety.monitor, safety.faults, safety.monitor.window
    measured_w = window.sums.measured_w / window.sums.ticks
    law_w = window.sums.law_w / window.sums.ticks
    if faults.pto_law.fault or faults.production_stuck.fault or faults.speed_stuck.fault:
        window.pto_law.score, window.mean_w = 0.0, 0.0
        return recheck_pto_law(params, safety, measured_w, law_w)
    update_cusum(window.pto_law, measured_w, law_w, params.floor_w)
    if not isnan(measured_w):
        window.mean_w += (measured_w - window.mean_w) / thresholds.IDLE_WINDOWS
    if not params.reads_speed:
        draws = window.mean_w < -thresholds.IDLE * params.plant.p_max_w
        return Fault.P_PROD_REVERSED if draws else CANNOT_TEST
    # While either stands, a disagreement is evidence for the stuck test.
    standing = monitor.production.age > params.refresh_ticks and monitor.production.value != 0.0
    if window.pto_law.score <= thresholds.ALARM or standing:
        return CANNOT_TEST
    if monitor.speed.age > params.refresh_ticks or isnan(measured_w + law_w):
        return CANNOT_TEST
    is_reversed = -measured_w > (1 - thresholds.DISAGREE) * law_w
    return Fault.P_PROD_REVERSED if is_reversed else Fault.P_PROD_MISMATCH


def recheck_pto_law(
    params: Parameters, safety: SafetyState, measured_w: float, law_w: float
) -> Outcome:
    """Once a fault is set, one window or a few ticks that agree will clear it."""
    if not params.reads_speed:
        outcome = compare(measured_w, abs(measured_w), params.floor_w, Fault.P_PROD_REVERSED)
    elif law_w > thresholds.NEAR_RATING * params.plant.p_max_w:
        outcome = CANNOT_TEST
    else:
        outcome = compare(measured_w, law_w, params.floor_w, Fault.P_PROD_MISMATCH)
    return safety.faults.pto_law.fault if outcome > PASS else outcome
