"""Puts a stretch of rows on the plant's clock."""

import math

import numpy as np

from swellsmooth_offline.series.clock import Rows
from swellsmooth_offline.series.record import Floats

# A row within this share of a step from a tick is on it.
ON_TICK = 0.02
# A row this much closer to the last than usual would make a spline swing wildly.
CROWDED = 0.2
KAISER_BETA = 8.0  # About 80 dB against aliasing.
FILTER_STEPS = 10  # How far scipy's filter reaches, each way.


def is_on_clock(rows: Rows, step_s: float) -> bool:
    """Whether the rows are samples at `step_s` already, but for some that are missing."""
    steps = (rows.time_s - rows.time_s[0]) / step_s
    ticks = np.rint(steps)
    apart = np.diff(ticks)
    on_ticks = np.abs(steps - ticks).max() <= ON_TICK and apart.min() == 1
    return bool(on_ticks and 2 * np.count_nonzero(apart == 1) >= len(apart))


def bridged(rows: Rows, step_s: float) -> Floats:
    """The values of rows that are on the clock, untouched, with the missing ones filled in."""
    ticks = np.rint((rows.time_s - rows.time_s[0]) / step_s).astype(np.intp)
    if ticks[-1] + 1 == len(rows) and np.isfinite(rows.values).all():
        return rows.values
    filled = np.full((len(rows.values), ticks[-1] + 1), np.nan)
    filled[:, ticks] = rows.values
    every = np.arange(ticks[-1] + 1, dtype=np.float64)
    for signal in filled:
        missing = np.isnan(signal)
        signal[missing] = _spline(every, signal, every[missing])
    return filled


def resampled(rows: Rows, step_s: float) -> Floats:
    """Interpolate at a multiple of the wanted rate that keeps up with the rows, then decimate."""
    time_s = rows.time_s - rows.time_s[0]
    steps = math.floor(time_s[-1] / step_s + ON_TICK)
    if not steps:
        return rows.values[:, :1]
    factor = decimation(rows, step_s)
    fine_s = np.arange(steps * factor + 1, dtype=np.float64) * (step_s / factor)
    return np.array([_decimated(_spline(time_s, signal, fine_s), factor) for signal in rows.values])


def decimation(rows: Rows, step_s: float) -> int:
    """The rows in a step, rounded up."""
    return max(1, math.ceil((len(rows) - 1) * step_s / np.ptp(rows.time_s) - ON_TICK))


def _spline(places: Floats, signal: Floats, wanted: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline

    known = np.isfinite(signal)
    places, signal = places[known], signal[known]
    apart = np.diff(places)
    spaced = np.append(True, apart > CROWDED * np.median(apart))
    degree = 3 if np.count_nonzero(spaced) > 3 else 1
    return np.asarray(make_interp_spline(places[spaced], signal[spaced], degree)(wanted), float)


def _decimated(signal: Floats, factor: int) -> Floats:
    """Every `factor`-th sample, after a low-pass filter that has no delay."""
    if factor == 1:
        return signal
    from scipy.signal import resample_poly

    # Mirrored through its end points, the signal keeps its slope where the filter overhangs.
    padded = np.pad(signal, FILTER_STEPS * factor, mode="reflect", reflect_type="odd")
    slow = resample_poly(padded, 1, factor, window=("kaiser", KAISER_BETA))
    return slow[FILTER_STEPS:-FILTER_STEPS]
