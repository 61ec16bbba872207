"""Reads a device profile from TOML."""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.files import StrPath, read_limited
from swellsmooth_runtime.formats.toml_file import MAX_TOML_BYTES, parse_toml
from swellsmooth_runtime.modbus import sunspec
from swellsmooth_runtime.modbus.block import Block
from swellsmooth_runtime.modbus.profile import (
    INPUTS,
    MEASURED,
    RATINGS,
    SEQUENCES,
    STORAGE,
    WRITTEN,
    Profile,
)
from swellsmooth_runtime.modbus.profile_rules import check_profile
from swellsmooth_runtime.modbus.profile_tables import (
    numbers,
    read_copies,
    read_flags,
    read_mode_codes,
    read_signal,
    read_steps,
)
from swellsmooth_runtime.modbus.sunspec import NOT_IMPLEMENTED, Table

# Each built-in profile is a file of that name.
BUILT_IN = tuple(
    (pkgutil.get_data("swellsmooth_runtime", "profiles/index.txt") or b"").decode().split()
)
KEYS = (
    *("version", "caution", "device_id", "timeout_s", "connect_timeout_s", "connect_pause_s"),
    *("gap_s", "echo", "function_6", "function_23", "read_through", "word_order", "byte_order"),
    *("watchdog_s", "delay_s", "lag_s", "scale_period_s", "start_timeout_s", "read_back"),
    *("ratings", *INPUTS, *WRITTEN, *SEQUENCES),
)
NO_WATCHDOG = (
    "so a dead controller would leave the bank charging or discharging. Add a [watchdog] or a "
    '[heartbeat] table; or watchdog = "setpoint" if the device stops when its setpoint is not '
    'rewritten; or watchdog = "none" to accept that risk'
)


def profile_bytes(path: StrPath) -> bytes:
    """The text of a profile file, or of one of BUILT_IN by its name."""
    if path in BUILT_IN:
        return pkgutil.get_data("swellsmooth_runtime", f"profiles/{path}.toml") or b""
    return read_limited(path, MAX_TOML_BYTES, "device profile")


def profile_section(path: StrPath) -> Section:
    source = f"the {path} profile" if path in BUILT_IN else str(path)
    return parse_toml(profile_bytes(path), source, "device profile")


def load_profile(path: StrPath = "default") -> Profile:
    return read_profile(profile_section(path))


def read_profile(top: Section) -> Profile:
    """A SunSpec profile comes laid out as on a device that has every point. See `located`."""
    top.allow(*KEYS)
    for table in sunspec.model_tables(top.values):
        point = Section(table, top.source, f"model {table['model']}: ")
        point.integer("model", least=1, most=sunspec.END - 1)
        for key, default in (("address", None), ("scale_address", 2)):
            point.integer(key, default, least=2, most=2000)
    reaches = sunspec.reaches(top.values)
    models = sunspec.lay_out(reaches) if reaches else {}
    for name in top.values.keys() - SEQUENCES:
        # Validate every alternative now, not when a device first needs it.
        if isinstance(top.values[name], list):
            for choice in top.sections(name)[1:]:
                located({**top.values, name: choice.values}, top.source, models, _always)
    return located(top.values, top.source, models, _always)


def located(
    template: Mapping[str, Any],
    source: str,
    models: Mapping[int, Block],
    has: Callable[[Table], bool],
) -> Profile:
    """The profile of a device that keeps its models there, and `has` those points."""
    profile = _read(_placed(template, source, models, has))
    return replace(profile, models=models, template=template) if models else profile


def _always(_: Table) -> bool:
    return True


def _placed(
    template: Mapping[str, Any],
    source: str,
    models: Mapping[int, Block],
    has: Callable[[Table], bool],
) -> Section:
    """The tables with plain addresses. Of a list of choices, the first that the device has."""

    def choose(name: str, choices: list[Table]) -> list[Table]:
        for table in choices:
            if (found := sunspec.moved(table, models, has)) is None:
                continue
            if "model" in table and name in MEASURED and str(table.get("type")) in NOT_IMPLEMENTED:
                found.setdefault("sentinels", [NOT_IMPLEMENTED[table["type"]]])
            if "constant" in found:
                found = found | {"constant": each("constant", Section(found, source, f"{name}."))}
            return [found]
        if all(table.get("optional") is True for table in choices):
            return []
        points = " or ".join(f"offset {t['address']} of model {t['model']}" for t in choices)
        remedy = '. Without it, set watchdog = "heartbeat" or "none"' * (name == "watchdog")
        raise InputError(f"{source}: the device does not implement {name}, at {points}{remedy}.")

    def each(name: str, owner: Section) -> list[Table]:
        return [found for step in owner.sections(name) for found in choose(name, [{**step.values}])]

    top = Section(template, source)
    placed: dict[str, Any] = {}
    for name, value in template.items():
        if name in SEQUENCES:
            placed[name] = each(name, top)
        elif name in (*INPUTS, *WRITTEN) and isinstance(value, dict | list):
            choices = [top.section(name)] if isinstance(value, dict) else top.sections(name)
            if found := choose(name, [{**choice.values} for choice in choices]):
                placed[name] = found[0]
        else:
            placed[name] = value
    return Section(placed, source)


def _read(top: Section) -> Profile:
    top.integer("version", 1, least=1, most=1)
    tables = [n for n in (*INPUTS, *WRITTEN) if n in top and not _watchdog_in_words(top, n)]
    if all(name in top for name in STORAGE[:2]):
        raise InputError(f"{top.source}: give exactly one of the tables {', '.join(STORAGE)}.")
    signals = {name: read_signal(top, top.section(name), name) for name in tables}
    ratings, setpoint, bank = map(top.section, ("ratings", "setpoint", "bank_voltage"))
    ratings.allow(*RATINGS)
    timed = "watchdog" in signals
    profile = Profile(
        source=top.source,
        caution=top.text("caution", ""),
        signals=signals,
        mode_codes=read_mode_codes(top.section("mode")),
        **_link_settings(top),
        flags=read_flags(top, signals),
        stopped=numbers(top.section("status"), "stopped"),
        ratings={key: ratings.number(key, above=0) for key in ratings.values},
        **_bank_settings(bank),
        bank_power=setpoint.choice("power", ("grid", "bank"), "grid") == "bank",
        percent=setpoint.flag("percent", "rated_w" in setpoint),
        rated_w=setpoint.number("rated_w", above=0) if "rated_w" in setpoint else None,
        delay_s=top.number("delay_s", 0, least=0, most=60),
        lag_s=top.number("lag_s", 0, least=0, most=60),
        watchdog=_read_watchdog(top),
        watchdog_s=top.number("watchdog_s", 1, above=0, most=3600),
        fed_by_reads=timed and top.section("watchdog").flag("fed_by_reads", False),
        scale_period_s=top.number("scale_period_s", 0, least=0, most=3600),
        start_timeout_s=top.number("start_timeout_s", 60, above=0, most=3600),
        copies=read_copies(setpoint, signals.get("setpoint")),
        constants=read_steps(top, setpoint, "constant"),
        setup=read_steps(top, top, "setup"),
        start=read_steps(top, top, "start"),
        stop=read_steps(top, top, "stop"),
        clear_fault=read_steps(top, top, "clear_fault"),
    )
    check_profile(profile, top)
    return profile


def _link_settings(top: Section) -> dict[str, Any]:
    """The fields of a Profile that say how to talk to the device."""
    return {
        "device_id": top.integer("device_id", 1, least=0, most=255),
        "timeout_s": top.number("timeout_s", above=0, most=10) if "timeout_s" in top else None,
        "connect_timeout_s": top.number("connect_timeout_s", 0.3, above=0, most=60),
        "connect_pause_s": top.number("connect_pause_s", 0, least=0, most=60),
        "gap_s": top.number("gap_s", 0, least=0, most=1),
        "echo": top.flag("echo", False),
        "function_6": top.flag("function_6", False),
        "read_back": top.flag("read_back", True),
        "function_23": top.flag("function_23", False),
        "read_through": top.integer("read_through", 0, least=0, most=120),
    }


def _bank_settings(bank: Section) -> dict[str, Any]:
    """The fields of a Profile that convert the bank's voltage to its energy."""
    missing = None if "capacitance_f" in bank or "v_min_v" in bank else math.nan
    return {
        "capacitance_f": bank.number("capacitance_f", missing, above=0),
        "v_min_v": bank.number("v_min_v", missing, least=0, most=1e9),
        "terminal_voltage": bank.choice("at", ("terminals", "cells"), "terminals") == "terminals",
    }


def _watchdog_in_words(top: Section, name: str) -> bool:
    return name == "watchdog" and not isinstance(top.values[name], dict)


def _read_watchdog(top: Section) -> str:
    if "watchdog" in top:
        if not _watchdog_in_words(top, "watchdog"):
            return "timeout"
        kind = top.choice("watchdog", ("heartbeat", "setpoint", "none"))
        if kind == "heartbeat" and "heartbeat" not in top:
            top.refuse("watchdog", "needs a [heartbeat], which the device does not have")
        return kind
    if "setpoint" in top and "heartbeat" not in top:
        top.refuse("watchdog", f"is missing, {NO_WATCHDOG}")
    return "heartbeat" if "heartbeat" in top else "none"
