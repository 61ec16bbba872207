"""The third-party series, and a policy's score on one."""

import os
from pathlib import Path

from swellsmooth_hil import baselines, simulate
from swellsmooth_offline import read_series

DATA = Path(os.environ.get("SWELLSMOOTH_DATA", Path(__file__).parents[2] / "shared" / "data"))


def searev():
    return [read_series(DATA / "searev" / f"Em_{number}.txt") for number in (1, 2)]


def reduction(policy, series):
    """The share of the linear law's deviation that the policy removes, in per cent."""
    linear = baselines.linear_law(series, policy.plant)
    return 100 * (1 - simulate(policy, series).p_grid_w.std() / linear.p_grid_w.std())
