"""A text file or a workbook as rows: its head, the columns chosen, and their cells."""

import itertools
import logging
from collections import Counter

import numpy as np

from swellsmooth_offline.series.columns.heading import Column, Heading
from swellsmooth_offline.series.columns.names import TIME
from swellsmooth_offline.series.columns.signals import choose_signals
from swellsmooth_offline.series.columns.time import choose_time, no_time, seconds
from swellsmooth_offline.series.layout import Layout, Preview
from swellsmooth_offline.series.samples import tracks
from swellsmooth_offline.series.samples.clock import Lines, Rows
from swellsmooth_offline.series.text import interleaving
from swellsmooth_offline.series.text.cells import is_missing, marks_that_fit
from swellsmooth_offline.series.text.find_header import Head, read_head
from swellsmooth_offline.series.text.rows import RowReader
from swellsmooth_offline.series.text.source import Source
from swellsmooth_offline.series.text.stamps import is_stamp
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

log = logging.getLogger("swellsmooth")


def read_text(path: StrPath, layout: Layout, preview: Preview | None) -> tuple[Rows, str]:
    """The rows, and the file's digest."""
    source = Source(path, layout.sheet)
    blocks = source.blocks()
    top = next(blocks)
    head = read_head(path, top.lines, layout)
    heading = Heading(place=f"{path}, line {head.line}", labels=head.labels, stamped=_stamped(head))
    signals = choose_signals(heading, layout, preview)
    time = _time(heading, layout, signals) if layout.step_s is None else None
    chosen = [*signals, time] if time else signals
    decimal, lead = _decimal_mark(head, chosen, layout), signals[0].index
    only = interleaving.selection(heading, layout.rows) if layout.rows else None
    interleaved = not only and interleaving.is_interleaved(head.rows, lead)
    short_widths = interleaving.source_widths(head.rows) if interleaved or only else set()
    reader = RowReader(head, chosen, decimal, short_widths, only)
    line, read = reader.read(itertools.chain([top], blocks))
    if only and not len(line):
        raise InputError(
            f"{heading.place}: no row has {only.value!r} in {heading.describe(only.index)}. "
            "Check --rows."
        )
    if not only:
        interleaving.note_shared_column(heading, head.rows, lead, decimal)
    if interleaved:
        log.info(
            f"{heading.place}: rows with nothing in {heading.describe(lead)} come "
            "from other sources, and are not its samples."
        )
    if time:
        time_s = seconds(read.pop(), time, heading.place)
    else:
        if not only:
            _note_skipped_lines(path, line)
        counts = np.isfinite(read[0]) if interleaved else np.ones(len(line), dtype=bool)
        time_s = np.cumsum(counts, dtype=np.float64) * (layout.step_s or 0)
    found = [tracks.Track(c, line, time_s, v) for c, v in zip(signals, read, strict=True)]
    rows = tracks.to_rows(path, lambda n: f"{path}, line {n}", found, interleaved=interleaved)
    return rows, source.sha256


def _stamped(head: Head) -> list[int]:
    """The columns of times of day, and those of dates if they are named as the time."""
    last: dict[int, str] = {}
    for row in head.sample.values():
        last |= {i: cell for i, cell in enumerate(row[: len(head.labels)]) if not is_missing(cell)}
    return [
        index
        for index, cell in sorted(last.items())
        if is_stamp(cell) and (":" in cell or TIME.is_named(head.labels[index]))
    ]


def _time(heading: Heading, layout: Layout, signals: list[Column]) -> Column:
    time = choose_time(heading, layout, range(len(heading.labels)), signals[0].index)
    if time is None:
        raise no_time(heading)
    for signal in signals:
        heading.check_apart(signal, time)
    return time


def _decimal_mark(head: Head, chosen: list[Column], layout: Layout) -> str:
    """The mark that the chosen columns show, or else the one that the others show."""
    if layout.decimal:
        return layout.decimal
    used = [column.index for column in chosen]
    cells = [(n, cell) for n, row in head.sample.items() for cell in row]
    own = [(n, row[i]) for n, row in head.sample.items() for i in used if i < len(row)]
    for evidence in own, cells:
        votes = Counter(marks_that_fit(cell) for _, cell in evidence)
        if votes["."] or votes[","]:
            return "." if votes["."] >= votes[","] else ","
    for line, cell in own:
        if "," in cell and marks_that_fit(cell):
            raise InputError(
                f"{head.path}, line {line}: the comma in {cell!r} could mark decimals or "
                "thousands. Give --decimal , or --decimal . to say which mark the decimals have."
            )
    return "."


def _note_skipped_lines(path: StrPath, line: Lines) -> None:
    """With no clock, nothing shows whether a blank line stands for a lost sample."""
    if (skips := np.flatnonzero(np.diff(line) > 1)).size:
        log.warning(
            f"{path}, line {line[skips[0]] + 1}: a blank or comment line between rows takes "
            "no time. Write nan there if a sample is missing."
        )
