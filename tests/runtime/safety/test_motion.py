"""The checks of the speed and the acceleration.

In the shared plant the PTO gives 4 MW·speed². A speed is an outlier 0.00675 rad/s from its
prediction and a jump 0.125 rad/s from it, and no wave changes it by over 0.18 rad/s in a tick.
"""

from math import inf, isnan

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime.core.safety import motion
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS, Debouncer, Faults
from swellsmooth_runtime.core.safety.detectors import ACCEPTED, JUMP, MISSING, InnovationGate
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.state import MonitorState, SafetyState
from swellsmooth_runtime.core.signals import Sample

PARAMS = parameters()
MISMATCH = Fault.ACCEL_MISMATCH


def moving_at(speed, noise=0.0):
    return MonitorState(speed=InnovationGate(value=speed, noise=noise))


def read(monitor, speed, accel):
    return motion.check_speed(PARAMS, monitor, Sample(speed, accel))


def is_used(monitor):
    return not isnan(monitor.law_w)


@pytest.mark.parametrize("speed", [None, NAN, inf, 10.01, -10.01])
def test_a_speed_that_is_missing_or_out_of_range_is_bad_and_voids_the_acceleration(speed):
    monitor = MonitorState(law_w=1e5)
    assert read(monitor, speed, 0.1) is Fault.SPEED_BAD
    assert not is_used(monitor)
    assert monitor.speed.status is monitor.accel.status is MISSING


@pytest.mark.parametrize(("speed", "accel", "law_w"), [(0.3, 9, 360e3), (-10, -9, 1.1e6)])
def test_a_motion_within_its_ranges_passes_and_gives_production_by_the_pto_law(speed, accel, law_w):
    monitor = MonitorState(accel=InnovationGate(status=MISSING))
    assert read(monitor, speed, accel) == PASS
    assert monitor.law_w == pytest.approx(law_w)
    assert (monitor.accel.value, monitor.accel.status) == (accel, ACCEPTED)


@pytest.mark.parametrize("accel", [NAN, 9.01, -9.01])
@pytest.mark.parametrize(("speed", "used"), [(0.386, True), (0.387, False), (2.0, False)])
def test_a_bad_acceleration_is_named_and_the_speed_may_then_change_as_any_wave_can(
    accel, speed, used
):
    monitor = moving_at(0.2)
    assert read(monitor, speed, accel) is Fault.ACCEL_BAD
    assert (is_used(monitor), monitor.accel.status) == (used, MISSING)


@pytest.mark.parametrize(
    ("speed", "outcome", "used"),
    [
        (0.2567, PASS, True),
        (0.2433, PASS, True),
        (0.2568, PASS, False),
        (0.374, PASS, False),
        (0.376, Fault.SPEED_JUMP, False),
        (0.124, Fault.SPEED_JUMP, False),
    ],
)
def test_a_speed_that_the_acceleration_does_not_explain_is_set_aside_and_a_jump_is_named(
    speed, outcome, used
):
    monitor = moving_at(0.2)
    monitor.law_w, monitor.speed_change = 160e3, 0.05
    assert read(monitor, speed, 0.5) == outcome
    assert is_used(monitor) == used
    assert monitor.speed_change == pytest.approx(speed - 0.2 if used else NAN, nan_ok=True)


@pytest.mark.parametrize(("speed", "used"), [(0.386, True), (0.387, False)])
def test_the_speed_may_have_changed_as_any_wave_can_while_it_was_missing(speed, used):
    monitor = moving_at(0.2)
    read(monitor, NAN, 0.0)
    read(monitor, speed, 0.0)
    assert is_used(monitor) == used
    assert isnan(monitor.speed_change)


@pytest.mark.parametrize(("share", "used"), [(0.99, True), (1.01, False)])
@pytest.mark.parametrize(
    ("was", "peak", "bound"), [(0.1, 0.0, 0.018), (0.1, 1.0, 0.05175), (-2.0, 1.0, 0.09675)]
)
def test_with_no_accelerometer_the_last_change_predicts_the_speed(was, peak, bound, share, used):
    """The bound widens by 4.5 % of the peak, the RMS speed or the speed, whichever is largest."""
    monitor = moving_at(was)
    monitor.speed_change, monitor.window.peak_rad_s = 0.05, peak
    assert read(monitor, was + 0.05 + share * bound, None) == PASS
    assert (is_used(monitor), monitor.accel.status) == (used, MISSING)


@pytest.mark.parametrize(
    ("repeats", "speed", "change"),
    [(1, 0.229, 0.0645), (1, 0.23, NAN), (4, 0.41, 0.062), (4, 0.415, NAN)],
)
def test_a_slow_register_may_be_further_off_for_each_tick_that_it_stood(repeats, speed, change):
    monitor = moving_at(0.1)  # Each tick adds 0.05 ± 0.01125 rad/s.
    for _ in range(repeats):
        assert (read(monitor, 0.1, 0.5), monitor.law_w) == (PASS, pytest.approx(40e3))
    assert read(monitor, speed, 0.5) == PASS
    assert is_used(monitor) != isnan(change)
    assert monitor.speed_change == pytest.approx(change, nan_ok=True)


def test_a_speed_that_drops_out_to_zero_is_rejected_until_it_is_back():
    monitor = moving_at(0.3)
    for _ in range(3):
        assert (read(monitor, 0.0, 0.0), is_used(monitor)) == (Fault.SPEED_JUMP, False)
    assert (read(monitor, 0.3, 0.0), monitor.law_w) == (PASS, pytest.approx(360e3))


@pytest.mark.parametrize(
    ("repeats", "speed", "outcome"),
    [(2, 0.11, PASS), (2, 0.09, Fault.SPEED_JUMP), (0, 0.11, Fault.SPEED_JUMP)],
)
def test_a_speed_that_stood_and_goes_on_in_the_right_direction_is_late_and_no_jump(
    repeats, speed, outcome
):
    monitor = moving_at(0.1)
    for _ in range(repeats):
        read(monitor, 0.1, 2.0)
    assert (read(monitor, speed, 2.0), is_used(monitor)) == (outcome, False)


def test_the_age_of_the_acceleration_counts_its_repeats():
    monitor, ages = MonitorState(), []
    for accel in (0.1, 0.1, 0.1, 0.2):
        read(monitor, 0.2, accel)
        ages.append(monitor.accel.age)
    assert ages == [0, 1, 2, 0]


@pytest.mark.parametrize(
    ("noise", "peak", "age", "accel", "outcome"),
    [
        (0.101, 0.5, 0, 0.0, Fault.SPEED_NOISY),
        (0.099, 0.5, 0, 0.0, PASS),
        (0.101, 0.0, 0, 0.0, PASS),  # No peak is known yet.
        (0.101, 0.5, 1, 0.0, CANNOT_TEST),  # The error of a slow register is not noise.
        (0.101, 0.5, 0, NAN, Fault.ACCEL_BAD),
    ],
)
def test_a_fresh_speed_is_noisy_above_a_fifth_of_its_peak(noise, peak, age, accel, outcome):
    monitor = moving_at(0.2, noise)
    monitor.window.peak_rad_s, monitor.speed.age = peak, age
    assert read(monitor, 0.2 + noise, accel) == outcome


@pytest.mark.parametrize(("age", "stale"), [(0, False), (1, True), (12, True), (13, False)])
def test_a_speed_that_repeats_for_up_to_1_2_s_is_only_stale(age, stale):
    assert motion.is_stale(PARAMS, MonitorState(speed=InnovationGate(age=age))) == stale


@pytest.mark.parametrize(
    ("check", "suspect"), [("speed_stuck", True), ("motion", True), ("accel_stuck", False)]
)
def test_the_speed_is_suspect_if_it_may_be_stuck_or_mismatched(check, suspect):
    assert motion.is_speed_suspect(Faults(**{check: Debouncer(count=1)})) == suspect


def standing(speed=0.0, accel=0.0, changing=0.0, producing=0.0, filled_j=0.0, meter=None):
    """Both readings have stood for 1.3 s. `changing` and `producing` are the CUSUM scores."""
    monitor = MonitorState(production=meter or InnovationGate())
    monitor.speed, monitor.accel = InnovationGate(speed, age=13), InnovationGate(accel, age=13)
    monitor.window.motion.score, monitor.window.pto_law.score = changing, producing
    monitor.window.filled_j = filled_j
    return SafetyState(monitor=monitor)


@pytest.mark.parametrize(
    ("evidence", "speed_stuck", "accel_stuck"),
    [
        ({"speed": 0.049, "accel": 0.044}, False, False),
        ({"speed": -0.051}, True, False),
        ({"accel": -0.046}, False, True),
        ({"changing": 0.59, "producing": 0.59}, False, False),
        ({"changing": 0.61}, True, True),
        ({"producing": 0.61, "meter": InnovationGate(1e5)}, True, False),
        ({"producing": 0.61, "meter": InnovationGate(1e5, age=1)}, False, False),
        ({"filled_j": 460e3}, True, False),
        ({"filled_j": 460e3, "meter": InnovationGate(0.0)}, False, False),
    ],
)
def test_a_reading_that_stands_is_named_after_1_3_s_of_evidence_that_the_machine_moves(
    evidence, speed_stuck, accel_stuck
):
    safety = standing(**evidence)
    faults = safety.faults
    for _ in range(13):
        assert faults.speed_stuck.fault is faults.accel_stuck.fault is Fault.NONE
        motion.check_stuck_motion(PARAMS, safety)
    assert faults.speed_stuck.fault is (Fault.SPEED_STUCK if speed_stuck else Fault.NONE)
    assert faults.accel_stuck.fault is (Fault.ACCEL_STUCK if accel_stuck else Fault.NONE)


@pytest.mark.parametrize(
    ("status", "age", "fault"),
    [(JUMP, 3, Fault.SPEED_STUCK), (JUMP, 2, Fault.NONE), (ACCEPTED, 3, Fault.NONE)],
)
def test_a_speed_that_jumps_and_then_stands_for_three_ticks_is_stuck_at_once(status, age, fault):
    safety = SafetyState(monitor=MonitorState(speed=InnovationGate(0.0, age, status=status)))
    motion.check_stuck_motion(PARAMS, safety)
    assert safety.faults.speed_stuck.fault is fault


@pytest.mark.parametrize(
    ("filled_j", "noise_j", "filling"),
    [(450e3, 0, False), (451e3, 0, True), (529e3, 1e4, False), (531e3, 1e4, True)],
)
def test_the_bank_is_filling_beyond_4_5_per_cent_and_eight_noises(filled_j, noise_j, filling):
    monitor = MonitorState(charge=InnovationGate(noise=noise_j))
    monitor.window.filled_j = filled_j
    assert motion.is_filling(PARAMS, monitor) == filling


def close(safety, change, integral):
    """Ends a window in which the speed rose from 0.1 rad/s, and the acceleration summed to that."""
    monitor = safety.monitor
    monitor.window.speed_rad_s, monitor.speed.value = 0.1, 0.1 + change
    monitor.window.sums.accel_rad_s2 = 10 * integral
    return motion.check_motion(PARAMS, safety)


@pytest.mark.parametrize(("integral", "windows"), [(-0.2, 2), (0.0, 6), (2.0, 6)])
def test_a_wrong_sign_or_unit_is_a_mismatch_once_the_score_passes_1_5(integral, windows):
    safety = SafetyState()  # Each window adds 0.99, 0.26 or 0.29.
    outcomes = [close(safety, 0.2, integral) for _ in range(windows)]
    assert outcomes[-1] is MISMATCH
    assert set(outcomes[:-1]) == {CANNOT_TEST}


@pytest.mark.parametrize(
    ("speed_age", "accel_age", "outcome"),
    [(12, 12, MISMATCH), (13, 0, CANNOT_TEST), (0, 13, CANNOT_TEST)],
)
def test_a_disagreement_is_left_to_the_stuck_test_while_either_stands(
    speed_age, accel_age, outcome
):
    safety = standing(changing=3.0)
    safety.monitor.speed.age, safety.monitor.accel.age = speed_age, accel_age
    assert close(safety, 0.2, -0.2) == outcome


@pytest.mark.parametrize("check", ["speed_stuck", "accel_stuck"])
def test_a_window_with_a_stuck_reading_proves_nothing_and_is_forgotten(check):
    safety = standing(changing=3.0)
    safety.faults = Faults(motion=Debouncer(MISMATCH), **{check: Debouncer(Fault.SPEED_STUCK)})
    assert close(safety, 0.2, 0.2) == CANNOT_TEST
    assert safety.monitor.window.motion.score == 0.0
    assert isnan(safety.monitor.window.speed_rad_s)


@pytest.mark.parametrize(
    ("change", "integral", "noise", "outcome"),
    [
        (0.2, -0.2, 0.0, MISMATCH),
        (0.2, NAN, 0.0, CANNOT_TEST),
        (0.0076, 0.0076, 0.0, PASS),
        (0.0074, 0.0074, 0.0, CANNOT_TEST),
        (0.068, 0.068, 0.1, PASS),  # The floor is 0.0075 + 0.6·noise.
        (0.067, 0.067, 0.1, CANNOT_TEST),
    ],
)
def test_one_window_that_agrees_above_the_floor_clears_a_mismatch(change, integral, noise, outcome):
    safety = standing(changing=3.0)
    safety.faults.motion.fault, safety.monitor.speed.noise = MISMATCH, noise
    assert close(safety, change, integral) == outcome
    assert safety.monitor.window.motion.score == 0.0


@pytest.mark.parametrize(
    ("was", "speed", "peak"), [(1.0, 0.2, 0.97), (1.0, -1.2, 1.2), (0.0, 0.01, 0.375)]
)
def test_the_peak_speed_fades_3_per_cent_a_window_down_to_1_5_times_the_rms(was, speed, peak):
    monitor = moving_at(speed)
    monitor.window.peak_rad_s = was
    motion.check_motion(PARAMS, SafetyState(monitor=monitor))
    assert (monitor.window.peak_rad_s, monitor.window.speed_rad_s) == pytest.approx((peak, speed))


@pytest.mark.parametrize(
    ("change", "accel", "age", "outcome"),
    [
        (0.03, InnovationGate(0.3), 0, PASS),
        (0.03, InnovationGate(-0.3), 0, MISMATCH),
        (0.0016, InnovationGate(0.016), 0, PASS),  # The floor is a fifth of a window's.
        (0.0014, InnovationGate(0.014), 0, CANNOT_TEST),
        (0.03, InnovationGate(0.3), 1, CANNOT_TEST),
        (0.03, InnovationGate(0.3, status=MISSING), 0, CANNOT_TEST),
    ],
)
def test_a_mismatch_is_checked_again_on_each_tick_with_fresh_readings(change, accel, age, outcome):
    monitor = MonitorState(speed=InnovationGate(0.2, age), accel=accel, speed_change=change)
    assert motion.recheck_motion(PARAMS, monitor) == outcome


def test_a_reset_forgets_every_reading_and_fault_of_the_motion():
    safety = standing(speed=0.3, accel=0.2, changing=3.0)
    monitor, faults = safety.monitor, safety.faults
    monitor.window.speed_rad_s = 0.3
    faults.speed.fault, faults.speed_stuck.fault = Fault.SPEED_BAD, Fault.SPEED_STUCK
    faults.accel_stuck.fault, faults.motion.fault = Fault.ACCEL_STUCK, MISMATCH
    motion.reset_motion(PARAMS, safety)
    assert faults == Faults(pending=True)
    assert monitor == MonitorState()
