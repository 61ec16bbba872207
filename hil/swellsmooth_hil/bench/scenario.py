"""A scenario: the faults to inject, and what the converter should see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from swellsmooth_hil.bench.faults import KINDS, Injection, Place
from swellsmooth_runtime import InputError, Plant, host
from swellsmooth_runtime.core.signals import SIGNALS
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.files import StrPath
from swellsmooth_runtime.formats.toml_file import load_toml
from swellsmooth_runtime.modbus.profile import MEASURED, Profile
from swellsmooth_runtime.modbus.site import Site

VERSION = 2
MODES = ("policy", "fallback", "released", "local")
LONGEST_S = 1e9
MOST_REPEATS = 100_000
# The bounds of each sort of value that a fault takes.
VALUES: dict[str, dict[str, float]] = {
    "any": {"least": -1e38, "most": 1e38},
    "size": {"above": 0, "least": 1e-30, "most": 1e30},
    "share": {"least": 0, "most": 1},
    "factor": {"least": 0.01, "most": 100},
    "direction": {},
}


@dataclass(frozen=True)
class Expectation:
    """`mode` holds in every step that ends from `from_s` to `to_s`, or with `once` in any.

    "released" means that the controller has written mode 0. "local" means that the converter is
    left to itself, for that reason or another, such as a watchdog that has expired.
    """

    mode: str
    from_s: float
    to_s: float
    once: bool = False


@dataclass(frozen=True)
class Scenario:
    faults: tuple[Injection, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    max_limited_steps: int | None = None
    seed: int = 0
    source: str = "the scenario"

    def check(
        self, site: Site, plant: Plant, links: Sequence[str], duration_s: float, launched: bool
    ) -> None:
        """Refuse what this bench cannot do, so that no fault passes by not being injected."""
        tables: dict[Injection, Injection] = {}  # Repeats come from one table of the file.
        for fault in self.faults:
            tables.setdefault(replace(fault, at_s=0), fault)
        for fault in self.faults:
            if fault.at_s >= duration_s:
                self._refuse(fault, f"it starts after the run's {duration_s:g} s")
        for fault in tables.values():
            if fault.place is Place.CONTROLLER and not launched:
                self._refuse(fault, "only `hil run` starts the controller")
            if problem := why_impossible(fault, site, plant, links):
                self._refuse(fault, problem)
        for number, expectation in enumerate(self.expectations, 1):
            if expectation.to_s > duration_s + 1e-9:
                raise InputError(
                    f"{self.source}: expect[{number}].to_s = {expectation.to_s:g} is after the "
                    f"run's {duration_s:g} s. Shorten it, or use a longer series."
                )

    def _refuse(self, fault: Injection, problem: str) -> None:
        which = f"the fault at {fault.at_s:g} s, {fault.label}"
        raise InputError(f"{self.source}: {which}, cannot happen: {problem}.")


def why_impossible(fault: Injection, site: Site, plant: Plant, links: Sequence[str]) -> str | None:
    """Why `fault` cannot happen on this site, whose devices have these links, "tcp" or "rtu"."""
    kind = KINDS[fault.kind]
    affected = [
        (member.profile, link)
        for number, (member, link) in enumerate(zip(site.members, links, strict=True), 1)
        if fault.affects(number, member is site.converter)
    ]
    if not affected:
        return f"the site has no device {fault.device}"
    if kind.link and all(link != kind.link for _, link in affected):
        return f"it needs the {kind.link} link"
    if kind.needs == "bank":
        return None if plant.bank else "the plant has no [bank]"
    if kind.needs and not any(_has(profile, kind.needs) for profile, _ in affected):
        return f"the profile has no {kind.needs}"
    if fault.signal and fault.signal not in site.suppliers:
        return f"the {'site' if len(site.members) > 1 else 'profile'} has no {fault.signal}"
    if fault.kind == "stop" and not host.can_pause():
        return "pausing a process needs Linux or macOS"
    return None


def _has(profile: Profile, part: str) -> bool:
    signals = profile.signals
    if part == "32-bit signal":
        return any(len(signals[name].registers) == 2 for name in signals if name in MEASURED)
    if part == "scale factor":
        return any(signal.scale_register for signal in signals.values())
    return part in signals or any(part == f"{flag.kind} bit" for flag in profile.flags)


def load_scenario(path: StrPath) -> Scenario:
    top = load_toml(path, "scenario")
    top.allow("version", "seed", "max_limited_steps", "fault", "expect")
    top.integer("version", VERSION, least=1, most=VERSION)
    limited = "max_limited_steps" in top
    return Scenario(
        faults=tuple(fault for table in top.sections("fault") for fault in _read_fault(table)),
        expectations=tuple(map(_read_expectation, top.sections("expect"))),
        max_limited_steps=top.integer("max_limited_steps", least=0, most=2**62)
        if limited
        else None,
        seed=top.integer("seed", 0, least=0, most=2**62),
        source=top.source,
    )


def repeated(fault: Injection, every_s: float, until_s: float) -> list[Injection]:
    """The fault, and then again every so often, as long as it starts before `until_s`."""
    count = max(math.ceil((until_s - fault.at_s) / every_s - 1e-9), 1)
    return [replace(fault, at_s=fault.at_s + number * every_s) for number in range(count)]


def _read_fault(section: Section) -> list[Injection]:
    name = section.choice("kind", KINDS)
    place, value = KINDS[name][:2]
    on_signal, on_device = (
        place is Place.SIGNAL,
        place in (Place.REGISTERS, Place.WIRE, Place.CONVERTER),
    )
    own = ["signal"] * on_signal + ["value"] * bool(value) + ["device"] * on_device
    section.allow("kind", "at_s", "duration_s", "every_s", "until_s", *own)
    names = [signal.name for signal in SIGNALS.values()]
    fault = Injection(
        name,
        at_s=section.number("at_s", least=0, most=LONGEST_S),
        duration_s=section.number("duration_s", 0, above=0, most=LONGEST_S),
        signal=section.choice("signal", names) if on_signal else "",
        value=section.number("value", None, **VALUES[value]) if value else 0.0,
        device=section.integer("device", least=1, most=1000) if "device" in section else 0,
    )
    if value == "direction" and abs(fault.value) != 1:
        section.refuse("value", "must be 1 or -1")
    if "every_s" not in section and "until_s" not in section:
        return [fault]
    every_s = section.number("every_s", above=fault.duration_s)
    last_s = fault.at_s + MOST_REPEATS * every_s
    return repeated(fault, every_s, section.number("until_s", above=fault.at_s, most=last_s))


def _read_expectation(section: Section) -> Expectation:
    section.allow("mode", "from_s", "to_s", "once")
    from_s = section.number("from_s", least=0)
    to_s = section.number("to_s", least=from_s)
    return Expectation(section.choice("mode", MODES), from_s, to_s, section.flag("once", False))
