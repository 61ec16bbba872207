"""The speed model in coordinates that suit a grid."""

import math
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline.model import SpeedModel
from swellsmooth_offline.series import Floats


@dataclass(frozen=True, eq=False)
class Swell:
    """z(k) = `transition`·z(k−1) + `gain`·ε(k), where z and ε are standard normal.

    z₀ is the speed in units of its deviation, and z₁ the part of the acceleration that the speed
    does not explain. So one square grid fits every stationary model, whatever its roots.
    """

    transition: Floats
    gain: Floats
    whitening: Floats  # From (Ω, A), in units of the speed's deviation, to z.
    accel_std_per_s: float

    @classmethod
    def of(cls, model: SpeedModel) -> "Swell":
        transition, gain = model.state_space()
        rho = float(model.acf(1)[1])
        rest = math.sqrt(1 - rho**2)
        whitening = np.array([[1, 0], [(rho - 1) / rest, model.step_s / rest]])
        return cls(
            transition=whitening @ transition @ np.linalg.inv(whitening),
            gain=whitening @ gain * model.sigma / model.std_rad_s,
            whitening=whitening,
            accel_std_per_s=math.sqrt(2 * (1 - rho)) / model.step_s,
        )

    def coordinates(self, speed: Floats, accel: Floats) -> tuple[Floats, Floats]:
        """z, for a speed and an acceleration in units of the speed's deviation."""
        return speed, self.whitening[1, 0] * speed + self.whitening[1, 1] * accel
