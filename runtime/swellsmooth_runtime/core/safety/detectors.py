"""The tests that the checks are built from: an innovation gate, a CUSUM and a stuck test."""

from dataclasses import dataclass
from enum import IntEnum
from math import isnan, nan

from ..subset import clamp, count_up
from . import thresholds
from .debounce import CANNOT_TEST, PASS, Debouncer, Outcome, is_suspect
from .faults import Fault
from .parameters import GateBounds, Parameters


class Status(IntEnum):
    """What a gate made of the latest reading. From `MISSING` on, it is not used as it is."""

    ACCEPTED = 0
    RETURNED = 1  # It is back where it would have been without its last outlier or jump.
    MISSING = 2
    OUTLIER = 3
    JUMP = 4


ACCEPTED, RETURNED, MISSING, OUTLIER, JUMP = Status


@dataclass(slots=True)
class InnovationGate:
    """The innovation is a reading less its prediction, which is `value` + `drift`."""

    value: float = nan  # The last reading.
    age: int = 0  # How many readings have repeated it.
    drift: float = 0.0  # How far physics says that the signal has moved since it was fresh,
    spread: float = 0.0  # and how wrong physics may be about that.
    noise: float = 0.0  # The mean size of an innovation.
    offset: float = 0.0  # After an outlier or a jump: the prediction less the reading.
    status: Status = ACCEPTED


@dataclass(slots=True)
class CusumDetector:
    score: float = 0.0  # The disagreement of two signals, summed for as long as it has lasted.
    peak: float = 0.0  # The recent peak of either.


def update_gate(
    gate: InnovationGate, bounds: GateBounds, reading: float, change: float, tolerance: float
) -> None:
    """Takes in a reading that should have moved by `change` ± `tolerance` in this tick."""
    if reading == gate.value:
        gate.status, gate.age = ACCEPTED, count_up(gate.age)
        gate.drift += change
        gate.spread += tolerance
        return
    if gate.age or gate.status is not ACCEPTED:
        change += gate.drift
        tolerance += gate.spread
        gate.status, gate.age, gate.drift, gate.spread = ACCEPTED, 0, 0.0, 0.0
    innovation, noise = reading - gate.value - change, gate.noise
    size, usual = abs(innovation), bounds.outlier + thresholds.OUTLIER_NOISES * noise
    gate.value = reading
    # The noise grows by a bounded share, so that a spike cannot teach the gate to accept the next.
    gate.noise = noise + thresholds.NOISE_RATE * ((size if size < usual else usual) - noise)
    if size <= usual + tolerance:
        gate.offset = 0.0
        if size < thresholds.BURST_OVER * noise and noise > thresholds.BURST * bounds.outlier:
            gate.noise = thresholds.BURST_DECAY * noise
    elif isnan(size):  # The first reading.
        gate.noise = bounds.outlier / 2
    elif gate.offset and abs(innovation - gate.offset) <= 2 * (usual + tolerance):
        gate.status, gate.offset, gate.noise = RETURNED, 0.0, noise
    else:
        jumped = size > bounds.jump + tolerance + thresholds.JUMP_NOISES * noise
        gate.status = JUMP if jumped else OUTLIER
        gate.offset -= innovation


def skip_reading(gate: InnovationGate, tolerance: float) -> None:
    """There is no reading, and the signal may have moved by `tolerance`. A jump stays one."""
    gate.spread += tolerance
    if gate.status is not JUMP:
        gate.status = MISSING


def detect_stuck(
    params: Parameters, gate: InnovationGate, check: Debouncer, should_move: bool, fault: Fault
) -> Outcome:
    """Once there is evidence, it fails until the first valid reading that differs."""
    if gate.status is MISSING:
        return CANNOT_TEST
    if not gate.age:
        return PASS
    evidence = is_suspect(check) or (should_move and gate.age > params.refresh_ticks)
    return fault if evidence else CANNOT_TEST


def compare(a: float, b: float, floor: float, fault: Fault) -> Outcome:
    """Two measures of one thing. A value or a difference under `floor` is no evidence."""
    gap, larger = abs(a - b), max(abs(a), abs(b))
    if gap > thresholds.DISAGREE * larger + floor:
        return fault
    return PASS if gap < thresholds.AGREE * larger and larger > floor else CANNOT_TEST


def update_cusum(cusum: CusumDetector, a: float, b: float, floor: float) -> None:
    """Adds by how much `compare` would fail, as a share of the peak. NaN changes nothing."""
    gap, larger, other = abs(a - b), abs(a), abs(b)
    if isnan(gap):
        return
    larger, faded = larger if larger > other else other, thresholds.PEAK_FADE * cusum.peak
    cusum.peak = faded if faded > larger else larger
    excess = gap - thresholds.DISAGREE * larger - floor
    if cusum.score or excess > 0.0:
        score = cusum.score + excess / (cusum.peak + thresholds.CUSUM_FLOORS * floor)
        cusum.score = clamp(score, 0.0, 2 * thresholds.ALARM)
