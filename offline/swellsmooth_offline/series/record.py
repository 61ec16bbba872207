"""A speed record on an even clock."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swellsmooth_runtime import Plant

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Speed every `step_s`, with the recorded production where there is one."""

    speed_rad_s: Floats
    step_s: float = 0.1
    p_prod_w: Floats | None = None
    name: str = "series"
    sha256: str = ""

    def __len__(self) -> int:
        return len(self.speed_rad_s)

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self), dtype=np.float64) * self.step_s

    @property
    def accel_rad_s2(self) -> Floats:
        """The backward difference of speed, and 0 at the first sample."""
        return np.diff(self.speed_rad_s, prepend=self.speed_rad_s[:1]) / self.step_s

    def production_w(self, plant: Plant) -> Floats:
        """The recorded production, or else the PTO law's."""
        return pto_power_w(plant, self.speed_rad_s) if self.p_prod_w is None else self.p_prod_w

    def head(self, samples: int) -> "Series":
        """The first `samples` of the series."""
        p_prod_w = None if self.p_prod_w is None else self.p_prod_w[:samples]
        return replace(self, speed_rad_s=self.speed_rad_s[:samples], p_prod_w=p_prod_w)

    def scaled(self, gain: float) -> "Series":
        """A calmer or rougher sea: every speed times `gain`, and production from the PTO law."""
        return (
            self if gain == 1 else replace(self, speed_rad_s=gain * self.speed_rad_s, p_prod_w=None)
        )


def pto_power_w(plant: Plant, speed_rad_s: ArrayLike) -> Floats:
    """The plant's PTO law, over an array."""
    return np.asarray(np.frompyfunc(plant.production_w, 1, 1)(speed_rad_s), dtype=np.float64)
