"""Reads a site for a few seconds, and looks for the usual mistakes in its profiles."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.modbus.block import Block
from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.discovery import scan
from swellsmooth_runtime.modbus.link import Link
from swellsmooth_runtime.modbus.misplaced_words import implausible_signals
from swellsmooth_runtime.modbus.periodic import run_due
from swellsmooth_runtime.modbus.profile import MEASURED
from swellsmooth_runtime.modbus.readings import Readings
from swellsmooth_runtime.modbus.signal import Image, Signal
from swellsmooth_runtime.modbus.station import Station
from swellsmooth_runtime.modbus.sunspec import model_name

LEAST_READINGS = 5
FIRST_REPLY_TIMEOUT_S = 3.0  # Some devices ignore requests for a while after a connection opens.

_OTHER = {"big": "little", "little": "big"}


@dataclass
class Survey:
    """One device's readings, and the time that each took."""

    station: Station
    images: list[Image] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def await_first_reading(self) -> bool:
        """Wait for the first reading. False if none comes."""
        station, channel = self.station, self.station.link.channel
        try:
            channel.connect(
                time.monotonic() + FIRST_REPLY_TIMEOUT_S + station.profile.connect_pause_s
            )
        except LinkError as error:
            station.problem = str(error)
            return False
        give_up_at = time.monotonic() + FIRST_REPLY_TIMEOUT_S
        while True:
            station.poll(math.inf)
            unanswered = station.lost and channel.is_open and not station.link.answered
            if not unanswered or time.monotonic() > give_up_at:
                return station.ok or station.garbled
            time.sleep(station.plant.step_s)

    def read(self, now_s: float) -> None:
        station = self.station
        station.now_s, began = now_s, time.monotonic()
        station.poll(math.inf)
        if station.ok or station.garbled:
            self.times_s.append(time.monotonic() - began)
            run_due(
                ((station.schedule, c) for c in station.periodic_requests()),
                now_s,
                math.inf,
                math.inf,
            )
            self.images.append(dict(station.image))
        else:
            self.failures.append(station.problem)

    def problems(self) -> Iterator[str]:
        station, images, profile = self.station, self.images, self.station.profile
        if not images:
            refused = station.lost and station.problem.startswith("Modbus")
            yield "the converter refuses the read: " * refused + station.problem
            return
        if len(self.failures) > len(images) / 4:
            yield f"{len(self.failures)} reads failed: {self.failures[-1]}"
        bad = [name for image in images for name in self._bad_signals(image)]
        for name in dict.fromkeys(bad):
            if bad.count(name) > len(images) / 2:
                yield f"{name} is missing or not plausible"
        counter = profile.signals.get("counter")
        due = counter and not counter.optional and station.now_s >= 2 * counter.period_s
        if counter and due and len({counter.raw(image) for image in images}) == 1:
            yield "the sample counter stands still"

    def _bad_signals(self, image: Image) -> set[str]:
        profile = self.station.profile
        measured = {
            name: s.decode(image) for name, s in profile.signals.items() if name in MEASURED
        }
        implausible = implausible_signals(profile, image, self.station.plant)
        # A value may have decayed to almost nothing, unless moving the words explains it better.
        implausible = [
            name for name in implausible if self.station.garbled or abs(measured[name]) > 1e-9
        ]
        return {*implausible, *(name for name, value in measured.items() if math.isnan(value))}


def sample_site(
    surveys: Sequence[Survey], plant: Plant, duration_s: float
) -> list[dict[str, float]]:
    """Read once a step. Gives the site's signals each time, with `time_s`."""
    answering = [survey for survey in surveys if survey.await_first_reading()]
    readings = Readings([survey.station.profile for survey in surveys])
    rows: list[dict[str, float]] = []
    began = time.monotonic()
    while answering and (len(rows) < LEAST_READINGS or time.monotonic() < began + duration_s):
        time.sleep(-(time.monotonic() - began) % plant.step_s if rows else 0)
        now_s = time.monotonic() - began
        for survey in answering:
            survey.read(now_s)
        values = [survey.station.values() for survey in surveys]
        rows.append({"time_s": now_s, **readings.measured(values, plant)})
    return rows


def likely_mistakes(station: Station) -> Iterator[str]:
    """Advice for each change to the profile that removes all its problems."""
    profile = station.profile
    guesses = {
        "The word order looks wrong: try the other word_order.": profile.altered(_swap_words),
        "The byte order looks wrong: try the other byte_order.": profile.altered(_swap_bytes),
        "The word order and the byte order both look wrong: try the others.": (
            profile.altered(_swap_words).altered(_swap_bytes)
        ),
    }
    for offset in (1, -1):
        advice = f"The addresses look off by one: try each {offset:+d}. Profiles count from 0."
        guesses[advice] = profile.altered(partial(_shift, offset=offset))
    for advice, guess in guesses.items() if not profile.models else ():
        if all(0 <= block.address <= 0x10000 - block.size for block in guess.reads):
            member = replace(station.member, profile=guess)
            survey = Survey(Station(member, station.link, station.plant))
            sample_site([survey], station.plant, 0.0)
            if not any(survey.problems()):
                yield advice


def sunspec_models(link: Link) -> dict[str, Any] | None:
    """The device's SunSpec identity and models; None if it is not SunSpec."""

    def read(block: Block) -> Sequence[int]:
        with contextlib.suppress(LinkError):
            return link.read(block, math.inf)
        return ()

    def text(address: int) -> str:
        data = b"".join(word.to_bytes(2) for word in read(Block("holding", address, 16)))
        return "".join(filter(str.isprintable, data.partition(b"\0")[0].decode(errors="replace")))

    reads = scan()
    try:
        block = next(reads)
        while True:
            block = reads.send(read(block))
    except StopIteration as end:
        models: list[tuple[int, Block]] = end.value
    if not models:
        return None
    common = dict(reversed(models)).get(1)
    return {
        "base": models[0][1].address - 2,
        "manufacturer": text(common.address + 2) if common else "",
        "model": text(common.address + 18) if common else "",
        "models": [
            {"id": number, "name": model_name(number), "address": at, "length": size - 2}
            for number, (_, at, size) in models
        ],
    }


def _swap_words(signal: Signal) -> Signal:
    return replace(signal, word_order=_OTHER[signal.word_order])


def _swap_bytes(signal: Signal) -> Signal:
    return replace(signal, byte_order=_OTHER[signal.byte_order])


def _shift(signal: Signal, offset: int) -> Signal:
    scale_address = None if signal.scale_address is None else signal.scale_address + offset
    return replace(signal, address=signal.address + offset, scale_address=scale_address)
