"""The solver's time and memory, in yardsticks and beside two other solvers.

Give the names of some parts to run only those: commands, growth, untabulated, peers.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP

from _decision_problems import CASES
from _markdown import table
from swellsmooth_offline import sdp
from yardstick import yardstick_s

REPEATS = 9
SOLVES = {
    "Default": [],
    "`--preset paper`": ["--preset", "paper"],
    "`--objective flicker`": ["--objective", "flicker"],
    "`--adaptive`": ["--adaptive"],
}
ONE_GRID = """
import sys, time
from swellsmooth_offline.sea.model import PAPER_MODEL as model
from swellsmooth_offline.smoothing.speed_problem import NodeCounts, PolarModel, Production
from swellsmooth_offline.smoothing.speed_problem import SpeedProblem, Storage
from swellsmooth_runtime import Plant
plant, nodes = Plant(), NodeCounts(*map(int, sys.argv[1:]))
production, storage = Production.of(plant, model.std_rad_s), Storage(plant, 0, plant.e_rated_j)
began = time.perf_counter()
assert SpeedProblem(PolarModel.of(model), production, storage, nodes).solve().converged
print(time.perf_counter() - began)
"""
ONE_STORE = """
import sys, time
from _decision_problems import sdp, storage
size = int(sys.argv[1])
began = time.perf_counter()
assert sdp.policy_iteration(storage(size).problem(), discount=0.99, tolerance=1e-4).converged
took_s, reach = time.perf_counter() - began, size // 4
print((2 * reach + 1) * ((size + 1) * (2 * reach + 1) - reach * (reach + 1)), took_s)
"""
PEAK = """print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))"""
GRIDS = (17, 12, 37), (37, 26, 79), (54, 38, 37), (17, 12, 370)
UNTABULATED = 460, 800
TOLERANCE = 1e-4  # On the values.
HERE = Path(__file__).parent


def python(*args, **options):
    argv = [sys.executable, *map(str, args)]
    return subprocess.run(argv, check=True, capture_output=True, text=True, **options).stdout


def timed(work, *args, **options):
    began = time.perf_counter()
    result = work(*args, **options)
    return time.perf_counter() - began, result


def commands():
    """Each solve follows its own yardstick, so that both see the same machine."""
    rows = []
    for name, flags in SOLVES.items():
        runs = []
        for _ in range(REPEATS):
            unit_s = yardstick_s()
            with tempfile.TemporaryDirectory() as folder:
                argv = "solve", "-o", Path(folder) / "p.msgpack", "--json", *flags
                process_s, said = timed(python, "-m", "swellsmooth", *argv)
            solve_s = json.loads(said)["solve_s"]
            runs.append([unit_s, solve_s, solve_s / unit_s, process_s / unit_s])
        rows.append([name, *(f"{median:.3f}" for median in np.median(runs, axis=0))])
    table(["Solve", "Yardstick, s", "`solve_s`", "In yardsticks", "Whole process"], rows)


def growth():
    env, found = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, {}
    for nodes in GRIDS:
        runs = [python("-c", ONE_GRID + PEAK, *nodes, env=env).split() for _ in range(REPEATS)]
        found[nodes] = np.median(np.array(runs, float), axis=0)
    rows = [
        [
            " × ".join(map(str, nodes)),
            f"{np.prod(nodes) / np.prod(GRIDS[0]):.1f}",
            f"{solve_s / found[GRIDS[0]][0]:.1f}",
            f"{peak_kib * 1024 / 1e6:.0f}",
        ]
        for nodes, (solve_s, peak_kib) in found.items()
    ]
    table(["Grid", "States, ratio", "Time, ratio", "Peak memory, MB"], rows)


def untabulated():
    """Memory must not grow with the pairs, once there are too many to keep."""
    rows = []
    for size in UNTABULATED:
        said = python("-c", ONE_STORE + PEAK, size, cwd=HERE)
        pairs, solve_s, peak_kib = map(float, said.split())
        rows.append([f"{pairs / 1e6:.0f}", f"{solve_s:.1f}", f"{peak_kib * 1024 / 1e6:.0f}"])
    table(["Million pairs", "Time, s", "Peak memory, MB"], rows)


def other_solvers(case):
    """Our clock starts before the problem is stated. Theirs starts once their input is built."""
    state, action, reward, transitions = case.pairs()
    theirs = DiscreteDP(reward, transitions, case.discount, state, action)
    by_state = np.split(np.arange(len(state)), np.flatnonzero(np.diff(state)) + 1)
    odds, columns = (
        np.split(x, transitions.indptr[1:-1]) for x in (transitions.data, transitions.indices)
    )
    lists = {
        "rewards": [reward[pairs].tolist() for pairs in by_state],
        "tranMatProbs": [[odds[k].tolist() for k in pairs] for pairs in by_state],
        "tranMatColumns": [[columns[k].tolist() for k in pairs] for pairs in by_state],
    }

    def ours(method):
        options = {"discount": case.discount, "tolerance": TOLERANCE * (1 - case.discount)}
        took_s, found = timed(lambda: method(case.problem(), **options))
        assert found.converged
        return took_s, found.values.ravel()

    def quantecon(method):
        took_s, found = timed(theirs.solve, method, epsilon=TOLERANCE)
        return took_s, -found.v

    def mdp(method):
        model = mdpsolver.model()
        model.mdp(discount=case.discount, **lists)
        took_s, _ = timed(model.solve, algorithm=method, tolerance=TOLERANCE)
        return took_s, -np.array(model.getValueVector())

    def quickest(solve, methods):
        """Each gets its best method. The first run of each may have had to compile."""
        method = min(methods * 2, key=lambda method: solve(method)[0])
        return min((solve(method) for _ in range(3)), key=lambda found: found[0])

    solvers = {ours: [sdp.policy_iteration], quantecon: ["pi", "mpi"], mdp: ["pi", "mpi"]}
    seconds, values = zip(*(quickest(*pair) for pair in solvers.items()), strict=True)
    return [
        f"{len(by_state):,}",
        f"{len(state):,}",
        *(f"{1e3 * took_s:.1f}" for took_s in seconds),
        f"{min(seconds[1:]) / seconds[0]:.1f}",
        f"{np.ptp(values, axis=0).max():.0e}",
    ]


def peers():
    times = [f"{name}, ms" for name in ("swellsmooth", "QuantEcon", "mdpsolver")]
    header = ["Problem", "States", "Pairs", *times, "Times as fast", "Values within"]
    table(header, [[name, *other_solvers(case)] for name, case in CASES.items()])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, growth, untabulated, peers)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part named {unknown.pop()}. Choose among {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
