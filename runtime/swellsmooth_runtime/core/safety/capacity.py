"""What the bank has shown of its real range. Levels are in units of the rated capacity."""

from dataclasses import dataclass
from math import nan

from . import thresholds


@dataclass(slots=True)
class CapacityEstimate:
    peak: float = 0.0  # The highest reading.
    spill: float = 0.0  # What was sent to the bank at that level, and did not raise it.
    ceiling: float = 1.0
    gain: float = nan  # Joules read for each joule stored,
    fits: float = 0.0  # as a mean over this many fits.


def update_ceiling(bank: CapacityEstimate, before: float, now: float, sent: float) -> None:
    """After a window in which `sent` went to the bank, and its reading from `before` to `now`."""
    near = bank.peak - thresholds.AT_CEILING
    if now > bank.peak + thresholds.AT_CEILING:
        bank.spill = 0.0
    elif now > near:
        bank.spill += sent if before > near and sent > 0.0 else 0.0
    elif bank.spill > thresholds.CEILING_SPILL and bank.peak > thresholds.MAY_BE_FULL:
        bank.ceiling, bank.spill = bank.peak, 0.0
    if now > bank.ceiling:
        bank.ceiling = min(now, 1.0)
    bank.peak = now if now > bank.peak else bank.peak - thresholds.CEILING_FADE


def update_gain(bank: CapacityEstimate, gain: float, margin: float) -> None:
    if margin < thresholds.CAPACITY_MARGIN < gain:
        bank.fits = min(bank.fits + 1.0, thresholds.CAPACITY_FITS)
        bank.gain = bank.gain + (gain - bank.gain) / bank.fits if bank.fits > 1.0 else gain


def at_an_end(bank: CapacityEstimate, before: float, now: float, charging: bool) -> bool:
    """Whether the bank may have been too full to charge, or too empty to discharge."""
    if charging:
        level = before if before > now else now
        return level > thresholds.MAY_BE_FULL and level > bank.peak - 2 * thresholds.AT_CEILING
    return before < thresholds.MAY_BE_EMPTY / 2 or now < thresholds.MAY_BE_EMPTY / 2
