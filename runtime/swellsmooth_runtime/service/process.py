"""Sets up a controller process around the loop: signals, workers, systemd and priority."""

import gc
import logging
import math
import os
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from swellsmooth_runtime import host
from swellsmooth_runtime.formats.files import check_writable, write_atomically
from swellsmooth_runtime.modbus.device import Device
from swellsmooth_runtime.modbus.site import Site
from swellsmooth_runtime.service import clock
from swellsmooth_runtime.service.loop import Controller, Observer
from swellsmooth_runtime.service.metrics import prometheus
from swellsmooth_runtime.service.policy_source import PolicySource
from swellsmooth_runtime.service.priority import request_real_time
from swellsmooth_runtime.service.recorder import Recorder
from swellsmooth_runtime.service.recording import Run
from swellsmooth_runtime.service.status import Status, Tick
from swellsmooth_runtime.service.systemd import Notifier
from swellsmooth_runtime.service.worker import Worker, log_in_background

RECORDER_BACKLOG = 1200  # Ticks: two minutes of a stuck disk at 10 Hz, in a few MB.
METRICS_PERIOD_S = 1.0

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True, kw_only=True)
class Settings:
    policy_path: str
    site: Site
    duration_s: float | None
    dry_run: bool
    lockstep: bool
    priority: int
    record: Path | None
    record_bytes: int
    metrics: Path | None
    reload_answer: Path | None


def run_controller(settings: Settings) -> Controller:
    """Check every input, and then control until a signal or the end of the duration."""
    site = settings.site
    source = PolicySource(settings.policy_path, site)
    plant = source.policy.plant
    site.check_links(plant.step_s)
    device = Device(site, plant, settings.dry_run, partial(_share_priority, settings.priority))
    observers: list[Observer] = []
    controller = Controller(source, device, observers, settings.dry_run)
    links = ", ".join(dict.fromkeys(str(member.address) for member in site.members))
    with ExitStack() as stack:
        stack.enter_context(log_in_background())
        stack.enter_context(closing(device))
        for warning in site.warnings(source.policy):
            log.warning("%s", warning)
        if settings.record:
            run = Run(settings.policy_path, f"{site.source} at {links}", controller.wiring)
            observers.append(_record(stack, Recorder(settings.record, settings.record_bytes, run)))
        if settings.metrics:
            observers.append(_publish(stack, settings.metrics, controller.status))
        loader = Worker[None]("policy loader", lambda _: _reload(source, settings), backlog=1)
        stack.enter_context(host.on_reload(lambda: loader.offer(None)))
        stack.enter_context(host.on_stop(controller.stop))
        stack.callback(loader.close)
        if settings.priority and not settings.lockstep:
            request_real_time(settings.priority)
        supervised = stack.enter_context(ExitStack())
        if address := os.environ.get("NOTIFY_SOCKET"):
            observers.append(supervised.enter_context(closing(Notifier(address))))
        gc.freeze()  # The collector then has only the loop's few objects to look through.

        verb = "watching, with no writes," if settings.dry_run else "controlling"
        log.info("%s %s by %s (%.12s)", verb, links, settings.policy_path, source.sha256)
        slots = clock.lockstep() if settings.lockstep else clock.real_time(plant.step_s)
        end = settings.duration_s / plant.step_s - 1e-6 if settings.duration_s else math.inf
        controller.run(slots, end, on_stopping=supervised.close)
    return controller


def _share_priority(priority: int) -> None:
    """For a thread that the loop waits for. The loop itself reports a refusal."""
    if priority:
        with suppress(OSError):
            host.set_real_time_priority(priority)


def _reload(source: PolicySource, settings: Settings) -> None:
    answer = source.reload()
    if settings.reload_answer:
        write_atomically(settings.reload_answer, f"{answer}\n".encode(errors="replace"))


def _record(stack: ExitStack, recorder: Recorder) -> Observer:
    worker = Worker("flight recorder", recorder, RECORDER_BACKLOG)

    def finish() -> None:
        if worker.close():
            recorder.close()
        if worker.lost:
            log.warning("the flight recorder lost %d ticks", worker.lost)

    stack.callback(finish)
    return lambda tick, _: worker.offer(tick)


def _publish(stack: ExitStack, path: Path, final: Status) -> Observer:
    check_writable(path)
    worker = Worker[Status](
        "metrics file",
        lambda status: write_atomically(path, prometheus(status, time.time()).encode()),
        backlog=2,
    )
    stack.callback(worker.close)
    stack.callback(worker.offer, final)
    due = 0.0

    def observe(_: Tick, status: Status) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + METRICS_PERIOD_S
            worker.offer(replace(status))

    return observe
