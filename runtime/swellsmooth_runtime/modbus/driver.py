"""Writes to one device, in the right order: the watchdog, the setpoint, and then the start."""

import contextlib
import math
import time
from collections.abc import Iterable

from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.safety.output import toward_rest
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.modbus.block import Block, blocks
from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.link import RefusedError
from swellsmooth_runtime.modbus.outputs import Outputs, Words
from swellsmooth_runtime.modbus.periodic import PeriodicRequest
from swellsmooth_runtime.modbus.readback import Readback
from swellsmooth_runtime.modbus.sequencer import Sequencer
from swellsmooth_runtime.modbus.station import OUTAGE_TICKS, Station

RELEASE_S = 1.0  # How long the last release is retried. By then the watchdog has done it.
STOP_WAIT_S = 5.0  # More, for a stop sequence that waits for a status.
RETRY_S = 0.05
TAKEOVER_S = 2.0  # The longest that an inverter is left on a setpoint that is not ours.
REPEAT_S = 1.0  # Rewrite period of outputs that accompany the setpoint in a separate request.


class Driver:
    """`problem` describes a write that failed in this tick. No method raises."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.problem = ""
        self._outputs = Outputs()
        self.sequencer = Sequencer(station, self._outputs)
        self.readback = Readback(station)
        self._profile = station.profile
        self._enabled = False  # Whether the device may be following a setpoint of ours.
        self._sent: dict[Block, list[int]] = {}
        self._powered_s = -math.inf  # When it was last sent a power that it may still follow.
        self._failures = 0  # Setpoints in a row that were not confirmed,
        self._failures_while_readable = 0  # and those of them that followed a good read.
        self._first_contact_s = math.inf
        self._inherited_w = 0.0  # The remainder of the power that it had at first contact.

    @property
    def reads_inhibited(self) -> bool:
        """Whether to stop reading: reads would feed the watchdog of a device that fails writes.

        That would sustain a power that the controller cannot withdraw.
        """
        return (
            self.station.profile.fed_by_reads
            and self._failures >= OUTAGE_TICKS
            and self._power_may_persist
        )

    @property
    def awaits_arming(self) -> bool:
        """Whether control must wait to begin, because the first setpoint could not go out yet."""
        done = self._enabled or self.sequencer.armed or self._is_local
        return self._needs_arming and not done

    def arm_early(self, deadline: float) -> None:
        """Arm the device before the first step, if there is time. `serve` handles any failure."""
        if self.station.ok and self.awaits_arming and self.station.link.has_time(deadline, 2):
            self._sync_profile()
            with contextlib.suppress(LinkError, ValueError):
                self.sequencer.arm(deadline, deadline)

    def periodic_requests(self) -> Iterable[PeriodicRequest]:
        return () if self._must_expire_watchdog else self.sequencer.periodic_requests()

    def serve(self, command: Command | None, deadline: float, limit: float) -> None:
        """One tick's writes. `command` is None for a device that takes no setpoint."""
        station, sequencer = self.station, self.sequencer
        self.problem, sequencer.problem = sequencer.problem, ""
        if not station.located:
            return
        self._sync_profile()
        managed = station.ok and not (self._is_local or self._must_expire_watchdog)
        try:
            if self._is_local:
                sequencer.disarm()
            if managed and not self._prepare(deadline, limit):
                return
            if managed and sequencer.needs_sequence and sequencer.armed:
                if command and self._profile.bank_power and not self._enabled:
                    self._command(command, limit)  # It must not start on an old setpoint.
                    command = None
                sequencer.advance(deadline, limit)
        except (LinkError, ValueError) as error:
            self._note_error(error)
            if command and not sequencer.armed:  # With no watchdog, only a release is safe.
                command = Command(Mode.RELEASED, command.p_grid_w, command.fault)
        if (
            command
            and not self.readback.yields_control
            and (self._enabled or self._may_begin(command))
        ):
            try:
                self._command(command, deadline if station.link.has_time(deadline, 2) else limit)
            except (LinkError, ValueError) as error:
                self._note_error(error)

    def release(self, command: Command | None) -> bool:
        """Withdraw the setpoint and stop the device, with retries. True if it confirmed that."""
        station, profile = self.station, self.station.profile
        if self._needs_arming and not (self._enabled or self.sequencer.has_written):
            return station.link.answered
        give_up_at = time.monotonic() + RELEASE_S
        give_up_at += sum(step.pause_s + STOP_WAIT_S * bool(step.until) for step in profile.stop)
        while station.located and time.monotonic() < give_up_at:
            station.link.channel.reset_back_off()
            with contextlib.suppress(LinkError, ValueError):
                self._sent.clear()
                if command and profile.bank_power:
                    self._send(self._bank_power(0.0, Mode.RELEASED), give_up_at)
                elif command:
                    self._command(command, give_up_at)
                if self.sequencer.has_written and not self._is_local:
                    self.sequencer.stop(give_up_at)
                return True
            time.sleep(RETRY_S)
        return False

    @property
    def _needs_arming(self) -> bool:
        profile = self.station.profile
        return bool(profile.bank_power or profile.setup or profile.watchdog == "timeout")

    @property
    def _is_local(self) -> bool:
        return self.station.local and self.station.profile.bank_power

    @property
    def _power_may_persist(self) -> bool:
        """Whether a commanded power may persist, as the watchdog may not have ended it yet."""
        return self.station.now_s <= self._powered_s + 2 * self.station.profile.watchdog_s + 1

    @property
    def _must_expire_watchdog(self) -> bool:
        """Whether the device answers reads but fails writes, so only its watchdog can stop it."""
        return (
            self._failures_while_readable >= OUTAGE_TICKS
            and self.station.ready
            and self._power_may_persist
        )

    def _sync_profile(self) -> None:
        """Reset the read-back and disarm if discovery has changed the device's profile."""
        if self._profile is not self.station.profile:
            self._profile, self.readback = self.station.profile, Readback(self.station)
            self.sequencer.disarm()

    def _note_error(self, error: Exception) -> None:
        """Record a failed write. A refusal is expected if tripped, local or being started."""
        station = self.station
        starting = self._profile.bank_power and self._failures and not station.ready
        expected = station.tripped or self._is_local or starting
        if not (expected and isinstance(error, RefusedError)):
            self.problem = f"the write failed: {error}"

    def _prepare(self, deadline: float, limit: float) -> bool:
        """Arm the device if it needs it. False while that is under way."""
        station, sequencer = self.station, self.sequencer
        sequencer.observe()
        if self.readback.refusals == 1:
            sequencer.disarm()
        self._first_contact_s = min(self._first_contact_s, station.now_s)
        if sequencer.armed:
            return True
        self._sent.clear()
        armed = sequencer.arm(deadline, limit)
        return armed and (not self._needs_arming or station.link.has_time(deadline))

    def _may_begin(self, command: Command) -> bool:
        """Whether the first setpoint may be sent.

        A running inverter keeps its own setpoint until control is engaged, but for no longer than
        its watchdog time or TAKEOVER_S.
        """
        if not self._profile.bank_power:
            return self.sequencer.armed or not self._needs_arming
        waited_s = self.station.now_s - self._first_contact_s
        overdue = waited_s >= min(self._profile.watchdog_s, TAKEOVER_S)
        return self.sequencer.armed and (command.engaged or overdue)

    def _p_sto_w(self, command: Command) -> float:
        """The commanded P_sto, plus the ramp to zero of an inverter that was not taken over."""
        station = self.station
        if not self._enabled and math.isfinite(now_w := station.values().get("p_sto", math.nan)):
            self._inherited_w = now_w
        running = station.ready and not (station.tripped or command.engaged)
        self._inherited_w = toward_rest(station.plant, self._inherited_w) if running else 0.0
        return command.p_sto_w + self._inherited_w

    def _command(self, command: Command, deadline: float) -> None:
        station, profile = self.station, self._profile
        if profile.bank_power:
            mode = command.mode if command.engaged else Mode.POLICY
            words, engaged = self._bank_power(p_sto_w := self._p_sto_w(command), mode), True
            powered = bool(p_sto_w)
        else:
            engaged = powered = command.engaged
            words = self._outputs.grid_power(
                profile, station.plant, station.scales, command, self._enabled
            )
        if powered or (engaged and station.ready and not self._enabled):
            self._powered_s = station.now_s
        self._enabled |= engaged
        if engaged and profile.function_23:
            station.deferred = profile.writes[0].address, [words[r] for r in sorted(words)]
            return
        self._failures, self._failures_while_readable = (
            self._failures + 1,
            self._failures_while_readable + station.ok,
        )
        try:
            self._send(words, deadline)
            self._enabled, self._failures, self._failures_while_readable = engaged, 0, 0
            self._powered_s = station.now_s if powered else -math.inf
        finally:
            self.readback.after_write(words, not self._failures, engaged, deadline)

    def _bank_power(self, p_sto_w: float, mode: Mode) -> Words:
        station = self.station
        return self._outputs.bank_power(
            station.profile, station.plant, station.scales, p_sto_w, mode
        )

    def _send(self, words: Words, deadline: float) -> None:
        station, profile = self.station, self.station.profile
        mode = profile.signals.get("mode")
        whole = profile.signals["setpoint"].registers[0] in words
        for block in profile.writes if whole else blocks((register,) for register in words):
            values = [words[register] for register in block.registers]
            unchanged = self._sent.get(block) == values and block not in profile.tick_writes
            if whole and unchanged and not station.schedule.due((self, block), station.now_s):
                continue
            self._sent.pop(block, None)
            station.link.write(block.address, values, deadline)
            self._sent[block] = values
            period_s = mode.period_s if mode and block.holds(mode.registers[0]) else REPEAT_S
            station.schedule.set_due((self, block), station.now_s + period_s)
            if not whole:
                self._sent.clear()
