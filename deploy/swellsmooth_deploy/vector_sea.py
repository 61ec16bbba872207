"""The sea of the test vectors: groups of waves, of a size that suits the policy."""

import math
import random
from collections.abc import Iterator
from itertools import count, islice, pairwise

from swellsmooth_runtime import Policy
from swellsmooth_runtime.core.control.forecast import Forecaster, History
from swellsmooth_runtime.core.signals import Sample

STEPS_PER_WAVE = 70
BLOCKS_PER_WAVE = 8
LOAD = 0.22  # Mean production as a share of the rated power, for a policy that knows none.
PREVIEW_SPAN = 100  # The range of a valid preview, in its deviations.


def waves(policy: Policy, steps: int, chance: random.Random) -> Iterator[Sample]:
    """Samples that have no E_sto yet."""
    plant = policy.plant
    signals = _with_preview(policy, chance) if policy.preview else _alone(policy, chance)
    for (last, _), (own, preview) in islice(pairwise(signals), steps):
        if policy.reads_speed:
            accel = (own - last) / plant.step_s
            yield Sample(own, accel, p_prod_w=plant.production_w(own), preview=preview)
        else:
            yield Sample(p_prod_w=min(abs(own), plant.p_max_w), preview=preview)


def _alone(policy: Policy, chance: random.Random) -> Iterator[tuple[float, float | None]]:
    """The speed, or else the production, and no preview."""
    mean_w = policy.forecast.level if policy.forecast else LOAD * policy.plant.p_max_w
    rms_rad_s = policy.swell.rms_rad_s
    for swing in _groups(policy, STEPS_PER_WAVE, chance):
        yield (rms_rad_s * swing if policy.reads_speed else mean_w * swing * swing), None


def _with_preview(policy: Policy, chance: random.Random) -> Iterator[tuple[float, float | None]]:
    """The machine does what the preview foretells, or the preview would get no weight."""
    assert policy.preview
    watch, forecaster = policy.preview.watch, policy.preview.forecast
    middle, deviation = (watch.min + watch.max) / 2, (watch.max - watch.min) / PREVIEW_SPAN
    size = forecaster.block_steps
    swings = _groups(policy, BLOCKS_PER_WAVE * size, chance)
    blocks = _predicted_blocks(forecaster, (middle + deviation * swing for swing in swings))
    for (was, before), (own, after) in pairwise(islice(blocks, forecaster.memory_blocks, None)):
        # From the middle of one block to the middle of the next.
        for step, preview in enumerate(before[size // 2 :] + after[: size // 2]):
            yield was + (own - was) * step / size, preview


def _predicted_blocks(
    forecaster: Forecaster, previews: Iterator[float]
) -> Iterator[tuple[float, list[float]]]:
    """For each block of the preview: what the machine should have done in it, and its values."""
    history = History()
    forecaster.reset(history)
    while block := list(islice(previews, forecaster.block_steps)):
        for preview in block:
            forecaster.update(history, 0.0, preview, forecaster.level)
        _, _, actual, miss = history.outputs
        yield actual - miss, block


def _groups(policy: Policy, wave_steps: int, chance: random.Random) -> Iterator[float]:
    """With an RMS of 1. `wave_steps` serves for a policy that does not know the period."""
    turn = math.tau / wave_steps
    if policy.reads_speed:
        turn = policy.swell.omega_rad_s * policy.plant.step_s
    parts = [(turn * chance.uniform(0.8, 1.2), chance.uniform(0, math.tau)) for _ in range(8)]
    return (sum(math.sin(w * n + phase) for w, phase in parts) / 2 for n in count())
