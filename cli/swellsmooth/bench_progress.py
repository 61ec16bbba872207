"""Plays a bench session in the foreground, and says on standard error how it is going."""

import asyncio
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from rich.console import Console
from rich.live import Live
from rich.text import Text

from swellsmooth.report.site_tables import site_text
from swellsmooth.report.tables import policy_text, unit_for
from swellsmooth_hil.bench.session import Session, Setup
from swellsmooth_runtime import host

PIPED_PERIOD_S = 5.0


def play(setup: Setup, record: str | None = None, watch_port: int | None = None) -> Session:
    """Run to the end of the series. SIGINT and SIGTERM end it early, with the results so far.

    The runtime keeps a flight recording in `record`. A live page follows it on `watch_port`.
    """
    with ExitStack() as stack:
        if watch_port is not None and not record:
            record = stack.enter_context(tempfile.TemporaryDirectory(prefix="swellsmooth-"))
        session = Session(replace(setup, runtime_flags=[f"--record={record}"]) if record else setup)
        if record and watch_port is not None:
            from swellsmooth.live import live_page

            facts = {"Site": site_text(setup.site)}
            facts |= {"Policy": policy_text(setup.policy, "policy")} if setup.policy else {}
            stack.enter_context(live_page(record, watch_port, facts=facts))
        live = Live(console=Console(stderr=True), transient=True, auto_refresh=False)
        with live, host.on_stop(session.stop):
            asyncio.run(session.run(_ProgressPrinter(live)))
    return session


class _ProgressPrinter:
    """A terminal gets one line that changes. A pipe gets one every few seconds, and at events."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._announced = False
        self._due = 0.0
        self._event = ""

    def __call__(self, session: Session) -> None:
        if not self._announced:
            self._announced = True
            for line in _links(session):
                self._live.console.out(line, highlight=False)
        if not session.rig.step:
            return
        figures, event = _figures(session), _event(session)
        if self._live.console.is_terminal:
            self._live.update(Text(f"{figures}  {event}", no_wrap=True), refresh=True)
        elif event != self._event or time.monotonic() >= self._due:
            self._event, self._due = event, time.monotonic() + PIPED_PERIOD_S
            print(f"{figures}  {event}", file=sys.stderr, flush=True)


def _links(session: Session) -> Iterator[str]:
    for port, stage in zip(session.ports, session.setup.endpoints, strict=True):
        line = f"listening on {port.address}"
        if session.setup.site_file:
            names = (f"{d.member.name} (id {d.profile.device_id})" for d in port.devices)
            line += f" as {', '.join(names)}"
        yield line + f", in place of {stage.instead_of}" * bool(stage.instead_of)


def _figures(session: Session) -> str:
    rig, plant = session.rig, session.rig.plant
    power, energy = unit_for(plant.p_max_w, "W"), unit_for(plant.e_rated_j, "J")
    return (
        f"{rig.step * plant.step_s:7.1f} of {len(rig.series) * plant.step_s:.1f} s  "
        f"P_grid {power.text(rig.p_grid_w, 3)} {power.symbol}  "
        f"E_sto {energy.text(rig.converter.e_sto_j, 2):>5} {energy.symbol}"
    )


def _event(session: Session) -> str:
    rig = session.rig
    mode = rig.following.name.lower() if rig.following else "local law"
    if rig.site.wiring.bank_power:  # Its registers do not tell the policy from the fallback.
        mode = "in control" if rig.following else "at rest"
    return mode + "".join(f", fault: {fault.label}" for fault in rig.faults)
