"""Fits the energy balance to the last few waves, by least squares with fading sums.

    ΔE_sto = gain·∫P_prod − weight·∫P_grid + lapse·∫(P_grid − what the converter might do instead)

On a sound plant the gain and the weight are near 1, and the lapse near 0. Each is known within a
margin, for noise and for unknown losses. All energies are in units of the capacity.
"""

from dataclasses import dataclass, field
from math import sqrt

from . import thresholds


@dataclass(slots=True)
class Products:
    """The fading sums of a term x, times each of p = ∫P_prod, g = ∫P_grid and itself."""

    xp: float = 0.0
    xg: float = 0.0
    xx: float = 0.0
    xr: float = 0.0  # And times the residual r = ΔE − (p − g).


@dataclass(slots=True)
class RegressionSums:
    entries: float = 0.0
    losses: float = 0.0  # The sum of the squares of what unknown losses could explain.
    pp: float = 0.0
    pg: float = 0.0
    gg: float = 0.0
    rp: float = 0.0
    rg: float = 0.0
    rr: float = 0.0
    own_law: Products = field(default_factory=Products)  # If the converter runs its own law,
    constant: Products = field(default_factory=Products)  # and if it holds one power.


@dataclass(slots=True)
class Fit:
    gain: float = 0.0
    gain_margin: float = 0.0
    weight: float = 0.0
    weight_margin: float = 0.0
    least_lapse: float = 0.0  # The larger of the two lapses, less its margin.


def add_entry(sums: RegressionSums, p: float, g: float, r: float, loss: float) -> None:
    kept = thresholds.BALANCE_KEPT
    sums.entries = kept * sums.entries + 1.0
    sums.losses = kept * sums.losses + loss * loss
    sums.pp = kept * sums.pp + p * p
    sums.pg = kept * sums.pg + p * g
    sums.gg = kept * sums.gg + g * g
    sums.rp = kept * sums.rp + r * p
    sums.rg = kept * sums.rg + r * g
    sums.rr = kept * sums.rr + r * r


def add_lapse(sums: Products, x: float, p: float, g: float, r: float) -> None:
    kept = thresholds.BALANCE_KEPT
    sums.xp = kept * sums.xp + x * p
    sums.xg = kept * sums.xg + x * g
    sums.xx = kept * sums.xx + x * x
    sums.xr = kept * sums.xr + x * r


def solve(sums: RegressionSums, fit: Fit) -> None:
    """The gain and the weight first; then each lapse, on what those leave."""
    ridge, unknown = thresholds.RIDGE * (sums.pp + sums.gg + sums.losses), sqrt(sums.losses)
    pp, pg, gg = sums.pp + ridge, sums.pg, sums.gg + ridge
    det = pp * gg - pg * pg
    by_p, by_g = (sums.rp * gg - sums.rg * pg) / det, (sums.rg * pp - sums.rp * pg) / det
    left = abs(sums.rr - by_p * sums.rp - by_g * sums.rg)
    error = thresholds.BALANCE_SIGMAS * sqrt(left / sums.entries) + unknown
    fit.gain, fit.gain_margin = 1.0 + by_p, error * sqrt(gg / det)
    fit.weight, fit.weight_margin = 1.0 - by_g, error * sqrt(pp / det)
    fit.least_lapse = 0.0
    for term in (sums.own_law, sums.constant):
        xp, xg = term.xp, term.xg
        xr = term.xr - (by_p * xp + by_g * xg)
        if xr > 0.0:
            xx = abs(term.xx - (xp * xp * gg - 2.0 * xp * xg * pg + xg * xg * pp) / det) + ridge
            noise = thresholds.BALANCE_SIGMAS * sqrt(abs(left - xr * xr / xx) / sums.entries)
            margin = (noise + thresholds.LAPSE_LOSSES * unknown) / sqrt(xx)
            fit.least_lapse = max(fit.least_lapse, xr / xx - margin)
