"""What a tick did, and the running totals that an operator sees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import ENGAGED, Mode
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import Command, State, capacity_j
from swellsmooth_runtime.formats.amounts import amount_text

START_UP_S = 2.0  # The devices of a sound site may answer this long after one another.
# A refusal that only shows when the outputs are read back takes up to this many ticks to show.
READBACK_TICKS = 2


class Tick(NamedTuple):
    time_s: float  # On the tick clock, from the start of the run.
    policy: Policy
    policy_sha256: str
    before: State
    sample: Sample
    command: Command
    after: State
    latency_s: float  # From when the tick was due until its write had ended.
    problem: str = ""  # The site's own words for what went wrong.

    @property
    def cause(self) -> str:
        """What is wrong, in one line; empty if nothing is."""
        fault, problem = self.command.fault, " ".join(self.problem.split())
        if not fault:
            return problem
        return f"{fault.name.lower()} ({problem})" if problem else fault.name.lower()


@dataclass
class Status:
    """Its public members are the keys of `run --json`. Counting replaces them, and mutates none."""

    mode: Mode = Mode.STARTING
    last_fault: Fault = Fault.NONE
    ticks: int = 0
    overruns: int = 0  # Ticks that were skipped.
    faulty_ticks: int = 0
    latency_s: float = 0.0
    worst_latency_s: float = 0.0
    p_grid_w: float = math.nan
    e_sto_j: float = math.nan
    dry_run: bool = False
    engaged_ticks: int = 0  # Those in which the converter showed that it took our setpoint.
    capacity_j: float = math.nan  # As the energy balance implies it,
    health: float = math.nan  # and as a share of the plant's.
    cause: str = ""  # What is wrong now.
    faults: Mapping[str, int] = field(default_factory=dict)  # The ticks of each.

    _up_s: float = 0.0  # The time since the first setpoint.
    _taken_ticks: int = 0  # Engaged ticks since control was last taken or refused.
    _proven: bool = False
    _dropped: bool = False

    @property
    def in_control(self) -> bool:
        return self.mode in ENGAGED and self._taken_ticks > READBACK_TICKS

    @property
    def has_controlled(self) -> bool:
        """A run that ends on its first setpoints counts as having had control."""
        return self._proven or (self._up_s > 0 and not (self._dropped or self.dry_run))

    def count(self, tick: Tick) -> None:
        command, plant = tick.command, tick.policy.plant
        self._count_control(tick)
        self._count_fault(command, plant.step_s)
        self.mode, self.cause = command.mode, tick.cause
        self.ticks += 1
        self.latency_s = tick.latency_s
        self.worst_latency_s = max(self.worst_latency_s, tick.latency_s)
        self.p_grid_w = command.p_grid_w if command.engaged else math.nan
        self.e_sto_j = tick.sample.e_sto_j
        self.capacity_j = capacity_j(tick.policy, tick.after)
        self.health = self.capacity_j / plant.e_rated_j

    def facts(self) -> dict[str, Any]:
        facts = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        return facts | {"mode": self.mode.name.lower(), "last_fault": self.last_fault.name.lower()}

    def line(self) -> str:
        """An installer goes by its start: "policy" only while the converter follows the policy."""
        mode = self.mode.name.lower()
        if self.dry_run:
            mode = f"dry run: {mode}"
        elif self.mode in ENGAGED and not self.in_control:
            mode = f"offering {mode}"
        capacity = "not yet known"
        if math.isfinite(self.health):
            capacity = f"{_shown(self.capacity_j, 'J')}, {100 * self.health:.0f} % of the plant's"
        return (
            f"{mode}{': ' if self.cause else ''}{self.cause}; P_grid {_shown(self.p_grid_w, 'W')}; "
            f"E_sto {_shown(self.e_sto_j, 'J')}; capacity {capacity}; {self.ticks} ticks, "
            f"{self.engaged_ticks} engaged, {self.overruns} overruns; "
            f"latency {self.latency_s * 1e3:.1f} ms; last fault: {self.last_fault.name.lower()}"
        )

    def _count_control(self, tick: Tick) -> None:
        sample, offered = tick.sample, self.mode in ENGAGED and not self.dry_run
        willing = sample.ready and not (sample.local or sample.tripped or sample.overwritten)
        if offered and sample.link_ok and willing:
            self.engaged_ticks += 1
            self._taken_ticks += 1
            self._proven |= self._taken_ticks > READBACK_TICKS
        elif sample.link_ok or not offered:  # One lost frame says nothing either way.
            self._taken_ticks = 0
        self._dropped |= offered and not tick.command.engaged

    def _count_fault(self, command: Command, step_s: float) -> None:
        if command.fault:
            name = command.fault.name.lower()
            self.last_fault, self.faulty_ticks = command.fault, self.faulty_ticks + 1
            self.faults = {**self.faults, name: self.faults.get(name, 0) + 1}
        elif command.mode is Mode.POLICY and self._up_s < START_UP_S:
            # Connecting, and waiting for an inverter to start, are no faults once they have worked.
            self.last_fault, self.faulty_ticks, self.faults = Fault.NONE, 0, {}
            self._up_s = START_UP_S
        if self._up_s or command.engaged:
            self._up_s += step_s


def _shown(value: float, symbol: str) -> str:
    return amount_text(value, symbol) if math.isfinite(value) else "none"
