"""Dates and times of day, as seconds from an arbitrary origin.

Only the time between rows matters. So 01/02/2026 need not be settled as January or February: when
the date changes, the order of day and month that advances it by the fewest days is taken.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime

import numpy as np

from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.text.cells import is_missing

HOUR_S = 3600
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MONTH = rf"(?i:{'|'.join(MONTHS)})[a-z]*"
DATE = (
    rf"(?:\d{{1,4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d{{1,4}}"
    rf"|(?:\d\d? {_MONTH}|{_MONTH} \d\d?,?) \d{{4}})"
)
_DATE = re.compile(DATE)
_STAMP = re.compile(
    rf"(?:(?P<date>{DATE})(?:[T_]|,?\s+))?"
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+|:\d{3})?))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<east>[-+]\d\d):?(?P<east_minute>\d\d)?)?",
    re.IGNORECASE,
)
# Spreadsheets save a time with a fraction of a second like this, and leave the hours out.
_MINUTES = re.compile(r"(\d{1,4}):([0-5]\d[.,]\d+)")
# As a number, 20260131120000.1 would leap at every minute.
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?)Z?"
)


def is_stamp(cell: str) -> bool:
    return any(form.fullmatch(cell.strip()) for form in (_STAMP, _DATE, _MINUTES, _COMPACT))


def iso_seconds(cells: Sequence[str]) -> Floats:
    """As `Calendar.seconds`, but many times faster, and a ValueError unless all are ISO 8601."""
    moments = list(map(datetime.fromisoformat, cells))
    origin = EPOCH.replace(tzinfo=UTC) if moments and moments[0].tzinfo else EPOCH
    try:
        return np.array([(moment - origin).total_seconds() for moment in moments])
    except TypeError:  # Only some have a time zone.
        raise ValueError from None


class Calendar:
    """Reads the stamps of one column, in order."""

    def __init__(self) -> None:
        self._date = ""
        self._day = 0
        self._time_of_day_s = 0.0

    def seconds(self, cell: str) -> float:
        """NaN if the cell is missing, and a ValueError if it is not a time."""
        text = cell.strip()
        if compact := _COMPACT.fullmatch(text):
            text = compact.expand(r"\1-\2-\3 \4:\5:\6")
        if short := _MINUTES.fullmatch(text):
            seconds = 60 * int(short[1]) + float(short[2].replace(",", "."))
            hours = max(0, round((self._time_of_day_s - seconds) / HOUR_S))
            self._time_of_day_s = seconds + hours * HOUR_S
            return self._time_of_day_s
        match = _STAMP.fullmatch(text) or _STAMP.fullmatch(f"{text} 0:00")
        if not match:
            if is_missing(text):
                return math.nan
            raise ValueError(cell)
        time_of_day_s = _time_of_day_s(match)
        if not match["date"]:
            self._day += time_of_day_s < self._time_of_day_s - DAY_S / 2  # Midnight has passed.
        elif match["date"] != self._date:
            self._set_date(match["date"])
        self._time_of_day_s = time_of_day_s
        return self._day * DAY_S + time_of_day_s

    def _set_date(self, text: str) -> None:
        before, after = _readings(self._date) if self._date else {}, _readings(text)
        moves = [after[order] - before[order] for order in after.keys() & before.keys()]
        if moves and "ymd" not in after:
            self._day += min(moves, key=lambda days: (days < 0, abs(days)))
        else:
            self._day = min(after.values())
        self._date = text


def _time_of_day_s(match: re.Match[str]) -> float:
    hour, minute, second, half, east, east_minute = match.groups()[1:]
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    minutes = 60 * hours + int(minute)
    if east:
        minutes -= 60 * int(east) + int(east[0] + (east_minute or "0"))
    return 60 * minutes + float((second or "0").replace(",", ".").replace(":", "."))


def _readings(text: str) -> dict[str, int]:
    """Days since the epoch, for each order of year, month and day that gives a real date."""
    parts = re.split("[-/., ]+", text.lower())
    values = [int(part) if part.isdigit() else MONTHS.index(part[:3]) + 1 for part in parts]
    days = {}
    for order in ["ymd"] if values[0] > 31 else ["dmy", "mdy"]:
        year, month, day = (values[order.index(letter)] for letter in "ymd")
        with contextlib.suppress(ValueError):
            days[order] = (date(year + 2000 * (year < 100), month, day) - EPOCH.date()).days
    if not days:
        raise ValueError(text)
    return days
