"""Predicts production for a converter that takes the bank's power, and acts late.

To cancel a delay d and a first-order lag τ, a command that is held for one step Δt must be
P(d) + (½ + τ/Δt)·(P(d + Δt) − P(d)), where P(h) is the production h from now.
"""

from dataclasses import dataclass
from math import isnan, nan

from swellsmooth_runtime.core.safety.parameters import Parameters
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.core.subset import clamp

TREND_KEPT = 0.995  # The share of each sum that is kept from one step to the next.
FARTHEST_TICKS = 4.0  # Production's own trend says nothing beyond this,
FARTHEST_RAD = 1.2  # and the speed's nothing beyond this much of a wave's phase.


@dataclass(slots=True)
class Trend:
    """Production's last differences in units of P_max, and fading sums of their products."""

    last_w: float = nan
    slope: float = 0.0
    curvature: float = 0.0
    slope_lagged: float = 0.0  # Each slope times the one before,
    slope_squared: float = 0.0  # and squared. Their ratio is 1 for a smooth signal.
    curvature_lagged: float = 0.0
    curvature_squared: float = 0.0
    measured_by_law: float = 0.0  # Production times its PTO law,
    law_squared: float = 0.0  # and that law squared. Their ratio corrects the damping.


def predict_production_w(
    params: Parameters, wiring: Wiring, trend: Trend, p_prod_w: float, speed: float, accel: float
) -> float:
    """The production that the next command must offset. The motion may be NaN."""
    plant = params.plant
    step_s, p_max_w = plant.step_s, plant.p_max_w
    law_w = nan if isnan(speed + accel) else plant.production_w(speed)
    _update_trend(trend, p_prod_w, law_w, p_max_w)
    if isnan(p_prod_w):
        return nan

    delay, lead = wiring.delay_s / step_s, 0.5 + wiring.lag_s / step_s
    if isnan(law_w):
        delay = min(delay, FARTHEST_TICKS - 1)
        lead = min(lead, FARTHEST_TICKS - delay)
        start_w = p_prod_w + _by_trend(trend, delay) * p_max_w
        end_w = p_prod_w + _by_trend(trend, delay + 1) * p_max_w
    else:
        turn, change = params.turn_rad, accel * step_s
        delay = min(delay, FARTHEST_RAD / turn)
        scale = (trend.measured_by_law + 1e-4) / (trend.law_squared + 1e-4)
        start, end = (
            _by_swell(speed, change, turn, delay),
            _by_swell(speed, change, turn, delay + 1),
        )
        start_w = p_prod_w + scale * (plant.production_w(start) - law_w)
        end_w = p_prod_w + scale * (plant.production_w(end) - law_w)
    least_w, most_w = min(p_prod_w, 0.0), max(p_prod_w, p_max_w)
    start_w, end_w = clamp(start_w, least_w, most_w), clamp(end_w, least_w, most_w)
    return start_w + lead * (end_w - start_w)


def _update_trend(trend: Trend, p_prod_w: float, law_w: float, p_max_w: float) -> None:
    slope = (p_prod_w - trend.last_w) / p_max_w
    curvature = slope - trend.slope
    trend.last_w = p_prod_w
    if not isnan(p_prod_w + law_w):
        law = law_w / p_max_w
        trend.measured_by_law = TREND_KEPT * trend.measured_by_law + law * p_prod_w / p_max_w
        trend.law_squared = TREND_KEPT * trend.law_squared + law * law
    if isnan(slope):
        trend.slope, trend.curvature = 0.0, 0.0
        return
    trend.slope_lagged = TREND_KEPT * trend.slope_lagged + slope * trend.slope
    trend.slope_squared = TREND_KEPT * trend.slope_squared + slope * slope
    trend.curvature_lagged = TREND_KEPT * trend.curvature_lagged + curvature * trend.curvature
    trend.curvature_squared = TREND_KEPT * trend.curvature_squared + curvature * curvature
    trend.slope, trend.curvature = slope, curvature


def _by_trend(trend: Trend, ticks: float) -> float:
    """A parabola through the last three values, with each term shrunk as far as it is noise."""
    slope_share = clamp(trend.slope_lagged / (trend.slope_squared + 1e-12), 0.0, 1.0)
    curvature_share = clamp(trend.curvature_lagged / (trend.curvature_squared + 1e-12), 0.0, 1.0)
    return ticks * (slope_share * trend.slope + curvature_share * trend.curvature * (ticks + 1) / 2)


def _by_swell(speed: float, change: float, turn: float, ticks: float) -> float:
    """The speed after `ticks`, on a sinusoid that turns by `turn` a step. `change` is the last."""
    rate, angle = change - turn * turn * speed / 2, turn * ticks
    return speed * (1 - angle * angle / 2) + rate * ticks * (1 - angle * angle / 6)
