"""Checks, on trial points, that a problem which is declared symmetric is so."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import Formula, Variables
from swellsmooth_offline.sdp.markov import MarkovChain, State
from swellsmooth_offline.sdp.noise import Noise


def check_symmetry(
    exogenous: Mapping[str, State],
    noises: Mapping[str, Noise],
    formulas: Sequence[Formula],
    odd: Collection[Formula],
    trial: Variables,
) -> None:
    """When `exogenous` and `noises` change sign, the `odd` formulas must too, and no others."""
    if not exogenous or not all(map(_is_even, exogenous.values())):
        raise ProblemError(
            "a symmetric problem needs exogenous states, each centred on 0 and not periodic. "
            "A Markov chain must be the same when its values change sign and run backwards"
        )
    for name, noise in noises.items():
        if not noise.is_even():
            raise ProblemError(f"the problem is not symmetric: the law of {name!r} is not")
    mirrored = {**trial, **{name: -trial[name] for name in (*exogenous, *noises)}}
    for formula in formulas:
        expected = formula(trial) * (-1 if formula in odd else 1)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        if not np.allclose(formula(mirrored), expected, atol=1e-9 * scale):
            raise ProblemError(f"the problem is not symmetric: {formula.role} is not")


def _is_even(state: State) -> bool:
    if isinstance(state, MarkovChain):
        values, matrix = state.values, state.matrix
        opposite = np.allclose(values, -values[::-1], 0, 1e-9 * abs(values).max())
        return opposite and np.allclose(matrix, matrix[::-1, ::-1], 0, 1e-9)
    return state.low == -state.high and not state.periodic
