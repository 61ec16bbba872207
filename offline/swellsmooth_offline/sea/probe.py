"""What a wave probe would read, up-wave of a machine in deep water."""

import numpy as np

from swellsmooth_offline.series import Floats

GRAVITY_M_S2 = 9.81
DIRECTIONS = 181


def probe_m(
    elevation_m: Floats,
    step_s: float,
    distance_m: float,
    *,
    noise_m: float = 0.0,
    spread_deg: float = 0.0,
    seed: int = 0,
) -> Floats:
    """The elevation `distance_m` up-wave of `elevation_m`, which is taken to repeat.

    A wave of frequency ω passes the probe earlier by a phase of ω²·d·cos θ / g. The directions θ
    are normal, with a deviation of `spread_deg`. Where their phases disagree, the probe reads
    other waves of the same height, which say nothing of the machine's. `noise_m` is white.
    """
    random, count = np.random.default_rng(seed), len(elevation_m)
    noise = random.normal(0, noise_m, count)
    spectrum = np.fft.rfft(elevation_m)
    phase = (2 * np.pi * np.fft.rfftfreq(count, step_s)) ** 2 * distance_m / GRAVITY_M_S2
    scores = np.linspace(-3, 3, DIRECTIONS) if spread_deg else np.zeros(1)
    weight = np.exp(-(scores**2) / 2)
    shared = np.zeros_like(spectrum)
    for angle, share in zip(np.radians(spread_deg * scores), weight / weight.sum(), strict=True):
        shared += share * np.exp(1j * phase * np.cos(angle))
    other = np.sqrt((1 - abs(shared) ** 2).clip(0)) * np.exp(2j * np.pi * random.random(len(phase)))
    return np.asarray(np.fft.irfft(spectrum * (shared + other), count) + noise)
