"""Plants and seas to try the checks on: sound ones with flaws, and ones with faults."""

import math
import random
from dataclasses import replace
from functools import cache
from pathlib import Path

from _trial import (
    ACCEL,
    E_STO,
    INVERTER,
    P_PROD,
    SPEED,
    USUAL,
    after,
    altered,
    constant,
    delayed,
    noisy,
    refreshed,
    scaled,
    stepped,
    stuck,
    unlike,
    when,
)
from swellsmooth_offline import Series, generated_sea, solve_records
from swellsmooth_runtime import Plant, load_plant
from swellsmooth_runtime.core.signals import DIRECT

REAL_BANK = load_plant(Path(__file__).parent.parent / "examples" / "supercapacitors.toml")
TANK = Plant(
    step_s=0.02,
    p_max_w=100,
    p_sto_max_w=100,
    e_rated_j=180,
    damping_nm_s_rad=360,
    torque_max_nm=180,
)
# Each site's plant, the seconds of a full-size sea that pass in one step, and how it is solved.
SITES = {
    "paper": (Plant(), 0.1, {}),
    "2 MJ": (Plant(e_rated_j=2e6), 0.1, {}),
    "5 MJ": (Plant(e_rated_j=5e6), 0.1, {}),
    "40 MJ": (Plant(e_rated_j=40e6), 0.1, {}),
    "real bank": (REAL_BANK, 0.1, {}),
    "300 A": (unlike(REAL_BANK, current_max_a=300), 0.1, {}),
    "tank model": (TANK, 0.1, {}),
    "50 Hz": (Plant(step_s=0.02), 0.02, {}),
    "4 Hz": (Plant(step_s=0.25), 0.25, {}),
    "adaptive flicker": (Plant(), 0.1, {"adaptive": True, "objective": "flicker"}),
    "power alone": (Plant(), 0.1, {"inputs": "power"}),
}
RMS_RAD_S = 0.25


def sea(site, ticks, seed, gain=1.0, pace=1.0):
    """Waves `gain` times as high as those that the site's policy knows, and `pace` as quick."""
    plant, step_s, _ = SITES[site]
    waves = generated_sea(ticks * step_s * pace, seed, step_s=step_s * pace)
    return Series(speed_rad_s=gain * waves.speed_rad_s[:ticks], step_s=plant.step_s)


@cache
def policy_for(site):
    plant, step_s, options = SITES[site]
    return solve_records(sea(site, round(2000 / step_s), 10**6), plant, **options).policy


def sound_plant(policy, gain, seed):
    """A random choice of flaws. Returns the lies by name, and the other arguments of `trial`."""
    draw, rated = random.Random(seed), policy.plant
    capacity, damping = draw.choice([0.8, 1, 1.2]), draw.choice([0.7, 1, 1.3])
    plant = unlike(rated, capacity, damping)
    if not plant.bank and draw.random() < 0.5:
        plant = replace(plant, bank=_lossy_bank(plant))
    optional = [name for name in (ACCEL, P_PROD) if draw.random() < 0.6]
    sensors = [E_STO, SPEED, *optional] if policy.reads_speed else [E_STO, P_PROD]
    wiring = draw.choice([DIRECT, DIRECT, INVERTER])
    if wiring.bank_power:
        wiring = replace(wiring, delay_s=rated.step_s / 2, lag_s=rated.step_s)
        sensors += ["p_sto_w"] * (draw.random() < 0.5)
    if rated.bank and draw.random() < 0.5:
        wiring = replace(wiring, terminal_voltage=True)
        plant = unlike(plant, esr_ohm=draw.choice([1, 2]) * rated.bank.esr_ohm)

    lies = {}
    if capacity > 1 or wiring.terminal_voltage or draw.random() < 0.5:
        lies["read as a share"] = scaled(E_STO, 1 / capacity)
    if draw.random() < 0.5:
        motion = draw.choice([0.02, 0.05]) * RMS_RAD_S * max(gain, 0.3)
        sizes = {SPEED: motion, ACCEL: motion * 0.1 / rated.step_s, E_STO: 0.002 * rated.e_rated_j}
        for name in sensors:
            lies[f"noisy {name}"] = noisy(name, sizes.get(name, 0.005 * rated.p_max_w), seed)
    if draw.random() < 0.5:
        lies["1 % steps"] = stepped(E_STO, rated.e_rated_j / 100)
    most = 3 if rated.step_s <= 0.1 else 1
    for flaw, ticks in (
        (delayed, draw.randint(1, most)),
        (refreshed, draw.choice([2, 2 * most - 1])),
    ):
        if draw.random() < 0.3:
            members = draw.choice([[E_STO], sensors, sensors[1:]])
            # Not from the first tick, whose acceleration the record does not know.
            lies[f"{flaw.__name__} {members} {ticks}"] = after(1, flaw(members, ticks))
    late = 0 if wiring.bank_power else draw.choice([0, 1, most])
    return lies, {"wiring": wiring, "sensors": sensors, "plant": plant, "late": late}


def lasting_faults(plant):
    full_j = plant.e_rated_j
    return {
        "E_sto stuck": stuck(E_STO),
        "E_sto constant at 0": constant(e_sto_j=0.0),
        "E_sto constant at full": constant(e_sto_j=full_j),
        "E_sto reversed": altered(E_STO, lambda e_sto_j: full_j - e_sto_j),
        "E_sto in kJ": scaled(E_STO, 1e-3),
        "E_sto halved": scaled(E_STO, 0.5),
        "E_sto very noisy": noisy(E_STO, 0.1 * full_j),
        "Production reversed": scaled(P_PROD, -1),
        "Production in kW": scaled(P_PROD, 1e-3),
        "Production tenfold": scaled(P_PROD, 10),
        "Production stuck": stuck(P_PROD),
        "Speed stuck": stuck(SPEED),
        "Speed constant at 0": constant(speed_rad_s=0.0),
        "Speed reversed": scaled(SPEED, -1),
        "Speed in rpm": scaled(SPEED, 30 / math.pi),
        "Speed in turns a second": scaled(SPEED, 1 / math.tau),
        "Speed very noisy": noisy(SPEED, RMS_RAD_S),
        "Acceleration stuck": stuck(ACCEL),
        "Acceleration reversed": scaled(ACCEL, -1),
        "Every signal stuck": stuck(*USUAL),
    }


def brief_faults(plant, ticks, seed, sensors=USUAL):
    """Lies of every kind, which may overlap, by the range of ticks in which each is told."""
    draw, lies = random.Random(seed), {}
    sizes = {SPEED: 1, ACCEL: 1, E_STO: plant.e_rated_j, P_PROD: plant.p_max_w}
    for _ in range(ticks // 400):
        member = draw.choice(USUAL)
        odd = draw.choice([math.nan, math.inf, -1e30, 1e-40, 0.0, sizes[member] * draw.random()])
        flags = [
            {draw.choice(["link_ok", "ready"]): False},
            {draw.choice(["tripped", "local", "overwritten"]): True},
            dict.fromkeys(USUAL, 0.0) | {"ready": False},
        ]
        kinds = lasting_faults(plant).values(), [constant(**{member: odd})]
        lie = draw.choice(list(draw.choice([*kinds, [constant(**flag) for flag in flags]])))
        start = draw.randrange(ticks)
        span = range(start, start + draw.choice([1, 1, 2, 5, 20, 200]))
        lies[span] = when(span, _only(sensors, lie))
    return lies


def _only(sensors, lie):
    """A sensor that the plant does not have tells no lies."""

    def narrowed(tick, readings):
        lacking = [name for name in USUAL if name not in sensors]
        readings.update(dict.fromkeys(lacking, 0.0))
        lie(tick, readings)
        readings.update(dict.fromkeys(lacking))

    return narrowed


def _lossy_bank(plant):
    """The example's bank, with as many strings of cells as suit this plant's rating."""
    bank, share = REAL_BANK.bank, plant.p_max_w / REAL_BANK.p_max_w
    return replace(
        bank,
        capacitance_f=bank.capacitance_f * plant.e_rated_j / bank.capacity_j,
        esr_ohm=bank.esr_ohm / share,
        current_max_a=bank.current_max_a * share,
        leakage_a=5 * share,
    )
