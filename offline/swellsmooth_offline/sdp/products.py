"""Products with transition matrices, each in the form that is quickest for it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from swellsmooth_offline.sdp.axis import Floats

Linear: TypeAlias = Callable[[Floats], Floats]

TILE_ROWS = 12
# BLAS multiplies this many times as fast as a sparse product, so may be given as many zeros.
DENSE_GAIN = 4
# It keeps a product of this size on one thread, whose rounding does not depend on the machine's
# number of cores.
ONE_THREAD = 2**18


def kronecker_product(
    matrices: Sequence[sparse.csr_array], before: int, after: int, kind: DTypeLike = np.float64
) -> Linear:
    """Multiplies an array of shape (before, n₁, n₂, …, after) by each matrix, along its own axis.

    That is a product with their Kronecker product, which is never built.
    """
    steps = []
    for place, matrix in enumerate(matrices):
        rest = after * math.prod(later.shape[1] for later in matrices[place + 1 :])
        typed = sparse.csr_array(matrix.astype(kind, copy=False))
        steps.append((before, rest, _on_columns(typed, before * rest)))
        before *= matrix.shape[0]

    def multiply(values: Floats) -> Floats:
        for ahead, rest, product in steps:
            if ahead == 1:
                values = product(values.reshape(-1, rest))
            else:
                columns = values.reshape(ahead, -1, rest).swapaxes(0, 1).reshape(-1, ahead * rest)
                values = product(columns).reshape(-1, ahead, rest).swapaxes(0, 1)
        return values.ravel()

    return multiply


def _on_columns(matrix: sparse.csr_array, count: int) -> Callable[[Any], Any]:
    """For `count` columns at once."""
    rows, columns = matrix.shape
    if rows * columns * count <= min(ONE_THREAD, DENSE_GAIN * matrix.nnz * count + 20_000):
        return matrix.toarray().dot
    if count < TILE_ROWS:
        return matrix.__matmul__
    # Neighbouring rows reach nearly the same columns, and so make a small dense tile.
    tile, row = np.divmod(np.repeat(np.arange(rows), np.diff(matrix.indptr)), TILE_ROWS)
    used, entry = np.unique(tile * columns + matrix.indices, return_inverse=True)
    owner, column = np.divmod(used, columns)
    place = np.arange(len(used)) - np.searchsorted(owner, owner)
    width = int(place.max()) + 1
    if rows * width > DENSE_GAIN * matrix.nnz or TILE_ROWS * width * count > ONE_THREAD:
        return matrix.__matmul__
    reads = np.zeros((math.ceil(rows / TILE_ROWS), width), np.intp)
    tiles = np.zeros((len(reads), TILE_ROWS, width), matrix.dtype)
    reads[owner, place], tiles[tile, row, place[entry]] = column, matrix.data
    return lambda values: (tiles @ values.take(reads, 0, mode="wrap")).reshape(-1, count)[:rows]


def product_with(matrix: sparse.csr_array | sparse.dia_array, kind: DTypeLike) -> Linear:
    typed: Any = matrix.astype(kind, copy=False)
    return lambda values: np.asarray(typed @ values)


def banded_if_narrow(matrix: sparse.csr_array) -> sparse.csr_array | sparse.dia_array:
    """Short steps fill a few diagonals, whose product needs no index and is much faster."""
    size = matrix.shape[0]
    offsets = matrix.indices - np.repeat(np.arange(size), np.diff(matrix.indptr))
    lowest = offsets.min()
    offsets -= lowest
    used = np.bincount(offsets) > 0
    if used.sum() * size > 3 * matrix.nnz:
        return matrix
    diagonals = np.zeros((used.sum(), size))
    diagonals.ravel()[((used.cumsum() - 1) * size)[offsets] + matrix.indices] = matrix.data
    return sparse.dia_array((diagonals, np.flatnonzero(used) + lowest), shape=matrix.shape)
