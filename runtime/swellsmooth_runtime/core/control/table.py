"""Multilinear lookup in a flat table over evenly spaced axes, in pure Python."""

from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import floor
from struct import Struct

Trilinear = Callable[[float, float, float, int], float]


@dataclass(frozen=True)
class Axis:
    """`count` evenly spaced nodes from `min` to `max`."""

    name: str
    unit: str
    min: float
    max: float
    count: int

    def locate(self, value: float) -> tuple[int, float]:
        """The cell that holds `value`, clamped to the axis, and the fraction of it covered."""
        last = self.count - 1
        position = (value - self.min) * last / (self.max - self.min)
        if position >= last:
            return last - 1, 1.0
        if position > 0:
            cell = int(position)
            return cell, position - cell
        return 0, 0.0


def trilinear(entries: Iterable[int], x_axis: Axis, y_axis: Axis, z_axis: Axis) -> Trilinear:
    """A function of (x, y, z, start) that interpolates the block of `entries` from `start` on.

    It spells out `Axis.locate` and unpacks the eight corners at once, for speed.
    """
    x_min, y_min, z_min = x_axis.min, y_axis.min, z_axis.min
    x_gain, y_gain, z_gain = ((a.count - 1) / (a.max - a.min) for a in (x_axis, y_axis, z_axis))
    # Clamping a hair short of the last node keeps every point inside a cell.
    x_end, y_end, z_end = ((a.count - 1) * (1 - 2**-52) for a in (x_axis, y_axis, z_axis))
    nodes = [float(node) for node in range(max(x_axis.count, y_axis.count, z_axis.count))]
    y_stride = z_axis.count
    x_stride = y_axis.count * y_stride
    table, edges = array("f", entries), f"2f{4 * (y_stride - 2)}x2f"
    corners = Struct(f"{edges}{4 * (x_stride - y_stride - 2)}x{edges}").unpack_from

    def interpolate(x: float, y: float, z: float, start: int) -> float:
        x = (x - x_min) * x_gain
        y = (y - y_min) * y_gain
        z = (z - z_min) * z_gain
        x = x_end if x > x_end else x if x > 0.0 else 0.0
        y = y_end if y > y_end else y if y > 0.0 else 0.0
        z = z_end if z > z_end else z if z > 0.0 else 0.0
        i, j, k = floor(x), floor(y), floor(z)
        x, y, z = x - nodes[i], y - nodes[j], z - nodes[k]
        rest = 1.0 - z
        a, b, c, d, e, f, g, h = corners(table, 4 * (start + i * x_stride + j * y_stride + k))
        near = rest * a + z * b
        near += y * (rest * c + z * d - near)
        far = rest * e + z * f
        far += y * (rest * g + z * h - far)
        entry: float = near + x * (far - near)
        return entry

    return interpolate
