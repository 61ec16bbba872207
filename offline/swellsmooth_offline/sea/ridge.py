"""Ridge regression, with its inputs and its penalty chosen by cross-validation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swellsmooth_offline.series import Floats

FOLDS = 4
# As shares of an input's variance. The least equals 1 % of noise, so that a forecast fitted to a
# clean simulation does not depend on digits that a register would lose.
PENALTIES = np.logspace(1, -4, 11)
# The simplest choice wins, of those whose error is within this factor of the least.
ERROR_MARGIN = 1.02


class Regression(NamedTuple):
    """outputs ≈ inputs · `weights`. `held_out` has each row as the other folds predict it."""

    weights: Floats
    held_out: Floats


def regress(inputs: Floats, outputs: Floats, bases: Sequence[Floats]) -> Regression:
    """Each of `bases` maps the inputs to one choice of features. They come simplest first.

    The folds are stretches of rows, since neighbours in time are alike. All the outputs share a
    basis, and each has its own penalty.
    """
    count = len(inputs)
    folds = [slice(k * count // FOLDS, (k + 1) * count // FOLDS) for k in range(FOLDS)]
    grams = np.array([inputs[fold].T @ inputs[fold] for fold in folds]) / count
    crosses = np.array([inputs[fold].T @ outputs[fold] for fold in folds]) / count
    squares = np.mean(outputs**2, axis=0)

    def fits(basis: Floats, gram: Floats, cross: Floats) -> Floats:
        """The weights of the features, for each penalty."""
        spectrum, vectors = np.linalg.eigh(basis.T @ gram @ basis)
        rotated = vectors.T @ (basis.T @ cross)
        return np.asarray(vectors @ (rotated / np.add.outer(PENALTIES, spectrum)[..., None]))

    trials = []
    for basis in bases:
        each = [
            fits(basis, grams.sum(0) - gram, crosses.sum(0) - cross)
            for gram, cross in zip(grams, crosses, strict=True)
        ]
        errors = squares + sum(
            (weights * (basis.T @ gram @ basis @ weights - 2 * basis.T @ cross)).sum(axis=1)
            for weights, gram, cross in zip(each, grams, crosses, strict=True)
        )
        trials.append((basis, each, errors))
    totals = np.array([errors.min(axis=0).sum() for *_, errors in trials])
    basis, each, errors = trials[int(_first_near_least(totals))]
    chosen = _first_near_least(errors), slice(None), np.arange(outputs.shape[1])
    held_out = [inputs[fold] @ (basis @ w[chosen].T) for fold, w in zip(folds, each, strict=True)]
    weights = basis @ fits(basis, grams.sum(0), crosses.sum(0))[chosen].T
    return Regression(weights, np.concatenate(held_out))


def _first_near_least(errors: Floats) -> NDArray[np.intp]:
    return np.asarray(np.argmax(errors <= ERROR_MARGIN * abs(errors.min(axis=0)), axis=0))
