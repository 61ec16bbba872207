"""From the solver's grid to the axes and the 16-bit table of a policy file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing.problem import REACH, Nodes
from swellsmooth_offline.smoothing.swell import Swell
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.policy import FULL_SCALE, LAST_AXIS
from swellsmooth_runtime.sea import SeaEstimator
from swellsmooth_runtime.table import Axis


def state_axes(
    plant: Plant, nodes: Nodes, speed_edge: float, accel_edge: float, relative: bool = False
) -> list[Axis]:
    """The axes of one table. `relative` speeds are in units of the sea's RMS."""
    units = ("RMS", "RMS/s") if relative else ("rad/s", "rad/s²")
    last = [Axis(LAST_AXIS, "W", 0.0, plant.p_max_w, nodes.last)] if nodes.last else []
    return [
        *last,
        Axis("e_sto", "J", 0.0, plant.e_rated_j, nodes.e_sto),
        Axis("speed", units[0], -speed_edge, speed_edge, nodes.speed),
        Axis("accel", units[1], -accel_edge, accel_edge, nodes.accel),
    ]


def resample_w(solution: sdp.Solution, swell: Swell, plant: Plant, nodes: Nodes) -> Floats:
    """P_grid on the nodes of `state_axes`, whose edges are REACH deviations out."""
    states = solution.problem.states
    speed = np.linspace(-REACH, REACH, nodes.speed)[:, None]
    accel = np.linspace(-REACH, REACH, nodes.accel) * swell.accel_std_per_s
    e_sto = np.linspace(0, states["e_sto"].high, nodes.e_sto)[:, None, None]
    point = *swell.coordinates(speed, accel), e_sto

    def read_w(*last: Floats) -> Floats:
        return sdp.interpolate([*states.values()], solution.controls["p_grid"], *point, *last)

    if not nodes.last:
        return read_w().clip(0, plant.p_max_w)
    # A calm sea is solved only up to its own peak. Beyond it, the table goes straight on.
    last_w = np.linspace(0, plant.p_max_w, nodes.last).reshape(-1, 1, 1, 1)
    within_w = np.minimum(last_w, states["last"].high)
    table_w = read_w(within_w)
    return np.asarray(table_w + (table_w[-1] - table_w[0]) * (last_w - within_w) / within_w[-1])


def to_policy(
    table_w: Floats,
    axes: Sequence[Axis],
    plant: Plant,
    provenance: Mapping[str, Any],
    sea: SeaEstimator | None = None,
) -> Policy:
    """Round the table to 16 bits, over the range that it uses."""
    offset_w = float(table_w.min())
    scale_w = (float(np.ptp(table_w)) or plant.p_max_w) / FULL_SCALE
    return Policy(
        axes=tuple(axes),
        table=np.rint((table_w - offset_w) / scale_w).astype("<u2").tobytes(),
        scale_w=scale_w,
        offset_w=offset_w,
        plant=plant,
        sea=sea,
        provenance=provenance,
    )
