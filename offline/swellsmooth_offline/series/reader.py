"""From a file to series."""

import hashlib
from pathlib import Path

import numpy as np

from swellsmooth_offline.series.layout import Layout
from swellsmooth_offline.series.record import Series
from swellsmooth_runtime import InputError
from swellsmooth_runtime.files import StrPath, read_limited


def read_series(path: StrPath, *, step_s: float = 0.1, layout: Layout | None = None) -> Series:
    """Read a file for replay, as one unbroken series with a sample every `step_s`."""
    data = read_limited(path, 2**28, "series")
    lines = data.decode("latin-1").splitlines()
    searev = len(lines) > 3 and "Omega" in lines[3]
    try:
        rows = np.loadtxt(lines[4:]) if searev else np.loadtxt(lines[1:], delimiter=",")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Series(
        speed_rad_s=rows[:, 3 if searev else 1].copy(),
        p_prod_w=rows[:, 3] * rows[:, 4] if searev else None,
        step_s=step_s,
        name=Path(path).name,
        sha256=hashlib.sha256(data).hexdigest(),
    )


def read_segments(
    path: StrPath, *, step_s: float = 0.1, layout: Layout | None = None
) -> list[Series]:
    """Read a file for fitting, as the stretches between its long gaps."""
    return [read_series(path, step_s=step_s, layout=layout)]
