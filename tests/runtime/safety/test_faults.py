"""The fault table, by what the debouncer and the supervisor do with each fault, at 10 Hz."""

import pytest

from _plant import parameters
from swellsmooth_runtime.core.safety.debounce import PASS, Debouncer, Faults, debounce
from swellsmooth_runtime.core.safety.faults import FAULTS, Fault
from swellsmooth_runtime.core.safety.modes import Event, Mode
from swellsmooth_runtime.core.safety.supervisor import SupervisorState, supervise
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS = parameters()


def named(*prefixes):
    return {fault for fault in Fault if fault.name.startswith(prefixes)}


EVERY = set(Fault) - {Fault.NONE}
NOT_OURS_TO_WRITE = named("NOT_READY", "SETPOINT_OVERWRITTEN")
UNHEEDED = named("LINK_LOST", "CONVERTER_FAULT", "LOCAL_CONTROL", "SAMPLES_FROZEN", "NOT_FOLLOWING")
HARMLESS = named("PREVIEW", "LIMIT_BAD", "SPEED_JUMP", "P_PROD_JUMP")
OF_THE_MACHINE = named("SPEED", "ACCEL", "P_PROD") - HARMLESS
STUCK = named("E_STO_STUCK", "SPEED_STUCK", "ACCEL_STUCK", "P_PROD_STUCK")
MAY_AGREE_BY_CHANCE = named("E_STO_JUMP", "ACCEL_MISMATCH", "P_PROD_REVERSED", "P_PROD_MISMATCH")


def modes(state, fault, ticks, wiring=DIRECT):
    """The mode after each tick in which this is the gravest fault."""
    for _ in range(ticks):
        supervise(0.1, wiring, state, FAULTS[fault].event, fault)
        yield state.mode


def ticks_until_taken(check, outcome):
    for tick in range(1, 100):
        debounce(PARAMS, Faults(), check, outcome)
        if check.fault == outcome:
            return tick
    return None


def test_each_fault_names_its_signal_its_test_and_what_to_check():
    assert all(FAULTS[x].signal and FAULTS[x].fails and FAULTS[x].advice for x in EVERY)


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        (HARMLESS | {Fault.NONE}, [Mode.POLICY] * 5),
        (OF_THE_MACHINE, [Mode.FALLBACK] * 5),
        (UNHEEDED | named("E_STO"), [Mode.POLICY] * 3 + [Mode.RELEASED] * 2),
        (NOT_OURS_TO_WRITE, [Mode.STARTING] * 5),
    ],
    ids=["none", "the linear law", "a release after 0.3 s", "no more writes"],
)
def test_each_fault_has_the_effect_on_the_mode_that_its_signal_calls_for(faults, expected):
    effects = {x: list(modes(SupervisorState(Mode.POLICY), x, 5)) for x in Fault}
    assert {fault for fault in Fault if effects[fault] == expected} == faults


def test_a_stuck_reading_is_named_after_1_3_s_and_any_other_fault_at_once():
    taken = {fault: ticks_until_taken(Debouncer(), fault) for fault in EVERY}
    assert taken == dict.fromkeys(EVERY, 1) | dict.fromkeys(STUCK, 13)


def test_a_fault_that_may_pass_by_chance_needs_three_passes_and_any_other_one():
    taken = {fault: ticks_until_taken(Debouncer(fault), PASS) for fault in EVERY}
    assert taken == dict.fromkeys(EVERY, 1) | dict.fromkeys(MAY_AGREE_BY_CHANCE, 3)


@pytest.mark.parametrize(
    ("wiring", "slow"),
    [
        (DIRECT, named("NOT_FOLLOWING")),
        (Wiring(bank_power=True), named("NOT_FOLLOWING", "E_STO_REVERSED", "E_STO_SCALE")),
    ],
    ids=["converter", "inverter"],
)
def test_only_a_fault_that_cannot_show_after_a_release_delays_the_first_retake(wiring, slow):
    delayed = set()
    for fault in EVERY:
        state = SupervisorState(Mode.POLICY)
        list(modes(state, fault, 4, wiring))
        for _ in range(3):
            supervise(0.1, wiring, state, Event.VALID, Fault.NONE)
        if state.mode is not Mode.POLICY:
            delayed.add(fault)
    assert delayed == slow
