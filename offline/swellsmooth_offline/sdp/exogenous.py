"""The transition T of the exogenous states, as one matrix for each independent group of them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from swellsmooth_offline.sdp.axis import Flags
from swellsmooth_offline.sdp.coarse import CoarseSolver, SlowModes
from swellsmooth_offline.sdp.formula import TIME
from swellsmooth_offline.sdp.grid import Grid
from swellsmooth_offline.sdp.products import Linear, kronecker_product
from swellsmooth_offline.sdp.transition import ORIGIN, Transition


class Exogenous:
    """`expect` takes values v to discount · T·v. `modes` are T's, once a solve has needed them."""

    def __init__(
        self,
        grid: Grid,
        discount: float,
        rough: Mapping[str, Flags],
        stage: int,
        modes: SlowModes | None,
    ) -> None:
        self.rows, self._columns, self._discount = grid.rows, grid.columns, discount
        self._matrices = [_matrix(grid, group, rough, stage) for group in grid.exogenous]
        self.signed = any((matrix.data < 0).any() for matrix in self._matrices)
        self.modes = modes if modes and len(modes.right) == grid.rows else None
        self.expect = self.product(grid.columns)

    def product(self, columns: int, kind: DTypeLike = np.float64) -> Linear:
        """Like `expect`, for any number of columns and in any precision."""
        if not self._matrices:
            return lambda values: self._discount * values
        first, *others = self._matrices
        return kronecker_product([self._discount * first, *others], 1, columns, kind)

    @cached_property
    def expect_float32(self) -> Linear:
        """In single precision, which is faster."""
        return self.product(self._columns, np.float32)

    @cached_property
    def coarse(self) -> CoarseSolver:
        if self.modes is None:
            backward = kronecker_product([matrix.T.tocsr() for matrix in self._matrices], 1, 1)
            self.modes = SlowModes.of(
                lambda n: kronecker_product(self._matrices, 1, n), backward, self.rows
            )
        right = self.modes.right
        moved = self.product(right.shape[1])(right.ravel())
        return CoarseSolver(self.modes, moved.reshape(right.shape))


def _matrix(
    grid: Grid, group: list[str], rough: Mapping[str, Flags], stage: int
) -> sparse.csr_array:
    problem = grid.problem
    count = problem.count(group)
    rows = grid.rows if problem.symmetric else count
    nodes = {name: z[:rows, None, None] for name, z in grid.nodes(group).items()}
    transition = Transition(problem, group, rough)
    matrix = transition.matrix({**nodes, TIME: stage}, (rows, 1), ORIGIN, count)
    if problem.symmetric:
        folded = grid.row_of[matrix.indices].astype(matrix.indices.dtype)
        matrix = sparse.csr_array((matrix.data, folded, matrix.indptr), shape=(rows, rows))
        matrix.sum_duplicates()
    return matrix
