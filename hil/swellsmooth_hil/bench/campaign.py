"""Runs the campaign's cases, several at once, each with a runtime of its own."""

import asyncio
import logging
import tempfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from swellsmooth_hil.bench.campaign_sea import rms_speed_rad_s, sea_for
from swellsmooth_hil.bench.case import Case
from swellsmooth_hil.bench.cases import cases
from swellsmooth_hil.bench.controller_process import RUNTIME
from swellsmooth_hil.bench.endpoints import LINKS
from swellsmooth_hil.bench.faults import KINDS
from swellsmooth_hil.bench.scenario import why_impossible
from swellsmooth_hil.bench.session import Session, Setup, played_profile
from swellsmooth_hil.bench.verdicts import in_mode, judge, shows_fallback
from swellsmooth_runtime import InputError, Policy, host
from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.formats.files import StrPath
from swellsmooth_runtime.modbus.site_file import load_site, lone_site

MOST_AT_ONCE, TICKS_PER_S = 8, 120  # In real time; the second counts each device's ticks.
ATTEMPTS = 3
# A case's timing means nothing if the machine held up the bench, or the runtime's start, this long.
LAG_STEPS, START_UP_S = 0.25, 0.7

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True)
class Result:
    """`reacted_s` and `recovered_s` count from the fault's start and end, in whole steps."""

    case: Case
    link: str
    session: Session | None = None
    failures: tuple[str, ...] = ()
    skipped: str | None = None
    reacted_s: float | None = None
    recovered_s: float | None = None
    attempts: int = 1

    @property
    def outcome(self) -> str:
        return "skip" if self.skipped else "FAIL" if self.failures else "pass"


def run_campaign(
    policy: Policy,
    *,
    device: str = "default",
    site_file: StrPath | None = None,
    links: Sequence[str] = (),
    only: Collection[str] = (),
    runtime: Sequence[str] = RUNTIME,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Result]:
    """`only` names the cases to run; with none named, all run.

    With no `links`, a site keeps links of its own kinds, and one device gets each kind in turn.
    """
    device = played_profile(device, bool(policy.preview_column))
    site = load_site(site_file, listening=True) if site_file else lone_site(device)
    site.check_policy(policy, "the policy")
    for warning in site.warnings(policy):
        log.warning("%s", warning)
    known = list(cases(policy, site, rms_speed_rad_s(policy)))
    if unknown := set(only) - {case.name for case in known}:
        names = ", ".join(case.name for case in known)
        raise InputError(f"the campaign has no case {min(unknown)!r}. It has: {names}.")
    base = Setup(
        series=sea_for(policy, max(case.steps for case in known)),
        plant=policy.plant,
        device=device,
        site_file=site_file,
        policy=policy,
        runtime=runtime,
    )
    setups = [replace(base, listen=LINKS[link]) for link in _links(links, site_file)] or [base]
    plan = _plan(known, setups, only)
    with tempfile.TemporaryDirectory(prefix="swellsmooth-") as folder:
        return asyncio.run(_run_all(plan, Path(folder), progress))


def _plan(
    known: Sequence[Case], setups: Sequence[Setup], only: Collection[str]
) -> list[tuple[Case, Setup]]:
    """Each chosen case on each link that it can happen on. In lockstep, only on the first."""
    plan = [
        (case, setup)
        for case in known
        for setup in (setups[:1] if case.lockstep else setups)
        if (case.name in only or not only) and KINDS[case.fault.kind].link in (None, *setup.links)
    ]
    if not plan:
        raise InputError("none of those cases can happen on that link. Leave out --link.")
    return plan


def _links(asked: Sequence[str], site_file: StrPath | None) -> Sequence[str]:
    if asked or site_file:
        host.require("rtu" not in asked or host.has_ptys(), "a pseudo-terminal (--link rtu)")
        return asked
    if not host.has_ptys():
        log.warning("the cases over RTU are left out: a pseudo-terminal needs Linux or macOS")
        return ["tcp"]
    return list(LINKS)


async def _run_all(
    plan: list[tuple[Case, Setup]], folder: Path, progress: Callable[[int, int], None]
) -> list[Result]:
    """Lockstep takes all the processor that it can get, so it does not run beside real time."""
    launching, results = asyncio.Lock(), dict[int, Result]()

    async def run_in_slot(index: int, slots: asyncio.Semaphore) -> None:
        async with slots:
            results[index] = await _run_case(*plan[index], folder, launching)
        progress(len(results), len(plan))

    base = plan[0][1]
    affordable = round(TICKS_PER_S * base.plant.step_s / len(base.site.members))
    for lockstep, at_once in ((False, min(affordable, MOST_AT_ONCE)), (True, host.core_count())):
        slots = asyncio.Semaphore(max(at_once, 2))
        chosen = [index for index, (case, _) in enumerate(plan) if case.lockstep is lockstep]
        ended = await asyncio.gather(
            *(run_in_slot(i, slots) for i in chosen), return_exceptions=True
        )
        for error in filter(None, ended):
            raise error
    for index, result in results.items():
        while result.failures and _timing_disturbed(result) and result.attempts < ATTEMPTS:
            alone = await _run_case(*plan[index], folder, launching)
            result = results[index] = replace(alone, attempts=result.attempts + 1)
    return [results[index] for index in range(len(plan))]


async def _run_case(case: Case, setup: Setup, folder: Path, launching: asyncio.Lock) -> Result:
    link, series = setup.link, setup.series.head(case.steps)
    if case.profile:
        (path := folder / f"{case.name}-{link}.toml").write_bytes(case.profile)
        setup = replace(setup, device=str(path), site_file=None, listen=LINKS[link])
    if case.speed_rad_s is not None:  # It rises slowly, or it would read as a stuck sensor.
        series = replace(series, speed_rad_s=case.speed_rad_s * np.linspace(1, 1.2, len(series)))
    setup = replace(setup, series=series, scenario=case.scenario, lockstep=case.lockstep)
    if reason := why_impossible(case.fault, setup.site, setup.plant, setup.links) or _link_refusal(
        setup
    ):
        return Result(case, link, skipped=reason)
    session = Session(setup)
    try:
        async with launching:  # One start-up at a time, so that they do not delay running cases.
            running = asyncio.create_task(session.run())
            started = asyncio.create_task(session.pacer.started.wait())
            await asyncio.wait([running, started], return_when=asyncio.FIRST_COMPLETED)
            started.cancel()
        await running
    except RunError as error:
        return Result(case, link, session, (str(error),))
    verdicts = await asyncio.to_thread(judge, session.rig, setup.policy)
    failures = tuple(f"{claim}: {failure}" for claim, failure in verdicts if failure)
    return _with_response_times(Result(case, link, session, failures), session)


def _link_refusal(setup: Setup) -> str | None:
    """Why the runtime would refuse a kind of link that the campaign chose, and not the site."""
    if setup.listen is None or not setup.listen.rtu:
        return None
    try:
        for member in setup.site.members:
            alone = replace(setup.site, members=(replace(member, address=setup.listen),))
            alone.check_links(setup.plant.step_s)
    except InputError as error:
        return str(error).rstrip(".")
    return None


def _with_response_times(result: Result, session: Session) -> Result:
    rig, mode = session.rig, result.case.mode
    if not mode or mode == "policy" or (mode == "fallback" and not shows_fallback(rig)):
        return result
    trace, step_s = rig.trace(), rig.plant.step_s
    steps = result.case.fault.steps(step_s)
    reached = np.flatnonzero(in_mode(rig, trace, mode)[steps.start :])
    lacking = np.flatnonzero(~in_mode(rig, trace, "policy")[steps.stop :])
    back = lacking[-1] + 1 if len(lacking) else 0
    return replace(
        result,
        reacted_s=round(float(reached[0] + 1) * step_s, 9) if len(reached) else None,
        recovered_s=round(float(back + 1) * step_s, 9) if steps.stop + back < rig.step else None,
    )


def _timing_disturbed(result: Result) -> bool:
    session = result.session
    if session is None or result.case.lockstep:
        return False
    late_steps = session.pacer.worst_lag_s / session.rig.plant.step_s
    return late_steps > LAG_STEPS or session.start_up_s > START_UP_S
