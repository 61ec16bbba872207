"""The only way from control's proposal to the converter's setpoint."""

from math import isnan, nan

from ..plant import Plant
from ..signals import Wiring
from ..subset import clamp, count_up
from . import thresholds
from .guard import guard, most_charge_w, most_discharge_w
from .modes import GLITCH
from .parameters import Parameters
from .production import is_by_speed
from .state import OutputState, SafetyState, ValidatedInputs


def actuate(
    params: Parameters, wiring: Wiring, safety: SafetyState, wanted_w: float, estimate_w: float
) -> None:
    """Control proposes a P_grid, and estimates the production that it will meet.

    Whatever floats those two are, the setpoints stay within the guard's bounds for some production
    that the validated readings allow. An inverter's P_sto has bounds that need no production.
    """
    plant, inputs, output = params.plant, safety.inputs, safety.output
    p_prod_w = _accept_production(params, wiring, safety, estimate_w)
    e_sto_j = inputs.e_sto_j
    if wiring.bank_power:
        e_sto_j = output.due_j = _due_charge_j(plant, wiring, inputs, output)
    # A production that the balance has blamed must not force P_grid.
    output.p_grid_w = guard(
        plant,
        safety.limits,
        wanted_w,
        nan if inputs.event is GLITCH else e_sto_j,
        nan if safety.faults.balance.fault else p_prod_w,
    )
    output.engaged = safety.supervisor.engaged
    output.commanded = output.engaged and not wiring.dry_run
    if wiring.bank_power:
        _command_inverter(plant, wiring, safety, p_prod_w)
        return
    output.grid_w, read_j = output.p_grid_w, safety.monitor.charge.value
    if not inputs.follows or (isnan(read_j) and not output.commanded):
        output.grid_w = nan
    elif not output.commanded:  # The converter runs its own law, by the charge as it reads.
        output.grid_w = guard(plant, safety.limits, plant.linear_law_w(read_j), read_j, p_prod_w)
    output.flow_w = p_prod_w - output.grid_w


def toward_rest(plant: Plant, p_sto_w: float) -> float:
    """One tick of the ramp of a release."""
    most_w = plant.p_sto_max_w * plant.step_s / thresholds.RAMP_S
    return p_sto_w - clamp(p_sto_w, -most_w, most_w)


def _accept_production(
    params: Parameters, wiring: Wiring, safety: SafetyState, estimate_w: float
) -> float:
    """The estimate, but no further from the last valid production than the truth can be.

    For a fresh measurement, and a converter that holds P_grid, that is the measurement itself.
    """
    inputs, output = safety.inputs, safety.output
    if isnan(inputs.p_prod_w):
        output.p_prod_age = count_up(output.p_prod_age)
    else:
        output.p_prod_w, output.p_prod_age = inputs.p_prod_w, 0
    if estimate_w == inputs.p_prod_w or output.p_prod_age > thresholds.GRACE_TICKS:
        return inputs.p_prod_w
    if isnan(estimate_w + output.p_prod_w):
        return inputs.p_prod_w
    plant = params.plant
    # An inverter meets the production of its delay, its lag and half a tick from now.
    ahead = 0.5 + (wiring.delay_s + wiring.lag_s) / plant.step_s if wiring.bank_power else 0.0
    margin_w = params.tick_w * ahead
    margin_w += thresholds.PRODUCTION_STEP * plant.p_max_w * output.p_prod_age
    if is_by_speed(params, safety.monitor) and not isnan(inputs.speed_rad_s):
        gate = safety.monitor.speed
        error = params.speed_bounds.outlier + thresholds.OUTLIER_NOISES * gate.noise
        error += abs(gate.drift) + gate.spread
        speed = abs(gate.value)
        margin_w += plant.production_w(speed + error) - plant.production_w(max(speed - error, 0.0))
    return clamp(estimate_w, output.p_prod_w - margin_w, output.p_prod_w + margin_w)


def _due_charge_j(
    plant: Plant, wiring: Wiring, inputs: ValidatedInputs, output: OutputState
) -> float:
    """With no reading the flow is integrated, so that a ramp to rest does not overfill the bank."""
    flow_w = 0.0 if isnan(output.flow_w) else output.flow_w
    if isnan(inputs.e_sto_j):
        return output.due_j + flow_w * plant.step_s
    response_w = flow_w if isnan(output.response_w) else output.response_w
    # The delay holds the last command; or several, for which the modelled response stands in.
    delayed_w = output.p_sto_w if wiring.delay_s <= plant.step_s else response_w
    lagging_w = response_w if isnan(inputs.p_sto_w) else inputs.p_sto_w
    return inputs.e_sto_j + (delayed_w * wiring.delay_s + lagging_w * wiring.lag_s)


def _command_inverter(plant: Plant, wiring: Wiring, safety: SafetyState, p_prod_w: float) -> None:
    """The P_sto that gives P_grid, or a step toward rest, as far as the bank can bear it."""
    inputs, output = safety.inputs, safety.output
    wanted_w = p_prod_w - output.p_grid_w if output.engaged else toward_rest(plant, output.p_sto_w)
    if isnan(wanted_w):
        wanted_w = output.p_sto_w
    # With no charge to go by, the ratings and the site's limits still hold.
    due_j = plant.e_rated_j / 2 if isnan(output.due_j) else clamp(output.due_j, 0, plant.e_rated_j)
    low_w = -most_discharge_w(plant, safety.limits, due_j)
    high_w = most_charge_w(plant, safety.limits, due_j)
    output.p_sto_w = clamp(wanted_w, low_w, high_w) if inputs.follows else 0.0

    if wiring.dry_run or not inputs.follows:
        output.response_w = nan
    elif isnan(output.response_w):
        output.response_w = output.p_sto_w
    else:
        share = plant.step_s / (plant.step_s + wiring.delay_s + wiring.lag_s)
        output.response_w += share * (output.p_sto_w - output.response_w)
    output.flow_w = output.response_w if isnan(inputs.p_sto_w) else inputs.p_sto_w
    output.grid_w = output.p_grid_w if output.commanded else 0.0
