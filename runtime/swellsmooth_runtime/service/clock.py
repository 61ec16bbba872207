"""Says when each tick is due."""

import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

LATE = 0.5  # A tick that would start later than this share of a period is skipped.
BUDGET = 0.95  # The share of a period that the link may take.

log = logging.getLogger("swellsmooth")


class TickSlot(NamedTuple):
    """Tick `number` was due at `due`, and its exchanges must end by `deadline`."""

    number: int
    due: float
    deadline: float


def real_time(
    period_s: float,
    now: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[TickSlot]:
    """Tick n is due n periods after the first, so there is no drift. Missed ticks are skipped."""
    if (grain_s := time.get_clock_info("monotonic").resolution) > LATE * period_s:
        log.warning(
            "this clock moves in steps of %.0f ms, so ticks will be skipped. On Windows, use "
            "Python 3.13 or later.",
            grain_s * 1e3,
        )
    origin, number = now(), 0
    while True:
        number = max(number, math.ceil((now() - origin) / period_s - LATE))
        due = origin + number * period_s
        sleep(max(due - now(), 0.0))
        if now() - due <= LATE * period_s:
            yield TickSlot(number, due, due + BUDGET * period_s)
        number += 1


def lockstep() -> Iterator[TickSlot]:
    """Each tick is due as soon as the last has ended."""
    return (TickSlot(number, time.monotonic(), math.inf) for number in itertools.count())
