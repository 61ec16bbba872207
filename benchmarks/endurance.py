"""A million lockstep ticks with random faults: does the runtime survive, and does it grow?"""

import argparse
import asyncio
import itertools
import random
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from swellsmooth_hil.bench.campaign_sea import rms_speed_rad_s
from swellsmooth_hil.bench.cases import cases
from swellsmooth_hil.bench.faults import Place
from swellsmooth_hil.bench.scenario import Scenario, why_impossible
from swellsmooth_hil.bench.session import Session, Setup
from swellsmooth_hil.bench.verdicts import judge
from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_offline.sea.model import PAPER_MODEL
from swellsmooth_offline.smoothing import solve_policy
from swellsmooth_runtime.modbus.site_file import lone_site
from swellsmooth_runtime.service.recorder import recordings
from swellsmooth_runtime.service.replay import replay

TICKS_PER_FAULT = 500
FAULT_TICKS = (12, 200)  # Half are brief, and half last long enough for physics to name them.
LINK_FAULT_TICKS = 12  # These pass in real time.
WARM_UP = 0.02  # The share of the run after which memory is first read.


def random_faults(policy, ticks):
    """The campaign's faults, at random times. The one process must last, so none is killed."""
    site, plant, draw = lone_site("default"), policy.plant, random.Random(0)
    kinds = [
        case.fault
        for case in cases(policy, site, rms_speed_rad_s(policy))
        if case.fault.place is not Place.CONTROLLER
        and not (case.profile or why_impossible(case.fault, site, plant, ["tcp"]))
    ]
    for fault in draw.choices(kinds, k=ticks // TICKS_PER_FAULT):
        most_ticks = LINK_FAULT_TICKS if fault.breaks_link else draw.choice(FAULT_TICKS)
        at_s, duration_s = (plant.step_s * draw.randrange(1, most) for most in (ticks, most_ticks))
        yield replace(fault, at_s=at_s, duration_s=duration_s)


def resident_mb(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024e-6


def endure(ticks, folder):
    policy = solve_policy(PAPER_MODEL, adaptive=True).policy
    faults = tuple(random_faults(policy, ticks))
    setup = Setup(
        series=generated_sea(ticks * policy.plant.step_s),
        plant=policy.plant,
        policy=policy,
        scenario=Scenario(faults),
        lockstep=True,
        runtime_flags=[f"--record={folder}", "--record-mb=4", f"--metrics={folder}/metrics"],
    )
    memory_mb = []

    def watch(session):
        if session.rig.step > WARM_UP * ticks and not session.rig.finished:
            memory_mb.append(resident_mb(session.controller.pid))

    asyncio.run((session := Session(setup)).run(watch))  # It raises if the runtime ends.
    rig, log = session.rig, session.controller_log
    changes = sum(was != now for was, now in itertools.pairwise(rig.commanded))
    print(f"{rig.step:,} ticks, {len(faults):,} faults, {changes:,} changes of mode, no crash")
    days = rig.step * policy.plant.step_s / 86_400
    print(f"log: {len(log.splitlines()):,} lines, or {len(log) / days / 1e3:.0f} kB a day")
    found = replay(lambda _: policy, recordings(Path(folder)))
    print(f"replay of the last {found.ticks:,} ticks: {found.differences.count} differ")
    first_mb, growth_mb = memory_mb[0], max(memory_mb) - memory_mb[0]
    print(f"resident: {first_mb:.2f} MB when warm, and at most {growth_mb:.2f} MB more")
    for claim, failure in judge(rig, policy):
        print(f"{claim}: {failure or 'yes'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        endure(parser.parse_args().ticks, folder)
