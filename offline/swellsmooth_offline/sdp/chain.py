"""The Markov chain that a fixed policy makes of a problem, and its value function."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.exogenous import Exogenous
from swellsmooth_offline.sdp.krylov import GcrSolver, finite_sum
from swellsmooth_offline.sdp.products import Linear

# Sweeps between two Krylov vectors. They damp the fast modes, and leave a few slow ones to find.
STRIDE = 20
CYCLE_SWEEPS = 12
# Plain sweeps go on while a cycle of them leaves at most this share of the error.
MAX_CONTRACTION = 0.5
# About how many sweeps it costs to find the slow modes, and to factorise a first coarse system.
FIRST_SETUP_SWEEPS = 200
RESTARTS = 40


class PolicyTransition(NamedTuple):
    """A policy's transition of the controlled states, and whether it has negative weights."""

    product: Callable[[DTypeLike], Linear]
    matrix: Callable[[], sparse.csr_array] | None  # None if it would be too large.
    signed: bool


def residual_of(change: Floats, discount: float) -> float:
    """The Bellman residual of a sweep's `change`: its span if undiscounted, else its max norm."""
    return _span(change) if discount == 1 else float(abs(change).max())


def anchor(values: Floats, discount: float, reference: int) -> Floats:
    """With no discount, values are relative: that of the `reference` state is held at zero."""
    return values - values[reference] if discount == 1 else values


class Chain:
    """One sweep is v → cost + moves · (discount · T·v)."""

    def __init__(
        self,
        cost: Floats,
        exogenous: Exogenous,
        moves: PolicyTransition,
        discount: float,
        reference: int,
    ) -> None:
        self.cost, self.signed = cost, moves.signed
        self._exogenous, self._moves, self._move = exogenous, moves, moves.product(np.float64)
        self._discount, self._reference, self._unfactorised = discount, reference, moves.matrix

    def expect(self, values: Floats) -> Floats:
        return self._move(self._exogenous.expect(values))

    def sweep(self, values: Floats) -> Floats:
        return self.cost + self.expect(values)

    def solve(self, values: Floats, tolerance: float, rtol: float = 0.0) -> Floats:
        """Move `values` towards the sweep's fixed point.

        Stop when the residual is within `tolerance`, or within `rtol` times the initial residual.
        """
        change = self.sweep(values) - values
        error, contracting = _span(change), self._exogenous.modes is None
        goal = max(tolerance, rtol * error)
        while contracting and error > goal:
            values = values + change
            for _ in range(CYCLE_SWEEPS - 1):
                values = self.sweep(values)
            change, before = self.sweep(values) - values, error
            contracting = (error := _span(change)) <= MAX_CONTRACTION * before
        for _ in range(RESTARTS):
            if not error > goal:
                break
            values = values + self._gcr_correction(change, goal)
            change, before = self.sweep(values) - values, error
            if (error := _span(change)) > 0.95 * before and error > goal:
                break
        if self._discount == 1:
            return values - float(values[self._reference])
        # A constant change c recurs at each sweep, discounted, and so sums to c / (1 − discount).
        return np.asarray(values + (change.max() + change.min()) / (2 * (1 - self._discount)))

    def total(self, cost: Floats, rtol: float) -> float:
        """The value of another `cost` at the reference state, to a relative tolerance `rtol`."""
        other = Chain(cost, self._exogenous, self._moves, self._discount, self._reference)
        return float(other.sweep(other.solve(np.zeros_like(cost), 0, rtol))[self._reference])

    def after(self, sweeps: int, tolerance: float) -> Floats:
        """The values that this many sweeps give from zero, to a relative `tolerance`."""
        strides, rest = divmod(sweeps, STRIDE)
        values = np.zeros_like(self.cost)
        if strides:
            for _ in range(STRIDE):
                values = self.sweep(values)
            first = self._anchor(values)
            scale = float(abs(first).max()) or 1.0
            total = finite_sum(self._stride, (first / scale).astype(np.float32), strides, tolerance)
            values = scale * total.astype(np.float64)
        for _ in range(rest):
            values = self.sweep(values)
        return self._anchor(values)

    def _gcr_correction(self, change: Floats, goal: float) -> Floats:
        """The GCR step that cuts the span of a sweep's `change` to `goal`, or as far as it can."""
        gcr = GcrSolver(lambda step: _centre(step - self.expect(step)), _centre(change))
        coarse = self._exogenous.coarse if self._exogenous.modes else None
        sweeps_left = math.inf if coarse and not coarse.solve else 0.0
        while True:
            setup_sweeps = coarse.setup_sweeps if coarse else FIRST_SETUP_SWEEPS
            if sweeps_left > setup_sweeps and self._unfactorised:
                coarse = self._exogenous.coarse
                coarse.factorise(self._unfactorised())
                self._unfactorised = None
            more = gcr.add_direction(
                self._precondition(gcr.residual, coarse.solve if coarse else None)
            )
            if not (more and (error := _span(gcr.residual)) > goal):
                return gcr.solution
            # The sweeps still needed, at the last step's rate of convergence.
            log_excess = math.log(error / (goal or 1e-9 * error))
            sweeps_left = CYCLE_SWEEPS * log_excess / gcr.log_reduction

    def _precondition(self, residual: Floats, coarse_solve: Linear | None) -> Floats:
        """Two-level preconditioner: a coarse solve for the slow modes, then sweeps for the rest."""
        first: Floats | float = 0.0
        if coarse_solve:
            first = coarse_solve(residual)
            first -= first[self._reference]
            residual = _centre(residual - first + self.expect(first))
        scale = _span(residual) or 1.0
        single = (residual / scale).astype(np.float32)
        step = single / 2  # Half a sweep damps the oscillation of a periodic chain.
        for _ in range(CYCLE_SWEEPS):
            step = self._expect_float32(step)
            step += single
        return np.asarray(first + scale * (step - step[self._reference]).astype(np.float64))

    @cached_property
    def _expect_float32(self) -> Callable[[Any], Any]:
        """In single precision, which is faster."""
        exogenous, move = self._exogenous.expect_float32, self._moves.product(np.float32)
        return lambda values: move(exogenous(values))

    def _anchor(self, values: Floats) -> Floats:
        return anchor(values, self._discount, self._reference)

    def _stride(self, values: Floats) -> Floats:
        """STRIDE sweeps with no cost."""
        for _ in range(STRIDE):
            values = self._expect_float32(values)
        return self._anchor(values)


def _span(change: Floats) -> float:
    return float(change.max() - change.min())


def _centre(change: Floats) -> Floats:
    """Subtract the mean: a constant change leaves the relative values as they are."""
    return np.asarray(change - change.sum() / len(change))
