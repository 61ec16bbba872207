"""A binary file as rows: its variables are columns, and each finds its own time."""

import hashlib
import logging
from functools import cache
from pathlib import Path

import numpy as np

from swellsmooth_offline.series.binary.attributes import WAVEFORM_STEP, is_anonymous
from swellsmooth_offline.series.binary.reader_process import ReaderProcess
from swellsmooth_offline.series.binary.variable import Variable
from swellsmooth_offline.series.columns.heading import Column, Heading, matrix_of
from swellsmooth_offline.series.columns.names import name_score
from swellsmooth_offline.series.columns.signals import choose_signals
from swellsmooth_offline.series.columns.time import choose_time, no_time, seconds
from swellsmooth_offline.series.layout import Layout, Preview
from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.samples import tracks
from swellsmooth_offline.series.samples.clock import Rows
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

log = logging.getLogger("swellsmooth")


def read_binary(
    path: StrPath, kind: str, layout: Layout, preview: Preview | None, reader_process: ReaderProcess
) -> tuple[Rows, str]:
    """The rows, and the file's digest."""
    variables = reader_process.open(path, kind)
    heading = _heading(path, kind, variables, reader_process)
    signals = choose_signals(heading, layout, preview)

    @cache  # Signals on one clock get the very same array.
    def times_s(clock: Column | float, length: int) -> Floats:
        if isinstance(clock, Column):
            return seconds(reader_process.read(clock.index), clock, heading.place)
        return np.arange(length, dtype=np.float64) * clock

    @cache
    def samples(length: int) -> np.ndarray[tuple[int], np.dtype[np.int32]]:
        return np.arange(1, length + 1, dtype=np.int32)

    found = []
    for signal in signals:
        values = reader_process.read(signal.index)
        clock = _clock(heading, variables, layout, signal, signals[0])
        found.append(
            tracks.Track(signal, samples(len(values)), times_s(clock, len(values)), values)
        )
    with Path(path).open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return tracks.to_rows(path, lambda n: f"{path}, sample {n}", found), sha256


def _heading(
    path: StrPath, kind: str, variables: list[Variable], reader_process: ReaderProcess
) -> Heading:
    if not variables:
        raise InputError(
            f"{path}: this {kind} file holds no series of numbers. Check that it was written to "
            "its end."
        )

    @cache
    def spread(index: int) -> float:
        values = reader_process.read(index)
        return float(np.ptp(known)) if (known := values[np.isfinite(values)]).size else 0.0

    remarks = (f"; {v.path[-80:]!r} {v.unreadable}" for v in variables if v.unreadable)
    return Heading(
        place=str(path),
        labels=list(map(_label, variables)),
        paths=[variable.path for variable in variables],
        spread=spread,
        stamped=[index for index, variable in enumerate(variables) if variable.is_stamps],
        remark=next(remarks, ""),
    )


def _label(variable: Variable) -> str:
    """Its own name or its title, whichever names a quantity more clearly, with its unit."""
    parts = matrix_of(variable.path).split("/")
    own = [part for part in parts if not is_anonymous(part) and not part.isdecimal()] or parts
    unit = variable.unit.strip("()[]") if variable.unit not in ("-", "1") else ""
    labels = [
        f"{name[-80:]} ({unit})" if unit and not name.endswith((")", "]")) else name[-80:]
        for name in (["time"] if " since " in unit else [variable.title or own[-1], own[-1]])
    ]
    titled = variable.title and parts[-1] != variable.path.split("/")[-1]  # Within a matrix.
    return labels[0] if titled else max(labels, key=name_score)


def _clock(
    heading: Heading, variables: list[Variable], layout: Layout, signal: Column, lead: Column
) -> Column | float:
    """The signal's time, or else its step."""
    own = variables[signal.index]
    if layout.step_s is not None:
        _check_lengths(heading, own, variables[lead.index])
        return layout.step_s
    alike = {
        i for i, other in enumerate(variables) if other.length == own.length or other.unreadable
    }
    time = choose_time(heading, layout, alike - {signal.index}, signal.index)
    if time:
        heading.check_apart(signal, time)
        _check_lengths(heading, own, variables[time.index])
        return time
    if own.step_s is None or not 0 < own.step_s < 1e6:
        raise no_time(heading)
    if own.step_s == 1:
        log.warning(
            f"{heading.place}: {own.path!r} has a step of 1 s, which is also what a logger writes "
            "when it was told none. If that is not its step, give --step."
        )
    elif own.step_key != WAVEFORM_STEP:
        log.info(f"{heading.place}: the step is taken as {own.step_s:g} s, from {own.step_key!r}.")
    return own.step_s


def _check_lengths(heading: Heading, one: Variable, other: Variable) -> None:
    if one.length != other.length and not other.unreadable:
        raise InputError(
            f"{heading.place}: {one.path!r} has {one.length:,} samples, and {other.path!r} has "
            f"{other.length:,}. Name variables that belong together."
        )
