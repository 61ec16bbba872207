"""All the checks together, on samples of a regular swell: what is named, and what may be used."""

from math import cos, inf, isnan, sin
from operator import neg

import pytest

from _plant import BANK, NAN, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import DEGRADED, GLITCH, NOT_READY, VALID, Mode
from swellsmooth_runtime.core.safety.state import OutputState, SafetyState
from swellsmooth_runtime.core.safety.validate import on_stall, validate
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring

PARAMS, NO_SPEED = parameters(), parameters(reads_speed=False)
INVERTER, TERMINAL = Wiring(bank_power=True), Wiring(terminal_voltage=True)
MOTION = {"speed_rad_s", "accel_rad_s2"}
SIGNALS = MOTION | {"e_sto_j", "p_prod_w"}


class Site:
    """A swell of 7 s whose production peaks at 490 kW, and a bank that is about half full."""

    def __init__(self, ticks=10, wiring=DIRECT, params=PARAMS, **changes):
        self.wiring, self.params, self.safety, self.ticks = wiring, params, SafetyState(), 0
        self.inputs, self.faults = self.safety.inputs, self.safety.faults
        self.run(ticks, **changes)

    def run(self, ticks=1, **changes):
        """A change is a value, or a function of the true one. Gives the fault that is named."""
        for _ in range(ticks):
            self.ticks += 1
            speed, accel = 0.35 * sin(0.09 * self.ticks), 0.315 * cos(0.09 * self.ticks)
            self.true = Sample(speed, accel, 5e6 + self.ticks, 4e6 * speed**2, self.ticks)
            read = {k: v(getattr(self.true, k)) if callable(v) else v for k, v in changes.items()}
            validate(self.params, self.wiring, self.safety, self.true._replace(**read))
        return self.faults.gravest

    def withheld(self):
        """The signals that control does not get. It must get the others as they truly are."""
        unknown = {name for name in SIGNALS if isnan(getattr(self.inputs, name))}
        for name in SIGNALS - unknown:
            assert getattr(self.inputs, name) == pytest.approx(getattr(self.true, name)), name
        return unknown


def test_a_sound_plant_is_valid_throughout_a_wave_and_its_readings_are_passed_on():
    site = Site(0)
    for _ in range(70):
        assert (site.run(), site.inputs.event, site.inputs.follows) == (Fault.NONE, VALID, True)
        assert not site.withheld()


@pytest.mark.parametrize(
    ("changes", "fault", "event", "follows", "withheld"),
    [
        ({"link_ok": False}, Fault.LINK_LOST, GLITCH, True, SIGNALS),
        ({"counter": 10}, Fault.SAMPLES_FROZEN, GLITCH, True, SIGNALS),
        ({"tripped": True}, Fault.CONVERTER_FAULT, GLITCH, False, set()),
        ({"ready": False}, Fault.NOT_READY, NOT_READY, False, set()),
        ({"e_sto_j": NAN}, Fault.E_STO_BAD, GLITCH, True, {"e_sto_j"}),
        ({"speed_rad_s": NAN}, Fault.SPEED_BAD, DEGRADED, True, MOTION),
        ({"speed_rad_s": 0.6}, Fault.SPEED_JUMP, VALID, True, MOTION),
        ({"speed_rad_s": 0.35}, Fault.NONE, VALID, True, MOTION),
        ({"accel_rad_s2": NAN}, Fault.ACCEL_BAD, DEGRADED, True, MOTION),
        ({"p_prod_w": NAN}, Fault.P_PROD_BAD, DEGRADED, True, set()),
        ({"p_prod_w": 2e6}, Fault.P_PROD_JUMP, VALID, True, set()),
    ],
)
def test_one_bad_sample_withholds_only_what_it_spoils_and_the_next_good_one_ends_it(
    changes, fault, event, follows, withheld
):
    site = Site()
    assert (site.run(**changes), site.inputs.event, site.inputs.follows) == (fault, event, follows)
    assert site.withheld() == withheld
    assert (site.run(), site.inputs.event, site.inputs.follows) == (Fault.NONE, VALID, True)
    assert not site.withheld()


@pytest.mark.parametrize("counters", [[0, 1, 0], [None, None, None]])
def test_a_first_counter_of_zero_or_no_counter_is_not_a_frozen_sample(counters):
    site = Site(0)
    assert [site.run(counter=counter) for counter in counters] == [Fault.NONE] * 3


def test_the_counter_of_a_sample_that_was_lost_is_not_remembered():
    site = Site()
    site.run(link_ok=False)
    assert site.run(counter=10) is Fault.SAMPLES_FROZEN


def test_a_jump_of_the_charge_withholds_the_whole_frame_until_the_charge_is_back():
    site = Site()
    assert (site.run(e_sto_j=1e6), site.inputs.event) == (Fault.E_STO_JUMP, GLITCH)
    assert site.withheld() == SIGNALS
    assert isnan(site.safety.monitor.law_w)
    assert (site.run(), site.withheld()) == (Fault.NONE, set())


@pytest.mark.parametrize("changes", [{"link_ok": False}, {"e_sto_j": 1e6}])
def test_a_tick_with_no_usable_frame_counts_in_the_window_and_adds_no_production(changes):
    site = Site(1)
    site.run(**changes)
    sums = site.safety.monitor.window.sums
    assert (sums.ticks, sums.measured_w) == (2, pytest.approx(490e3 * sin(0.09) ** 2))


@pytest.mark.parametrize(
    ("e_sto_j", "ready", "commanded", "fault"),
    [
        (0.0, False, True, Fault.E_STO_BAD),
        (0.0, False, False, Fault.NOT_READY),
        (0.0, True, True, Fault.NONE),
        (1.0, False, True, Fault.NOT_READY),
    ],
)
def test_under_control_a_frame_of_zeros_is_bad_even_when_empty(e_sto_j, ready, commanded, fault):
    site = Site(1, e_sto_j=1e4)
    site.safety.output.commanded = commanded
    assert site.run(e_sto_j=e_sto_j, ready=ready) is fault


def test_a_frame_of_zeros_with_the_bank_half_full_is_named_as_a_jump():
    site = Site()
    site.safety.output.commanded = True
    assert site.run(e_sto_j=0.0, ready=False) is Fault.E_STO_JUMP


@pytest.mark.parametrize(
    ("frozen", "fault"),
    [({"speed_rad_s": 0.274}, Fault.SPEED_STUCK), ({"accel_rad_s2": 0.196}, Fault.ACCEL_STUCK)],
)
def test_a_frozen_motion_is_withheld_after_1_3_s_and_named_after_2_5_s(frozen, fault):
    site = Site(9)
    site.run(14, **frozen)
    assert site.withheld() == MOTION
    assert site.run(11, **frozen) is Fault.NONE
    assert (site.run(**frozen), site.inputs.event) == (fault, DEGRADED)
    assert site.run(3) is Fault.NONE


def test_a_frozen_meter_gives_way_to_the_pto_law_until_it_moves_again():
    site = Site(17)
    assert (site.run(27, p_prod_w=490e3), site.withheld()) == (Fault.P_PROD_STUCK, set())
    assert site.run(3) is Fault.NONE


def test_with_no_speed_a_frozen_meter_is_named_after_30_s_and_1_3_s_more():
    site = Site(1, params=NO_SPEED, p_prod_w=3e5)
    assert site.run(312, p_prod_w=3e5) is Fault.NONE
    assert site.run(p_prod_w=3e5) is Fault.P_PROD_STUCK


def test_a_charge_that_stands_while_power_flows_is_named_until_it_moves():
    site = Site(1, e_sto_j=5e6)
    site.safety.output.flow_w = 500e3
    assert site.run(24, e_sto_j=5e6) is Fault.NONE
    assert site.run(e_sto_j=5e6) is Fault.E_STO_STUCK
    assert site.run(e_sto_j=6.3e6) is Fault.NONE


@pytest.mark.parametrize(
    ("signal", "fault", "withheld"),
    [("accel_rad_s2", Fault.ACCEL_MISMATCH, MOTION), ("p_prod_w", Fault.P_PROD_REVERSED, set())],
)
def test_a_wrong_sign_is_named_within_a_wave(signal, fault, withheld):
    site = Site(0)
    assert (site.run(50, **{signal: neg}), site.inputs.event) == (fault, DEGRADED)
    assert site.withheld() == withheld


@pytest.mark.parametrize(
    ("check", "fault"), [("motion", Fault.ACCEL_MISMATCH), ("pto_law", Fault.P_PROD_MISMATCH)]
)
@pytest.mark.parametrize(("speed", "cleared"), [(float, True), (NAN, False)])
def test_only_three_ticks_that_agree_clear_a_mismatch_within_a_window(check, fault, speed, cleared):
    site = Site()  # A window has just ended.
    check = getattr(site.faults, check)
    check.fault, site.faults.pending = fault, True
    site.run(2, speed_rad_s=speed)
    assert check.fault is fault
    site.run(speed_rad_s=speed)
    assert check.fault is (Fault.NONE if cleared else fault)


@pytest.mark.parametrize(
    ("params", "ticks"), [(PARAMS, 5), (NO_SPEED, 5), (parameters(Plant(step_s=0.5)), 3)]
)
def test_a_window_lasts_half_a_second_and_at_least_three_ticks(params, ticks):
    site = Site(ticks - 1, params=params)
    assert isnan(site.safety.monitor.window.e_sto_j)
    site.run()
    assert site.safety.monitor.window.e_sto_j == site.true.e_sto_j


def test_with_no_meter_production_and_its_change_are_by_the_pto_law():
    site = Site(1, p_prod_w=None, speed_rad_s=0.2)
    monitor = site.safety.monitor
    assert (site.inputs.p_prod_w, monitor.production_change_w) == (pytest.approx(160e3), 0.0)
    assert site.run(p_prod_w=None, speed_rad_s=0.23) is Fault.NONE
    assert (site.inputs.p_prod_w, monitor.production_change_w) == pytest.approx((211.6e3, 51.6e3))
    assert site.run(p_prod_w=None, speed_rad_s=NAN) is Fault.SPEED_BAD
    assert not site.faults.production.fault


@pytest.mark.parametrize(
    ("speed", "meter_w", "p_prod_w", "fault"),
    [
        (0.2, None, 160e3, Fault.NONE),
        (99.0, 300e3, 300e3, Fault.NONE),
        (0.2, NAN, NAN, Fault.P_PROD_BAD),
        (None, None, NAN, Fault.P_PROD_BAD),
        (inf, None, NAN, Fault.P_PROD_BAD),
    ],
)
def test_a_policy_that_reads_no_speed_uses_it_only_with_no_meter(speed, meter_w, p_prod_w, fault):
    site = Site(0, params=NO_SPEED)
    assert site.run(speed_rad_s=speed, p_prod_w=meter_w) is fault
    assert site.inputs.p_prod_w == pytest.approx(p_prod_w, nan_ok=True)
    assert isnan(site.inputs.speed_rad_s)


@pytest.mark.parametrize(
    ("between", "speed", "accel", "measured_w"),
    [
        ([], 0.201, 0, 161_604),
        ([], 0.201, NAN, 260e3),
        ([], 0.2, 0, 260e3),
        ([161e3], 0.201, 0, 260e3),
        ([160e3], 0.201, 0, 161_604),
    ],
)
def test_only_a_valid_speed_as_fresh_as_the_meter_may_reject_it(between, speed, accel, measured_w):
    site = Site(1, speed_rad_s=0.2, p_prod_w=160e3)
    site.safety.monitor.production.noise = 0.0
    for meter_w in between:
        site.run(speed_rad_s=0.2, accel_rad_s2=0, p_prod_w=meter_w)
    site.run(speed_rad_s=speed, accel_rad_s2=accel, p_prod_w=260e3)
    assert site.safety.monitor.measured_w == pytest.approx(measured_w)


@pytest.mark.parametrize(
    ("wiring", "changes", "p_sto_w"),
    [
        (INVERTER, {"p_sto_w": -2.2e6}, -2.2e6),
        (INVERTER, {"p_sto_w": -2.21e6}, NAN),
        (INVERTER, {}, NAN),
        (INVERTER, {"p_sto_w": 1e5, "e_sto_j": NAN}, NAN),
        (DIRECT, {"p_sto_w": 1e5}, NAN),
    ],
)
def test_an_inverters_power_is_used_up_to_twice_its_rating(wiring, changes, p_sto_w):
    assert Site(1, wiring, **changes).inputs.p_sto_w == pytest.approx(p_sto_w, nan_ok=True)


@pytest.mark.parametrize(
    ("wiring", "speed", "event"),
    [(INVERTER, NAN, GLITCH), (INVERTER, 0.2, DEGRADED), (DIRECT, NAN, DEGRADED)],
)
def test_an_inverter_with_no_source_of_production_has_no_law_to_follow(wiring, speed, event):
    assert Site(1, wiring, speed_rad_s=speed, p_prod_w=NAN).inputs.event is event


def test_control_waits_for_the_first_report_of_a_limit_but_not_for_later_ones():
    site = Site(0)
    assert (site.run(export_limit_w=NAN), site.inputs.event) == (Fault.LIMIT_BAD, GLITCH)
    site.run(export_limit_w=NAN, ready=False)
    assert site.inputs.event is NOT_READY
    assert (site.run(export_limit_w=5e5), site.inputs.event) == (Fault.NONE, VALID)
    assert (site.run(export_limit_w=NAN), site.inputs.event) == (Fault.LIMIT_BAD, VALID)


@pytest.mark.parametrize("engaged", [False, True])
@pytest.mark.parametrize("changes", [{}, {"local": True}, {"link_ok": False}])
def test_only_a_local_bit_clear_in_a_valid_sample_after_release_is_a_switch(engaged, changes):
    site = Site(0)
    state = site.safety.supervisor
    state.engaged, state.quick.cause, state.mode_ticks = engaged, Fault.LINK_LOST, 10
    site.run(**changes)
    assert state.has_switch == (not engaged and not changes)


@pytest.mark.parametrize(
    ("check", "fault", "wiring", "commanded", "dropped"),
    [
        ("response", Fault.NOT_FOLLOWING, INVERTER, False, True),
        ("response", Fault.NOT_FOLLOWING, INVERTER, True, False),
        ("balance", Fault.NOT_FOLLOWING, DIRECT, False, True),
        ("balance", Fault.E_STO_SCALE, INVERTER, False, True),
        ("balance", Fault.E_STO_SCALE, DIRECT, False, False),
    ],
)
def test_a_release_drops_the_faults_that_only_control_can_test_with_their_evidence(
    check, fault, wiring, commanded, dropped
):
    site = Site(1, wiring)
    monitor, site.safety.output.commanded = site.safety.monitor, commanded
    getattr(site.faults, check).fault, site.faults.pending = fault, True
    monitor.balance.cusum.score = monitor.window.response.score = 3.0
    assert site.run() is (Fault.NONE if dropped else fault)
    assert monitor.balance.cusum.score == monitor.window.response.score == (0 if dropped else 3)


@pytest.mark.parametrize(
    ("bank_power", "p_sto_w", "grid_w", "flow_w"),
    [(True, 300e3, 0, 0), (True, None, 0, 300e3), (False, 0, 100e3, 0), (False, 0, NAN, 300e3)],
)
def test_the_drop_in_the_esr_is_by_the_best_known_flow(bank_power, p_sto_w, grid_w, flow_w):
    """300 kW at 600 V is 500 A, so the cells are at 590.55 V."""
    params = parameters(Plant(e_rated_j=BANK.capacity_j, bank=BANK), reads_speed=False)
    site = Site(0, Wiring(bank_power=bank_power, terminal_voltage=True), params)
    site.safety.output.grid_w, site.safety.output.flow_w = grid_w, flow_w
    site.run(e_sto_j=27.5 * (600**2 - 360**2), p_prod_w=400e3, p_sto_w=p_sto_w)
    assert site.inputs.e_sto_j == pytest.approx(27.5 * (590.55**2 - 360**2))


@pytest.mark.parametrize(("read_j", "kept_j"), [(30e6, 30e6), (-31e6, 5e6), (NAN, 5e6)])
def test_the_esr_is_not_learned_from_a_charge_beyond_three_capacities(read_j, kept_j):
    site = Site(1, TERMINAL, e_sto_j=5e6)
    assert site.run(e_sto_j=read_j) is Fault.E_STO_BAD
    assert site.safety.monitor.terminal.read_j == kept_j


@pytest.mark.parametrize("gap", [{}, {"link_ok": False}, {"e_sto_j": 1e6}])
def test_a_charge_from_the_terminal_voltage_is_low_passed_and_starts_anew_after_a_gap(gap):
    site = Site(1, TERMINAL, NO_SPEED, e_sto_j=5e6, p_prod_w=1e5)
    site.safety.output.flow_w = 100e3  # It predicts 5.01 MJ, and moves 1/11 of the way from there.
    site.run(len(gap), p_prod_w=1e5, **gap)
    site.run(e_sto_j=5.021e6, p_prod_w=1e5)
    assert site.inputs.e_sto_j == pytest.approx(5.021e6 if gap else 5.011e6)


@pytest.mark.parametrize("ticks", [1, 3])
@pytest.mark.parametrize("stalled", [True, False])
def test_each_missed_tick_lets_the_charge_move_110_kj_and_the_speed_0_18_rad_s(ticks, stalled):
    site = Site()
    if stalled:
        on_stall(PARAMS, DIRECT, site.safety, ticks)
    else:
        site.run(ticks, link_ok=False)
    monitor = site.safety.monitor
    assert (monitor.charge.spread, monitor.speed.spread) == pytest.approx(
        (ticks * 110e3, ticks * 0.18)
    )
    assert monitor.production.spread >= 1.1e6
    assert site.withheld() == SIGNALS


def test_a_stall_voids_the_open_window_and_all_that_was_predicted():
    safety = Site(3, TERMINAL).safety
    monitor, safety.output.due_j, safety.monitor.terminal.flowed_j = safety.monitor, 5e6, 0.0
    on_stall(PARAMS, TERMINAL, safety, 1)
    predicted = safety.output.due_j, monitor.law_w, monitor.terminal.flowed_j
    assert all(map(isnan, [monitor.window.sums.measured_w, *predicted]))


@pytest.mark.parametrize(
    ("watchdog_s", "missed", "mode"),
    [
        (0.95, 7, Mode.POLICY),
        (0.95, 8, Mode.RELEASED),
        (0.2, 1, Mode.POLICY),
        (0.2, 2, Mode.RELEASED),
    ],
)
def test_a_stall_releases_if_it_ends_within_two_ticks_of_the_watchdog(watchdog_s, missed, mode):
    safety = SafetyState(output=OutputState(True, True, p_grid_w=3e5, p_sto_w=1e5))
    safety.supervisor.mode = Mode.POLICY
    on_stall(PARAMS, Wiring(watchdog_s=watchdog_s), safety, missed)
    assert (safety.supervisor.mode, safety.output.p_grid_w) == (mode, 3e5)
    assert safety.output.p_sto_w == (1e5 if mode is Mode.POLICY else 0.0)


@pytest.mark.parametrize(
    ("before", "after"), [(Fault.SPEED_NOISY, Fault.SPEED_NOISY), (Fault.SPEED_BAD, Fault.NONE)]
)
def test_a_repeat_of_a_noisy_speed_clears_any_fault_of_the_reading_but_its_noise(before, after):
    site = Site()
    site.safety.monitor.speed.noise, site.faults.speed.fault, site.faults.pending = (
        0.2,
        before,
        True,
    )
    assert site.run(speed_rad_s=site.true.speed_rad_s) == after
