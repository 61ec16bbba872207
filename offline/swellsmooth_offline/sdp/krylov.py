"""Sums of the series r + G·r + G²·r + …, from a few of its terms.

Long products go through einsum and not BLAS, whose threads would make the rounding, and so the
result, depend on the number of cores.
"""

from collections.abc import Callable, Iterator

import numpy as np

from swellsmooth_offline.sdp.axis import Floats

Linear = Callable[[Floats], Floats]

BASIS_SIZE = 60


def infinite_sum(apply: Linear, first: Floats, reduction: float) -> Floats:
    """Solve x = first + G·x by one cycle of GMRES, until the residual falls by `reduction`."""
    for basis, projected in _arnoldi(apply, first):
        system = np.eye(*projected.shape) - projected
        target = np.eye(len(system))[0]
        weights = np.linalg.lstsq(system, target, rcond=1e-12)[0]
        total = basis, weights
        if _norm(system @ weights - target) <= reduction:
            break
    return _norm(first) * _combine(*total)


def finite_sum(apply: Linear, first: Floats, terms: int, tolerance: float) -> Floats:
    """The sum of the first `terms` terms, to a relative `tolerance`.

    G's projection on the span of the early terms is a small matrix, whose powers are cheap.
    """
    weights = np.zeros(0)
    for basis, projected in _arnoldi(apply, first):
        before, weights = np.append(weights, 0), _geometric_sum(projected[:-1], terms)
        settled = _norm(weights - before) <= tolerance * _norm(weights)
        if settled or len(basis) == terms or not projected[-1, -1]:
            return _norm(first) * _combine(basis, weights)
    total = first
    for _ in range(terms - 1):
        total = first + apply(total)
    return total


def _arnoldi(apply: Linear, first: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield ever larger orthonormal bases Qₖ, and the (k + 1) × k matrix Hₖ: G·Qₖ = Qₖ₊₁·Hₖ."""
    basis = np.empty((BASIS_SIZE + 1, len(first)))
    projected = np.zeros((BASIS_SIZE + 1, BASIS_SIZE))
    basis[0] = first / (_norm(first) or 1)
    for size in range(1, BASIS_SIZE + 1):
        vector = apply(basis[size - 1])
        overlaps = np.einsum("kn,n->k", basis[:size], vector)
        vector = vector - _combine(basis[:size], overlaps)
        length = _norm(vector)
        exhausted = not length > 1e-12
        projected[: size + 1, size - 1] = *overlaps, 0 if exhausted else length
        yield basis[:size], projected[: size + 1, :size]
        if exhausted:
            return
        basis[size] = vector / length


def _geometric_sum(matrix: Floats, terms: int) -> Floats:
    """The first column of I + M + … + M^(terms − 1), as a power of the map x → M·x + e₀."""
    affine = np.pad(matrix, (0, 1))
    affine[[0, -1], -1] = 1
    return np.linalg.matrix_power(affine, terms)[:-1, -1]


def _combine(basis: Floats, weights: Floats) -> Floats:
    return np.asarray(np.einsum("k,kn->n", weights, basis))


def _norm(vector: Floats) -> float:
    return float(np.sqrt(np.einsum("n,n->", vector, vector)))
