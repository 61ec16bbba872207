"""The speed model as an amplitude and a phase, which a grid follows with little diffusion."""

import math
from dataclasses import dataclass

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Floats

GREATEST_AMPLITUDE = 5.0  # The sea is beyond it for four steps in a million.


@dataclass(frozen=True, eq=False)
class PolarModel:
    """z(k) = `transition`·z(k−1) + `gain`·ε(k), where z and ε are standard normal.

    z₀ is the speed in units of its deviation, and z₁ the part of the acceleration that is
    uncorrelated with the speed. Every stationary model, whatever its roots, has this form. In a
    lightly damped one z moves nearly on a circle, so the grid is polar: z = amplitude·(cos,
    sin)(phase). z and −z give the same production, so the phase is taken over half a turn.
    """

    transition: Floats
    gain: Floats
    whitening: Floats  # From (Ω, A), in units of the speed's deviation, to z.
    accel_std_per_s: float

    @classmethod
    def of(cls, model: SpeedModel) -> "PolarModel":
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

    @property
    def shock(self) -> sdp.Noise:
        """ε at its Gauss–Hermite points, with more of them where it moves z further."""
        points = 3 + 2 * int(6 * math.hypot(*self.gain))
        return sdp.Noise(*np.polynomial.hermite_e.hermegauss(points))

    def polar(self, speed: Floats, accel: Floats) -> tuple[Floats, Floats]:
        """The amplitude and phase of a speed and an acceleration, in the speed's deviations."""
        return _polar(speed, self.whitening[1, 0] * speed + self.whitening[1, 1] * accel)

    def next_amplitude(self, amplitude: Floats, phase: Floats, shock: Floats) -> Floats:
        return self._advance(amplitude, phase, shock)[0]

    def next_phase(self, amplitude: Floats, phase: Floats, shock: Floats) -> Floats:
        return self._advance(amplitude, phase, shock)[1]

    def _advance(self, amplitude: Floats, phase: Floats, shock: Floats) -> tuple[Floats, Floats]:
        z0, z1 = amplitude * np.cos(phase), amplitude * np.sin(phase)
        (a, b), (c, d) = self.transition
        return _polar(
            a * z0 + b * z1 + self.gain[0] * shock, c * z0 + d * z1 + self.gain[1] * shock
        )


def amplitude_axis(count: int) -> sdp.Axis:
    return sdp.Axis(0, GREATEST_AMPLITUDE, count, cubic=True)


def phase_axis(count: int) -> sdp.Axis:
    return sdp.Axis(0, math.pi, count, cubic=True, periodic=True)


def _polar(z0: Floats, z1: Floats) -> tuple[Floats, Floats]:
    return np.hypot(z0, z1), np.arctan2(z1, z0) % math.pi
