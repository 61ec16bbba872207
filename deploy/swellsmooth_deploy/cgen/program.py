"""All that some entry points reach: functions, records, enums, constants and tables."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from importlib.util import resolve_name
from typing import Any

from swellsmooth_deploy.cgen.kinds import SCALARS, Kind, is_enum, is_record, snake
from swellsmooth_deploy.cgen.layout import c_float
from swellsmooth_deploy.cgen.source import Source, SubsetError, source_of

PREFIX = "sws_"


@dataclass(eq=False)
class Function:
    """`body` is None for one that is written by hand. `writes` names the records it changes."""

    name: str
    source: Source
    line: int
    parameters: dict[str, Kind]
    returns: Kind
    about: list[str] = field(default_factory=list)
    body: list[str] | None = None
    writes: set[str] = field(default_factory=set)
    callers: set[str] = field(default_factory=set)  # Their modules.


@dataclass(eq=False)
class Constant:
    """A number or a table, at the top of a module."""

    name: str
    value: Any
    source: Source
    kind: Kind
    users: set[str] = field(default_factory=set)  # Their modules.


class Program:
    """`given` has the C name of each enum, and each of its members, that a header already has."""

    def __init__(self, given: Iterable[tuple[Any, str]] = ()) -> None:
        self._given = {(type(key), key): name for key, name in given}
        self.functions: dict[object, Function] = {}
        self.in_progress: set[object] = set()
        self.enums: list[type[IntEnum]] = []
        self.records: dict[type, set[str]] = {}  # With the members that are used.
        self.constants: dict[str, Constant] = {}
        self._owners: dict[str, object] = {}

    def claim(self, name: str, owner: object) -> str:
        """C has one namespace for what Python keeps in many."""
        if (first := self._owners.setdefault(name, owner)) != owner:
            raise SubsetError(f"{_place(owner)}: the C name {name} is taken by {_place(first)}.")
        return name

    def type_name(self, kind: Kind) -> str:
        if name := SCALARS.get(kind) or self._given.get((type(kind), kind)):
            return name
        if is_enum(kind) and kind not in self.enums:
            self.enums.append(kind)
        elif is_record(kind):
            self.records.setdefault(kind, set())
        return self.claim(PREFIX + snake(kind.__name__), kind)

    def member_name(self, member: IntEnum) -> str:
        given = self._given.get((type(member), member))
        return given or f"{self.type_name(type(member)).upper()}_{member.name}"

    def number(self, value: float) -> str:
        if isinstance(value, IntEnum):
            return self.member_name(value)
        return c_float(value) if isinstance(value, float) else str(value).lower()

    def function_name(self, function: Callable[..., Any]) -> str:
        parts = (snake(part).lstrip("_") for part in function.__qualname__.split("."))
        return self.claim(PREFIX + "_".join(parts), function)

    def constant(self, name: str, module_name: str, kind: Kind) -> Constant:
        source = source_of(self.home_of(name, module_name))
        self.claim(name, f"{source.path}, line {source.find(name).lineno}")
        value = vars(sys.modules[source.name])[name]
        return self.constants.setdefault(name, Constant(name, value, source, kind))

    def home_of(self, name: str, module_name: str) -> str:
        """The module that assigns a name: this one, or the one that it is imported from."""
        source, package = source_of(module_name), module_name.rpartition(".")[0]
        for node in source.tree.body:
            if isinstance(node, ast.ImportFrom) and any(each.name == name for each in node.names):
                return self.home_of(
                    name, resolve_name("." * node.level + (node.module or ""), package)
                )
        if not source.find(name):
            raise SubsetError(f"{source.path}: the constant {name} needs an assignment of its own.")
        return module_name


def _place(owner: Any) -> str:
    if isinstance(owner, tuple):  # The function that resets a record.
        owner = owner[1]
    if isinstance(owner, str):
        return owner
    return f"{inspect.getfile(owner)}, line {inspect.getsourcelines(owner)[1]}"
