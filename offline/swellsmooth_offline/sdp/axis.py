"""Evenly spaced axes, and interpolation over any number of them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swellsmooth_offline.sdp.errors import ProblemError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Axis:
    """`count` evenly spaced nodes from `low` to `high`.

    A point between nodes is shared among the two nearest, which keeps its mean but adds variance.
    A `cubic` axis shares it among four, and adds none, at the price of some negative weights.
    A point beyond the ends is clamped, unless the axis may `extrapolate`.
    """

    low: float
    high: float
    count: int
    _: KW_ONLY
    cubic: bool = False
    extrapolate: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise ProblemError(f"an axis needs finite low < high, not {self.low} and {self.high}")
        if not isinstance(self.count, Integral) or self.count < self.width:
            raise ProblemError(
                f"this axis needs a whole count of at least {self.width} nodes, not {self.count}"
            )

    @property
    def nodes(self) -> Floats:
        return np.linspace(self.low, self.high, self.count)

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.count - 1)

    @property
    def width(self) -> int:
        """How many nodes share a point."""
        return 4 if self.cubic else 2

    def locate(self, points: ArrayLike) -> tuple[Indices, list[Floats]]:
        """The first of the `width` nodes that share each point, and their weights."""
        last = self.count - 1
        position = (np.asarray(points, np.float64) - self.low) * (last / (self.high - self.low))
        if not self.extrapolate:
            position = position.clip(0, last)
        if self.cubic:
            first = np.floor(position - 1).clip(0, last - 3)
            return first.astype(np.intp), _cubic_weights(position - first)
        first = np.floor(position).clip(0, last - 1)
        fraction = position - first
        return first.astype(np.intp), [1 - fraction, fraction]


def _cubic_weights(t: Floats) -> list[Floats]:
    """Lagrange's weights for nodes 0 to 3: the parabola through 0, 1, 2, and a third difference.

    An axis's end cells take the parabola through their three nearest nodes, because a one-sided
    cubic amplifies ripples from one step to the next.
    """
    bend = (t - 1) * (t - 2) / 2
    third = bend * np.where(t < 1, 0.0, np.where(t > 2, 1.0, t / 3))
    lead = bend - third
    return [lead, 2 - t - 2 * lead + third, t - 1 + lead - 2 * third, third]


@dataclass(frozen=True)
class Stencil:
    """Where points fall on a grid whose nodes are numbered with the last axis fastest."""

    first: Indices
    strides: tuple[int, ...]
    weights: tuple[list[Floats], ...]

    def read(self, flat: Floats) -> Floats:
        """Interpolate the nodes' values."""
        return self._read_from(flat, 0)

    def _read_from(self, flat: Floats, depth: int) -> Floats:
        if depth == len(self.strides):
            return flat.take(self.first)
        stride, weights = self.strides[depth], self.weights[depth]
        total = weights[0] * self._read_from(flat, depth + 1)
        for node, weight in enumerate(weights[1:], 1):
            total += weight * self._read_from(flat[node * stride :], depth + 1)
        return total

    def corners(self) -> list[tuple[int, Floats]]:
        """Each node that has a share, as its distance from `first` and its weight."""
        corners = [(0, np.ones(()))]
        for stride, weights in zip(self.strides, self.weights, strict=True):
            corners = [
                (offset + node * stride, share * weight)
                for offset, share in corners
                for node, weight in enumerate(weights)
            ]
        return corners


def stencil(axes: Sequence[Axis], points: Sequence[ArrayLike], start: ArrayLike = 0) -> Stencil:
    """Locate points, one array of coordinates for each axis, on the grid that begins at `start`."""
    strides = tuple(math.prod(axis.count for axis in axes[i + 1 :]) for i in range(len(axes)))
    first, weights = np.asarray(start, np.intp), []
    for axis, coordinates, stride in zip(axes, points, strides, strict=True):
        node, shares = axis.locate(coordinates)
        first = first + (node if stride == 1 else node * stride)
        weights.append(shares)
    return Stencil(first, strides, tuple(weights))


def interpolate(axes: Sequence[Axis], values: ArrayLike, *points: ArrayLike) -> Floats:
    """Interpolate `values`, given on the nodes of `axes`, at coordinates that broadcast.

    >>> float(interpolate([Axis(0, 1, 2), Axis(0, 2, 2)], [[0, 2], [10, 12]], 0.5, 1.0))
    6.0
    """
    table, shape = np.asarray(values, np.float64), tuple(axis.count for axis in axes)
    if table.shape != shape:
        raise ProblemError(f"the values have shape {table.shape}, but the axes need {shape}")
    if len(points) != len(axes):
        raise ProblemError(f"{len(axes)} axes need as many coordinates, not {len(points)}")
    if not all(np.isfinite(coordinates).all() for coordinates in points):
        raise ProblemError("a coordinate to interpolate at is not finite")
    return stencil(axes, points).read(table.ravel())
