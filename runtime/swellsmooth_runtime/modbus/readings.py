"""Turns the values of a site's devices into the signals of the core, in its units."""

import math
from collections.abc import Iterator, Mapping, Sequence

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.signals import SIGNALS
from swellsmooth_runtime.modbus.profile import UNITS, Profile
from swellsmooth_runtime.modbus.site import LIMITS, suppliers

Values = Sequence[Mapping[str, float]]  # For each device, its tables' values. An absent one is NaN.


class Readings:
    def __init__(self, profiles: Sequence[Profile]) -> None:
        self.profiles = profiles
        self.suppliers = suppliers(profiles)

    def measured(self, values: Values, plant: Plant) -> dict[str, float]:
        """The measured members of a Sample that this site has."""
        e_sto_j = math.nan
        for number in self.suppliers.get("e_sto", ()):
            profile = self.profiles[number]
            e_sto_j = profile.energy_j(values[number].get(profile.storage, math.nan), plant)
        found = {"e_sto_j": e_sto_j}
        for member, signal in SIGNALS.items():
            if signal.name in LIMITS:
                if limits_w := list(self._limits_w(signal.name, values, plant, e_sto_j)):
                    found[member] = _lowest(limits_w)
            elif signal.name in self.suppliers and member not in found:
                found[member] = self._value(signal.name, values)
        return found

    def bank_limits(self, values: Values, plant: Plant, recipient: int) -> dict[str, float]:
        """The bank's limits for device number `recipient`, from the plant and the other devices."""
        bank = plant.bank
        bank_limits = {"v_min_v": bank.v_min_v, "v_max_v": bank.v_max_v} if bank else {}
        for way in ("charge", "discharge"):
            table = f"{way}_current_limit"
            limits_a = [bank.current_max_a] if bank else []
            limits_a += [
                values[number].get(table, math.nan)
                for number, profile in enumerate(self.profiles)
                if table in profile.signals and number != recipient
            ]
            if limits_a:
                bank_limits[f"{way}_current_a"] = _lowest(limits_a)
        return bank_limits

    def lacks_voltage(self, plant: Plant) -> bool:
        """Whether some limit is in amperes, and cannot be turned into watts."""
        amperes = (UNITS.get(name) == "A" for profile in self.profiles for name in profile.signals)
        return not (plant.bank or "bank_voltage" in self.suppliers) and any(amperes)

    def _value(self, name: str, values: Values) -> float:
        return values[self.suppliers[name][0]].get(name, math.nan)

    def _limits_w(self, name: str, values: Values, plant: Plant, e_sto_j: float) -> Iterator[float]:
        for number in self.suppliers.get(name, ()):
            for table in self.profiles[number].signals.keys() & LIMITS[name]:
                limit = values[number].get(table, math.nan)
                if UNITS[table] == "W":
                    yield limit
                elif "bank_voltage" in self.suppliers:
                    yield limit * self._value("bank_voltage", values)
                elif plant.bank:
                    yield limit * plant.bank.voltage_v(max(e_sto_j, 0.0))


def _lowest(limits: Sequence[float]) -> float:
    """NaN if any is. A limit below zero allows nothing."""
    return math.nan if any(map(math.isnan, limits)) else max(min(limits), 0.0)
