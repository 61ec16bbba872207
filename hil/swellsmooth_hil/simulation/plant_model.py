"""The machine, the converter and the bank along a series. `simulate` and the bench both run it."""

import math
from array import array
from collections.abc import Iterator
from functools import partial

import numpy as np

from swellsmooth_hil.simulation.converter import Converter, Flows, Inverter
from swellsmooth_hil.simulation.production import fine_production_w
from swellsmooth_hil.simulation.response import Response
from swellsmooth_hil.simulation.trace import SERIES_COLUMNS, STEP_COLUMNS, Trace
from swellsmooth_offline.series import Floats, Series
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.signals import DIRECT, SIGNALS, Wiring

SUBSTEPS = 10


class PlantModel:
    """A converter that holds P_grid at once is stepped at the tick, as the solver assumes.

    Any other is stepped `SUBSTEPS` times in each, while production moves on between its samples.
    A signal's true value is the attribute of its name in `Sample`: the series' or the converter's.
    """

    def __init__(self, series: Series, plant: Plant, wiring: Wiring = DIRECT) -> None:
        if not math.isclose(series.step_s, plant.step_s, rel_tol=1e-6):
            raise InputError(
                f"{series.name}: the series has a step of {series.step_s:g} s, and the plant one "
                f"of {plant.step_s:g} s. Read the series at the plant's step."
            )
        self.series, self.plant, self.wiring = series, plant, wiring
        self.step = self.limited_steps = 0
        self.p_grid_w = math.nan
        self.p_sto_w = 0.0  # At the end of the last step.
        self.shortfall_w = 0.0  # In the last step: how far the limits held it from its setpoint.
        self.columns = _columns(series, plant)
        self._offered_w = self.columns["p_prod_w"]
        self._rows, self._fine_grid_w = array("d"), array("d")

        fine = wiring.bank_power or wiring.delay_s or wiring.lag_s
        substeps = SUBSTEPS if fine else 1
        self.converter = converter = (Inverter if wiring.bank_power else Converter)(plant, substeps)
        self._fine_offered_w = fine_production_w(series, plant, substeps) if fine else None
        self._response = Response(
            wiring.delay_s, wiring.lag_s, converter.step_s, converter.own_setpoint_w()
        )

    def true_value(self, member: str) -> float | None:
        """What a fault-free sensor reads now; None if the plant has no such signal."""
        if member in self.columns:
            return self.columns[member][min(self.step, len(self.series) - 1)]
        if member == "e_sto_j" and self.wiring.terminal_voltage:
            return self.converter.terminal_j
        return getattr(self.converter, member, getattr(self, member, None))

    def readings(self, member: str) -> Iterator[float | None]:
        """`true_value` at each step from the first, for a loop that must be quick."""
        if member in self.columns:
            return iter(self.columns[member])
        if member == "e_sto_j" and not self.wiring.terminal_voltage:
            return iter(partial(getattr, self.converter, member), ...)
        return iter(partial(self.true_value, member), ...)

    def advance(self, setpoint_w: float | None, mode: int = 0) -> None:
        """Run one step. With no setpoint, the converter is left to itself."""
        converter = self.converter
        e_sto_j, limited = converter.e_sto_j, converter.limited_steps
        if setpoint_w is None:
            setpoint_w = converter.own_setpoint_w()
        if self._fine_offered_w is None:
            flows = converter.advance(self._offered_w[self.step], setpoint_w)
            self.p_sto_w, self.shortfall_w = flows[2], converter.shortfall_w
        else:
            flows = self._advance_finely(self._fine_offered_w[self.step].tolist(), setpoint_w)
        self.limited_steps += converter.limited_steps > limited
        self.p_grid_w = flows[1]
        self._rows.extend((e_sto_j, *flows, mode))
        self.step += 1

    def trace(self) -> Trace:
        """The steps played so far."""
        columns = np.array(self._rows, dtype=np.float64).reshape(-1, len(STEP_COLUMNS)).T
        return Trace(
            plant=self.plant,
            **{name: getattr(self.series, name)[: columns.shape[1]] for name in SERIES_COLUMNS},
            **dict(zip(STEP_COLUMNS, columns, strict=True)),
            e_final_j=self.converter.e_sto_j,
            limited_steps=self.limited_steps,
            curtailed_j=self.converter.curtailed_j,
            fine_p_grid_w=np.array(self._fine_grid_w) if self._fine_grid_w else None,
        )

    def _advance_finely(self, offered_w: list[float], setpoint_w: float) -> Flows:
        """Returns the means over the step."""
        converter, respond = self.converter, self._response.advance
        flows, shortfall_w = [], 0.0
        for each_w in offered_w:
            flows.append(converter.advance(each_w, respond(setpoint_w)))
            shortfall_w += converter.shortfall_w
        p_prod_w, p_grid_w, p_sto_w, loss_w = zip(*flows, strict=True)
        self._fine_grid_w.extend(p_grid_w)
        n = len(flows)
        self.p_sto_w, self.shortfall_w = p_sto_w[-1], shortfall_w / n
        return sum(p_prod_w) / n, sum(p_grid_w) / n, sum(p_sto_w) / n, sum(loss_w) / n


def _columns(series: Series, plant: Plant) -> "dict[str, array[float]]":
    """The signals that the record holds, as plain floats, which are quick to step through."""
    found: dict[str, Floats | None] = {member: getattr(series, member, None) for member in SIGNALS}
    found["p_prod_w"] = series.production_w(plant)
    return {
        member: array("d", column.astype(float).tobytes())
        for member, column in found.items()
        if column is not None and (member == "p_prod_w" or not np.isnan(column).all())
    }
