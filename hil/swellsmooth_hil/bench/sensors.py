"""What the site's sensors report: the plant's true values, through any faults of a signal."""

import math
import random
from collections.abc import Sequence

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_runtime.core.signals import SIGNALS
from swellsmooth_runtime.modbus.profile import STORAGE, Profile
from swellsmooth_runtime.modbus.site import Site

STEADY_V = 800.0  # The voltage of a bank whose capacitance is unknown.
# The signal that each of these tables gives in amperes.
CURRENTS = {"charge_current_limit": "charge_limit", "discharge_current_limit": "discharge_limit"}


class Sensors:
    """After `measure`, `value` is NaN for what is missing, and `marked` holds the sentinels."""

    def __init__(self, model: PlantModel, site: Site, seed: int) -> None:
        self._model, self._plant = model, model.plant
        self._members = {SIGNALS[member].name: member for member in (*site.inputs, "e_sto_j")}
        stores = site.suppliers.get("e_sto")
        self.store = site.members[stores[0]].profile if stores else None
        self._random = random.Random(seed)
        self._shown: dict[str, float] = {}
        self._values: dict[str, float] = {}
        self.marked: set[str] = set()

    @property
    def in_joules(self) -> bool:
        return self.store is None or self.store.storage == "e_sto"

    def measure(self, faults: Sequence[Injection]) -> None:
        self.marked = {fault.signal for fault in faults if fault.kind == "sentinel"}
        for name, member in self._members.items():
            true_value = self._model.true_value(member)
            value = math.nan if true_value is None else true_value
            if name == "e_sto" and not self.in_joules:
                value *= self._capacity_ratio
            for fault in faults:
                if fault.signal == name and not math.isnan(value):
                    value = self._with_fault(value, fault)
            self._values[name] = value
            if not math.isnan(value):
                self._shown[name] = value

    def signal_of(self, profile: Profile, table: str) -> str:
        """The signal that a table gives. A voltage gives the charge only if nothing else does."""
        if table in STORAGE[:2] or (profile is self.store and table == profile.storage):
            return "e_sto"
        return CURRENTS.get(table, table)

    def value(self, profile: Profile, table: str) -> float:
        """What the table of this profile holds now, in its own unit."""
        name = self.signal_of(profile, table)
        if name == "bank_voltage":
            return self._true_voltage_v(profile)
        value = self._values.get(name, math.nan)
        if table in CURRENTS:
            return value / max(self._true_voltage_v(profile), 1e-3)
        return self._in_table(profile, table, value)

    def peak(self, profile: Profile, table: str) -> float:
        """The largest value that the table holds with no fault. It sizes the scale factor."""
        plant = self._plant
        if table in STORAGE:
            return self._in_table(profile, table, plant.e_rated_j)
        if table in CURRENTS:
            empty_v, full_v = (self._voltage_v(profile, e) for e in (0.0, plant.e_rated_j))
            return plant.p_sto_max_w / max(empty_v, 0.1 * full_v)
        if column := self._model.columns.get(self._members.get(table, "")):
            return max((abs(value) for value in column if not math.isnan(value)), default=1.0)
        return plant.p_max_w if table == "export_limit" else plant.p_sto_max_w

    @property
    def _capacity_ratio(self) -> float:
        """A share or a voltage reads as it would with the bank's rated capacity."""
        return self._plant.e_rated_j / self._model.converter.capacity_j

    def _in_table(self, profile: Profile, table: str, value: float) -> float:
        if table == "state_of_charge":
            return value / self._plant.e_rated_j
        if table == "bank_voltage" and not math.isnan(value):
            return self._voltage_v(profile, value)
        return self._plant.p_sto_max_w if table == "rated_power" else value

    def _true_voltage_v(self, profile: Profile) -> float:
        bank = self._model.converter
        e_sto_j = bank.terminal_j if profile.terminal_voltage else bank.e_sto_j
        return self._voltage_v(profile, e_sto_j * self._capacity_ratio)

    def _voltage_v(self, profile: Profile, e_sto_j: float) -> float:
        for each in (profile, self.store or profile):
            capacitance_f, v_min_v = each.bank_law(self._plant)
            if not math.isnan(capacitance_f):
                return math.sqrt(max(v_min_v**2 + 2 * e_sto_j / capacitance_f, 0.0))
        return STEADY_V

    def _with_fault(self, value: float, fault: Injection) -> float:
        match fault.kind:
            case "constant":
                return fault.value
            case "stuck":
                return self._shown.get(fault.signal, value)
            case "noise":
                return self._random.gauss(value, fault.value)
            case "offset":
                return value + fault.value
            case "gain":
                return value * fault.value
            case "quantise":
                return round(value / fault.value) * fault.value
            case _:
                return math.nan
