"""From the solver's grid to the axes and the 16-bit table of a policy file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing.speed_problem import SpeedProblem
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core.control.policy import FULL_SCALE
from swellsmooth_runtime.core.control.table import Axis


def nodes(axis: Axis) -> Floats:
    return np.linspace(axis.min, axis.max, axis.count)


def resample_w(
    problem: SpeedProblem,
    solution: sdp.Solution,
    energies: int,
    axes: Sequence[Axis],
    unit: float,
    lagged: bool,
) -> Floats:
    """P_grid over E_sto and the `axes` of Ω and A, on which the sea's RMS speed is `unit`."""
    storage, (speed, accel) = problem.storage, axes
    e_sto = np.linspace(storage.low_j, storage.high_j, energies)[:, None, None]
    polar = problem.polar_model.polar(nodes(speed)[:, None] / unit, nodes(accel) / unit)
    solved_w = solution.controls["p_grid"]
    if not lagged:
        solved_w = _extrapolate_ends(solved_w)
    table_w = sdp.interpolate([*solution.problem.states.values()], solved_w, *polar, e_sto)
    return table_w.clip(0, storage.plant.p_max_w)


def _extrapolate_ends(p_grid_w: Floats) -> Floats:
    """Continue the policy to the empty and the full bank, as if they were no limit.

    At those two nodes P_grid must follow production. Interpolation would spread that ripple over
    a whole cell, where the guard lets it through only on the last step.
    """
    table_w = p_grid_w.copy()
    table_w[..., 0] = np.maximum(table_w[..., 0], 2 * table_w[..., 1] - table_w[..., 2])
    table_w[..., -1] = np.minimum(table_w[..., -1], 2 * table_w[..., -2] - table_w[..., -3])
    return table_w


def to_policy(table_w: Floats, axes: Sequence[Axis], plant: Plant, **parts: Any) -> Policy:
    """Round the table to 16 bits, over the range that it uses. `parts` are the policy's others."""
    offset_w = float(table_w.min())
    scale_w = (float(np.ptp(table_w)) or plant.p_max_w) / FULL_SCALE
    return Policy(
        axes=tuple(axes),
        table=np.rint((table_w - offset_w) / scale_w).astype("<u2").tobytes(),
        scale_w=scale_w,
        offset_w=offset_w,
        plant=plant,
        **parts,
    )
