"""Puts a stretch of rows on the plant's clock."""

import math

import numpy as np

from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.samples.clock import BRIDGED_STEPS, Rows

# A row within this share of a step from a tick is on it.
ON_TICK = 0.02
# A row this much closer to the last than usual would make a spline swing wildly.
MIN_SPACING_SHARE = 0.2
# With this many rows in a step, straight lines do as well as a spline, and ignore noise better.
LINEAR_FROM_ROWS = 8
KAISER_BETA = 8.0  # About 80 dB against aliasing.
FILTER_STEPS = 10  # How far the filter reaches, each way.
SPLINE_ROWS = 40  # Beyond these, a row's influence on a spline is below rounding.
BLOCK_ROWS = 2**17


def is_on_clock(rows: Rows, step_s: float) -> bool:
    """Whether the rows are samples at `step_s` already, but for some that are missing."""
    if decimation(rows, step_s) > 1:
        return False
    steps = (rows.time_s - rows.time_s[0]) / step_s
    ticks = np.rint(steps)
    apart = np.diff(ticks)
    on_ticks = np.abs(steps - ticks).max() <= ON_TICK and apart.min() == 1
    return bool(on_ticks and 2 * np.count_nonzero(apart == 1) >= len(apart))


def on_ticks(rows: Rows, step_s: float) -> dict[str, Floats]:
    """Each signal at every step. The preview is sampled as a controller would sample it."""
    signals = dict(rows.values)
    preview = signals.pop("preview", None)
    time_s = rows.time_s
    if is_on_clock(rows, step_s):
        ticks = np.rint((time_s - time_s[0]) / step_s)
        time_s = ticks * step_s
        found = {what: _bridged(ticks, signal) for what, signal in signals.items()}
    else:
        found = {what: _resampled(rows, signal, step_s) for what, signal in signals.items()}
    if preview is not None:
        wanted_s = time_s[0] + np.arange(len(next(iter(found.values())))) * step_s
        known = np.isfinite(preview)
        stale_s = (BRIDGED_STEPS + 0.5) * step_s
        found["preview"] = zero_order_hold(
            time_s[known], preview[known], wanted_s + 1e-4 * step_s, stale_s
        )
    return found


def zero_order_hold(time_s: Floats, values: Floats, wanted_s: Floats, stale_s: float) -> Floats:
    """The latest value at each of `wanted_s`, never a later one. NaN once it is stale."""
    time_s, values = np.append(-np.inf, time_s), np.append(np.nan, values)
    latest = np.searchsorted(time_s, wanted_s, side="right") - 1
    return np.where(wanted_s - time_s[latest] <= stale_s, values[latest], np.nan)


def decimation(rows: Rows, step_s: float) -> int:
    """The rows in a step, rounded up."""
    span_s = rows.time_s[-1] - rows.time_s[0]
    return max(1, math.ceil(min((len(rows) - 1) * step_s / span_s, len(rows)) - ON_TICK))


def _bridged(ticks: Floats, signal: Floats) -> Floats:
    """The values of rows that are on the clock, untouched, with the missing ones filled in."""
    if ticks[-1] + 1 == len(signal) and np.isfinite(signal).all():
        return signal
    filled = np.full(int(ticks[-1]) + 1, np.nan)
    filled[ticks.astype(np.intp)] = signal
    missing = np.flatnonzero(np.isnan(filled))
    for block in np.split(missing, np.flatnonzero(np.diff(missing // BLOCK_ROWS)) + 1):
        filled[block] = _interpolated(ticks, signal, block.astype(np.float64), BRIDGED_STEPS, 3)
    return filled


def _resampled(rows: Rows, signal: Floats, step_s: float) -> Floats:
    """Interpolate at a multiple of the wanted rate that keeps up with the rows, then decimate.

    A block at a time, so that a fast record is never held twice.
    """
    time_s = rows.time_s
    steps = math.floor((time_s[-1] - time_s[0]) / step_s + ON_TICK)
    if not steps:
        return signal[:1]
    factor = decimation(rows, step_s)
    taps = _low_pass(factor)
    reach, degree = len(taps) // 2, 1 if factor >= LINEAR_FROM_ROWS else 3
    block_steps = max(BLOCK_ROWS // factor, FILTER_STEPS)
    slow = np.empty(steps + 1)
    for first in range(0, steps + 1, block_steps):
        last = min(first + block_steps - 1, steps)
        start, end = first * factor - reach, last * factor + reach
        within = max(start, 0), min(end, steps * factor)
        fine_s = time_s[0] + np.arange(within[0], within[1] + 1) * (step_s / factor)
        fine = _interpolated(time_s, signal, fine_s, (BRIDGED_STEPS + 1) * step_s, degree)
        # Mirrored through its end points, the signal keeps its slope where the filter overhangs.
        fine = np.pad(fine, (within[0] - start, end - within[1]), "reflect", reflect_type="odd")
        windows = np.lib.stride_tricks.sliding_window_view(fine, len(taps))[::factor]
        slow[first : last + 1] = np.einsum("ij,j->i", windows, taps)
    return slow


def _low_pass(factor: int) -> Floats:
    """A windowed sinc that cuts at half of the slower rate, and has no delay."""
    reach = FILTER_STEPS * factor * (factor > 1)
    taps = np.sinc(np.arange(-reach, reach + 1) / factor) * np.kaiser(2 * reach + 1, KAISER_BETA)
    return np.asarray(taps / taps.sum())


def _interpolated(
    places: Floats, signal: Floats, wanted: Floats, gap: float, degree: int
) -> Floats:
    """The signal at `wanted`, from the rows about them. No run of missing rows exceeds `gap`."""
    start, end = np.searchsorted(places, [wanted[0] - 2 * gap, wanted[-1] + 2 * gap])
    near = slice(max(start - SPLINE_ROWS, 0), end + SPLINE_ROWS)
    known = np.isfinite(signal[near])
    places, signal = places[near][known], signal[near][known]
    apart = np.diff(places)
    spaced = np.append(True, apart > MIN_SPACING_SHARE * np.median(apart))
    if degree == 1 or np.count_nonzero(spaced) <= degree:
        return np.asarray(np.interp(wanted, places, signal))
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(places[spaced], signal[spaced], degree)(wanted), float)
