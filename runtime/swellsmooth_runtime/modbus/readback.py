"""Reads the outputs back, to see a second controller or a mode that was refused."""

import math
from collections import deque
from functools import cached_property

from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.link import ILLEGAL, RefusedError
from swellsmooth_runtime.modbus.signal import Image
from swellsmooth_runtime.modbus.station import Station

PERIOD_S = 0.9  # Not a whole second, so that it drifts into phase with a 1 Hz controller.
GAP_S = 1.5  # Foreign values further apart than this are not attributed to one controller.
SPARE_EXCHANGES = 8  # With time for these, a scale factor is read in every tick.
OVERWRITE_COUNT = 2  # Overwrites within one alert that show a second controller.
HISTORY_WRITES = 50  # Writes. A gateway's cache may show an old one.
ROUNDING = 0.005  # Of the setpoint. A device may keep it in coarser units.
TRIES = 2  # Unanswered reads after which read-back is disabled, if it has never succeeded.


class Readback:
    """`overwritten`: another controller writes. `refusals`: consecutive reads of a refused mode.

    A foreign value, one that we did not write, is not enough: the register may be write-only,
    clamped or reset. It only starts an alert, during which each write is read back at once. A
    foreign value counts as an overwrite if the register held our previous write at that read.
    """

    def __init__(self, station: Station) -> None:
        self._station, self._profile = station, station.profile
        self.overwritten = False
        self.refusals = 0
        self._tries = TRIES if self._profile.read_back and not self._profile.function_23 else 0
        self._answered = self._confirmed = self._engaged = self._held = False
        self._overwrites = 0
        self._seen = (0.0, 0.0)  # The pair as last read.
        self._written_s = 0.0  # When the setpoint was last written, by us or another.
        self._foreign_s = -math.inf  # When a foreign value was last read.
        self._alert_until_s = -math.inf
        self._ours: deque[tuple[float, float]] = deque(maxlen=HISTORY_WRITES)

    @property
    def yields_control(self) -> bool:
        """Whether to stop writing to an inverter, since our zeros would interrupt another's power.

        A setpoint that has stopped changing may have been abandoned, so that one is zeroed.
        """
        at_rest = [value for value, _ in self._ours][-2:] == [0, 0] if self.overwritten else False
        recent = self._station.now_s < self._written_s + PERIOD_S
        return self._profile.bank_power and at_rest and recent and self._seen[0] != 0

    def before_write(self, deadline: float) -> bool:
        """Read back just before our write, when an overwrite shows best. True if it did read."""
        station = self._station
        following = station.ready and not station.tripped
        # Not writing, only monitoring the other controller.
        monitoring = self.overwritten and not self._engaged
        if not ((self._confirmed or monitoring) and following and self._tries):
            self.overwritten &= not following
            self._held, self.refusals = False, 0
            return False
        if did_read := self.is_polled or (self._should_read(deadline) and self._read(deadline)):
            self._evaluate(station.image)
        return did_read

    def after_write(self, words: Image, confirmed: bool, engaged: bool, deadline: float) -> None:
        self._engaged = engaged
        self._confirmed = confirmed and self._profile.signals["setpoint"].registers[0] in words
        if self._profile.signals["setpoint"].registers[0] in words:
            self._ours.append(self._pair(words))
            self._written_s = self._station.now_s
        self._held = False
        link = self._station.link
        if self._is_alert and not self.overwritten and self._confirmed and link.has_time(deadline):
            self._held = self._read(deadline) and self._holds_ours(self._station.image)
            self._alert_until_s = self._alert_until_s if self._held else -math.inf

    @property
    def _is_alert(self) -> bool:
        return self._station.now_s <= self._alert_until_s

    @cached_property
    def is_polled(self) -> bool:
        """Whether one of the reads of every tick already covers the outputs."""
        registers = self._profile.output_block.registers
        return any(all(map(block.holds, registers)) for block in self._profile.quick_reads)

    def _should_read(self, deadline: float) -> bool:
        station = self._station
        scale = self._profile.signals["setpoint"].scale_register
        with_scale = scale and self._profile.output_block.holds(scale)
        if with_scale and station.link.has_time(deadline, SPARE_EXCHANGES):
            return True
        alert = self._is_alert or self.overwritten or self.refusals
        if not (alert or station.schedule.due(self, station.now_s)):
            return False
        return station.link.has_time(deadline, 1 + len(self._profile.tick_writes) / 2)

    def _read(self, deadline: float) -> bool:
        station = self._station
        station.schedule.set_due(self, station.now_s + PERIOD_S)
        try:
            station.read(self._profile.output_block, deadline)
        except LinkError as error:
            if not self._answered:
                illegal = isinstance(error, RefusedError) and error.code in ILLEGAL
                self._tries = 0 if illegal else self._tries - 1
            return False
        station.take_scales()
        self._answered = True
        return True

    def _evaluate(self, image: Image) -> None:
        # A converter that we have released may use its setpoint register as it likes.
        was, self._seen = self._seen, self._pair(image)
        heartbeat_moves = self._seen[1] not in (0, was[1], self._ours[-1][1])
        now_s, step_s = self._station.now_s, self._station.plant.step_s
        if not self._is_alert:
            self._overwrites, self.overwritten = 0, False
        if self._is_foreign(image) and (self._engaged or (self.overwritten and heartbeat_moves)):
            self._overwrites += self._held
            self.overwritten |= self._overwrites >= OVERWRITE_COUNT
            # Once detected, the other controller counts as gone if it misses two of its periods.
            by_its_period = self.overwritten and not self._profile.bank_power
            wait_s = 2 * (now_s - self._foreign_s) + 1.5 * step_s if by_its_period else GAP_S
            self._written_s = now_s if self._seen != was else self._written_s
            self._foreign_s, self._alert_until_s = now_s, now_s + min(wait_s, GAP_S)
        mode, codes = self._profile.signals.get("mode"), self._profile.mode_codes
        refused = (
            mode is not None
            and self._profile.output_block.holds(mode.registers[0])
            and mode.raw(image) not in (codes[Mode.POLICY], codes[Mode.FALLBACK])
            and self._pair(image) == self._ours[-1] != (0, 0)
        )
        self.refusals = self.refusals + 1 if refused and self._engaged else 0

    def _is_foreign(self, image: Image) -> bool:
        (value, heartbeat), (_, our_heartbeat) = self._pair(image), self._ours[-1]
        if (value, heartbeat) in self._ours:
            return False
        # A device may acknowledge a heartbeat by clearing it, or by adding one.
        if heartbeat not in (0, our_heartbeat, our_heartbeat + 1):
            return True
        return not (any(value == ours for ours, _ in self._ours) or self._holds_ours(image))

    def _holds_ours(self, image: Image) -> bool:
        (value, heartbeat), (ours, our_heartbeat) = self._pair(image), self._ours[-1]
        near = abs(value - ours) <= max(ROUNDING * abs(ours), 1)
        return near and heartbeat in (0, our_heartbeat, our_heartbeat + 1)

    def _pair(self, image: Image) -> tuple[float, float]:
        """The raw setpoint, and the heartbeat that goes with it or else 0."""
        signals = self._profile.signals
        heartbeat = signals.get("heartbeat")
        with_it = (
            heartbeat
            and not heartbeat.period_s
            and self._profile.output_block.holds(heartbeat.registers[0])
        )
        return signals["setpoint"].raw(image), heartbeat.raw(image) if heartbeat and with_it else 0
