"""Estimates what the law needs, beyond what the sensors gave."""

from dataclasses import dataclass, field
from math import isnan, nan

from swellsmooth_runtime.core.control.kalman import KalmanState, filter_speed
from swellsmooth_runtime.core.control.law import ForecastState, update_forecast
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.control.prediction import Trend, predict_production_w
from swellsmooth_runtime.core.safety import thresholds
from swellsmooth_runtime.core.safety.debounce import PASS, Outcome, is_suspect
from swellsmooth_runtime.core.safety.motion import is_stale
from swellsmooth_runtime.core.safety.parameters import Parameters
from swellsmooth_runtime.core.safety.production import is_by_speed
from swellsmooth_runtime.core.safety.state import SafetyState
from swellsmooth_runtime.core.signals import Sample, Wiring
from swellsmooth_runtime.core.subset import clamp, count_up

SLEW = 0.2  # Of P_max: the most that the prediction moves in a tick, around a stuck reading,
SLEW_TICKS = 10  # and for this long after it, which is time to cross the whole range twice.


@dataclass(slots=True)
class Estimates:
    speed_rad_s: float = nan
    accel_rad_s2: float = nan
    p_prod_w: float = nan
    ahead_w: float = nan  # The production that the next command will meet.
    missing_ticks: int = 0  # For how long the motion or the production has not been valid.
    slew_ticks: int = 0  # For how much longer `ahead_w` is limited in its slope.
    kalman: KalmanState = field(default_factory=KalmanState)
    trend: Trend = field(default_factory=Trend)
    forecast: ForecastState = field(default_factory=ForecastState)


def estimate(
    policy: Policy, wiring: Wiring, state: Estimates, safety: SafetyState, sample: Sample
) -> Outcome:
    """Gives the outcome of the preview's check, which needs the forecast."""
    params, inputs, monitor = policy.tolerances, safety.inputs, safety.monitor
    speed, accel, p_prod_w = inputs.speed_rad_s, inputs.accel_rad_s2, inputs.p_prod_w
    if sample.accel_rad_s2 is None and params.reads_speed:
        # Between fresh readings, the filter's own speed stands in.
        filter_speed(policy.swell, state.kalman, nan if is_stale(params, monitor) else speed)
        if not isnan(speed):
            accel = state.kalman.change / params.plant.step_s
            speed = speed if isnan(state.kalman.speed) else state.kalman.speed
            if is_by_speed(params, monitor):
                p_prod_w += params.plant.production_w(speed) - monitor.law_w
    outcome = PASS
    if not policy.plain:
        preview = nan if sample.preview is None else sample.preview
        outcome = update_forecast(policy, state.forecast, speed, p_prod_w, preview)

    missing = isnan(p_prod_w) or (params.reads_speed and isnan(speed))
    state.missing_ticks = count_up(state.missing_ticks) if missing else 0
    if 0 < state.missing_ticks <= thresholds.GRACE_TICKS:
        _extrapolate(params, state, speed, accel, p_prod_w, monitor.production_change_w)
    else:
        state.speed_rad_s, state.accel_rad_s2, state.p_prod_w = speed, accel, p_prod_w
    state.ahead_w = _ahead_w(params, wiring, state, safety) if wiring.bank_power else state.p_prod_w
    return outcome


def _ahead_w(params: Parameters, wiring: Wiring, state: Estimates, safety: SafetyState) -> float:
    """Production's source changes when a reading sticks or moves again. That must not be a step."""
    ahead_w = predict_production_w(
        params, wiring, state.trend, state.p_prod_w, state.speed_rad_s, state.accel_rad_s2
    )
    if safety.monitor.speed.age > params.refresh_ticks or is_suspect(
        safety.faults.production_stuck
    ):
        state.slew_ticks = SLEW_TICKS
    if not state.slew_ticks:
        return ahead_w
    state.slew_ticks -= 1
    most_w = SLEW * params.plant.p_max_w
    if abs(ahead_w - state.ahead_w) > most_w:
        return clamp(ahead_w, state.ahead_w - most_w, state.ahead_w + most_w)
    return ahead_w


def _extrapolate(
    params: Parameters,
    state: Estimates,
    speed: float,
    accel: float,
    p_prod_w: float,
    last_change_w: float,
) -> None:
    """For a few ticks, a motion or a production that is missing goes on as it was going."""
    plant, was_w = params.plant, state.p_prod_w
    if isnan(speed):
        accel = state.accel_rad_s2 - params.waves.omega_rad_s * params.turn_rad * state.speed_rad_s
        speed = state.speed_rad_s + accel * plant.step_s
    if isnan(p_prod_w) and not isnan(was_w):
        change_w = plant.production_w(speed) - plant.production_w(state.speed_rad_s)
        p_prod_w = was_w + (last_change_w if isnan(change_w) else change_w)
        p_prod_w = clamp(p_prod_w, min(was_w, 0.0), max(was_w, plant.p_max_w))
    state.speed_rad_s, state.accel_rad_s2, state.p_prod_w = speed, accel, p_prod_w
