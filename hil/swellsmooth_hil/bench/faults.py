"""The faults that the bench can inject. Each acts in one place."""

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
    meaning: str
    takes_value: bool = False
    link: str | None = None  # The only link that it can happen on.
    needs: str | None = None  # The part of the profile that it shows in.


_S, _D, _W, _C = Place

KINDS = {
    "nan": Kind(_S, "The signal is NaN; an integer reads as not implemented"),
    "sentinel": Kind(_S, "The signal is the profile's first sentinel, or else as for nan"),
    "constant": Kind(_S, "The signal is `value`", takes_value=True),
    "stuck": Kind(_S, "The signal keeps its last value while the counter runs on"),
    "noise": Kind(_S, "Gaussian noise of deviation `value` is added", takes_value=True),
    "offset": Kind(_S, "`value` is added", takes_value=True),
    "quantise": Kind(_S, "The signal is rounded to steps of `value`", takes_value=True),
    "frozen": Kind(_D, "Every input register keeps its last value"),
    "word_order": Kind(_D, "The words of 32-bit inputs change places", needs="32-bit signal"),
    "off_by_one": Kind(_D, "The inputs move `value` addresses, 1 or -1", takes_value=True),
    "scale_factor": Kind(_D, "Every scale factor grows by one", needs="scale factor"),
    "trip": Kind(_D, "The converter reports a fault, and follows no setpoint", needs="fault bit"),
    "not_ready": Kind(_D, "The converter is not ready, and follows no setpoint", needs="ready bit"),
    "charge": Kind(_D, "The bank jumps to `value` of its capacity", takes_value=True),
    "drop_request": Kind(_W, "Requests are lost"),
    "drop_reply": Kind(_W, "Requests are carried out, and their replies are lost"),
    "late_reply": Kind(_W, "Replies come `value` seconds late", takes_value=True),
    "short_reply": Kind(_W, "Reads return one register too few"),
    "partial_frame": Kind(_W, "Replies are cut off in the middle"),
    "corrupt_frame": Kind(_W, "A bit flips: in the data over RTU, in the header over TCP"),
    "wrong_function": Kind(_W, "Reads are answered under the other read function"),
    "busy": Kind(_W, "Reads get exception 6"),
    "failed_write": Kind(_W, "Writes get exception 4, and have no effect"),
    "needs_gap": Kind(_W, "A request within `value` seconds of a reply is lost", takes_value=True),
    "echo": Kind(_W, "Each request comes back before its reply", link="rtu"),
    "stall": Kind(_W, "The connection in use goes silent for good; a new one works", link="tcp"),
    "reset": Kind(_W, "Each request is met with a TCP reset", link="tcp"),
    "unplug": Kind(_W, "The port disappears. A pty comes back under another name"),
    "kill": Kind(_C, "The controller gets SIGKILL, and is started anew at the end"),
    "stop": Kind(_C, "The controller gets SIGSTOP, and SIGCONT at the end"),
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
