"""From files to series: a text, binary or flight file → rows → clock → resample."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swellsmooth_offline.series.binary.file import read_binary
from swellsmooth_offline.series.binary.reader_process import ReaderProcess
from swellsmooth_offline.series.flight import read_flight
from swellsmooth_offline.series.kinds import kind_of
from swellsmooth_offline.series.layout import Layout, Preview
from swellsmooth_offline.series.notes import grouped_messages
from swellsmooth_offline.series.record import Series, joined
from swellsmooth_offline.series.samples import clock, resample
from swellsmooth_offline.series.samples.clock import Rows, sampled_quantile
from swellsmooth_offline.series.samples.sign import with_production_positive
from swellsmooth_offline.series.text.file import read_text
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

FINEST_STEP_S = 0.01

log = logging.getLogger("swellsmooth")


def read_series(
    path: StrPath,
    *,
    step_s: float = 0.1,
    layout: Layout | None = None,
    preview_column: str | int | None = None,
) -> Series:
    """Read a file for replay, as one unbroken series with a sample every `step_s`.

    Raises InputError for a long gap, and for anything that `layout` would have to settle.
    What was mended or assumed goes to the "swellsmooth" logger.
    """
    preview = None if preview_column is None else Preview(preview_column)
    return read_files([path], step_s, layout or Layout(), preview, unbroken=True)[0][0]


def read_segments(
    path: StrPath,
    *,
    step_s: float = 0.1,
    layout: Layout | None = None,
    preview_column: str | int | None = None,
) -> list[Series]:
    """Read a file for fitting, as the stretches between its long gaps."""
    preview = None if preview_column is None else Preview(preview_column)
    return read_files([path], step_s, layout or Layout(), preview, unbroken=False)[0]


def read_files(
    paths: Sequence[StrPath],
    step_s: float | None,
    layout: Layout,
    preview: Preview | None = None,
    *,
    unbroken: bool,
) -> list[list[Series]]:
    """The stretches of each file. With no `step_s`, they have about the first file's own."""
    files = []
    with grouped_messages(paths), ReaderProcess() as reader_process:
        for path in paths:
            try:
                rows, sha256 = _read_rows(path, layout, preview, reader_process)
                step_s = step_s or _own_step_s(rows)
                files.append(_stretches(rows, step_s, sha256, unbroken))
            except MemoryError:
                raise InputError(
                    f"{path}: there is not enough memory to read this series. Split it into "
                    "several files, or save it at a lower rate."
                ) from None
            del rows
        return files if layout.power_scale else with_production_positive(paths, files)


def _read_rows(
    path: StrPath, layout: Layout, preview: Preview | None, reader_process: ReaderProcess
) -> tuple[Rows, str]:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long.)
        rows, sha256 = read_flight(Path(path), layout, preview)
    elif kind := kind_of(path):
        if layout.rows:
            raise InputError(f"{path}: --rows is for text files and workbooks. Leave it out.")
        rows, sha256 = read_binary(path, kind, layout, preview, reader_process)
    else:
        rows, sha256 = read_text(path, layout, preview)
    return clock.monotonic_clock(rows), sha256


def _own_step_s(rows: Rows) -> float:
    own_s = sampled_quantile(np.diff(rows.time_s)) if len(rows) > 1 else 0.0
    return float(f"{min(max(own_s, FINEST_STEP_S), 10):.3g}")


def _stretches(rows: Rows, step_s: float, sha256: str, unbroken: bool) -> list[Series]:
    stretches = clock.split_at_gaps(rows, step_s)
    flight = Path(rows.path).is_dir()
    if len(stretches) > 1:
        gap_s = stretches[1].time_s[0] - stretches[0].time_s[-1]
        gap = "a restart or a gap" if flight else f"a gap of {gap_s:.6g} s"
        gap = f"{stretches[1].place(0)}: this row comes after {gap}"
        if unbroken and not flight:
            both = "production" in rows.values and "speed" in rows.values
            raise InputError(
                f"{gap}, and replay bridges at most {clock.BRIDGED_STEPS * step_s:g} s. Replay "
                "each part as a file of its own."
                + " If only the power is missing, give --power-column none."
                * both
            )
        played = ", which are played end to end" * unbroken
        log.warning(f"{gap}. The record is split into {len(stretches):,} parts{played}.")
    stretches = [stretch for stretch in stretches if len(stretch) > 1]
    found = [_to_series(stretch, step_s, sha256) for stretch in stretches]
    if max(map(len, found), default=0) < 2:
        raise InputError(
            f"{rows.path}: too short: the record lasts less than one step of {step_s:g} s. Give a "
            "longer one, or check the unit of its time."
        )
    _note_changes(stretches, step_s)
    if not unbroken:
        return found
    series = joined(found)
    if np.ptp(series.speed_rad_s) == 0:
        speed = f"{series.speed_rad_s[0]:g} {series.speed_unit}"
        log.warning(f"{rows.path}: the speed is constant, at {speed}.")
    return [series]


def _to_series(rows: Rows, step_s: float, sha256: str) -> Series:
    signals = resample.on_ticks(rows, step_s)
    count = len(next(iter(signals.values())))
    speed, p_prod_w = signals.get("speed", np.full(count, np.nan)), signals.get("production")
    if p_prod_w is not None:  # Interpolation overshoots where production meets its limits.
        recorded_w = rows.values["production"]
        p_prod_w = p_prod_w.clip(np.nanmin(recorded_w), np.nanmax(recorded_w))
    if "position" in signals:
        speed = np.gradient(signals["position"], step_s) if count > 1 else np.zeros(1)
        p_prod_w = speed * signals["effort"] if "effort" in signals else p_prod_w
    return Series(
        speed_rad_s=speed,
        p_prod_w=p_prod_w,
        preview=signals.get("preview"),
        speed_unit=rows.speed_unit,
        step_s=step_s,
        # A name that is not UTF-8 could be neither printed nor stored in a policy.
        name=os.fsencode(Path(rows.path).absolute().name).decode(errors="replace"),
        sha256=sha256,
    )


def _note_changes(stretches: list[Rows], step_s: float) -> None:
    if "position" in stretches[0].values:
        log.info(f"{stretches[0].path}: the speed is found by differencing the position.")
    uneven = [rows for rows in stretches if not resample.is_on_clock(rows, step_s)]
    if not uneven:
        return
    rows = max(uneven, key=len)
    apart_s = np.diff(rows.time_s)
    low_s, usual_s, high_s = (sampled_quantile(apart_s, share) for share in (0.05, 0.5, 0.95))
    jittery = high_s - low_s > resample.ON_TICK * usual_s
    clock_was = f"an uneven step of about {usual_s:.3g} s" if jittery else f"{usual_s:.6g} s"
    filtered = ", with a filter against aliasing" * (resample.decimation(rows, step_s) > 1)
    log.info(f"{rows.path}: resampled from {clock_was} to {step_s:g} s{filtered}.")
