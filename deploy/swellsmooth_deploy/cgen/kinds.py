"""The subset's types. Each is held as its Python hint: float, int, bool, an enum or a record."""

import dataclasses
import re
from enum import IntEnum
from functools import cache, cached_property
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

from swellsmooth_runtime.core.subset import is_native

Kind = Any
SCALARS = {float: "float", int: "int32_t", bool: "bool", NoneType: "void"}


def kind_of(hint: Any) -> tuple[Kind, bool]:
    """The kind, and whether the value may be None."""
    if NoneType in (options := get_args(hint)) and len(options) == 2:
        return kind_of(options[options[0] is NoneType])[0], True
    return float if hint is Any else hint, False


def is_enum(kind: Kind) -> bool:
    return isinstance(kind, type) and issubclass(kind, IntEnum)


def is_scalar(kind: Kind) -> bool:
    return kind in (float, int, bool) or is_enum(kind)


def is_record(kind: Kind) -> bool:
    return isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))


def is_constant(kind: Kind) -> bool:
    """A frozen dataclass or a NamedTuple. Its structure has only the members that the C reads."""
    return hasattr(kind, "_fields") or kind.__dataclass_params__.frozen


def is_held_by_pointer(kind: Kind, optional: bool) -> bool:
    return is_record(kind) and (optional or (is_native(kind) and is_constant(kind)))


def item_of(kind: Kind) -> Kind | None:
    """What a tuple of one kind holds, or a table whose keys are an enum's members."""
    origin: Any = get_origin(kind)
    items = set(get_args(kind)) - {...}
    if origin is dict and is_enum(get_args(kind)[0]):
        return get_args(kind)[1]
    return items.pop() if origin is tuple and len(items) == 1 else None


@cache
def members_of(kind: type) -> dict[str, Any]:
    """The hints of a record's fields. Those of a constant record include its properties."""
    members = get_type_hints(kind)
    for name, value in vars(kind).items() if is_constant(kind) else ():
        if isinstance(value, cached_property | property):
            getter = value.func if isinstance(value, cached_property) else value.fget
            members[name] = get_type_hints(getter)["return"]
    return members


def snake(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
