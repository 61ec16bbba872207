"""Settles which sign of a recorded power means production."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swellsmooth_offline.series.record import Series
from swellsmooth_offline.series.samples.clock import sampled_quantile
from swellsmooth_runtime.formats.files import StrPath

# Among several files, one with under this share of the others' power may be motoring in a calm.
CALM = 0.2

log = logging.getLogger("swellsmooth")


def with_production_positive(
    paths: Sequence[StrPath], files: list[list[Series]]
) -> list[list[Series]]:
    """The files, with production positive. A drive counts it as negative, as a motor's power."""
    levels_w = [_level_w(stretches) for stretches in files]
    overall_w = sum(levels_w) / max(sum(map(bool, levels_w)), 1)
    for path, stretches, own_w in zip(paths, files, levels_w, strict=True):
        if own_w and (own_w if abs(own_w) > CALM * abs(overall_w) else overall_w) < 0:
            log.warning(
                f"{path}: the production is negative on the whole, so its sign is reversed. "
                "To keep it, give --power-scale."
            )
            stretches[:] = [
                replace(s, p_prod_w=0 - s.p_prod_w) for s in stretches if s.p_prod_w is not None
            ]
    return files


def _level_w(stretches: list[Series]) -> float:
    """The mean production, with its largest values cut down so that no stray one decides."""
    p_prod_w = np.concatenate([[0], *(s.p_prod_w for s in stretches if s.p_prod_w is not None)])
    if not p_prod_w.any():
        return 0.0
    most_w = sampled_quantile(np.abs(p_prod_w[p_prod_w != 0]), 0.9)
    return float(p_prod_w.clip(-most_w, most_w).mean())
