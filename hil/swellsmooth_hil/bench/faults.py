"""The faults that the bench can inject, and where each acts. docs/bench.md says what they do."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Place(Enum):
    SIGNAL = auto()  # On one measured signal.
    DEVICE = auto()  # In the converter or its register map.
    WIRE = auto()
    CONTROLLER = auto()


class Kind(NamedTuple):
    place: Place
    takes_value: bool = False
    link: str | None = None  # The only link that it can happen on.
    needs: str | None = None  # The part of the profile that it shows in.


_S, _D, _W, _C = Place

KINDS = {
    "nan": Kind(_S),
    "sentinel": Kind(_S),
    "constant": Kind(_S, takes_value=True),
    "stuck": Kind(_S),
    "noise": Kind(_S, takes_value=True),
    "offset": Kind(_S, takes_value=True),
    "quantise": Kind(_S, takes_value=True),
    "frozen": Kind(_D),
    "word_order": Kind(_D, needs="32-bit signal"),
    "off_by_one": Kind(_D, takes_value=True),
    "scale_factor": Kind(_D, needs="scale factor"),
    "trip": Kind(_D, needs="fault bit"),
    "not_ready": Kind(_D, needs="ready bit"),
    "charge": Kind(_D, takes_value=True),
    "drop_request": Kind(_W),
    "drop_reply": Kind(_W),
    "late_reply": Kind(_W, takes_value=True),
    "short_reply": Kind(_W),
    "partial_frame": Kind(_W),
    "corrupt_frame": Kind(_W),
    "wrong_function": Kind(_W),
    "busy": Kind(_W),
    "failed_write": Kind(_W),
    "needs_gap": Kind(_W, takes_value=True),
    "echo": Kind(_W, link="rtu"),
    "stall": Kind(_W, link="tcp"),
    "reset": Kind(_W, link="tcp"),
    "unplug": Kind(_W),
    "kill": Kind(_C),
    "stop": Kind(_C),
}

# The names that a scenario gives to signals, whichever way the profile carries them.
SIGNALS = ("speed", "accel", "e_sto", "p_prod")


@dataclass(frozen=True)
class Injection:
    """One fault, from `at_s` on the series' clock. `value` is in the signal's SI unit."""

    kind: str
    at_s: float
    duration_s: float
    signal: str = ""
    value: float = 0.0

    @property
    def place(self) -> Place:
        return KINDS[self.kind].place

    @property
    def label(self) -> str:
        return f"{self.kind} {self.signal}".strip()

    def steps(self, step_s: float) -> range:
        """The steps in which it acts: at least one."""
        first = round(self.at_s / step_s)
        return range(first, first + max(round(self.duration_s / step_s), 1))
