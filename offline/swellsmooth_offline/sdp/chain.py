"""The Markov chain that a fixed policy makes of a problem, and its value function."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.krylov import finite_sum, infinite_sum

# Sweeps between two Krylov vectors. They damp the fast modes, and leave a few slow ones to find.
STRIDE = 20
RESTARTS = 20
SUM_TOLERANCE = 1e-5


def residual_of(change: Floats, discount: float) -> float:
    """How far from a fixed point are values that a sweep changes by `change`."""
    return float(np.ptp(change) if discount == 1 else abs(change).max())


def anchor(values: Floats, discount: float, reference: int) -> Floats:
    """With no discount, values are relative: that of the `reference` state is held at zero."""
    return values - values[reference] if discount == 1 else values


@dataclass(frozen=True, eq=False)
class Chain:
    """One sweep is v → cost + discount · controlled · (exogenous · v)."""

    cost: Floats
    exogenous: sparse.csr_array
    controlled: sparse.csr_array | sparse.dia_array
    discount: float
    reference: int

    def sweep(self, values: Floats) -> Floats:
        return self.cost + self._expect(values)

    def solve(self, values: Floats, tolerance: float) -> Floats:
        """Move `values` towards the sweep's fixed point, until the error is within `tolerance`."""
        for _ in range(RESTARTS):
            change = self.sweep(values) - values
            if not (error := residual_of(change, self.discount)) > tolerance:
                break
            first = self._accumulate(change, lazy=True)
            values = values + infinite_sum(self._lazy_stride, first, 0.3 * tolerance / error)
        return values

    def after(self, sweeps: int) -> Floats:
        """The values that this many sweeps give, from zero."""
        strides, rest = divmod(sweeps, STRIDE)
        values = np.zeros_like(self.cost)
        if strides:
            first = self._accumulate(self.cost)
            values = finite_sum(self._stride, first, strides, SUM_TOLERANCE)
        for _ in range(rest):
            values = self.sweep(values)
        return self._anchor(values)

    def _anchor(self, values: Floats) -> Floats:
        return anchor(values, self.discount, self.reference)

    def _expect(self, values: Floats) -> Floats:
        rows = values.reshape(self.exogenous.shape[0], -1)
        expected: Floats = self.controlled @ (self.exogenous @ rows).ravel()
        return expected if self.discount == 1 else self.discount * expected

    def _stride(self, values: Floats) -> Floats:
        for _ in range(STRIDE):
            values = self._expect(values)
        return self._anchor(values)

    def _lazy_stride(self, values: Floats) -> Floats:
        """A stride and half a sweep, which no periodic chain can bring back to where it began."""
        return self._stride((values + self._expect(values)) / 2)

    def _accumulate(self, cost: Floats, *, lazy: bool = False) -> Floats:
        """What `cost` adds up to over a stride, or a lazy one."""
        total = cost / 2 if lazy else np.zeros_like(cost)
        for _ in range(STRIDE):
            total = cost + self._expect(total)
        return self._anchor(total)
