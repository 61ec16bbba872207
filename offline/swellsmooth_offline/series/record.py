"""A record of speed, of production or of both, on an even clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swellsmooth_runtime import Plant

Floats = NDArray[np.float64]

# A speed swings both ways if its weaker direction has this share of its mean square. A ratchet's
# backlash and a sensor's noise at rest have far less.
MIN_DIRECTION_SHARE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Speed every `step_s`, with the recorded production where there is one.

    A record of power alone has NaN for every speed. A linear PTO has its speed in m/s, and says
    so in `speed_unit`. `preview` is a signal that leads production, in its file's own unit, and
    NaN where it is missing.
    """

    speed_rad_s: Floats
    step_s: float = 0.1
    p_prod_w: Floats | None = None
    name: str = "series"
    sha256: str = ""
    preview: Floats | None = None
    speed_unit: str = "rad/s"

    @classmethod
    def of_power(cls, p_prod_w: ArrayLike, step_s: float = 0.1, name: str = "series") -> "Series":
        """A record of power alone."""
        power = np.asarray(p_prod_w, dtype=np.float64)
        speed = np.full(len(power), np.nan)
        return cls(speed_rad_s=speed, p_prod_w=power, step_s=step_s, name=name)

    def __len__(self) -> int:
        return len(self.speed_rad_s)

    @property
    def has_speed(self) -> bool:
        return not np.isnan(self.speed_rad_s).all()

    @property
    def swings(self) -> bool:
        """Whether there is a speed that goes both ways with the waves. A turbine's does not."""
        if not self.has_speed:
            return False
        speed = self.speed_rad_s
        energies = [float(np.square(half).sum()) for half in (speed[speed > 0], speed[speed < 0])]
        return min(energies) > MIN_DIRECTION_SHARE * sum(energies)

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self), dtype=np.float64) * self.step_s

    @property
    def accel_rad_s2(self) -> Floats:
        """The backward difference of speed, and 0 at the first sample."""
        return np.diff(self.speed_rad_s, prepend=self.speed_rad_s[:1]) / self.step_s

    def production_w(self, plant: Plant) -> Floats:
        """The recorded production, or else the PTO law's. It is negative while motoring."""
        return pto_power_w(plant, self.speed_rad_s) if self.p_prod_w is None else self.p_prod_w

    def power_alone(self, plant: Plant) -> "Series":
        """The same production, with no speed."""
        speed = np.full(len(self), np.nan)
        return replace(self, speed_rad_s=speed, p_prod_w=self.production_w(plant))

    def head(self, samples: int) -> "Series":
        """The first `samples` of the series."""
        return replace(
            self,
            speed_rad_s=self.speed_rad_s[:samples],
            p_prod_w=None if self.p_prod_w is None else self.p_prod_w[:samples],
            preview=None if self.preview is None else self.preview[:samples],
        )

    def scaled(self, gain: float) -> "Series":
        """A calmer or rougher sea: waves `gain` times as high.

        Where the speed swings, production then comes from the PTO law. Elsewhere no law is known,
        and it grows as the waves' power does, with the square of `gain`.
        """
        if gain == 1:
            return self
        recorded_w = self.p_prod_w if not self.swings else None
        return replace(
            self,
            speed_rad_s=gain * self.speed_rad_s,
            p_prod_w=None if recorded_w is None else gain**2 * recorded_w,
            preview=None if self.preview is None else gain * self.preview,
        )


def joined(parts: Sequence[Series]) -> Series:
    """Series with the same signals, end to end."""

    def join(signal: str) -> Any:
        signals = [getattr(part, signal) for part in parts]
        return None if signals[0] is None else np.concatenate(signals)

    if len(parts) == 1:
        return parts[0]
    signals = {name: join(name) for name in ("speed_rad_s", "p_prod_w", "preview")}
    return replace(parts[0], **signals)


def pto_power_w(plant: Plant, speed_rad_s: ArrayLike) -> Floats:
    """The plant's PTO law, over an array."""
    speed = np.abs(np.asarray(speed_rad_s, dtype=np.float64))
    torque = np.minimum(plant.damping_nm_s_rad * speed, plant.torque_max_nm)
    return np.asarray(np.minimum(torque * speed, plant.p_max_w))
