"""Finds the AR(p) process whose autocorrelation is nearest, in least squares, to a given one.

The misfit has a local minimum for each way of lining up two oscillations, so a local search can end
in the wrong one. A scan over frequency and damping gives the starting points.
"""

import numpy as np

from swellsmooth_offline.sea.autoregression import autocorrelation, partials_of
from swellsmooth_offline.series import Floats

# The search runs over artanh κ, where every point is stationary. Beyond this, κ rounds to ±1.
MAX_ARTANH = 12.0
DIFFERENCE_STEP = 1e-5
MAX_STEPS = 200
DAMPINGS = 10.0 ** np.arange(-12, 3)


def match_acf(target: Floats, order: int) -> Floats:
    """The partial autocorrelations of the best process. `target` is ρ(0) … ρ(lags).

    Each order above 2 starts from the one below, so it fits at least as well.
    """
    scanned = _scan_second_order(target) if order > 1 else [_scan_first_order(target)]
    found = [_levenberg_marquardt(start, target) for start in scanned]
    point = _best_fit(np.array(found), target)
    while len(point) < order:
        starts = [np.append(point, np.arctanh(last)) for last in (0.0, -0.9, 0.9)]
        point = _best_fit(
            np.array([_levenberg_marquardt(start, target) for start in starts]), target
        )
    return np.tanh(point)


def _scan_first_order(target: Floats) -> Floats:
    return _best_fit(np.linspace(-MAX_ARTANH, MAX_ARTANH, 200)[:, None], target)


def _scan_second_order(target: Floats) -> list[Floats]:
    """The best point of a grid of real roots, and of grids of slow and fast oscillations."""
    lags = len(target) - 1
    radius = np.exp(-np.geomspace(0.03 / lags, 2, 10))[:, None]
    strongest = np.argmax(np.fft.rfft(target, 32 * lags).real) * np.pi / (16 * lags)
    bands = [*np.split(np.geomspace(0.3 / lags, np.pi, 180), 3), np.array([strongest])]
    grids = [(2 * radius * np.cos(angle), -(radius**2)) for angle in bands]
    root = np.concatenate([radius, -radius])
    grids.append((root + root.T, -root * root.T))
    return [_best_fit(_points(*grid), target) for grid in grids]


def _points(phi1: Floats, phi2: Floats) -> Floats:
    phi = np.stack(np.broadcast_arrays(phi1, phi2), axis=-1).reshape(-1, 2)
    return np.arctanh(np.clip(partials_of(phi), -np.tanh(MAX_ARTANH), np.tanh(MAX_ARTANH)))


def _levenberg_marquardt(point: Floats, target: Floats) -> Floats:
    """Levenberg–Marquardt, trying every damping at once.

    Importing scipy.optimize for this would take several times as long as the whole fit.
    """
    identity = np.eye(len(point))
    for _ in range(MAX_STEPS):
        error = _errors(point, target)
        forward, backward = (
            _errors(point + h * identity, target) for h in (DIFFERENCE_STEP, -DIFFERENCE_STEP)
        )
        jacobian = (forward - backward) / (2 * DIFFERENCE_STEP)
        curvature = jacobian @ jacobian.T
        damped = curvature + DAMPINGS[:, None, None] * (1e-9 + curvature.trace()) * identity
        trials = np.clip(point - np.linalg.solve(damped, jacobian @ error), -MAX_ARTANH, MAX_ARTANH)
        best = _best_fit(trials, target)
        if not np.sum(_errors(best, target) ** 2) < (1 - 1e-10) * (error @ error):
            break
        point = best
    return point


def _best_fit(points: Floats, target: Floats) -> Floats:
    misfits = np.sum(_errors(points, target) ** 2, axis=-1)
    nearest: Floats = points[np.argmin(np.nan_to_num(misfits, nan=np.inf))]
    return nearest


def _errors(points: Floats, target: Floats) -> Floats:
    return autocorrelation(np.tanh(points), len(target) - 1) - target
