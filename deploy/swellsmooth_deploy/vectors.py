"""Test vectors for the exported C: closed loops with faults, as the Python step runs them."""

import math
import random
import struct
from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from typing import NamedTuple

from swellsmooth_deploy.cgen.layout import c_float, initialiser
from swellsmooth_deploy.vector_sea import waves
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring
from swellsmooth_runtime.core.step import Command, State, step
from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.formats.policy_file import policy_digest

FOLDER = "check"
SOUND_STEPS, FAULTY_STEPS = 300, 600  # Of one round. A preview adds its memory to the first.
LAST_STEPS = 10  # A run ends by winding down.
# In the order of check.c.
LIMITS = ("charge_limit_w", "discharge_limit_w", "export_limit_w")
READINGS = ("speed_rad_s", "accel_rad_s2", "e_sto_j", "p_prod_w", "preview", "p_sto_w", *LIMITS)
FLAGS = ("ready", "tripped", "link_ok", "local", "overwritten")
ROUNDING = 1e-5  # Of a reading: more than single precision gathers.
JUMP = 50  # Tolerances. If that rounding moves a command further, it has turned a decision.
ATTEMPTS = 20


def _times(factor: float, *names: str) -> Callable[[Sample, Sample], Sample]:
    return lambda true, _: _changed(true, dict.fromkeys(names, factor))


# When each fault acts in the faulty steps, and what it makes of a true sample and the last sent.
FAULTS: dict[range, Callable[[Sample, Sample], Sample]] = {
    range(1): _times(0, "e_sto_j"),
    range(20, 60): _times(0.1, *LIMITS),
    range(40, 42): lambda _, last: last,
    range(70, 80): _times(math.nan, "p_prod_w", *LIMITS),
    range(120, 126): _times(math.nan, "speed_rad_s"),
    range(170, 190): lambda true, _: true._replace(link_ok=False),
    range(250, 252): lambda true, _: true._replace(tripped=True),
    range(280, 285): lambda true, _: true._replace(ready=False),
    range(330, 350): _times(math.nan, "preview"),
    range(360, 362): lambda true, _: true._replace(local=true.p_sto_w is not None),
    range(400, 520): lambda true, last: true._replace(e_sto_j=last.e_sto_j),
    range(570, 575): lambda true, _: true._replace(overwritten=true.p_sto_w is not None),
}


class Vector(NamedTuple):
    sample: Sample
    command: Command
    winding_down: bool


def check_files(policy: Policy, rounds: int = 1) -> dict[str, bytes]:
    """The runner and its vectors, under their names in the exported folder."""
    runner = (resources.files("swellsmooth_deploy") / FOLDER).iterdir()
    files = {file.name: file.read_bytes() for file in runner}
    files["vectors.h"] = _source(policy, rounds).encode()
    return {f"{FOLDER}/{name}": files[name] for name in sorted(files)}


def inverter(plant: Plant) -> Wiring:
    """The site of the second run, which has all that the plain converter of the first has not."""
    return Wiring(True, plant.step_s / 2, plant.step_s, terminal_voltage=plant.bank is not None)


def tolerance_w(plant: Plant) -> float:
    """Near a full bank, the guard turns the last bits of E_sto into power."""
    return 1e-4 * plant.p_max_w + 2**-22 * plant.e_rated_j / plant.step_s


def vectors(policy: Policy, wiring: Wiring, rounds: int = 1) -> list[Vector]:
    """A run in which no decision is so close that rounding could turn it, and fail sound C."""
    sound = SOUND_STEPS
    if policy.preview and not wiring.bank_power:
        sound += policy.preview.forecast.memory_blocks * policy.preview.forecast.block_steps
    steps = rounds * (sound + FAULTY_STEPS)
    for seed in range(ATTEMPTS):
        sea = waves(policy, steps + LAST_STEPS, random.Random(seed))
        run = list(_closed_loop(policy, wiring, sea, sound, steps))
        if all(_is_robust(policy, wiring, run, 1 + sign * ROUNDING) for sign in (1, -1)):
            return run
    raise RunError("cannot make test vectors: this policy's commands turn on rounding errors.")


def _closed_loop(
    policy: Policy, wiring: Wiring, sea: Iterable[Sample], sound_steps: int, steps: int
) -> Iterator[Vector]:
    plant, state, sample = policy.plant, State(), Sample()
    e_sto_j, p_sto_w = plant.initial_charge * plant.e_rated_j, 0.0
    for number, true in enumerate(sea):
        true = true._replace(e_sto_j=e_sto_j, counter=number % 256)
        last, sample = sample, _on_site(plant, true, p_sto_w) if wiring.bank_power else true
        for when, falsify in FAULTS.items():
            if number % (sound_steps + FAULTY_STEPS) - sound_steps in when:
                sample = falsify(sample, last)
        sample, ending = _changed(sample, dict.fromkeys(READINGS, 1)), number >= steps
        command = step(policy, state, sample, wiring, stopping=ending)
        yield Vector(sample, command, ending)
        follows = sample.ready and not sample.tripped
        if wiring.bank_power:
            share = plant.step_s / (plant.step_s + wiring.delay_s + wiring.lag_s)
            p_sto_w += share * (command.p_sto_w * follows - p_sto_w)
        else:
            own_w = plant.linear_law_w(e_sto_j)
            p_sto_w = (true.p_prod_w or 0) - (
                command.p_grid_w if command.engaged and follows else own_w
            )
        e_sto_j = _charged(plant, e_sto_j, p_sto_w)


def _on_site(plant: Plant, true: Sample, p_sto_w: float) -> Sample:
    """With limits and the bank's power, with no acceleration, and with E_sto from the terminals."""
    e_sto_j = true.e_sto_j
    if bank := plant.bank:
        cell_v = bank.voltage_v(e_sto_j)
        terminal_v = cell_v + bank.esr_ohm * bank.cell_w(p_sto_w, cell_v) / cell_v
        e_sto_j += bank.capacitance_f * (terminal_v**2 - cell_v**2) / 2
    return true._replace(
        accel_rad_s2=None,
        e_sto_j=e_sto_j,
        p_sto_w=p_sto_w,
        charge_limit_w=plant.p_sto_max_w,
        discharge_limit_w=plant.p_sto_max_w,
        export_limit_w=plant.p_max_w,
    )


def _charged(plant: Plant, e_sto_j: float, p_sto_w: float) -> float:
    cell_w = min(max(p_sto_w, -plant.p_sto_max_w), plant.p_sto_max_w)
    if bank := plant.bank:
        voltage_v = bank.voltage_v(e_sto_j)
        cell_w = bank.cell_w(cell_w, voltage_v) - bank.leakage_a * voltage_v
    return min(max(e_sto_j + cell_w * plant.step_s, 0.0), plant.e_rated_j)


def _is_robust(policy: Policy, wiring: Wiring, run: list[Vector], gain: float) -> bool:
    """Every other reading is divided by the gain, to disturb their ratios."""
    gains = {name: gain ** (-1) ** number for number, name in enumerate(READINGS)}
    state, jump_w = State(), JUMP * tolerance_w(policy.plant)
    for sample, expected, ending in run:
        found = step(policy, state, _changed(sample, gains), wiring, stopping=ending)
        moved_w = abs(found.p_grid_w - expected.p_grid_w) + abs(found.p_sto_w - expected.p_sto_w)
        if (found.mode, found.fault) != (expected.mode, expected.fault) or moved_w > jump_w:
            return False
    return True


def _changed(sample: Sample, factors: dict[str, float]) -> Sample:
    """Each of these readings that the sample has is multiplied, and put in single precision."""
    changes = {
        name: struct.unpack("f", struct.pack("f", value * factor))[0]
        for name, factor in factors.items()
        if (value := getattr(sample, name)) is not None
    }
    return sample._replace(**changes)


def _source(policy: Policy, rounds: int) -> str:
    site = inverter(policy.plant)
    plain, wired = (vectors(policy, wiring, rounds) for wiring in (DIRECT, site))
    has = (f"has_{name.removesuffix('_w')}" for name in ("p_sto_w", *LIMITS))
    wiring = {
        **dict.fromkeys(("bank_power", "no_accel", *has), "true"),
        "delay_s": c_float(site.delay_s),
        "lag_s": c_float(site.lag_s),
        "terminal_voltage": str(site.terminal_voltage).lower(),
    }
    return (
        f"/* Generated for the policy {policy_digest(policy)[:12]}. Do not edit it. */\n"
        f"#define STEPS {len(plain) + len(wired)}\n"
        f"#define FIRST_WIRED_STEP {len(plain)}\n"
        f"#define TOLERANCE_W {c_float(tolerance_w(policy.plant))}\n"
        f"#define READS_PREVIEW {bool(policy.preview):d}\n"
        f"static const swellsmooth_wiring wiring = {initialiser(wiring)};\n"
        f"static const vector vectors[STEPS] = {{\n{''.join(map(_row, plain + wired))}}};\n"
    )


def _row(vector: Vector) -> str:
    sample, command, winding_down = vector
    values = (getattr(sample, name) or 0.0 for name in READINGS)
    bits = ", ".join(f"{int.from_bytes(struct.pack('>f', value)):#x}" for value in values)
    raised = (*(getattr(sample, name) for name in FLAGS), winding_down)
    flags = sum(flag << bit for bit, flag in enumerate(raised))
    powers = f"{c_float(command.p_grid_w)}, {c_float(command.p_sto_w)}"
    codes = f"{sample.counter}, {flags}, {command.mode:d}, {command.fault:d}"
    return f"    {{{{{bits}}}, {codes}, {powers}}},\n"
