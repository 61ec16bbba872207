"""Detects a function that jumps as a continuous perturbation changes.

A Gauss rule is exact for polynomials. The probability that it gives to a jump is only the weight
of the few points that happen to lie beyond it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.formula import Formula, Variables
from swellsmooth_offline.sdp.noise import Noise

TRIALS = 200
HALVINGS = 24  # A rise that persists through this many halvings of its interval is a jump.
# What a Gauss rule may miss of a function's mean, as a share of its deviation.
MAX_QUADRATURE_ERROR = 0.01


def find_discontinuity(
    formula: Formula, noises: Mapping[str, Noise], trial: Variables, period: float
) -> str | None:
    """A message, if `formula` has a jump that the Gauss rule of one of its `noises` misweighs.

    `trial` holds columns of TRIALS points. `period` is that of the formula's result, or else 0.
    """
    for name, noise in noises.items():
        section = _Section(formula, trial, name, period)
        if noise._fine and section.has_harmful_jump(noise, noise._fine):
            return (
                f"{formula.role} jumps as {name!r} changes, and the {len(noise.values)} points "
                "that stand for that continuous law give the jump the wrong odds. State the "
                "outcomes and their odds as a Noise, a discrete law or a MarkovChain; or, if "
                "an angle wraps round, make its axis periodic"
            )
    return None


class _Section:
    """A formula in each trial, as a function of one perturbation."""

    def __init__(self, formula: Formula, trial: Variables, name: str, period: float) -> None:
        self._formula, self._trial, self._name, self._period = formula, trial, name, period

    def has_harmful_jump(self, rule: Noise, law: Noise) -> bool:
        # Every third quantile within 4.5 deviations. A function need not be defined further out.
        points, weights = law.values[250:-250:3], law.weights[250:-250:3]
        probabilities = weights / weights.sum()
        with np.errstate(all="ignore"):
            try:
                found = self._at(points[None])
            except (LookupError, ValueError):
                return False
            middle = found[:, len(points) // 2, None]
            exact = self._rise(middle, found)
            at_rule = self._rise(middle, self._at(rule.values[None]))
            mean = (exact * probabilities).sum(axis=1, keepdims=True)
            variance = ((exact - mean) ** 2 * probabilities).sum(axis=1)
            mean_error = abs(((at_rule - mean) * rule.weights).sum(axis=1)) / np.sqrt(variance)
            std_error = abs(((at_rule - mean) ** 2 * rule.weights).sum(axis=1) / variance - 1) / 2
            inaccurate = np.maximum(mean_error, std_error) > MAX_QUADRATURE_ERROR
            return bool(
                inaccurate.any() and (inaccurate & self._jumps(points, probabilities, found)).any()
            )

    def _jumps(self, points: Floats, probabilities: Floats, found: Floats) -> Any:
        """Whether each trial's likeliest sudden rise persists when its interval is bisected."""
        rises = abs(self._rise(found[:, :-1], found[:, 1:]))
        trend = np.pad(rises, [(0, 0), (1, 1)], "edge")
        cell = ((rises - np.minimum(trend[:, 2:], trend[:, :-2])) * probabilities[1:]).argmax(
            axis=1
        )
        low, high, first = points[cell, None], points[cell + 1, None], rises[range(TRIALS), cell]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            three = self._at(np.hstack([low, middle, high]))
            halves = abs(self._rise(three[:, :2], three[:, 1:]))
            lower = halves[:, :1] > halves[:, 1:]
            low, high = np.where(lower, low, middle), np.where(lower, middle, high)
        return (halves.max(axis=1) > 0.1 * first) & (first > 1e-9 * abs(found).max(axis=1))

    def _at(self, points: Floats) -> Floats:
        found = self._formula({**self._trial, self._name: points})
        return np.broadcast_to(found, (TRIALS, points.shape[1]))

    def _rise(self, start: Floats, end: Floats) -> Floats:
        rise = end - start
        return rise - self._period * np.rint(rise / self._period) if self._period else rise
