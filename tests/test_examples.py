"""Each example runs, and prints the right answers."""

import subprocess
import sys

import pytest


@pytest.fixture
def run(root):
    return lambda name: subprocess.check_output(
        [sys.executable, root / "examples" / name], text=True
    ).splitlines()


def test_inventory_gives_the_published_answers(run):
    lines = run("inventory.py")
    orders, costs = (
        [[*map(float, line.split()[1:])] for line in lines if line.split()[0] == label]
        for label in ("order", "cost")
    )
    assert orders[:2] == [[4, 3, 2, 1, 0, 0, 0, 0, 0, 0], [5, 4, 3, 2, 1, 0, 0, 0, 0, 0]]
    assert costs[1] == [16.62, 12.62, 8.62, 4.62, 4.12, 3.62, 3.54, 4.33, 5.585, 7.05]
    assert costs[2] == [3.7, 2.7, 2.818]


def test_the_battery_does_better_than_greed_and_as_predicted(run):
    none, greedy, predicted, simulated = (float(x.split()[-1]) for x in run("ar1_storage.py")[1:])
    assert none == pytest.approx(1, abs=0.03)
    assert predicted < 0.95 * greedy < none
    assert simulated == pytest.approx(predicted, rel=0.05)


def test_searev_beats_the_linear_law_as_in_the_paper(run):
    linear, optimal = (float(line.split()[-1]) for line in run("searev.py")[1:])
    assert linear == pytest.approx(0.137, abs=0.01)
    assert optimal < (1 - 0.27) * linear
