"""Estimates the sea state, as the RMS of the speed, for an adaptive policy."""

from dataclasses import dataclass
from typing import NamedTuple

# A speed counts for at most four times the RMS, so that a spike cannot poison the mean.
CLIP_SQUARED = 16.0


class Sea(NamedTuple):
    """The estimate, and how much record stands behind it."""

    mean_square: float
    seen_s: float


@dataclass(frozen=True, kw_only=True)
class SeaEstimator:
    """A running mean of Ω²: a plain mean at first, and exponential once `memory_s` has passed.

    It starts from `initial_rad_s`, which weighs as much as `prior_s` of record.
    """

    initial_rad_s: float
    prior_s: float
    memory_s: float
    least_rad_s: float

    def start(self) -> Sea:
        return Sea(self.initial_rad_s**2, self.prior_s)

    def update(self, sea: Sea, speed_rad_s: float, step_s: float) -> Sea:
        mean_square, seen_s = sea
        seen_s = min(seen_s + step_s, self.memory_s)
        # The floor lets the estimate climb out of a flat calm.
        ceiling = CLIP_SQUARED * max(mean_square, self.least_rad_s**2)
        square = min(speed_rad_s * speed_rad_s, ceiling)
        return Sea(mean_square + (square - mean_square) * step_s / seen_s, seen_s)
