"""Draws a run's timeline as a PNG, which plotly cannot do without a browser."""

import io

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from swellsmooth.report.run_report import run_timeline, smoothing_headline
from swellsmooth_hil.scoring.comparison import Comparison
from swellsmooth_runtime.formats.files import StrPath, write_atomically

STEPS = 3000  # Few enough that each wave shows.
RC_PARAMS = {"axes.spines.top": False, "axes.spines.right": False, "axes.xmargin": 0}


def write_png(path: StrPath, comparison: Comparison) -> None:
    """The start of the report's own figure of the run, under its verdict."""
    timeline = run_timeline(comparison.run.trace, comparison.baselines["linear"].trace)
    heights, image = [panel.height_px for panel in timeline.panels], io.BytesIO()
    with matplotlib.style.context(
        RC_PARAMS, after_reset=True
    ):  # Whatever the user's own settings are.
        figure = Figure(figsize=(10, 4), layout="constrained")
        column = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        for axes, panel in zip(column, timeline.panels, strict=True):
            axes.set_ylabel(f"{panel.label}, {panel.unit}")
            for line in panel.lines:
                values = line.values[:STEPS]
                time_s = np.arange(len(values)) * timeline.step_s
                axes.plot(time_s, values, color=line.colour, lw=line.width, label=line.name)
        column[0].set_title(smoothing_headline([comparison]).text, loc="left")
        column[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
        column[-1].set_xlabel("Time, s")
        figure.savefig(image, format="png", dpi=140, metadata={"Software": None})
    write_atomically(path, image.getvalue())
