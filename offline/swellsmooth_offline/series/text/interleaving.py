"""Loggers that write the rows of several sources into one table.

Either each source has columns of its own, which the others leave empty, or they share their
columns and another one says whose row it is.
"""

import contextlib
import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline.series.columns.heading import Heading
from swellsmooth_offline.series.text.cells import is_missing, number
from swellsmooth_offline.series.text.dialect import is_value
from swellsmooth_runtime import InputError

MOST_SOURCES = 32
LEAST_ROWS = 10  # Of each source, at the top of the file.
# A column mixes sources if its changes from row to row are this many times those within a source.
ROUGHNESS_RATIO = 2

Table = list[list[str]]

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True)
class Selection:
    """The rows that have `value` in the column `index`."""

    index: int
    value: str

    def takes(self, row: list[str]) -> bool:
        return self.index < len(row) and row[self.index].strip() == self.value


def selection(heading: Heading, wanted: str) -> Selection:
    """What `--rows` asks for."""
    name, equals, value = wanted.partition("=")
    if not equals:
        raise InputError(f"--rows is {wanted!r}. Give a column and its value, as in machine=2.")
    return Selection(heading.given(name, "source", "--rows"), value.strip())


def is_interleaved(rows: Table, index: int) -> bool:
    """Whether another column has numbers, and has them only in rows where this has none."""
    own: set[int] = set()
    others: set[int] = set()
    for row in rows:
        filled = {i for i, cell in enumerate(row) if not _is_empty(cell)}
        if index in filled:
            own |= filled
        else:
            others.update(i for i in filled if is_value(row[i]))
    return bool(own and others - own)


def _is_empty(cell: str) -> bool:
    """A program that writes a matrix has no empty cells, and puts NaN in their place."""
    return is_missing(cell) or cell.strip(" +-").casefold() == "nan"


def source_widths(rows: Table) -> set[int]:
    """The usual lengths of rows, for a source may end its own after its last column."""
    return {width for width, count in Counter(map(len, rows)).items() if count >= LEAST_ROWS}


def note_shared_column(heading: Heading, rows: Table, index: int, decimal: str) -> None:
    """Warn if the signal in the column `index` is far smoother when parted by another column."""
    known, numbers = [], []
    for row in rows:
        with contextlib.suppress(ValueError, IndexError):
            if abs(value := number(row[index], decimal)) < 1e15:
                known.append(row)
                numbers.append(value)
    values = np.array(numbers)
    for other, cells in enumerate(zip(*known, strict=False)):
        counts = Counter(cells)
        if (
            other == index
            or not 1 < len(counts) <= MOST_SOURCES
            or min(counts.values()) < LEAST_ROWS
        ):
            continue
        within = np.concatenate([np.diff(values[np.array(cells) == name]) for name in counts])
        if np.median(np.abs(np.diff(values))) > ROUGHNESS_RATIO * np.abs(within).mean() > 0:
            name = heading.labels[other] or other + 1
            log.warning(
                f"{heading.place}: {heading.describe(index)} seems to mix {len(counts)} sources, "
                f"which {heading.describe(other)} tells apart. To read one, give --rows "
                f"{f'{name}={cells[0].strip()}'!r}."
            )
            return
