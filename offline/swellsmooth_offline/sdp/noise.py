"""Perturbations, as quadrature rules: a few weighted values that approximate a law."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import Variables

POINTS = 7
TAIL = 1e-10  # The probability left out at each end of a discrete law with no bound.
MAX_OUTCOMES = 100_000
# A function gets this many outcomes at first, and then as many as make this many elements.
FIRST_OUTCOMES, ELEMENTS = 4, 64_000
# Quantiles at evenly spaced normal scores resolve the tails, which set the high moments.
_SCORES = np.linspace(-7, 7, 1401)
_DENSITY = np.exp(-(_SCORES**2) / 2)


@dataclass(frozen=True, init=False, eq=False)
class Noise:
    """A perturbation that takes `values` with probabilities in proportion to `weights`.

    A simulation draws from `law` where there is one, and otherwise from the values.
    """

    values: Floats
    weights: Floats
    law: Any
    # The law behind a Gauss rule, finely discretised.
    _fine: "Noise | None" = field(default=None, repr=False)

    def __init__(self, values: ArrayLike, weights: ArrayLike, law: Any = None) -> None:
        outcomes, shares = np.array(values, np.float64), np.array(weights, np.float64)
        if outcomes.ndim != 1 or outcomes.shape != shares.shape:
            raise ProblemError(
                f"values and weights must be two lists of one length, not of shapes "
                f"{outcomes.shape} and {shares.shape}"
            )
        if not (np.isfinite([outcomes, shares]).all() and (shares >= 0).all() and shares.any()):
            raise ProblemError("values must be finite, and weights at least 0 and not all 0")
        object.__setattr__(self, "values", outcomes[shares > 0])
        object.__setattr__(self, "weights", shares[shares > 0] / shares.sum())
        object.__setattr__(self, "law", law)

    @classmethod
    def normal(cls, std: float, points: int = POINTS) -> "Noise":
        """A centred normal law at its Gauss–Hermite points, without the import of scipy.stats."""
        values, weights = np.polynomial.hermite_e.hermegauss(points)
        return cls(std * values, weights, _Normal(std))._with_fine_law(cls(std * _SCORES, _DENSITY))

    @classmethod
    def from_law(cls, law: Any, points: int = POINTS) -> "Noise":
        """A frozen scipy.stats law: each outcome if it is discrete, or else its Gauss rule.

        The Gauss rule has `points` values, and the law's moments up to order 2·points − 1.
        """
        if not hasattr(law, "ppf"):
            raise ProblemError(f"{law!r} is neither a Noise nor a frozen scipy.stats law")
        if hasattr(law, "pmf"):
            return cls(*_outcomes(law), law)
        levels = [math.erfc(-score / math.sqrt(2)) / 2 for score in _SCORES]
        fine = cls(law.ppf(levels), _DENSITY)
        return cls(*_gauss_rule(fine, points), law)._with_fine_law(fine)

    def _with_fine_law(self, fine: "Noise") -> "Noise":
        object.__setattr__(self, "_fine", fine)
        return self

    def is_even(self) -> bool:
        """Whether each value is as likely as its opposite."""
        order = self.values.argsort()
        values, weights = self.values[order], self.weights[order]
        opposite = np.allclose(values, -values[::-1], atol=1e-6 * abs(values).max())
        return opposite and np.allclose(weights, weights[::-1], atol=1e-6)

    def draw(self, size: tuple[int, ...], generator: np.random.Generator) -> Floats:
        if self.law is None:
            return generator.choice(self.values, size, p=self.weights)
        return np.asarray(self.law.rvs(size=size, random_state=generator), np.float64)


@dataclass(frozen=True)
class _Normal:
    std: float

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        return random_state.normal(0, self.std, size)


def _outcomes(law: Any) -> tuple[Floats, Floats]:
    listed = getattr(law, "dist", law)
    if hasattr(listed, "xk"):  # Given value by value, and perhaps shifted since.
        return listed.xk + (law.support()[0] - listed.xk[0]), listed.pk
    low, high = law.ppf([TAIL, 1 - TAIL])
    if not high - low < MAX_OUTCOMES:
        raise ProblemError(f"the law runs from {low:g} to {high:g}. Give a Noise with fewer values")
    values = np.arange(low, high + 1)
    return values, law.pmf(values)


def _gauss_rule(noise: Noise, points: int) -> tuple[Floats, Floats]:
    """Golub and Welsch: the eigenvalues of x, in the law's first orthonormal polynomials."""
    centred = noise.values - noise.values @ noise.weights
    basis = np.sqrt(noise.weights)[:, None]
    for _ in range(points - 1):
        basis = np.linalg.qr(np.column_stack([basis, centred * basis[:, -1]])).Q
    values, vectors = np.linalg.eigh(basis.T @ (noise.values[:, None] * basis))
    return values, vectors[0] ** 2


class Scenarios:
    """Every joint outcome of some independent noises, and its probability."""

    def __init__(self, noises: Mapping[str, Noise]) -> None:
        self.values: dict[str, Floats] = {}
        self.probabilities = np.ones(1)
        for name, noise in noises.items():
            self.values = {n: w.repeat(len(noise.values)) for n, w in self.values.items()}
            self.values[name] = np.tile(noise.values, len(self.probabilities))
            self.probabilities = np.outer(self.probabilities, noise.weights).ravel()
        self.count = len(self.probabilities)

    def mean(self, function: Callable[[Variables], Floats], variables: Variables) -> Floats:
        """The mean of a `function` of the noises, and of `variables` that have three axes."""
        if not self.values:
            return function(variables)
        return np.asarray(self.sums(function, variables, self.probabilities[None])[0])

    def sums(
        self, function: Callable[[Variables], Floats], variables: Variables, weights: Floats
    ) -> Floats:
        """Its sum over the outcomes, by each row of `weights`. It gets a few outcomes at a time."""
        if not self.values:
            return weights[..., None, None] * function(variables)
        totals: Any = 0.0
        done, size = 0, FIRST_OUTCOMES
        while done < self.count:
            shares = weights[:, done : done + size]
            draws = {n: w[done : done + size, None, None, None] for n, w in self.values.items()}
            found = function({**variables, **draws})
            shape = (1, 1, 1, *found.shape)[-3:]
            rows = found.reshape(-1, math.prod(shape))
            if len(weights) > 1 and len(rows) > 1:
                sums = shares @ rows
            else:  # BLAS would share this among threads, and so round it by the number of cores.
                sums = np.einsum("kw,wn->kn", shares, rows)
            totals = sums.reshape(-1, *shape) + totals if done else sums.reshape(-1, *shape)
            done, size = done + size, max(ELEMENTS // rows.shape[1], FIRST_OUTCOMES)
        return np.asarray(totals)
