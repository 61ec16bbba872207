"""The thresholds in SI units and ticks, worked out once for a plant and its waves."""

import math
from dataclasses import dataclass

from ..plant import Plant
from ..subset import LONGEST_COUNT, clamp, single
from . import thresholds


@dataclass(frozen=True, slots=True)
class GateBounds:
    """How far a reading may be from its prediction, besides the noise that its sensor has shown."""

    outlier: float
    jump: float = math.inf


@dataclass(frozen=True, slots=True)
class Waves:
    """The motion that a policy was made for, and the most that a sound sensor can report."""

    rms_rad_s: float
    omega_rad_s: float
    speed_max_rad_s: float
    accel_max_rad_s2: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Parameters:
    plant: Plant
    reads_speed: bool  # If not, the speed is not checked, and `waves` means nothing.
    waves: Waves
    turn_rad: float  # The phase of a wave that passes in one tick.
    tick_j: float  # In one tick: the most that can flow,
    tick_rad_s: float  # the most that the speed can change,
    tick_w: float  # and the most that production can change.
    floor_w: float
    visible_j: float
    e_sto_range_j: tuple[float, float]
    p_prod_range_w: tuple[float, float]
    noisy_j: float
    charge_bounds: GateBounds
    speed_bounds: GateBounds
    production_bounds: GateBounds
    lone_bounds: GateBounds
    lone_inverter_bounds: GateBounds
    window_ticks: int
    refresh_ticks: int


def ticks_in(seconds: float, step_s: float) -> int:
    """The whole ticks in that time. The hundredth keeps rounding out of it."""
    return int(clamp(seconds / step_s + 0.01, 0.0, LONGEST_COUNT))


def make_parameters(plant: Plant, waves: Waves, reads_speed: bool) -> Parameters:
    step_s, p_max_w, e_rated_j = plant.step_s, plant.p_max_w, plant.e_rated_j
    tick_j, turn_rad, rms = p_max_w * step_s, waves.omega_rad_s * step_s, waves.rms_rad_s
    wave_window_s = math.tau / waves.omega_rad_s / thresholds.WINDOWS_PER_WAVE
    window_s = wave_window_s if reads_speed else thresholds.WINDOW_S
    margin_j = thresholds.E_STO_MARGIN * e_rated_j
    return Parameters(
        plant=plant,
        reads_speed=reads_speed,
        waves=waves,
        turn_rad=turn_rad,
        tick_j=tick_j,
        tick_rad_s=thresholds.SPEED_STEP * rms * turn_rad,
        tick_w=max(thresholds.PRODUCTION_STEP, thresholds.PRODUCTION_SLOPE * turn_rad) * p_max_w,
        floor_w=thresholds.POWER_FLOOR * p_max_w,
        visible_j=thresholds.VISIBLE * e_rated_j,
        e_sto_range_j=(single(-margin_j), single(e_rated_j + margin_j)),
        p_prod_range_w=(single(-p_max_w), single(thresholds.OVERLOAD * p_max_w)),
        noisy_j=thresholds.CHARGE_NOISY * e_rated_j + tick_j,
        charge_bounds=GateBounds(
            thresholds.CHARGE_OUTLIER * e_rated_j + thresholds.CHARGE_TIMING * tick_j,
            thresholds.CHARGE_JUMP * e_rated_j + thresholds.OVERLOAD * tick_j,
        ),
        speed_bounds=GateBounds(
            thresholds.SPEED_OUTLIER * rms * turn_rad, thresholds.SPEED_JUMP * rms
        ),
        production_bounds=GateBounds(
            thresholds.PRODUCTION_OUTLIER * p_max_w, thresholds.PRODUCTION_JUMP * p_max_w
        ),
        lone_bounds=GateBounds(thresholds.LONE_OUTLIER * p_max_w),
        lone_inverter_bounds=GateBounds(thresholds.LONE_INVERTER_OUTLIER * p_max_w),
        window_ticks=max(round(window_s / step_s), thresholds.PROOF_TICKS),
        refresh_ticks=max(round(thresholds.REFRESH_S / step_s), 2),
    )
