"""Judges a run by what the converter saw, and by nothing that the controller says."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.rig import Rig
from swellsmooth_hil.bench.scenario import Expectation
from swellsmooth_hil.bench.smoothness import DETECTION_S, TRAILING_STEPS, roughness, stepping
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_hil.simulation.converter import Converter
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_runtime import Policy
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.site import LIMITS

# In units of P_max: room for the rounding of registers that hold scaled integers.
TOLERANCE = 0.02
# Of a run: room for a busy machine, which now and then holds up the controller.
MAX_LOST_SHARE = 0.1
SETTLING_LAGS = 5  # A lag leaves under 1 % of a step after this many of its time constants.
# For each kind of fault: the limits of a Sample that it lowers, and the signs of P_sto that each
# of them bounds.
LOWERED_LIMITS: dict[str, dict[str, tuple[int, ...]]] = {
    "derate": {"charge_limit": (1,), "discharge_limit": (-1,)},
    "export_limit": {"export_limit": (-1, 1)},
}


class Verdict(NamedTuple):
    claim: str
    failure: str | None = None


def judge(rig: Rig, policy: Policy | None = None) -> list[Verdict]:
    """What must hold in every run, and then what the scenario expects.

    Given the `policy`, a fault is not blamed for what that policy does without it.
    """
    trace, wiring, faults = rig.trace(), rig.site.wiring, rig.scenario.faults
    span = "the bank's rating" if wiring.bank_power else "[0, P_max]"
    controlled = trace.mode.any() or rig.ambiguous_steps
    verdicts = [
        Verdict("the controller takes control", None if controlled else "it never did"),
        Verdict(f"every setpoint is finite and within {span}", _bad_setpoint(rig)),
        Verdict(
            "every fresh setpoint keeps the bank within its limits", _limit_violation(rig, trace)
        ),
        Verdict("control is taken without a power step", _power_step(rig, trace)),
    ]
    if policy:  # An outside controller may leave when it likes.
        verdicts.append(
            Verdict("control is kept where no fault is injected", _control_lost(rig, trace))
        )
    if faults and rig.step > 1:
        reference = simulate(policy, rig.series.head(rig.step), site=rig.site) if policy else None
        rough, step = (test(trace, reference, faults, wiring) for test in (roughness, stepping))
        verdicts.append(Verdict("no fault leaves P_grid rougher than the linear law's", rough))
        verdicts.append(Verdict("no fault makes P_grid step", step))
    if wiring.bank_power:
        verdicts.append(
            Verdict("the bank rests when the controller is gone", _power_after_timeout(rig, trace))
        )
    if any(d.profile.clear_fault and not d.member.clear_faults for d in rig.devices):
        verdicts.append(Verdict("no device's fault is cleared unasked", _cleared(rig)))
    if (most := rig.scenario.max_limited_steps) is not None:
        failure = f"it limited {trace.limited_steps}" if trace.limited_steps > most else None
        verdicts.append(Verdict(f"the converter limits at most {most} steps", failure))
    return verdicts + [_expected(rig, trace, wanted) for wanted in rig.scenario.expectations]


def in_mode(rig: Rig, trace: Trace, mode: str) -> NDArray[np.bool_]:
    """For each step, whether the converter saw `mode`, as an Expectation names it."""
    if mode == "local":
        held = trace.mode == Mode.RELEASED
    elif mode == "released":
        held = np.array(rig.commanded) == Mode.RELEASED
    else:
        held = trace.mode == Mode[mode.upper()] if shows_fallback(rig) else trace.mode > 0
    held[rig.ambiguous_steps] = True
    return np.asarray(held)


def shows_fallback(rig: Rig) -> bool:
    """Whether the converter's registers tell the fallback law from the policy."""
    profile = rig.profile
    coded = profile.mode_codes[Mode.POLICY] != profile.mode_codes[Mode.FALLBACK]
    return coded and "mode" in profile.signals


def _expected(rig: Rig, trace: Trace, wanted: Expectation) -> Verdict:
    when = "at some time " * wanted.once
    claim = f"{wanted.mode} {when}from {wanted.from_s:g} s to {wanted.to_s:g} s"
    step_s = rig.plant.step_s
    first = max(math.ceil(wanted.from_s / step_s - 1e-6), 1) - 1
    end = max(math.floor(wanted.to_s / step_s + 1e-6), first + 1)
    if end > rig.step:
        return Verdict(claim, f"the run ended at {rig.step * step_s:g} s")
    held = in_mode(rig, trace, wanted.mode)[first:end]
    if wanted.once:
        return Verdict(claim, None if held.any() else "it never was")
    for step in first + np.flatnonzero(~held):
        seen = Mode(rig.commanded[step]).name.lower()
        if rig.commanded[step] and not trace.mode[step]:
            seen = f"local, with {seen} still in its register,"
        return Verdict(claim, f"it was {seen} at {(step + 1) * step_s:g} s")
    return Verdict(claim)


def _bad_setpoint(rig: Rig) -> str | None:
    found = rig.device.bad_setpoints
    for step, value_w in found:
        return f"{len(found)} were not, first {value_w:g} W{_at(rig, step)}"
    return None


def _limit_violation(rig: Rig, trace: Trace) -> str | None:
    shortfall_w = np.where(_masked_steps(rig, trace), 0.0, np.array(rig.shortfall_w))
    # An error of one count in E_sto is an error of that much energy in one step.
    allowed_w = TOLERANCE * rig.plant.p_max_w + rig.resolution_j / rig.plant.step_s
    for step in np.flatnonzero(shortfall_w > allowed_w):
        return f"the converter had to correct {shortfall_w[step] / 1e3:.4g} kW{_at(rig, step)}"
    return None


def _power_step(rig: Rig, trace: Trace) -> str | None:
    plant = rig.plant
    # A setpoint may be one step old, and the local law moves by up to this much in a step.
    allowed_w = TOLERANCE * plant.p_max_w + plant.linear_law_w(plant.p_max_w * plant.step_s)
    taken = np.diff(trace.mode > 0, prepend=False) & (trace.mode > 0) & ~_masked_steps(rig, trace)
    for step in np.flatnonzero(taken):
        if rig.site.wiring.bank_power:  # The bank starts from rest, and takes up what changes.
            change_w = np.ptp(trace.p_prod_w[max(step - 2, 0) : step + 2])
            jump_w = abs(trace.p_sto_w[step] - trace.p_sto_w[step - 1] * bool(step)) - change_w
        else:
            local = Converter(plant)
            local.e_sto_j = trace.e_sto_j[step]
            local_w = local.advance(trace.p_prod_w[step], local.own_setpoint_w())[1]
            jump_w = abs(trace.p_grid_w[step] - local_w)
        if jump_w > allowed_w:
            return f"P_grid stepped by {jump_w / 1e3:.4g} kW{_at(rig, step)}"
    return None


def _control_lost(rig: Rig, trace: Trace) -> str | None:
    """Control may be lost only before it is first taken, or during or soon after a fault.

    Other losses may add up to MAX_LOST_SHARE of the run.
    """
    step_s = rig.plant.step_s
    recovery_steps = TRAILING_STEPS + math.ceil(max(DETECTION_S, rig.profile.watchdog_s) / step_s)
    exempt = np.arange(rig.step) == 0
    for fault in rig.scenario.faults:
        exempt[fault.steps(step_s).start : fault.steps(step_s).stop + recovery_steps] = True
    edges = np.flatnonzero(np.diff(in_mode(rig, trace, "local"), prepend=False, append=False))
    losses = [(start, stop) for start, stop in edges.reshape(-1, 2) if not exempt[start]]
    if (lost := sum(stop - start for start, stop in losses)) <= MAX_LOST_SHARE * rig.step:
        return None
    return (
        f"the converter was left to itself for {lost * step_s:g} s, first{_at(rig, losses[0][0])}"
    )


def _power_after_timeout(rig: Rig, trace: Trace) -> str | None:
    """Power that still flows after the watchdog's time and the converter's response time."""
    overdue = np.array(
        rig.setpoint_ages
    ) >= rig.profile.watchdog_s / rig.plant.step_s + _settling_steps(rig)
    flowing = np.abs(trace.p_sto_w) > TOLERANCE * rig.plant.p_sto_max_w
    for step in np.flatnonzero(overdue & flowing & (trace.mode > 0)):
        return f"{abs(trace.p_sto_w[step]) / 1e3:.4g} kW still flowed{_at(rig, step)}"
    return None


def _cleared(rig: Rig) -> str | None:
    for device in rig.devices:
        if device.cleared_step is not None and not device.member.clear_faults:
            return f"that of {device.member.name} was{_at(rig, device.cleared_step)}"
    return None


def _masked_steps(rig: Rig, trace: Trace) -> NDArray[np.bool_]:
    """The steps in which a fault hides the true energy, production or limits."""
    masked = np.zeros(rig.step, dtype=np.bool_)
    slowest_s = max(max(device.profile.polls.values(), default=0) for device in rig.devices)
    for fault in rig.scenario.faults:
        steps = fault.steps(rig.plant.step_s)
        stop = steps.stop + _settling_steps(rig)
        if fault.kind == "charge":
            stop = steps.start + (TRAILING_STEPS + _settling_steps(rig)) * bool(steps.start)
        elif signs := _reported_signs(rig, fault):
            unreported = ~np.isin(np.sign(trace.p_sto_w), [0, *signs])
            masked[steps.start : stop] |= unreported[steps.start : stop]
            stop = (
                steps.start
                + math.ceil(slowest_s / rig.plant.step_s)
                + TRAILING_STEPS
                + _settling_steps(rig)
            )
        if not _is_unused_by_guard(rig, fault):
            masked[steps.start : stop] = True
    return masked


def _reported_signs(rig: Rig, fault: Injection) -> list[int]:
    """The signs of P_sto for which a device reports this limit."""
    tables = {table for device in rig.devices for table in device.profile.signals}
    tables.discard("rated_power")  # No fault changes a rating, so it reports none.
    limits = LOWERED_LIMITS.get(fault.kind, {})
    return [sign for name, signs in limits.items() if tables & set(LIMITS[name]) for sign in signs]


def _is_unused_by_guard(rig: Rig, fault: Injection) -> bool:
    """Whether the fault affects only signals that the guard does not use."""
    guarded_by_speed = "p_prod" not in rig.site.suppliers or rig.site.wiring.bank_power
    return fault.signal == "preview" or (
        fault.signal in ("speed", "accel") and not guarded_by_speed
    )


def _settling_steps(rig: Rig) -> int:
    """The steps that the converter takes to respond."""
    wiring = rig.site.wiring
    return math.ceil((wiring.delay_s + SETTLING_LAGS * wiring.lag_s) / rig.plant.step_s)


def _at(rig: Rig, step: int | np.intp) -> str:
    return f" at {step * rig.plant.step_s:g} s"
