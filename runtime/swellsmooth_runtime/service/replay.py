"""Recomputes the commands of a recording, and finds those that differ."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from swellsmooth_runtime.core.control.law import ForecastState
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.safety.detectors import OUTLIER
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.parameters import ticks_in
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.core.step import Command, State, step
from swellsmooth_runtime.service import first_release
from swellsmooth_runtime.service.recording import Checkpoint, Row, damaged, read_recording

# In units of P_max. Another processor's logarithm may differ in its last bit.
TOLERANCE = 1e-9
KEPT = 10
AFTER_FAULT_S = 5.0  # Two releases that have agreed for this long since a fault are in step again.
# Every release answers these alike, and a sound site shows them as it starts.
UNCHANGED_FAULTS = (Fault.LINK_LOST, Fault.NOT_READY, Fault.SAMPLES_FROZEN)


class Difference(NamedTuple):
    path: Path
    recorded: Row
    computed: Command


@dataclass
class Differences:
    count: int = 0
    first: list[Difference] = field(default_factory=list)

    def add(self, difference: Difference) -> None:
        self.count += 1
        if len(self.first) < KEPT:
            self.first.append(difference)


@dataclass
class Skipped:
    """Ticks in a row that one policy made, which was not given."""

    policy: str
    policy_sha256: str
    first_file: str
    last_file: str = ""
    ticks: int = 0


@dataclass
class Replay:
    """`corrected`: the recording is of an earlier release, and today's step is known to differ."""

    ticks: int = 0
    engaged_ticks: int = 0
    largest_w: float = 0.0
    differences: Differences = field(default_factory=Differences)
    corrected: Differences = field(default_factory=Differences)
    skipped: list[Skipped] = field(default_factory=list)


def replay(policy_for: Callable[[str], Policy | None], paths: Iterable[Path]) -> Replay:
    """`policy_for` gives the policy to check a stretch against, from the recorded one's digest."""
    result = Replay()
    stretch: _Stretch | Skipped | None = None
    for path in paths:
        for entry in read_recording(path):
            if isinstance(entry, Checkpoint):
                if policy := policy_for(entry.policy_sha256):
                    stretch = _Stretch(policy, entry)
                elif not (
                    isinstance(stretch, Skipped) and stretch.policy_sha256 == entry.policy_sha256
                ):
                    stretch = Skipped(entry.policy_name, entry.policy_sha256, str(path))
            elif isinstance(stretch, Skipped):
                if not stretch.ticks:
                    result.skipped.append(stretch)
                stretch.last_file, stretch.ticks = str(path), stretch.ticks + 1
            elif stretch:
                try:
                    stretch.check(path, entry, result)
                except (ArithmeticError, IndexError, TypeError, ValueError):
                    raise damaged(path, entry.line) from None  # No run leaves such a state.
    return result


class _Stretch:
    """The rows that follow one checkpoint."""

    def __init__(self, policy: Policy, checkpoint: Checkpoint) -> None:
        self._policy = policy
        self._wiring: Wiring = checkpoint.wiring
        self._old: first_release.State | None = None
        if isinstance(state := checkpoint.state, first_release.State):
            self._old, state = state, first_release.as_today(state)
        self._state: State = state
        self._is_second_release = checkpoint.version == 2
        self._excused_ticks = 0
        _suit_forecast(policy, state)

    def check(self, path: Path, row: Row, result: Replay) -> None:
        computed = today = step(self._policy, self._state, row.sample, self._wiring)
        if self._old:
            computed, self._old = first_release.step(self._policy, self._old, row.sample)
        result.ticks += 1
        result.engaged_ticks += computed.engaged
        agrees = self._agree(computed, row.command)
        if self._is_second_release and self._is_corrected(today, row.command, agrees):
            result.corrected.add(Difference(path, row, today))
            return
        result.largest_w = max(result.largest_w, *_gaps_w(computed, row.command))
        if not agrees:
            result.differences.add(Difference(path, row, computed))
        elif self._old and not self._agree(today, row.command):
            result.corrected.add(Difference(path, row, today))
            # The plant went on by the old command, so today's law must go on from there too.
            self._state = first_release.as_today(self._old)

    def _is_corrected(self, today: Command, recorded: Command, agrees: bool) -> bool:
        """The second release's checks are not kept, so only its sound ticks can be confirmed.

        A departure is excused if it begins in or soon after a fault, or while today's checks
        doubt a reading, and then for as long as it lasts.
        """
        safety = self._state.safety
        speed, production = safety.monitor.speed, safety.monitor.production
        doubted = safety.faults.pending or speed.status is OUTLIER or speed.age > production.age
        unchanged = agrees and today.fault in UNCHANGED_FAULTS
        faulty = (doubted or today.fault or recorded.fault) and not unchanged
        if faulty or (self._excused_ticks and not agrees):
            self._excused_ticks = ticks_in(AFTER_FAULT_S, self._policy.plant.step_s) + 1
        elif self._excused_ticks:
            self._excused_ticks -= 1
        return bool(self._excused_ticks) and not agrees

    def _agree(self, computed: Command, recorded: Command) -> bool:
        most_w = TOLERANCE * self._policy.plant.p_max_w
        same_cause = (computed.mode, computed.fault) == (recorded.mode, recorded.fault)
        return same_cause and all(gap_w <= most_w for gap_w in _gaps_w(computed, recorded))


def _suit_forecast(policy: Policy, state: State) -> None:
    """The forecasts of another policy are begun again."""
    forecast = state.estimates.forecast
    for forecaster, history in (
        (policy.forecast, forecast.history),
        (policy.preview.forecast if policy.preview else None, forecast.preview.history),
    ):
        if forecaster and not forecaster.fits(history):
            state.estimates.forecast = ForecastState(forecast.sea_started, sea=forecast.sea)


def _gaps_w(computed: Command, recorded: Command) -> tuple[float, float]:
    grid_w = abs(computed.p_grid_w - recorded.p_grid_w) if computed.engaged else 0.0
    return grid_w, abs(computed.p_sto_w - recorded.p_sto_w)
