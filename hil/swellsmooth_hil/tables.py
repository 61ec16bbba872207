"""Results worded for people, as tables that a terminal and a page can both show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from swellsmooth_hil.comparison import Comparison, Outcome
from swellsmooth_hil.flicker import WINDOW_S, Grid

ABSENT = "–"


@dataclass(frozen=True)
class Table:
    """Plain text. The first column names each row, and the others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Unit:
    """A multiple of an SI unit."""

    symbol: str
    size: float

    def text(self, value: float, decimals: int) -> str:
        return f"{value / self.size:z.{decimals}f}"


def unit_for(rating: float, symbol: str) -> Unit:
    """The multiple in which `rating` is from 1 to 1,000, so that a tank model reads well too."""
    multiples = [Unit("G" + symbol, 1e9), Unit("M" + symbol, 1e6), Unit("k" + symbol, 1e3)]
    return next((unit for unit in multiples if rating >= unit.size), Unit(symbol, 1.0))


def percent(share: float | None) -> str:
    return ABSENT if share is None else f"{100 * share:z.1f}"


def pst_text(pst: float | None) -> str:
    return ABSENT if pst is None else f"{pst:.3f}"


def flicker_note(grid: Grid, duration_s: float, *, measured: bool) -> str:
    """What a Pst stands for, or why there is none."""
    if not measured:
        return f"Too short for flicker: Pst needs {WINDOW_S:g} s, and this is {duration_s:g} s."
    return (
        f"Pst: last {WINDOW_S:g} s, short-circuit ratio {grid.short_circuit_ratio:g}, "
        f"grid angle {grid.angle_deg:g}°."
    )


def comparison_table(comparison: Comparison) -> Table:
    """One column per controller, and one row per metric."""
    outcomes = comparison.outcomes
    measured = comparison.run.metrics.pst is not None
    notes = [flicker_note(comparison.grid, comparison.duration_s, measured=measured)]
    if "foresight" in comparison.baselines:
        notes.append("Perfect foresight is a bound, with a bank free of losses and power limits.")
    return Table(
        header=["", *(outcome.label for outcome in outcomes)],
        rows=[[name, *map(cell, outcomes)] for name, cell in _rows(comparison).items()],
        title=f"{comparison.series.name}, {comparison.duration_s:,.10g} s",
        notes=notes,
    )


def _rows(comparison: Comparison) -> dict[str, Callable[[Outcome], str]]:
    plant = comparison.run.trace.plant
    power, energy = unit_for(plant.p_max_w, "W"), unit_for(plant.e_rated_j, "J")
    w, j = power.symbol, energy.symbol
    rows: dict[str, Callable[[Outcome], str]] = {
        f"P_grid deviation, {w}": lambda o: power.text(o.metrics.p_grid_std_w, 4),
        "  below linear law, %": lambda o: percent(o.std_reduction),
        f"P_grid mean, {w}": lambda o: power.text(o.metrics.p_grid_mean_w, 4),
        f"P_grid peak, {w}": lambda o: power.text(o.metrics.p_grid_peak_w, 3),
        f"P_grid ramp, {w}/s": lambda o: power.text(o.metrics.p_grid_ramp_w_s, 3),
        "Flicker, Pst": lambda o: pst_text(o.metrics.pst),
        f"E_sto lowest, {j}": lambda o: energy.text(o.metrics.e_sto_min_j, 2),
        f"E_sto highest, {j}": lambda o: energy.text(o.metrics.e_sto_max_j, 2),
        f"P_sto peak, {w}": lambda o: power.text(o.metrics.p_sto_peak_w, 3),
    }
    if plant.bank:
        rows[f"Losses, {j}"] = lambda o: energy.text(o.metrics.loss_j, 2)
    if any(float(energy.text(o.metrics.curtailed_j, 2)) for o in comparison.outcomes):
        rows[f"Curtailed, {j}"] = lambda o: energy.text(o.metrics.curtailed_j, 2)
    return rows | {"Limited steps": lambda o: f"{o.metrics.limited_steps:,}"}
