"""Finds the numbers that loggers write where they have no value."""

import numpy as np
from numpy.typing import NDArray

from swellsmooth_offline.series.record import Floats
from swellsmooth_offline.series.samples.clock import sampled_quantile

# No sensor reads this much, so such a value marks a missing one, as infinity does.
MAX_MAGNITUDE = 1e15
_NINES = [10**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)]
_WORD_ENDS = [end / scale for end in (32767, 32768, 65535) for scale in (1, 10, 100)]
_SIZES = np.array(
    [*_NINES, *_WORD_ENDS, 888, 6999, 7777, 7999, 8888, 9998, 2**31 - 1, 2**31, 2**32 - 1]
)
_SIZES = np.union1d(_SIZES, _SIZES.astype(np.float32))
# A round number may be a rating, so it is a code only if it is negative or beyond any machine.
_ROUND = 10.0 ** np.arange(3, 15)
CODES = np.concatenate([-_SIZES, np.setdiff1d(_SIZES, _ROUND), -_ROUND, _ROUND[_ROUND > 1e9]])

# A signal that comes within this share of a code's size may well have reached it.
CODE_MARGIN = 0.1
# A change over this many times the 99th percentile of the changes is a jump.
JUMP_RATIO = 3
BLOCK = 2**16
# An outlier is further from all the other values than this many times their range.
OUTLIER_RANGES = 2


def sentinel_rows(values: Floats) -> NDArray[np.intp]:
    """Where a code stands for a missing value.

    A true value can equal a code. So it counts only far outside the range of the other values,
    or where the signal jumps to it and back.
    """
    blocks = np.split(values, range(BLOCK, len(values), BLOCK))
    suspect = np.concatenate([np.isin(block, CODES) for block in blocks])
    if not (at := np.flatnonzero(suspect)).size:
        return at
    valid = ~suspect & np.isfinite(values)
    code, rest = values[at], values[valid]
    if len(rest) < 2:
        return at[np.abs(code) >= 999]
    outside = np.maximum(rest.min() - code, code - rest.max()) > CODE_MARGIN * np.abs(code)
    following = np.cumsum(valid, dtype=np.int32)[at]
    before, after = rest[np.maximum(following - 1, 0)], rest[np.minimum(following, len(rest) - 1)]
    beyond = np.maximum(np.minimum(before, after) - code, code - np.maximum(before, after))
    changes = np.diff(rest[: 16 * BLOCK])
    jumps = beyond > np.maximum(
        JUMP_RATIO * sampled_quantile(np.abs(changes), 0.99), CODE_MARGIN * np.abs(code)
    )
    return np.compress(outside | jumps, at)


def outlier_row(values: Floats, spike: float) -> int | None:
    """The row of a value that stands far from the others, as an unknown code does.

    So does any value over `spike` times the 90th percentile of the sizes.
    """
    size = np.abs(values)
    size[np.isnan(size)] = 0
    if not size.any():
        return None
    if size.max() > spike * sampled_quantile(size[size > 0], 0.9):
        return int(size.argmax())
    for extreme in np.nanmin(values), np.nanmax(values):
        own = values == extreme
        rest = ~own & ~np.isnan(values)
        low, high = values.min(where=rest, initial=np.inf), values.max(where=rest, initial=-np.inf)
        if (
            np.count_nonzero(rest) > 100
            and max(low - extreme, extreme - high) > OUTLIER_RANGES * (high - low) > 0
        ):
            return int(own.argmax())
    return None
