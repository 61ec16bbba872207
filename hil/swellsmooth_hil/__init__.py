"""The bench: plant model, simulation, Modbus server, faults, metrics, sizing and reports.

Each name loads on first use, so that a command pays only for what it calls.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    "Grid": "flicker",
    "Study": "sizing.study",
    "Trace": "trace",
    "compare": "comparison",
    "measure": "metrics",
    "simulate": "simulation",
    "size_bank": "sizing.study",
}

__all__ = ["Grid", "Study", "Trace", "compare", "measure", "simulate", "size_bank"]

if TYPE_CHECKING:
    from swellsmooth_hil.comparison import compare
    from swellsmooth_hil.flicker import Grid
    from swellsmooth_hil.metrics import measure
    from swellsmooth_hil.simulation import simulate
    from swellsmooth_hil.sizing.study import Study, size_bank
    from swellsmooth_hil.trace import Trace
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
