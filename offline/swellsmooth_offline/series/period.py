"""The period of the waves in a record, from its speed or from its power alone."""

from collections.abc import Sequence

import numpy as np

from swellsmooth_offline.series.record import Series

LONGEST_S = 30.0  # Anything slower is a group of waves, or the weather.
BANDS_PER_OCTAVE = 6
SAMPLES = 2**17  # The most that are used of each record.
# Shorter waves, at a shorter step, are those of a scale model.
FULL_SCALE_WAVE_S, FULL_SCALE_STEP_S = 5.0, 0.1


def time_scale(period_s: float | None, step_s: float) -> float:
    """The factor on a time that was chosen for the open sea: 1 there, and less in a tank."""
    if period_s is None:
        return 1.0
    return min(max(period_s / FULL_SCALE_WAVE_S, step_s / FULL_SCALE_STEP_S), 1.0)


def wave_period_s(records: Sequence[Series]) -> float | None:
    """The dominant wave period, from the spectrum's peak. Production pulses twice in each wave.

    Groups of waves put much of production's variance at low frequencies, and noise spreads over
    the high ones. Weighing the spectrum by frequency to the power 1.5 favours neither.
    """
    octaves, weights = [], []
    for series in records:
        swings = series.swings or series.p_prod_w is None
        signal = (series.speed_rad_s if series.p_prod_w is None or swings else series.p_prod_w)[
            :SAMPLES
        ]
        hertz = np.fft.rfftfreq(len(signal), series.step_s) / (1 if swings else 2)
        spectrum = np.abs(np.fft.rfft((signal - signal.mean()) * np.hanning(len(signal)))) ** 2
        waves = hertz > 1 / LONGEST_S
        octaves.append(np.log2(hertz[waves] * LONGEST_S))
        weights.append(spectrum[waves] * np.sqrt(hertz[waves]) / len(signal))
    if not any(weight.any() for weight in weights):
        return None
    octave, weight = np.concatenate(octaves), np.concatenate(weights)
    bands = np.bincount((octave * BANDS_PER_OCTAVE).astype(int), weight)
    peak = (np.convolve(bands, [1, 2, 1])[1:-1].argmax() + 0.5) / BANDS_PER_OCTAVE
    near = np.abs(octave - peak) < 0.5
    return float(LONGEST_S / 2 ** np.average(octave[near], weights=weight[near]))
