"""The parts of a policy file that describe a forecaster and the watch on a preview."""

import struct
from dataclasses import asdict
from typing import Any

from swellsmooth_runtime.core.control.forecast import (
    MAX_OWN_BLOCKS,
    MAX_PREVIEW_BLOCKS,
    MAX_SWINGS,
    Forecaster,
    Row,
)
from swellsmooth_runtime.core.control.preview import QUICK, PreviewMonitor
from swellsmooth_runtime.formats.checked_keys import Section

LARGEST = 1e30  # Single precision must hold each number.
MAX_STEPS = 2**24


def forecast_as_map(forecaster: Forecaster) -> dict[str, Any]:
    matrices = {"swings": forecaster.swings, "readout": forecaster.readout}
    return asdict(forecaster) | {
        name: b"".join(struct.pack(f"<{len(row)}f", *row) for row in rows)
        for name, rows in matrices.items()
    }


def read_forecast(section: Section, *, with_preview: bool) -> Forecaster:
    own_blocks = section.integer("own_blocks", least=2, most=MAX_OWN_BLOCKS)
    least, most = (1, MAX_PREVIEW_BLOCKS) if with_preview else (0, 0)
    preview_blocks = section.integer("preview_blocks", least=least, most=most)
    width = own_blocks + preview_blocks
    swings = _read_rows(section, "swings", width, 0, MAX_SWINGS)
    outputs = 4 if with_preview else 2
    return Forecaster(
        block_steps=section.integer("block_steps", least=1, most=MAX_STEPS),
        own_blocks=own_blocks,
        preview_blocks=preview_blocks,
        level=section.number("level", least=1 / LARGEST, most=LARGEST),
        ceiling=section.number("ceiling", above=0, most=LARGEST),
        most=section.number("most", above=0, most=LARGEST),
        swings=swings,
        readout=_read_rows(section, "readout", width + len(swings) + 1, outputs, outputs),
    )


def read_watch(section: Section) -> PreviewMonitor:
    low = section.number("min", least=-LARGEST, most=LARGEST)
    useful_share = section.number("useful_share", above=0, most=LARGEST)
    sure_share = section.number("sure_share", least=0, most=LARGEST)
    return PreviewMonitor(
        min=low,
        max=section.number("max", above=low, most=LARGEST),
        stuck_steps=section.integer("stuck_steps", least=1, most=MAX_STEPS),
        calm=section.number("calm", least=0, most=LARGEST),
        memory_blocks=section.number("memory_blocks", least=QUICK, most=MAX_STEPS),
        slack=section.number("slack", least=0, most=LARGEST),
        sure_share=sure_share,
        unsure_share=section.number("unsure_share", above=sure_share, most=LARGEST),
        useful_share=useful_share,
        useless_share=section.number("useless_share", least=useful_share, most=LARGEST),
        actual_mean=section.number("actual_mean", least=-LARGEST, most=LARGEST),
        actual_variance=section.number("actual_variance", above=0, most=LARGEST),
    )


def _read_rows(section: Section, key: str, width: int, least: int, most: int) -> tuple[Row, ...]:
    data = section.typed(key, bytes, "binary")
    count, rest = divmod(len(data), 4 * width)
    if rest or not least <= count <= most:
        section.refuse(key, f"must hold {least} to {most} rows of {width} numbers")
    rows = tuple(struct.iter_unpack(f"<{width}f", data))
    if not all(abs(weight) < LARGEST for row in rows for weight in row):
        section.refuse(key, "must hold only finite numbers")
    return rows
