"""The checks of the stored energy, on a plant of 1 MW and 10 MJ that ticks at 10 Hz."""

import math

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.charge import check_charge, check_stuck_charge
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.state import SafetyState
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS = parameters(Plant(p_max_w=1e6))
INVERTER, TERMINAL = Wiring(bank_power=True), Wiring(terminal_voltage=True)


def bank(at_j=5e6, flow_w=0.0, noise_j=0.0):
    """After a good reading, on a site that measures production."""
    safety = SafetyState()
    safety.monitor.charge.value, safety.monitor.charge.noise = at_j, noise_j
    safety.output.flow_w, safety.monitor.measured_w = flow_w, 0.0
    return safety


def read(safety, *readings_j, wiring=DIRECT):
    """The charge that control is given after the last of these readings."""
    for read_j in readings_j:
        safety.inputs.e_sto_j = NAN
        check_charge(PARAMS, wiring, safety, read_j)
    return safety.inputs.e_sto_j


def stand(safety, ticks, wiring=DIRECT):
    """The outcomes of the stuck test while the reading repeats."""
    outcomes = []
    for _ in range(ticks):
        read(safety, safety.monitor.charge.value, wiring=wiring)
        outcomes.append(check_stuck_charge(PARAMS, wiring, safety))
    return outcomes


def stuck_at(safety, wiring=DIRECT):
    """The repeat on which the stuck test first fails, if it does within 5 s."""
    outcomes = stand(safety, 50, wiring)
    assert PASS not in outcomes
    return outcomes.index(Fault.E_STO_STUCK) + 1 if Fault.E_STO_STUCK in outcomes else None


@pytest.mark.parametrize(
    ("wiring", "low_j", "high_j"), [(DIRECT, -0.5e6, 10.5e6), (TERMINAL, -2.5e6, 12.5e6)]
)
def test_a_reading_may_pass_an_end_by_5_per_cent_or_by_25_if_from_the_terminals(
    wiring, low_j, high_j
):
    for read_j in (low_j, high_j):
        assert read(SafetyState(), read_j, wiring=wiring) == read_j
    for read_j in (low_j - 0.5, high_j + 0.5, NAN, math.inf):
        assert check_charge(PARAMS, wiring, safety := bank(), read_j) == Fault.E_STO_BAD
        assert math.isnan(safety.inputs.e_sto_j)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("flow_w", "missed", "drop_j", "due_j", "bound_j"),
    [
        (0.0, 0, 0.0, 5e6, 30e3),
        (5e5, 0, 0.0, 5.05e6, 60e3),  # And 60 % of the change,
        (-5e5, 0, 0.0, 4.95e6, 60e3),
        (NAN, 0, 0.0, 5e6, 130e3),  # or a tick at the rating,
        (0.0, 3, 0.0, 5e6, 330e3),  # or three,
        (5e5, 0, 40e3, 5.05e6, 100e3),  # and the doubt about the drop in the ESR.
    ],
)
def test_a_reading_further_than_the_flow_explains_is_replaced_by_its_prediction(
    flow_w, missed, drop_j, due_j, bound_j, side
):
    for error_j, used_j in ((bound_j - 0.5, bound_j - 0.5), (bound_j + 0.5, 0.0)):
        safety = bank(flow_w=flow_w)
        safety.monitor.terminal.tolerance_j = drop_j
        e_sto_j = read(safety, *[NAN] * missed, due_j + side * error_j)
        assert e_sto_j == pytest.approx(due_j + side * used_j, abs=1e-3)


def test_an_outlier_that_repeats_is_believed():
    assert read(bank(), 5.2e6, 5.2e6) == 5.2e6


@pytest.mark.parametrize(("read_j", "fault"), [(5.59e6, Fault.NONE), (5.61e6, Fault.E_STO_JUMP)])
def test_a_leap_of_over_600_kj_is_named_at_once(read_j, fault):
    assert check_charge(PARAMS, DIRECT, safety := bank(), read_j) == PASS
    assert (safety.faults.charge_level.fault, safety.inputs.e_sto_j) == (fault, 5e6)


def test_a_reading_that_returns_from_a_dropout_is_believed_at_once():
    safety = bank()
    assert read(safety, 0.0, 0.0) == 5e6
    assert read(safety, 5.01e6) == 5.01e6
    assert not safety.faults.charge_level.fault


def test_a_jump_is_taken_out_until_the_new_level_has_moved_with_the_flow_three_times():
    safety = bank(flow_w=1e5)
    used_j = [read(safety, read_j) for read_j in (7.01e6, 7.02e6, 7.03e6, 7.04e6)]
    assert used_j == pytest.approx([5.01e6, 5.02e6, 5.03e6, 7.04e6])
    assert not safety.faults.charge_level.fault


def test_a_second_jump_is_taken_out_as_well():
    assert read(bank(), 7e6, 9e6) == 5e6


@pytest.mark.parametrize(
    ("wiring", "flow_w", "steps_kj", "believed"),
    [
        (DIRECT, 1e5, [0] * 9, False),
        (DIRECT, 1e5, [5] * 9, False),
        (DIRECT, 1e5, [-10] * 9, False),
        (DIRECT, 1e5, [10, 10, -10, 10, 10], False),
        (DIRECT, 1e5, [10, 10, 5, 10], True),  # A tick that shows nothing does not count.
        (DIRECT, 1e5, [0, 0, 30] * 3, True),  # A slow register.
        (DIRECT, 9e3, [0.9] * 9, False),  # Under 10 kW, a flow is no evidence.
        (DIRECT, 11e3, [1.1] * 3, True),
        (DIRECT, NAN, [0] * 9, False),
        (DIRECT, NAN, [5, -20, 5], True),
        (INVERTER, 0.0, [0] * 2, False),
        (INVERTER, 0.0, [0] * 3, True),
    ],
)
def test_only_evidence_clears_a_jump(wiring, flow_w, steps_kj, believed):
    safety = bank(flow_w=flow_w)
    levels_j = [7e6 + 1e3 * sum(steps_kj[:n]) for n in range(len(steps_kj) + 1)]
    read(safety, *levels_j, wiring=wiring)
    assert safety.faults.charge_level.fault == (Fault.NONE if believed else Fault.E_STO_JUMP)


@pytest.mark.parametrize(
    ("readings_mj", "keeps_sums", "keeps_fault"),
    [
        ([7], True, True),
        ([7, 5.04], True, True),
        ([7, 7], False, True),
        ([0, 0, 5.06], False, True),
        ([7, 7.02, 7.04, 7.06], False, False),
    ],
)
def test_a_new_level_restarts_the_balance_and_clears_it_only_by_moving_with_the_flow(
    readings_mj, keeps_sums, keeps_fault
):
    safety = bank(flow_w=200e3)
    safety.faults.balance.fault, safety.monitor.balance.sums.entries = Fault.P_PROD_MISMATCH, 9.0
    read(safety, *(1e6 * each for each in readings_mj))
    assert bool(safety.monitor.balance.sums.entries) is keeps_sums
    assert bool(safety.faults.balance.fault) is keeps_fault


@pytest.mark.parametrize(("wiring", "most_j"), [(DIRECT, 0.3e6), (TERMINAL, 1.3e6)])
def test_a_charge_with_too_much_noise_is_not_used(wiring, most_j):
    assert read(bank(noise_j=most_j - 1e3), 5e6, wiring=wiring) == 5e6
    safety = bank(noise_j=most_j + 1e3)
    assert check_charge(PARAMS, wiring, safety, 5e6) == Fault.E_STO_NOISY
    assert math.isnan(safety.inputs.e_sto_j)


def test_noise_is_forgotten_once_the_reading_has_stood_for_longer_than_a_refresh():
    """From the 13th repeat it falls: 1 MJ, 600 kJ, 360 kJ, 216 kJ."""
    safety = bank(noise_j=1e6)
    outcomes = [check_charge(PARAMS, DIRECT, safety, 5e6) for _ in range(16)]
    assert outcomes == [Fault.E_STO_NOISY] * 15 + [PASS]


@pytest.mark.parametrize(
    ("at_j", "flow_w", "repeats", "used_j"),
    [
        (5e6, 2e5, 1, 5.02e6),
        (5.9e6, 2e5, 13, 6.16e6),
        (1.1e6, -2e5, 13, 0.84e6),
        (6e6, 2e5, 12, 6.24e6),
        (6e6, 2e5, 13, 6.15e6),  # After a refresh it may be full, and gains 150 kJ at most,
        (6e6, -2e5, 13, 5.74e6),
        (1e6, -2e5, 13, 0.85e6),  # or may be empty.
        (1e6, 2e5, 13, 1.26e6),
        (9.99e6, 2e5, 1, 10e6),
        (0.01e6, -2e5, 1, 0.0),
        (900.0, 2e5, 1, 900.0),  # Within 1 kJ of an end, it is at that end.
        (1100.0, 2e5, 1, 21100.0),
        (9.9991e6, -2e5, 1, 9.9991e6),
        (9.9989e6, -2e5, 1, 9.9789e6),
    ],
)
def test_a_reading_that_repeats_is_carried_on_by_the_flow(at_j, flow_w, repeats, used_j):
    assert read(bank(at_j, flow_w), *[at_j] * repeats) == pytest.approx(used_j)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("wiring", "flow_w", "noise_j", "repeats"),
    [
        (DIRECT, 1e5, 0.0, 19),  # Less 10 kW and 10 %, that is 8 kJ a tick, toward 150 kJ,
        (TERMINAL, 1e5, 0.0, 38),  # or twice that,
        (DIRECT, 1e5, 12e3, 27),  # or five noises more.
        (DIRECT, 1e6, 0.0, 13),  # A register may always take 1.2 s.
        (DIRECT, 1e4, 0.0, None),
        (DIRECT, NAN, 0.0, None),
    ],
)
def test_a_reading_is_stuck_once_a_visible_energy_has_flowed(
    wiring, flow_w, noise_j, repeats, sign
):
    assert stuck_at(bank(5e6, sign * flow_w, noise_j), wiring) == repeats


@pytest.mark.parametrize(("wiring", "repeats"), [(DIRECT, 35), (INVERTER, 19)])
def test_a_flow_that_rests_on_the_pto_law_is_doubted_by_30_per_cent_of_production(wiring, repeats):
    safety = bank(flow_w=1e5)
    safety.monitor.measured_w, safety.output.p_prod_w = NAN, 1.2e5
    assert stuck_at(safety, wiring) == repeats


@pytest.mark.parametrize(
    ("at_j", "flow_w", "repeats"),
    [(5.9e6, 1e5, 19), (6e6, 1e5, None), (1.1e6, -1e5, 19), (1e6, -1e5, None)],
)
def test_a_bank_that_may_be_full_or_empty_need_not_take_or_give(at_j, flow_w, repeats):
    assert stuck_at(bank(at_j, flow_w)) == repeats


@pytest.mark.parametrize("flow_w", [1e5, -1e5])
def test_the_energy_is_counted_from_the_last_turn_of_the_flow(flow_w):
    stand(safety := bank(flow_w=-flow_w), 10)
    safety.output.flow_w = flow_w
    assert stuck_at(safety) == 19


@pytest.mark.parametrize("flow_w", [1e5, -1e5])
def test_the_energy_is_counted_anew_after_each_fresh_reading(flow_w):
    stand(safety := bank(flow_w=flow_w), 18)
    read(safety, 5e6 + 1.9 * flow_w)
    assert stuck_at(safety) == 19


@pytest.mark.parametrize(("read_j", "flow_w"), [(NAN, 1e5), (5e6, NAN)])
def test_a_tick_with_no_reading_or_no_flow_neither_adds_to_the_count_nor_ends_it(read_j, flow_w):
    stand(safety := bank(flow_w=1e5), 10)
    safety.output.flow_w = flow_w
    read(safety, read_j)
    assert check_stuck_charge(PARAMS, DIRECT, safety) == CANNOT_TEST
    safety.output.flow_w = 1e5
    assert stuck_at(safety) == 9


@pytest.mark.parametrize(
    ("source", "fault"), [("speed", Fault.SPEED_STUCK), ("production", Fault.P_PROD_STUCK)]
)
@pytest.mark.parametrize(("named", "age", "repeats"), [(True, 42, 30), (False, 42, None)])
def test_a_reading_that_froze_within_a_refresh_of_a_stuck_source_is_stuck_too(
    source, fault, named, age, repeats
):
    safety = bank()
    getattr(safety.monitor, source).age = age
    getattr(safety.faults, f"{source}_stuck").fault = fault if named else Fault.NONE
    assert stuck_at(safety) == repeats


@pytest.mark.parametrize(
    ("wiring", "fault", "outcomes"),
    [
        (INVERTER, Fault.E_STO_STUCK, [Fault.E_STO_STUCK, PASS]),
        (DIRECT, Fault.E_STO_STUCK, [Fault.E_STO_STUCK] * 2),
        (INVERTER, Fault.NONE, [CANNOT_TEST] * 2),
    ],
)
def test_on_an_inverter_alone_a_stuck_charge_is_tried_again_after_a_minute(wiring, fault, outcomes):
    safety = bank()
    safety.faults.charge_stuck.fault, safety.monitor.charge.age = fault, 599
    assert stand(safety, 2, wiring) == outcomes


def test_a_retry_starts_from_the_reading_and_forgets_what_has_flowed():
    stand(safety := bank(flow_w=1e5), 30, INVERTER)
    safety.faults.charge_stuck.fault, safety.monitor.charge.age = Fault.E_STO_STUCK, 600
    stand(safety, 1, INVERTER)
    safety.faults.charge_stuck.fault = Fault.NONE
    assert stand(safety, 1, INVERTER) == [CANNOT_TEST]
    assert safety.inputs.e_sto_j == pytest.approx(5.01e6, abs=1e-3)
    assert stuck_at(safety, INVERTER) == 18
