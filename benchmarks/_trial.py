"""The control step in closed loop with a plant that is imperfect, or faulty. There is no Modbus.

A lie is a function of the tick and the readings, which it alters. The tests of the core use these.
"""

import random
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline import Series
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring
from swellsmooth_runtime.core.step import State, step

USUAL = SPEED, ACCEL, E_STO, P_PROD = Sample._fields[:4]
INVERTER = Wiring(bank_power=True, delay_s=0.05, lag_s=0.1)


@dataclass
class Run:
    series: Series
    trace: Trace
    samples: list
    commands: list
    state: State

    @property
    def faults(self):
        """The first tick at which each fault was named."""
        named = {}
        for tick, command in enumerate(self.commands):
            if command.fault:
                named.setdefault(command.fault, tick)
        return named

    def over_linear(self, start=0):
        """The deviation of P_grid from `start` on, over the linear law's on the same plant."""
        linear = trial(linear_policy(self.trace.plant), self.series, sensors=(E_STO, P_PROD))
        return self.trace.p_grid_w[start:].std() / linear.trace.p_grid_w[start:].std()

    @property
    def retakes(self):
        """The ticks at which the policy came back."""
        return np.flatnonzero(np.diff((self.column("mode") == Mode.POLICY).astype(int)) > 0) + 1

    def column(self, member):
        return np.array([getattr(command, member) for command in self.commands])


def trial(policy, series, *lies, wiring=DIRECT, sensors=USUAL, plant=None, late=0, obey=None):
    """The true `plant` may differ from the policy's. Commands arrive `late` ticks late, and
    `obey(tick, setpoint)` may alter them. With None, the converter is left to itself."""
    model = PlantModel(series, plant or policy.plant, wiring)
    rows = zip(*map(model.readings, sensors), strict=False)
    state, samples, commands, in_flight = State(), [], [], deque([None] * late)
    for tick, row in zip(range(len(series)), rows, strict=False):
        readings = dict(zip(sensors, row, strict=True))
        for lie in lies:
            lie(tick, readings)
        samples.append(sample := Sample(**readings))
        command = step(policy, state, sample, wiring)
        commands.append(command)
        direct_w = command.p_grid_w if command.engaged else None
        in_flight.append(command.p_sto_w if wiring.bank_power else direct_w)
        setpoint_w = None if wiring.dry_run else in_flight.popleft()
        model.advance(obey(tick, setpoint_w) if obey else setpoint_w, command.engaged)
    return Run(series, model.trace(), samples, commands, state)


def when(ticks, lie):
    return lambda tick, readings: tick in ticks and lie(tick, readings)


def after(start, lie):
    return when(range(start, 10**9), lie)


def altered(member, change):
    return lambda _, readings: readings.update({member: change(readings[member])})


def constant(**values):
    return lambda _, readings: readings.update(values)


def scaled(member, gain):
    return altered(member, lambda value: gain * value)


def noisy(member, sigma, seed=0):
    gauss = random.Random(f"{member} {seed}").gauss
    return altered(member, lambda value: gauss(value, sigma))


def stepped(member, size):
    return altered(member, lambda value: round(value / size) * size)


def refreshed(members, every):
    """The members keep their values for `every` ticks."""
    kept = {}

    def lie(tick, readings):
        if not kept or tick % every == 0:
            kept.update({member: readings[member] for member in members})
        readings.update(kept)

    return lie


def stuck(*members):
    return refreshed(members, 10**9)


def delayed(members, ticks):
    line = deque(maxlen=ticks + 1)

    def lie(_, readings):
        line.append({member: readings[member] for member in members})
        readings.update(line[0])

    return lie


def unlike(plant, capacity=1.0, damping=1.0, **bank):
    """`plant` with these shares of its capacity and its damping, and these facts of its bank."""
    if plant.bank:
        bank["capacitance_f"] = capacity * plant.bank.capacitance_f
    return replace(
        plant,
        bank=plant.bank and replace(plant.bank, **bank),
        e_rated_j=capacity * plant.e_rated_j,
        damping_nm_s_rad=damping * plant.damping_nm_s_rad,
    )
