"""The Markov chain that a fixed policy makes of a problem, and its value function."""

import numpy as np
from scipy import sparse

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.coarse import SlowModes
from swellsmooth_offline.sdp.krylov import Linear, finite_sum, infinite_sum

# Sweeps between two Krylov vectors. They damp the fast modes, and leave a few slow ones to find.
STRIDE = 20
CYCLE_SWEEPS = 12
RESTARTS = 20


def residual_of(change: Floats, discount: float) -> float:
    """How far from a fixed point are values that a sweep changes by `change`."""
    return float(np.ptp(change) if discount == 1 else abs(change).max())


def anchor(values: Floats, discount: float, reference: int) -> Floats:
    """With no discount, values are relative: that of the `reference` state is held at zero."""
    return values - values[reference] if discount == 1 else values


class Chain:
    """One sweep is v → cost + discount · controlled · (exogenous · v)."""

    def __init__(
        self,
        cost: Floats,
        exogenous: sparse.csr_array,
        controlled: sparse.csr_array,
        discount: float,
        reference: int,
    ) -> None:
        self.cost = cost
        self._exogenous, self._controlled = exogenous, controlled
        self._fast = _banded_if_narrow(controlled)
        self._discount, self._reference = discount, reference

    def sweep(self, values: Floats) -> Floats:
        return self.cost + self._expect(values)

    def solve(self, values: Floats, tolerance: float, modes: SlowModes | None) -> Floats:
        """Move `values` towards the sweep's fixed point, until the error is within `tolerance`.

        GMRES speeds up a cycle that solves for the slow `modes`, and sweeps away the rest.
        """
        slow = modes.solver(self._controlled, self._discount) if modes else np.zeros_like

        def cycle(residual: Floats) -> Floats:
            step = self._anchor(slow(residual))
            # Half a sweep, so that no periodic chain comes back to where it began.
            step = (step + residual + self._expect(step)) / 2
            for _ in range(CYCLE_SWEEPS):
                step = residual + self._expect(step)
            return self._anchor(step)

        def leftover(residual: Floats) -> Floats:
            step = cycle(residual)
            return self._centre(residual - step + self._expect(step))

        for _ in range(RESTARTS):
            change = self.sweep(values) - values
            if not (error := residual_of(change, self._discount)) > tolerance:
                break
            values = values + cycle(
                infinite_sum(leftover, self._centre(change), 0.3 * tolerance / error)
            )
        return values

    def after(self, sweeps: int, tolerance: float) -> Floats:
        """The values that this many sweeps give from zero, to a relative `tolerance`."""
        strides, rest = divmod(sweeps, STRIDE)
        values = np.zeros_like(self.cost)
        if strides:
            for _ in range(STRIDE):
                values = self.sweep(values)
            values = finite_sum(self._strider(), self._anchor(values), strides, tolerance)
        for _ in range(rest):
            values = self.sweep(values)
        return self._anchor(values)

    def _anchor(self, values: Floats) -> Floats:
        return anchor(values, self._discount, self._reference)

    def _centre(self, change: Floats) -> Floats:
        """With no discount, a change that is the same everywhere is the cost, and no error."""
        return change - change.mean() if self._discount == 1 else change

    def _expect(self, values: Floats) -> Floats:
        rows = values.reshape(self._exogenous.shape[0], -1)
        expected: Floats = self._fast @ (self._exogenous @ rows).ravel()
        return expected if self._discount == 1 else self._discount * expected

    def _strider(self) -> Linear:
        """STRIDE sweeps with no cost. They run in single precision, which is faster."""
        exogenous = self._exogenous.astype(np.float32)
        controlled = (self._discount * self._fast).astype(np.float32)

        def stride(values: Floats) -> Floats:
            single = values.astype(np.float32)
            for _ in range(STRIDE):
                single = controlled @ (exogenous @ single.reshape(exogenous.shape[0], -1)).ravel()
            return self._anchor(single.astype(np.float64))

        return stride


def _banded_if_narrow(matrix: sparse.csr_array) -> sparse.csr_array | sparse.dia_array:
    """Short steps fill a few diagonals, whose product needs no index and is much faster."""
    size = matrix.shape[0]
    offsets = matrix.indices - np.repeat(np.arange(size), np.diff(matrix.indptr))
    lowest = offsets.min()
    used = np.bincount(offsets - lowest) > 0
    if used.sum() * size > 3 * matrix.nnz:
        return matrix
    diagonals = np.zeros((used.sum(), size))
    diagonals[(used.cumsum() - 1)[offsets - lowest], matrix.indices] = matrix.data
    return sparse.dia_array((diagonals, np.flatnonzero(used) + lowest), shape=matrix.shape)
