"""Reads one table of a profile: a signal, its flags, or a step of a sequence."""

import math
from dataclasses import replace
from typing import Any

from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.modbus.profile import BANK_LIMITS, FLAGS, INPUTS, MEASURED, Flag, Step
from swellsmooth_runtime.modbus.signal import TYPES, Signal

MODES = (Mode.RELEASED, Mode.POLICY, Mode.FALLBACK)
MAX_PERIOD_S = 3600

_ORDERS = ("big", "little")
_PLACE_KEYS = ("table", "address", "type", "word_order", "byte_order", "optional")
_SCALE_KEYS = ("scale", "scale_address", "sign")
_TIME_KEYS = ("period_s", "stale_s")
_MEASURED_KEYS = (*_SCALE_KEYS, *_TIME_KEYS, "offset", "min", "max", "sentinels")
_STEP_KEYS = ("value", *_SCALE_KEYS)
_SEQUENCE_KEYS = (*_STEP_KEYS, "when", "until", "pause_s", "write_only")
# The keys of each table, besides those that say where it is.
_KEYS = {
    **dict.fromkeys(MEASURED, _MEASURED_KEYS),
    **dict.fromkeys(FLAGS, (*_TIME_KEYS, "bit", "values")),
    **dict.fromkeys(("start", "clear_fault"), _SEQUENCE_KEYS),
    "bank_voltage": (*_MEASURED_KEYS, "capacitance_f", "v_min_v", "at"),
    "counter": _TIME_KEYS,
    "status": (*_TIME_KEYS, *FLAGS, *(f"{flag}_bit" for flag in FLAGS), "stopped"),
    "setpoint": (*_SCALE_KEYS, "power", "percent", "rated_w", "constant", "copies"),
    "heartbeat": ("period_s", "max"),
    "mode": ("period_s", *(mode.name.lower() for mode in MODES)),
    "watchdog": ("period_s", "scale", "fed_by_reads"),
    "constant": _STEP_KEYS,
    "setup": (*_STEP_KEYS, "period_s", "max"),
    "stop": _SEQUENCE_KEYS,
}


def read_signal(top: Section, section: Section, name: str) -> Signal:
    """`name` is the kind of table that `section` is."""
    section.allow(*_PLACE_KEYS, *_KEYS[name])
    tables = ("input", "holding") if name in INPUTS else ("holding",)
    if name in MEASURED or name == "setpoint":
        kind = section.choice("type", TYPES)
    else:
        kinds = TYPES if "value" in _KEYS[name] else ("uint16", "uint32")
        kind = section.choice("type", kinds, "uint16")
    if (sign := section.integer("sign", 1, least=-1, most=1)) == 0:
        section.refuse("sign", "must be 1 or -1")
    if name == "heartbeat":
        section.integer("max", 1, least=1, most=0xFFFF)
    section.flag("write_only", False)  # Only discovery goes by it.
    low = section.number("min", -math.inf)
    scaled, expires = "scale_address" in section, "stale_s" in section
    period_s = section.number("period_s", 0, least=0, most=MAX_PERIOD_S)
    return Signal(
        table=section.choice("table", tables, tables[0]),
        address=section.integer("address", least=0, most=0xFFFF - kind.endswith("32")),
        type=kind,
        word_order=section.choice("word_order", _ORDERS, top.choice("word_order", _ORDERS, "big")),
        byte_order=section.choice("byte_order", _ORDERS, top.choice("byte_order", _ORDERS, "big")),
        scale=sign * section.number("scale", 1, above=0, least=1e-30, most=1e30),
        scale_address=section.integer("scale_address", least=0, most=0xFFFF) if scaled else None,
        offset=section.number("offset", 0),
        min=low,
        max=section.number("max", math.inf, above=low),
        sentinels=numbers(section, "sentinels", (int, float)),
        period_s=period_s,
        stale_s=section.number("stale_s", least=period_s, most=MAX_PERIOD_S) if expires else None,
        optional=section.flag("optional", False),
    )


def read_steps(top: Section, owner: Section, name: str) -> tuple[Step, ...]:
    return tuple(_read_step(top, section, name) for section in owner.sections(name))


def read_copies(section: Section, setpoint: Signal | None) -> tuple[Signal, ...]:
    addresses = numbers(section, "copies")
    if not all(0 <= address < 0xFFFF for address in addresses):
        section.refuse("copies", "must be addresses, from 0 to 65534")
    return tuple(replace(setpoint, address=address) for address in addresses if setpoint)


def read_flags(top: Section, signals: dict[str, Signal]) -> tuple[Flag, ...]:
    """Those in the status register, and those in registers of their own."""
    flags = []
    if "status" in signals:
        status = top.section("status")
        for kind in FLAGS:
            if kind in status or f"{kind}_bit" in status:
                flags.append(_read_flag(status, signals, kind, "status", f"{kind}_bit", kind))
        marks = [m for f in flags for m in ([("bit", f.bit)] if f.bit is not None else f.values)]
        if not marks or len(set(marks)) < len(marks):
            raise InputError(
                f"{top.source}: status needs ready_bit, fault_bit or local_bit, each on its own "
                "bit; or ready, fault or local, each with values of its own."
            )
    for kind in FLAGS:
        if kind in signals:
            flags.append(_read_flag(top.section(kind), signals, kind, kind, "bit", "values"))
    return tuple(flags)


def read_mode_codes(section: Section) -> dict[Mode, int]:
    codes = {m: section.integer(m.name.lower(), int(m), least=0, most=0xFFFF) for m in MODES}
    if codes[Mode.RELEASED] in (codes[Mode.POLICY], codes[Mode.FALLBACK]):
        section.refuse("released", "must differ from the codes for policy and fallback")
    return codes


def numbers(section: Section, key: str, kinds: tuple[type, ...] = (int,)) -> tuple[Any, ...]:
    described = f"a list of {'numbers' if float in kinds else 'whole numbers'}"
    values: list[Any] = section.typed(key, list, described, [])
    if not all(type(value) in kinds for value in values):
        section.refuse(key, f"must be {described}")
    return tuple(values)


def _read_flag(
    section: Section, signals: dict[str, Signal], kind: str, name: str, bit: str, values: str
) -> Flag:
    if (bit in section) == bool(numbers(section, values)):
        section.refuse(values, f"must list some values, or else give way to {bit}")
    if bit not in section:
        return Flag(kind, name, values=numbers(section, values))
    last = 16 * len(signals[name].registers) - 1
    return Flag(kind, name, bit=section.integer(bit, least=0, most=last))


def _read_step(top: Section, section: Section, name: str) -> Step:
    signal = read_signal(top, section, name)
    value: float | str
    if name == "setup" and isinstance(section.values.get("value"), str):
        value = section.choice("value", BANK_LIMITS)
    else:
        value = section.number("value")
        try:
            if signal.scale_address is None:
                signal.encode(value, {})
        except ValueError:
            section.refuse("value", f"does not fit {signal.type}. Correct its type or scale")
    for key in ("when", "until"):
        if key in section and "status" not in top:
            section.refuse(key, "needs a [status] table")
    pause_s = section.number("pause_s", 0, least=0, most=MAX_PERIOD_S)
    return Step(signal, value, numbers(section, "when"), numbers(section, "until"), pause_s)
