"""What the converter's status means, and which of the site's limits are in force. All at 10 Hz."""

from math import isnan

import pytest

from _plant import NAN
from swellsmooth_runtime.core.safety.converter import (
    check_converter,
    note_local_clear,
    update_limits,
)
from swellsmooth_runtime.core.safety.debounce import PASS
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.guard import Limits
from swellsmooth_runtime.core.safety.state import SafetyState
from swellsmooth_runtime.core.safety.supervisor import BackoffState, SupervisorState
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring

INVERTER = Wiring(bank_power=True)
LIMITS = ["charge", "discharge", "export"]


def with_local_bit(wiring, **supervisor):
    safety = SafetyState(supervisor=SupervisorState(**supervisor))
    return check_converter(0.1, wiring, safety, Sample(local=True), False)


def test_of_several_things_wrong_with_the_converter_the_most_basic_is_named():
    sample = Sample(link_ok=False, tripped=True, ready=False, local=True, overwritten=True)
    for fault, mended in [
        (Fault.LINK_LOST, {"link_ok": True}),
        (Fault.CONVERTER_FAULT, {"tripped": False}),
        (Fault.NOT_READY, {"ready": True}),
        (Fault.LOCAL_CONTROL, {"local": False}),
        (Fault.SETPOINT_OVERWRITTEN, {"overwritten": False}),
        (Fault.SAMPLES_FROZEN, {}),
    ]:
        assert check_converter(0.1, INVERTER, SafetyState(), sample, True) is fault
        sample = sample._replace(**mended)
    assert check_converter(0.1, INVERTER, SafetyState(), sample, False) == PASS


@pytest.mark.parametrize(
    ("frozen", "charge", "level", "under_control"),
    [
        (False, Fault.NONE, Fault.NONE, Fault.NOT_READY),
        (True, Fault.NONE, Fault.NONE, Fault.SAMPLES_FROZEN),
        (False, Fault.E_STO_BAD, Fault.NONE, PASS),
        (False, Fault.NONE, Fault.E_STO_JUMP, PASS),
    ],
)
def test_a_stop_is_believed_unless_it_comes_under_control_in_a_frame_that_looks_false(
    frozen, charge, level, under_control
):
    safety, sample = SafetyState(), Sample(ready=False)
    safety.faults.charge.fault, safety.faults.charge_level.fault = charge, level
    assert check_converter(0.1, DIRECT, safety, sample, frozen) is Fault.NOT_READY
    safety.output.commanded = True
    assert check_converter(0.1, DIRECT, safety, sample, frozen) == under_control


@pytest.mark.parametrize("dry_run", [False, True])
def test_the_local_bit_of_an_inverter_is_always_a_fault(dry_run):
    assert with_local_bit(Wiring(bank_power=True, dry_run=dry_run)) is Fault.LOCAL_CONTROL


def test_in_a_dry_run_a_converter_may_run_its_own_law():
    assert with_local_bit(Wiring(dry_run=True), engaged=True, offered_ticks=100) == PASS


@pytest.mark.parametrize(("delay_s", "ticks"), [(0.0, 5), (0.3, 8)])
def test_a_converter_has_five_ticks_and_its_delay_to_say_that_it_follows(delay_s, ticks):
    wiring = Wiring(delay_s=delay_s)
    assert with_local_bit(wiring, engaged=True, offered_ticks=ticks - 1) == PASS
    assert with_local_bit(wiring, engaged=True, offered_ticks=ticks) is Fault.LOCAL_CONTROL


@pytest.mark.parametrize(
    ("has_switch", "cause", "released_ticks", "outcome"),
    [
        (True, Fault.LOCAL_CONTROL, 0, Fault.LOCAL_CONTROL),
        (True, Fault.LOCAL_CONTROL, 1199, Fault.LOCAL_CONTROL),
        (True, Fault.LOCAL_CONTROL, 1200, PASS),
        (True, Fault.LINK_LOST, 0, PASS),
        (False, Fault.LOCAL_CONTROL, 0, PASS),
    ],
)
def test_only_an_operators_switch_that_ended_control_keeps_us_out_and_for_two_minutes(
    has_switch, cause, released_ticks, outcome
):
    state = {"has_switch": has_switch, "quick": BackoffState(cause), "mode_ticks": released_ticks}
    assert with_local_bit(DIRECT, **state) == outcome


@pytest.mark.parametrize(
    ("cause", "delay_s", "released_ticks", "is_switch"),
    [
        (Fault.NONE, 0.0, 0, True),  # Before the first start.
        (Fault.SPEED_BAD, 0.0, 5, False),
        (Fault.SPEED_BAD, 0.0, 6, True),
        (Fault.SPEED_BAD, 0.3, 8, False),
        (Fault.SPEED_BAD, 0.3, 9, True),
    ],
)
def test_a_clear_local_bit_shows_a_switch_once_the_converter_has_had_time_to_let_go(
    cause, delay_s, released_ticks, is_switch
):
    state = SupervisorState(quick=BackoffState(cause), mode_ticks=released_ticks)
    note_local_clear(0.1, Wiring(delay_s=delay_s), state)
    assert state.has_switch is is_switch


def test_a_bit_that_is_clear_just_after_a_slow_fault_is_no_switch():
    state = SupervisorState(slow=BackoffState(Fault.NOT_FOLLOWING))
    note_local_clear(0.1, Wiring(), state)
    assert not state.has_switch


def test_a_site_that_reports_no_limits_has_none_and_no_fault():
    assert update_limits(limits := Limits(), Sample()) == PASS
    assert all(map(isnan, (limits.charge_w, limits.discharge_w, limits.export_w)))
    assert (limits.missing, limits.awaited) == (False, False)


def test_each_reported_limit_replaces_the_last_even_if_it_is_zero():
    limits = Limits(5e5, 5e5, 5e5)
    sample = Sample(charge_limit_w=0.0, discharge_limit_w=2e5, export_limit_w=9e5)
    assert update_limits(limits, sample) == PASS
    assert limits == Limits(0.0, 2e5, 9e5)


@pytest.mark.parametrize("reported_w", [NAN, -1.0])
@pytest.mark.parametrize("name", LIMITS)
def test_a_missing_or_negative_limit_is_a_fault_and_the_last_stays_in_force(name, reported_w):
    limits = Limits(1e5, 2e5, 3e5)
    assert update_limits(limits, Sample(**{f"{name}_limit_w": reported_w})) is Fault.LIMIT_BAD
    assert limits == Limits(1e5, 2e5, 3e5, missing=True, awaited=False)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_that_has_never_arrived_is_awaited_until_it_does(name):
    limits, member = Limits(), f"{name}_limit_w"
    others = {f"{other}_limit_w": 1e5 for other in LIMITS if other != name}
    update_limits(limits, Sample(**others))
    update_limits(limits, Sample(**dict.fromkeys([member, *others], NAN)))
    assert limits.awaited
    assert update_limits(limits, Sample(**others, **{member: 1e5})) == PASS
    assert not limits.awaited
