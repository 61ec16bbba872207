"""A battery absorbs a wind farm's forecast error, which is an AR(1) process.

Power is in standard deviations of the error, and a step is one hour.
"""

import numpy as np
from scipy import stats

from swellsmooth_offline import sdp

CAPACITY = 5.0
CORRELATION = 0.8

problem = sdp.Problem(
    states={"energy": sdp.Axis(0, CAPACITY, 41), "error": sdp.Axis(-4, 4, 41)},
    controls={"charge": sdp.Control(lambda energy: -energy, lambda energy: CAPACITY - energy)},
    perturbations={"news": stats.norm(scale=(1 - CORRELATION**2) ** 0.5)},
    dynamics={
        "energy": lambda energy, charge: energy + charge,
        "error": lambda error, news: CORRELATION * error + news,
    },
    cost=lambda error, charge: (error - charge) ** 2,
    exogenous=["error"],
)

if __name__ == "__main__":
    greedy = {"charge": lambda energy, error: np.clip(error, -energy, CAPACITY - energy)}
    best = sdp.policy_iteration(problem, start=greedy)
    runs = sdp.simulate(best, {"energy": np.full(500, CAPACITY / 2), "error": 0}, steps=1000)
    print("Mean square of the error that reaches the grid")
    print(f"  with no battery     {sdp.evaluate_policy(problem, {'charge': 0}).cost:.3f}")
    print(f"  absorbing greedily  {sdp.evaluate_policy(problem, greedy).cost:.3f}")
    print(f"  optimal, predicted  {best.cost:.3f}")
    print(f"  optimal, simulated  {runs.costs.mean():.3f}")
