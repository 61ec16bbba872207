"""Turns columns as they were written into rows in SI, on the clock of the first."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from swellsmooth_offline.series.columns.heading import Column
from swellsmooth_offline.series.columns.names import ANGLE, POWER, PREVIEW, SPEED, TRAVEL, VELOCITY
from swellsmooth_offline.series.columns.signals import LINEAR
from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.samples import missing
from swellsmooth_offline.series.samples.clock import GAP, Lines, Rows, sampled_quantile
from swellsmooth_offline.series.samples.resample import zero_order_hold
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

# A value over this many times the 90th percentile of the sizes is an outlier.
SPIKE = {"speed": 50, "position": 50, "production": 500, "torque": 50, "force": 50}

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True)
class Track:
    """One column as it was written. The columns of a table share one `line` and one `time_s`."""

    column: Column
    line: Lines
    time_s: Floats
    values: Floats

    def known(self) -> "Track":
        there = np.isfinite(self.values) & np.isfinite(self.time_s)
        return Track(self.column, self.line[there], self.time_s[there], self.values[there])


def to_rows(
    path: StrPath, where: Callable[[int], str], tracks: list[Track], *, interleaved: bool = False
) -> Rows:
    """The tracks as rows. `interleaved` says that some rows belong to other sources."""
    for track in tracks:
        _to_si(track, where)
    lead, *others = _present(path, tracks)
    if interleaved or any(map(_is_sparse, [lead, *others])):
        lead = lead.known()
    values = {lead.column.quantity.what: lead.values}
    for track in others:
        shared = track.time_s is lead.time_s and not _is_sparse(track)
        values[track.column.quantity.what] = track.values if shared else _at(track, lead.time_s)
    effort = values.pop("torque", values.pop("force", None))
    if effort is not None and "speed" in values:
        values["production"] = np.multiply(effort, values["speed"], out=effort)
    elif effort is not None:
        values["effort"] = effort
    unit = "m/s" if lead.column.quantity in LINEAR else "rad/s"
    rows = Rows(
        path=path, where=where, line=lead.line, time_s=lead.time_s, values=values, speed_unit=unit
    )
    if (untimed := np.isnan(rows.time_s)).all():
        raise InputError(f"{path}: the time's column has no values. Give --step or --time-column.")
    if untimed.any():
        log.warning(
            f"{rows.place(untimed.argmax())}: left out {untimed.sum()} row(s) with no time."
        )
        rows = rows[~untimed]
    return rows


def _to_si(track: Track, where: Callable[[int], str]) -> None:
    values, quantity = track.values, track.column.quantity
    values[(values > missing.MAX_MAGNITUDE) | (values < -missing.MAX_MAGNITUDE)] = np.nan
    if (codes := missing.sentinel_rows(values)).size:
        more = f", here and in {len(codes) - 1:,} more row(s)" * (len(codes) > 1)
        log.warning(
            f"{where(track.line[codes[0]])}: the {quantity.what}, {values[codes[0]]:.10g}, is "
            f"taken as a logger's code for a missing value{more}."
        )
        values[codes] = np.nan
    values *= track.column.size or 1.0
    if quantity is ANGLE:  # An encoder starts again after each turn.
        known = np.isfinite(values)
        if known.any() and np.ptp(values[known]) <= 2.01 * math.pi:
            values[known] = np.unwrap(values[known])
    if (at := missing.outlier_row(values, SPIKE.get(quantity.what, math.inf))) is not None:
        log.warning(
            f"{where(track.line[at])}: a {quantity.what} of {values[at]:g} {quantity.symbol} is "
            "far beyond the rest. If it marks a missing value, write nan in its place."
        )


def _present(path: StrPath, tracks: list[Track]) -> list[Track]:
    """The tracks that hold a value. An empty one is treated as absent."""
    present = [track for track in tracks if not np.isnan(track.values).all()]
    if not present or present[0].column.quantity not in (SPEED, VELOCITY, ANGLE, TRAVEL, POWER):
        what = tracks[0].column.quantity.what
        flag = "--power-column" if what == POWER.what else "--column"
        raise InputError(f"{path}: the {what}'s column has no values. Name another with {flag}.")
    for what in (t.column.quantity.what for t in tracks if not any(t is p for p in present)):
        level = logging.INFO if what == SPEED.what else logging.WARNING
        log.log(level, f"{path}: the {what}'s column has no values, so it is not used.")
    return present


def _is_sparse(track: Track) -> bool:
    """Whether most values have empty rows between them, as those of a slower source do."""
    known = np.isfinite(track.values)
    count = np.count_nonzero(known)
    return bool(count > 2 and 2 * np.count_nonzero(known[1:] & known[:-1]) < count - 1)


def _at(track: Track, time_s: Floats) -> Floats:
    """The track's values at other times, and NaN within its gaps."""
    track = track.known()
    order = np.argsort(track.time_s, kind="stable")
    track = replace(track, time_s=track.time_s[order], values=track.values[order])
    if len(order) < 2:
        return np.full(len(time_s), np.nan)
    apart_s = np.diff(track.time_s)
    usual_s = sampled_quantile(apart_s)
    if track.column.quantity is PREVIEW:
        return zero_order_hold(track.time_s, track.values, time_s, GAP * usual_s)
    values = np.interp(time_s, track.time_s, track.values)
    last = np.searchsorted(track.time_s, time_s, side="right") - 1
    in_gap = np.append(apart_s > GAP * usual_s, False)[last] & (time_s > track.time_s[last])
    outside = (time_s < track.time_s[0] - usual_s) | (time_s > track.time_s[-1] + usual_s)
    values[in_gap | outside] = np.nan
    return values
