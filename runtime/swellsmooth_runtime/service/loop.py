"""The control loop: read, step, write."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence

from swellsmooth_runtime.core.control import State, after_reload, after_stall, step, wind_down
from swellsmooth_runtime.core.modes import NO_FAULT, Fault, Mode
from swellsmooth_runtime.core.signals import Command
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.modbus.device import Device
from swellsmooth_runtime.service.clock import TickSlot as Beat
from swellsmooth_runtime.service.event_log import EventLog as Logbook
from swellsmooth_runtime.service.policy_source import PolicySource
from swellsmooth_runtime.service.status import Status, Tick

DEAF_TICKS = 3  # With no answer for this many ticks, a ramp is given up for the release itself.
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
        self.wiring = device.wiring._replace(dry_run=dry_run)
        self.state = State()
        self.status = Status(dry_run=dry_run)
        self.stopping = False
        self.released = False
        self._logbook = Logbook(dry_run)
        self._command = Command(Mode.STARTING, 0.0, NO_FAULT)  # The last one.
        self._last_beat = -1
        self._link_problem = ""

    def run(
        self,
        beats: Iterator[Beat],
        end: float = math.inf,
        on_stopping: Callable[[], None] = lambda: None,
    ) -> None:
        """Tick until beat number `end` or a call of `stop`, and then bring the bank to rest.

        Whatever happens, release the converter. After an error that is done at once, with no ramp.
        """
        try:
            for beat in beats:
                if self.stopping or beat.number >= end:
                    on_stopping()
                    self._ramp_down(beat, beats)
                    break
                self._tick(beat)
        finally:
            self._release()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self.stopping = True

    def _tick(self, beat: Beat) -> None:
        self._catch_up(beat)
        was = self.source.policy
        if self.source.advance():
            self.state = after_reload(was, self.source.policy, self.state)
            self.device.plant = self.source.policy.plant
        policy, before = self.source.policy, self.state

        sample = self.device.read(beat.number, beat.deadline)
        self._command, self.state = step(policy, before, sample, self.wiring)
        if not self.wiring.dry_run:
            self.device.write(self._command, beat.deadline)

        problem = self.device.problem
        if self._command.fault is Fault.LINK_LOST:  # It stays named while a retake backs off.
            problem = self._link_problem = problem or self._link_problem
        tick = Tick(
            time_s=beat.number * policy.plant.step_s,
            policy=policy,
            policy_sha256=self.source.sha256,
            before=before,
            sample=sample,
            command=self._command,
            after=self.state,
            latency_s=time.monotonic() - beat.due,
            problem=problem,
        )
        self._logbook.note(tick)
        self.status.count(tick)
        for observe in self.observers:
            observe(tick, self.status)

    def _catch_up(self, beat: Beat) -> None:
        """After a stall, control goes on only if the converter's watchdog has waited."""
        missed, self._last_beat = beat.number - self._last_beat - 1, beat.number
        if missed:
            self.status.overruns += missed
            self.device.forget_deferred()
            was = self.state.mode
            self.state = after_stall(self.source.policy, self.state, missed, self.wiring)
            self._logbook.note_stall(missed, was, self.state.mode)

    def _ramp_down(self, beat: Beat, beats: Iterator[Beat]) -> None:
        """A converter that takes the bank's power has no law of its own to hand over to."""
        if self.wiring.dry_run or not self._command.p_sto_w:
            return
        log.info("ramping the bank's power from %s to 0", amount_text(self._command.p_sto_w, "W"))
        # The converter is stopped only once its response has followed the ramp.
        late_s = min(self.wiring.delay_s + 3 * self.wiring.lag_s, LONGEST_SETTLING_S)
        deaf_ticks = 0
        while (self._command.p_sto_w or late_s > 0) and deaf_ticks < DEAF_TICKS:
            if not self._command.p_sto_w:
                late_s -= self.source.policy.plant.step_s
            self._catch_up(beat)
            sample = self.device.read(beat.number, beat.deadline)
            deaf_ticks = 0 if sample.link_ok else deaf_ticks + 1
            self._command, self.state = wind_down(
                self.source.policy, self.state, sample, self.wiring
            )
            self.device.write(self._command, beat.deadline)
            beat = next(beats)

    def _release(self) -> None:
        self.status.mode = Mode.RELEASED
        if not self.wiring.dry_run:
            last = Command(Mode.RELEASED, self._command.p_grid_w, NO_FAULT)
            self.released = self.device.release(last)
        self._logbook.close(self.status)
        if not (self.released or self.wiring.dry_run):
            log.warning("the converter did not confirm the release; its watchdog must take over")
