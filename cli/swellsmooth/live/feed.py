"""The live page's data: the new ticks, their age, and the facts of the recording."""

import math
import statistics
import threading
import time
import uuid
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from swellsmooth.live.history import KEPT_ROWS, History, Row
from swellsmooth.live.tail import Tail
from swellsmooth.report import style
from swellsmooth.report.tables import plant_text, unit_for
from swellsmooth_runtime.core.safety.faults import FAULTS

ROWS_AT_ONCE = 4000  # So that one response never delays a bench in the same process.
STALE_S, STALE_STEPS = 1.2, 3  # The data is stale after this time and these steps together.
COLOURS = {
    "modes": {mode.name.lower(): colour for mode, colour in style.MODES.items()},
    "fault": style.RED,
    "other": style.INK,
    "lines": {"p_prod_w": style.GREY, "p_sto_w": style.GREEN, "latency_s": style.PURPLE}
    | dict.fromkeys(("p_grid_w", "e_sto_j"), style.BLUE),
}


class Feed:
    """One thread may `refresh` it while others call `updates`. `facts` replace those recorded."""

    def __init__(self, folder: Path, facts: Mapping[str, str] | None = None) -> None:
        self._tail, self._history, self._given = Tail(folder), History(), facts or {}
        self._lock = threading.Lock()
        self._name = uuid.uuid4().hex  # A page that outlives its server must start afresh.
        self._last_row_at: float | None = None
        self._problem = ""
        self.delivered = threading.Event()  # Set once a page has fetched every row.

    def refresh(self) -> None:
        with self._lock:
            count, self._problem = self._history.count, ""
            try:
                for line in self._tail.lines():
                    self._history.add(line)
            except OSError as error:
                self._problem = f"The recording cannot be read: {error.strerror}."
            if self._history.count > count:
                # A file's time may come from another machine's clock, so it dates only the rows
                # found at the start.
                age_s = 0.0 if count else max(time.time() - self._tail.modified, 0.0)
                self._last_row_at = time.monotonic() - age_s

    def updates(self, name: str, count: int) -> dict[str, Any]:
        """For a page that has had `count` rows from the feed of that `name`."""
        with self._lock:
            history = self._history
            rows, count = history.since(count if name == self._name else 0, ROWS_AT_ONCE)
            if not (more := count < history.count):
                self.delivered.set()
            step_s = history.step_s if math.isfinite(history.step_s) else None
            damage = f"{history.damaged_lines:,} damaged lines were passed over."
            return {
                "name": self._name,
                "count": count,
                "more": more,
                "columns": Row._fields,
                "rows": rows,
                "kept": KEPT_ROWS,
                "age_s": None
                if self._last_row_at is None
                else time.monotonic() - self._last_row_at,
                "stale_s": STALE_S + STALE_STEPS * (step_s or 0),
                "step_s": step_s,
                "origin_s": history.origin_s,
                "missed": history.missed_ticks,
                "problem": self._problem or (damage if history.damaged_lines else ""),
                "dry_run": bool(history.facts.get("dry_run")),
                "facts": self._facts(),
                "power": self._scale("p_max_w", "p_grid_w", "W"),
                "energy": self._scale("e_rated_j", "e_sto_j", "J"),
                "colours": COLOURS,
                "advice": {key.name.lower(): rule.advice for key, rule in FAULTS.items() if key},
            }

    def _facts(self) -> dict[str, str]:
        facts, plant = self._history.facts, self._history.plant
        digest = str(facts.get("policy_sha256", ""))[:12]
        found = {
            "Policy": f"{facts.get('policy', 'unnamed')} (SHA-256 {digest})" if digest else "",
            "Plant": plant_text(plant) if plant else "",
            "Site": str(facts.get("site", "")),
            "Recording": str(self._tail.path or self._tail.folder),
            **self._given,
        }
        return {label: text for label, text in found.items() if text}

    def _scale(self, rated: str, column: str, symbol: str) -> dict[str, Any]:
        """The unit that suits the plant's rating; or, if that is unknown, the usual value."""
        rating = getattr(self._history.plant, rated, None)
        values = (getattr(row, column) for row in self._history.since(0, ROWS_AT_ONCE)[0])
        usual = rating or statistics.median([abs(value) for value in values if value] or [1.0])
        return asdict(unit_for(usual, symbol)) | {"rating": rating}
