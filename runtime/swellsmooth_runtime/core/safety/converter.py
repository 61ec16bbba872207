"""Checks what the converter says of itself, and keeps the limits that the site reports."""

from math import isnan

from ..signals import Sample, Wiring
from . import thresholds
from .debounce import PASS, Outcome
from .faults import Fault
from .guard import Limits
from .parameters import ticks_in
from .state import SafetyState
from .supervisor import SupervisorState, uptake_ticks


def check_converter(
    step_s: float, wiring: Wiring, safety: SafetyState, sample: Sample, frozen: bool
) -> Outcome:
    if not sample.link_ok:
        return Fault.LINK_LOST
    if sample.tripped:
        return Fault.CONVERTER_FAULT
    if not sample.ready:
        # A frame with another glitch may be false as a whole. It ends control soon in any case.
        suspect = bool(frozen or safety.faults.charge.fault or safety.faults.charge_level.fault)
        if not (suspect and safety.output.commanded):
            return Fault.NOT_READY
    if sample.local and _is_under_local_control(step_s, wiring, safety.supervisor):
        return Fault.LOCAL_CONTROL
    if sample.overwritten:
        return Fault.SETPOINT_OVERWRITTEN
    return Fault.SAMPLES_FROZEN if frozen else PASS


def _is_under_local_control(step_s: float, wiring: Wiring, state: SupervisorState) -> bool:
    """Whether a local bit that is set is a fault.

    Most converters that hold P_grid set it whenever they run their own law, so it counts only once
    they have had time to follow. Where it is an operator's switch, it counts until it is cleared.
    """
    if wiring.dry_run or wiring.bank_power:
        return wiring.bank_power
    if state.engaged:
        return state.offered_ticks >= uptake_ticks(step_s, wiring)
    recent = state.mode_ticks < ticks_in(thresholds.SLOW_PROBATION_S, step_s)
    return state.has_switch and state.quick.cause is Fault.LOCAL_CONTROL and recent


def note_local_clear(step_s: float, wiring: Wiring, state: SupervisorState) -> None:
    """A bit that is clear while the converter runs its own law is an operator's switch."""
    if not (state.quick.cause or state.slow.cause) or state.mode_ticks > uptake_ticks(
        step_s, wiring
    ):
        state.has_switch = True


def update_limits(limits: Limits, sample: Sample) -> Outcome:
    """A limit that is missing, or negative, stays as it was last reported."""
    limits.missing, limits.awaited = False, False
    if sample.charge_limit_w is not None:
        limits.charge_w = _latest_w(limits, sample.charge_limit_w, limits.charge_w)
    if sample.discharge_limit_w is not None:
        limits.discharge_w = _latest_w(limits, sample.discharge_limit_w, limits.discharge_w)
    if sample.export_limit_w is not None:
        limits.export_w = _latest_w(limits, sample.export_limit_w, limits.export_w)
    return Fault.LIMIT_BAD if limits.missing else PASS


def _latest_w(limits: Limits, reported_w: float, known_w: float) -> float:
    if reported_w >= 0.0:
        return reported_w
    limits.missing, limits.awaited = True, limits.awaited or isnan(known_w)
    return known_w
