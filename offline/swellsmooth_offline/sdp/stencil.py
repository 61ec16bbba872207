"""Where points fall on a grid, and interpolation in any number of dimensions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Flags, Floats, Indices
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.markov import MarkovChain, State


class Stencil(NamedTuple):
    """The nodes that share each of an array of points with `ndim` dimensions.

    They lie at `first`, and at multiples of each span's stride beyond it, with that span's weights.
    A point may also be random, with several outcomes. Each such draw puts one more axis in front of
    the arrays, and its weights in `probabilities`.
    """

    first: Indices
    ndim: int
    spans: tuple[tuple[int, list[Floats]], ...] = ()
    probabilities: tuple[Floats, ...] = ()

    def in_front(self, rows: np.ndarray) -> np.ndarray:
        """`rows`, with their first axis where that of the next draw will be."""
        gap = self.ndim + len(self.probabilities) + 1 - rows.ndim
        return rows.reshape(len(rows), *[1] * gap, *rows.shape[1:])

    def drawn(self, probabilities: Floats, offsets: Indices | None = None) -> "Stencil":
        """With one more draw, whose outcomes lie at these `offsets`."""
        first = self.first if offsets is None else self.first + self.in_front(offsets)
        return Stencil(
            first, self.ndim, self.spans, (*self.probabilities, self.in_front(probabilities))
        )

    def along(
        self,
        axis: State,
        stride: int,
        points: ArrayLike,
        rough: Flags | None = None,
        detect_on_nodes: bool = False,
    ) -> "Stencil":
        """With one more coordinate. With `detect_on_nodes`, points on nodes get no weights."""
        spans = self.spans
        if isinstance(axis, MarkovChain):
            node = axis.index(points)
        elif detect_on_nodes and (on_nodes := axis.on_nodes(points)) is not None:
            node = on_nodes
        else:
            node, weights = axis.locate(points, rough)
            if axis.periodic:
                nodes = np.add.outer(np.arange(axis.width), node) % axis.count
                return self.drawn(np.stack(weights), nodes * stride)
            spans = (*spans, (stride, weights))
        first = self.first + (node if stride == 1 else node * stride)
        return Stencil(first, self.ndim, spans, self.probabilities)

    def read(self, flat: Floats) -> Floats:
        """The mean of the nodes' values, for each point."""
        values = self._read_from(flat, 0)
        for probabilities in reversed(self.probabilities):
            values = (probabilities * values).sum(axis=0)
        return values

    def _read_from(self, flat: Floats, depth: int) -> Floats:
        if depth == len(self.spans):
            return flat.take(self.first, mode="wrap")  # The quickest mode. No index needs it.
        stride, weights = self.spans[depth]
        total = weights[0] * self._read_from(flat, depth + 1)
        for node, weight in enumerate(weights[1:], 1):
            total += weight * self._read_from(flat[node * stride :], depth + 1)
        return total

    def entries(self, shape: tuple[int, ...] = ()) -> tuple[Indices, Floats]:
        """Each node that has a share and its weight, along a new first axis. Some may repeat."""
        corners = [(0, math.prod(self.probabilities, start=np.ones(())))]
        for stride, weights in self.spans:
            corners = [
                (offset + node * stride, share * weight)
                for offset, share in corners
                for node, weight in enumerate(weights)
            ]
        whole = np.broadcast_shapes(shape, (1,) * self.ndim, self.first.shape, corners[0][1].shape)
        nodes, shares = np.empty((len(corners), *whole), np.intp), np.empty((len(corners), *whole))
        for corner, (offset, share) in enumerate(corners):
            nodes[corner], shares[corner] = self.first + offset, share
        listed = -1, *whole[len(self.probabilities) :]
        return nodes.reshape(listed), shares.reshape(listed)

    @property
    def nbytes(self) -> int:
        weights = (weight for _, each in self.spans for weight in each)
        return sum(array.nbytes for array in (self.first, *weights, *self.probabilities))


def strides_of(axes: Sequence[State]) -> list[int]:
    """Nodes are numbered with the last axis fastest."""
    return [math.prod(axis.count for axis in axes[i + 1 :]) for i in range(len(axes))]


def interpolate(axes: Sequence[State], values: ArrayLike, *points: ArrayLike) -> Floats:
    """Interpolate `values`, given on the nodes of `axes`, at coordinates that broadcast.

    >>> from swellsmooth_offline.sdp import Axis
    >>> float(interpolate([Axis(0, 1, 2), Axis(0, 2, 2)], [[0, 2], [10, 12]], 0.5, 1.0))
    6.0
    """
    return read_table(axes, values, points, [None] * len(axes))


def read_table(
    axes: Sequence[State],
    values: ArrayLike,
    points: Sequence[ArrayLike],
    rough: Sequence[Flags | None],
) -> Floats:
    """`interpolate`, with linear weights where a cubic axis is `rough`."""
    table, shape = np.asarray(values, np.float64), tuple(axis.count for axis in axes)
    if table.shape != shape:
        raise ProblemError(f"the values have shape {table.shape}, but the axes need {shape}")
    if len(points) != len(axes):
        raise ProblemError(f"{len(axes)} axes need as many coordinates, not {len(points)}")
    if not all(np.isfinite(coordinates).all() for coordinates in points):
        raise ProblemError("a coordinate to interpolate at is not finite")
    found = Stencil(np.zeros((), np.intp), max(map(np.ndim, points), default=0))
    for parts in zip(axes, strides_of(axes), points, rough, strict=True):
        found = found.along(*parts)
    return found.read(table.ravel())
