"""What a binary file says of an array: its units, its names, its step and its packing.

That stands in the array's attributes, or beside it in its group or struct, since MATLAB has no
attributes. Keys are compared in lower case.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.text import stamps

UNIT_KEYS = ("units", "unit", "unit_string", "ni_unitdescription", "chanunit")
TITLE_KEYS = (
    *("long_name", "standard_name", "ni_channelname", "label", "name", "channame"),
    *("labels", "names", "columns", "column_names", "colheaders", "header", "headers"),
)
WAVEFORM_STEP = "wf_increment"
STEP_KEYS = (WAVEFORM_STEP, "dt", "delta_t", "time_step", "timestep", "sample_interval")
RATE_KEYS = ("fs", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency")
NETCDF_FILLS = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
MAX_TEXTS = 1000

Attributes = Mapping[str, Any]


def is_metadata(name: str) -> bool:
    """Whether a member of this name may hold metadata for the others in its group."""
    key = name.casefold()
    return key.endswith((*UNIT_KEYS, "_items")) or key in (*TITLE_KEYS, *STEP_KEYS, *RATE_KEYS)


def is_anonymous(name: str) -> bool:
    """Whether a variable is known by its group's name, or by a name beside it."""
    return name.casefold() in ("data", "value", "values")


def inherited_attributes(name: str, group: Attributes) -> dict[str, Any]:
    """The attributes that the member `name` inherits from its group's attributes and members.

    The unit of `speed` may be `speed_unit` or `units/speed`, and that of `data` may be `unit`.
    A list is for the columns of a matrix. A step holds for all that lies below.
    """
    own, facts = name.casefold(), {key.casefold(): value for key, value in group.items()}
    found = {key: facts[key] for key in (*STEP_KEYS, *RATE_KEYS) if key in facts}
    for key in *UNIT_KEYS, *TITLE_KEYS:
        if key in facts and (is_anonymous(own) or len(texts_of(facts[key])) > 1):
            found[key] = facts[key]
    for key in UNIT_KEYS[:2]:
        for place in f"{own}_{key}", f"{own}{key}", f"{key}/{own}":
            found |= {"units": facts[place]} if place in facts else {}
    if (items := own.replace("_values", "_items")) != own and items in facts:  # From pandas.
        found["columns"] = facts[items]
    return found


def texts_of(value: Any) -> list[str]:
    """The texts in an attribute, a character array or a cell array."""
    texts = []
    for item in np.ravel(value)[:MAX_TEXTS].tolist():
        if isinstance(item, np.ndarray):
            texts.append(text_of(item))
        elif isinstance(item, bytes):
            try:
                texts.append(item.decode())
            except UnicodeDecodeError:
                texts.append(item.decode("latin-1"))
        elif isinstance(item, str):
            texts.append(item)
    return [text.strip(" \0") for text in texts]


def text_of(value: Any) -> str:
    return next(iter(texts_of(value)), "")[:80]


def each_text(
    attributes: Attributes, keys: tuple[str, ...], count: int, *, shared: bool
) -> list[str]:
    """A text for each of `count` columns, from the first key with them. One may be `shared`."""
    for texts in (texts_of(attributes[key]) for key in keys if key in attributes):
        if len(texts) == 1 < count:
            listed = re.split(r"\s*[,;\t]\s*", texts[0])
            texts = texts * count if shared and len(listed) == 1 else listed
        if len(texts) == count and any(texts):
            return [text[:80] for text in texts]
    return [""] * count


def step_of(attributes: Attributes) -> tuple[str, float | None]:
    """The attribute that gives the seconds between samples, and those."""
    for key in *STEP_KEYS, *RATE_KEYS:
        value = np.ravel(attributes.get(key, ""))
        if value.size == 1 and value.dtype.kind in "iuf" and value[0] > 0:
            return key, float(value[0]) if key in STEP_KEYS else 1 / float(value[0])
    return "", None


def decoded(stored: np.ndarray[Any, Any], attributes: Attributes) -> Floats:
    """The values as the CF conventions unpack them, with NaN for those that are missing."""
    if stored.dtype.kind == "M":
        return np.asarray((stored - stored[0]) / np.timedelta64(1, "s"))
    if stored.dtype.kind in "SUO":
        calendar = stamps.Calendar()
        return np.array([calendar.seconds(text_of(cell)) for cell in stored])

    def numbers(*keys: str) -> list[Any]:
        found = (np.ravel(attributes[key]) for key in keys if key in attributes)
        return [number for array in found if array.dtype.kind in "iuf" for number in array]

    scale, offset = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    fills = numbers("_fillvalue", "missing_value")
    if not fills and numbers("scale_factor") and stored.dtype.str[1:] in NETCDF_FILLS:
        fills = [NETCDF_FILLS[stored.dtype.str[1:]]]
    values = stored.astype(np.float64)
    if stored.dtype.kind == "f":
        fills = [stored.dtype.type(fill) for fill in fills]
    missing = np.isin(stored, fills)
    if text_of(attributes.get("_unsigned", "")) == "true" and stored.dtype.kind == "i":
        values %= 2.0 ** (8 * stored.dtype.itemsize)
    else:
        for least in numbers("valid_min", "valid_range")[:1]:
            missing |= stored < least
        for most in numbers("valid_range", "valid_max")[-1:]:
            missing |= stored > most
    values[missing] = np.nan
    values *= float(scale[0])
    values += float(offset[0])
    return values
