"""Proposes P_grid: the mode's law, blended in from whatever went before it, without a step."""

from dataclasses import dataclass
from math import isnan, nan

from swellsmooth_runtime.core.control.estimate import Estimates
from swellsmooth_runtime.core.control.law import look_up
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.safety import thresholds
from swellsmooth_runtime.core.safety.modes import FALLBACK, GLITCH, POLICY
from swellsmooth_runtime.core.safety.state import SafetyState
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.core.subset import clamp

BLEND_S = 2.0  # A new law takes over in this time.
CATCH_UP = 0.04  # Of P_max: the largest step back to the law, after a setpoint was held or guessed.


@dataclass(slots=True)
class Blend:
    left: float = 0.0  # From 1, before it has begun, down to 0.
    gap_w: float = 0.0  # Between the last setpoint and the law, when the blend began.
    uses_table: bool = False  # The law is the policy's, and not the linear one.
    held: bool = True  # The last setpoint was held, or came from a first extrapolated value.


def propose(
    policy: Policy, wiring: Wiring, blend: Blend, estimates: Estimates, safety: SafetyState
) -> float:
    """With no law to follow, it is the last P_grid."""
    inputs, supervisor = safety.inputs, safety.supervisor
    # A fallback keeps the table for its first ticks, so that one bad sample moves nothing.
    uses_table = supervisor.mode is POLICY or (
        blend.uses_table
        and supervisor.mode is FALLBACK
        and supervisor.mode_ticks < thresholds.PROOF_TICKS
    )
    last_w = safety.output.p_grid_w
    if supervisor.engaged and not (safety.output.engaged and inputs.follows):
        last_w, blend.left = _present_p_grid_w(policy.plant, wiring, estimates, safety), 1.0
    if uses_table != blend.uses_table:
        blend.uses_table, blend.left = uses_table, 1.0

    speed, accel, held = estimates.speed_rad_s, estimates.accel_rad_s2, blend.held
    blend.held = inputs.event is GLITCH or estimates.missing_ticks == 1
    if inputs.event is GLITCH or not supervisor.engaged:
        return last_w
    if not uses_table:
        law_w = policy.plant.linear_law_w(inputs.e_sto_j)
    elif isnan(speed) and policy.reads_speed:
        law_w = nan
    elif policy.plain:
        law_w = policy.aim_w(inputs.e_sto_j, speed, accel, nan, last_w)
    else:
        law_w = look_up(
            policy, estimates.forecast, inputs.e_sto_j, speed, accel, estimates.p_prod_w, last_w
        )
    if isnan(law_w):
        return last_w
    return _blend_in(policy.plant, blend, law_w, last_w, held) if blend.left or held else law_w


def _present_p_grid_w(
    plant: Plant, wiring: Wiring, estimates: Estimates, safety: SafetyState
) -> float:
    """What a converter that has not been following us is doing."""
    inputs, output = safety.inputs, safety.output
    if wiring.bank_power:
        own_w = estimates.ahead_w - (output.p_sto_w if isnan(inputs.p_sto_w) else inputs.p_sto_w)
    else:
        own_w = plant.linear_law_w(inputs.e_sto_j)
    return output.p_grid_w if isnan(own_w) else own_w


def _blend_in(plant: Plant, blend: Blend, law_w: float, last_w: float, held: bool) -> float:
    """The law, plus what is left of the gap to the setpoint from before it."""
    if blend.left == 1.0:
        blend.gap_w = last_w - law_w
    elif held:
        step_w, most_w = law_w + blend.gap_w * blend.left - last_w, CATCH_UP * plant.p_max_w
        if abs(step_w) > most_w:
            blend.left, blend.gap_w = 1.0, last_w + clamp(step_w, -most_w, most_w) - law_w
    wanted_w = law_w + blend.gap_w * blend.left
    blend.left = max(blend.left - plant.step_s / BLEND_S, 0.0)
    return wanted_w
