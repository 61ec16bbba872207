"""The columns of a file: how one is looked up, and how messages name it."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from swellsmooth_offline.series.columns.names import QUANTITIES, TIME, Quantity
from swellsmooth_runtime import InputError

LISTED_LABELS = 20
MIN_RELATIVE_RANGE = 1e-6  # Of the largest range in a matrix. A smaller range is rounding.

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True)
class Column:
    """`size` turns its numbers into SI. It is None for dates and times."""

    quantity: Quantity
    index: int
    size: float | None
    stated: bool = True  # False where the file gives no unit, and SI is assumed.


@dataclass(frozen=True, kw_only=True)
class Heading:
    """`labels` are names with their units, and are empty in a file with no header.

    The variables of a binary file also have `paths`, which end in ":3" for a column of a matrix,
    and `spread` gives the range of one's values. `stamped` are the columns of dates and times.
    """

    place: str
    labels: Sequence[str]
    paths: Sequence[str] = ()
    spread: Callable[[int], float] = lambda _: 1.0
    stamped: Sequence[int] = ()
    remark: str = ""  # What else to tell someone who cannot find a column.

    def where(self, test: Callable[[str], bool]) -> list[int]:
        return [index for index, label in enumerate(self.labels) if test(label)]

    def called(self, wanted: str | int) -> list[int]:
        """The columns with this number, path or name. A name may come without its unit."""
        text = str(wanted).strip()
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.labels):
            return [int(text) - 1]
        if text.lstrip("/") in self.paths:
            return [self.paths.index(text.lstrip("/"))]
        for paths in self.paths, map(matrix_of, self.paths):
            if ends := [i for i, p in enumerate(paths) if _slashed(p).endswith(_slashed(text))]:
                return ends
        name = text.casefold()
        return self.where(lambda label: label.casefold() == name) or self.where(
            lambda label: bool(name) and re.split(r"[(\[]", label)[0].strip().casefold() == name
        )

    def given(self, wanted: str | int, what: str, flag: str) -> int:
        """The one column that `flag` names."""
        if matches := self.called(wanted):
            return self.only(matches, what, flag)
        remedy = "a path" if self.paths else f"a name, or a number from 1 to {len(self.labels)}"
        raise InputError(
            f"{self.place}: there is no column {str(wanted).strip()!r}: {self.listing()}. "
            f"Give {flag} {remedy}."
        )

    def only(self, matches: list[int], what: str, flag: str) -> int:
        if len(varying := self.varying(matches)) > 1:
            raise InputError(
                f"{self.place}: the {what} could be {self.describe(*varying)}. Choose with {flag}."
            )
        if len(matches) > 1:
            log.info(f"{self.place}: the {what} is {self.describe(*varying)}: no other one moves.")
        return varying[0]

    def varying(self, matches: list[int]) -> list[int]:
        """If they are the columns of one matrix, those that vary: a PTO uses one axis of six."""
        if (
            len(matches) < 2
            or not self.paths
            or len({matrix_of(self.paths[i]) for i in matches}) > 1
        ):
            return matches
        least = MIN_RELATIVE_RANGE * max(map(self.spread, matches))
        return [index for index in matches if self.spread(index) >= least]

    def column(self, quantity: Quantity, index: int, scale: float | None, remedy: str) -> Column:
        """A column with its unit. The user's `scale` overrides the file's unit."""
        label = self.labels[index]
        if (size := scale or quantity.size(label)) is None:
            raise InputError(
                f"{self.place}: {self.describe(index)} has no known unit of {quantity.what}. "
                f"{remedy}."
            )
        return Column(quantity, index, size, scale is not None or quantity.has_unit(label))

    def check_apart(self, one: Column, other: Column) -> None:
        if one.index == other.index:
            raise InputError(
                f"{self.place}: {self.describe(one.index)} cannot be both the "
                f"{one.quantity.what} and the {other.quantity.what}. Check the flags, which count "
                "columns from 1."
            )

    def nearest(self, matches: list[int], beside: int | None) -> list[int]:
        """Those of `matches` whose group is closest to that of the variable `beside`."""
        if beside is None or not self.paths:
            return matches
        own = self.paths[beside].split("/")[:-1]

        def distance(index: int) -> tuple[int, int]:
            groups = self.paths[index].split("/")[:-1]
            return -sum(groups[: n + 1] == own[: n + 1] for n in range(len(own))), len(groups)

        least = min(map(distance, matches), default=None)
        return [index for index in matches if distance(index) == least]

    def describe(self, *indices: int) -> str:
        if self.paths:
            return _join_truncated(self._names(indices), " or ")
        named = ((i + 1, f" ({self._name(i)})" * bool(self.labels[i])) for i in indices)
        return _join_truncated([f"column {number}{name}" for number, name in named], " or ")

    def listing(self) -> str:
        """The columns. Where they are many, those that look most useful come first."""
        if not any(self.labels):
            return "the file has no header"
        indices = list(range(len(self.labels)))
        if len(self._names(indices)) > LISTED_LABELS:
            indices.sort(key=lambda index: -self._relevance(index))
        listed = _join_truncated(self._names(indices), ", ")
        return f"the {'file' if self.paths else 'header'} has {listed}{self.remark}"

    def _names(self, indices: Sequence[int]) -> list[str]:
        """Names for messages. A matrix's columns that differ only in number share one."""
        alike: dict[object, list[int]] = {}
        for index in indices:
            key = (matrix_of(self.paths[index]), self.labels[index]) if self.paths else index
            alike.setdefault(key, []).append(index)
        return [
            self._name(first) + (f" to ':{self.paths[rest[-1]].split(':')[-1]}'" if rest else "")
            for first, *rest in alike.values()
        ]

    def _name(self, index: int) -> str:
        label = self.labels[index][:40]
        if not self.paths:
            return repr(label)
        path = self.paths[index][-80:]
        return repr(path) + f" ({label!r})" * (label.split(" (")[0] not in path)

    def _relevance(self, index: int) -> int:
        label = self.labels[index]
        of_pto = re.search("pto|gen", self.paths[index] if self.paths else label, re.IGNORECASE)
        return 2 * bool(of_pto) + sum(
            2 * quantity.is_hinted(label) + quantity.measures(label)
            for quantity in QUANTITIES
            if quantity is not TIME or quantity.is_hinted(label)
        )


def matrix_of(path: str) -> str:
    """The path without the number of a column."""
    return re.sub(r":\d+$", "", path)


def _slashed(path: str) -> str:
    """MATLAB's run.pto(2).speed, as /run/pto/2/speed."""
    return "/" + re.sub(r"[./(){}:,]+", "/", path.casefold()).strip("/")


def _join_truncated(names: list[str], between: str) -> str:
    more = f", and {len(names) - LISTED_LABELS:,} more" * (len(names) > LISTED_LABELS)
    return between.join(names[:LISTED_LABELS]) + more
