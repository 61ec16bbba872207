"""The control step that wrote recordings of version 1. It is frozen, and never drives a converter.

A recording that this step reproduces is whole, even where today's step decides otherwise.
"""

from dataclasses import replace
from math import nan, sqrt
from typing import Any, NamedTuple

from swellsmooth_runtime.core import step as today
from swellsmooth_runtime.core.control.blend import Blend
from swellsmooth_runtime.core.control.law import ForecastState
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.control.sea import SeaEstimator, SeaState
from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import ENGAGED, Mode
from swellsmooth_runtime.core.safety.state import OutputState
from swellsmooth_runtime.core.safety.supervisor import SupervisorState
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.core.subset import clamp

GRACE_TICKS = PROOF_TICKS = 3
BLEND_S = 2.0


class State(NamedTuple):
    mode: Mode
    blind_ticks: int
    good_ticks: int
    counter: int | None
    e_sto_j: float
    p_grid_w: float
    blend_left: float
    blend_w: float
    sea: SeaState | None


def parse_state(facts: dict[str, Any]) -> State:
    blind, good = int(facts["blind_ticks"]), int(facts["good_ticks"])
    e_sto_j, p_grid_w, left, gap_w = (float(facts[name]) for name in State._fields[4:8])
    sea = None
    if facts["sea"]:
        mean_square, seen_s, recent_square = (abs(float(value)) for value in facts["sea"])
        sea = SeaState(mean_square, recent_square, seen_s)
    mode, counter = Mode(facts["mode"]), facts["counter"]
    return State(mode, blind, good, counter, e_sto_j, p_grid_w, left, gap_w, sea)


def as_today(state: State) -> today.State:
    """Today's controller in the same place, with checks that have seen nothing yet."""
    new, engaged = today.State(), state.mode in ENGAGED
    new.safety.supervisor = SupervisorState(
        state.mode, engaged, glitch_ticks=state.blind_ticks, good_ticks=state.good_ticks
    )
    new.safety.output = OutputState(engaged, p_grid_w=state.p_grid_w)
    if state.counter is not None:
        new.safety.monitor.counter, new.safety.monitor.counted = state.counter, True
    if state.sea:
        new.estimates.forecast = ForecastState(sea_started=True, sea=replace(state.sea))
    new.blend = Blend(state.blend_left, state.blend_w, state.mode is Mode.POLICY, held=False)
    return new


def step(policy: Policy, state: State, sample: Sample) -> tuple[Command, State]:
    was, blind, good, counter, e_sto_j, p_grid_w, left, gap_w, sea = state
    plant = policy.plant
    speed, accel, read_j, p_prod_w = (nan if value is None else value for value in sample[:4])
    has_energy = -0.05 <= read_j / plant.e_rated_j <= 1.05
    has_production = -1.0 <= p_prod_w / plant.p_max_w <= 2.0
    found = {
        Fault.LINK_LOST: not sample.link_ok,
        Fault.CONVERTER_FAULT: sample.tripped,
        Fault.NOT_READY: not sample.ready,
        Fault.SAMPLES_FROZEN: sample.counter is not None and sample.counter == counter,
        Fault.E_STO_BAD: not has_energy,
        Fault.SPEED_BAD: not abs(speed) <= policy.plausible[0],
        Fault.ACCEL_BAD: not abs(accel) <= policy.plausible[1],
        Fault.P_PROD_BAD: not has_production,
    }
    fault = next((fault for fault, there in found.items() if there), Fault.NONE)
    mode, blind, good = _supervise(was, fault, blind, good)
    if sample.counter is not None:
        counter = sample.counter
    if policy.sea and not fault:
        sea = _follow_sea(policy.sea, sea, speed, plant.step_s)

    if mode in ENGAGED and blind:
        if fault is Fault.CONVERTER_FAULT and has_energy:
            p_grid_w, left = plant.linear_law_w(read_j), 1.0
        p_grid_w = _guard(plant, p_grid_w, e_sto_j, None, GRACE_TICKS + 1)
    elif mode in ENGAGED:
        e_sto_j, law_w = read_j, plant.linear_law_w(read_j)
        if mode is not was:
            left, p_grid_w = 1.0, p_grid_w if was in ENGAGED else law_w
        if mode is Mode.POLICY:
            rms = sqrt(sea.mean_square) if sea else None
            law_w = policy.p_grid_w(e_sto_j, speed, accel, sea_rad_s=rms, last_w=p_grid_w)
        if left:
            gap_w = p_grid_w - law_w if left == 1.0 else gap_w
            law_w, left = law_w + gap_w * left, max(left - plant.step_s / BLEND_S, 0.0)
        by_law_w = None if fault is Fault.SPEED_BAD else plant.production_w(speed)
        p_grid_w = _guard(plant, law_w, e_sto_j, p_prod_w if has_production else by_law_w, 1)

    state = State(mode, blind, good, counter, e_sto_j, p_grid_w, left, gap_w, sea)
    return Command(mode, p_grid_w, fault), state


def _follow_sea(
    estimator: SeaEstimator, was: SeaState | None, speed: float, step_s: float
) -> SeaState:
    sea = replace(was) if was else SeaState()
    if not was:
        estimator.reset(sea)
    estimator.add(sea, speed * speed, step_s)
    return sea


def _supervise(was: Mode, fault: Fault, blind: int, good: int) -> tuple[Mode, int, int]:
    """The next mode, and the counts of blind and of good ticks."""
    if not fault:
        proven = good + 1 >= PROOF_TICKS or was is Mode.STARTING
        return Mode.POLICY if proven else was, 0, min(good + 1, PROOF_TICKS)
    if fault in (Fault.SPEED_BAD, Fault.ACCEL_BAD, Fault.P_PROD_BAD):
        return Mode.FALLBACK, 0, 0
    if fault is Fault.NOT_READY:
        return Mode.STARTING, 0, 0
    if blind >= GRACE_TICKS:
        return Mode.RELEASED if was in ENGAGED else was, GRACE_TICKS + 1, 0
    return was, blind + 1, good


def _guard(
    plant: Plant, wanted_w: float, e_sto_j: float, p_prod_w: float | None, steps: int
) -> float:
    """With no `p_prod_w`, it guards against any production for that many `steps`."""
    e_sto_j, span_s = clamp(e_sto_j, 0.0, plant.e_rated_j), steps * plant.step_s
    out_w, in_w = e_sto_j / span_s, (plant.e_rated_j - e_sto_j) / span_s
    if bank := plant.bank:
        volts = bank.voltage_v(e_sto_j)
        out_w = min(max(out_w - bank.leakage_a * volts, 0.0), bank.current_max_a * volts)
        out_w = min(out_w, volts * volts / (2 * bank.esr_ohm)) if bank.esr_ohm else out_w
        out_w = -bank.p_sto_w(-out_w, volts)
        in_w = bank.p_sto_w(min(in_w, bank.current_max_a * volts), volts)
    if p_prod_w is not None:
        most_w = plant.p_sto_max_w
        wanted_w = clamp(wanted_w, p_prod_w - min(in_w, most_w), p_prod_w + min(out_w, most_w))
    elif plant.p_max_w - in_w <= out_w:
        wanted_w = clamp(wanted_w, plant.p_max_w - in_w, out_w)
    return clamp(wanted_w, 0.0, plant.p_max_w)
