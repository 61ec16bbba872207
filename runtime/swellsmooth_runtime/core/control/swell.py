"""The swell that a policy was made for, as a damped oscillator. It gives the checks their scale."""

import math
from typing import Any, NamedTuple

TYPICAL_DAMPING = 0.07  # The damping ratio that is assumed where a policy keeps no model.


class Swell(NamedTuple):
    """With d the change of speed in one step: d′ = retention·d − spring·Ω + noise, Ω′ = Ω + d′."""

    rms_rad_s: float
    omega_rad_s: float
    retention: float
    spring: float
    noise_variance: float


def fitted_swell(model: Any, step_s: float) -> Swell | None:
    """From the AR(2) in a policy's provenance. None unless that is a stable one."""
    try:
        (phi_1, phi_2), variance = map(float, model["phi"]), float(model["sigma"]) ** 2
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    if not (abs(phi_2) < 1 and abs(phi_1) < 1 - phi_2 and 0 < variance < math.inf):
        return None
    retention, spring = -phi_2, 1 - phi_1 - phi_2
    rms_rad_s = math.sqrt(variance * _gain(retention, spring))
    return Swell(rms_rad_s, math.sqrt(spring) / step_s, retention, spring, variance)


def typical_swell(rms_rad_s: float, omega_rad_s: float, step_s: float) -> Swell:
    turn = min(omega_rad_s * step_s, 1.0)
    retention, spring = 1 - 2 * TYPICAL_DAMPING * turn, turn * turn
    variance = rms_rad_s**2 / _gain(retention, spring)
    return Swell(rms_rad_s, turn / step_s, retention, spring, variance)


def _gain(retention: float, spring: float) -> float:
    """The speed's variance for each unit of the noise's."""
    return (1 + retention) / ((1 - retention) * spring * (2 + 2 * retention - spring))
