"""The control step in closed loop with the plant model, with no Modbus."""

import logging
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, repeat
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline.series import Series
from swellsmooth_runtime import InputError, Plant, Policy
from swellsmooth_runtime.core.safety.modes import ENGAGED
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring
from swellsmooth_runtime.core.step import Command, State, step
from swellsmooth_runtime.formats.files import StrPath

if TYPE_CHECKING:
    from swellsmooth_runtime.modbus.site import Site

log = logging.getLogger("swellsmooth")


def simulate(
    policy: Policy,
    series: Series,
    *,
    plant: Plant | None = None,
    delay_steps: int = 0,
    site: "Site | StrPath | None" = None,
) -> Trace:
    """Replay `series` under `policy`.

    `plant` takes the place of the policy's own, for the guard and the converter alike.
    Each setpoint arrives `delay_steps` late. A `site`, or its file, gives the converter's kind,
    its delay and its lag, and the signals that are measured.
    """
    if plant is not None:
        policy = replace(policy, plant=plant)
    if site is None:
        return run_loop(policy, series, delay_steps=delay_steps)
    if isinstance(site, str | PathLike):
        from swellsmooth_runtime.modbus.site_file import load_site

        site = load_site(site, listening=True)
    site.check_policy(policy, "the policy")
    return run_loop(policy, series, site.wiring, site.inputs, delay_steps)


def run_loop(
    policy: Policy,
    series: Series,
    wiring: Wiring = DIRECT,
    measured: Collection[str] | None = None,
    delay_steps: int = 0,
) -> Trace:
    """`measured` names the members of `Sample` that have a sensor: by default, the record's."""
    check_record(policy, series)
    model = PlantModel(series, policy.plant, wiring)
    if measured is None:
        measured = {"e_sto_j", *model.columns}
    sensors = [
        model.readings(member) if member in measured else repeat(absent)
        for member, absent in Sample._field_defaults.items()
    ]
    state, faults = State(), bytearray()
    in_flight: deque[Command | None] = deque([None] * delay_steps)
    for sample in islice(map(Sample._make, zip(*sensors, strict=False)), len(series)):
        sent = step(policy, state, sample, wiring)
        in_flight.append(sent)
        faults.append(sent.fault)
        command = in_flight.popleft()
        if command is None:
            model.advance(None)
        elif command.mode in ENGAGED:
            model.advance(command.p_sto_w if wiring.bank_power else command.p_grid_w, command.mode)
        else:
            model.advance(command.p_sto_w if wiring.bank_power else None)
    return replace(model.trace(), fault=np.array(faults, np.float64))


def check_record(policy: Policy, series: Series) -> None:
    """Refuse a record that lacks what the policy must read, and warn if it lacks the preview."""
    if policy.reads_speed and not series.has_speed:
        raise InputError(
            f"{series.name} has no speed, and the policy reads one. Give a record with the speed, "
            "or solve for a policy from power alone, with --inputs power."
        )
    if policy.preview_column and series.preview is None:
        log.warning(
            f"{series.name} has no preview, so the policy runs without its {policy.preview_column}."
        )
