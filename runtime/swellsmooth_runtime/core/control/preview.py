"""Checks a preview, and decides how much weight it gets.

The waves that passed the probe a while ago are at the machine now. So a preview's forecaster has
two more outputs: what the machine has just done, and the preview's *miss* of that.
A quick mean of the miss squared sets the preview's weight, and a slow one names it useless.
"""

from dataclasses import dataclass, field
from math import nan

from swellsmooth_runtime.core.control.forecast import Forecaster, History
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS, Outcome
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.subset import clamp

FADE_BLOCKS = 6  # The weight takes at least this long to come or go.
QUICK = 6  # The quick mean is this many times as quick as the slow one.
MOTION_BLOCKS = 3  # The memory of whether the machine moves.
USUAL_MEMORIES = 8  # The usual variance is a mean over this many of the monitor's memories.
LULL = 0.5  # A miss is compared with at least this share of the usual variance,
WORST_MISS = 9.0  # and counts for at most this many times that.


@dataclass(slots=True)
class RunningVariances:
    """Running means and variances of the miss, and of what the machine did."""

    miss_mean: float = 0.0
    miss_variance: float = 0.0
    quick_variance: float = 0.0
    actual_mean: float = 0.0
    actual_variance: float = 0.0
    usual_variance: float = 0.0

    def scale(self) -> float:
        """What the miss's variance is compared with."""
        return max(self.actual_variance, LULL * self.usual_variance)

    def add(self, actual: float, miss: float, memory_blocks: float, slack: float) -> None:
        """Takes in one block. A lasting miss of up to `slack` does not count."""
        rate = 1 / memory_blocks
        miss -= self.miss_mean
        actual -= self.actual_mean
        square = min(miss * miss, WORST_MISS * max(self.scale(), actual * actual))
        self.usual_variance += rate / USUAL_MEMORIES * (self.actual_variance - self.usual_variance)
        self.miss_mean = clamp(self.miss_mean + rate * miss, -slack, slack)
        self.miss_variance += rate * (square - self.miss_variance)
        self.quick_variance += QUICK * rate * (square - self.quick_variance)
        self.actual_mean += rate * actual
        self.actual_variance += rate * (actual * actual - self.actual_variance)


@dataclass(slots=True)
class PreviewState:
    history: History = field(default_factory=History)
    variances: RunningVariances = field(default_factory=RunningVariances)
    weight: float = 0.0  # From 0 to 1: the share of P_grid that comes from the preview's table.
    last: float = 0.0
    still_steps: int = 0
    motion: float = 0.0  # The mean square change of the own signal, from block to block.
    useless: bool = False


@dataclass(frozen=True, kw_only=True)
class PreviewMonitor:
    """A preview is *bad* outside `min` to `max`, and *stuck* if it is still for `stuck_steps`.

    It is *useless* once the miss's variance is `useless_share` of the actual one, until that falls
    to `useful_share`. While the machine's motion is below `calm`, either may be only the calm, so
    the check cannot test.

    Its weight falls from 1 to 0 as the quick variance goes from `sure_share` to `unsure_share`.
    That variance starts at the latter, and again after a gap, so the weight starts at 0.
    """

    min: float
    max: float
    stuck_steps: int
    calm: float
    memory_blocks: float
    slack: float
    sure_share: float
    unsure_share: float
    useful_share: float
    useless_share: float
    actual_mean: float  # Of the record that was fitted,
    actual_variance: float  # as a start.

    def reset(self, forecaster: Forecaster, state: PreviewState) -> None:
        """`state` is a new one."""
        forecaster.reset(state.history)
        variances = state.variances
        variances.quick_variance = self.unsure_share * self.actual_variance
        variances.actual_mean = self.actual_mean
        variances.actual_variance = variances.usual_variance = self.actual_variance

    def check(
        self, forecaster: Forecaster, state: PreviewState, own: float, preview: float, level: float
    ) -> Outcome:
        """Takes in one step."""
        bad = not self.min <= preview <= self.max
        if not bad:
            still = min(state.still_steps + 1, self.stuck_steps)
            state.still_steps = still if preview == state.last else 0
            state.last = preview
        stuck = state.still_steps == self.stuck_steps
        forecaster.update(state.history, own, nan if bad or stuck else preview, level)
        whole = state.history.sound_blocks == forecaster.memory_blocks
        if not state.history.steps:
            self._end_block(state, whole)
        fade = 1 / (FADE_BLOCKS * forecaster.block_steps)
        weight = self._weight(state.variances) if whole and not state.useless else 0.0
        state.weight = clamp(weight, state.weight - fade, state.weight + fade)
        if bad:
            return Fault.PREVIEW_BAD
        if not (stuck or state.useless):
            return PASS
        if state.motion <= self.calm * self.calm:
            return CANNOT_TEST
        return Fault.PREVIEW_STUCK if stuck else Fault.PREVIEW_USELESS

    def _end_block(self, state: PreviewState, whole: bool) -> None:
        """`whole`: every block in the forecaster's memory had both signals."""
        history, variances = state.history, state.variances
        change = history.blocks[0] - history.blocks[1]
        state.motion += (change * change - state.motion) / MOTION_BLOCKS
        if whole:
            variances.add(history.outputs[2], history.outputs[3], self.memory_blocks, self.slack)
            share = self.useful_share if state.useless else self.useless_share
            state.useless = variances.miss_variance > share * variances.scale()
        else:
            variances.quick_variance = self.unsure_share * variances.scale()

    def _weight(self, variances: RunningVariances) -> float:
        scale = variances.scale()
        margin = self.unsure_share * scale - variances.quick_variance
        span = (self.unsure_share - self.sure_share) * scale
        return 1.0 if margin > span else margin / span if margin > 0.0 else 0.0
