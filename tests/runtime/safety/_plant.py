"""The paper's plant, a real bank and a swell. They need no solver, so the tests are quick."""

import math

from swellsmooth_runtime import Bank, Plant
from swellsmooth_runtime.core.safety.parameters import Waves, make_parameters

NAN = math.nan
PLANT = Plant()  # 1.1 MW, 10 MJ and 10 Hz.
BANK = Bank(
    capacitance_f=55,
    esr_ohm=0.0189,
    v_min_v=360,
    v_max_v=720,
    current_max_a=2000,
    leakage_a=0.03,
    efficiency=0.97,
)
WAVES = Waves(rms_rad_s=0.25, omega_rad_s=0.9, speed_max_rad_s=10.0, accel_max_rad_s2=9.0)


def parameters(plant=PLANT, reads_speed=True):
    """With the defaults, a window is 5 ticks, and a register may keep its value for 12."""
    return make_parameters(plant, WAVES, reads_speed)
