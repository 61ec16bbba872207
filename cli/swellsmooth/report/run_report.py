"""The report of a run: its verdict, its course and its figures, beside those of the baselines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swellsmooth.report import style
from swellsmooth.report.figures import Band, Chart, Line, Panel, Timeline, axis
from swellsmooth.report.page import Part, Picture, write_page
from swellsmooth.report.tables import (
    Headline,
    comparison_table,
    plant_text,
    summary_table,
    unit_for,
    unsuited_notes,
)
from swellsmooth_hil.scoring.comparison import Comparison
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.formats.files import StrPath

MODE_NAMES = {Mode.POLICY: "Policy", Mode.FALLBACK: "Fallback", Mode.RELEASED: "Released"}
NO_SITE = "none: an ideal converter, which holds P_grid"
UNFOLDED = 3  # Of many series, the plots after this many are folded until clicked.
BARS = {"type": "bar", "orientation": "h", "textposition": "outside", "hoverinfo": "x+name"}
NEGLIGIBLE = 0.0005  # A reduction that rounds to 0.0 %.


def write_run_report(
    path: StrPath, title: str, facts: Mapping[str, str], comparisons: Sequence[Comparison]
) -> None:
    """One policy on one series or several. `facts` name the policy, and the site if it has one."""
    plant = plant_text(comparisons[0].run.trace.plant)
    facts = {"Policy": "", "Plant": plant, "Site": NO_SITE, **facts}
    deviation = Picture(deviation_figure(comparisons), "Deviation", "Lower is smoother.")
    parts: list[Part] = [summary_table(comparisons), deviation] if len(comparisons) > 1 else []
    for rank, comparison in enumerate(comparisons):
        parts += [run_picture(comparison, folded=rank >= UNFOLDED), comparison_table(comparison)]
    if len(comparisons) == 1:
        parts.append(deviation)
    write_page(path, title, smoothing_headline(comparisons), facts, parts)


def smoothing_headline(comparisons: Sequence[Comparison]) -> Headline:
    """A run is good if it is smoother than both the linear law and no storage, on every series."""
    worse = [
        f"{each.series.name}: rougher than {other.label.lower()}, with a deviation of "
        f"{amount_text(each.run.metrics.p_grid_std_w, 'W')} against "
        f"{amount_text(other.metrics.p_grid_std_w, 'W')}."
        for each in comparisons
        for other in (each.baselines["linear"], each.baselines["no_storage"])
        if each.run.metrics.p_grid_std_w > (1 + NEGLIGIBLE) * other.metrics.p_grid_std_w
    ]
    reductions = [
        each.run.std_reduction for each in comparisons if each.run.std_reduction is not None
    ]
    reduction = float(np.mean(reductions or [0]))
    if abs(reduction) < NEGLIGIBLE:
        text = "The deviation is the same as the linear law's"
    else:
        side = "below" if reduction > 0 else "above"
        text = f"The deviation is {100 * abs(reduction):.1f} % {side} the linear law's"
    if len(comparisons) > 1:
        text += f", on average over {len(comparisons)} runs"
    plant = comparisons[0].run.trace.plant
    mismatches = unsuited_notes([each.series for each in comparisons], plant, reads_speed=False)
    good = False if worse else True if reduction >= NEGLIGIBLE and not mismatches else None
    return Headline(text, good, [*worse, *mismatches, *_caveats(comparisons)])


def run_picture(
    comparison: Comparison, bands: Sequence[Band] | None = None, *, folded: bool = False
) -> Picture:
    """Without `bands`, it shows the run's modes and the faults that the controller named."""
    trace = comparison.run.trace
    if bands is None:
        bands = [*mode_bands(trace), *_named_faults(trace)]
    timeline = run_timeline(trace, comparison.baselines["linear"].trace, bands)
    caption = "The coloured lines are P_grid and E_sto. The bank takes P_prod less P_grid."
    return Picture(timeline, f"The run on {comparison.series.name}", caption, folded)


def run_timeline(trace: Trace, linear: Trace | None, bands: Sequence[Band] = ()) -> Timeline:
    """The powers and the charge, beside those of the `linear` law, above the `bands`."""
    plant = trace.plant
    power, energy = unit_for(plant.p_max_w, "W"), unit_for(plant.e_rated_j, "J")
    runs = [("Linear law", linear, style.ORANGE)] if linear else []
    runs.append(("This run", trace, style.BLUE))
    powers = [Line("P_prod", trace.p_prod_w / power.size, style.GREY, 1)]
    powers += [Line(name, run.p_grid_w / power.size, colour) for name, run, colour in runs]
    charges = [Line(name, run.e_sto_j / energy.size, colour) for name, run, colour in runs]
    panels = [Panel("Power", power.symbol, powers, 280), Panel("E_sto", energy.symbol, charges)]
    return Timeline(plant.step_s, panels, bands)


def mode_bands(trace: Trace, names: Mapping[Mode, str] = MODE_NAMES) -> list[Band]:
    """A band for each mode that the converter ever followed."""
    bands = (Band(name, trace.mode == mode, style.MODES[mode]) for mode, name in names.items())
    return [band for band in bands if band.holds.any()]


def _named_faults(trace: Trace) -> list[Band]:
    if (codes := trace.fault) is None:
        return []
    named = (Fault(int(code)) for code in np.unique(codes) if code)
    return [Band(f"Fault: {fault.name.lower()}", codes == fault, style.RED) for fault in named]


def deviation_figure(comparisons: Sequence[Comparison]) -> Chart:
    """For each run, a bar for each controller."""
    power = unit_for(comparisons[0].run.trace.plant.p_max_w, "W")
    places = list(range(len(comparisons)))
    bars: dict[str, dict[str, Any]] = {}
    for place, comparison in enumerate(comparisons):
        colours = {other.label: style.BASELINES[key] for key, other in comparison.baselines.items()}
        for outcome in comparison.outcomes:
            look = {"marker": {"color": colours.get(outcome.label, style.BLUE)}, **BARS}
            bar = bars.setdefault(outcome.label, look | {"x": [], "y": [], "text": []})
            bar["x"].append(outcome.metrics.p_grid_std_w / power.size)
            bar["y"].append(place)
            bar["text"].append(power.text(outcome.metrics.p_grid_std_w, 4))
    names = [style.short_name(each.series.name) for each in comparisons]
    longest = max(value for bar in bars.values() for value in bar["x"]) or 1.0
    layout = {
        "height": 110 + 22 * (len(bars) + 1) * len(comparisons),
        "xaxis": axis(f"Standard deviation of P_grid, {power.symbol}", range=[0, 1.12 * longest]),
        "yaxis": {"tickvals": places, "ticktext": names, "autorange": "reversed"},
    }
    return Chart([bar | {"name": name} for name, bar in bars.items()], layout)


def _caveats(comparisons: Sequence[Comparison]) -> list[str]:
    """Warnings that the deviation alone does not show."""
    runs = [(each.run, each.baselines["linear"].metrics.pst) for each in comparisons]
    found = {
        "Flicker (Pst) is above the linear law's{}. Try solve --objective flicker.": [
            (run.metrics.pst or 0) > (pst or 0) + NEGLIGIBLE for run, pst in runs
        ],
        "A tuned rule with no policy is at least as smooth{}.": [
            any(
                each.baselines[key].metrics.p_grid_std_w <= each.run.metrics.p_grid_std_w
                for key in each.baselines.keys() & {"affine", "low_pass"}
            )
            for each in comparisons
        ],
        'The converter met one of its limits{}: see "Limited steps".': [
            run.metrics.limited_steps > 0 for run, _ in runs
        ],
        "The policy was not always in control{}: see the bands under the plot.": [
            (run.trace.mode[np.argmax(run.trace.mode > 0) :] != Mode.POLICY).any()
            for run, _ in runs
        ],
    }
    return [
        text.format(f" on {sum(hits)} of the runs" if len(hits) > 1 else "")
        for text, hits in found.items()
        if any(hits)
    ]
