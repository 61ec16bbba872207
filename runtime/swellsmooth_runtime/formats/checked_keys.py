"""Reads checked values from a TOML table or a msgpack map. Errors name the file and the key."""

import math
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, NoReturn, TypeVar

from swellsmooth_runtime.errors import InputError

T = TypeVar("T")


class Section:
    """One table of a file. A key with no default is required."""

    def __init__(self, values: Mapping[str, Any], source: str, prefix: str = "") -> None:
        self.values = values
        self.source = source
        self.prefix = prefix

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def refuse(self, key: str, problem: str) -> NoReturn:
        """Raise an InputError about `key`, with its value."""
        value = f" = {reprlib.repr(self.values[key])}" if key in self else ""
        raise InputError(f"{self.source}: {self.prefix}{key}{value} {problem}.")

    def allow(self, *keys: str) -> None:
        """Refuse every key but these."""
        for key in self.values:
            if key not in keys:
                from difflib import get_close_matches  # Imported late, to save memory.

                near = get_close_matches(key, keys, n=1)
                remedy = f"Write {near[0]}, if you meant it" if near else f"Use: {', '.join(keys)}"
                raise InputError(f"{self.source}: unknown key {self.prefix}{key}. {remedy}.")

    def typed(self, key: str, kind: type[T], described: str, default: T | None = None) -> T:
        """The value of `key`, which must be exactly of type `kind`."""
        value: T = self._get(key, default)
        if type(value) is not kind:
            self.refuse(key, f"must be {described}")
        return value

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        above: float = -math.inf,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float:
        """A finite number within the bounds. The default is not checked."""
        value = self._get(key, default)
        if key not in self:
            return float(value)
        if type(value) not in (int, float) or not abs(value) < 1e300:
            self.refuse(key, "must be a finite number, with no quotes or unit")
        if value <= above:
            self.refuse(key, f"must be above {above:g}")
        if value < least:
            self.refuse(key, f"must be at least {least:g}")
        if value > most:
            self.refuse(key, f"must be at most {most:g}")
        return float(value)

    def integer(self, key: str, default: int | None = None, *, least: int, most: int) -> int:
        value = self.typed(key, int, "a whole number", default)
        if not least <= value <= most:
            self.refuse(key, f"must be from {least} to {most}")
        return value

    def flag(self, key: str, default: bool | None = None) -> bool:
        return self.typed(key, bool, "true or false", default)

    def text(self, key: str, default: str | None = None) -> str:
        return self.typed(key, str, "text in quotes", default)

    def choice(self, key: str, options: Collection[str], default: str | None = None) -> str:
        value = self.text(key, default)
        if value not in options:
            self.refuse(key, f"must be one of: {', '.join(options)}")
        return value

    def section(self, key: str) -> "Section":
        """The table under `key`; an empty one if there is none."""
        return Section(self.typed(key, dict, "a table", {}), self.source, f"{self.prefix}{key}.")

    def sections(self, key: str) -> list["Section"]:
        """The list of tables under `key`, numbered from 1 in messages."""
        tables: list[Any] = self.typed(key, list, f"a list of tables, [[{key}]]", [])
        if not all(isinstance(table, dict) for table in tables):
            self.refuse(key, f"must be a list of tables, [[{key}]]")
        return [
            Section(table, self.source, f"{self.prefix}{key}[{number}].")
            for number, table in enumerate(tables, 1)
        ]

    def _get(self, key: str, default: object) -> Any:
        if key not in self and default is None:
            self.refuse(key, "is missing. Add it")
        return self.values.get(key, default)
