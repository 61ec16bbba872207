"""The control loop: read, step, write."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from swellsmooth_runtime.core.safety.faults import NO_FAULT, Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.step import Command, State, after_reload, after_stall, step
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.modbus.device import Device
from swellsmooth_runtime.service.clock import TickSlot
from swellsmooth_runtime.service.event_log import EventLog
from swellsmooth_runtime.service.policy_source import PolicySource
from swellsmooth_runtime.service.status import Status, Tick
from swellsmooth_runtime.service.typed_json import copied

SILENT_TICKS = 3  # With no answer for this many ticks, a ramp is given up for the release itself.
LONGEST_SETTLING_S = 1.0

log = logging.getLogger("swellsmooth")

# An observer runs on the loop's path, so it must hand anything slow to a Worker.
Observer = Callable[[Tick, Status], None]


class Controller:
    def __init__(
        self, source: PolicySource, device: Device, observers: Sequence[Observer], dry_run: bool
    ) -> None:
        self.source = source
        self.device = device
        self.observers = observers
        self.wiring = replace(device.wiring, dry_run=dry_run)
        self.state = State()  # Observers keep each tick's state, so only a copy is ever changed.
        self.status = Status(dry_run=dry_run)
        self.stopping = False
        self.released = False
        self._event_log = EventLog(dry_run)
        self._command = Command(Mode.STARTING, 0.0, NO_FAULT)  # The last one.
        self._last_slot = -1
        self._link_problem = ""

    def run(
        self,
        slots: Iterator[TickSlot],
        end: float = math.inf,
        on_stopping: Callable[[], None] = lambda: None,
    ) -> None:
        """Tick until slot number `end` or a call of `stop`, and then bring the bank to rest.

        Whatever happens, release the converter. After an error that is done at once, with no ramp.
        """
        try:
            for slot in slots:
                if self.stopping or slot.number >= end:
                    on_stopping()
                    self._ramp_down(slot, slots)
                    break
                self._tick(slot)
        finally:
            self._release()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self.stopping = True

    def _tick(self, slot: TickSlot) -> None:
        self._catch_up(slot)
        was = self.source.policy
        if self.source.advance():
            self.state = copied(self.state)
            after_reload(was, self.source.policy, self.state)
            self.device.plant = self.source.policy.plant
        policy, before = self.source.policy, self.state

        sample = self.device.read(slot.number, slot.deadline)
        self.state = copied(before)
        self._command = step(policy, self.state, sample, self.wiring)
        if not self.wiring.dry_run:
            self.device.write(self._command, slot.deadline)

        problem = self.device.problem
        if self._command.fault is Fault.LINK_LOST:  # It stays named while a retake backs off.
            problem = self._link_problem = problem or self._link_problem
        tick = Tick(
            time_s=slot.number * policy.plant.step_s,
            policy=policy,
            policy_sha256=self.source.sha256,
            before=before,
            sample=sample,
            command=self._command,
            after=self.state,
            latency_s=time.monotonic() - slot.due,
            problem=problem,
        )
        self._event_log.note(tick)
        self.status.count(tick)
        for observe in self.observers:
            observe(tick, self.status)

    def _catch_up(self, slot: TickSlot) -> None:
        """After a stall, control goes on only if the converter's watchdog has waited."""
        missed, self._last_slot = slot.number - self._last_slot - 1, slot.number
        if missed:
            self.status.overruns += missed
            self.device.forget_deferred()
            was = self.state.mode
            self.state = copied(self.state)
            after_stall(self.source.policy, self.state, missed, self.wiring)
            self._event_log.note_stall(missed, was, self.state.mode)

    def _ramp_down(self, slot: TickSlot, slots: Iterator[TickSlot]) -> None:
        """A converter that takes the bank's power has no law of its own to hand over to."""
        if self.wiring.dry_run or not self._command.p_sto_w:
            return
        log.info("ramping the bank's power from %s to 0", amount_text(self._command.p_sto_w, "W"))
        # The converter is stopped only once its response has followed the ramp.
        late_s = min(self.wiring.delay_s + 3 * self.wiring.lag_s, LONGEST_SETTLING_S)
        silent_ticks = 0
        while (self._command.p_sto_w or late_s > 0) and silent_ticks < SILENT_TICKS:
            if not self._command.p_sto_w:
                late_s -= self.source.policy.plant.step_s
            self._catch_up(slot)
            sample = self.device.read(slot.number, slot.deadline)
            silent_ticks = 0 if sample.link_ok else silent_ticks + 1
            self.state = copied(self.state)
            self._command = step(self.source.policy, self.state, sample, self.wiring, stopping=True)
            self.device.write(self._command, slot.deadline)
            slot = next(slots)

    def _release(self) -> None:
        self.status.mode = Mode.RELEASED
        if not self.wiring.dry_run:
            last = Command(Mode.RELEASED, self._command.p_grid_w, NO_FAULT)
            self.released = self.device.release(last)
        self._event_log.close(self.status)
        if not (self.released or self.wiring.dry_run):
            log.warning("the converter did not confirm the release; its watchdog must take over")
