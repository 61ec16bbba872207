"""The fit of the energy balance, held to closed forms and to numpy's least squares."""

import math

import numpy as np
import pytest

from swellsmooth_runtime.core.safety.regression import (
    Fit,
    RegressionSums,
    add_entry,
    add_lapse,
    solve,
)

WINDOWS = np.arange(30)
PROD = 0.6 * np.sin(0.45 * WINDOWS) ** 2
GRID = 0.3 + 0.1 * np.sin(0.2 * WINDOWS)
OWN = 0.1 * np.cos(0.3 * WINDOWS) + 0.2 * PROD  # P_grid less the converter's own law,
HELD = 0.1 * np.sin(0.7 * WINDOWS) - 0.3 * GRID  # and less one that it might hold.
NOISE = 0.01 * np.sin(WINDOWS**2)


def fitted(moved, loss=0.0, prod=PROD, grid=GRID):
    sums, fit = RegressionSums(), Fit(least_lapse=9.0)
    for p, g, r, own, held in np.array([prod, grid, moved - prod + grid, OWN, HELD]).T.tolist():
        add_entry(sums, p, g, r, loss)
        add_lapse(sums.own_law, own, p, g, r)
        add_lapse(sums.constant, held, p, g, r)
    solve(sums, fit)
    return fit


def by_numpy(moved, loss, *lapse):
    """Each term's value, its standard error, and how far the unknown losses could move it.

    A row weighs 0.96 of the next. One more row for each term draws it to its sound value.
    """
    weights = 0.96 ** WINDOWS[::-1]
    sound = np.array([1.0, 1.0, 0.0][: 2 + len(lapse)])
    ridge = math.sqrt(1e-5 * weights @ (PROD**2 + GRID**2 + loss**2))
    terms = np.array([PROD, -GRID, *lapse]) * weights**0.5
    rows = np.vstack([terms.T, ridge * np.eye(len(sound))])
    wanted = [*(moved * weights**0.5), *(ridge * sound)]
    values, (squares,), *_ = np.linalg.lstsq(rows, wanted, rcond=None)
    reach = np.linalg.norm(np.linalg.pinv(rows), axis=1)
    return values, reach * math.sqrt(squares / weights.sum()), reach * loss * weights.sum() ** 0.5


@pytest.mark.parametrize(("gain", "weight"), [(1.0, 1.0), (-1.0, -1.0), (0.5, 1.0), (1.0, 3.0)])
def test_exact_data_give_back_their_gain_and_weight(gain, weight):
    fit = fitted(gain * PROD - weight * GRID)
    assert (fit.gain, fit.weight) == pytest.approx((gain, weight), abs=1e-3)
    assert fit.least_lapse == 0.0


@pytest.mark.parametrize("loss", [0.0, 0.02, 0.5])
def test_the_fit_is_least_squares_with_margins_of_four_standard_errors_plus_the_losses(loss):
    moved = 0.7 * PROD - 1.4 * GRID + NOISE
    fit, (values, errors, by_losses) = fitted(moved, loss), by_numpy(moved, loss)
    assert [fit.gain, fit.weight] == pytest.approx(values, rel=1e-9)
    assert [fit.gain_margin, fit.weight_margin] == pytest.approx(4 * errors + by_losses, rel=1e-8)


@pytest.mark.parametrize("loss", [0.0, 0.02])
@pytest.mark.parametrize("term", [OWN, HELD], ids=["own law", "constant"])
def test_a_lapse_is_a_third_term_less_four_standard_errors_and_a_share_of_the_losses(term, loss):
    moved = 0.7 * PROD - 1.4 * GRID + 0.8 * term + NOISE
    values, errors, by_losses = by_numpy(moved, loss, term)
    least = values[2] - 4 * errors[2] - 0.4 * by_losses[2]
    assert 0.5 < least < 0.8
    assert fitted(moved, loss).least_lapse == pytest.approx(least, rel=1e-8)


def test_of_two_lapses_the_larger_is_given():
    moved = PROD - GRID + OWN + HELD
    fits = [by_numpy(moved, 0.0, term) for term in (OWN, HELD)]
    least = [values[2] - 4 * errors[2] for values, errors, _ in fits]
    assert min(least) > 0.0
    assert fitted(moved).least_lapse == pytest.approx(max(least), rel=1e-8)


@pytest.mark.parametrize("added", [-OWN - HELD, NOISE], ids=["negative", "noise"])
def test_a_lapse_that_is_negative_or_within_its_margin_is_none(added):
    assert fitted(PROD - GRID + added).least_lapse == 0.0


def test_while_production_equals_p_grid_the_fit_is_defined_but_shows_nothing():
    fit = fitted(0.0 * GRID, loss=0.01, prod=GRID)
    assert (fit.gain, fit.weight) == (1.0, 1.0)
    assert min(fit.gain_margin, fit.weight_margin) > 2.0


def test_with_no_flow_at_all_the_losses_keep_the_fit_defined():
    fit = fitted(0.0 * GRID, loss=0.01, prod=0.0 * GRID, grid=0.0 * GRID)
    assert (fit.gain, fit.gain_margin) == pytest.approx((1.0, 316.23), rel=1e-4)  # 1/√(10⁻⁵)
