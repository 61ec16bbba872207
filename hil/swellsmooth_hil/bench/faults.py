"""The faults that the bench can inject, and where each acts. docs/bench.md says what they do."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Place(Enum):
    SIGNAL = auto()  # On one measured signal.
    REGISTERS = auto()  # In what every device shows, unless one is named.
    WIRE = auto()  # On the way to every device, unless one is named.
    CONVERTER = auto()  # In what the converter does, unless another device is named.
    PLANT = auto()
    CONTROLLER = auto()


class Kind(NamedTuple):
    place: Place
    value: str = ""  # What its value is, if it takes one: a key of `scenario.VALUES`.
    link: str | None = None  # The only link that it can happen on.
    needs: str | None = None  # The part of the profile or the plant that it shows in.

    @property
    def physical(self) -> bool:
        """Whether it moves the power by itself, whatever the controller does."""
        return self.place in (Place.CONVERTER, Place.PLANT)


_S, _R, _W, _C, _P, _PROCESS = Place

KINDS = {
    "nan": Kind(_S),
    "sentinel": Kind(_S),
    "constant": Kind(_S, "any"),
    "stuck": Kind(_S),
    "noise": Kind(_S, "size"),
    "offset": Kind(_S, "any"),
    "gain": Kind(_S, "any"),
    "quantise": Kind(_S, "size"),
    "frozen": Kind(_R),
    "slow_refresh": Kind(_R, "size"),
    "zeros": Kind(_R),
    "word_order": Kind(_R, needs="32-bit signal"),
    "off_by_one": Kind(_R, "direction"),
    "scale_factor": Kind(_R, needs="scale factor"),
    "trip": Kind(_C, needs="fault bit"),
    "latched_trip": Kind(_C, needs="fault bit"),
    "not_ready": Kind(_C, needs="ready bit"),
    "local_control": Kind(_C, needs="local bit"),
    "refuse_mode": Kind(_C, needs="mode"),
    "not_following": Kind(_C, needs="setpoint"),
    "second_controller": Kind(_C, "any", needs="setpoint"),
    "reboot": Kind(_C),
    "charge": Kind(_P, "share"),
    "capacity": Kind(_P, "factor"),
    "esr": Kind(_P, "factor", needs="bank"),
    "derate": Kind(_P, "share"),
    "export_limit": Kind(_P, "share"),
    "drop_request": Kind(_W),
    "drop_reply": Kind(_W),
    "late_reply": Kind(_W, "size"),
    "short_reply": Kind(_W),
    "partial_frame": Kind(_W),
    "corrupt_frame": Kind(_W),
    "wrong_function": Kind(_W),
    "busy": Kind(_W),
    "failed_write": Kind(_W),
    "needs_gap": Kind(_W, "size"),
    "echo": Kind(_W, link="rtu"),
    "stall": Kind(_W, link="tcp"),
    "reset": Kind(_W, link="tcp"),
    "deaf": Kind(_W, "size", link="tcp"),
    "unplug": Kind(_W),
    "kill": Kind(_PROCESS),
    "stop": Kind(_PROCESS),
}


@dataclass(frozen=True)
class Injection:
    """One fault, from `at_s` on the series' clock. `value` is in the signal's SI unit.

    `device` counts from 1 in the site's order. With 0, its `Place` says where it acts.
    """

    kind: str
    at_s: float
    duration_s: float
    signal: str = ""
    value: float = 0.0
    device: int = 0

    @property
    def place(self) -> Place:
        return KINDS[self.kind].place

    @property
    def label(self) -> str:
        return f"{self.kind} {self.signal}".strip() + f" of device {self.device}" * bool(
            self.device
        )

    @property
    def breaks_link(self) -> bool:
        """Whether it may keep the controller from reaching a device."""
        return self.place in (Place.WIRE, Place.CONTROLLER) or self.kind == "reboot"

    def steps(self, step_s: float) -> range:
        """The steps in which it acts: at least one."""
        first = round(self.at_s / step_s)
        return range(first, first + max(round(self.duration_s / step_s), 1))

    def affects(self, number: int, is_converter: bool) -> bool:
        """Whether it acts on the device of this number."""
        if self.device:
            return self.device == number
        return is_converter or self.place is not Place.CONVERTER
