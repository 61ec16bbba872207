"""Turns each tick into an event, takes the mode from the table, and backs off from retakes."""

from dataclasses import dataclass, field

from ..signals import Wiring
from ..subset import count_up
from . import thresholds
from .faults import FAULTS, NO_FAULT, Fault, needs_control
from .modes import AUTHORITY, ENGAGED, STARTING, TRANSITIONS, VALID, Event, Mode
from .parameters import ticks_in


@dataclass(slots=True)
class BackoffState:
    cause: Fault = NO_FAULT  # What last lowered the mode. It is forgotten once a retake has held.
    pause_ticks: int = 0  # How long faults must stay away before a retake,
    wait_ticks: int = 0  # and how much of that is left.
    probation_ticks: int = 0  # After a retake: how much longer it must hold.


@dataclass(slots=True)
class SupervisorState:
    mode: Mode = STARTING
    engaged: bool = False  # The mode is policy or fallback.
    mode_ticks: int = 0  # Since the mode last changed.
    glitch_ticks: int = 0  # In a row.
    good_ticks: int = 0  # Valid samples since the last setback.
    offered_ticks: int = 0  # For how long a converter that has not tripped has had our setpoint.
    has_switch: bool = False  # The local bit has been clear while we were not in control.
    quick: BackoffState = field(default_factory=BackoffState)
    slow: BackoffState = field(default_factory=BackoffState)
    settled: bool = False  # In policy with nothing to count, so that a valid tick changes nothing.


def supervise(
    step_s: float, wiring: Wiring, state: SupervisorState, event: Event, fault: Fault
) -> None:
    """`event` is that of this tick alone, and `fault` its cause."""
    event = _count_ticks(state, event)
    backoff = state.slow if needs_control(fault, wiring.bank_power) else state.quick
    allowed = AUTHORITY[TRANSITIONS[state.mode][event]]
    _count_down(state.quick, state.engaged)
    _count_down(state.slow, state.engaged)
    if event >= Event.DEGRADED and event is not Event.GLITCH and allowed <= AUTHORITY[state.mode]:
        if allowed < AUTHORITY[state.mode]:
            _lengthen_pause(step_s, backoff, fault, needs_control(fault, wiring.bank_power))
        backoff.wait_ticks = backoff.pause_ticks  # The wait begins when the fault is gone.
    elif allowed > AUTHORITY[state.mode] and waiting_for(state):
        event = Event.WAITING
    elif allowed > AUTHORITY[state.mode]:
        # A converter that refuses control says so only after its uptake and the grace period.
        refusal_ticks = uptake_ticks(step_s, wiring) + thresholds.GRACE_TICKS + 1
        probation_s = thresholds.PROBATION_S + 2 * FAULTS[state.quick.cause].set_s
        _begin_probation(state.quick, max(ticks_in(probation_s, step_s), refusal_ticks))
        _begin_probation(state.slow, ticks_in(thresholds.SLOW_PROBATION_S, step_s))
    _apply_event(state, event)

    offering = state.engaged and fault is not Fault.CONVERTER_FAULT
    state.offered_ticks = count_up(state.offered_ticks) if offering else 0
    taken_up = state.offered_ticks >= uptake_ticks(step_s, wiring)
    state.settled = event is VALID and taken_up and not (state.quick.cause or state.slow.cause)


def on_watchdog_expiry(state: SupervisorState) -> None:
    """The converter has let go for want of a setpoint. Any back-off stands."""
    _apply_event(state, Event.LOST)
    state.good_ticks, state.offered_ticks = 0, 0


def _apply_event(state: SupervisorState, event: Event) -> None:
    """Nothing else changes the mode."""
    mode = TRANSITIONS[state.mode][event]
    state.mode_ticks = count_up(state.mode_ticks) if mode is state.mode else 0
    state.mode, state.engaged, state.settled = mode, mode in ENGAGED, False


def waiting_for(state: SupervisorState) -> Fault:
    """The fault whose back-off forbids a retake now, if there is one."""
    if state.slow.wait_ticks:
        return state.slow.cause
    return state.quick.cause if state.quick.wait_ticks else NO_FAULT


def uptake_ticks(step_s: float, wiring: Wiring) -> int:
    return thresholds.UPTAKE_TICKS + ticks_in(wiring.delay_s, step_s)


def _count_ticks(state: SupervisorState, event: Event) -> Event:
    """A glitch that lasts is a loss, and the first valid ticks after a setback are a recovery."""
    if event is Event.GLITCH:
        state.glitch_ticks = count_up(state.glitch_ticks)
        if state.glitch_ticks <= thresholds.GRACE_TICKS:
            return event  # Two free-running clocks repeat a sample now and then: the count stands.
        event = Event.LOST
    else:
        state.glitch_ticks = 0
    state.good_ticks = count_up(state.good_ticks) if event is VALID else 0
    return Event.RECOVERING if 0 < state.good_ticks < thresholds.PROOF_TICKS else event


def _count_down(backoff: BackoffState, engaged: bool) -> None:
    """Only time in control counts toward the probation."""
    if backoff.wait_ticks:
        backoff.wait_ticks -= 1
    if backoff.probation_ticks and engaged:
        backoff.probation_ticks -= 1
        if not backoff.probation_ticks:
            backoff.cause, backoff.pause_ticks, backoff.wait_ticks = NO_FAULT, 0, 0


def _lengthen_pause(step_s: float, backoff: BackoffState, fault: Fault, slow: bool) -> None:
    """After a setback. It grows if the last retake has failed, whichever fault ended it."""
    if backoff.probation_ticks:
        longest_s = thresholds.SLOW_LONGEST_PAUSE_S if slow else thresholds.LONGEST_PAUSE_S
        grown = thresholds.BACKOFF_GROWTH * max(backoff.pause_ticks, thresholds.PROOF_TICKS)
        backoff.pause_ticks = min(grown, ticks_in(longest_s, step_s))
    elif slow:
        backoff.pause_ticks = ticks_in(thresholds.SLOW_FIRST_PAUSE_S, step_s)
    backoff.cause, backoff.probation_ticks = fault, 0


def _begin_probation(backoff: BackoffState, ticks: int) -> None:
    if backoff.cause:
        backoff.probation_ticks = ticks + 2  # The count is taken before the tick is judged.
