"""A family of seas is solved from its neighbours, on one core or two, with one result."""

import multiprocessing
import os
from dataclasses import dataclass

import numpy as np
import pytest

from swellsmooth_offline.sea.model import PAPER_MODEL
from swellsmooth_offline.smoothing import continuation
from swellsmooth_offline.smoothing.speed_problem import (
    NodeCounts,
    PolarModel,
    Production,
    SpeedProblem,
    Storage,
)
from swellsmooth_runtime import Plant

PLANT, PARENT = Plant(), os.getpid()
two_cores = pytest.mark.skipif(
    not hasattr(os, "fork") or multiprocessing.get_all_start_methods()[0] == "spawn",
    reason="this system cannot fork",
)


def family(kind=SpeedProblem):
    polar_model, storage = PolarModel.of(PAPER_MODEL), Storage(PLANT, 0, PLANT.e_rated_j)
    speeds = np.geomspace(0.15, 0.45, 6)
    return [
        kind(polar_model, Production.of(PLANT, rms), storage, NodeCounts(9, 8, 13))
        for rms in speeds
    ]


@pytest.fixture
def solve(monkeypatch):
    """Gives the solutions, and how many reports each sea made."""

    def run(seas, first, fork):
        monkeypatch.setattr(continuation, "core_count", lambda: 2)
        monkeypatch.setattr(continuation, "can_fork", lambda: fork)
        heard = [[] for _ in seas]
        solutions = continuation.solve_by_continuation(seas, first, [each.append for each in heard])
        return solutions, [*map(len, heard)]

    return run


@pytest.mark.parametrize("first", [0, 2, 5])
def test_each_sea_has_its_own_solution_in_fewer_iterations(solve, first):
    solutions, alone = solve(family(), first, fork=False)[0], [sea.solve() for sea in family()]
    assert all(solution.converged for solution in solutions)
    assert [s.cost for s in solutions] == pytest.approx([s.cost for s in alone], rel=3e-4)
    assert sum(s.iterations for s in solutions) < sum(s.iterations for s in alone)


@two_cores
def test_the_other_core_solves_one_side_and_changes_nothing(solve):
    (one, said), (two, said_apart) = (solve(family(), 2, fork) for fork in (False, True))
    assert min(said[:2]) > 1
    assert said_apart == [1, 1, *said[2:]]
    for ours, theirs in zip(one, two, strict=True):
        assert np.array_equal(ours.controls["p_grid"], theirs.controls["p_grid"])
        assert ours.policy(amplitude=1, phase=1, e_sto=4e6) == theirs.policy(
            amplitude=1, phase=1, e_sto=4e6
        )


@two_cores
def test_the_work_of_a_child_that_dies_is_done_again(solve):
    @dataclass(frozen=True)
    class Fatal(SpeedProblem):
        def solve(self, progress, near):
            return super().solve(progress, near) if os.getpid() == PARENT else os._exit(1)

    solutions, said = solve(family(Fatal), 2, fork=True)
    assert all(solution.converged for solution in solutions)
    assert min(said[:2]) > 1


@two_cores
def test_an_interruption_leaves_no_child(solve):
    @dataclass(frozen=True)
    class Interrupted(SpeedProblem):
        def solve(self, progress, near):
            if near and os.getpid() == PARENT:
                raise KeyboardInterrupt
            return super().solve(progress, near)

    before = multiprocessing.active_children()
    with pytest.raises(KeyboardInterrupt):
        solve(family(Interrupted), 2, fork=True)
    assert set(multiprocessing.active_children()) <= set(before)
