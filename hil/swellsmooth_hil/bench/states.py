"""A device's start sequence, as its profile describes it, and the status that it shows."""

import itertools
import math
from collections.abc import Collection
from typing import NamedTuple

from swellsmooth_runtime.modbus.profile import Profile, Step
from swellsmooth_runtime.modbus.signal import Image, Register

SETTLE_STEPS = 3  # From a command to the state that it asks for.


class Condition(NamedTuple):
    ready: bool = True
    fault: bool = False
    local: bool = False
    status: int | None = None  # The state that its start has reached, while it is not running.


def status_word(profile: Profile, signal: str, condition: Condition) -> int:
    """The raw value of a signal that carries flags."""
    flags = [flag for flag in profile.flags if flag.signal == signal]
    up = [flag for flag in flags if getattr(condition, flag.kind)]
    word = sum({1 << flag.bit for flag in up if flag.bit is not None})
    for kind in ("fault", "local", "ready"):
        if values := [flag.values[0] for flag in up if flag.kind == kind and flag.values]:
            return values[0]
    named = {value for flag in flags for value in flag.values}
    if signal == "status" and condition.status is not None and not condition.fault:
        return word | (profile.stopped[0] if condition.status < 0 else condition.status)
    if not named:
        return word
    taken = named | set(profile.stopped if signal == "status" else ())
    return word | next(value for value in itertools.count() if value not in taken)


def holds(step: Step, image: Image, scales: Image) -> bool:
    """Whether the registers hold what this step writes. A bank limit may be any value above 0."""
    value = step.signal.raw(image) * (unit := step.signal.unit(scales))
    if isinstance(step.value, str):
        return value > 0 or step.value == "v_min_v"
    return math.isclose(value, step.value, rel_tol=1e-6, abs_tol=abs(unit) / 2)


class StartSequence:
    """Runs once every start step that is not optional has been written, in order and in its time.

    A device whose profile has no such steps always runs.
    """

    def __init__(self, profile: Profile, running: bool) -> None:
        self._profile = profile
        self.halt()
        self.running |= running

    @property
    def status(self) -> int | None:
        """As `Condition.status`: negative at rest, and None if there is no such value to show."""
        if self.running or (self._reached is None and not self._profile.stopped):
            return None
        return -1 if self._reached is None else self._reached

    def halt(self) -> None:
        self.running = not self._profile.start
        self._done = 0
        self._reached: int | None = None
        self._wait = 0

    def on_write(self, written: Collection[Register], image: Image, scales: Image) -> None:
        def sent(step: Step) -> bool:
            return step.signal.registers[-1] in written and holds(step, image, scales)

        profile = self._profile
        if profile.stop and sent(profile.stop[-1]):
            self.halt()
        now = profile.stopped[:1] if self._reached is None else (self._reached,)
        while not (self.running or self._wait) and self._done < len(profile.start):
            # One request may carry several steps.
            found = None
            for number, step in list(enumerate(profile.start, 1))[self._done :]:
                due = not step.when or not set(now).isdisjoint(step.when)
                if sent(step) or (due and not step.signal.optional):
                    found = number if sent(step) else None
                    break
            if found is None:
                return
            self._done = found
            if profile.start[found - 1].until or found == len(profile.start):
                self._wait = SETTLE_STEPS

    def tick(self) -> None:
        if self._wait:
            self._wait -= 1
            if not self._wait:
                until = self._profile.start[self._done - 1].until
                self.running = self._done == len(self._profile.start)
                self._reached = until[0] if until else self._reached
