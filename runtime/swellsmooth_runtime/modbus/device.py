"""Presents a site to the loop as one device: read a Sample, write a Command. Neither raises."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.modbus.driver import RELEASE_S
from swellsmooth_runtime.modbus.line import FAST_POLL, OVERRUN, Line, LineThread
from swellsmooth_runtime.modbus.readings import Readings, Values
from swellsmooth_runtime.modbus.site import Site
from swellsmooth_runtime.modbus.station import Station

WRITE_SHARE = 0.15  # Of a tick. No read may take it, so that a release can always be sent.
SLOW = 0.05  # A link is slow if one exchange takes more than this share of a tick.

log = logging.getLogger("swellsmooth")


class Device:
    """`problem` describes what went wrong in this tick, and is empty if nothing did.

    The converter's line runs in the caller's thread. Each other line has its own thread, which
    first calls `on_thread`. An infinite deadline means lockstep, in which the lines run in turn.
    """

    def __init__(
        self,
        site: Site,
        plant: Plant,
        dry_run: bool = False,
        on_thread: Callable[[], None] = lambda: None,
    ) -> None:
        site = site.trimmed
        self.plant, self.wiring = plant, site.wiring
        self.problem = ""
        self._dry_run = dry_run
        self._lines = [Line(members, site.converter, plant, not dry_run) for members in site.lines]
        self._main, self._driver = next((x, x.converter) for x in self._lines if x.converter)
        self._threads = {x: LineThread(x, on_thread) for x in self._lines if x is not self._main}
        drivers = [self._driver, *(driver for line in self._lines for driver in line.drivers)]
        self._drivers = [next(d for d in drivers if d.station.member is m) for m in site.members]
        self._readings = Readings([])

    @property
    def answered(self) -> bool:
        return self._driver.station.link.answered

    def read(self, tick: int, deadline: float) -> Sample:
        """A write that failed in the last tick counts as a lost link in this one."""
        step_s, driver, station = self.plant.step_s, self._driver, self._driver.station
        for each in self._drivers:
            each.station.now_s, each.station.plant = tick * step_s, self.plant
        lockstep = deadline == math.inf
        read_by = deadline - (0 if station.profile.function_23 else WRITE_SHARE * step_s)
        cut_off = (
            read_by if lockstep else min(read_by, time.monotonic() + (FAST_POLL + 0.05) * step_s)
        )
        begun = (
            [] if lockstep else [b for b in self._threads.values() if b.begin(cut_off, deadline)]
        )

        urgent_only = not lockstep and self._is_slow
        readback_first = urgent_only and not driver.readback.is_polled
        did_readback = readback_first and station.ok and driver.readback.before_write(read_by)
        if driver.reads_inhibited:
            station.ok, station.lost = False, True
        else:
            station.poll(read_by, 1 - did_readback if urgent_only else math.inf)
        for line in self._lines if lockstep else [self._main]:
            line.poll_fast(read_by, urgent_only)
        if station.ok and not (self._dry_run or readback_first):
            driver.readback.before_write(read_by)
        for thread in begun:
            thread.wait(cut_off)
        values = self._values()
        if not self._dry_run:
            driver.arm_early(read_by)
        sample = self._sample(values)
        if self._dry_run or lockstep:  # On a bench in lockstep, the setpoint ends the tick.
            for line in self._lines if lockstep else [self._main]:
                line.finish(deadline)
        return sample

    def write(self, command: Command, deadline: float) -> None:
        self._driver.serve(command, deadline, deadline + OVERRUN * self.plant.step_s)
        if deadline != math.inf:
            self._main.finish(deadline)

    def release(self, command: Command) -> bool:
        """Write the last command and stop what was started. True if the converter confirmed it."""
        confirmed = self._driver.release(command)
        for line in self._lines:
            if line is self._main or self._threads[line].end(RELEASE_S):
                for driver in line.drivers:
                    if driver.sequencer.has_written and not driver.release(None):
                        log.warning("%s did not confirm its stop", driver.station.member.name)
        return confirmed

    def forget_deferred(self) -> None:
        """Drop a stale setpoint that is waiting for a function 23 request."""
        self._driver.station.deferred = None

    def close(self) -> None:
        for thread in self._threads.values():
            thread.end(RELEASE_S)
        for line in self._lines:
            line.channel.close()

    @property
    def _is_slow(self) -> bool:
        """Whether only what is urgent is read before the write.

        The time from reading the motion to writing the bank's power adds to the converter's delay,
        and lets the waves through in proportion.
        """
        station = self._driver.station
        return station.profile.bank_power and station.link.round_trip_s > SLOW * self.plant.step_s

    def _values(self) -> Values:
        """Each device's current values. Also passes the bank's limits to those with setup steps."""
        stations = [each.station for each in self._drivers]
        profiles = [station.profile for station in stations]
        if list(map(id, profiles)) != list(map(id, self._readings.profiles)):
            self._readings = Readings(profiles)
        values = [station.values() if self._is_healthy(station) else {} for station in stations]
        for number, each in enumerate(self._drivers):
            if each.station.profile.setup:
                each.sequencer.bank_limits = self._readings.bank_limits(values, self.plant, number)
            if each.station.profile.models and "e_sto" not in self._readings.suppliers:
                each.station.locator.rescan(each.station.now_s)
        return values

    def _sample(self, values: Values) -> Sample:
        driver, converter = self._driver, self._driver.station
        self.problem = self._problems()
        measured: dict[str, Any] = self._readings.measured(values, self.plant)
        # Garbled words are reported as bad values; any other cause as start-up.
        if not converter.ok:
            answering = not (converter.lost or driver.problem)
            return Sample(**measured, link_ok=answering, ready=converter.lost or converter.garbled)
        # The core expects a counter to change every tick, so a slower one is passed only if stale.
        counter = converter.profile.signals.get("counter")
        counts = counter and (converter.frozen or not counter.period_s)
        # A converter that only awaits its start sequence must not block the checks.
        if self._dry_run:
            ready = converter.ready or bool(converter.profile.start)
        else:
            ready = converter.ready and not driver.awaits_arming
        return Sample(
            **measured,
            counter=converter.counter if counts else None,
            ready=ready,
            tripped=converter.tripped,
            link_ok=not driver.problem,
            local=converter.local or driver.readback.refusals > 1,
            overwritten=driver.readback.overwritten,
        )

    def _is_healthy(self, station: Station) -> bool:
        if station is self._driver.station:
            return station.ok
        return station.ready and not (station.tripped or station.frozen)

    def _problems(self) -> str:
        problems = []
        for driver in self._drivers:
            station = driver.station
            problem = station.problem or driver.problem
            if not problem and station.ok and not self._is_healthy(station):
                state = "reports a fault" if station.tripped else "is not ready"
                problem = "its counter stands still" if station.frozen else f"it {state}"
            elif not problem and station.ok and station.profile.start and not station.ready:
                problem = f"its status is {station.status}"
                problem += ", and a dry run goes on without starting it" * self._dry_run
            elif not problem and (stale := station.stale()):
                problem = f"it has not renewed {', '.join(stale)}"
            if problem:
                problems.append(f"{station.member.name}: " * (len(self._drivers) > 1) + problem)
        if "e_sto" not in self._readings.suppliers:
            problems.append("no device reports the charge")
        elif self._readings.lacks_voltage(self.plant):
            problems.append("limits in amperes go unheeded, since no device reports the voltage")
        return "; ".join(problems)
