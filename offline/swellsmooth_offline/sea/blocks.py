"""Records as the forecaster's input: means over blocks of a few steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from swellsmooth_offline.series import Floats, Series, pto_power_w
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.forecast import MAX_OWN_BLOCKS, MAX_PREVIEW_BLOCKS

# A block is an eighth of a wave. The forecast covers six waves, and weighs each block of them by
# exp(−its distance / a horizon). The far horizon is three waves, unless mean production fills
# half of the bank sooner. The near one is a quarter of that.
HORIZON_BLOCKS = 48
FAR_BLOCKS = 6, 24
# A forecast is made when a block ends, and is phased in over the next block. So its horizon
# starts with the block after that.
LEAD_BLOCKS = 2
MAX_BLOCKS = 50_000  # A longer record does not improve the fit.


@dataclass(frozen=True, eq=False)
class Blocks:
    """The records end to end, a row for each block and a column for each step in it.

    Rows of NaN keep the records apart. `own` is the speed if the policy `reads_speed`, and else
    the production. `level` is the mean square of that speed, or else the mean production.
    Each step has been brought to that level by a `gain` on the waves' height, which is 1 unless
    the policy is to follow the sea.
    """

    plant: Plant
    reads_speed: bool
    level: float
    own_steps: Floats
    recorded_w: Floats | None
    preview_steps: Floats
    gain: Floats

    @classmethod
    def of(
        cls, records: Sequence[Series], plant: Plant, reads_speed: bool, memory_s: float | None
    ) -> "Blocks":
        """`memory_s` is that of the running level, for a policy that follows the sea."""
        power = [np.minimum(series.production_w(plant), plant.p_max_w) for series in records]
        own = [series.speed_rad_s for series in records] if reads_speed else power
        previews = [np.full(len(s), np.nan) if s.preview is None else s.preview for s in records]
        steps = _eighth_of_a_wave(own)
        if any(series.preview is not None for series in records):
            # Production has two cycles in a wave, and a preview's memory should span whole waves.
            steps = min(steps * (1 if reads_speed else 2), round(1.5 * _eighth_of_a_wave(previews)))

        def rows(parts: Sequence[Floats]) -> Floats:
            gap = np.full((MAX_PREVIEW_BLOCKS, steps), np.nan)
            whole = (part[: len(part) // steps * steps].reshape(-1, steps) for part in parts)
            return np.concatenate([x for part in whole for x in (part, gap)])[:MAX_BLOCKS]

        own_steps = rows(own)
        levels = (own_steps**2 if reads_speed else own_steps.clip(0)).mean(axis=1)
        level, gain = float(np.nanmean(levels)), np.ones((len(levels), 1))
        if memory_s:
            gain[:, 0] = _running_mean(levels / level, steps * plant.step_s / memory_s) ** -0.5
        own_steps *= gain if reads_speed else gain**2
        recorded_w = rows(power) if reads_speed and not memory_s else None
        return cls(plant, reads_speed, level, own_steps, recorded_w, rows(previews), gain)

    @property
    def steps(self) -> int:
        return int(self.own_steps.shape[1])

    @property
    def block_s(self) -> float:
        return self.steps * self.plant.step_s

    @cached_property
    def horizons(self) -> Floats:
        """The far one and the near one, in blocks."""
        half_s = self.plant.e_rated_j / float(np.nanmean(self.production_w())) / 2
        far = float(np.clip(half_s / self.block_s, *FAR_BLOCKS))
        return np.array([far, far / 4])

    @cached_property
    def kernels(self) -> Floats:
        """The weight of each block to come, for each horizon."""
        weights = np.exp(-np.divide.outer(np.arange(HORIZON_BLOCKS), self.horizons))
        return np.asarray(weights / weights.sum(axis=0))

    def horizon_means_w(self, production_w: Floats) -> Floats:
        """For each block, the mean of that production over each horizon."""
        return _fill_with_mean(future_windows(production_w), production_w) @ self.kernels

    @cached_property
    def own(self) -> Floats:
        return np.asarray(self.own_steps.mean(axis=1))

    @cached_property
    def preview(self) -> Floats:
        """As the runtime has it: the mean of what is not missing."""
        known = np.isfinite(self.preview_steps)
        counts = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
        return np.asarray(np.where(known, self.preview_steps, 0).sum(axis=1) / counts)

    @cached_property
    def longest_memory(self) -> int:
        """How many blocks of the preview a forecast may read. A short record allows fewer."""
        known = np.isfinite(self.preview)
        stretches = max(np.count_nonzero(known[1:] & ~known[:-1]) + int(known[0]), 1)
        return int(np.clip(known.sum() // stretches // 6, 16, MAX_PREVIEW_BLOCKS))

    def usable(self, with_preview: bool) -> NDArray[np.intp]:
        """The blocks at whose end a forecast can be made, and then checked."""
        future = future_windows(self.own)[:, : FAR_BLOCKS[0]]
        known = np.isfinite(self.own) & np.isfinite(future).all(axis=1)
        if with_preview:
            known &= np.isfinite(past_windows(self.preview, self.longest_memory)).all(axis=1)
        return np.flatnonzero(known)

    def past(self, preview_kind: str | None) -> Floats:
        """The forecaster's inputs at each block's end. A missing value is replaced by the mean."""
        own = _fill_with_mean(past_windows(self.own, MAX_OWN_BLOCKS), self.own)
        if preview_kind is None:
            return own
        preview, gain = self.preview, self.gain[:, 0]
        if preview_kind == "waves":
            preview = (preview - np.nanmean(preview)) * gain
        else:
            preview = preview * gain**2
        windows = past_windows(preview, self.longest_memory)
        return np.hstack([own, _fill_with_mean(windows, preview)])

    def production_w(self, rms: float | None = None) -> Floats:
        """In each block, if the sea's RMS were `rms`. By default it is the record's own."""
        if not self.reads_speed:
            return self.own if rms is None else _scaled_w(self.own_steps, rms**2, self.plant)
        if self.recorded_w is not None:
            return np.asarray(self.recorded_w.mean(axis=1))
        gain = 1.0 if rms is None else rms / math.sqrt(self.level)
        return np.asarray(pto_power_w(self.plant, gain * self.own_steps).mean(axis=1))


def past_windows(values: Floats, count: int) -> Floats:
    """For each block, the latest `count` values, newest first."""
    return sliding_window_view(np.append(np.full(count - 1, np.nan), values), count)[:, ::-1]


def future_windows(values: Floats) -> Floats:
    """For each block, the values that a forecast made at its end is about."""
    padded = np.append(values[LEAD_BLOCKS:], np.full(LEAD_BLOCKS + HORIZON_BLOCKS - 1, np.nan))
    return sliding_window_view(padded, HORIZON_BLOCKS)


def _fill_with_mean(windows: Floats, values: Floats) -> Floats:
    return np.nan_to_num(windows, nan=float(np.nanmean(values)))


def _eighth_of_a_wave(parts: Sequence[Floats]) -> int:
    """The steps in which the autocorrelation falls by cos 45°. Noise is left out with lag 0."""
    centred = [part[np.isfinite(part)] - np.nanmean(part) for part in _with_finite_values(parts)]
    known = np.concatenate(centred)[: 2**20]
    covariance = np.fft.irfft(abs(np.fft.rfft(known, 2 * len(known))) ** 2)[: len(known)]
    longest = max(len(known) // 100, 1)
    if len(known) < 2 or covariance[1] <= covariance[0] / 20:  # There is nothing but noise.
        return min(longest, 10)
    return min(int(np.append(covariance <= math.sqrt(0.5) * covariance[1], True).argmax()), longest)


def _with_finite_values(parts: Sequence[Floats]) -> list[Floats]:
    return [part for part in parts if np.isfinite(part).any()] or [np.zeros(2)]


def _running_mean(shares: Floats, rate: float) -> Floats:
    """An exponential mean that starts at 1, is at least 0.01, and is held where a share is NaN."""
    mean, means = 1.0, []
    for share in shares.tolist():
        means.append(mean)
        if not math.isnan(share):
            mean = max(mean + min(rate, 1.0) * (share - mean), 0.01)
    return np.array(means)


def _scaled_w(steps_w: Floats, mean_w: float, plant: Plant) -> Floats:
    """The blocks of a production that is scaled to that mean, though the rating clips it."""
    shares = np.nanquantile(steps_w.ravel()[: 2**17], np.linspace(0, 1, 1001)[:-1] + 5e-4).clip(0)
    gain = mean_w / np.nanmean(steps_w.clip(0))
    for _ in range(20):
        kept = np.minimum(gain * shares, plant.p_max_w).mean() / (gain * shares.mean() or 1.0)
        gain = mean_w / np.nanmean(steps_w.clip(0)) / max(kept, 0.1)
    return np.asarray(np.minimum(gain * steps_w, plant.p_max_w).mean(axis=1))
