"""How the outcomes of a check set and clear its fault, and which fault is then named."""

from dataclasses import fields

import pytest

from _plant import parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.debounce import (
    CANNOT_TEST,
    PASS,
    Debouncer,
    Faults,
    debounce,
    is_suspect,
    rank_faults,
)
from swellsmooth_runtime.core.safety.faults import Fault

PARAMS = parameters()
STUCK = Fault.SPEED_STUCK  # Sets after 1.3 s.
JUMP = Fault.E_STO_JUMP  # Sets at once, and clears after three passes.


def after(outcomes, params=PARAMS):
    check = Debouncer()
    for outcome in outcomes:
        debounce(params, Faults(), check, outcome)
    return check


def ranked(**set_faults):
    faults = Faults(**{check: Debouncer(fault) for check, fault in set_faults.items()})
    rank_faults(faults)
    return faults


@pytest.mark.parametrize(("step_s", "ticks"), [(0.1, 13), (0.02, 65)])
def test_the_time_to_set_a_fault_is_the_same_at_any_tick_rate(step_s, ticks):
    params = parameters(Plant(step_s=step_s))
    assert after([STUCK] * (ticks - 1), params).fault is Fault.NONE
    assert after([STUCK] * ticks, params).fault is STUCK


def test_one_pass_restarts_the_time_to_set():
    interrupted = [STUCK] * 12 + [PASS]
    assert after(interrupted + [STUCK] * 12).fault is Fault.NONE
    assert after(interrupted + [STUCK] * 13).fault is STUCK


def test_one_failure_restarts_the_passes_to_clear():
    interrupted = [JUMP, PASS, PASS, JUMP]
    assert after(interrupted + [PASS] * 2).fault is JUMP
    assert after(interrupted + [PASS] * 3).fault is Fault.NONE


def test_the_passes_to_clear_are_counted_from_when_the_fault_was_set():
    assert after([JUMP, PASS, PASS]).fault is JUMP


def test_a_check_that_cannot_test_neither_adds_to_the_count_nor_restarts_it():
    paused = [STUCK] * 12 + [CANNOT_TEST] * 20
    assert after(paused).fault is Fault.NONE
    assert after([*paused, STUCK]).fault is STUCK
    assert after([JUMP] + [CANNOT_TEST] * 20).fault is JUMP


def test_another_fault_of_the_same_check_replaces_the_first():
    assert after([Fault.LINK_LOST, Fault.NOT_READY]).fault is Fault.NOT_READY


@pytest.mark.parametrize(
    ("was", "outcome", "now"),
    [(Fault.NONE, STUCK, STUCK), (JUMP, PASS, Fault.NONE), (JUMP, CANNOT_TEST, JUMP)],
)
def test_a_conclusive_outcome_sets_or_clears_at_once(was, outcome, now):
    debounce(PARAMS, Faults(), check := Debouncer(was), outcome, conclusive=True)
    assert check.fault is now


@pytest.mark.parametrize(
    ("outcomes", "suspect"),
    [([PASS], False), ([STUCK], True), ([STUCK, PASS], False), ([JUMP], True)],
)
def test_a_signal_is_suspect_from_its_first_failure(outcomes, suspect):
    assert is_suspect(after(outcomes)) is suspect


@pytest.mark.parametrize(
    ("outcome", "pending"), [(PASS, False), (CANNOT_TEST, False), (STUCK, True)]
)
def test_only_a_failure_makes_a_fault_pending(outcome, pending):
    faults = Faults()
    debounce(PARAMS, faults, faults.speed_stuck, outcome)
    assert faults.pending is pending


def test_a_fault_on_its_way_stays_pending_but_is_not_named():
    faults = Faults(speed_stuck=after([STUCK]))
    rank_faults(faults)
    assert (faults.gravest, faults.pending) == (Fault.NONE, True)


def test_nothing_is_named_or_pending_once_every_check_has_cleared():
    faults = ranked(converter=Fault.LINK_LOST)
    debounce(PARAMS, faults, faults.converter, PASS)
    rank_faults(faults)
    assert (faults.gravest, faults.pending) == (Fault.NONE, False)


def test_a_fault_of_any_check_is_named_even_if_it_is_harmless():
    for check in (each.name for each in fields(Faults) if each.type is Debouncer):
        faults = ranked(**{check: Fault.PREVIEW_BAD})
        assert (faults.gravest, faults.pending) == (Fault.PREVIEW_BAD, True), check


@pytest.mark.parametrize(
    ("set_faults", "gravest"),
    [
        ({"speed": Fault.SPEED_JUMP, "production": Fault.P_PROD_BAD}, Fault.P_PROD_BAD),
        ({"balance": Fault.P_PROD_MISMATCH, "charge_level": JUMP}, JUMP),
        ({"converter": Fault.NOT_READY, "charge": Fault.E_STO_BAD}, Fault.NOT_READY),
    ],
)
def test_the_fault_with_the_gravest_effect_is_named(set_faults, gravest):
    assert ranked(**set_faults).gravest is gravest


def test_of_equal_faults_the_converter_comes_before_the_charge_and_speed_before_production():
    assert ranked(converter=Fault.LINK_LOST, charge=Fault.E_STO_BAD).gravest is Fault.LINK_LOST
    assert ranked(speed=Fault.SPEED_BAD, production=Fault.P_PROD_BAD).gravest is Fault.SPEED_BAD
