"""A small copy of a chain that holds its slow motions, and can be solved directly.

Sweeps remove an error quickly only if the chain soon forgets it. What the chain remembers is the
controlled states, and the few slowest modes of the exogenous ones. So the copy keeps each
controlled state, and projects the exogenous states on those modes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from swellsmooth_offline.sdp.axis import Floats

MODES = 16
MOST_UNKNOWNS = 8000  # Beyond this, the factors of a copy can outgrow the chain itself.
# The copy forgets at least this fast, so that it has an inverse even with no discount.
LEAK = 1e-8
_ROUNDS, _POWER = 4, 32


@dataclass(frozen=True, eq=False)
class SlowModes:
    """`left`·`right` = I. `moved` is T·`right`. The first mode is the constant."""

    left: Floats
    right: Floats
    moved: Floats

    @classmethod
    def of(cls, transition: sparse.csr_array, columns: int) -> "SlowModes | None":
        """Find them by subspace iteration. None if a copy with `columns` states is too large."""
        rows = transition.shape[0]
        count = min(MODES, rows, MOST_UNKNOWNS // columns)
        if not count:
            return None
        odds, backward = np.full(rows, 1 / rows), transition.T
        for _ in range(2 * _ROUNDS * _POWER):
            odds = (odds + backward @ odds) / 2
        # Orthonormal under the chain's own law, so that the copy is stable as the chain is.
        root = np.sqrt(np.maximum(odds, 1e-4 / rows))[:, None]
        right = np.random.default_rng(0).normal(size=(rows, count))
        for _ in range(_ROUNDS):
            for _ in range(_POWER):
                right = transition @ right
            right[:, 0] = 1
            right = np.linalg.qr(root * right).Q / root
        return cls((root**2 * right).T, right, transition @ right)

    def solver(self, controlled: sparse.csr_array, discount: float) -> Callable[[Floats], Floats]:
        """What solves v = r + discount · `controlled` · T · v for v, within the modes."""
        rows, count = self.right.shape
        columns = controlled.shape[0] // rows
        z, here = np.divmod(
            np.repeat(np.arange(rows * columns), np.diff(controlled.indptr)), columns
        )
        moves, move = np.unique(
            here * columns + controlled.indices - z * columns, return_inverse=True
        )
        by_move = sparse.coo_array((controlled.data, (move, z)), shape=(len(moves), rows))
        blocks = by_move @ np.einsum("az,zb->zab", self.left, self.moved).reshape(rows, -1)
        starts = np.searchsorted(moves // columns, np.arange(columns + 1))
        size = columns * count
        copy = sparse.bsr_array(
            (blocks.reshape(-1, count, count), moves % columns, starts), shape=(size, size)
        )
        factors = splu((sparse.eye_array(size) - discount * (1 - LEAK) * copy).tocsc())

        def solve(residual: Floats) -> Floats:
            weights = factors.solve((self.left @ residual.reshape(rows, -1)).T.ravel())
            return (self.right @ weights.reshape(columns, count).T).ravel()

        return solve
