"""Reads the chosen columns from the rows of a file, a block at a time."""

import logging
from array import array
from collections.abc import Iterable
from functools import partial
from itertools import compress

import numpy as np

from swellsmooth_offline.series.columns.heading import Column
from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.samples.clock import Lines
from swellsmooth_offline.series.text import cells, stamps
from swellsmooth_offline.series.text.dialect import holds_cells, is_value, plain_cells, split_lines
from swellsmooth_offline.series.text.find_header import Head
from swellsmooth_offline.series.text.interleaving import Selection
from swellsmooth_offline.series.text.source import Block
from swellsmooth_runtime import InputError

FOOTER_LINES = 10

log = logging.getLogger("swellsmooth")


class RowReader:
    """Turns lines into numbers, and refuses any line that it would have to guess at.

    Rows of the `short_widths` have left out empty cells at their end. If `only` is given, just the
    rows that it selects are read.
    """

    def __init__(
        self,
        head: Head,
        columns: list[Column],
        decimal: str,
        short_widths: set[int],
        only: Selection | None,
    ) -> None:
        self._short_widths = short_widths
        self._only = only
        self._head = head
        self._columns = columns
        self._decimal = decimal
        self._calendar = stamps.Calendar()
        # A row may leave out columns of words at its end.
        self._least = 1 + max(*head.valued, *(column.index for column in columns))

    def read(self, blocks: Iterable[Block]) -> tuple[Lines, list[Floats]]:
        """The number of each row's line, and each column as written. NaN is a missing value."""
        # These grow in place, where joining the blocks would need the memory twice.
        lines, columns = array("i"), [array("d") for _ in self._columns]
        for block in blocks:
            numbers, values = self._read_block(block)
            lines.extend(numbers)
            for column, part in zip(columns, values, strict=True):
                column.frombytes(part.tobytes())
        return np.asarray(lines), [np.asarray(column) for column in columns]

    def _read_block(self, block: Block) -> tuple[list[int], list[Floats]]:
        first_row, header = self._head.first_row, self._head.header
        numbers = [
            number
            for number, line in enumerate(block.lines, block.first)
            if (line[:1].isdigit() or holds_cells(line)) and number >= first_row and line != header
        ]
        lines = [block.lines[number - block.first] for number in numbers]
        delimiter, width = self._head.delimiter, len(self._head.labels)
        if not (block.last or self._only) and (every := plain_cells(lines, delimiter, width)):
            texts = [every[column.index :: width] for column in self._columns]
        else:
            rows = split_lines(lines, delimiter)
            for row in rows if self._short_widths else ():
                row += [""] * (width - len(row)) * (len(row) in self._short_widths)
            if block.last:
                self._drop_ending(numbers, rows, unterminated=holds_cells(block.lines[-1]))
            if self._only:
                taken = list(map(self._only.takes, rows))
                numbers, rows = list(compress(numbers, taken)), list(compress(rows, taken))
            self._check_widths(numbers, rows)
            texts = [[row[column.index] for row in rows] for column in self._columns]
        values = [self._convert(c, numbers, t) for c, t in zip(self._columns, texts, strict=True)]
        return numbers, values

    def _drop_ending(
        self, numbers: list[int], rows: list[list[str]], *, unterminated: bool
    ) -> None:
        """Leave out a last line that was cut short, and a footer such as "Total"."""
        if unterminated and len(rows) > 1 and self._is_cut_short(rows[-1], rows[-2]):
            log.warning(f"{self._head.path}, line {numbers.pop()}: left out, as it is cut short.")
            rows.pop()
        footer = 0
        while footer < len(rows) and _is_words(rows[-1 - footer], self._head.valued[0]):
            footer += 1
        if 0 < footer <= FOOTER_LINES:
            log.warning(
                f"{self._head.path}, line {numbers[-footer]}: {rows[-footer][0][:40]!r} begins a "
                "footer, which is left out."
            )
            del numbers[-footer:], rows[-footer:]

    @staticmethod
    def _is_cut_short(row: list[str], before: list[str]) -> bool:
        if len(row) != len(before):
            return len(row) < len(before)
        return is_value(before[-1]) and not is_value(row[-1]) and is_value(row[-1] + "0")

    def _check_widths(self, numbers: list[int], rows: list[list[str]]) -> None:
        """A cell too many or too few would put values in the wrong columns."""
        most = len(self._head.labels)
        if all(self._least <= width <= most for width in set(map(len, rows))):
            return
        for number, row in zip(numbers, rows, strict=True):
            if len(row) < self._least or "".join(row[most:]).strip():
                text = self._head.delimiter.join(row)[:60]
                cause = "decimal commas, or " * (len(row) > most and self._head.delimiter == ",")
                raise InputError(
                    f"{self._head.path}, line {number}: {text!r} has {len(row)} "
                    f"cell{'s' * (len(row) != 1)}, where line {self._head.line} has {most}. "
                    f"Look for {cause}a lost or stray delimiter, or start the line with #."
                )

    def _convert(self, column: Column, numbers: list[int], texts: list[str]) -> Floats:
        try:
            if column.size is None:
                return stamps.iso_seconds(texts)
            return cells.plain_numbers(texts, self._decimal)
        except ValueError:
            return self._convert_each(column, numbers, texts)

    def _convert_each(self, column: Column, numbers: list[int], texts: list[str]) -> Floats:
        as_number = partial(cells.number, decimal=self._decimal)
        convert = self._calendar.seconds if column.size is None else as_number
        values = np.empty(len(texts))
        for index, text in enumerate(texts):
            try:
                values[index] = convert(text)
            except ValueError:
                raise InputError(
                    f"{self._head.path}, line {numbers[index]}: the {column.quantity.what}, "
                    f"{text.strip()[:40]!r}, {self._error_text(column, text)}."
                ) from None
        return values

    def _error_text(self, column: Column, text: str) -> str:
        if column.size is None:
            return "is not a time such as 2026-01-31 12:00:00.1. Correct it, or give --step"
        if cells.marks_that_fit(text):
            return (
                f"does not have the decimal mark {self._decimal!r}. Correct it, or give "
                f"--decimal {cells.OTHER_MARK[self._decimal]}"
            )
        return "is not a number. Correct it, or leave it empty if it is missing"


def _is_words(row: list[str], leading: int) -> bool:
    """Whether the row has words where the others have their first value."""
    cell = row[min(leading, len(row) - 1)]
    return cell.strip()[:1].isalpha() and not is_value(cell) and not cells.is_missing(cell)
