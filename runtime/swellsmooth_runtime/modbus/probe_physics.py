"""Cross-checks a few seconds of a site's signals, with no policy and no setpoint."""

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence

from swellsmooth_runtime.core.plant import Plant

MIN_CORRELATION = 0.9  # The correlation from which two signals show the same motion.
MIN_SWING = 0.005  # Of a rating. A smaller swing may be noise, or hide within one count.
GAINS = (1 / 3, 3.0)  # Between these, a wrong damping is likelier than a wrong unit.
PREFIXES = (1e-6, 1e-3, 1e3)

Rows = Sequence[Mapping[str, float]]


def contradictions(
    rows: Rows, plant: Plant, *, known: bool, linear_law: bool, count_j: float
) -> Iterator[str]:
    """`known`: the plant is the user's own. `linear_law`: the converter runs it when released.

    `count_j` is the energy in one count of the charge.
    """
    yield from _production(rows, plant, known)
    yield from _acceleration(rows)
    yield from _charge(rows, plant, linear_law, count_j)


def _production(rows: Rows, plant: Plant, known: bool) -> Iterator[str]:
    speed, power = _columns(rows, "speed_rad_s", "p_prod_w")
    if not power:
        (power,) = _columns(rows, "p_prod_w")
    least_w = MIN_SWING * plant.p_max_w
    if power and max(power) <= least_w < -statistics.fmean(power) and _swing(power):
        yield "p_prod has the wrong sign: it is negative throughout. Change its sign"
        return
    if not speed:
        return
    law = [plant.production_w(value) for value in speed]
    if not _swing(speed) and _swing(power) > 4 * least_w:
        yield "speed is stuck: it stands still while p_prod moves"
    elif not _swing(power) and _swing(law) > least_w:
        yield "p_prod is stuck: it stands still while the speed moves"
    elif gain := _gain(law, power):
        by_prefix = any(0.5 < abs(gain) / prefix < 2 for prefix in PREFIXES)
        if gain < 0:
            yield "p_prod has the wrong sign: it falls as the speed rises. Change its sign"
        elif not GAINS[0] < gain < GAINS[1] and (known or by_prefix):
            whose = "the plant's PTO law" if known else "the paper's PTO law (give --plant)"
            yield f"p_prod or speed has the wrong unit: p_prod is {gain:.2g} times {whose}"


def _acceleration(rows: Rows) -> Iterator[str]:
    time_s, speed, accel = _columns(rows, "time_s", "speed_rad_s", "accel_rad_s2")
    if _swing(accel) and not _swing(speed):
        if min(map(abs, accel)) > 0 and abs(statistics.fmean(accel)) > _swing(accel):
            yield "speed is stuck: it stands still under a steady acceleration"
    elif (gain := _gain(speed, _integral(time_s, accel))) and not GAINS[0] < gain < GAINS[1]:
        mistake = "sign" if gain < 0 else "unit"
        yield f"accel or speed has the wrong {mistake}: accel is {gain:.2g} times the speed's slope"


def _charge(rows: Rows, plant: Plant, linear_law: bool, count_j: float) -> Iterator[str]:
    time_s, e_sto, flow = _columns(rows, "time_s", "e_sto_j", "p_sto_w")
    measured = bool(flow)
    if not measured and linear_law:
        time_s, e_sto, power = _columns(rows, "time_s", "e_sto_j", "p_prod_w")
        flow = [p - plant.linear_law_w(e) for p, e in zip(power, e_sto, strict=True)]
    moved = _integral(time_s, flow)
    if not _swing(flow) or _swing(moved) < max(MIN_SWING * plant.e_rated_j, 3 * count_j):
        return
    if not _swing(e_sto):
        yield "the charge is stuck: it stands still while power flows through the bank"
    elif measured and _gain(moved, e_sto) < 0:
        yield "p_sto has the wrong sign: the charge falls while it is positive. Change its sign"


def _columns(rows: Rows, *names: str) -> list[list[float]]:
    """The rows that have all these values; none, if they are too few to tell anything."""
    whole = [row for row in rows if all(math.isfinite(row.get(name, math.nan)) for name in names)]
    return [[row[name] for row in whole if len(whole) >= 5] for name in names]


def _swing(values: Sequence[float]) -> float:
    return max(values) - min(values) if values else 0.0


def _gain(x: Sequence[float], y: Sequence[float]) -> float:
    """The slope of y against x; 0 unless they move together."""
    try:
        correlated = abs(statistics.correlation(x, y)) > MIN_CORRELATION
    except statistics.StatisticsError:
        return 0.0
    return statistics.linear_regression(x, y).slope if correlated else 0.0


def _integral(time_s: Sequence[float], rate: Sequence[float]) -> list[float]:
    pairs = itertools.pairwise(zip(time_s, rate, strict=True))
    steps = ((t1 - t0) * (r0 + r1) / 2 for (t0, r0), (t1, r1) in pairs)
    return list(itertools.accumulate(steps, initial=0.0)) if time_s else []
