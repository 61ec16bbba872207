"""A device profile: where a device keeps each signal, how it is started, and how to talk to it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import SIGNALS
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.modbus.block import Block, blocks
from swellsmooth_runtime.modbus.signal import Image, Register, Signal

STORAGE = ("e_sto", "state_of_charge", "bank_voltage")
# Each measured table and its unit: the core's signals, and the other forms that devices give.
UNITS = {signal.name: signal.unit for signal in SIGNALS.values()} | {
    "state_of_charge": "",
    "bank_voltage": "V",
    "charge_current_limit": "A",
    "discharge_current_limit": "A",
    "rated_power": "W",
}
MEASURED = tuple(UNITS)
MOTION = ("speed", "accel", "p_prod")  # What the bank's power must follow closely.
FLAGS = ("ready", "fault", "local")
INPUTS = (*MEASURED, "counter", "status", *FLAGS)
OUTPUTS = ("setpoint", "heartbeat", "mode")
WRITTEN = (*OUTPUTS, "watchdog")
SEQUENCES = ("setup", "start", "stop", "clear_fault")
# The limits of the bank that a step can write, in place of a number.
BANK_LIMITS = ("v_min_v", "v_max_v", "charge_current_a", "discharge_current_a")
RATINGS = ("p_max_w", "p_sto_max_w", "e_rated_j", "step_s")
RATING_TOLERANCE = 1e-3


class Flag(NamedTuple):
    """One of FLAGS. It is up when `signal` has this `bit` set, or else one of these `values`."""

    kind: str
    signal: str
    bit: int | None = None
    values: tuple[int, ...] = ()

    def up(self, raw: int) -> bool:
        return raw in self.values if self.bit is None else bool(raw >> self.bit & 1)


@dataclass(frozen=True)
class Step:
    """Write `value`, a number or one of BANK_LIMITS. Then wait `pause_s`, and `until` a status.

    The step is skipped if `when` is given and the status is not in it. A refusal is not a failure
    if the signal is optional. A setup step is written again every `signal.period_s`, if that is not
    0, and whenever its bank limit changes.
    """

    signal: Signal
    value: float | str
    when: tuple[int, ...] = ()
    until: tuple[int, ...] = ()
    pause_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Profile:
    source: str
    signals: Mapping[str, Signal]
    mode_codes: Mapping[Mode, int]
    device_id: int
    timeout_s: float | None  # None: it follows the plant's step.
    connect_timeout_s: float
    gap_s: float
    watchdog_s: float
    echo: bool
    function_23: bool
    read_through: int
    function_6: bool = False
    read_back: bool = True
    connect_pause_s: float = 0.0
    caution: str = ""
    flags: tuple[Flag, ...] = ()
    stopped: tuple[int, ...] = ()  # The status of a device that waits to be started.
    ratings: Mapping[str, float] = field(default_factory=dict)
    capacitance_f: float = math.nan
    v_min_v: float = math.nan
    terminal_voltage: bool = True  # `bank_voltage` includes the drop in the ESR.
    bank_power: bool = False  # The setpoint is P_sto, and not P_grid.
    percent: bool = False  # The setpoint is in per cent of `rated_w`, or else of `rated_power`.
    rated_w: float | None = None
    delay_s: float = 0.0
    lag_s: float = 0.0
    watchdog: str = "none"  # What feeds it: "heartbeat", "timeout", "setpoint" or "none".
    fed_by_reads: bool = False
    scale_period_s: float = 0.0  # How often, at least, the outputs' scale factors are read.
    start_timeout_s: float = 60.0
    copies: tuple[Signal, ...] = ()  # Take the same number as the setpoint: one for each phase.
    constants: tuple[Step, ...] = ()  # Written with the setpoint.
    setup: tuple[Step, ...] = ()
    start: tuple[Step, ...] = ()
    stop: tuple[Step, ...] = ()
    clear_fault: tuple[Step, ...] = ()
    # A SunSpec profile: each model's registers, from its id on, and the file's own tables.
    models: Mapping[int, Block] = field(default_factory=dict)
    template: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def storage(self) -> str:
        """The name of the signal that tells the stored energy; empty if there is none."""
        return next((name for name in STORAGE if name in self.signals), "")

    @property
    def status_bits(self) -> dict[str, int]:
        return {f.kind: f.bit for f in self.flags if f.signal == "status" and f.bit is not None}

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return (*self.constants, *self.setup, *self.start, *self.stop, *self.clear_fault)

    @cached_property
    def written(self) -> list[Signal]:
        """Every signal that a controller may write."""
        outputs = [signal for name, signal in self.signals.items() if name in WRITTEN]
        return [*outputs, *self.copies, *(step.signal for step in self.steps)]

    @cached_property
    def polls(self) -> dict[Block, float]:
        """Each read and its period, quickest first. What a quicker one covers is not read again."""
        spans: list[tuple[float, tuple[Register, ...]]] = []
        for name, signal in self.signals.items():
            if name in INPUTS:
                period_s = signal.period_s
                spans.append((period_s, signal.registers))
                spans += [(period_s, (signal.scale_register,))] if signal.scale_register else []
        scales = [signal.scale_register for signal in self.written if signal.scale_register]
        spans += [(self.scale_period_s, (register,)) for register in scales]
        polls: dict[Block, float] = {}
        for period_s in sorted({period_s for period_s, _ in spans}):
            left = (
                span
                for its_s, span in spans
                if its_s == period_s and not any(all(map(b.holds, span)) for b in polls)
            )
            polls |= dict.fromkeys(blocks(left, self.read_through, self.models.values()), period_s)
        return polls

    @cached_property
    def reads(self) -> list[Block]:
        return list(self.polls)

    @cached_property
    def quick_reads(self) -> list[Block]:
        """The reads that are made in every tick."""
        return [block for block, period_s in self.polls.items() if not period_s]

    @cached_property
    def urgent_reads(self) -> list[Block]:
        """Those of `quick_reads` that must come before the tick's write."""
        signals = (self.signals.get(name) for name in (*MOTION, "counter", "setpoint"))
        firsts = [signal.registers[0] for signal in signals if signal]
        return [block for block in self.quick_reads if any(map(block.holds, firsts))]

    @cached_property
    def writes(self) -> list[Block]:
        """The writes of a setpoint. The mode comes last, so that it never enables an old one."""
        signals = [*self.copies, *(step.signal for step in self.constants)]
        signals += [self.signals[name] for name in ("setpoint", "mode") if name in self.signals]
        if signals and (heartbeat := self.signals.get("heartbeat")) and not heartbeat.period_s:
            signals.append(heartbeat)
        mode = self.signals["mode"].registers[0] if "mode" in self.signals else ("", 0)
        first = self.signals["setpoint"].registers[0] if signals else ("", 0)
        found = blocks(signal.registers for signal in signals)
        return sorted(found, key=lambda block: (block.holds(mode), not block.holds(first)))

    @cached_property
    def output_block(self) -> Block:
        """The read that brings back the setpoint, and what lies near it of the other outputs."""
        spans = [self.signals[name].registers for name in OUTPUTS if name in self.signals]
        spans += [step.signal.registers for step in self.constants]
        setpoint = self.signals["setpoint"]
        if setpoint.scale_register and self.scale_period_s:
            spans.append((setpoint.scale_register,))
        found = blocks(spans, self.read_through, self.models.values())
        return next(block for block in found if block.holds(setpoint.registers[0]))

    @cached_property
    def tick_writes(self) -> list[Block]:
        """Those of `writes` that go out in every tick. The rest wait for a change, or a period."""
        signals = (*self.copies, *(self.signals[name] for name in OUTPUTS if name in self.signals))
        firsts = [signal.registers[0] for signal in signals if not signal.period_s]
        return [block for block in self.writes if any(map(block.holds, firsts))]

    def flag(self, kind: str, image: Image) -> bool:
        """A device is ready if all its flags say so, and faulty or local if any does."""
        ups = (f.up(int(self.signals[f.signal].raw(image))) for f in self.flags if f.kind == kind)
        return all(ups) if kind == "ready" else any(ups)

    def setpoint_unit_w(self, image: Image) -> float:
        """The watts in 1 of the setpoint's decoded value."""
        if not self.percent:
            return 1.0
        return (self.rated_w or self.signals["rated_power"].decode(image)) / 100

    def energy_j(self, stored: float, plant: Plant) -> float:
        """E_sto, from the storage signal's value."""
        if self.storage == "bank_voltage":
            capacitance_f, v_min_v = self.bank_law(plant)
            return capacitance_f * (stored * abs(stored) - v_min_v**2) / 2
        return stored * plant.e_rated_j if self.storage == "state_of_charge" else stored

    def stored(self, e_sto_j: float, plant: Plant) -> float:
        """The inverse of `energy_j`."""
        if self.storage == "bank_voltage":
            capacitance_f, v_min_v = self.bank_law(plant)
            return math.sqrt(max(v_min_v**2 + 2 * e_sto_j / capacitance_f, 0.0))
        return e_sto_j / plant.e_rated_j if self.storage == "state_of_charge" else e_sto_j

    def bank_law(self, plant: Plant) -> tuple[float, float]:
        """The capacitance and the lowest voltage: the profile's, or the plant's, or NaN."""
        if plant.bank and math.isnan(self.capacitance_f):
            return plant.bank.capacitance_f, plant.bank.v_min_v
        return self.capacitance_f, self.v_min_v

    def altered(self, change: Callable[[Signal], Signal]) -> "Profile":
        return replace(self, signals={name: change(s) for name, s in self.signals.items()})

    def without(self, tables: Collection[str]) -> "Profile":
        signals = {name: signal for name, signal in self.signals.items() if name not in tables}
        template = {name: value for name, value in self.template.items() if name not in tables}
        return replace(self, signals=signals, template=template)

    def check_plant(self, plant: Plant, policy_source: str) -> None:
        """Refuse a policy made for other ratings, or one whose setpoints would not fit."""
        check_ratings(plant, policy_source, self.ratings, self.source)
        setpoint = self.signals.get("setpoint")
        if setpoint is None or setpoint.scale_address is not None:
            return
        most = 100 if self.percent else plant.p_sto_max_w if self.bank_power else plant.p_max_w
        try:
            for value in (most, -most) if self.bank_power else (most,):
                setpoint.encode(value, {})
        except ValueError as error:
            raise InputError(
                f"{self.source}: setpoint: the rated power {error}. Correct its type or scale."
            ) from None


def check_ratings(plant: Plant, source: str, ratings: Mapping[str, float], owner: str) -> None:
    for key, stated in ratings.items():
        if not math.isclose(getattr(plant, key), stated, rel_tol=RATING_TOLERANCE):
            raise InputError(
                f"{source}: the policy is made for {key} = {getattr(plant, key):g}, but {owner} "
                f"states {stated:g}. Solve it again with this converter's plant file."
            )
