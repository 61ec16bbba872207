"""The campaign's sea: the generated one, scaled to a policy's wave period and RMS speed."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swellsmooth_offline.sea.generated import NATURAL_PERIOD_S, generated_sea
from swellsmooth_offline.series import Floats, Series
from swellsmooth_offline.smoothing.production import rated_speed_rad_s
from swellsmooth_runtime import Plant, Policy

USUAL_SPEED = 0.45  # The RMS speed as a share of the one that gives rated power.
FEWEST_STEPS = 35  # In one wave.
PROBE_M = 150.0
SEARCH_FACTOR = 30  # The stretch that is played is chosen from a sea this many times as long.


def rms_speed_rad_s(policy: Policy) -> float:
    """A policy that knows no speed gets waves in proportion to its plant."""
    rated_rad_s = rated_speed_rad_s(policy.plant)
    if policy.reads_speed:
        return min(policy.swell.rms_rad_s, rated_rad_s)
    return USUAL_SPEED * rated_rad_s


def sea_for(policy: Policy, steps: int) -> Series:
    """A stretch with no lull, since in a calm a stuck sensor cannot be told from a healthy one."""
    plant = policy.plant
    wave_steps = max(_period_s(policy) / plant.step_s, FEWEST_STEPS)
    scaled_step_s = NATURAL_PERIOD_S / wave_steps
    probe_m = PROBE_M if policy.preview_column else None
    sea = generated_sea(
        SEARCH_FACTOR * steps * scaled_step_s, step_s=scaled_step_s, probe_m=probe_m
    )
    stretch = _steadiest(sea.speed_rad_s, steps, round(wave_steps))
    preview = None if sea.preview is None else sea.preview[stretch]
    sea = replace(sea, speed_rad_s=sea.speed_rad_s[stretch], preview=preview, step_s=plant.step_s)
    return sea.scaled(rms_speed_rad_s(policy) / float(sea.speed_rad_s.std()))


def _steadiest(speed_rad_s: Floats, steps: int, wave_steps: int) -> slice:
    """The stretch whose weakest wave is nearest to its mean one."""
    waves = speed_rad_s[: len(speed_rad_s) // wave_steps * wave_steps].reshape(-1, wave_steps)
    stretches = sliding_window_view(waves.std(axis=1), math.ceil(steps / wave_steps))
    start = wave_steps * int(np.argmax(stretches.min(axis=1) / stretches.mean(axis=1)))
    return slice(start, start + steps)


def _period_s(policy: Policy) -> float:
    if policy.reads_speed:
        return 2 * math.pi / policy.swell.omega_rad_s
    return NATURAL_PERIOD_S * min(_filling_s(policy.plant) / _filling_s(Plant()), 1.0)


def _filling_s(plant: Plant) -> float:
    return plant.e_rated_j / plant.p_max_w
