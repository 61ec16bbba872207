"""The grace period, the proof before a retake, and the two back-offs."""

import random

import pytest

from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Event, Mode
from swellsmooth_runtime.core.safety.supervisor import (
    SupervisorState,
    on_watchdog_expiry,
    supervise,
    waiting_for,
)
from swellsmooth_runtime.core.signals import DIRECT, Wiring

GOOD = Event.VALID, Fault.NONE
NO_SPEED = Event.DEGRADED, Fault.SPEED_BAD
STUCK_SPEED = Event.DEGRADED, Fault.SPEED_STUCK
NO_LINK = Event.GLITCH, Fault.LINK_LOST
TRIPPED = Event.GLITCH, Fault.CONVERTER_FAULT
IGNORED = Event.GLITCH, Fault.NOT_FOLLOWING
WRONG_SCALE = Event.GLITCH, Fault.E_STO_SCALE
STOPPED = Event.NOT_READY, Fault.NOT_READY


class Run:
    """A supervisor that has had `good` valid ticks since it started."""

    def __init__(self, step_s=0.1, wiring=DIRECT, good=10):
        self.step_s, self.wiring, self.state = step_s, wiring, SupervisorState()
        self.feed(GOOD, good)

    def feed(self, tick, times=1):
        for _ in range(times):
            supervise(self.step_s, self.wiring, self.state, *tick)
        return self.state.mode

    def ticks_to_policy(self):
        return next((n for n in range(1, 1000) if self.feed(GOOD) is Mode.POLICY), None)

    def pause_after(self, tick, times=4):
        """The good ticks that a retake needs, after a fault that outlasts the grace period."""
        self.feed(tick, times)
        return self.ticks_to_policy()


def waiting_27_ticks(tick):
    """A run in which two retakes have failed, and whose fault has just gone again."""
    run = Run()
    run.pause_after(tick)
    run.pause_after(tick)
    run.feed(tick, 4)
    return run


def test_control_begins_with_the_first_good_sample():
    run = Run(good=0)
    assert run.feed(NO_LINK, 10) is Mode.STARTING
    assert not run.state.engaged
    assert run.feed(GOOD) is Mode.POLICY
    assert run.state.engaged


def test_a_setpoint_is_held_for_three_glitches_and_released_at_the_fourth():
    run = Run()
    assert run.feed(NO_LINK, 3) is Mode.POLICY
    assert run.feed(NO_LINK) is Mode.RELEASED
    assert not run.state.engaged


@pytest.mark.parametrize(("between", "mode"), [(GOOD, Mode.POLICY), (NO_SPEED, Mode.FALLBACK)])
def test_only_glitches_in_a_row_end_control(between, mode):
    run = Run()
    for _ in range(3):
        run.feed(between)
        assert run.feed(NO_LINK, 3) is mode


@pytest.mark.parametrize(("fault", "ticks"), [(NO_SPEED, 3), (NO_LINK, 3), (STOPPED, 1)])
def test_a_first_retake_needs_three_good_samples_and_a_new_start_one(fault, ticks):
    assert Run().pause_after(fault, 50) == ticks


@pytest.mark.parametrize(("between", "ticks"), [(NO_SPEED, 3), (NO_LINK, 1)])
def test_a_fault_restarts_the_count_of_good_samples_but_one_glitch_does_not(between, ticks):
    run = Run()
    run.feed(NO_SPEED)
    run.feed(GOOD, 2)
    assert run.pause_after(between, 1) == ticks


def test_a_good_charge_alone_is_enough_to_retake_in_fallback():
    run = Run()
    run.feed(NO_LINK, 4)
    assert run.feed(NO_SPEED) is Mode.FALLBACK
    assert run.state.engaged


@pytest.mark.parametrize("fault", [NO_SPEED, NO_LINK])
def test_each_failed_retake_triples_the_pause_up_to_30_s(fault):
    run = Run()
    assert [run.pause_after(fault) for _ in range(7)] == [3, 9, 27, 81, 243, 300, 300]


def test_the_pause_grows_whichever_fault_ends_the_retake():
    run = Run()
    assert [run.pause_after(x) for x in (NO_SPEED, NO_LINK, STOPPED, TRIPPED)] == [3, 9, 27, 81]


def test_a_fall_through_fallback_to_release_is_one_failed_retake():
    run = Run()
    run.pause_after(NO_SPEED)
    run.feed(NO_SPEED)
    assert run.pause_after(NO_LINK) == 9


def test_a_retake_in_fallback_has_not_failed_while_it_stays_in_fallback():
    run = Run()
    run.feed(NO_LINK, 4)
    assert run.pause_after(NO_SPEED, 5) == 3


def test_a_fault_that_returns_before_the_retake_does_not_lengthen_the_pause():
    run = waiting_27_ticks(NO_SPEED)
    run.feed(GOOD, 20)
    assert run.pause_after(NO_SPEED, 100) == 27


@pytest.mark.parametrize(("glitches", "ticks"), [(3, 14), (4, 27)])
def test_the_pause_runs_on_through_a_glitch_but_restarts_after_a_loss(glitches, ticks):
    run = waiting_27_ticks(NO_LINK)
    run.feed(GOOD, 10)
    assert run.pause_after(NO_LINK, glitches) == ticks


def test_the_pause_keeps_a_fallback_in_control():
    assert waiting_27_ticks(NO_SPEED).feed(GOOD, 26) is Mode.FALLBACK


def test_after_a_release_the_pause_holds_back_the_fallback_too():
    run = waiting_27_ticks(NO_LINK)
    assert run.feed(NO_SPEED, 26) is Mode.RELEASED
    assert run.feed(NO_SPEED) is Mode.FALLBACK


@pytest.mark.parametrize(
    ("step_s", "delay_s", "fault", "probation"),
    [
        (0.1, 0.0, NO_SPEED, 15),  # 1.5 s.
        (0.02, 0.0, NO_SPEED, 75),
        (0.1, 0.0, STUCK_SPEED, 41),  # And twice the 1.3 s that it takes to name.
        (1.0, 0.0, NO_SPEED, 9),  # A refusal takes 5 ticks to show, and 4 to end control,
        (0.5, 1.0, NO_SPEED, 11),  # after the converter's delay.
    ],
)
def test_a_retake_has_failed_unless_it_outlasts_its_probation(step_s, delay_s, fault, probation):
    for good, pause in ((probation, 9), (probation + 1, 3)):
        run = Run(step_s, Wiring(delay_s=delay_s))
        run.pause_after(fault)
        run.feed(GOOD, good)
        assert run.pause_after(NO_SPEED) == pause


def test_a_retake_that_holds_starts_the_back_off_afresh():
    run = waiting_27_ticks(NO_SPEED)
    run.feed(GOOD, 50)
    assert [run.pause_after(NO_SPEED) for _ in range(3)] == [3, 9, 27]


def test_the_first_start_is_no_retake():
    assert Run(good=1).pause_after(NO_SPEED) == 3


@pytest.mark.parametrize(
    ("wiring", "fault"), [(DIRECT, IGNORED), (Wiring(bank_power=True), WRONG_SCALE)]
)
def test_a_fault_that_only_control_shows_is_tried_after_10_s_then_up_to_600_s(wiring, fault):
    run = Run(2.0, wiring)
    assert [2.0 * run.pause_after(fault) for _ in range(6)] == [10, 30, 90, 270, 600, 600]


@pytest.mark.parametrize("fault", [IGNORED, WRONG_SCALE])
@pytest.mark.parametrize(("good_s", "pause_s"), [(110, 30), (120, 10)])
def test_a_trial_of_a_fault_that_only_control_shows_must_hold_for_120_s(fault, good_s, pause_s):
    run = Run(1.0, Wiring(bank_power=True))
    run.pause_after(fault)
    run.feed(GOOD, good_s)
    assert run.pause_after(fault) == pause_s


def test_time_out_of_control_does_not_count_toward_a_probation():
    run = Run()
    assert [run.pause_after(IGNORED) for _ in range(2)] == [100, 300]
    run.pause_after(NO_LINK, 1300)
    assert run.pause_after(IGNORED) == 900


def test_the_two_back_offs_do_not_lengthen_each_other():
    run, pauses = Run(), []
    for tick in (NO_LINK, IGNORED, NO_LINK, IGNORED):
        pauses.append(run.pause_after(tick))
        run.feed(GOOD, 20)
    assert pauses == [3, 100, 3, 300]


def test_another_fault_does_not_shorten_the_slow_pause():
    run = Run()
    run.feed(IGNORED, 4)
    assert run.pause_after(STOPPED, 10) == 90


def test_the_fault_behind_a_pause_is_named_until_the_retake():
    run = waiting_27_ticks(NO_SPEED)
    run.feed(GOOD, 26)
    assert waiting_for(run.state) is Fault.SPEED_BAD
    run.feed(GOOD)
    assert waiting_for(run.state) is Fault.NONE


def test_of_two_pauses_the_slow_one_is_named():
    run = waiting_27_ticks(NO_SPEED)
    run.feed(IGNORED, 4)
    assert waiting_for(run.state) is Fault.NOT_FOLLOWING


def test_a_shutdown_releases_at_once_even_during_a_pause():
    assert waiting_27_ticks(NO_SPEED).feed((Event.SHUTDOWN, Fault.NONE)) is Mode.RELEASED


def test_an_expired_watchdog_releases_until_three_good_samples():
    on_watchdog_expiry((run := Run()).state)
    assert run.state.mode is Mode.RELEASED
    assert (run.state.engaged, run.state.settled, run.state.offered_ticks) == (False, False, 0)
    assert run.ticks_to_policy() == 3


def test_an_expired_watchdog_leaves_the_pause_as_it_is():
    on_watchdog_expiry((run := waiting_27_ticks(NO_SPEED)).state)
    assert run.ticks_to_policy() == 27


@pytest.mark.parametrize(
    ("fault", "times", "ticks"),
    [(NO_SPEED, 2, 12), (NO_LINK, 3, 13), (NO_LINK, 4, 0), (TRIPPED, 1, 0)],
)
def test_the_time_that_a_converter_has_had_to_follow_ends_with_a_release_or_a_trip(
    fault, times, ticks
):
    (run := Run(good=10)).feed(fault, times)
    assert run.state.offered_ticks == ticks


def test_the_time_in_a_mode_counts_from_its_last_change():
    (run := Run()).feed(NO_SPEED, 8)
    assert run.state.mode_ticks == 7


@pytest.mark.parametrize(("delay_s", "ticks"), [(0.0, 5), (0.3, 8)])
def test_it_settles_once_the_converter_has_had_five_ticks_and_its_delay(delay_s, ticks):
    run = Run(wiring=Wiring(delay_s=delay_s), good=ticks - 1)
    assert not run.state.settled
    run.feed(GOOD)
    assert run.state.settled


@pytest.mark.parametrize(("fault", "probation"), [(NO_SPEED, 9), (IGNORED, 120)])
def test_after_a_retake_it_settles_only_once_the_probation_is_over(fault, probation):
    (run := Run(1.0)).pause_after(fault)
    run.feed(GOOD, probation)
    assert not run.state.settled
    run.feed(GOOD, 2)
    assert run.state.settled


def test_skipping_the_valid_ticks_of_a_settled_supervisor_changes_no_mode():
    rng, every, skipping, skipped = random.Random(1), Run(), Run(), 0
    for _ in range(150):
        tick = rng.choice([GOOD, GOOD, GOOD, NO_SPEED, NO_LINK, TRIPPED, STOPPED])
        for _ in range(rng.choice([1, 40] if tick is GOOD else [1, 3, 5])):
            if tick is GOOD and skipping.state.settled:
                skipped += 1
            else:
                skipping.feed(tick)
            assert every.feed(tick) is skipping.state.mode
    assert skipped > 100
