"""The site on the bench: its devices around one plant model, along a series and a scenario."""

from array import array
from collections import defaultdict
from dataclasses import replace

from swellsmooth_hil.bench.device import Device
from swellsmooth_hil.bench.faults import Injection, Place
from swellsmooth_hil.bench.scenario import Scenario
from swellsmooth_hil.bench.sensors import Sensors
from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline.series import Series
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.site import Site

IDLE_MARGIN = 0.02  # Of the capacity. This near to empty or full, any mode may command zero.


class Rig:
    """It has no clock: `advance` ends a step, with the last setpoint written during it.

    `device` and `profile` are the converter's. With `running`, no device waits to be started.
    """

    def __init__(
        self, series: Series, plant: Plant, site: Site, scenario: Scenario, running: bool = False
    ) -> None:
        self.series, self.plant, self.site, self.scenario = series, plant, site, scenario
        self.model = PlantModel(series, plant, site.wiring)
        self.converter = self.model.converter
        self._sensors = Sensors(self.model, site, scenario.seed)
        self.devices = [Device(member, plant, self._sensors, running) for member in site.members]
        self.device = next(each for each in self.devices if each.member is site.converter)
        self.profile, self.read = self.device.profile, self.device.read
        self.faults: list[Injection] = []
        self.following = Mode.RELEASED
        # For each step: the mode that the controller had written; how far the converter fell from
        # a fresh setpoint; and the age of that setpoint, in steps.
        self.commanded, self.shortfall_w, self.setpoint_ages = array("b"), array("d"), array("q")
        # The steps whose mode cannot be told: an inverter's setpoint was zero, as it might be in
        # any mode.
        self.ambiguous_steps: list[int] = []

        self._starting: defaultdict[int, list[Injection]] = defaultdict(list)
        for fault in scenario.faults:
            self._starting[fault.steps(plant.step_s).start].append(fault)
        self._altered: list[Injection] = []
        self._begin_step()

    @property
    def step(self) -> int:
        return self.model.step

    @property
    def p_grid_w(self) -> float:
        return self.model.p_grid_w

    @property
    def finished(self) -> bool:
        return self.step >= len(self.series)

    @property
    def resolution_j(self) -> float:
        """The energy of one count of the storage signal, with a full bank."""
        store = next((d for d in self.devices if d.profile is self._sensors.store), None)
        if store is None:
            return 0.0
        profile, plant = store.profile, self.plant
        signal = profile.signals[profile.storage]
        count = 0.0 if signal.type == "float32" else abs(signal.unit(store.inputs.scales))
        full = profile.stored(plant.e_rated_j, plant)
        return profile.energy_j(full + count, plant) - plant.e_rated_j

    def advance(self) -> None:
        if self.finished:
            return
        device, step = self.device, self.step
        mode, setpoint_w = device.active_command()
        if device.kept_at_zero and self._may_be_idle():
            self.ambiguous_steps.append(step)
            mode = mode or self.following
        self.following = mode
        self.model.advance(setpoint_w, self.following)
        fresh = self.following and device.answered_step == step
        self.commanded.append(device.commanded)
        self.shortfall_w.append(self.model.shortfall_w if fresh else 0.0)
        self.setpoint_ages.append(step - device.setpoint_step)
        self._begin_step()

    def trace(self) -> Trace:
        return self.model.trace()

    def _may_be_idle(self) -> bool:
        """Whether the bank can take no power, or give none."""
        bank, margin_j = self.converter, IDLE_MARGIN * self.plant.e_rated_j
        empty_or_full = not margin_j < bank.e_sto_j < bank.capacity_j - margin_j
        return empty_or_full or not bank.charge_limit_w

    def _begin_step(self) -> None:
        step, over = self.step, self.finished
        starting = [] if over else self._starting.pop(step, [])
        going_on = [f for f in self.faults if not over and step in f.steps(self.plant.step_s)]
        self.faults = faults = going_on + starting
        altered = [fault for fault in faults if fault.place is Place.PLANT]
        if altered != self._altered and not over:
            self._alter_plant(altered)
        for fault in starting:
            if fault.kind == "charge":
                self.converter.e_sto_j = fault.value * self.converter.capacity_j
        self._sensors.measure(faults)
        for number, device in enumerate(self.devices, 1):
            converts = device is self.device
            own = {fault.kind: fault for fault in faults if fault.affects(number, converts)}
            device.begin_step(step, own, converts and not self.following, over)

    def _alter_plant(self, faults: list[Injection]) -> None:
        self._altered = faults
        factor = defaultdict[str, float](lambda: 1.0, {f.kind: f.value for f in faults})
        plant, converter = self.plant, self.converter
        converter.charge_limit_w = factor["derate"] * plant.p_sto_max_w
        converter.discharge_limit_w = converter.charge_limit_w
        converter.export_limit_w = factor["export_limit"] * plant.p_max_w
        capacity_j = factor["capacity"] * plant.e_rated_j
        # A bank ages slowly, so what its sensor reads does not jump.
        kept = 1.0 if self._sensors.in_joules else capacity_j / converter.capacity_j
        converter.e_sto_j = min(kept * converter.e_sto_j, capacity_j)
        converter.capacity_j = capacity_j
        if bank := plant.bank:
            converter.bank = replace(
                bank,
                capacitance_f=factor["capacity"] * bank.capacitance_f,
                esr_ohm=factor["esr"] * bank.esr_ohm,
            )
