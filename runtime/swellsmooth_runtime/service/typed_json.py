"""Takes nested records to JSON's types and back, and copies them, by their type hints alone."""

import dataclasses
from collections.abc import Callable
from enum import Enum
from functools import cache
from operator import attrgetter
from types import NoneType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")


def to_json(value: Any) -> Any:
    """A NamedTuple or a dataclass becomes an object, and a member of an enum its name."""
    kind: type = type(value)
    if isinstance(value, Enum):
        return value.name.lower()
    if members := _members(kind):
        return {name: to_json(getattr(value, name)) for name in members}
    return [to_json(item) for item in value] if isinstance(value, tuple) else value


def from_json(kind: type[T], kept: Any) -> T:
    """The inverse. A member that is younger than the file takes its default.

    Raises KeyError or TypeError if `kept` is not of that kind, or has a member that is unknown:
    a member that is renamed needs a migration.
    """
    return cast(T, _restore(kind, kept))


def copied(record: T) -> T:
    """A copy of a dataclass that shares no dataclass with it."""
    kind: Any = type(record)
    values, nested = _layout(kind)
    members = list(values(record))
    for index in nested:
        members[index] = copied(members[index])
    return cast(T, kind(*members))


@cache
def _layout(kind: type) -> tuple[Callable[[Any], tuple[Any, ...]], list[int]]:
    """What gives the members' values in order, and which of them are dataclasses."""
    hints = _members(kind)
    nested = [index for index, hint in enumerate(hints.values()) if dataclasses.is_dataclass(hint)]
    return attrgetter(*hints), nested


def _restore(hint: Any, kept: Any) -> Any:
    options = get_args(hint)
    if get_origin(hint) is tuple:
        items = _checked(kept, list)
        hints = options[:1] * len(items) if options[-1] is ... else options
        if len(hints) != len(items):
            raise TypeError(f"{len(items)} items are not a {hint}")
        return tuple(map(_restore, hints, items))
    if NoneType in options:
        return None if kept is None else _restore(options[options[0] is NoneType], kept)
    if members := _members(hint):
        names = _checked(kept, dict)
        return hint(**{name: _restore(members[name], kept[name]) for name in names})
    if issubclass(hint, Enum):
        return hint[_checked(kept, str).upper()]
    return _checked(kept, str if hint is str else int | float)


def _checked(kept: Any, kind: Any) -> Any:
    if not isinstance(kept, kind):
        raise TypeError(f"{kept!r} is not a {kind}")
    return kept


@cache
def _members(kind: type) -> dict[str, Any]:
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    return get_type_hints(kind) if is_record else {}
