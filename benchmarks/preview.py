"""What a look at the coming waves gains on SEAREV. The probe is made from the series' elevation."""

import logging
from dataclasses import replace

import numpy as np

from _data import searev
from _markdown import table
from smoothing import BANK, linear, scores
from swellsmooth_hil import measure, simulate
from swellsmooth_offline import solve_records
from swellsmooth_offline.sea.probe import probe_m
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.law import ForecastState, update_forecast
from swellsmooth_runtime.core.safety.debounce import PASS
from swellsmooth_runtime.formats.policy_file import encode_policy

# Each is a distance in m, the noise as a share of the waves' deviation, and a spread in degrees.
PROBES = [
    *((distance_m, 0.1, 0) for distance_m in (50, 150, 300, 450, 600)),
    *((150, noise, 0) for noise in (0.3, 1, 3)),
    *((distance_m, 0.1, spread) for distance_m in (150, 300) for spread in (15, 30)),
]
KINDS = {
    "`--adaptive`": {"adaptive": True},
    "`--objective flicker`": {"objective": "flicker"},
    "Both": {"adaptive": True, "objective": "flicker"},
    "`--inputs power`": {"inputs": "power"},
}
FAULTS = {
    "Missing": lambda true: true * np.nan,
    "Stuck": lambda true: true[0],
    "Other waves": lambda true: true[::-1],
    "Sign reversed": lambda true: -true,
    "20 s late": lambda true: np.roll(true, 200),
    "Ten times too small": lambda true: true / 10,
    "Ten times too large": lambda true: true * 10,
}
FAULT_STEP = 3000


def probed(records, distance_m=150, noise=0.1, spread_deg=0):
    """With a probe in place of the elevation. The zeros keep its end from meeting its start."""
    made = []
    for seed, series in enumerate(records):
        padded, noise_m = np.pad(series.preview, (0, 3 * len(series))), noise * series.preview.std()
        read_m = probe_m(padded, 0.1, distance_m, noise_m=noise_m, spread_deg=spread_deg, seed=seed)
        made.append(replace(series, preview=read_m[: len(series)]))
    return made


def solved(records, **options):
    return solve_records(records[0], preview_column="probe", **options).policy


def probes(records):
    rows = []
    for probe in [None, *PROBES]:
        policy = solved(seen := probed(records, *probe) if probe else records)
        facts, (cuts, _) = policy.provenance["preview"], scores(policy, seen)
        skill = f"{facts['skill']:.2f}" + ("" if facts["used"] else ", left out")
        rows.append([*map(str, probe or (0, 0, 0)), skill, *(f"{cut:.1f}" for cut in cuts)])
    table(["Distance, m", "Noise", "Spread, °", "Skill", "Em_1, %", "Em_2, %"], rows)


def kinds(records):
    rows = []
    for name, options in ({"Default": {}} | KINDS).items():
        cuts, flicker = scores(policy := solved(records, **options), records)
        size = f"{len(encode_policy(policy)) / 1024:.1f}"
        rows.append([name, *(f"{x:.1f}" for x in cuts), *(f"{x:.3f}" for x in flicker), size])
    table(["With the probe", "Em_1, %", "Em_2, %", "Em_1, Pst", "Em_2, Pst", "File, KiB"], rows)
    policy = solved(records, plant=BANK)
    for name, each in ("with", policy), ("without", replace(policy, preview=None)):
        kilowatts = (f"{simulate(each, series).p_grid_w.std() / 1e3:.1f}" for series in records)
        print(f"On the real bank, {name} the probe: {' and '.join(kilowatts)} kW.")


def named_s(policy, series):
    state = ForecastState()
    signals = series.speed_rad_s, series.production_w(Plant()), series.preview
    for step, row in enumerate(np.transpose(signals).tolist()):
        if update_forecast(policy, state, *row) > PASS:
            return f"{(step - FAULT_STEP) * series.step_s:.0f}"
    return "never"


def faults(records):
    """The probe fails after 300 s. The reduction is over the whole series."""
    policy, rows = solved(records), []
    for name, fault in FAULTS.items():
        times_s, cuts = [], []
        for series in records:
            preview = series.preview.copy()
            preview[FAULT_STEP:] = fault(preview[FAULT_STEP:])
            spoilt = replace(series, preview=preview)
            times_s.append(named_s(policy, spoilt))
            share = measure(simulate(policy, spoilt)).p_grid_std_w / linear(series).p_grid_std_w
            cuts.append(f"{100 * (1 - share):.1f}")
        rows.append([name, " and ".join(times_s), *cuts])
    table(["The probe", "Named after, s", "Em_1, %", "Em_2, %"], rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    own = searev(preview_column="Eta")
    probes(own)
    kinds(probed(own))
    faults(probed(own))
