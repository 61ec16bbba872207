"""Checks and repairs a file's clock: its repeated stamps, its step and its gaps."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swellsmooth_offline.series.record import Floats
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

# This many of the plant's steps may be missing in a row: 1 s, a small part of a wave, at 10 Hz.
BRIDGED_STEPS = 10
# Rows further apart than this many times the usual have a gap between them. Less is jitter.
GAP = 1.75
# A clock that repeats more of its stamps than this is too coarse for its rows.
REPEATED_SHARE = 0.05
SAMPLES = 100_000

Lines = NDArray[np.int32]

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Rows as the file has them, in SI. `values` holds each signal by its quantity's name.

    `where` names, for messages, a line, or a sample in a file that has no lines.
    """

    path: StrPath
    where: Callable[[int], str]
    line: Lines
    time_s: Floats
    values: Mapping[str, Floats]
    speed_unit: str = "rad/s"

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: slice | NDArray[np.bool_]) -> "Rows":
        values = {what: signal[chosen] for what, signal in self.values.items()}
        return replace(self, line=self.line[chosen], time_s=self.time_s[chosen], values=values)

    def place(self, index: int | np.integer) -> str:
        return self.where(int(self.line[index]))


def sampled_quantile(values: NDArray[Any], share: float = 0.5) -> float:
    """The median or another quantile, estimated from at most SAMPLES of the values."""
    if len(values) > SAMPLES:
        values = values[np.random.default_rng(0).integers(len(values), size=SAMPLES)]
    return float(np.quantile(values, share, method="lower"))


def monotonic_clock(rows: Rows) -> Rows:
    """The rows, with a time that starts at 0 and always rises. The time is changed in place."""
    time_s = rows.time_s
    if (back := np.flatnonzero(time_s[1:] < time_s[:-1])).size:
        raise InputError(
            f"{rows.place(back[0] + 1)}: the time goes back by "
            f"{time_s[back[0]] - time_s[back[0] + 1]:.6g} s. Sort the rows or split the file "
            "there; or give --step, if the rows are evenly spaced."
        )
    time_s -= time_s[:1].copy()
    return _repair_repeats(rows) if (time_s[1:] == time_s[:-1]).any() else rows


def split_at_gaps(rows: Rows, step_s: float) -> list[Rows]:
    """The stretches between long gaps. Each begins and ends with a row that has every value.

    A controller runs on without its preview, so a gap in that alone does not split the rows.
    """
    needed = [np.isfinite(signal) for what, signal in rows.values.items() if what != "preview"]
    whole = np.flatnonzero(np.all(needed, axis=0)).astype(np.int32)
    if len(whole) < 2:
        raise InputError(
            f"{rows.path}: too short: a series needs two rows that have all their values, and "
            f"this has {len(whole)}. Give a longer record, or check --column."
        )
    if unused := len(rows) - 1 - whole[-1] + whole[0]:
        log.warning(f"{rows.path}: left out {unused} row(s) with missing values at the ends.")
    apart_s = np.diff(rows.time_s[whole])
    usual_s = _usual_step_s(rows, apart_s, step_s)
    gap = (apart_s > GAP * usual_s) | (np.diff(whole) > 1)
    long = gap & (apart_s > usual_s + (BRIDGED_STEPS + 0.5) * step_s)
    if (short := np.flatnonzero(gap & ~long)).size:
        longest = short[np.argmax(apart_s[short])]
        log.warning(
            f"{rows.place(whole[longest] + 1)}: bridged a gap of {apart_s[longest]:.3g} s between "
            "samples" + (f", the longest of {len(short):,}." if len(short) > 1 else ".")
        )
    starts, ends = whole[np.append(True, long)], whole[np.append(long, True)]
    return [rows[start : end + 1] for start, end in zip(starts, ends, strict=True)]


def _usual_step_s(rows: Rows, apart_s: Floats, step_s: float) -> float:
    usual_s = sampled_quantile(apart_s)
    if usual_s > 1.05 * BRIDGED_STEPS * step_s:
        raise InputError(
            f"{rows.place(1)}: the rows are {usual_s:.6g} s apart, and at most "
            f"{BRIDGED_STEPS * step_s:g} s can be resampled to {step_s:g} s. If the time is not in "
            "seconds, put its unit in its name, as in time_ms, or give --step. If it is, the "
            "plant needs a longer step_s."
        )
    return usual_s


def _repair_repeats(rows: Rows) -> Rows:
    """A row that repeats the last one whole is a copy. With other values, the clock slipped."""
    repeated = np.diff(rows.time_s) == 0
    same = [(signal[:-1] == signal[1:]) | np.isnan(signal[1:]) for signal in rows.values.values()]
    copied = repeated & np.all(same, axis=0)
    slipped = np.flatnonzero(repeated & ~copied) + 1
    if len(slipped) > max(1, REPEATED_SHARE * len(rows)) or repeated.all():
        raise InputError(
            f"{rows.place(np.argmax(repeated) + 1)}: this row and {repeated.sum() - 1:,} more "
            "repeat the time of the row before, so the clock is too coarse for them. Give --step "
            "with the seconds between rows. If they come from several machines, choose with --rows."
        )
    if copied.any():
        log.warning(
            f"{rows.place(np.argmax(copied) + 1)}: left out a copy of the row before, "
            f"{copied.sum():,} in all."
        )
    if slipped.size:
        more = f", as in {len(slipped) - 1:,} more places" * (len(slipped) > 1)
        log.info(f"{rows.place(slipped[0])}: the clock repeats itself{more}; both rows are kept.")
    return _close_slips(rows[np.append(True, ~copied)])


def _close_slips(rows: Rows) -> Rows:
    apart_s = np.diff(rows.time_s)
    usual_s = np.median(apart_s[apart_s > 0])
    slips = apart_s == 0
    # A stamp that is only misplaced, as in 0.1, 0.1, 0.3, has a double step beside it.
    beside = np.convolve(slips, [1, 0, 1])[1:-1] > 0
    doubled = beside & (np.rint(apart_s / usual_s) == 2)
    shift_s = np.cumsum(slips.astype(int) - doubled) * usual_s
    return replace(rows, time_s=rows.time_s + np.append(0, shift_s))
