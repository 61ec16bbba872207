"""Evenly spaced axes, and the weights with which their nodes share a point."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swellsmooth_offline.sdp.errors import ProblemError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

ROUNDING = 1e-9  # In cells or steps: a number this close to a node is on it.


@dataclass(frozen=True)
class Axis:
    """`count` evenly spaced nodes from `low` to `high`.

    A point between nodes is shared among the two nearest, which keeps its mean but adds variance.
    A `cubic` axis shares it among four, and adds none, at the price of some negative weights.
    A point beyond the ends is clamped, unless the axis may `extrapolate`. On a `periodic` axis,
    such as an angle, `high` is the same point as `low`, and so has no node of its own.
    """

    low: float
    high: float
    count: int
    _: KW_ONLY
    cubic: bool = False
    extrapolate: bool = False
    periodic: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise ProblemError(f"an axis needs finite low < high, not {self.low} and {self.high}")
        if not isinstance(self.count, Integral) or self.count < self.width:
            raise ProblemError(
                f"this axis needs a whole count of at least {self.width} nodes, not {self.count}"
            )
        if self.periodic and self.extrapolate:
            raise ProblemError("a periodic axis has no end to extrapolate from")

    @property
    def nodes(self) -> Floats:
        return np.linspace(self.low, self.high, self.count, endpoint=not self.periodic)

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self._cells

    @property
    def width(self) -> int:
        """How many nodes share a point."""
        return 4 if self.cubic else 2

    @property
    def _cells(self) -> int:
        return self.count if self.periodic else self.count - 1

    def position(self, points: ArrayLike) -> Floats:
        """How many cells each point is from `low`."""
        position = np.array(points, np.float64, copy=None)
        if self.low:
            position = position - self.low
        if self.spacing != 1:
            position = position * (self._cells / (self.high - self.low))
        return position if self.extrapolate or self.periodic else position.clip(0.0, self._cells)

    def locate(self, points: ArrayLike, rough: Flags | None = None) -> tuple[Indices, list[Floats]]:
        """The first of the `width` nodes that share each point, and their weights.

        A cubic axis gives linear weights where that first node is `rough`. A periodic one counts
        its nodes on past the ends.
        """
        position = self.position(points)
        first = np.floor(position - 1 if self.cubic else position)
        if not self.periodic:
            first = first.clip(0.0, self.count - self.width)
        past, node = position - first, first.astype(np.intp)
        if not self.cubic:
            return node, [1 - past, past]
        weights = _cubic_weights(past)
        if rough is not None:
            linear = rough.take(node, mode="wrap")
            pairs = zip(_linear_weights(past), weights, strict=True)
            weights = [np.where(linear, *pair) for pair in pairs]
        return node, weights

    def on_nodes(self, points: ArrayLike) -> Indices | None:
        """The node of each point, if every point lies on one."""
        position = self.position(points)
        nearest = np.rint(position)
        if not (nearest == position).all() and abs(nearest - position).max() > ROUNDING:
            return None
        if self.extrapolate and not 0 <= nearest.min() <= nearest.max() < self.count:
            return None
        return np.asarray(nearest % self.count if self.periodic else nearest).astype(np.intp)

    def overshoot(self, lines: Floats) -> Floats:
        """How far the cubic through each run of four nodes violates monotonicity, in any column.

        At a node, the slope of a shape-preserving curve lies between zero and three times the
        slopes to each side (Hyman, 1983). A parabola's always does. Beside a corner or a pole a
        cubic's does not: it undershoots, and the minimisation would exploit that false minimum.
        """
        if self.periodic:
            lines = np.concatenate([lines, lines[:3]])
        slopes = lines[1:] - lines[:-1]
        second_differences = slopes[1:] - slopes[:-1]
        low = np.minimum(3 * np.minimum(slopes[1:], slopes[:-1]), 0)
        high = np.maximum(3 * np.maximum(slopes[1:], slopes[:-1]), 0)
        left = slopes[1:-1] - (2 * second_differences[:-1] + second_differences[1:]) / 6
        right = slopes[1:-1] + (second_differences[:-1] + 2 * second_differences[1:]) / 6
        excess = np.maximum(_excess(left, low[:-1], high[:-1]), _excess(right, low[1:], high[1:]))
        if not self.periodic:
            for end, inner, outward in (0, 1, -1), (-1, -2, 1):
                sides = 3 * np.stack(
                    [slopes[end], slopes[end] + outward * second_differences[inner]]
                )
                end_slope = slopes[end] + outward * second_differences[end] / 2
                found = _excess(
                    end_slope, sides.min(axis=0, initial=0), sides.max(axis=0, initial=0)
                )
                excess[end] = max(excess[end], found)
        return np.asarray(excess)


def _excess(slopes: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(np.maximum(low - slopes, slopes - high).max(axis=-1))


def _cubic_weights(t: Floats) -> list[Floats]:
    """Lagrange's weights for nodes 0 to 3: the parabola through 0, 1, 2, and a third difference.

    An axis's end cells take the parabola through their three nearest nodes, because a one-sided
    cubic amplifies ripples from one step to the next.
    """
    quadratic = (t - 1) * (t - 2) / 2
    third = quadratic * np.where(t < 1, 0.0, np.where(t > 2, 1.0, t / 3))
    lead = quadratic - third
    return [lead, 2 - t - 2 * lead + third, t - 1 + lead - 2 * third, third]


def _linear_weights(t: Floats) -> list[Floats]:
    cell = np.floor(t).clip(0, 2)
    return [(cell == k) * (k + 1 - t) + (cell == k - 1) * (t - k + 1) for k in range(4)]
