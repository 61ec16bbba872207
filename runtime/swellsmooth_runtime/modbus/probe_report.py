"""Probes a whole site, and returns its findings as data that can be written as JSON."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.modbus.line import TIMEOUT, channel_for
from swellsmooth_runtime.modbus.link import Link
from swellsmooth_runtime.modbus.probe import Survey, likely_mistakes, sample_site, sunspec_models
from swellsmooth_runtime.modbus.probe_physics import contradictions
from swellsmooth_runtime.modbus.profile import UNITS
from swellsmooth_runtime.modbus.site import Site, suppliers
from swellsmooth_runtime.modbus.station import Station
from swellsmooth_runtime.modbus.wire_time import exchange_s, tick_exchanges

REPLY_TIMEOUT_S = 1.0  # Generous, so that a slow device is measured and not missed.
SUNSPEC_DER = {701, 704}


def probe_site(
    site: Site, plant: Plant, known: bool, duration_s: float, timeout_s: float | None = None
) -> dict[str, Any]:
    """Only reads. Raises RunError if no device answers. `known`: the plant is the user's own."""
    with ExitStack() as stack:
        surveys = _open_surveys(stack, site, plant, timeout_s)
        rows = sample_site(surveys, plant, duration_s)
        devices = [_device_report(survey) for survey in surveys]
    if not any(survey.station.link.answered for survey in surveys):
        raise RunError(
            f"{'; '.join(device['problems'][0] for device in devices)}. "
            "Check the address, the device id, the serial settings and the wiring."
        )
    number = next((n for n, m in enumerate(site.members) if "setpoint" in m.profile.signals), 0)
    main = surveys[number].station
    problems, hints = _gathered(devices, "problems"), _gathered(devices, "hints")
    if rows and not hints:
        problems += _physics_problems(surveys, rows, main, known)
    signals: dict[str, Any] = {}
    for device in (devices[number], *devices):
        signals = signals | {n: s for n, s in device["signals"].items() if n not in signals}
    return {
        "signals": signals,
        "sample": _sample(rows[-1], main)._asdict() if rows else None,
        "round_trip_s": devices[number]["round_trip_s"],
        "problems": problems,
        "hints": hints,
        "warnings": list(_timing_warnings(site, surveys, plant.step_s)),
        "devices": devices,
    }


def _open_surveys(
    stack: ExitStack, site: Site, plant: Plant, timeout_s: float | None
) -> list[Survey]:
    """One survey for each device, in the site's order. `stack` closes their channels."""
    links: dict[int, Link] = {}
    for members in site.lines:
        channel = stack.enter_context(closing(channel_for(members)))
        for member in members:
            wait_s = timeout_s or max(member.profile.timeout_s or 0, REPLY_TIMEOUT_S)
            links[id(member)] = Link(channel, member.profile, wait_s)
    return [Survey(Station(member, links[id(member)], plant)) for member in site.members]


def _gathered(devices: Sequence[dict[str, Any]], key: str) -> list[str]:
    """All devices' messages under `key`, each with its device's name if there are several."""
    return [f"{d['name']}: " * (len(devices) > 1) + text for d in devices for text in d[key]]


def _sample(row: dict[str, float], converter: Station) -> Sample:
    measured: dict[str, Any] = {key: value for key, value in row.items() if key != "time_s"}
    return Sample(
        **measured,
        counter=converter.counter,
        ready=converter.ready,
        tripped=converter.tripped,
        local=converter.local,
        link_ok=not converter.lost,
    )


def _device_report(survey: Survey) -> dict[str, Any]:
    station, profile = survey.station, survey.station.profile
    image, link = survey.images[-1] if survey.images else {}, station.link
    problems = list(survey.problems())
    reachable = link.answered or link.channel.is_open
    sunspec = sunspec_models(link) if reachable and (problems or profile.models) else None
    hints = list(likely_mistakes(station)) if problems and link.answered else []
    if sunspec and not profile.models and not hints:
        der = {model["id"] for model in sunspec["models"]} >= SUNSPEC_DER
        advice = "try the sunspec-der profile" if der else "a profile can name its models"
        hints.append(f"This is a SunSpec device: {advice}.")
    if not link.answered:
        problems = [f"no answer from device {profile.device_id}: {problems[0]}"]
    state = "fault" if station.tripped else "ready" if station.ready else "not ready"
    return {
        "name": station.member.name,
        "link": str(station.member.address),
        "state": state + ", under local control" * station.local if station.ok else None,
        "round_trip_s": statistics.median(survey.times_s) if survey.times_s else None,
        "signals": {
            name: {
                "table": signal.table,
                "address": signal.address,
                "registers": [image[register] for register in signal.registers],
                "value": signal.decode(image),
                "unit": UNITS.get(name, ""),
            }
            for name, signal in profile.signals.items()
            if all(register in image for register in signal.registers)
        },
        "sunspec": sunspec,
        "problems": problems,
        "hints": hints,
    }


def _timing_warnings(site: Site, surveys: Sequence[Survey], step_s: float) -> Iterator[str]:
    """Warnings of timeouts and overruns that `run`, with its shorter waits, would have."""
    line = next((x for x in site.lines if any(m.profile.tick_writes for m in x)), [])
    busy_s = 0.0
    for survey in surveys:
        member, profile = survey.station.member, survey.station.profile
        if not (member in line and member.address and survey.times_s and profile.quick_reads):
            continue
        wire_s = sum(exchange_s(member.address, 8, block.size) for block in profile.quick_reads)
        each_s = statistics.median(survey.times_s) / len(profile.quick_reads)
        reply_s = each_s - wire_s / len(profile.quick_reads) - profile.gap_s
        busy_s += each_s * (1 + sum(not read for _, read in tick_exchanges(profile)))
        if reply_s > 0.8 * (wait_s := profile.timeout_s or TIMEOUT * step_s):
            yield (
                f"{member.name} takes {reply_s * 1e3:.0f} ms to reply, and `run` waits "
                f"{wait_s * 1e3:.0f} ms. Raise its timeout_s"
            )
    if busy_s > 0.9 * step_s:
        yield (
            f"the converter's link needs at least {busy_s * 1e3:.0f} ms in a tick of "
            f"{step_s * 1e3:g} ms. Give other devices their own links, or lengthen step_s"
        )


def _physics_problems(
    surveys: Sequence[Survey], rows: Sequence[dict[str, float]], main: Station, known: bool
) -> list[str]:
    plant, count_j = main.plant, 0.0
    for number in suppliers([survey.station.profile for survey in surveys]).get("e_sto", ()):
        profile, image = surveys[number].station.profile, surveys[number].station.image
        signal, full = profile.signals[profile.storage], profile.stored(plant.e_rated_j, plant)
        if signal.type != "float32":
            count_j = profile.energy_j(full + abs(signal.unit(image)), plant) - plant.e_rated_j
    holds_grid = "setpoint" in main.profile.signals and not main.profile.bank_power
    linear_law = holds_grid and main.ready and not main.tripped
    return list(contradictions(rows, plant, known=known, linear_law=linear_law, count_j=count_j))
