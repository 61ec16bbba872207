"""Polls the devices that share one wire or connection. Lines run concurrently."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.modbus.channel import RECONNECT_TIMEOUTS, Channel
from swellsmooth_runtime.modbus.driver import Driver
from swellsmooth_runtime.modbus.link import Link
from swellsmooth_runtime.modbus.periodic import PeriodicRequest, run_due
from swellsmooth_runtime.modbus.profile import MOTION
from swellsmooth_runtime.modbus.site import Member
from swellsmooth_runtime.modbus.station import HOLD_TICKS, Station

# Shares of a tick.
TIMEOUT = 0.45  # For a reply, so that a lost one leaves time for the write.
SHORT_TIMEOUT = 0.8  # The timeout of a device on a dedicated line that has been answering promptly.
FAST_POLL = 0.6  # A device that takes longer to read is read after the write, and not waited for.
OVERRUN = 0.4  # How far an overdue request may run into the next tick.
RETRY_TICKS = 3  # Between retries of a lost device on a shared line.


def channel_for(members: Sequence[Member]) -> Channel:
    address, profiles = members[0].address, [member.profile for member in members]
    assert address is not None
    connect_timeout_s = max(profile.connect_timeout_s for profile in profiles)
    return Channel(address, connect_timeout_s, max(profile.connect_pause_s for profile in profiles))


class Line:
    """`drivers` are those of the devices other than the converter, which the loop polls itself."""

    def __init__(self, members: Sequence[Member], converter: Member, plant: Plant, writes: bool):
        self.channel = channel_for(members)
        self._step_s, self._writes = plant.step_s, writes
        # A device on a dedicated line delays no other, so it may take as long as its reply is of
        # use.
        self._dedicated = len(members) == 1 and members[0] is not converter
        self.converter: Driver | None = None
        self.drivers: list[Driver] = []
        for member in members:
            link = Link(self.channel, member.profile, self._timeout_s(member))
            driver = Driver(Station(member, link, plant))
            if member is converter:
                self.converter = driver
            else:
                self.drivers.append(driver)
        self._took_s = dict.fromkeys(self.drivers, FAST_POLL / 2 * plant.step_s)
        self._retry_s = dict.fromkeys(self.drivers, 0.0)
        self._postponed: list[Driver] = []

    def poll_fast(self, deadline: float, urgent_only: bool = False) -> None:
        """Poll the devices that should answer by `deadline`; if `urgent_only`, only for motion."""
        self._postponed = []
        for driver in self.drivers:
            station, took_s = driver.station, self._took_s[driver]
            fits = took_s <= FAST_POLL * self._step_s and time.monotonic() + took_s < deadline
            waits = station.lost or (urgent_only and not _has_motion(station.member))
            if deadline == math.inf or (fits and not waits):
                self._poll(driver, deadline)
            else:
                self._postponed.append(driver)

    def finish(self, deadline: float) -> None:
        """Finish the tick: other devices' writes, periodic requests, and slow or lost devices."""
        limit = math.inf if self._dedicated else deadline + OVERRUN * self._step_s
        if self._dedicated and self._postponed:
            self._poll(self._postponed.pop(), limit)
        for driver in self.drivers if self._writes else ():
            driver.serve(None, deadline, limit)
        drivers = [driver for driver in (self.converter, *self.drivers) if driver]
        periodic_requests = (
            (d.station.schedule, request) for d in drivers for request in self._periodic_requests(d)
        )
        run_due(periodic_requests, drivers[0].station.now_s, deadline, limit)
        for driver in self._postponed:
            station = driver.station
            if station.lost and station.now_s >= self._retry_s[driver]:
                self._retry_s[driver] = station.now_s + (RETRY_TICKS - 0.5) * self._step_s
                self._poll(driver, min(limit, max(deadline, self._likely_end(driver))))

    def _periodic_requests(self, driver: Driver) -> Iterator[PeriodicRequest]:
        station = driver.station
        if station.lost:
            return
        if driver in self._postponed:
            slack_s, reads = (HOLD_TICKS - 1) * self._step_s, len(station.profile.quick_reads)
            yield PeriodicRequest(
                station, self._step_s, partial(self._poll, driver), slack_s, reads
            )
        if station.located:
            yield from driver.periodic_requests()
        for request in station.periodic_requests():
            if request.slack_s is None or driver not in self._postponed:
                yield request

    def _poll(self, driver: Driver, deadline: float) -> None:
        station, began = driver.station, time.monotonic()
        if self._dedicated:
            # The first timeouts are short, so that a stalled connection is reopened quickly.
            quick = station.link.answered and station.failures < RECONNECT_TIMEOUTS
            short_deadline = max(began + SHORT_TIMEOUT * self._step_s, self._likely_end(driver))
            deadline = short_deadline if quick and not station.profile.timeout_s else math.inf
        station.poll(deadline)
        if station.ok:
            self._took_s[driver] = time.monotonic() - began

    def _likely_end(self, driver: Driver) -> float:
        """When a poll that begins now should have ended: twice its usual duration."""
        station = driver.station
        usual_s = station.link.round_trip_s * len(station.profile.quick_reads)
        return time.monotonic() + 2 * max(usual_s, self._took_s[driver])

    def _timeout_s(self, member: Member) -> float:
        profile = member.profile
        if self._dedicated:
            useful_s = max((HOLD_TICKS + 1) * self._step_s, min([*profile.polls.values(), 1.0]))
            return profile.timeout_s or useful_s
        return profile.timeout_s or TIMEOUT * self._step_s


def _has_motion(member: Member) -> bool:
    return not member.profile.signals.keys().isdisjoint(MOTION)


class LineThread:
    """Runs a line in a thread, one tick at a time. A tick is skipped if the thread is busy."""

    def __init__(self, line: Line, on_start: Callable[[], None]) -> None:
        self._line, self._on_start = line, on_start
        self._ticks: queue.SimpleQueue[tuple[float, float] | None] = queue.SimpleQueue()
        self._polled, self._idle = threading.Event(), threading.Event()
        self._polled.set()
        self._idle.set()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._serve, name="line", daemon=True)

    def begin(self, cut_off: float, deadline: float) -> bool:
        if self._error:
            raise self._error
        if not self._idle.is_set():
            return False
        if self._thread.ident is None:
            self._thread.start()
        self._idle.clear()
        self._polled.clear()
        self._ticks.put((cut_off, deadline))
        return True

    def wait(self, cut_off: float) -> None:
        self._polled.wait(max(cut_off - time.monotonic(), 0.0))

    def end(self, timeout_s: float) -> bool:
        """True once the line is free for the caller to use."""
        self._ticks.put(None)
        return self._idle.wait(timeout_s)

    def _serve(self) -> None:
        self._on_start()
        while tick := self._ticks.get():
            try:
                self._line.poll_fast(tick[0])
                self._polled.set()
                self._line.finish(tick[1])
            except Exception as error:  # The loop must end on it, and so release the converter.
                self._error = error
            self._idle.set()
