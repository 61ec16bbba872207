"""The latest ticks of a flight recording, on one clock across the controller's restarts.

Columns are found by name, and modes and faults stay text, so any version of the format reads.
"""

import contextlib
import itertools
import json
import math
from collections import deque
from typing import Any, NamedTuple

from swellsmooth.live.tail import SKIP_MARKER
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.safety.modes import ENGAGED
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.plant_file import read_plant

KEPT_ROWS = 36_000  # An hour at 10 Hz.
RESTART_S = 2.0  # The width of a restart on the time axis, however long it took.
SENDING = {mode.name.lower() for mode in ENGAGED}


class Row(NamedTuple):
    """A tick; or, with no mode, the start of a gap, whose `fault` says of what kind."""

    time_s: float
    mode: str
    fault: str
    p_prod_w: float | None = None
    p_grid_w: float | None = None
    p_sto_w: float | None = None
    e_sto_j: float | None = None
    latency_s: float | None = None


class History:
    def __init__(self) -> None:
        self.rows: deque[Row] = deque(maxlen=KEPT_ROWS)
        self.count = 0  # Of all the rows that there have been.
        self.facts: dict[str, Any] = {}  # From the recording's comments.
        self.plant: Plant | None = None  # Early recordings do not name it.
        self.step_s = math.inf
        self.origin_s = 0.0  # When the present run began.
        self.missed_ticks = 0
        self.damaged_lines = 0
        self._columns: list[str] = []
        self._skipped = False

    def add(self, line: str) -> None:
        try:
            if line == SKIP_MARKER:
                self._skipped = True
            elif line.startswith("#"):
                self._note(line)
            elif line.startswith("time_s,"):
                self._columns = line.split(",")
            elif line:
                self._tick(dict(zip(self._columns, line.split(","), strict=True)))
        except (ValueError, KeyError, RecursionError):
            self.damaged_lines += 1

    def since(self, count: int, most: int) -> tuple[list[Row], int]:
        """Up to `most` rows after the first `count`, and the count that they bring it to."""
        first = self.count - len(self.rows)
        start = min(max(count - first, 0), len(self.rows))
        rows = list(itertools.islice(self.rows, start, start + most))
        return rows, first + start + len(rows)

    def _note(self, comment: str) -> None:
        if "{" not in comment:
            return
        facts = json.loads(comment[comment.index("{") :])
        self.facts = facts if "version" in facts else self.facts | facts
        self.plant = None
        if isinstance(keys := self.facts.get("plant"), dict):
            with contextlib.suppress(InputError):
                self.plant = read_plant(Section(keys, "the recording"))

    def _tick(self, cells: dict[str, str]) -> None:
        clock_s, mode, fault = float(cells["time_s"]), cells["mode"], cells["fault"]
        if not abs(clock_s) < 1e12:
            raise ValueError
        values = *self._powers_w(cells), _number(cells, "e_sto_j"), _number(cells, "latency_s")
        if self.rows:
            self._record_gap(clock_s)
        self._skipped = False
        known = (value if math.isfinite(value) else None for value in values)
        self._append(Row(self.origin_s + clock_s, mode, fault, *known))

    def _powers_w(self, cells: dict[str, str]) -> tuple[float, float, float]:
        """P_prod, the setpoint of P_grid, and P_sto. What has no sensor follows from the rest."""
        p_prod_w, speed = _number(cells, "p_prod_w"), _number(cells, "speed_rad_s")
        if not cells.get("p_prod_w") and self.plant and math.isfinite(speed):
            p_prod_w = self.plant.production_w(speed)
        p_grid_w = _number(cells, "p_grid_w") if cells["mode"] in SENDING else math.nan
        if cells.get("p_sto_w"):
            return p_prod_w, p_grid_w, _number(cells, "p_sto_w")
        wiring = self.facts.get("wiring")
        if isinstance(wiring, dict) and wiring.get("bank_power"):
            return p_prod_w, p_grid_w, _number(cells, "command_p_sto_w")
        return p_prod_w, p_grid_w, p_prod_w - p_grid_w

    def _record_gap(self, clock_s: float) -> None:
        last_s = self.rows[-1].time_s
        gap_s = self.origin_s + clock_s - last_s
        if gap_s < 1e-6:
            self._append(Row(last_s + min(self.step_s, RESTART_S / 2), "", "restart"))
            self.origin_s, self.step_s = last_s + RESTART_S - clock_s, math.inf
            self.missed_ticks = 0
            return
        self.step_s = self.plant.step_s if self.plant else min(self.step_s, gap_s)
        if missed := max(round(gap_s / self.step_s) - 1, 0):
            self.missed_ticks += 0 if self._skipped else missed
            self._append(Row(last_s + self.step_s, "", "not read" if self._skipped else "missed"))

    def _append(self, row: Row) -> None:
        self.rows.append(row)
        self.count += 1


def _number(cells: dict[str, str], name: str) -> float:
    return float(cells.get(name) or "nan")
