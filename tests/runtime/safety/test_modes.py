"""The mode table, held to rules that together decide each of its entries."""

import pytest

from swellsmooth_runtime.core.safety.modes import AUTHORITY, ENGAGED, TRANSITIONS, Event, Mode

IN_CONTROL = (Mode.POLICY, Mode.FALLBACK)
OUT_OF_CONTROL = (Mode.STARTING, Mode.RELEASED)


def after(event, modes=Mode):
    return [TRANSITIONS[mode][event] for mode in modes]


def test_every_mode_has_an_answer_to_every_event():
    assert all(len(TRANSITIONS[mode]) == len(Event) for mode in Mode)


@pytest.mark.parametrize(
    ("event", "mode"),
    [
        (Event.VALID, Mode.POLICY),
        (Event.DEGRADED, Mode.FALLBACK),
        (Event.NOT_READY, Mode.STARTING),
        (Event.SHUTDOWN, Mode.RELEASED),
    ],
)
def test_some_events_lead_to_one_mode_from_every_mode(event, mode):
    assert set(after(event)) == {mode}


@pytest.mark.parametrize("event", [Event.GLITCH, Event.WAITING])
def test_a_glitch_or_a_back_off_changes_no_mode(event):
    assert after(event) == list(Mode)


def test_a_loss_ends_control():
    assert set(after(Event.LOST, IN_CONTROL)) == {Mode.RELEASED}


def test_a_loss_changes_nothing_when_out_of_control():
    assert after(Event.LOST, OUT_OF_CONTROL) == list(OUT_OF_CONTROL)


def test_one_good_sample_is_enough_to_start():
    assert after(Event.RECOVERING, [Mode.STARTING]) == [Mode.POLICY]


def test_one_good_sample_changes_no_other_mode():
    others = [Mode.POLICY, Mode.FALLBACK, Mode.RELEASED]
    assert after(Event.RECOVERING, others) == others


def test_only_policy_and_fallback_command_the_converter():
    assert set(ENGAGED) == set(IN_CONTROL)


def test_policy_ranks_above_fallback_and_fallback_above_the_two_modes_out_of_control():
    assert AUTHORITY[Mode.POLICY] > AUTHORITY[Mode.FALLBACK] > AUTHORITY[Mode.RELEASED]
    assert AUTHORITY[Mode.RELEASED] == AUTHORITY[Mode.STARTING]
