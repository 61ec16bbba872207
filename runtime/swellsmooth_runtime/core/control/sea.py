"""Estimates the sea state, as the RMS of the speed, for an adaptive policy."""

from dataclasses import dataclass

from swellsmooth_runtime.core.subset import clamp

CLIP_SQUARED = 16.0  # A speed counts for at most four times the RMS, so that a spike is harmless.


@dataclass(slots=True)
class SeaState:
    mean_square: float = 0.0  # The estimate,
    recent_square: float = 0.0  # and the mean of the last few minutes.
    start_s: float = 0.0  # The record behind the estimate is this,
    ticks: int = 0  # and this many ticks. A sum of seconds would drift in single precision.


@dataclass(frozen=True, kw_only=True)
class SeaEstimator:
    """A running mean of Ω²: a plain mean at first, and exponential once `memory_s` has passed.

    It starts from `initial_rad_s`, which weighs as much as `prior_s` of record. A long memory
    ignores wave groups, but would trail a change of weather. So the estimate is also kept within
    a factor `band` of a second mean, whose memory is only `recent_s`.
    """

    initial_rad_s: float
    least_rad_s: float
    prior_s: float = 1200.0
    memory_s: float = 1800.0
    recent_s: float = 150.0
    band: float = 2.25

    def reset(self, sea: SeaState) -> None:
        sea.mean_square = sea.recent_square = self.initial_rad_s**2
        sea.start_s, sea.ticks = self.prior_s, 0

    def add(self, sea: SeaState, square: float, step_s: float) -> None:
        """Takes in one tick's Ω²; or its production, for a policy from power alone."""
        seen_s = sea.start_s + (sea.ticks + 1) * step_s
        if seen_s < self.memory_s:
            sea.ticks += 1
        else:
            seen_s = self.memory_s
        mean, recent = sea.mean_square, sea.recent_square
        # The floor lets the estimate climb out of a flat calm.
        usual = max(mean if mean > recent else recent, self.least_rad_s * self.least_rad_s)
        square = min(square, CLIP_SQUARED * usual)
        mean += (square - mean) * step_s / seen_s
        recent += (square - recent) * step_s / self.recent_s
        sea.mean_square = clamp(mean, recent / self.band, recent * self.band)
        sea.recent_square = recent
