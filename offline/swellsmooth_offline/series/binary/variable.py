"""The common form of every binary format: named arrays of numbers, with their attributes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from swellsmooth_offline.series.binary.attributes import (
    TITLE_KEYS,
    UNIT_KEYS,
    decoded,
    each_text,
    step_of,
)
from swellsmooth_offline.series.record import Floats

MAX_COLUMNS = 64  # A wider matrix is a field or a spectrum, and not a table of signals.
MAX_VARIABLES = 20_000
EXTERNAL_FILE = "points to another file, which is not followed. Give that file"
MATLAB_OBJECT = (
    "is an object, such as a timeseries or a table, which only MATLAB can read. Save its columns "
    "as arrays, or in a struct"
)


class UnreadableError(Exception):
    """Why a file or a variable is not read, with the remedy."""


@dataclass(frozen=True)
class Variable:
    """One signal. `title` is a name that the file gives it beside its path.

    `step_s` is for a signal with no time of its own, and comes from the attribute `step_key`.
    `declared` counts the values that must be unpacked to read it.
    """

    path: str
    length: int
    declared: int = 0
    unit: str = ""
    title: str = ""
    step_s: float | None = None
    step_key: str = ""
    is_stamps: bool = False
    unreadable: str = ""  # Why it cannot be read, with the remedy.


Found = Iterator[tuple[Variable, Callable[[], Floats]]]


def unreadable(path: str, why: str) -> tuple[Variable, Any]:
    """A placeholder that is listed, so that a request for it gets the reason `why`."""
    return Variable(path, 0, unreadable=why), None


def columns_of(
    path: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    attributes: Mapping[str, Any],
    load: Callable[[], Any],
    *,
    chunk_bytes: int = 0,
) -> Found:
    """The signals in an array: itself, its fields, or the columns along its longer side."""
    named = {key.casefold(): value for key, value in attributes.items()}
    step_key, step_s = step_of(named)
    yield from _field_columns(path, shape, dtype, named, load, chunk_bytes)
    length, size = max(shape, default=0), math.prod(shape)
    is_stamps = dtype.kind in "MSUO" and size == length and "time" in path.casefold()
    if length < 2 or not size or size > MAX_COLUMNS * length:
        return
    if dtype.kind not in "iuf" and not is_stamps and dtype.kind != "M":
        return
    count = size // length
    units = each_text(named, UNIT_KEYS, count, shared=True)
    titles = each_text(named, TITLE_KEYS, count, shared=False)
    declared = max(size * max(dtype.itemsize, 8), chunk_bytes) // 8

    def read(column: int) -> Floats:
        stored = np.moveaxis(np.asarray(load()).reshape(shape), shape.index(length), 0)
        return decoded(stored.reshape(length, -1)[:, column], named)

    for column, (unit, title) in enumerate(zip(units, titles, strict=True)):
        name = path if count == 1 else f"{path}:{column + 1}"
        stamped = dtype.kind not in "iuf"
        variable = Variable(name, length, declared, unit, title, step_s, step_key, stamped)
        yield variable, partial(read, column)


def _field_columns(
    path: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    attributes: Mapping[str, Any],
    load: Callable[[], Any],
    chunk_bytes: int,
) -> Found:
    """The signals in each field of a structured array. To read one, all must be unpacked."""
    fields, step_key = dtype.names or (), step_of(attributes)[0]
    units = each_text(attributes, UNIT_KEYS, len(fields), shared=False)
    for field, unit in zip(fields, units, strict=True):
        inner = dtype[field]
        yield from columns_of(
            f"{path}/{field}",
            shape + inner.shape,
            inner.base,
            {"units": unit, step_key: attributes.get(step_key, "")},
            partial(lambda name: load()[name], field),
            chunk_bytes=max(chunk_bytes, math.prod(shape) * dtype.itemsize),
        )
