"""A state that jumps among a few values, by a matrix of probabilities."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from swellsmooth_offline.sdp.axis import Axis, Floats, Indices
from swellsmooth_offline.sdp.errors import ProblemError

ROW_SUM_TOLERANCE = 1e-6  # How far from 1 the probabilities of a row may sum.
MATCH_TOLERANCE = 1e-6  # As a share of the least gap: a number this close to a value is that value.


@dataclass(frozen=True, init=False, eq=False)
class MarkovChain:
    """A state that goes from `values[i]` to `values[j]` with probability `matrix[i][j]`.

    It is exogenous, and needs no dynamics. Functions receive its values, which must all differ.
    """

    values: Floats
    matrix: Floats

    width: ClassVar[int] = 1
    cubic: ClassVar[bool] = False
    extrapolate: ClassVar[bool] = False

    def __init__(self, values: ArrayLike, matrix: ArrayLike) -> None:
        try:
            nodes = np.array(values, np.float64)
            probabilities = np.array(
                matrix.toarray() if sparse.issparse(matrix) else matrix, np.float64
            )
        except (TypeError, ValueError) as error:
            raise ProblemError(f"a Markov chain takes arrays of numbers ({error})") from None
        if nodes.ndim != 1 or not nodes.size or probabilities.shape != 2 * nodes.shape:
            raise ProblemError(
                f"a Markov chain needs a list of n values and an n × n matrix, not shapes "
                f"{nodes.shape} and {probabilities.shape}"
            )
        if not (np.isfinite(nodes).all() and np.diff(np.sort(nodes)).all()):
            raise ProblemError(
                "a Markov chain's values must be finite, and all differ. Where two states share "
                "a value, number the states, and look the value up in your functions"
            )
        sums = probabilities.sum(axis=1)
        if (
            bad := ~((probabilities >= 0).all(axis=1) & (abs(sums - 1) <= ROW_SUM_TOLERANCE))
        ).any():
            row = int(bad.argmax())
            raise ProblemError(
                f"each row of a Markov chain's matrix holds the probabilities of leaving one "
                f"value, so must be at least 0 and sum to 1. Row {row} sums to {sums[row]:.9g}, "
                f"and its least entry is {probabilities[row].min():g}"
            )
        object.__setattr__(self, "values", nodes)
        object.__setattr__(self, "matrix", probabilities / sums[:, None])

    @property
    def nodes(self) -> Floats:
        return self.values

    @property
    def count(self) -> int:
        return len(self.values)

    def index(self, points: ArrayLike) -> Indices:
        """Which value each point is. There is nothing between them."""
        wanted, order = np.asarray(points, np.float64), self.values.argsort()
        rising = self.values[order]
        found = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, wanted)]
        gap = np.diff(rising).min(initial=abs(rising).max())
        if (bad := ~(abs(self.values[found] - wanted) <= MATCH_TOLERANCE * gap)).any():
            raise ProblemError(
                f"{wanted[bad][0]:.9g} is not among this Markov chain's values, which are "
                f"{np.array2string(self.values, threshold=12, separator=', ')}"
            )
        return np.asarray(found)

    def draw(self, points: ArrayLike, levels: Floats) -> Floats:
        """The value that follows each point, given `levels` that are uniform from 0 to 1."""
        below = self.matrix.cumsum(axis=1)[self.index(points), :-1] <= levels[..., None]
        return np.asarray(self.values[below.sum(axis=-1)])


State: TypeAlias = Axis | MarkovChain
