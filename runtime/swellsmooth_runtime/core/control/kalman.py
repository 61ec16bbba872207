"""Works out the acceleration from a speed that is noisy, or refreshed slowly.

A Kalman filter on the policy's own model of the swell. It learns the sensor's noise, so that with
none it gives the plain backward difference.
"""

from dataclasses import dataclass
from math import isnan, nan

from swellsmooth_runtime.core.control.swell import Swell

FILTER_SIGMAS = 6.0  # A sound reading is within this many deviations of the filter's prediction.
NOISE_MEMORY = 100.0  # Fresh readings.
# A model that is fitted over several waves overstates what is new in one step. This much is kept.
PROCESS_NOISE_SHARE = 0.3
THIRD_DIFFERENCE_GAIN = 20.0  # 1 + 9 + 9 + 1: what it does to the variance of white noise.


@dataclass(slots=True)
class KalmanState:
    speed: float = nan
    change: float = 0.0  # In one step.
    var_speed: float = 0.0
    covariance: float = 0.0
    var_change: float = 0.0
    noise: float = 0.0  # The sensor's variance,
    readings: float = 0.0  # from the third differences of this many readings.
    last: float = nan
    first_difference: float = nan
    second_difference: float = nan


def filter_speed(swell: Swell, state: KalmanState, reading: float) -> None:
    """One step on. `reading` is NaN unless it is fresh and valid."""
    variance = swell.rms_rad_s * swell.rms_rad_s
    if isnan(state.speed) or state.var_speed > variance / 2:  # Nothing is known yet, or any more.
        restart_filter(swell, state, reading)
        return
    _predict(swell, state)
    innovation = reading - state.speed
    usual = FILTER_SIGMAS * FILTER_SIGMAS * (state.var_speed + state.noise)
    if innovation * innovation > max(variance / 4, usual):  # A jump is no acceleration.
        restart_filter(swell, state, reading)
    elif not isnan(reading):
        _learn_noise(state, reading)
        _correct(state, innovation)


def restart_filter(swell: Swell, state: KalmanState, reading: float) -> None:
    """From one reading, or from none. What it has learned of the noise stays."""
    state.speed, state.change, state.last = reading, 0.0, reading
    state.var_speed, state.covariance = state.noise, 0.0
    state.var_change = swell.spring * swell.rms_rad_s * swell.rms_rad_s
    state.first_difference, state.second_difference = nan, nan


def _predict(swell: Swell, state: KalmanState) -> None:
    retention, spring = swell.retention, swell.spring
    vv, vc, cc = state.var_speed, state.covariance, state.var_change
    state.change = retention * state.change - spring * state.speed
    state.speed += state.change
    old_vc = retention * vc - spring * vv  # Between the old speed and the new change.
    process_noise = PROCESS_NOISE_SHARE * swell.noise_variance
    cc = retention * (retention * cc - spring * vc) - spring * old_vc + process_noise
    state.var_speed, state.covariance, state.var_change = vv + 2.0 * old_vc + cc, old_vc + cc, cc


def _learn_noise(state: KalmanState, reading: float) -> None:
    first = reading - state.last
    second = first - state.first_difference
    third = second - state.second_difference
    state.last, state.first_difference, state.second_difference = reading, first, second
    if not isnan(third):
        state.readings = min(state.readings + 1.0, NOISE_MEMORY)
        state.noise += (third * third / THIRD_DIFFERENCE_GAIN - state.noise) / state.readings


def _correct(state: KalmanState, innovation: float) -> None:
    vv, vc, noise = state.var_speed, state.covariance, state.noise
    total = vv + noise
    state.speed += vv / total * innovation
    state.change += vc / total * innovation
    state.var_speed, state.covariance = vv * noise / total, vc * noise / total
    state.var_change = abs(state.var_change - vc * vc / total)
