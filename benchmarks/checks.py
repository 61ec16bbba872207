"""The controller's checks: false alarms on sound plants, and the time to name each fault."""

import argparse
import math
import random
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from _flaws import SITES, brief_faults, lasting_faults, policy_for, sea, sound_plant
from _markdown import table
from _trial import INVERTER, after, trial
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT

RUN_TICKS = 5000
LASTING_TICKS = 10_000
HANDOVER_TICKS = 300
DISOBEDIENCE = {
    "Converter runs its own law": None,
    "Converter holds 200 kW": 200e3,
    "Converter gives nothing": 0.0,
}
KINDS = [*lasting_faults(Plant()), *DISOBEDIENCE]


def sound_run(seed):
    """Returns nothing, or else the false alarm with all that led to it."""
    draw = random.Random(f"sea {seed}")
    site, gain = draw.choice(list(SITES)), draw.choice([0, 0.1, 0.3, 0.6, 1, 1, 1.3, 1.6])
    series = sea(site, RUN_TICKS, seed, gain, pace := draw.choice([0.8, 1, 1.25]))
    lies, options = sound_plant(policy := policy_for(site), gain, seed)
    run = trial(policy, series, *lies.values(), **options)
    if run.faults or (run.column("mode") != Mode.POLICY).any():
        return f"seed {seed}, {site}, sea {gain} at {pace}: {run.faults}; {list(lies)}; {options}"
    return None


def random_run(seed):
    """Counts the unsafe setpoints under brief faults."""
    draw = random.Random(f"sea {seed}")
    site, wiring = draw.choice(list(SITES)), draw.choice([DIRECT, DIRECT, INVERTER])
    policy, series = policy_for(site), sea(site, RUN_TICKS, seed, draw.choice([0.3, 1, 1.6]))
    plant = policy.plant
    lies = brief_faults(plant, RUN_TICKS, seed)
    run = trial(policy, series, *lies.values(), wiring=wiring)

    p_grid_w, p_sto_w = run.column("p_grid_w"), run.column("p_sto_w")
    within = (p_grid_w >= 0) & (p_grid_w <= plant.p_max_w) & (abs(p_sto_w) <= plant.p_sto_max_w)
    # Where the sensors tell the truth, the converter must never have to correct the setpoint.
    trusted = (run.column("fault") == 0) & run.column("engaged") & (not wiring.bank_power)
    for span in lies:
        trusted[span.start : span.stop + 5] = False
    corrected = trusted & (abs(run.trace.p_grid_w - p_grid_w) > 0.01 * plant.p_max_w)
    counts = {"beyond": ~within, "corrected": corrected, "trusted": trusted}
    return Counter({name: int(found.sum()) for name, found in counts.items()})


def lasting_run(seed):
    """Returns the kind, the seconds to name it, and the deviation over the linear law's.

    That is from the fault on, and again from when that law has brought the charge to its own.
    """
    policy, series = policy_for("paper"), sea("paper", LASTING_TICKS, seed)
    kind, start = KINDS[seed % len(KINDS)], random.Random(seed).randrange(200, 1000)
    if kind in DISOBEDIENCE:
        run = trial(policy, series, obey=lambda t, w: DISOBEDIENCE[kind] if t >= start else w)
    else:
        run = trial(policy, series, after(start, lasting_faults(policy.plant)[kind]))
    named_s = (min(run.faults.values(), default=math.inf) - start) * policy.plant.step_s
    return kind, named_s, run.over_linear(start), run.over_linear(start + HANDOVER_TICKS)


def count_false_alarms(pool, seeds):
    alarms = list(filter(None, pool.map(sound_run, seeds, chunksize=20)))
    print(*alarms, sep="\n")
    print(
        f"{len(seeds) * RUN_TICKS:,} ticks of {len(seeds):,} sound plants: "
        f"{len(alarms)} had a false alarm"
    )


def count_unsafe_setpoints(pool, seeds):
    counts = sum(pool.map(random_run, seeds, chunksize=20), Counter())
    print(
        f"{len(seeds) * RUN_TICKS:,} ticks of random faults: {counts['beyond']} setpoints beyond "
        f"the ratings. Of {counts['trusted']:,} from true readings, the converter had to correct "
        f"{counts['corrected']}"
    )


def time_the_naming(pool, seeds):
    found, rows = defaultdict(list), []
    for kind, *figures in pool.map(lasting_run, range(len(KINDS) * max(len(seeds) // 200, 2))):
        found[kind].append(figures)
    for kind, figures in found.items():
        named_s, *ratios = np.transpose(figures)
        worst = ["" if kind in DISOBEDIENCE else f"{ratio.max():.2f}" for ratio in ratios]
        rows.append([kind, f"{np.median(named_s):.1f}", f"{named_s.max():.1f}", *worst])
    deviations = "Worst deviation over the linear law's", "From 30 s on"
    table(["Fault", "Named after, s: median", "Worst", *deviations], rows)


PARTS = {"sound": count_false_alarms, "random": count_unsafe_setpoints, "lasting": time_the_naming}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=10_000_000)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.ticks // RUN_TICKS)
    with ProcessPoolExecutor() as workers:
        for part in args.parts:
            PARTS[part](workers, seeds)
