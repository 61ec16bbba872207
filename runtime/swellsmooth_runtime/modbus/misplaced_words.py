"""Detects frames whose 16-bit words are swapped, or one address off.

Misplaced words give a float32 a random exponent. About half of such values lie within any range
that includes zero, so a range check alone would let them reach the control law.
"""

import math
from collections.abc import Iterator, Mapping

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.modbus.profile import MEASURED, Profile
from swellsmooth_runtime.modbus.signal import Image

TINY = 1e-9
MAX_SPEED_RAD_S = 1e3
MAX_ACCEL_RAD_S2 = 1e4
CLEAR_FRAMES = 5  # Consecutive plausible frames after which no rearrangement is tried.
FIT_MARGIN = 0.5  # The least gain in `_distance` from a rearrangement. A wrong signal adds 1.


class MisplacedWordDetector:
    """Checks one device's frames, each against the last.

    A frame is garbled if it has an implausible value, and rearranging its words both makes every
    value plausible and brings the values nearer to the previous frame. A value that is only
    missing, or that has decayed to almost zero, fails the second test.
    """

    def __init__(self) -> None:
        self.how: str | None = None
        self._last: Mapping[str, float] = {}
        self._plausible_frames = 0

    def garbled(self, profile: Profile, image: Image, plant: Plant) -> str | None:
        """How the words of this frame are misplaced, if they are."""
        values = _ranged_values(profile, image, plant)
        implausible = _implausible(values, plant)
        self._plausible_frames = 0 if implausible else self._plausible_frames + 1
        if self._last:
            suspect = bool(implausible or (self.how and self._plausible_frames < CLEAR_FRAMES))
        else:  # With no previous frame, a missing value or a plant at rest is not suspect.
            suspect = any(
                abs(values[n]) > (0 if n == profile.storage else TINY) for n in implausible
            )
        self.how = None
        for how, moved in _rearrangements(profile, image) if suspect else ():
            other = _ranged_values(profile, moved, plant)
            # Zero reads the same in any place, so it is no evidence.
            evidence = sum(0 != value != values.get(name) for name, value in other.items())
            nearer = _distance(other, self._last) + FIT_MARGIN < _distance(values, self._last)
            if evidence >= 2 and not _implausible(other, plant) and (nearer or not self._last):
                self.how, self._last = how, other
                return how
        if not implausible:
            self._last = values
        return None


def implausible_signals(profile: Profile, image: Image, plant: Plant) -> list[str]:
    """The signals whose values are implausible for this plant."""
    return _implausible(_ranged_values(profile, image, plant), plant)


def _ranged_values(profile: Profile, image: Image, plant: Plant) -> dict[str, float]:
    """The values that have a known range and are not marked missing. The charge is in joules."""
    values = {
        name: signal.decode(image)
        for name in ("speed", "accel", profile.storage, "p_prod", "p_sto")
        if (signal := profile.signals.get(name)) and not signal.marked_missing(image)
    }
    if profile.storage == "bank_voltage" and math.isnan(profile.bank_law(plant)[0]):
        values.pop(profile.storage, None)
    elif profile.storage in values:
        values[profile.storage] = profile.energy_j(values[profile.storage], plant)
    return values


def _implausible(values: Mapping[str, float], plant: Plant) -> list[str]:
    ranges = {
        "speed": (-MAX_SPEED_RAD_S, MAX_SPEED_RAD_S),
        "accel": (-MAX_ACCEL_RAD_S2, MAX_ACCEL_RAD_S2),
        "p_prod": (-plant.p_max_w, 2 * plant.p_max_w),
        "p_sto": (-2 * plant.p_sto_max_w, 2 * plant.p_sto_max_w),
    }
    charge = (-0.05 * plant.e_rated_j, 1.05 * plant.e_rated_j)
    return [
        name
        for name, value in values.items()
        for low, high in [ranges.get(name, charge)]
        if not low <= value <= high or 0 < abs(value) < TINY
    ]


def _distance(values: Mapping[str, float], last: Mapping[str, float]) -> float:
    """The sum of relative differences, each from 0 to 1."""
    total = 0.0
    for name in values.keys() & last.keys():
        new, old = values[name], last[name]
        share = abs(new - old) / (abs(new) + abs(old) + TINY)
        total += 1.0 if math.isnan(share) else share
    return total


def _rearrangements(profile: Profile, image: Image) -> Iterator[tuple[str, Image]]:
    spans = [signal.registers for name, signal in profile.signals.items() if name in MEASURED]
    swapped = {to: image[of] for span in spans for to, of in zip(span, span[::-1], strict=True)}
    yield "in the other word order", {**image, **swapped}
    for offset in (1, -1):
        moved = {(table, at): image.get((table, at + offset), 0) for table, at in image}
        for span in spans:
            if any((table, at + offset) not in image for table, at in span):
                moved |= dict.fromkeys(span, 0)  # Part of it was not read.
        yield "one address off", moved
