"""Keeps track of where a device has its points: when to run discovery, and how far it has got."""

import math
from collections.abc import Sequence

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.modbus.block import Block
from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.discovery import Reads, discover
from swellsmooth_runtime.modbus.link import ILLEGAL, Link, RefusedError
from swellsmooth_runtime.modbus.profile import Profile
from swellsmooth_runtime.modbus.sunspec import BASES

REDISCOVERY_S = 5.0  # The least time between two discoveries that an outage does not call for.
DEVICE_FAILURE = 4  # The exception code that some devices give for an address they lack.


class Locator:
    """`found` is the device's own profile, once there is one. A profile with no models needs none.

    A device may leave a point blank until it has a value for it. So a device that was discovered
    while stopped is scanned again when it first runs.
    """

    def __init__(self, nominal: Profile, link: Link) -> None:
        self._nominal, self._link = nominal, link
        self.found: Profile | None = None
        # Discovery is repeating, but the known addresses are still trusted.
        self.rescanning = False
        self.problem = ""
        self._due_s = 0.0 if nominal.models else math.inf
        self._found_s = 0.0
        self._found_ready: bool | None = None
        self._attempts = 0
        self._under_way: tuple[Reads[Profile], Block] | None = None

    @property
    def done(self) -> bool:
        return self._due_s == math.inf

    def note_outage(self) -> None:
        if self._nominal.models:
            self._due_s, self.rescanning, self._under_way = 0.0, False, None

    def note_state(self, ready: bool) -> None:
        if self._found_ready is None:
            self._found_ready = ready
        lacks = self.found and self.found.signals.keys() != self._nominal.signals.keys()
        if ready and lacks and not self._found_ready:
            self._due_s, self.rescanning = 0.0, True

    def rescan(self, now_s: float) -> None:
        if self.found and self.done and now_s >= self._found_s + REDISCOVERY_S:
            self._due_s, self.rescanning = 0.0, True

    def advance(self, now_s: float, deadline: float) -> Profile | None:
        """Continue discovery while there is time. Returns the profile once done, and else None.

        It may raise LinkError.
        """
        if now_s < self._due_s:
            return None
        if self._under_way is None:
            reads = discover(self._nominal, None if self.rescanning else self.found, self._attempts)
            self._under_way = reads, next(reads)
        reads, block = self._under_way
        self.problem = "looking for its SunSpec models"
        try:
            while True:
                block = reads.send(self._read_if_present(block, deadline))
                self._under_way = reads, block
                if not self._link.has_time(deadline, 1.5):
                    return None
        except StopIteration as end:
            self.found = self.found if self.found == end.value else end.value
            self._due_s, self._found_s, self._found_ready = math.inf, now_s, None
        except LinkError:
            if block.address in BASES:
                self._attempts, self._under_way = self._attempts + (not self.found), None
            raise
        except InputError as error:
            self.problem, self.found, self._due_s = (
                str(error).rstrip("."),
                None,
                now_s + REDISCOVERY_S,
            )
        self._under_way, self.rescanning = None, False
        return self.found

    def _read_if_present(self, block: Block, deadline: float) -> Sequence[int]:
        """The block's words; none if the device has no such registers."""
        try:
            return self._link.read(block, deadline)
        except RefusedError as error:
            if error.code not in (*ILLEGAL, DEVICE_FAILURE):
                raise
            return ()
