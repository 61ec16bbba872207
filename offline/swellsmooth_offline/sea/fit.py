"""Fits the speed model to records. It has no mean term: a wave moves the PTO both ways alike."""

import logging
import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swellsmooth_offline.sea.acf_match import match_acf
from swellsmooth_offline.sea.autoregression import coefficients_of, innovation_share, partials_of
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Floats, Series
from swellsmooth_offline.series.period import time_scale, wave_period_s
from swellsmooth_runtime import InputError

METHODS = ("acf", "cmle")
HORIZON_S = 15.0  # The paper's: about as far ahead as a bank of ten seconds' rated power looks.
MAX_ORDER = 12
MAX_LAGS = 20_000
FEW_WAVES = 30

log = logging.getLogger("swellsmooth")


def fit_model(
    series_list: Series | Sequence[Series],
    *,
    method: str = "acf",
    order: int = 2,
    horizon_s: float | None = None,
) -> SpeedModel:
    """Fit one AR(`order`) model to all the series. No lag reaches from one series into another.

    "cmle", conditional maximum likelihood, best predicts one step ahead, and gives standard
    errors. "acf" best follows the autocorrelation up to `horizon_s`, and keeps the data's
    variance. A sea is not truly AR(2), so the two differ, and "acf" makes the better policy.
    The horizon is by default 15 s, and less for a scale model.
    """
    records = [series_list] if isinstance(series_list, Series) else list(series_list)
    horizon_s = usual_horizon_s(records) if horizon_s is None else horizon_s
    lags = _check_request(records, method, order, horizon_s)
    _check_speeds(records, lags)
    return _estimate(records, method, order, lags)


def usual_horizon_s(records: Sequence[Series]) -> float:
    """The paper's horizon, scaled down for a tank, where it would span ten waves: too many."""
    moving = [
        series for series in records if series.swings and np.isfinite(series.speed_rad_s).all()
    ]
    scale = time_scale(wave_period_s(moving), moving[0].step_s) if moving else 1.0
    return float(f"{scale * HORIZON_S:.2g}")


def other_fit(records: list[Series], model: SpeedModel, horizon_s: float) -> SpeedModel | None:
    """The other method's fit to the records that gave `model`, if it is stationary."""
    (method,) = set(METHODS) - {model.method}
    try:
        return _estimate(records, method, len(model.phi), round(horizon_s / model.step_s))
    except InputError:
        log.warning(f"{_names(records)}: the {method} method gives no stationary model to compare.")
        return None


def _estimate(records: list[Series], method: str, order: int, lags: int) -> SpeedModel:
    phi_se = None
    if method == "cmle":
        phi, sigma, phi_se = _least_squares(records, order)
    else:
        covariance = autocovariance(records, lags)
        partials = match_acf(covariance / covariance[0], order)
        phi = coefficients_of(partials)
        sigma = math.sqrt(covariance[0] * innovation_share(partials))
    if not (np.all(np.abs(partials_of(phi)) < 1) and sigma > 0):
        remedy = "Use --method acf" if method == "cmle" else "Fit a lower order"
        raise InputError(
            f"{_names(records)}: the fitted model, phi = {np.round(phi, 6).tolist()}, is not "
            f"stationary, as when the speed grows, drifts or is one pure tone. {remedy}, or "
            "give a record of a steady, irregular sea."
        )
    digests = tuple(dict.fromkeys(series.sha256 for series in records if series.sha256))
    return SpeedModel(tuple(phi), sigma, records[0].step_s, method, digests, phi_se)


def autocovariance(series_list: Sequence[Series], lags: int) -> Floats:
    """The biased estimate about zero, at 0 … `lags` steps, pooled over the series."""
    sums = np.zeros(lags + 1)
    for series in series_list:
        speed = series.speed_rad_s
        for lag in range(min(lags + 1, len(speed))):
            sums[lag] += np.einsum("i,i", speed[lag:], speed[: len(speed) - lag])
    return sums / sum(map(len, series_list))


def _least_squares(records: list[Series], order: int) -> tuple[Floats, float, tuple[float, ...]]:
    """φ, σ and the standard errors of φ, by regressing each speed on those before it."""
    windows = np.concatenate(
        [sliding_window_view(s.speed_rad_s, order + 1) for s in records if len(s) > order]
    )
    past, present = windows[:, -2::-1], windows[:, -1]
    phi = np.linalg.lstsq(past, present)[0].astype(np.float64)
    sigma = math.sqrt(np.mean((present - past @ phi) ** 2))
    errors = sigma * np.sqrt(np.abs(np.diag(np.linalg.pinv(past.T @ past))))
    return phi, sigma, tuple(errors.tolist())


def _check_request(records: list[Series], method: str, order: int, horizon_s: float) -> int:
    """Returns the horizon in steps."""
    if not records:
        raise InputError("there is no series to fit. Give at least one.")
    if method not in METHODS:
        raise InputError(f"the method {method!r} is unknown. Use {' or '.join(METHODS)}.")
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order is {order}. Give one from 1 to {MAX_ORDER}.")
    step_s = records[0].step_s
    if any(not math.isclose(series.step_s, step_s, rel_tol=1e-6) for series in records):
        raise InputError(f"{_names(records)}: the steps differ. Read them all at one step.")
    if not order + 0.5 < horizon_s / step_s <= MAX_LAGS:
        raise InputError(
            f"the horizon is {horizon_s:g} s. At a step of {step_s:g} s, give a --horizon from "
            f"{(order + 1) * step_s:g} to {MAX_LAGS * step_s:g} s."
        )
    return round(horizon_s / step_s)


def _check_speeds(records: list[Series], lags: int) -> None:
    """Raise InputError if the speeds are not those of waves, and warn if they are doubtful."""
    names, step_s, unit = _names(records), records[0].step_s, records[0].speed_unit
    speed = np.concatenate([series.speed_rad_s for series in records])
    if (longest := max(map(len, records))) < 2 * lags:
        raise InputError(
            f"{names}: too short to fit: the longest unbroken stretch is {longest * step_s:g} s "
            f"({longest} samples), and the fit needs {2 * lags * step_s:g} s, twice its horizon. "
            "Give a longer record; a hundred waves or more is best."
        )
    if not np.isfinite(speed).all():
        raise InputError(f"{names}: some speeds are not finite. Split the record around them.")
    mean, std = speed.mean(), speed.std()
    if std <= 1e-9 * abs(mean):
        raise InputError(
            f"{names}: the speed is constant, at {mean:g} {unit}, so there are no waves to fit. "
            "Check the sensor, or name another column with --column."
        )
    offset = f"{names}: the speed has a mean of {mean:.3g} {unit} and a deviation of {std:.3g}"
    if abs(mean) > std:
        raise InputError(
            f"{offset}. The model is of a PTO that swings both ways about zero, and cannot "
            "describe a turbine that turns one way. Give the signed speed of the swinging part "
            "with --column, or take away the sensor's offset. For a turbine, solve from power "
            "alone: name its --power-column."
        )
    if abs(mean) > std / 4:
        log.warning(f"{offset}. The model has no mean: check the sensor for an offset.")
    if (waves := np.count_nonzero(np.diff(speed > mean)) // 2) < FEW_WAVES:
        log.warning(f"{names}: the record holds only {waves} waves, so the fit is a rough one.")


def _names(records: list[Series]) -> str:
    return ", ".join(dict.fromkeys(series.name for series in records))
