"""The checks of the measured production, and the choice between the meter and the PTO law.

In the shared plant, a reading is an outlier 22 kW from its prediction and a jump 330 kW from it.
A power under 11 kW is no evidence.
"""

from math import inf, isnan

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime.core.safety import production
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS, Debouncer, Faults
from swellsmooth_runtime.core.safety.detectors import ACCEPTED, MISSING, OUTLIER, InnovationGate
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.state import MonitorState, SafetyState, WindowSums
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS, NO_SPEED = parameters(), parameters(reads_speed=False)
INVERTER = Wiring(bank_power=True)
STUCK, REVERSED, MISMATCH = Fault.P_PROD_STUCK, Fault.P_PROD_REVERSED, Fault.P_PROD_MISMATCH


def producing(was_w, age=0, **others):
    return MonitorState(production=InnovationGate(was_w, age), **others)


def read(monitor, read_w, change_w=NAN, wiring=DIRECT):
    return production.check_production(PARAMS, wiring, monitor, read_w, change_w)


@pytest.mark.parametrize("read_w", [NAN, inf, -1_100_001, 2_200_001])
def test_a_production_that_is_missing_or_out_of_range_is_bad_and_its_slope_is_forgotten(read_w):
    monitor = producing(5e5, measured_w=5e5, production_change_w=1e4)
    assert read(monitor, read_w) is Fault.P_PROD_BAD
    assert isnan(monitor.measured_w)
    assert (monitor.production.status, monitor.production_change_w) == (MISSING, 0.0)


@pytest.mark.parametrize("read_w", [-1.1e6, 0.0, 2.2e6])
def test_production_may_be_from_minus_the_rating_to_twice_the_rating(read_w):
    monitor = MonitorState()
    assert read(monitor, read_w) == PASS
    assert (monitor.measured_w, monitor.production_change_w) == (read_w, 0.0)


def test_after_a_missing_reading_production_may_be_at_any_level():
    monitor = producing(0.0)
    read(monitor, NAN)
    assert (read(monitor, 2.2e6, 0.0), monitor.measured_w) == (PASS, 2.2e6)


@pytest.mark.parametrize(
    ("read_w", "outcome", "measured_w"),
    [
        (481e3, PASS, 481e3),  # 400 ± (22 + 0.6·100) kW
        (319e3, PASS, 319e3),
        (483e3, PASS, 400e3),
        (317e3, PASS, 400e3),
        (789e3, PASS, 400e3),  # 400 ± (330 + 0.6·100) kW
        (791e3, Fault.P_PROD_JUMP, 400e3),
        (9e3, Fault.P_PROD_JUMP, 400e3),
    ],
)
def test_a_change_that_the_pto_law_does_not_explain_is_taken_out_and_a_jump_is_named(
    read_w, outcome, measured_w
):
    monitor = producing(500e3)
    assert read(monitor, read_w, -100e3) == outcome
    assert monitor.measured_w == pytest.approx(measured_w)


def test_the_reading_after_a_spike_is_used_and_neither_changes_the_slope():
    monitor = producing(500e3)
    for read_w, measured_w in [(510e3, 510e3), (990e3, 520e3), (531e3, 531e3)]:
        read(monitor, read_w, 10e3)
        assert (monitor.measured_w, monitor.production_change_w) == (measured_w, 10e3)


@pytest.mark.parametrize(
    ("was_w", "change_w", "measured_w"),
    [(100e3, -500e3, 0.0), (-50e3, -500e3, -50e3), (2.1e6, 500e3, 2.2e6)],
)
def test_a_wrong_speed_cannot_make_production_look_reversed_or_out_of_range(
    was_w, change_w, measured_w
):
    monitor = producing(was_w)
    read(monitor, was_w + 1e3, change_w)
    assert monitor.measured_w == measured_w


@pytest.mark.parametrize(
    ("read_w", "e_sto_j", "wiring", "speed_status", "believed"),
    [
        (400e3, 9e3, DIRECT, ACCEPTED, True),  # The fall takes 10 kJ in a tick.
        (400e3, 9e3, DIRECT, MISSING, True),
        (400e3, 11e3, DIRECT, ACCEPTED, False),
        (400e3, 9e3, INVERTER, ACCEPTED, False),
        (400e3, 9e3, DIRECT, OUTLIER, False),
        (600e3, 0.0, DIRECT, ACCEPTED, False),  # A rise.
        (100e3, 0.0, DIRECT, ACCEPTED, False),  # A jump.
    ],
)
def test_a_fall_that_the_bank_could_not_make_up_is_believed_where_the_converter_holds_p_grid(
    read_w, e_sto_j, wiring, speed_status, believed
):
    monitor = producing(500e3, charge=InnovationGate(e_sto_j))
    monitor.speed.status = speed_status
    read(monitor, read_w, 0.0, wiring)
    assert monitor.measured_w == (read_w if believed else 500e3)


@pytest.mark.parametrize(
    ("wiring", "read_w", "measured_w"),
    [
        (DIRECT, 679e3, 679e3),  # 400 ± (220 + 0.6·100) kW
        (DIRECT, 681e3, 400e3),
        (DIRECT, 2.2e6, 400e3),
        (INVERTER, 297e3, 297e3),  # 400 ± (44 + 0.6·100) kW
        (INVERTER, 295e3, 400e3),
    ],
)
def test_with_no_speed_the_last_change_predicts_production_and_nothing_is_a_jump(
    wiring, read_w, measured_w
):
    monitor = producing(500e3, production_change_w=-100e3)
    assert read(monitor, read_w, wiring=wiring) == PASS
    assert monitor.measured_w == pytest.approx(measured_w)


@pytest.mark.parametrize(
    ("was_w", "change_w", "read_w", "used"),
    [
        (991e3, 0, 332e3, True),  # ± (220 + 440) kW
        (991e3, 0, 330e3, False),
        (989e3, 0, 700e3, False),
        (1.1e6, 100e3, 481e3, True),  # 1200 ± (220 + 440 + 60) kW
    ],
)
def test_production_may_leave_its_rating_by_a_further_440_kw(was_w, change_w, read_w, used):
    monitor = producing(was_w, production_change_w=change_w)
    read(monitor, read_w)
    assert (monitor.measured_w == read_w) == used


def test_a_long_stay_at_the_rating_does_not_let_a_dropout_through():
    monitor = producing(1.1e6)
    for read_w in (1.1e6, 1.1e6, 1.1e6, 0.0):
        read(monitor, read_w)
    assert monitor.measured_w == 1.1e6


def test_with_no_speed_two_outliers_in_a_row_are_a_sharp_turn_and_the_second_is_used():
    monitor = producing(100e3)
    read(monitor, 400e3)
    assert monitor.measured_w == 100e3
    read(monitor, 900e3)
    assert (monitor.measured_w, monitor.production_change_w) == (900e3, 500e3)
    assert (monitor.production.status, monitor.production.offset) == (ACCEPTED, 0.0)


def test_with_no_speed_the_return_from_a_single_spike_is_no_slope():
    monitor = producing(100e3)
    read(monitor, 900e3)
    read(monitor, 101e3)
    assert (monitor.measured_w, monitor.production_change_w) == (101e3, 0.0)


def best_w(measured_w, law_w, speed_age=0, **checks):
    monitor = MonitorState(measured_w=measured_w, law_w=law_w)
    monitor.speed.age = speed_age
    faults = Faults(pending=bool(checks), **checks)
    return production.best_production_w(PARAMS, SafetyState(monitor=monitor, faults=faults))


@pytest.mark.parametrize(
    ("measured_w", "law_w", "best"),
    [
        (300e3, 400e3, 300e3),
        (0.0, 400e3, 0.0),
        (NAN, 400e3, 400e3),
        (-300e3, NAN, -300e3),
        (-54e3, 400e3, -54e3),  # A machine at rest may draw 55 kW.
        (-56e3, 400e3, 400e3),
        (-799e3, 400e3, 400e3),
        (-801e3, 400e3, -801e3),  # Too large for a wrong sign.
        (1774e3, 600e3, 1774e3),  # 2.5·600 + 275 kW
        (1776e3, 600e3, 600e3),
    ],
)
def test_the_meter_is_preferred_unless_its_sign_or_unit_looks_wrong(measured_w, law_w, best):
    assert best_w(measured_w, law_w) == best


@pytest.mark.parametrize("measured_w", [-400e3, 2e6])
def test_a_speed_that_is_older_than_the_meter_cannot_overrule_it(measured_w):
    assert best_w(measured_w, 400e3, speed_age=1) == measured_w


@pytest.mark.parametrize(
    ("checks", "with_meter_w", "without_w"),
    [
        ({"speed": Debouncer(Fault.ACCEL_BAD)}, 300e3, 400e3),
        ({"speed": Debouncer(Fault.SPEED_NOISY)}, 300e3, NAN),
        ({"speed_stuck": Debouncer(count=1)}, 300e3, NAN),
        ({"production_stuck": Debouncer(count=1)}, 400e3, 400e3),
        ({"pto_law": Debouncer(REVERSED)}, 400e3, 400e3),
        ({"pto_law": Debouncer(MISMATCH)}, NAN, NAN),
        ({"production_stuck": Debouncer(STUCK), "motion": Debouncer(count=1)}, NAN, NAN),
    ],
)
def test_a_source_of_production_that_is_in_doubt_is_not_used(checks, with_meter_w, without_w):
    chosen = best_w(300e3, 400e3, **checks), best_w(NAN, 400e3, **checks)
    assert chosen == pytest.approx((with_meter_w, without_w), nan_ok=True)


@pytest.mark.parametrize(
    ("meter_w", "meter_age", "speed_age", "by_speed"),
    [(NAN, 0, 0, True), (1e5, 2, 2, True), (1e5, 1, 2, False), (1e5, 2, 0, False)],
)
def test_production_rests_on_the_speed_with_no_meter_or_one_as_stale(
    meter_w, meter_age, speed_age, by_speed
):
    monitor = producing(meter_w, meter_age, speed=InnovationGate(0.2, speed_age))
    assert production.is_by_speed(PARAMS, monitor) == by_speed


def stuck_outcome(value_w, age, law_w=NAN, filled_j=0.0, **checks):
    safety = SafetyState(monitor=producing(value_w, age, law_w=law_w), faults=Faults(**checks))
    safety.monitor.window.filled_j = filled_j
    return production.check_stuck_production(PARAMS, safety)


@pytest.mark.parametrize(
    ("value_w", "law_w", "outcome"),
    [
        (500e3, 100e3, STUCK),
        (500e3, 500e3, CANNOT_TEST),
        (500e3, 250e3, CANNOT_TEST),
        (28e3, 0.0, STUCK),  # The floor of 11 kW is 40 % of 27.5 kW.
        (27e3, 0.0, CANNOT_TEST),
        (0.0, 500e3, CANNOT_TEST),  # The PTO may be switched off.
    ],
)
def test_a_meter_that_stands_is_stuck_if_the_pto_law_disagrees(value_w, law_w, outcome):
    assert stuck_outcome(value_w, 13, law_w) == outcome


@pytest.mark.parametrize(
    ("value_w", "age", "outcome"),
    [
        (500e3, 300, CANNOT_TEST),
        (500e3, 301, STUCK),
        (-23e3, 301, STUCK),
        (22e3, 301, CANNOT_TEST),
        (989e3, 301, STUCK),
        (990e3, 301, CANNOT_TEST),
    ],
)
def test_a_plateau_of_over_30_s_between_rest_and_the_rating_is_stuck(value_w, age, outcome):
    assert stuck_outcome(value_w, age) == outcome


def test_a_meter_that_stands_at_zero_while_the_bank_fills_is_stuck():
    assert stuck_outcome(0.0, 13, filled_j=460e3) is STUCK


def test_a_speed_that_may_be_stuck_is_no_evidence_against_the_meter():
    assert stuck_outcome(500e3, 13, 100e3, speed_stuck=Debouncer(count=1)) == CANNOT_TEST


def close(safety, measured_w, law_w, params=PARAMS):
    """Ends a window of five ticks with these means."""
    safety.monitor.window.sums = WindowSums(5, measured_w=5 * measured_w, law_w=5 * law_w)
    return production.check_pto_law(params, safety)


@pytest.mark.parametrize(
    ("measured_w", "windows", "fault"),
    [
        (-400e3, 2, REVERSED),  # Each window adds (800 − 240 − 11)/510.
        (-161e3, 3, REVERSED),
        (-159e3, 3, MISMATCH),  # Under 40 % of the law, the sign is not all that is wrong.
        (0.0, 6, MISMATCH),  # 149/510
        (2e6, 9, MISMATCH),  # 389/2110
    ],
)
def test_a_wrong_sign_or_unit_is_named_once_the_score_passes_1_5(measured_w, windows, fault):
    safety = SafetyState()
    outcomes = [close(safety, measured_w, 400e3) for _ in range(windows)]
    assert outcomes == [CANNOT_TEST] * (windows - 1) + [fault]


@pytest.mark.parametrize(
    ("meter_w", "meter_age", "speed_age", "law_w", "outcome"),
    [
        (1e3, 12, 12, 400e3, MISMATCH),
        (0.0, 13, 0, 400e3, MISMATCH),  # A steady zero is not left to the stuck test.
        (1e3, 13, 0, 400e3, CANNOT_TEST),
        (1e3, 0, 13, 400e3, CANNOT_TEST),
        (1e3, 0, 0, NAN, CANNOT_TEST),
    ],
)
def test_no_mismatch_is_named_while_either_source_stands_or_is_unknown(
    meter_w, meter_age, speed_age, law_w, outcome
):
    safety = SafetyState(monitor=producing(meter_w, meter_age))
    safety.monitor.speed.age, safety.monitor.window.pto_law.score = speed_age, 3.0
    assert close(safety, meter_w, law_w) == outcome


def test_with_no_speed_a_mean_draw_of_over_55_kw_is_a_wrong_sign():
    safety = SafetyState()  # 300 kW·(1 − 0.98ⁿ) is 54.9 kW for n = 10, and 59.8 kW for n = 11.
    means_w = [-300e3] * 5 + [NAN] + [-300e3] * 6
    outcomes = [close(safety, mean_w, NAN, NO_SPEED) for mean_w in means_w]
    assert outcomes == [CANNOT_TEST] * 11 + [REVERSED]


@pytest.mark.parametrize("check", ["pto_law", "production_stuck", "speed_stuck"])
def test_what_was_summed_against_a_faulty_source_is_forgotten(check):
    safety = SafetyState(faults=Faults(**{check: Debouncer(MISMATCH)}))
    window = safety.monitor.window
    window.pto_law.score, window.mean_w = 3.0, -1e5
    close(safety, -400e3, 400e3)
    assert (window.pto_law.score, window.mean_w) == (0.0, 0.0)


@pytest.mark.parametrize(
    ("params", "measured_w", "law_w", "outcome"),
    [
        (PARAMS, 300e3, 400e3, PASS),
        (PARAMS, 100e3, 400e3, REVERSED),  # The fault keeps its first name.
        (PARAMS, 200e3, 400e3, CANNOT_TEST),
        (PARAMS, 10e3, 10e3, CANNOT_TEST),
        (PARAMS, 400e3, NAN, CANNOT_TEST),
        (PARAMS, 989e3, 989e3, PASS),
        (PARAMS, 991e3, 991e3, CANNOT_TEST),  # Both may be held by the rating.
        (NO_SPEED, 12e3, NAN, PASS),
        (NO_SPEED, 10e3, NAN, CANNOT_TEST),
        (NO_SPEED, -100e3, NAN, REVERSED),
    ],
)
def test_one_window_that_plainly_agrees_clears_the_fault(params, measured_w, law_w, outcome):
    safety = SafetyState(faults=Faults(pto_law=Debouncer(REVERSED)))
    assert close(safety, measured_w, law_w, params) == outcome
