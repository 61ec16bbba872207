"""The smoothing problem of Haessig et al. (2013), on a plain grid. Units are MW, MJ and seconds.

`swellsmooth solve` states the same problem on a polar grid, which needs fewer nodes.
"""

import numpy as np
from numpy.typing import NDArray

from swellsmooth_offline import sdp

STEP, P_MAX, E_RATED = 0.1, 1.1, 10.0
PHI_1, PHI_2, SIGMA = 1.9799, -0.9879, 0.00347

Floats = NDArray[np.float64]


def p_prod(speed: Floats) -> Floats:
    return np.minimum(speed * np.clip(4 * speed, -2, 2), P_MAX)


def next_speed(speed: Floats, accel: Floats, shock: Floats) -> Floats:
    return PHI_1 * speed + PHI_2 * (speed - STEP * accel) + shock


problem = sdp.Problem(
    states={
        "e_sto": sdp.Axis(0, E_RATED, 21),
        # Linear weights would blur the sea into a rougher one.
        "speed": sdp.Axis(-1.1, 1.1, 31, cubic=True),
        "accel": sdp.Axis(-1.0, 1.0, 31, cubic=True),
    },
    controls={
        "p_grid": sdp.Control(
            lambda e_sto, speed: np.maximum(p_prod(speed) - (E_RATED - e_sto) / STEP, 0),
            lambda e_sto, speed: np.minimum(p_prod(speed) + e_sto / STEP, P_MAX),
        )
    },
    perturbations={"shock": sdp.Noise.normal(SIGMA, points=5)},
    dynamics={
        "e_sto": lambda e_sto, speed, p_grid: e_sto + STEP * (p_prod(speed) - p_grid),
        "speed": next_speed,
        "accel": lambda speed, accel, shock: (next_speed(speed, accel, shock) - speed) / STEP,
    },
    cost=lambda p_grid: p_grid**2,
    exogenous=["speed", "accel"],
    symmetric=True,
)

if __name__ == "__main__":
    linear_law = {"p_grid": lambda e_sto: P_MAX * e_sto / E_RATED}
    best = sdp.policy_iteration(problem, start=linear_law, tolerance=1e-5)
    start = {"e_sto": np.full(100, E_RATED / 3), "speed": 0, "accel": 0}
    print("Standard deviation of P_grid, in MW")
    for name, solution in (
        ("linear law", sdp.evaluate_policy(problem, linear_law)),
        ("optimal", best),
    ):
        runs = sdp.simulate(solution, start, steps=4000)
        print(f"  {name:10}  {runs.controls['p_grid'][1000:].std():.3f}")
