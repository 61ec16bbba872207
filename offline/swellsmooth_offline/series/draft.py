"""Drafts a plant from its record: the rating, the PTO law, a bank and a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swellsmooth_offline.series.period import wave_period_s
from swellsmooth_offline.series.record import Floats, Series, pto_power_w
from swellsmooth_offline.series.samples.clock import BRIDGED_STEPS
from swellsmooth_offline.series.suitability import PAPER, unsuited
from swellsmooth_runtime import InputError, Plant

PEAK = 0.9999  # The quantile that stands for the peak, so that no stray sample does.
BANK_WAVES = 1.3  # At rated power. The paper's bank has this proportion.
STEPS_S = (0.1, 0.05, 0.02, 0.01)
WAVE_STEPS = 50  # At least, where one of STEPS_S gives that many.
KNEES = 200
# A limit on torque must take away this share of the misfit, or it is only fitting noise.
KNEE_GAIN = 0.1
FITTED_SAMPLES = 200_000


@dataclass(frozen=True, kw_only=True)
class Law:
    """Where the plant's PTO law came from: "fitted", "given", "rating" or "paper".

    A fitted law explains the share `explained` of production's variance.
    """

    source: str
    explained: float | None = None
    limited: bool = False  # Whether the record shows a limit on the torque.


@dataclass(frozen=True, kw_only=True)
class Draft:
    """`law` is None for a machine whose policies will read power alone."""

    plant: Plant
    law: Law | None
    peak_w: float
    mean_w: float
    period_s: float


def draft_plant(
    records: Sequence[Series], *, rating_w: float | None = None, damping: float | None = None
) -> Draft:
    """`rating_w` and `damping` are what the user knows. A record of speed alone needs one."""
    name, period_s = records[0].name, wave_period_s(records)
    if period_s is None:
        raise InputError(f"{name}: the record shows no waves. Give one of the machine at work.")
    recorded = [series for series in records if series.p_prod_w is not None]
    law: Law | None = None
    if recorded:
        p_prod_w = np.concatenate([series.production_w(PAPER) for series in recorded])
        plant = _rated(name, rating_w, p_prod_w)
        if all(series.has_speed for series in recorded) and any(s.swings for s in recorded):
            speed = np.abs(np.concatenate([series.speed_rad_s for series in recorded]))
            plant, law = _fit_law(plant, speed, p_prod_w, damping)
    else:
        plant, law = _assume_law(records, rating_w, damping)
        p_prod_w = np.concatenate([series.production_w(plant) for series in records])
    step_s = next((s for s in STEPS_S if period_s >= WAVE_STEPS * s), STEPS_S[-1])
    step_s = max(step_s, _rounded_up(records[0].step_s / BRIDGED_STEPS, 1))
    e_rated_j = float(f"{plant.p_max_w * max(BANK_WAVES * period_s, 10 * step_s):.2g}")
    return Draft(
        plant=replace(plant, step_s=step_s, e_rated_j=e_rated_j),
        law=law,
        peak_w=float(np.quantile(p_prod_w, PEAK)),
        mean_w=float(p_prod_w.mean()),
        period_s=period_s,
    )


def _rated(name: str, rating_w: float | None, p_prod_w: Floats) -> Plant:
    peak_w = float(np.quantile(p_prod_w, PEAK))
    if not peak_w > 1e-6:
        raise InputError(f"{name}: the machine produces nothing here. Check --power-column.")
    rating_w = rating_w or _rounded_up(peak_w, 2)
    return Plant(p_max_w=rating_w, p_sto_max_w=rating_w)


def _fit_law(
    plant: Plant, speed: Floats, p_prod_w: Floats, damping: float | None
) -> tuple[Plant, Law | None]:
    """Least squares on P = b·min(Ω, k)·Ω. For each knee k, the damping b has a closed form."""
    some = slice(None, None, 1 + len(speed) // FITTED_SAMPLES)
    free = p_prod_w[some] < 0.98 * min(plant.p_max_w, p_prod_w.max())
    x, y = speed[some][free], p_prod_w[some][free]

    def fit(knee: float) -> tuple[float, float, float]:
        shape = np.minimum(x, knee) * x
        slope = damping or float(np.sum(shape * y) / np.sum(shape**2))
        return float(np.sum((y - slope * shape) ** 2)), slope, knee

    if not x.any():
        return plant, None
    plain = fit(speed.max())
    knees, apart = np.linspace(0, x.max(), KNEES + 1, retstep=True)
    kneed = min(map(fit, knees[1:]))
    kneed = min(map(fit, kneed[2] + apart * np.linspace(-0.9, 0.9, 19)))
    limited = kneed[0] < (1 - KNEE_GAIN) * plain[0] and kneed[2] < 0.98 * x.max()
    _, slope, knee = kneed if limited else plain
    if slope <= 0:
        return plant, None
    plant = _with_law(plant, slope, slope * knee if limited else None)
    misfit_w = p_prod_w - pto_power_w(plant, speed)
    explained = 1 - float(np.mean(misfit_w**2) / p_prod_w.var())
    return plant, Law(source="given" if damping else "fitted", explained=explained, limited=limited)


def _assume_law(
    records: Sequence[Series], rating_w: float | None, damping: float | None
) -> tuple[Plant, Law]:
    """The PTO law for a record of speed alone, from the damping or the rating that is given."""
    name = records[0].name
    speed = np.abs(np.concatenate([series.speed_rad_s for series in records]))
    if damping:
        plant = _rated(name, rating_w, damping * speed**2)
        return _with_law(plant, damping, None), Law(source="given")
    if rating_w:
        plant = Plant(p_max_w=rating_w, p_sto_max_w=rating_w)
        slope = rating_w / (float(np.quantile(speed, PEAK)) or speed.max()) ** 2
        return _with_law(plant, slope, None), Law(source="rating")
    if unsuited(records, PAPER, reads_speed=True):
        raise InputError(
            f"{name}: a speed alone does not show the machine's power. Name its power, torque or "
            "force with --power-column; or give --damping or --rating."
        )
    return PAPER, Law(source="paper", limited=True)


def _with_law(plant: Plant, damping: float, torque_max: float | None) -> Plant:
    """With no `torque_max`, the limit is set so that the power limit is always reached first."""
    torque_max = torque_max or _rounded_up(math.sqrt(damping * plant.p_max_w), 2, slack=0)
    return replace(
        plant, damping_nm_s_rad=float(f"{damping:.3g}"), torque_max_nm=float(f"{torque_max:.3g}")
    )


def _rounded_up(value: float, digits: int, slack: float = 0.001) -> float:
    """Round up to `digits`. Up to `slack` above a round value is a logger's rounding: go down."""
    last = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.ceil(value * (1 - slack) / last) * last:.{digits + 1}g}")
