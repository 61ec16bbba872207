"""The debouncer: the one place where the outcome of a check sets or clears a fault."""

from dataclasses import dataclass, field
from typing import TypeAlias

from .faults import FAULTS, NO_FAULT, Fault
from .parameters import Parameters, ticks_in

Outcome: TypeAlias = int  # PASS, CANNOT_TEST, or the fault with which the check fails.
PASS = 0
CANNOT_TEST = -1


@dataclass(slots=True)
class Debouncer:
    fault: Fault = NO_FAULT
    count: int = 0  # Outcomes in a row that differ from `fault`.


@dataclass(slots=True)
class Faults:
    """A debouncer for each check."""

    converter: Debouncer = field(default_factory=Debouncer)
    charge: Debouncer = field(default_factory=Debouncer)
    charge_stuck: Debouncer = field(default_factory=Debouncer)
    response: Debouncer = field(default_factory=Debouncer)
    balance: Debouncer = field(default_factory=Debouncer)
    charge_level: Debouncer = field(default_factory=Debouncer)
    speed: Debouncer = field(default_factory=Debouncer)
    speed_stuck: Debouncer = field(default_factory=Debouncer)
    accel_stuck: Debouncer = field(default_factory=Debouncer)
    motion: Debouncer = field(default_factory=Debouncer)
    production_stuck: Debouncer = field(default_factory=Debouncer)
    pto_law: Debouncer = field(default_factory=Debouncer)
    production: Debouncer = field(default_factory=Debouncer)
    limits: Debouncer = field(default_factory=Debouncer)
    preview: Debouncer = field(default_factory=Debouncer)
    gravest: Fault = NO_FAULT
    pending: bool = False  # Some fault is set or on its way. Otherwise a pass changes nothing.


def debounce(
    params: Parameters, faults: Faults, check: Debouncer, outcome: Outcome, conclusive: bool = False
) -> None:
    """Sets or clears after the fault table's times; or at once, if the outcome is `conclusive`."""
    if outcome == check.fault:
        check.count = 0
    elif outcome != CANNOT_TEST:
        faults.pending = True
        check.count += 1
        if outcome == PASS:
            needed = FAULTS[check.fault].clear_ticks
        else:
            needed = ticks_in(FAULTS[Fault(outcome)].set_s, params.plant.step_s)
        if conclusive or check.count >= needed:
            check.fault, check.count = Fault(outcome), 0


def is_suspect(check: Debouncer) -> bool:
    """Whether its fault is set, or on its way."""
    return check.fault is not NO_FAULT or check.count > 0


def rank_faults(faults: Faults) -> None:
    """Finds the fault with the gravest event. Of equals, the first in this order is named."""
    faults.gravest, faults.pending = NO_FAULT, False
    for check in (
        faults.converter,
        faults.charge,
        faults.charge_stuck,
        faults.response,
        faults.balance,
        faults.charge_level,
        faults.speed,
        faults.speed_stuck,
        faults.accel_stuck,
        faults.motion,
        faults.production_stuck,
        faults.pto_law,
        faults.production,
        faults.limits,
        faults.preview,
    ):
        if check.fault or check.count:
            faults.pending = True
            if not faults.gravest or FAULTS[check.fault].event > FAULTS[faults.gravest].event:
                faults.gravest = check.fault
