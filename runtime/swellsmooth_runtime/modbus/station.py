"""Reads one device of a site, and knows which of its values are fresh."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.modbus.block import Block
from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.link import Link
from swellsmooth_runtime.modbus.locator import Locator
from swellsmooth_runtime.modbus.misplaced_words import MisplacedWordDetector
from swellsmooth_runtime.modbus.periodic import ROUNDING_S, PeriodicRequest, RequestSchedule
from swellsmooth_runtime.modbus.profile import MEASURED, Profile
from swellsmooth_runtime.modbus.signal import Register, Signal
from swellsmooth_runtime.modbus.site import Member

HOLD_TICKS = 2  # A reading stays fresh for these, and for STALE_PERIODS of its own period.
STALE_PERIODS = 2.5
OUTAGE_TICKS = 3  # A device that is silent for this long may have rebooted.


class Station:
    """One thread polls it. Another may set `now_s`, and call `values`.

    `ok`: the last poll gave a whole reading. `lost`: it failed. While neither holds, the device
    answers, but is still being discovered or its words are garbled; `problem` says which.
    """

    def __init__(self, member: Member, link: Link, plant: Plant) -> None:
        self.member, self.link, self.plant = member, link, plant
        self.profile = member.profile
        self.schedule = RequestSchedule(link)
        self.now_s = 0.0
        self.ok = self.lost = self.tripped = self.local = self.ready = self.garbled = False
        self.problem = ""
        self.outages = 0
        self.counter: int | None = None
        self.image: dict[Register, int] = {}
        self.scales: dict[Register, int] = {}  # The last valid scale factors of the outputs.
        self.deferred: tuple[int, list[int]] | None = None  # A write that waits for function 23.
        self.failures = 0  # Consecutive failed polls.
        self._blank_polls = 0  # In a row, in which every quick read gave only zeros.
        self._in_zero_block: set[Register] = set()
        self._read_s: dict[Block, float] = {}
        self._readings: dict[str, tuple[float, float]] = {}  # Each value, and when it goes stale.
        self._counted_s = math.inf
        self._word_detector = MisplacedWordDetector()
        self.locator = Locator(self.profile, link)
        self._sources = _sources(self.profile)

    @property
    def located(self) -> bool:
        """Whether the profile's addresses are this device's own. An outage may have moved them."""
        brief = self.lost and self.failures * self.plant.step_s <= self.profile.watchdog_s
        locator = self.locator
        return locator.done or (locator.found is not None and (brief or locator.rescanning))

    @property
    def frozen(self) -> bool:
        """Whether the counter has stood still for too long."""
        counter = self.profile.signals.get("counter")
        return bool(counter and self.now_s > self._counted_s + self._max_age_s(counter, 1))

    @property
    def status(self) -> int | None:
        status = self.profile.signals.get("status")
        return int(status.raw(self.image)) if status and self.ok else None

    def values(self) -> dict[str, float]:
        """Each measured table's value; NaN if it is stale."""
        readings, now_s = self._readings, self.now_s
        return {name: v if now_s <= end_s else math.nan for name, (v, end_s) in readings.items()}

    def stale(self) -> list[str]:
        return [name for name, (_, end_s) in self._readings.items() if self.now_s > end_s]

    def poll(self, deadline: float, most: float = math.inf) -> None:
        """Read what is needed in every tick, and what has never been read.

        A block that was read in the last tick is left to `periodic_requests` if time is short, or
        to stay within `most` reads.
        """
        try:
            whole = self._discovered(deadline) and self._read_blocks(deadline, most)
        except LinkError as error:
            self.deferred, self.problem = None, str(error)
            self.ok, self.lost = False, True
            self.failures += 1
            if self.failures >= OUTAGE_TICKS:
                self._after_outage()
            return
        self.lost, self.failures = False, 0
        self._blank_polls = self._blank_polls + 1 if whole and self._is_blank() else 0
        self.ok = whole and self._decode()
        if self.ok:
            self.locator.note_state(self.ready)
            self.ok = self.locator.done
            if not self.ok and self.link.has_time(deadline):
                self.poll(deadline)

    def periodic_requests(self) -> Iterator[PeriodicRequest]:
        """The slower reads, and those that this tick's poll has skipped.

        The slower reads pause during a brief run of all-zero polls, since a false limit would be
        used for its whole period.
        """
        step_s, suspect = self.plant.step_s, 0 < self._blank_polls <= HOLD_TICKS
        for block, period_s in self.profile.polls.items() if self.ok else ():
            if period_s and suspect:
                continue
            slack_s = None if period_s else (HOLD_TICKS - 1) * step_s
            yield PeriodicRequest(block, period_s or step_s, partial(self._refresh, block), slack_s)

    def read(self, block: Block, deadline: float) -> None:
        asked_s = self.now_s
        words = self.link.read(block, deadline)
        # A reply that was buffered while this process was stalled is as old as its request.
        self._store(block, words, min(self.now_s, asked_s + OUTAGE_TICKS * self.plant.step_s))

    def take_scales(self) -> None:
        """Keep the outputs' scale factors, unless they are missing or in a frame of zeros."""
        rated = self.profile.signals.get("rated_power")
        for signal in self.profile.written:
            register = signal.scale_register
            suspect = register in self._in_zero_block and register in self.scales
            if register and not (suspect or math.isnan(signal.unit(self.image))):
                self.scales[register] = self.image[register]
        if rated and rated.decode(self.image) > 0:
            self.scales |= {register: self.image[register] for register in rated.all_registers}

    def _after_outage(self) -> None:
        self.outages += self.failures == OUTAGE_TICKS
        self._read_s.clear()
        self.locator.note_outage()

    def _discovered(self, deadline: float) -> bool:
        if self.locator.done:
            return True
        profile = self.locator.advance(self.now_s, deadline)
        self.problem = self.locator.problem
        if profile is None:
            return False
        self._read_s.clear()
        if profile is not self.profile:
            self.image, self.scales, self._readings = {}, {}, {}
            self.profile, self._sources = profile, _sources(profile)
            self.link.set_profile(profile)
        return self.link.has_time(deadline, 0.5 + len(profile.polls))

    def _read_blocks(self, deadline: float, most: float) -> bool:
        quick, urgent = self.profile.quick_reads, self.profile.urgent_reads
        for block, period_s in self.profile.polls.items():
            if period_s and block not in self._read_s:
                self.read(block, deadline)
                if not self.link.has_time(deadline, 1.5 + len(quick)):
                    self.problem = "reading its slower signals"
                    return False
        done = 0
        for block in sorted(quick, key=self._age, reverse=True):
            if self._age(block) < HOLD_TICKS:
                spare = most - len(urgent) - done > 0 or block in urgent
                if not spare or (done and not self.link.has_time(deadline)):
                    continue
            done += 1
            deferred, self.deferred = self.deferred, None
            if deferred:
                self._store(block, self.link.write_and_read(*deferred, block, deadline), self.now_s)
            else:
                self.read(block, deadline)
        return True

    def _is_blank(self) -> bool:
        quick = self.profile.quick_reads
        return bool(quick) and not any(self.image[r] for block in quick for r in block.registers)

    def _age(self, block: Block) -> float:
        """The ticks since it was read."""
        read_s = self._read_s.get(block)
        return math.inf if read_s is None else round((self.now_s - read_s) / self.plant.step_s)

    def _refresh(self, block: Block, deadline: float) -> None:
        self.read(block, deadline)
        self._decode()

    def _store(self, block: Block, words: Sequence[int], read_s: float) -> None:
        registers = block.registers
        self.image.update(zip(registers, words, strict=True))
        if block.size > 2 and not any(words):
            self._in_zero_block.update(registers)
        elif self._in_zero_block:
            self._in_zero_block.difference_update(registers)
        for poll, period_s in self.profile.polls.items():
            if block.holds(poll[:2]) and poll.address + poll.size <= block.address + block.size:
                self._read_s[poll] = read_s
                self.schedule.set_due(poll, self.now_s + (period_s or self.plant.step_s))

    def _decode(self) -> bool:
        profile, image = self.profile, self.image
        how = None if profile.models else self._word_detector.garbled(profile, image, self.plant)
        self.garbled, self.problem = bool(how), f"the values make sense only {how}" if how else ""
        if how:
            self._readings = {}
            return False
        self.take_scales()
        self.ready, self.tripped = profile.flag("ready", image), profile.flag("fault", image)
        self.local = profile.flag("local", image)
        if counter := profile.signals.get("counter"):
            was, self.counter = self.counter, int(counter.raw(image))
            # An optional counter may be one that the device never moves.
            if self.counter != was and not (counter.optional and was is None):
                self._counted_s = self.now_s
        self._readings = {
            name: (signal.decode(image), min(map(self._read_s.__getitem__, blocks)) + max_age_s)
            for name, (signal, blocks) in self._sources.items()
            for max_age_s in [self._max_age_s(signal)]
        }
        return True

    def _max_age_s(self, signal: Signal, more_ticks: int = 0) -> float:
        usual_s = STALE_PERIODS * signal.period_s + (HOLD_TICKS + more_ticks) * self.plant.step_s
        return (usual_s if signal.stale_s is None else signal.stale_s) + ROUNDING_S


def _sources(profile: Profile) -> dict[str, tuple[Signal, list[Block]]]:
    """Each measured signal, and for each of its registers the quickest read that brings it."""
    return {
        name: (signal, [next(b for b in profile.polls if b.holds(r)) for r in signal.all_registers])
        for name, signal in profile.signals.items()
        if name in MEASURED
    }
