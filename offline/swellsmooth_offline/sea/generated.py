"""A built-in sea, for trying things out with no data at hand."""

import numpy as np

from swellsmooth_offline.sea import probe
from swellsmooth_offline.series import Floats, Series

PEAK_PERIOD_S = 9.0
PEAK_ENHANCEMENT = 3.3
NATURAL_PERIOD_S = 7.0
DAMPING_RATIO = 0.12
RMS_RAD_S = 0.25
RMS_HEIGHT_M = 0.75
PROBE_NOISE = 0.1  # Of the waves' own deviation.


def generated_sea(
    duration_s: float = 1000, seed: int = 0, *, step_s: float = 0.1, probe_m: float | None = None
) -> Series:
    """The speed of a damped pendulum, driven by the slope of random JONSWAP waves.

    Like a real record, and unlike `SpeedModel.generate`, it is not AR(2). It is scaled to an RMS
    of 0.25 rad/s, which suits the default plant. With `probe_m`, its `preview` is the noisy
    reading of a wave probe that far up-wave, in m.
    """
    samples = round(duration_s / step_s)
    # A short record is cut from a long one, so that it has the same spectrum and its own RMS.
    length = max(samples, round(100 * PEAK_PERIOD_S / step_s))
    frequency_hz = np.fft.rfftfreq(length, step_s)[1:].astype(np.float64)
    height = np.sqrt(_jonswap(frequency_hz))
    amplitude = height * _speed_response(frequency_hz)
    real, imaginary = np.random.default_rng(seed).normal(size=(2, len(amplitude)))
    speed = np.fft.irfft(np.append(0, amplitude * (real + 1j * imaginary)), length)
    speed_rad_s = speed[:samples] * RMS_RAD_S / speed.std()
    preview = None
    if probe_m is not None:
        waves = height * (real + 1j * imaginary) * np.exp(-1j * _speed_phase(frequency_hz))
        elevation_m = np.fft.irfft(np.append(0, waves), length)
        elevation_m *= RMS_HEIGHT_M / elevation_m.std()
        noise_m = PROBE_NOISE * RMS_HEIGHT_M
        # Another seed, or the noise would repeat the numbers that made the waves.
        read_m = probe.probe_m(elevation_m, step_s, probe_m, noise_m=noise_m, seed=seed + 2**32)
        preview = read_m[:samples]
    name = f"generated sea (seed {seed})"
    return Series(speed_rad_s=speed_rad_s, step_s=step_s, name=name, preview=preview)


def _jonswap(frequency_hz: Floats) -> Floats:
    """The spectrum of the surface's height, up to a factor."""
    ratio = frequency_hz * PEAK_PERIOD_S
    width = np.where(ratio < 1, 0.07, 0.09)
    peak = PEAK_ENHANCEMENT ** np.exp(-0.5 * ((ratio - 1) / width) ** 2)
    return np.asarray(ratio**-5 * np.exp(-1.25 * ratio**-4) * peak)


def _speed_response(frequency_hz: Floats) -> Floats:
    """Speed per height of wave, up to a factor. Waves shorter than the hull are attenuated."""
    ratio = frequency_hz * NATURAL_PERIOD_S
    slope = ratio**2 * np.exp(-(ratio**2) / 2)
    return np.asarray(slope * ratio / np.hypot(1 - ratio**2, 2 * DAMPING_RATIO * ratio))


def _speed_phase(frequency_hz: Floats) -> Floats:
    """By how much the speed leads the height: half a turn, less the pendulum's lag."""
    ratio = frequency_hz * NATURAL_PERIOD_S
    return np.asarray(np.pi - np.arctan2(2 * DAMPING_RATIO * ratio, 1 - ratio**2))
