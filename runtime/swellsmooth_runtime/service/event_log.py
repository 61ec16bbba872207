"""Logs each new fault cause and each change of mode, and summarises those that repeat."""

import logging
from collections.abc import Hashable

from swellsmooth_runtime.core.safety.faults import FAULTS, Fault
from swellsmooth_runtime.core.safety.modes import ENGAGED, Mode
from swellsmooth_runtime.service.log_limiter import LogLimiter
from swellsmooth_runtime.service.status import Status, Tick

CONNECTING_S = 1.0  # A healthy site has answered by then, so earlier problems are not logged.
SETTLED_S = 10.0  # A mode that has lasted this long is logged, however often it has recurred.
LOGGED_CHANGES = 3  # The same change of mode is logged this often, and then only counted.
LASTING_S = 1.0  # The end of a fault that has lasted this long is logged.
STALL_TICKS = 3  # Fewer skipped ticks than this show only in the status.

log = logging.getLogger("swellsmooth")


class EventLog:
    """A loss of control is logged as a warning, and a return to the policy as information."""

    def __init__(self, dry_run: bool) -> None:
        self._prefix = "dry run: " if dry_run else ""
        self._limiter = LogLimiter()
        self._time_s = self._changed_s = self._fault_s = 0.0
        self._mode = self._logged_mode = Mode.STARTING
        self._fault = self._mode_fault = Fault.NONE
        self._cause = ""

    def note(self, tick: Tick) -> None:
        mode, fault = tick.command.mode, tick.command.fault
        self._time_s, cause = tick.time_s, tick.cause
        if self._limiter.is_due(tick.time_s):
            self._log_summary()
        if cause != self._cause and not self._is_expected(tick):
            self._note_cause(mode, fault, cause)
        if mode is not self._mode:
            self._mode_fault = fault or self._mode_fault
            level = logging.INFO if mode is Mode.POLICY else logging.WARNING
            self._change(level, mode, cause if fault else "all signals are valid", self._mode_fault)
        elif mode is not self._logged_mode and tick.time_s - self._changed_s >= SETTLED_S:
            level = logging.INFO if mode is Mode.POLICY else logging.WARNING
            self._log(level, f"the mode has been {mode.name.lower()} for {SETTLED_S:.0f} s")
            self._logged_mode = mode

    def note_stall(self, missed: int, was: Mode, mode: Mode) -> None:
        cause = f"the loop was held up for {missed} ticks"
        if mode is not was:
            self._change(logging.WARNING, mode, cause, "stall")
        elif missed >= STALL_TICKS and self._limiter.allows("stall"):
            self._log(logging.WARNING, f"{cause}. Check the machine's load, and --priority.")
        elif missed >= STALL_TICKS:
            self._limiter.count("a stall")

    def close(self, status: Status) -> None:
        self._log_summary()
        if status.dry_run and status.ticks:
            found = ", ".join(f"{name} in {ticks:,}" for name, ticks in status.faults.items())
            level = logging.WARNING if found else logging.INFO
            self._log(level, f"in {status.ticks:,} ticks the checks found {found or 'no fault'}")
        if status.mode is not self._mode:
            self._log(logging.INFO, _changed(self._mode, status.mode, "shutdown"))

    def _is_expected(self, tick: Tick) -> bool:
        """Whether a healthy site shows this too: it takes time to connect, and clocks drift."""
        if tick.command.mode is Mode.STARTING:
            return tick.time_s < CONNECTING_S
        return tick.command.fault is Fault.SAMPLES_FROZEN and tick.command.engaged

    def _note_cause(self, mode: Mode, fault: Fault, cause: str) -> None:
        limiter, begins = self._limiter, fault is not self._fault or not self._cause
        if not cause:
            # With no change of mode, no other line would show that the fault has ended.
            unlogged = (
                mode is self._mode is Mode.POLICY and self._time_s - self._fault_s >= LASTING_S
            )
            if unlogged and limiter.allows(("over", self._fault), LOGGED_CHANGES):
                self._log(logging.INFO, f"{self._cause} is over")
        elif limiter.allows_text(fault, cause):
            waiting = "waiting for the converter: " * (mode is self._mode and mode not in ENGAGED)
            advice = (
                f". {FAULTS[fault].advice}" if fault and limiter.allows(("advice", fault)) else ""
            )
            self._log(logging.WARNING, f"{waiting}{cause}{advice}")
        elif begins:
            limiter.count(fault.name.lower() if fault else "a device's trouble")
        if begins:
            self._fault_s = self._time_s
        self._fault, self._cause = fault, cause

    def _log_summary(self) -> None:
        if summary := self._limiter.summarise(self._time_s):
            self._log(logging.WARNING, f"{summary}; the mode is now {self._mode.name.lower()}")

    def _change(self, level: int, mode: Mode, cause: str, kind: Hashable) -> None:
        if self._limiter.allows((self._mode, mode, kind), LOGGED_CHANGES):
            self._log(level, _changed(self._mode, mode, cause))
            self._logged_mode = mode
        else:
            self._limiter.count("a change of mode")
        self._mode, self._changed_s = mode, self._time_s

    def _log(self, level: int, text: str) -> None:
        log.log(level, "%s%s", self._prefix, text)


def _changed(was: Mode, mode: Mode, cause: str) -> str:
    return f"mode {was.name.lower()} -> {mode.name.lower()}: {cause}"
