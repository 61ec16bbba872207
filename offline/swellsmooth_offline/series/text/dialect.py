"""A file's delimiter, and which of its lines hold no cells."""

import csv
import re
from collections.abc import Sequence

from swellsmooth_offline.series.text.cells import marks_that_fit
from swellsmooth_offline.series.text.stamps import DATE, is_stamp

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",")
PADDING = ' \t,;|"\xa0'

_COMMENT = re.compile(r"(?:#(?!N/A|NV|NUM!|DIV/0!|VALUE!)|%|//|!|```)[#%/!]*")
# Between spaces, a date keeps its time, and a name keeps the unit that follows it in brackets.
_SPACED_CELL = re.compile(rf'"([^"]*)"|({DATE} \d+:\S+(?: [AP]M)?|\S+(?: [(\[][^)\]]*[)\]])?)')
_NOT_PLAIN = re.compile(r'["(\[:]')


def holds_cells(line: str) -> bool:
    """Whether the line is neither a comment, nor a row of empty cells."""
    text = line.lstrip(PADDING)
    return bool(text) and not _COMMENT.match(line.lstrip(' \t"'))


def uncommented(line: str) -> str:
    """What a comment says, without a lead such as "Columns:"."""
    mark = _COMMENT.match(text := line.lstrip())
    return re.sub(r"^ *(?:\w+: +)?", "", text[mark.end() :]) if mark else line


def is_value(cell: str) -> bool:
    return bool(marks_that_fit(cell)) or is_stamp(cell)


def split_lines(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line."""
    text = "".join(lines)
    if delimiter == SPACES:
        if not _NOT_PLAIN.search(text):
            return [line.split() for line in lines]
        return [[quoted or bare for quoted, bare in _SPACED_CELL.findall(line)] for line in lines]
    if '"' not in text:
        return [line.split(delimiter) for line in lines]
    rows: list[list[str]] = []
    # One line at a time, so that a stray quote cannot swallow the rows after it.
    for line in lines:
        rows += csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return rows


def plain_cells(lines: Sequence[str], delimiter: str, width: int) -> list[str] | None:
    """The cells of all the lines in one list, if none is quoted and each line has `width`.

    With no list for each line, this takes a fraction of the time of `split_lines`.
    """
    if delimiter == SPACES or {line.count(delimiter) for line in lines} != {width - 1}:
        return None
    text = delimiter.join(lines)
    return None if '"' in text else text.split(delimiter)


def likely_delimiters(lines: Sequence[str]) -> list[str]:
    """The delimiter that puts the most digits into numbers.

    There are two where commas may as well be decimal marks, as in a file of lines like "12,5".
    """
    found = [d for d in DELIMITERS if 2 * sum(d in line.strip() for line in lines) >= len(lines)]
    scores = {delimiter: _digits_in_values(lines, delimiter) for delimiter in [*found, SPACES]}
    best = max(found, key=scores.__getitem__, default=SPACES)
    if best != "," and scores[best]:
        return [best]
    if scores[SPACES] > scores[best]:
        return [SPACES]
    single = all(len(row) == 1 for row in split_lines(lines[len(lines) // 2 :], SPACES))
    return [best, SPACES] if best == "," and single and scores[SPACES] == scores[best] else [best]


def _digits_in_values(lines: Sequence[str], delimiter: str) -> int:
    """Titles may hold numbers too, so only the later half of the lines count."""
    rows = split_lines(lines[len(lines) // 2 :], delimiter)
    return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))
