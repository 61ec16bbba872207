"""Decides when the rig moves to its next sample: by the clock, or in lockstep."""

import asyncio
import time
from array import array
from collections.abc import Callable

from swellsmooth_hil.bench.faults import Place
from swellsmooth_hil.bench.rig import Rig

# The first read falls this far into its step, so that jitter does not carry reads over its edges.
FIRST_READ_PHASE = 0.25


class Pacer:
    """Nothing moves until the first request. `on_step` is called after each step.

    In lockstep a step ends when its setpoint is written. With `forgiving`, it also ends when the
    controller gives up on it and reads again, as it does under a fault.
    """

    def __init__(self, rig: Rig, on_step: Callable[[], None], lockstep: bool, forgiving: bool):
        self.rig = rig
        self.lockstep = lockstep
        self.started = asyncio.Event()
        self.read_times_s = array("d")
        self.latencies_s = array("d")  # From a tick's read to its write.
        self.worst_lag_s = 0.0  # How late the bench itself has been.
        self._on_step, self._forgiving = on_step, forgiving
        self._first_read = rig.profile.reads[0]
        last = "setpoint" if len(rig.profile.writes) == 1 else "mode"
        self._last_written = rig.profile.signals[last].registers[-1][1]
        self._read_step = -1

    def before_read(self, table: str, address: int, count: int) -> None:
        first = self._first_read
        if (table, address) != first[:2]:
            return
        if self.lockstep and self._forgiving and self._read_step == self.rig.step:
            self._advance()
        if count >= first.size:
            self._read_step = self.rig.step
            self.read_times_s.append(time.monotonic())

    def after_write(self, address: int, count: int) -> None:
        if address <= self._last_written < address + count:
            if self._read_step == self.rig.step:
                self.latencies_s.append(time.monotonic() - self.read_times_s[-1])
            if self.lockstep:
                self._advance()

    async def play(self) -> None:
        """Return at the end of the series."""
        await self.started.wait()
        rig, step_s = self.rig, self.rig.plant.step_s
        origin = time.monotonic() - FIRST_READ_PHASE * step_s
        while not rig.finished:
            step = rig.step
            due = time.monotonic() + step_s if self.lockstep else origin + (step + 1) * step_s
            await asyncio.sleep(due - time.monotonic())
            self.worst_lag_s = max(self.worst_lag_s, time.monotonic() - due)
            # Even in lockstep, time must pass while the controller cannot reach the converter.
            cut_off = any(fault.place in (Place.WIRE, Place.CONTROLLER) for fault in rig.faults)
            if not self.lockstep or (cut_off and rig.step == step):
                self._advance()

    def _advance(self) -> None:
        if not self.rig.finished:
            self.rig.advance()
            self._on_step()
