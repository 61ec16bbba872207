"""What the subset of Python that becomes C has beyond the language. docs/architecture.md has it."""

import struct
from dataclasses import is_dataclass
from typing import Any, TypeAlias, TypeVar

Definition = TypeVar("Definition")

Floats: TypeAlias = Any  # A float. The offline stage also passes arrays.

LONGEST_COUNT = 1_000_000_000  # A count of ticks stops here, well within 32 bits.


def native(definition: Definition) -> Definition:
    """Marks a function or a class whose C is written by hand, so that it may use all of Python."""
    setattr(definition, "is_native", True)  # noqa: B010
    return definition


def is_native(definition: object) -> bool:
    return getattr(definition, "is_native", False)


def reset(record: Any) -> None:
    """Gives each member of a dataclass its default, in place, as the C does."""
    defaults = type(record)()
    for name in record.__slots__:
        if is_dataclass(value := getattr(defaults, name)):
            reset(getattr(record, name))
        else:
            setattr(record, name, value)


def single(bound: float) -> float:
    """In single precision, so that a reading is on the same side of it in Python and in C."""
    return float(struct.unpack("f", struct.pack("f", clamp(bound, -3e38, 3e38)))[0])


def clamp(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return high if value > high else value if value > low else low


def count_up(ticks: int) -> int:
    """One more tick, without overflow."""
    return ticks + 1 if ticks < LONGEST_COUNT else ticks
