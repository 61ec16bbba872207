"""Krylov methods for the series r + G·r + G²·r + …: GCR for its limit, Arnoldi for a partial sum.

Long products go through einsum and not BLAS, whose threads would make the rounding, and so the
result, depend on the number of cores.
"""

import math
from collections.abc import Iterator

import numpy as np

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.products import Linear

BASIS_SIZE = 60


class GcrSolver:
    """Solves A·x = `residual` by least squares over the search directions that it is given.

    This is the generalised conjugate residual method. It is GMRES, but each direction may come from
    another preconditioner.
    """

    def __init__(self, apply: Linear, residual: Floats) -> None:
        self._apply, self.residual, self.solution = apply, residual, np.zeros_like(residual)
        self._steps, self._images = np.empty((2, BASIS_SIZE // 2, len(residual)))
        self._size = 0
        # The logarithm of the factor by which the last step cut the residual.
        self.log_reduction = 0.0

    def add_direction(self, step: Floats) -> bool:
        """Minimise the residual along `step` too. False on breakdown, or once the basis is full."""
        size, image = self._size, self._apply(step)
        initial_norm = _norm(image)
        if size:
            overlaps = np.einsum("kn,n->k", self._images[:size], image)
            image = image - _combine(self._images[:size], overlaps)
            step = step - _combine(self._steps[:size], overlaps)
        if not (length := _norm(image)) > 1e-10 * initial_norm:
            return False
        self._steps[size], self._images[size] = step / length, image / length
        coefficient = np.einsum("n,n->", self._images[size], self.residual)
        self.solution = self.solution + coefficient * self._steps[size]
        self.residual = self.residual - coefficient * self._images[size]
        ratio = coefficient / (_norm(self.residual) or coefficient or 1)
        self.log_reduction = math.log1p(ratio**2) / 2 + 1e-9
        self._size += 1
        return self._size < len(self._steps)


def finite_sum(apply: Linear, first: Floats, terms: int, tolerance: float) -> Floats:
    """The sum of the first `terms` terms, to a relative `tolerance`.

    G's projection on the span of the early terms is a small matrix, whose powers are cheap.
    """
    weights = np.zeros(0)
    for basis, projected in _arnoldi(apply, first):
        before, weights = np.append(weights, 0), _geometric_sum(projected[:-1], terms)
        converged = _norm(weights - before) <= tolerance * _norm(weights)
        if converged or len(basis) == terms or not projected[-1, -1]:
            return _norm(first) * _combine(basis, weights)
    total = first
    for _ in range(terms - 1):
        total = first + apply(total)
    return total


def _arnoldi(apply: Linear, first: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield ever larger orthonormal bases Qₖ, and the (k + 1) × k matrix Hₖ: G·Qₖ = Qₖ₊₁·Hₖ."""
    basis = np.empty((BASIS_SIZE + 1, len(first)), first.dtype)
    projected = np.zeros((BASIS_SIZE + 1, BASIS_SIZE))
    basis[0] = first / (_norm(first) or 1)
    for size in range(1, BASIS_SIZE + 1):
        vector = apply(basis[size - 1])
        overlaps = np.einsum("kn,n->k", basis[:size], vector)
        vector = vector - _combine(basis[:size], overlaps)
        length = _norm(vector)
        breakdown = not length > 10 * np.finfo(first.dtype).eps
        projected[: size + 1, size - 1] = *overlaps, 0 if breakdown else length
        yield basis[:size], projected[: size + 1, :size]
        if breakdown:
            return
        basis[size] = vector / length


def _geometric_sum(matrix: Floats, terms: int) -> Floats:
    """The first column of I + M + … + M^(terms − 1), as a power of the map x → M·x + e₀."""
    affine = np.pad(matrix, (0, 1))
    affine[[0, -1], -1] = 1
    return np.linalg.matrix_power(affine, terms)[:-1, -1]


def _combine(basis: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("k,kn->n", weights.astype(basis.dtype), basis))


def _norm(vector: Floats) -> float:
    return float(np.sqrt(np.einsum("n,n->", vector, vector)))
