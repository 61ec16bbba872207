"""Sets the thresholds of the preview's monitor, so that it raises no alarm on the record."""

from dataclasses import replace

import numpy as np

from swellsmooth_offline.sea.blocks import Blocks
from swellsmooth_offline.series import Floats
from swellsmooth_runtime.core.control.preview import PreviewMonitor, RunningVariances

RANGE_DEVIATIONS = 50.0  # A valid preview is within this many deviations of its mean.
STUCK_BLOCKS = 16  # Two waves, unless the record itself has longer holds.
CALM_SHARE = 0.3  # Of the machine's usual motion.
MEMORIES = 48 * 2 ** np.arange(6)
# Thresholds, as shares of the span from the usual error variance to that of an uninformative
# preview.
QUIET, UNSURE, USEFUL, USELESS = 0.45, 0.5, 0.5, 0.8
# A relative error in speed gives about this many times that in power, which goes with its square.
SPEED_ERROR_GAIN = 2.0
SURE_QUANTILE = 0.9  # The share of the record for which the preview would have had its full weight.


def fit_preview_monitor(
    blocks: Blocks, checks: Floats, slack: float, of_motion: bool
) -> PreviewMonitor:
    """`checks` has the forecaster's actual and miss, on blocks that it was not fitted to."""
    steps, (actual, miss) = blocks.preview_steps.ravel(), checks.T
    mean, std = float(np.nanmean(steps)), float(np.nanstd(steps)) or 1.0
    holds = np.diff(np.flatnonzero(np.r_[True, steps[1:] != steps[:-1], True]))
    variance = float(actual.var()) or 1.0
    start = RunningVariances(0.0, 0.0, 0.0, float(actual.mean()), variance, variance)
    baseline = min(float(miss.var()) / variance, 1.0)
    for memory in MEMORIES.tolist():  # The shortest memory detects a fault soonest.
        slow, quick = _variance_ratios(start, checks, memory, slack)
        if (peak := float(slow.max())) <= baseline + QUIET * (1 - baseline):
            break
    span = (1 - baseline) * (1 - (1 - baseline) * (1 - 1 / SPEED_ERROR_GAIN) if of_motion else 1)
    sure = float(np.quantile(quick, SURE_QUANTILE))
    return PreviewMonitor(
        min=mean - RANGE_DEVIATIONS * std,
        max=mean + RANGE_DEVIATIONS * std,
        stuck_steps=max(STUCK_BLOCKS * blocks.steps, 2 * int(holds.max())),
        calm=CALM_SHARE * float(np.sqrt(np.nanmean(np.diff(blocks.own) ** 2))),
        memory_blocks=float(memory),
        slack=slack,
        sure_share=round(sure, 3),
        unsure_share=round(sure + max(UNSURE * span, sure / 2, 0.01), 3),
        useful_share=round(max(baseline + USEFUL * span, 1.05 * peak), 3),
        useless_share=round(max(baseline + USELESS * span, 1.25 * peak), 3),
        actual_mean=start.actual_mean,
        actual_variance=variance,
    )


def _variance_ratios(
    start: RunningVariances, checks: Floats, memory_blocks: int, slack: float
) -> Floats:
    """The slow and the quick variance of the miss, as shares of the actual one, at each block."""
    variances, shares = replace(start), []
    for actual, miss in checks.tolist():
        variances.add(actual, miss, memory_blocks, slack)
        scale = variances.scale()
        shares.append((variances.miss_variance / scale, variances.quick_variance / scale))
    return np.transpose(shares)
