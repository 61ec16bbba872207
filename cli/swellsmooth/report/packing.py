"""Fits the samples of a report's timelines into a number of bytes, and keeps their peaks.

Every sample is kept to four digits if there is room, and else to three. Past that, each bucket of
samples is replaced by its minimum and its maximum. assets/report.js unpacks them.
"""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from swellsmooth.report.figures import Band, Panel, Timeline
from swellsmooth_offline.series import Floats

# The most quantisation levels across a panel. A panel uses over a tenth as many.
FINE, COARSE = 60_000, 6_000
MISSING = 0xFFFF
LEAST_POINTS = 200


class Packed(NamedTuple):
    """`bucket` steps have become two points; or, if it is 1, every step is there."""

    figures: list[dict[str, Any]]
    bucket: int


def pack_timelines(timelines: Sequence[Timeline], budget_bytes: int) -> Packed:
    longest = max((len(each.panels[0].lines[0].values) for each in timelines), default=0)
    counts, bucket = FINE, 1
    while True:
        figures = [_timeline(each, counts, bucket) for each in timelines]
        excess = len(json.dumps(figures)) / max(budget_bytes, 1)
        if excess <= 1 or bucket * LEAST_POINTS > longest:
            return Packed(figures, bucket)
        if counts == COARSE or excess > 3:  # Dropping a digit never saves two thirds.
            bucket = 2 * math.ceil(max(bucket / 2, 1) * excess)
        counts = COARSE


def extremes(values: Floats, bucket: int) -> Floats:
    """Of each `bucket` values, the least and the greatest, in the order that they came."""
    if bucket == 1:
        return values
    rows = np.pad(values, (0, -len(values) % bucket), "edge").reshape(-1, bucket)
    missing = np.isnan(rows)
    places = np.where(missing, np.inf, rows).argmin(1), np.where(missing, -np.inf, rows).argmax(1)
    return np.take_along_axis(rows, np.sort(np.column_stack(places)), 1).ravel()


def pack(values: Floats, least: int, resolution: float) -> dict[str, Any]:
    """Counts of `resolution` above `least`. Their second differences are small, and so deflate."""
    counts = np.where(np.isfinite(values), np.rint(values / resolution) - least, MISSING)
    second_differences = np.diff(counts.astype(np.int64), 2, prepend=[0, 0]).astype(np.int16)
    zigzag = ((second_differences << 1) ^ (second_differences >> 15)).astype(
        "<u2"
    )  # 0, −1, 1, −2… become 0, 1, 2, 3…
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = zigzag.view(np.uint8).reshape(-1, 2).T.tobytes()
    text = base64.b64encode(deflater.compress(planes) + deflater.flush()).decode()
    return {"bytes": text, "least": least, "resolution": resolution}


def _timeline(timeline: Timeline, counts: int, bucket: int) -> dict[str, Any]:
    return {
        "axis": "Time, s",
        "step_s": timeline.step_s * max(bucket // 2, 1),
        "panels": [_panel(panel, counts, bucket) for panel in timeline.panels],
        "bands": [_band(band, timeline.step_s, bucket) for band in timeline.bands],
    }


def _panel(panel: Panel, counts: int, bucket: int) -> dict[str, Any]:
    kept = [extremes(line.values, bucket) for line in panel.lines]
    finite = np.concatenate([[0.0], *(values[np.isfinite(values)] for values in kept)])
    decimals = -math.ceil(math.log10((np.ptp(finite) or 1.0) / counts))
    resolution = 10.0**-decimals
    least = round(finite.min() / resolution)
    return {
        "label": panel.label,
        "unit": panel.unit,
        "decimals": max(decimals, 0),
        "height": panel.height_px,
        "lines": [
            {"name": line.name, "colour": line.colour, "width": line.width}
            | {"values": pack(values, least, resolution)}
            for line, values in zip(panel.lines, kept, strict=True)
        ],
    }


def _band(band: Band, step_s: float, bucket: int) -> dict[str, Any]:
    holds = np.logical_or.reduceat(band.holds, np.arange(0, len(band.holds), bucket))
    starts, ends = Band(band.name, holds, band.colour).spans_s(step_s * bucket).T.tolist()
    return {"name": band.name, "colour": band.colour, "starts": starts, "ends": ends}
