"""Arms a device, starts it, keeps its watchdog fed, and stops it, as its profile says."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial

from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.link import ILLEGAL, RefusedError
from swellsmooth_runtime.modbus.outputs import Outputs, Words, step_words
from swellsmooth_runtime.modbus.periodic import ROUNDING_S, PeriodicRequest
from swellsmooth_runtime.modbus.profile import Step
from swellsmooth_runtime.modbus.station import Station

STOPPED_TICKS = 3  # A running device is restarted only once it has been stopped for these.
RETRY_S = 5.0  # Before a start that did nothing is repeated, or a fault is cleared. It doubles.
LONGEST_RETRY_S = 600.0
LIMIT_WRITE_S = 0.5  # The least time between two writes of a limit that has changed.
STOP_POLL_S = 0.1

log = logging.getLogger("swellsmooth")


class Sequencer:
    """Its writes raise LinkError, or ValueError for a value that cannot be encoded."""

    def __init__(self, station: Station, outputs: Outputs) -> None:
        self._station, self._outputs = station, outputs
        self.bank_limits: Mapping[str, float] = {}
        self.has_written = False  # Whether anything has been written.
        self.problem = ""  # Describes a failure of the last write to the watchdog.
        self._arming: deque[Step] | None = None  # None: not begun. Empty: armed.
        self._fed_s = math.inf
        self._outages = 0
        self._sent: dict[Step, Words] = {}
        self._stopped_ticks = STOPPED_TICKS
        self._sequence = ""  # The sequence under way.
        self._steps: deque[Step] = deque()
        self._until: tuple[int, ...] = ()
        self._began_s = self._resume_s = 0.0
        self._start_retry_s = self._clear_retry_s = RETRY_S
        self._clear_s = math.inf

    @property
    def armed(self) -> bool:
        done = self._arming is not None and not self._arming
        return done and self._outages == self._station.outages

    @property
    def needs_sequence(self) -> bool:
        """Whether the device needs to be started, or its fault cleared."""
        station = self._station
        if self._stopped_ticks < STOPPED_TICKS:
            return False
        return station.member.clear_faults if station.tripped else bool(station.profile.start)

    def observe(self) -> None:
        """Call once in each tick with a reading. Disarms the device if it may have been reset."""
        station = self._station
        running = station.ready and not station.tripped
        self._stopped_ticks = 0 if running else self._stopped_ticks + 1
        expired = station.now_s - self._fed_s > station.profile.watchdog_s
        recovered = self._clear_s < math.inf and not station.tripped
        stopped = self._stopped_ticks == STOPPED_TICKS
        if expired or stopped or recovered:
            self.disarm()
        if running:
            self._sequence, self._start_retry_s = "", RETRY_S
        if station.tripped:
            self._clear_s = min(self._clear_s, station.now_s + self._clear_retry_s)
        else:
            if station.now_s > self._began_s + LONGEST_RETRY_S:
                self._clear_retry_s = RETRY_S
            self._clear_s = math.inf

    def disarm(self) -> None:
        self._arming, self._fed_s, self._sequence = None, math.inf, ""
        self._outages = self._station.outages

    def arm(self, deadline: float, limit: float) -> bool:
        """Go on with the setup and the watchdog. True once they are written."""
        if self._outages != self._station.outages:  # It may have rebooted.
            self.disarm()
        if self._arming is None:
            profile = self._station.profile
            self._arming = deque([*profile.setup, *self._watchdog()])
            if (
                profile.watchdog == "heartbeat"
                and (heartbeat := profile.signals["heartbeat"]).period_s
            ):
                self._arming.append(Step(heartbeat, self._outputs.next_heartbeat(heartbeat)))
        first = True
        while self._arming and (first or self._station.link.has_time(deadline)):
            self._write(self._arming[0], limit if first else deadline)
            self._arming.popleft()
            first = False
        return self.armed

    def advance(self, deadline: float, limit: float) -> None:
        """Go on with the start, or with clearing a fault."""
        station, now_s = self._station, self._station.now_s
        sequence = "clear_fault" if station.tripped else "start"
        if self._sequence == sequence == "start" and self._timed_out():
            self._start_retry_s = min(2 * self._start_retry_s, LONGEST_RETRY_S)
            self.disarm()
        elif now_s >= self._clear_s if station.tripped else self._sequence != sequence:
            self._begin(sequence)
        first = True
        while self._sequence == sequence and self._steps and now_s + ROUNDING_S >= self._resume_s:
            if self._until and station.status not in self._until:
                return
            step = self._steps[0]
            if not step.when or station.status in step.when:
                if not (first or station.link.has_time(deadline)):
                    return
                self._write(step, limit if first else deadline)
                self._until, self._resume_s, first = step.until, now_s + step.pause_s, False
            self._steps.popleft()

    def stop(self, give_up_at: float) -> None:
        """Run the stop sequence to its end."""
        station = self._station
        for step in station.profile.stop:
            if not step.when or station.status in step.when:
                self._write(step, give_up_at)
                time.sleep(step.pause_s)
                while step.until and station.status not in step.until:
                    if time.monotonic() > give_up_at:
                        raise LinkError(f"its status did not reach any of {list(step.until)}")
                    time.sleep(STOP_POLL_S)
                    station.poll(give_up_at)

    def periodic_requests(self) -> Iterator[PeriodicRequest]:
        profile = self._station.profile
        if not self.armed:
            return
        for step in self._watchdog() if self._is_rewritten else ():
            period_s = step.signal.period_s or profile.watchdog_s / 3
            yield PeriodicRequest(step, period_s, partial(self._feed_watchdog, step))
        heartbeat = profile.signals.get("heartbeat")
        if heartbeat and (heartbeat.period_s or "setpoint" not in profile.signals):
            yield PeriodicRequest(heartbeat, heartbeat.period_s, self._write_heartbeat)
        for step in profile.setup:
            if step.signal.period_s or self._has_changed(step):
                yield PeriodicRequest(
                    step, step.signal.period_s or LIMIT_WRITE_S, partial(self._repeat, step)
                )

    def _begin(self, sequence: str) -> None:
        station = self._station
        if sequence == "start":
            log.info("starting %s, from status %s", station.member.name, station.status)
        else:
            log.warning("clearing the fault of %s, as the site asks", station.member.name)
            self._clear_retry_s = min(2 * self._clear_retry_s, LONGEST_RETRY_S)
            self._clear_s = station.now_s + self._clear_retry_s
        self._sequence, self._steps = sequence, deque(getattr(station.profile, sequence))
        self._until, self._began_s, self._resume_s = (), station.now_s, 0.0

    def _timed_out(self) -> bool:
        station, profile = self._station, self._station.profile
        waited_s = station.now_s - max(self._began_s, self._resume_s)
        unmoved = station.status in profile.stopped
        return waited_s > profile.start_timeout_s or (unmoved and waited_s > self._start_retry_s)

    def _watchdog(self) -> list[Step]:
        profile = self._station.profile
        timed = profile.watchdog == "timeout"
        return [Step(profile.signals["watchdog"], profile.watchdog_s)] if timed else []

    @property
    def _is_rewritten(self) -> bool:
        """Whether to rewrite the timeout. If reads feed it, it is a setting and may be in flash."""
        watchdog = self._station.profile.signals.get("watchdog")
        return bool(watchdog and (watchdog.period_s or not self._station.profile.fed_by_reads))

    def _has_changed(self, step: Step) -> bool:
        try:
            words = isinstance(step.value, str) and step_words(
                step, self._station.scales, self.bank_limits
            )
        except ValueError:
            return False
        return bool(words) and words != self._sent.get(step)

    def _feed_watchdog(self, step: Step, deadline: float) -> None:
        try:
            self._write(step, deadline)
        except RefusedError as error:
            if self._station.ready and not self._station.tripped:
                self.problem = f"its watchdog was refused: {error}"
            raise

    def _repeat(self, step: Step, deadline: float) -> None:
        try:
            self._write(step, deadline)
        except ValueError as error:
            raise LinkError(str(error)) from None

    def _write_heartbeat(self, deadline: float) -> None:
        heartbeat = self._station.profile.signals["heartbeat"]
        self._send(heartbeat.place(self._outputs.next_heartbeat(heartbeat)), deadline)

    def _write(self, step: Step, deadline: float) -> None:
        words = step_words(step, self._station.scales, self.bank_limits)
        try:
            self._send(words, deadline)
        except RefusedError as error:
            if not (step.signal.optional and error.code in ILLEGAL):
                raise
        if isinstance(step.value, str):
            self._sent[step] = words
        if self._is_rewritten and step in self._watchdog():
            self._fed_s = self._station.now_s

    def _send(self, words: Words, deadline: float) -> None:
        if words:
            self.has_written = True
            self._station.link.write(min(words)[1], [words[r] for r in sorted(words)], deadline)
