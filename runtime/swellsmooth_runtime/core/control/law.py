"""Reads P_grid from a policy, and keeps the sea state and the forecasts that its tables need."""

from dataclasses import dataclass, field
from math import isnan, nan, sqrt

from swellsmooth_runtime.core.control.forecast import Forecaster, History
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.control.preview import PreviewState
from swellsmooth_runtime.core.control.sea import SeaState
from swellsmooth_runtime.core.control.shaping import cushion, follow
from swellsmooth_runtime.core.safety.debounce import PASS, Outcome
from swellsmooth_runtime.core.subset import clamp


@dataclass(slots=True)
class ForecastState:
    sea_started: bool = False  # The sea state has been reset for this policy,
    started: bool = False  # and the forecasts too.
    sea: SeaState = field(default_factory=SeaState)
    history: History = field(default_factory=History)  # For a policy from power alone.
    preview: PreviewState = field(default_factory=PreviewState)


def update_forecast(
    policy: Policy, state: ForecastState, speed_rad_s: float, p_prod_w: float, preview: float
) -> Outcome:
    """Takes in one tick, in any mode, and gives the outcome of the preview's check."""
    if policy.sea is not None and not state.sea_started:
        policy.sea.reset(state.sea)
        state.sea_started = True
    if not state.started:
        _start(policy, state)
    own = speed_rad_s if policy.forecast is None else p_prod_w
    if policy.sea is not None and not isnan(own):
        square = own * own if policy.forecast is None else max(own, 0.0)
        policy.sea.add(state.sea, square, policy.plant.step_s)
    if policy.forecast is not None:
        policy.forecast.update(state.history, own, nan, _level(policy, policy.forecast, state))
    if policy.preview is None:
        return PASS
    forecaster = policy.preview.forecast
    level = _level(policy, forecaster, state)
    return policy.preview.watch.check(forecaster, state.preview, own, preview, level)


def look_up(
    policy: Policy,
    state: ForecastState,
    e_sto_j: float,
    speed_rad_s: float,
    accel_rad_s2: float,
    p_prod_w: float,
    last_w: float,
) -> float:
    """The P_grid that the policy wants. The motion is NaN unless `policy.reads_speed`."""
    plant, lag_s, weight = policy.plant, policy.lag_s, state.preview.weight
    rms = nan if policy.sea is None else sqrt(state.sea.mean_square)
    free_j = e_sto_j - lag_s * last_w  # The lag has promised the rest to the grid.
    preview_w = 0.0
    if policy.preview is not None and weight:
        forecaster, history = policy.preview.forecast, state.preview.history
        x, y = forecaster.position(history, 0), forecaster.position(history, 1)
        aim_w = policy.preview.aim_w(free_j, x, y, rms, last_w)
        aim_w = cushion(plant, lag_s, policy.preview.cushion_s, aim_w, free_j, p_prod_w)
        preview_w = follow(plant, lag_s, aim_w, e_sto_j, last_w)
        if weight == 1.0:
            return preview_w
    x, y = speed_rad_s, accel_rad_s2
    if policy.forecast is not None:
        x = policy.forecast.position(state.history, 0)
        y = policy.forecast.position(state.history, 1)
    aim_w = policy.aim_w(free_j, x, y, rms, last_w)
    aim_w = cushion(plant, lag_s, policy.cushion_s, aim_w, free_j, p_prod_w)
    own_w = follow(plant, lag_s, aim_w, e_sto_j, last_w)
    return own_w + weight * (preview_w - own_w)


def _start(policy: Policy, state: ForecastState) -> None:
    if policy.forecast is not None:
        policy.forecast.reset(state.history)
    if policy.preview is not None:
        policy.preview.watch.reset(policy.preview.forecast, state.preview)
    state.started = True


def _level(policy: Policy, forecaster: Forecaster, state: ForecastState) -> float:
    """The mean square of the speed, or else the mean production."""
    if policy.sea is None:
        return forecaster.level
    low, high = policy.covered[0], policy.covered[1]
    return clamp(state.sea.mean_square, low * low, high * high)
