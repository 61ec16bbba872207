"""The cost of a lookup, a control step, a simulation and a lockstep run."""

import asyncio
import time
import timeit

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from _markdown import table
from swellsmooth_hil.bench.session import LINKS, Session, Setup
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_offline.smoothing import solve_records
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step

REPEATS = 7
BOTH = {"adaptive": True, "objective": "flicker"}
KINDS = {
    "Default": {},
    "Adaptive, with flicker": BOTH,
    "From power alone": {"inputs": "power"},
    "With a preview": {"preview_column": "probe"},
    "Adaptive, with flicker and a preview": BOTH | {"preview_column": "probe"},
}


def best_s(work, number=1):
    return min(timeit.repeat(work, number=number, repeat=REPEATS)) / number


def compare_lookups(policy):
    point = 4.2e6, 0.31, -0.17
    nodes = [np.linspace(axis.min, axis.max, axis.count) for axis in policy.axes]
    table_w = policy.offset_w + policy.scale_w * np.reshape(policy.entries, list(map(len, nodes)))
    scipy, where = RegularGridInterpolator(nodes, table_w), np.array([point])
    assert np.isclose(scipy(where)[0], policy.p_grid_w(*point))
    ours_s = best_s(lambda: policy.p_grid_w(*point), 20_000)
    theirs_s = best_s(lambda: scipy(where), 1000)
    print(
        f"lookup: {ours_s * 1e6:.2f} µs; scipy {theirs_s * 1e6:.1f} µs: {theirs_s / ours_s:.0f} ×"
    )


def time_steps(policy, sea):
    """Each step's time is its least in several runs, which leaves out the machine's hiccups."""
    trace = simulate(policy, sea)
    columns = trace.speed_rad_s, trace.accel_rad_s2, trace.e_sto_j, trace.p_prod_w
    samples = [
        Sample(*row, counter=n, preview=preview if policy.preview else None)
        for n, (*row, preview) in enumerate(np.transpose([*columns, sea.preview]).tolist())
    ]

    def clock():
        state, times_ns = State(), [time.perf_counter_ns()]
        for sample in samples:
            step(policy, state, sample)
            times_ns.append(time.perf_counter_ns())
        return np.diff(times_ns) / 1e3

    steps_us = np.min([clock() for _ in range(REPEATS)], axis=0)
    speed_up = len(sea) * sea.step_s / best_s(lambda: simulate(policy, sea))
    return f"{steps_us.mean():.1f}", f"{steps_us.max():.0f}", f"{speed_up:,.0f}"


def time_lockstep(link, policy, sea):
    setup = Setup(series=sea, plant=policy.plant, policy=policy, listen=LINKS[link], lockstep=True)
    began = time.monotonic()
    asyncio.run(Session(setup).run())
    speed_up = len(sea) * sea.step_s / (time.monotonic() - began)
    print(f"lockstep over {link}, with the runtime's start: {speed_up:.0f} × real time")


if __name__ == "__main__":
    sea = generated_sea(probe_m=150)
    policies = {name: solve_records(sea, **options).policy for name, options in KINDS.items()}
    compare_lookups(policies["Default"])
    rows = [[name, *time_steps(policy, sea)] for name, policy in policies.items()]
    table(["Policy", "Mean step, µs", "Longest, µs", "`simulate`, times real time"], rows)
    for link in LINKS:
        time_lockstep(link, policies["Default"], sea)
