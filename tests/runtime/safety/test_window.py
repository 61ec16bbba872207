"""The slow checks, on a plant of 1 MW and 10 MJ, over windows of five ticks of 0.1 s."""

import math
from dataclasses import astuple

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.detectors import MISSING
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.state import SafetyState, WindowSums
from swellsmooth_runtime.core.safety.window import add_to_window, close_window
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS = parameters(Plant(p_max_w=1e6))
NO_SPEED = parameters(Plant(p_max_w=1e6), reads_speed=False)
INVERTER, TERMINAL = Wiring(bank_power=True), Wiring(terminal_voltage=True)


def site(at_j=5e6):
    """Under control, after a window that ended at this charge."""
    safety = SafetyState()
    safety.monitor.window.e_sto_j = safety.monitor.balance.start_j = at_j
    safety.monitor.accel.value, safety.output.commanded = 0.0, True
    return safety


def hold(safety, prod_w=0.0, flow_w=0.0, law_w=None, due_w=NAN, metered=True):
    monitor, output = safety.monitor, safety.output
    monitor.measured_w = prod_w if metered else NAN
    monitor.law_w = prod_w if law_w is None else law_w
    output.flow_w, output.grid_w, output.response_w = flow_w, prod_w - flow_w, due_w


def window(safety, e_sto_j=5e6, wiring=DIRECT, params=PARAMS, metered=True, **powers):
    """Five ticks of steady powers, which end at this charge."""
    hold(safety, metered=metered, **powers)
    for _ in range(5):
        add_to_window(safety, True)
    safety.monitor.charge.value = safety.inputs.e_sto_j = e_sto_j
    close_window(params, wiring, safety, metered)


def sums_after(*fresh):
    hold(safety := site(), prod_w=3e5, flow_w=1e5, law_w=4e5, due_w=5e4)
    safety.monitor.accel.value = 0.25
    for each in fresh:
        add_to_window(safety, each)
    return safety.monitor.window.sums


def test_a_window_sums_each_signal():
    assert sums_after(True, True) == WindowSums(2, 0.5, 6e5, 8e5, 2e5, 1e5, 4e5)


def test_each_gap_of_three_ticks_is_bridged_by_the_commands_and_the_last_acceleration():
    sums = sums_after(False, False, False, True, False, False, False)
    assert sums == WindowSums(7, 1.75, 3e5, 4e5, 7e5, 3.5e5, 1.4e6)


def test_a_fourth_tick_with_no_sample_makes_every_sum_unknown():
    ticks, *sums = astuple(sums_after(True, False, False, False, False))
    assert ticks == 1
    assert all(map(math.isnan, sums))


@pytest.mark.parametrize("missing", ["acceleration", "speed"])
def test_the_acceleration_is_unknown_if_it_or_the_speed_is_missing(missing):
    hold(safety := site(), law_w=NAN if missing == "speed" else 0.0)
    if missing == "acceleration":
        safety.monitor.accel.status = MISSING
    add_to_window(safety, True)
    assert math.isnan(safety.monitor.window.sums.accel_rad_s2)


@pytest.mark.parametrize(
    ("speed_age", "check", "glitch_ticks", "closes"),
    [
        (0, None, 0, True),
        (12, None, 0, False),
        (13, None, 0, True),
        (0, "charge", 2, False),
        (0, "charge", 3, True),
        (0, "charge_level", 2, False),
        (0, "charge_level", 3, True),
    ],
)
def test_a_window_waits_for_a_speed_to_refresh_and_for_a_brief_fault_of_the_charge_to_end(
    speed_age, check, glitch_ticks, closes
):
    safety = site()
    safety.monitor.speed.age, safety.supervisor.glitch_ticks = speed_age, glitch_ticks
    if check:
        getattr(safety.faults, check).fault = Fault.E_STO_JUMP
    window(safety, prod_w=3e5, flow_w=1e4)
    assert (safety.monitor.window.sums == WindowSums()) is closes


@pytest.mark.parametrize(("params", "cleared"), [(PARAMS, True), (NO_SPEED, False)])
def test_one_window_that_agrees_clears_a_mismatch_of_the_motion_if_the_speed_is_read(
    params, cleared
):
    safety = site()
    safety.faults.motion.fault, safety.monitor.window.speed_rad_s = Fault.ACCEL_MISMATCH, 0.0
    safety.monitor.speed.value, safety.monitor.accel.value = 0.1, 0.2
    window(safety, params=params)
    assert (not safety.faults.motion.fault) is cleared


@pytest.mark.parametrize(("prod_w", "cleared"), [(3e5, True), (0.0, False)])
def test_one_window_that_agrees_clears_a_mismatch_of_production_but_a_calm_does_not(
    prod_w, cleared
):
    safety = site()
    safety.faults.pto_law.fault = Fault.P_PROD_MISMATCH
    window(safety, prod_w=prod_w)
    assert (not safety.faults.pto_law.fault) is cleared


@pytest.mark.parametrize(
    ("wiring", "at_j", "due_w", "flow_w", "windows"),
    [
        (INVERTER, 5e6, 5e5, 0.0, 6),  # Each adds (200 − 20 kW) / (500 + 200 kW), toward 1.5.
        (INVERTER, 5e6, -5e5, 0.0, 6),
        (INVERTER, 5e6, 5e5, -5e5, 2),
        (INVERTER, 5e6, 5e5, 2e5, None),
        (INVERTER, 9e6, 5e5, 0.0, None),  # It may be full,
        (INVERTER, 9e6, -5e5, 0.0, 6),
        (INVERTER, 0.4e6, -5e5, 0.0, None),  # or empty.
        (INVERTER, 0.4e6, 5e5, 0.0, 6),
        (INVERTER, 5e6, NAN, 5e5, None),
        (DIRECT, 5e6, 5e5, 0.0, None),
    ],
)
def test_an_inverter_whose_power_does_not_follow_is_named_unless_the_bank_is_at_an_end(
    wiring, at_j, due_w, flow_w, windows
):
    safety, faults = site(at_j), []
    for _ in range(8):
        window(safety, at_j, wiring, flow_w=flow_w, due_w=due_w)
        faults.append(safety.faults.response.fault)
    quiet = windows - 1 if windows else 8
    assert faults == [Fault.NONE] * quiet + [Fault.NOT_FOLLOWING] * (8 - quiet)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("earlier_w", "flow_w"), [(5e5, 5e5), (5e5, 0.0), (NAN, -5e5)])
def test_the_power_of_an_inverter_may_be_a_window_old(earlier_w, flow_w, sign):
    window(safety := site(), wiring=INVERTER, flow_w=sign * 5e5, due_w=sign * earlier_w)
    window(safety, wiring=INVERTER, flow_w=sign * flow_w, due_w=sign * -5e5)
    assert safety.monitor.window.response.score == 0.0


@pytest.mark.parametrize("at_j", [5e6, 9e6])
def test_no_window_clears_an_inverter_that_did_not_follow(at_j):
    safety = site(at_j)
    safety.faults.response.fault = Fault.NOT_FOLLOWING
    window(safety, at_j, INVERTER, flow_w=5e5, due_w=5e5)
    assert safety.faults.response.fault == Fault.NOT_FOLLOWING


def test_what_is_sent_to_a_bank_that_stands_at_its_peak_is_spilt():
    safety = site(7e6)
    for _ in range(3):  # The first window raises it. Each of the others spills 2 %.
        window(safety, 8e6, prod_w=4e5, flow_w=4e5)
    capacity = safety.monitor.balance.capacity
    assert (capacity.peak, capacity.spill) == pytest.approx((0.8, 0.04), abs=1e-5)


def test_what_is_sent_to_a_bank_on_its_way_up_to_its_peak_is_not_spilt():
    safety = site(7.8e6)
    safety.monitor.balance.capacity.peak = 0.8
    window(safety, 8e6, prod_w=4e5, flow_w=4e5)
    assert safety.monitor.balance.capacity.spill == 0.0


@pytest.mark.parametrize("metered", [True, False])
@pytest.mark.parametrize(
    ("age", "prod_w", "flow_w", "last_j", "filled_j"),
    [
        (13, 49e3, 0.0, 5.3e6, 3e5),
        (13, 0.0, -1e5, 5.05e6, 5e4),
        (13, 0.0, 0.0, 4.9e6, 0.0),
        (12, 49e3, 0.0, 5.3e6, 0.0),
        (13, 51e3, 0.0, 5.3e6, 0.0),
        (13, 49e3, 1e3, 5.3e6, 0.0),
    ],
)
def test_a_rise_of_the_charge_is_counted_while_production_stands_at_rest_and_none_is_sent(
    metered, age, prod_w, flow_w, last_j, filled_j
):
    safety, law_w = site(), 5e5 if metered else prod_w
    (safety.monitor.production if metered else safety.monitor.speed).age = age
    for e_sto_j in (5.1e6, last_j):
        window(safety, e_sto_j, metered=metered, prod_w=prod_w, flow_w=flow_w, law_w=law_w)
    assert safety.monitor.window.filled_j == filled_j


@pytest.mark.parametrize(("fault", "start_j"), [(Fault.NONE, 5e6), (Fault.E_STO_JUMP, 7e6)])
def test_after_a_jump_the_balance_goes_by_the_new_reading(fault, start_j):
    hold(safety := site())
    add_to_window(safety, True)
    safety.faults.charge_level.fault, safety.supervisor.glitch_ticks = fault, 3
    safety.monitor.charge.value, safety.inputs.e_sto_j = 7e6, 5e6
    close_window(PARAMS, DIRECT, safety, True)
    assert safety.monitor.balance.start_j == start_j


@pytest.mark.parametrize(("age", "open_entry"), [(4, (0.0, 0.0, 0.0)), (5, (3e5, 2e5, 1.0))])
def test_an_entry_stays_open_while_the_charge_stands_for_a_whole_window(age, open_entry):
    safety = site()
    safety.monitor.charge.age, safety.faults.balance.fault = age, Fault.E_STO_SCALE
    for _ in range(2):
        window(safety, prod_w=3e5, flow_w=1e5)
    balance = safety.monitor.balance
    assert (balance.prod_j, balance.grid_j, balance.span_s) == pytest.approx(open_entry)
    assert safety.faults.balance.fault == Fault.E_STO_SCALE


@pytest.mark.parametrize(
    ("check", "fault", "entries"),
    [
        ("charge_stuck", Fault.E_STO_STUCK, [0, 0]),
        ("speed_stuck", Fault.SPEED_STUCK, [0, 1]),
        ("motion", Fault.ACCEL_MISMATCH, [0, 1]),
        ("production_stuck", Fault.P_PROD_STUCK, [0, 1]),
        ("pto_law", Fault.P_PROD_MISMATCH, [0, 1]),
        ("preview", Fault.PREVIEW_BAD, [1, 1.96]),
    ],
)
def test_the_balance_restarts_when_a_source_is_named_and_for_as_long_as_the_charge_is_stuck(
    check, fault, entries
):
    safety = site()
    getattr(safety.faults, check).fault = fault
    for expected in entries:
        window(safety)
        assert safety.monitor.balance.sums.entries == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wiring", "metered", "noise_j", "age", "span_s", "floor_j"),
    [
        (DIRECT, True, 0.0, 0, 0.0, 5e3),  # Losses of 10 kW,
        (INVERTER, False, 0.0, 0, 0.0, 5e3),
        (DIRECT, True, 1e4, 0, 0.0, 11e3),  # and 60 % of the noise,
        (DIRECT, True, 0.0, 1, 0.0, 55e3),  # or half a step of a reading that repeats,
        (DIRECT, True, 0.0, 0, 0.5, 60e3),
        (DIRECT, False, 0.0, 0, 0.0, 35e3),  # or a fifth of a rough production.
        (TERMINAL, True, 0.0, 0, 0.0, 35e3),
    ],
)
def test_the_balance_allows_for_what_the_site_cannot_measure(
    wiring, metered, noise_j, age, span_s, floor_j
):
    """With no flow, a move disagrees once 40 % of it is over the floor."""
    for extra_j in (-1.0, 1.0):
        monitor = (safety := site()).monitor
        monitor.charge.noise, monitor.charge.age, monitor.balance.span_s = noise_j, age, span_s
        window(safety, 5e6 + 2.5 * floor_j + extra_j, wiring, metered=metered, prod_w=3e5)
        assert (monitor.balance.cusum.score > 0.0) is (extra_j > 0.0)


def first_fit(safety, gain, wiring=DIRECT, law_w=None):
    """The fault after nine windows, in which the bank gets `gain` times the measured production."""
    e_sto_j, safety.output.commanded = 5e6, False
    for n in range(9):
        prod_w = 2e5 + 2e5 * math.sin(0.9 * n)
        e_sto_j += 0.5 * (gain * prod_w - 2e5)
        window(safety, e_sto_j, wiring, prod_w=prod_w, flow_w=prod_w - 2e5, law_w=law_w)
    return safety.faults.balance.fault


@pytest.mark.parametrize(
    ("wiring", "law_w", "fault"),
    [(DIRECT, NAN, Fault.P_PROD_MISMATCH), (DIRECT, None, Fault.NONE), (INVERTER, NAN, Fault.NONE)],
)
def test_the_balance_blames_production_only_if_nothing_confirms_it(wiring, law_w, fault):
    assert first_fit(site(), 0.3, wiring, law_w) == fault


@pytest.mark.parametrize(("gain", "fault"), [(1.0, Fault.NONE), (0.3, Fault.P_PROD_MISMATCH)])
def test_a_fault_of_the_balance_stays_until_the_first_fit_that_is_sound(gain, fault):
    safety = site()
    safety.faults.balance.fault = Fault.P_PROD_MISMATCH
    assert first_fit(safety, gain) == fault


@pytest.mark.parametrize(("gain", "jump"), [(1.0, Fault.E_STO_JUMP), (-1.0, Fault.NONE)])
def test_a_charge_that_the_balance_blames_is_no_longer_named_for_its_jump(gain, jump):
    safety, e_sto_j = site(), 5e6
    safety.faults.charge_level.fault, safety.supervisor.glitch_ticks = Fault.E_STO_JUMP, 9
    safety.output.commanded = False
    for n in range(9):
        flow_w = 2e5 * math.sin(0.9 * n)
        e_sto_j += 0.5 * gain * flow_w
        window(safety, e_sto_j, prod_w=2e5 + flow_w, flow_w=flow_w)
    assert safety.faults.charge_level.fault == jump
    assert safety.faults.balance.fault == (Fault.NONE if jump else Fault.E_STO_REVERSED)
