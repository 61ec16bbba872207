"""The coarse level of the preconditioner: a chain projected on its slow modes, solved directly.

Sweeps damp only the chain's fast modes. The slow ones are those of the controlled states, and the
few slowest of the exogenous ones. So the coarse system keeps each controlled state, and projects
the exogenous states on those modes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.linalg import splu

from swellsmooth_offline.sdp.axis import Floats, Indices
from swellsmooth_offline.sdp.products import Linear

MODES = 16
# The multiplications allowed for a banded factorisation: for each state, and in any case.
WORK_PER_STATE, MIN_WORK = 2000, 1e7
MAX_BAND_ENTRIES = 4_000_000  # Columns × bandwidth.
MIN_SETUP_SWEEPS, MAX_FACTOR_SWEEPS = 50.0, 500.0
MAX_UNKNOWNS = 8000  # Beyond this, sparse LU factors can outgrow the chain itself.
# The coarse transition is scaled by 1 − this, so that the system is regular with no discount.
REGULARISATION = 1e-8
_ROUNDS, _POWER = 4, 32


@dataclass(frozen=True, eq=False)
class SlowModes:
    """The columns of `right`, slowest first from the constant. `left`·`right` = I."""

    left: Floats
    right: Floats

    @classmethod
    def of(cls, forward: Callable[[int], Linear], backward: Linear, rows: int) -> "SlowModes":
        """Find them by subspace iteration. `forward(n)` multiplies n columns by the transition."""
        if rows == 1:
            return cls(np.ones((1, 1)), np.ones((1, 1)))
        stationary = np.full(rows, 1 / rows)
        for _ in range(2 * _ROUNDS * _POWER):
            stationary = (stationary + backward(stationary)) / 2
        # Orthonormal under the stationary law, so that the projection of a stable chain is stable.
        root = np.sqrt(np.maximum(stationary, 1e-4 / rows))[:, None]
        right = np.random.default_rng(0).normal(size=(rows, min(MODES, rows)))
        transition = forward(right.shape[1])
        for _ in range(_ROUNDS):
            for _ in range(_POWER):
                right = transition(right).reshape(rows, -1)
            right[:, 0] = 1
            right = np.linalg.qr(root * right).Q / root
        return cls((root**2 * right).T, right)


class CoarseSolver:
    """`solve` gives the v of v = r + moves·T·v within the modes, for the moves last factorised.

    The factors for one policy often serve for the next. `setup_sweeps` is the cost of a new
    factorisation, in sweeps.
    """

    def __init__(self, modes: SlowModes, moved: Floats) -> None:
        """`moved` is T·`right`, with the discount."""
        self.modes, self._moved = modes, moved
        self._pairs = np.zeros((0, 0))
        self.solve: Linear | None = None
        self.setup_sweeps = MIN_SETUP_SWEEPS

    def factorise(self, moves: sparse.csr_array) -> None:
        rows, size = len(self._moved), moves.shape[0]
        columns = size // rows
        z, here = np.divmod(np.repeat(np.arange(size), np.diff(moves.indptr)), columns)
        jump = moves.indices - z * columns - here
        bandwidth = int(abs(jump).max()) + 1
        work = columns * bandwidth**2  # Of the band's factors, with one mode.
        allowed = max(WORK_PER_STATE * size, MIN_WORK)
        count = int(np.clip((allowed / work) ** (1 / 3), 1, self._moved.shape[1]))
        fits = columns * bandwidth <= MAX_BAND_ENTRIES
        banded = fits and work <= max(allowed, WORK_PER_STATE * moves.nnz)
        if not banded and columns > MAX_UNKNOWNS:
            self.solve, self.setup_sweeps = None, math.inf
            return
        factor_sweeps = work * count**3 / (2 * moves.nnz + 10 * size)
        self.setup_sweeps = MIN_SETUP_SWEEPS + min(factor_sweeps, MAX_FACTOR_SWEEPS)
        if rows > 1:
            here, jump, weights = self._project(moves, here, jump, bandwidth, count)
        else:
            weights = moves.data * self._moved[0, 0]
        mode = np.arange(count)
        inverse = (_banded_inverse if banded else _sparse_inverse)(
            (here * count)[:, None, None] + mode[:, None],
            ((here + jump) * count)[:, None, None] + mode,
            (REGULARISATION - 1) * weights.reshape(-1, count, count),
            columns * count,
        )
        left, right = self.modes.left[:count], self.modes.right[:, :count]

        def solve(residual: Floats) -> Floats:
            assert inverse
            coefficients = inverse((left @ residual.reshape(rows, -1)).T.ravel())
            return (right @ coefficients.reshape(columns, count).T).ravel()

        self.solve = inverse and solve

    def _project(
        self, moves: sparse.csr_array, here: Indices, jump: Indices, bandwidth: int, count: int
    ) -> tuple[Indices, Indices, Floats]:
        """Each distinct move of the controlled states, and its weights between `count` modes."""
        rows = len(self._moved)
        columns, span = moves.shape[0] // rows, 2 * bandwidth
        kinds, kind = _distinct(here * span + jump + bandwidth, span * columns)
        here, jump = np.divmod(kinds, span)
        by_kind = sparse.csc_array((moves.data, kind, moves.indptr[::columns]), (len(here), rows))
        return here, jump - bandwidth, by_kind @ self._mode_pairs(count)

    def _mode_pairs(self, count: int) -> Floats:
        """Each exogenous state's contribution to the coupling of each pair of modes."""
        if self._pairs.shape[1] != count**2:
            pairs = np.einsum("az,zb->zab", self.modes.left[:count], self._moved[:, :count])
            self._pairs = pairs.reshape(len(pairs), -1)
        return self._pairs


def _distinct(keys: Indices, limit: int) -> tuple[Indices, Indices]:
    """The distinct keys, and which of them each key is. Counting is quicker than sorting."""
    if limit > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.bincount(keys) > 0
    return np.flatnonzero(used), (used.cumsum() - 1)[keys]


def _banded_inverse(rows: Indices, columns: Indices, entries: Floats, size: int) -> Linear | None:
    """The inverse of I plus these entries, which lie near the diagonal."""
    below = rows - columns
    lower, upper = max(int(below.max()), 0), max(int(-below.min()), 0)
    band = np.zeros((size, 2 * lower + upper + 1))
    band.ravel()[below + (columns * band.shape[1] + lower + upper)] = entries
    band[:, lower + upper] += 1
    factors, pivots, singular = dgbtrf(band.T, lower, upper, overwrite_ab=True)
    return None if singular else lambda vector: dgbtrs(factors, lower, upper, vector, pivots)[0]


def _sparse_inverse(rows: Indices, columns: Indices, entries: Floats, size: int) -> Linear | None:
    """The same for entries that lie anywhere."""
    matrix = sparse.csc_array((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))
    try:
        return splu((sparse.eye_array(size) + matrix).tocsc()).solve
    except RuntimeError:  # It is singular.
        return None
