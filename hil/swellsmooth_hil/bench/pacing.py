"""Decides when the rig moves to its next sample: by the clock, or in lockstep."""

import asyncio
import time
from array import array
from collections.abc import Callable

from swellsmooth_hil.bench.device import Device
from swellsmooth_hil.bench.rig import Rig
from swellsmooth_runtime.modbus.profile import Profile

# The first read falls this far into its step, so that jitter does not carry reads over its edges.
FIRST_READ_PHASE = 0.25


class Pacer:
    """The rig waits for the first request. `on_step` is called after each step.

    In lockstep a step ends when its setpoint is written. With `ends_on_reread`, it also ends when
    the controller reads any device a second time, as it does under a fault.
    """

    def __init__(self, rig: Rig, on_step: Callable[[], None], lockstep: bool, ends_on_reread: bool):
        self.rig = rig
        self.lockstep = lockstep
        self.started = asyncio.Event()
        self.read_times_s = array("d")  # Of the converter.
        self.latencies_s = array("d")  # From a tick's read to its write.
        self.worst_lag_s = 0.0  # How late the bench itself has been.
        self._on_step, self._ends_on_reread = on_step, ends_on_reread
        self._last_written = _last_written(rig.profile)
        self._read_steps = dict.fromkeys(rig.devices, -1)

    def before_read(self, device: Device, table: str, address: int, count: int) -> None:
        if not device.profile.reads or (table, address) != device.profile.reads[0][:2]:
            return
        if self.lockstep and self._ends_on_reread and self._read_steps[device] == self.rig.step:
            self._advance()
        if count >= _poll_size(device.profile):
            self._read_steps[device] = self.rig.step
            if device is self.rig.device:
                self.read_times_s.append(time.perf_counter())

    def after_write(self, device: Device, address: int, count: int) -> None:
        if device is self.rig.device and address <= self._last_written < address + count:
            was_read = self._read_steps[device] == self.rig.step
            if was_read:
                self.latencies_s.append(time.perf_counter() - self.read_times_s[-1])
            if self.lockstep and (was_read or not self._ends_on_reread):
                self._advance()

    def after_reset_read(self, device: Device) -> None:
        """In lockstep, end the step.

        A reset costs the controller no time, so a step timed by the clock would span many ticks.
        """
        if self.lockstep and device is self.rig.device:
            self._advance()

    async def play(self) -> None:
        """Return at the end of the series."""
        await self.started.wait()
        rig, step_s, now = self.rig, self.rig.plant.step_s, time.perf_counter
        origin = now() - FIRST_READ_PHASE * step_s
        while not rig.finished:
            step = rig.step
            due = now() + step_s if self.lockstep else origin + (step + 1) * step_s
            await asyncio.sleep(due - now())
            self.worst_lag_s = max(self.worst_lag_s, now() - due)
            # Even in lockstep, time must pass while the controller cannot reach the converter.
            if not self.lockstep or (rig.step == step and any(f.breaks_link for f in rig.faults)):
                self._advance()

    def _advance(self) -> None:
        if not self.rig.finished:
            self.rig.advance()
            self._on_step()


def _poll_size(profile: Profile) -> int:
    """The fewest registers in a tick's first read. A controller may have no use for a preview."""
    first, preview = profile.reads[0], profile.signals.get("preview")
    ends_with_it = preview and preview.registers[-1] == first.registers[-1]
    return first.size - len(preview.registers) if preview and ends_with_it else first.size


def _last_written(profile: Profile) -> int:
    """The address that ends a tick's writes."""
    if len(profile.tick_writes) == 1 and not profile.function_6:
        return profile.signals["setpoint"].registers[-1][1]
    return profile.tick_writes[-1].registers[-1][1]
