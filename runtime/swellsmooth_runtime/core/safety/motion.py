"""Checks the speed and the acceleration, each alone and against the other."""

from math import isnan, nan

from ..signals import Sample
from ..subset import count_up, reset
from . import thresholds
from .debounce import CANNOT_TEST, PASS, Faults, Outcome, debounce, is_suspect
from .detectors import (
    ACCEPTED,
    JUMP,
    MISSING,
    OUTLIER,
    compare,
    detect_stuck,
    skip_reading,
    update_cusum,
    update_gate,
)
from .faults import Fault
from .parameters import Parameters
from .state import MonitorState, SafetyState


def check_speed(params: Parameters, monitor: MonitorState, sample: Sample) -> Outcome:
    """The ranges, the gate and the noise. It also works out production by the PTO law."""
    gate, accel, speed = monitor.speed, monitor.accel, sample.speed_rad_s
    if speed is None or not abs(speed) <= params.waves.speed_max_rad_s:
        skip_reading(gate, params.tick_rad_s)
        monitor.law_w, accel.status = nan, MISSING
        return Fault.SPEED_BAD
    outcome, change, read = PASS, nan, sample.accel_rad_s2
    if read is None:
        change, accel.status = monitor.speed_change, MISSING
    elif abs(read) <= params.waves.accel_max_rad_s2:
        accel.age = count_up(accel.age) if read == accel.value else 0
        change, accel.value, accel.status = read * params.plant.step_s, read, ACCEPTED
    else:
        outcome, accel.status = Fault.ACCEL_BAD, MISSING

    stale = gate.age > 0 or speed == gate.value
    _gate_speed(params, monitor, speed, change, stale or read is None)
    rejected = gate.status is JUMP or gate.status is OUTLIER
    monitor.law_w = nan if rejected else params.plant.production_w(speed)
    if outcome or gate.status is JUMP:
        return outcome if outcome else Fault.SPEED_JUMP
    if gate.noise > thresholds.SPEED_NOISY * monitor.window.peak_rad_s > 0.0:
        # A repeat or an outlier says nothing of the noise.
        return CANNOT_TEST if stale or rejected else Fault.SPEED_NOISY
    return PASS


def _gate_speed(
    params: Parameters, monitor: MonitorState, speed: float, change: float, is_old: bool
) -> None:
    """`change` is the predicted one, or NaN. `is_old`: it is not from a reading of this tick."""
    gate, tolerance = monitor.speed, 0.0
    was, age, status = gate.value, gate.age, gate.status
    if isnan(change):
        change, tolerance = 0.0, params.tick_rad_s
    elif is_old:
        peak = max(max(monitor.window.peak_rad_s, params.waves.rms_rad_s), abs(was))
        tolerance = thresholds.SPEED_STALE * params.turn_rad * peak
    update_gate(gate, params.speed_bounds, speed, change, tolerance)
    if gate.age:
        if status is JUMP:  # A value that repeats after a jump stays rejected.
            gate.status = JUMP
    elif gate.status is ACCEPTED and status is ACCEPTED:
        monitor.speed_change = (speed - was) / (age + 1) if age else speed - was
    else:
        monitor.speed_change = nan
        if gate.status is JUMP and age and (speed - was) * gate.offset > 0.0:
            gate.status = OUTLIER  # It goes on from where it stood, and has only fallen behind.


def reset_motion(params: Parameters, safety: SafetyState) -> None:
    """For a new policy that reads the speed where the old one did not, or the reverse."""
    monitor, faults = safety.monitor, safety.faults
    reset(monitor.speed)
    reset(monitor.accel)
    monitor.window.motion.score, monitor.window.speed_rad_s = 0.0, nan
    for check in (faults.speed, faults.speed_stuck, faults.accel_stuck, faults.motion):
        debounce(params, faults, check, PASS, conclusive=True)


def is_speed_suspect(faults: Faults) -> bool:
    """Whether the speed may have a lasting fault, so that the PTO law is of no use either."""
    return is_suspect(faults.speed_stuck) or is_suspect(faults.motion)


def is_stale(params: Parameters, monitor: MonitorState) -> bool:
    """Whether the speed repeats, as a sound register does between two refreshes."""
    return 0 < monitor.speed.age <= params.refresh_ticks


def check_stuck_motion(params: Parameters, safety: SafetyState) -> None:
    """A speed that has jumped and then stands for the grace period needs no other evidence."""
    monitor, faults, window = safety.monitor, safety.faults, safety.monitor.window
    speed, accel = monitor.speed, monitor.accel
    at_rest = thresholds.AT_REST * params.waves.rms_rad_s
    changing = window.motion.score > thresholds.ONSET
    producing = window.pto_law.score > thresholds.ONSET and not monitor.production.age
    filling = is_filling(params, monitor) and isnan(monitor.production.value)
    moving = changing or producing or filling or abs(speed.value) > at_rest
    if speed.status is JUMP and speed.age >= thresholds.GRACE_TICKS:
        debounce(params, faults, faults.speed_stuck, Fault.SPEED_STUCK, conclusive=True)
    else:
        outcome = detect_stuck(params, speed, faults.speed_stuck, moving, Fault.SPEED_STUCK)
        debounce(params, faults, faults.speed_stuck, outcome)
    moving = changing or abs(accel.value) > at_rest * params.waves.omega_rad_s
    outcome = detect_stuck(params, accel, faults.accel_stuck, moving, Fault.ACCEL_STUCK)
    debounce(params, faults, faults.accel_stuck, outcome)


def is_filling(params: Parameters, monitor: MonitorState) -> bool:
    """Whether the bank has filled while production has stood at rest by its own account."""
    noise_j = thresholds.JUMP_NOISES * monitor.charge.noise
    return monitor.window.filled_j > thresholds.FILLING * params.plant.e_rated_j + noise_j


def check_motion(params: Parameters, safety: SafetyState) -> Outcome:
    """Over a window, the change of the speed is the integral of the acceleration."""
    monitor, faults, window = safety.monitor, safety.faults, safety.monitor.window
    speed, rms = monitor.speed, params.waves.rms_rad_s
    change = speed.value - window.speed_rad_s
    integral = window.sums.accel_rad_s2 * params.plant.step_s
    floor = thresholds.SPEED_FLOOR * rms + thresholds.NOISE_FLOOR * speed.noise
    window.speed_rad_s = speed.value
    faded, least = thresholds.PEAK_FADE * window.peak_rad_s, thresholds.LEAST_PEAK * rms
    peak = faded if faded > least else least
    window.peak_rad_s = abs(speed.value) if abs(speed.value) > peak else peak
    if faults.speed_stuck.fault or faults.accel_stuck.fault:
        window.motion.score, window.speed_rad_s = 0.0, nan
        return CANNOT_TEST
    if faults.motion.fault:
        window.motion.score = 0.0
        return compare(change, integral, floor, Fault.ACCEL_MISMATCH)
    update_cusum(window.motion, change, integral, floor)
    # While either stands, a disagreement is evidence for the stuck test.
    standing = speed.age > params.refresh_ticks or monitor.accel.age > params.refresh_ticks
    failed = window.motion.score > thresholds.ALARM and not standing
    return Fault.ACCEL_MISMATCH if failed else CANNOT_TEST


def recheck_motion(params: Parameters, monitor: MonitorState) -> Outcome:
    """The same on one tick, so that a mismatch clears before its window ends."""
    if monitor.speed.age or monitor.accel.status is MISSING:
        return CANNOT_TEST
    predicted = monitor.accel.value * params.plant.step_s
    floor = thresholds.SPEED_FLOOR * params.waves.rms_rad_s / params.window_ticks
    return compare(monitor.speed_change, predicted, floor, Fault.ACCEL_MISMATCH)
