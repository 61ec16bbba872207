"""The innovation gate, the stuck test, the comparison and the CUSUM, on numbers worked by hand."""

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS, Debouncer
from swellsmooth_runtime.core.safety.detectors import (
    ACCEPTED,
    JUMP,
    MISSING,
    OUTLIER,
    RETURNED,
    CusumDetector,
    InnovationGate,
    compare,
    detect_stuck,
    skip_reading,
    update_cusum,
    update_gate,
)
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.parameters import GateBounds

PARAMS = parameters()
BOUNDS = GateBounds(outlier=2.0, jump=20.0)
STUCK, MISMATCH = Fault.SPEED_STUCK, Fault.ACCEL_MISMATCH


def read(gate, *readings, change=0.0, tolerance=0.0):
    for reading in readings:
        update_gate(gate, BOUNDS, reading, change, tolerance)
    return gate.status


def test_the_first_reading_is_accepted_with_half_the_outlier_bound_as_its_noise():
    gate = InnovationGate()
    assert read(gate, 1e6) is ACCEPTED
    assert (gate.value, gate.noise, gate.offset) == (1e6, 1.0, 0.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("noise", "tolerance", "error", "status"),
    [
        (0, 0, 2.0, ACCEPTED),
        (0, 0, 2.1, OUTLIER),
        (0, 0, 20.0, OUTLIER),
        (0, 0, 20.1, JUMP),
        (3, 4, 20.9, ACCEPTED),  # 2 + 5·3 + 4
        (3, 4, 21.1, OUTLIER),
        (3, 4, 47.9, OUTLIER),  # 20 + 8·3 + 4
        (3, 4, 48.1, JUMP),
    ],
)
def test_the_bounds_around_the_prediction_widen_with_the_tolerance_and_the_noise(
    sign, noise, tolerance, error, status
):
    gate = InnovationGate(value=100.0, noise=noise)
    assert read(gate, 107 + sign * error, change=7, tolerance=tolerance) is status
    assert gate.value + gate.offset == pytest.approx(
        107 + sign * error if status is ACCEPTED else 107
    )


@pytest.mark.parametrize(("error", "noise"), [(1, 2.9), (-13, 3.5), (17, 3.7), (1000, 3.7)])
def test_the_noise_moves_a_twentieth_of_the_way_to_an_error_and_a_spike_counts_as_the_bound(
    error, noise
):
    gate = InnovationGate(value=100.0, noise=3.0)  # The bound is 2 + 5·3 = 17.
    read(gate, 100 + error)
    assert gate.noise == pytest.approx(noise)


@pytest.mark.parametrize(
    ("noise", "error", "left"),
    [(100, 1.9, 60), (100, 2.1, 95.105), (8.2, 0, 4.92), (8.0, 0, 7.6)],
)
def test_a_quiet_reading_cuts_the_noise_by_40_per_cent_only_after_a_burst(noise, error, left):
    """Quiet is under 2 % of the noise. A burst is a noise of over four outlier bounds."""
    gate = InnovationGate(value=100.0, noise=noise)
    read(gate, 107 + error, change=7)
    assert gate.noise == pytest.approx(left)


def test_a_burst_of_noise_is_forgotten_within_ten_readings():
    gate = InnovationGate(value=0.0)
    read(gate, *[250.0, -250.0] * 50)
    assert gate.noise > 400
    read(gate, *range(-249, -239), change=1)
    assert gate.noise < 8
    assert read(gate, -100.0) is JUMP


@pytest.mark.parametrize(("spike", "status"), [(130, OUTLIER), (200, JUMP), (0, JUMP)])
def test_a_reading_that_is_back_after_a_spike_has_returned_and_adds_no_noise(spike, status):
    gate = InnovationGate(value=100.0, noise=3.0)
    assert read(gate, spike) is status
    assert read(gate, 101) is RETURNED
    assert (gate.offset, gate.noise) == (0.0, pytest.approx(3.7))


@pytest.mark.parametrize(
    ("reading", "status"), [(118, RETURNED), (82, RETURNED), (118.1, JUMP), (81.9, JUMP)]
)
def test_a_return_may_miss_the_old_level_by_twice_the_outlier_bound(reading, status):
    gate = InnovationGate(value=500.0, noise=1.0, offset=-400.0, status=JUMP)
    assert read(gate, reading, tolerance=2) is status  # 2·(2 + 5·1 + 2) = 18


def test_two_jumps_in_a_row_still_remember_the_level_before_the_first():
    gate = InnovationGate(value=100.0)
    assert read(gate, 300, 700) is JUMP
    assert gate.offset == -600
    assert read(gate, 100) is RETURNED


def test_a_reading_that_goes_on_from_its_new_level_is_accepted_and_the_old_level_forgotten():
    gate = InnovationGate(value=100.0)
    assert read(gate, 300, 301) is ACCEPTED
    assert gate.offset == 0.0
    assert read(gate, 100) is JUMP


def test_a_reading_that_repeats_is_accepted_and_ages_and_says_nothing_of_the_noise():
    gate = InnovationGate(value=100.0, noise=3.0, status=MISSING)
    assert read(gate, 100, 100, 100, change=50) is ACCEPTED
    assert (gate.age, gate.noise) == (3, 3.0)


@pytest.mark.parametrize(
    ("reading", "status"), [(126, ACCEPTED), (154, ACCEPTED), (125.9, OUTLIER), (154.1, OUTLIER)]
)
def test_a_slow_register_is_predicted_over_all_the_ticks_since_it_was_fresh(reading, status):
    gate = InnovationGate(value=100.0)  # Four ticks of 10 ± 3, and the bound of 2: 140 ± 14.
    assert read(gate, 100, 100, 100, reading, change=10, tolerance=3) is status
    assert (gate.age, gate.drift, gate.spread) == (0, 0.0, 0.0)


@pytest.mark.parametrize(("reading", "status"), [(113, ACCEPTED), (113.1, OUTLIER)])
def test_each_missing_reading_widens_the_bound_for_the_next(reading, status):
    gate = InnovationGate(value=100.0)
    skip_reading(gate, 5.0)
    skip_reading(gate, 5.0)
    assert read(gate, reading, tolerance=1) is status


@pytest.mark.parametrize(("was", "status"), [(ACCEPTED, MISSING), (OUTLIER, MISSING), (JUMP, JUMP)])
def test_a_missing_reading_does_not_end_a_jump(was, status):
    gate = InnovationGate(value=100.0, status=was)
    skip_reading(gate, 5.0)
    assert gate.status is status


@pytest.mark.parametrize(
    ("age", "should_move", "outcome"),
    [(0, True, PASS), (12, True, CANNOT_TEST), (13, True, STUCK), (1000, False, CANNOT_TEST)],
)
def test_a_reading_is_stuck_if_it_should_move_and_has_stood_for_over_1_2_s(
    age, should_move, outcome
):
    gate = InnovationGate(value=1.0, age=age)
    assert detect_stuck(PARAMS, gate, Debouncer(), should_move, STUCK) == outcome


@pytest.mark.parametrize("check", [Debouncer(count=1), Debouncer(STUCK)])
@pytest.mark.parametrize(
    ("age", "status", "outcome"),
    [(1, ACCEPTED, STUCK), (0, ACCEPTED, PASS), (0, MISSING, CANNOT_TEST)],
)
def test_a_stuck_reading_passes_only_when_a_valid_one_differs(check, age, status, outcome):
    gate = InnovationGate(value=1.0, age=age, status=status)
    assert detect_stuck(PARAMS, gate, check, False, STUCK) == outcome


@pytest.mark.parametrize(
    ("a", "b", "outcome"),
    [
        (100, 66, PASS),
        (100, 65, CANNOT_TEST),
        (100, 35, CANNOT_TEST),
        (100, 34, MISMATCH),
        (100, -100, MISMATCH),
        (5.1, 5.1, PASS),
        (5, 5, CANNOT_TEST),
        (3, -3, CANNOT_TEST),
        (0, 0, CANNOT_TEST),
        (100, NAN, CANNOT_TEST),
    ],
)
def test_two_measures_agree_within_35_per_cent_and_disagree_beyond_60_and_the_floor(a, b, outcome):
    for x, y in [(a, b), (b, a), (-a, -b), (-b, -a)]:
        assert compare(x, y, 5.0, MISMATCH) == outcome


@pytest.mark.parametrize(
    ("a", "b", "score"),
    [
        (100, 100, 0),
        (100, 35, 0),
        (100, 34.7, 0.002),
        (100, 5, 0.2),  # (95 − 60 − 5)/(100 + 10·5)
        (100, -100, 0.9),
        (10, -10, 0.15),  # A calm adds little.
    ],
)
def test_the_score_is_the_excess_disagreement_over_the_peak_plus_ten_floors(a, b, score):
    for x, y in [(a, b), (b, a), (-a, -b), (-b, -a)]:
        cusum = CusumDetector()
        update_cusum(cusum, x, y, 5.0)
        assert cusum.score == pytest.approx(score)


def test_the_score_adds_up_to_3_at_most_and_agreement_takes_it_back_to_zero():
    cusum, scores = CusumDetector(), []
    for b in [-80] * 4 + [80] * 7:  # Up by (160 − 48 − 2)/100, and down by (48 + 2)/100.
        update_cusum(cusum, 80, b, 2.0)
        scores.append(cusum.score)
    assert scores == pytest.approx([1.1, 2.2, 3, 3, 2.5, 2, 1.5, 1, 0.5, 0, 0])


def test_a_disagreement_between_waves_is_weighed_against_the_last_peak_less_3_per_cent():
    cusum = CusumDetector(peak=1000.0)
    update_cusum(cusum, 100, -100, 3.0)
    assert (cusum.peak, cusum.score) == pytest.approx((970, 0.137))


@pytest.mark.parametrize(("a", "b"), [(NAN, 1.0), (1.0, NAN)])
def test_an_unknown_value_leaves_the_score_and_the_peak_as_they_were(a, b):
    cusum = CusumDetector(score=1.0, peak=100.0)
    update_cusum(cusum, a, b, 5.0)
    assert (cusum.score, cusum.peak) == (1.0, 100.0)
