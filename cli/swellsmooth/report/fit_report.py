"""The report of a fit: whether the model suits the record, and the record itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.fft import dct

from swellsmooth.report import style
from swellsmooth.report.figures import Chart, Line, Panel, Timeline, axis, curve
from swellsmooth.report.fit_quality import fit_headline, forecast_headline
from swellsmooth.report.page import Part, Picture, write_page
from swellsmooth.report.run_report import UNFOLDED
from swellsmooth.report.tables import (
    METHOD_LABELS,
    Headline,
    forecast_table,
    model_table,
    plant_text,
    record_text,
    unit_for,
    unsuited_notes,
)
from swellsmooth_offline.sea.fit import autocovariance
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Floats, Series
from swellsmooth_runtime import Plant
from swellsmooth_runtime.formats.files import StrPath

PLOTTED_HORIZONS = 4
PLOTTED_VARIANCE = 0.99  # The spectrum first shows up to twice the frequency that holds this share.
BINS = 50
COLOURS = {"Record": style.INK, "ACF fit": style.BLUE, "CMLE": style.ORANGE}


def write_fit_report(
    path: StrPath,
    records: Sequence[Series],
    models: Sequence[SpeedModel],
    plant: Plant,
    horizon_s: float,
) -> None:
    """`models` are the fits of `records`: the one that was asked for, and then any other."""
    step_s, unit = records[0].step_s, records[0].speed_unit
    lags = _lags(records, horizon_s)
    covariances = {"Record": autocovariance(records, lags)}
    covariances |= {METHOD_LABELS[m.method]: m.std_rad_s**2 * m.acf(lags) for m in models}
    parts: list[Part] = [
        Picture(
            spectrum_figure(covariances, step_s, unit),
            "Spectrum of the speed",
            "Each is smoothed alike. A model that suits has its peak where the record has. Click "
            "the other method in the legend to see its fit too.",
        ),
        Picture(
            acf_figure(covariances, step_s, horizon_s),
            "Autocorrelation of the speed",
            "The ACF fit follows the record's autocorrelation over the shaded lags. CMLE, the "
            "conditional maximum likelihood, predicts best one step ahead, and tends to expect "
            "more regular waves than there are.",
        ),
        model_table(models, unit),
        Picture(
            histogram_figure(records),
            "Distribution of the speed",
            "The model expects a bell about zero. A spike or a cut side points to the sensor.",
        ),
    ]
    _write(path, fit_headline(records, models[0], horizon_s), parts, records, plant, speed=True)


def write_forecast_report(
    path: StrPath, records: Sequence[Series], facts: Mapping[str, Any], plant: Plant
) -> None:
    """`facts` are those of the forecast that was fitted to the production of `records`."""
    step_s, horizon_s, power = records[0].step_s, facts["horizon_s"], unit_for(plant.p_max_w, "W")
    powers = [series.production_w(plant) / power.size for series in records]
    swings = [Series(speed_rad_s=values - values.mean()) for values in powers]
    covariances = {"Record": autocovariance(swings, _lags(records, horizon_s))}
    parts: list[Part] = [
        forecast_table(facts),
        Picture(
            spectrum_figure(covariances, step_s, power.symbol),
            "Spectrum of the production",
            "Production pulses twice in each wave. Groups of waves make the slow part.",
        ),
        Picture(
            acf_figure(covariances, step_s, horizon_s),
            "Autocorrelation of the production",
            "The forecast looks as far ahead as is shaded.",
        ),
    ]
    _write(path, forecast_headline(facts), parts, records, plant, speed=False)


def _write(
    path: StrPath,
    headline: Headline,
    parts: list[Part],
    records: Sequence[Series],
    plant: Plant,
    *,
    speed: bool,
) -> None:
    for rank, file in enumerate(dict.fromkeys((s.name, s.sha256) for s in records)):
        stretches = [series for series in records if (series.name, series.sha256) == file]
        parts.append(_record_picture(stretches, plant, folded=rank >= UNFOLDED))
    details = [*headline.details, *unsuited_notes(records, plant, reads_speed=speed)]
    facts = {"Record": record_text(records), "Plant": plant_text(plant)}
    write_page(path, "Model of the sea", replace(headline, details=details), facts, parts)


def _lags(records: Sequence[Series], horizon_s: float) -> int:
    return min(round(PLOTTED_HORIZONS * horizon_s / records[0].step_s), max(map(len, records)) // 2)


def spectrum_figure(covariances: Mapping[str, Floats], step_s: float, unit: str) -> Chart:
    """One-sided densities, each from its autocovariance under a Hann window (Blackman–Tukey)."""
    lags = len(covariances["Record"])
    window, padded = np.hanning(2 * lags - 1)[lags - 1 :], 4 * lags + 1
    hertz = np.linspace(0, 0.5 / step_s, padded)
    densities = {name: 2 * step_s * dct(c * window, 1, padded) for name, c in covariances.items()}
    below = np.cumsum(densities["Record"]) / densities["Record"].sum()
    top_hz = min(2 * hertz[np.argmax(below >= PLOTTED_VARIANCE)], hertz[-1])
    axes = {
        "xaxis": axis("Frequency, Hz", range=[0, top_hz]),
        "yaxis": axis(f"Density, ({unit})²/Hz"),
    }
    return Chart(_curves(hertz, densities), {"height": 340, "hovermode": "x unified", **axes})


def acf_figure(covariances: Mapping[str, Floats], step_s: float, horizon_s: float) -> Chart:
    lag_s = np.arange(len(covariances["Record"]), dtype=np.float64) * step_s
    curves = _curves(lag_s, {name: c / c[0] for name, c in covariances.items()})
    shade = {"type": "rect", "x0": 0, "x1": horizon_s, "y0": -1, "y1": 1, "layer": "below"}
    shade |= {"fillcolor": style.GREY, "opacity": 0.25, "line": {"width": 0}}
    axes = {"xaxis": axis("Lag, s"), "yaxis": axis("Autocorrelation")}
    return Chart(curves, {"height": 340, "hovermode": "x unified", "shapes": [shade], **axes})


def _curves(x: Floats, values: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """The record and the model that was asked for. Another starts hidden: it may dwarf them."""
    return [
        curve(name, x, y, COLOURS[name]) | {"visible": rank < 2 or "legendonly"}
        for rank, (name, y) in enumerate(values.items())
    ]


def histogram_figure(records: Sequence[Series]) -> Chart:
    speed = np.concatenate([series.speed_rad_s for series in records])
    counts, edges = np.histogram(speed, BINS)
    bars = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2, "y": 100 * counts / len(speed)}
    axes = {"xaxis": axis(f"Speed, {records[0].speed_unit}"), "yaxis": axis("Samples, %")}
    return Chart([{**bars, "marker": {"color": style.BLUE}}], {"height": 260, **axes})


def record_timeline(series: Series, plant: Plant) -> Timeline:
    power = unit_for(plant.p_max_w, "W")
    production = Line("P_prod", series.production_w(plant) / power.size, style.GREEN, 1)
    speed = Panel("Speed", series.speed_unit, [Line("Speed", series.speed_rad_s, style.BLUE, 1)])
    panels = [speed] if series.has_speed else []
    return Timeline(series.step_s, [*panels, Panel("P_prod", power.symbol, [production])])


def _record_picture(stretches: Sequence[Series], plant: Plant, *, folded: bool) -> Picture:
    series = max(stretches, key=len)
    source = "comes from the plant's PTO law" if series.p_prod_w is None else "is the recorded one"
    caption = f"The production {source}."
    if len(stretches) > 1:
        caption += f" This is the longest of {len(stretches):,} stretches between gaps."
    return Picture(record_timeline(series, plant), f"The record: {series.name}", caption, folded)
