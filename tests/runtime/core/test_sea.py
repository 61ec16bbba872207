"""The estimate of the sea's RMS speed."""

import math

import pytest

from swellsmooth_runtime.core.control.sea import SeaEstimator, SeaState

ESTIMATOR = SeaEstimator(initial_rad_s=0.25, least_rad_s=0.04)


def start():
    ESTIMATOR.reset(sea := SeaState())
    return sea


def after(sea, rms_rad_s, duration_s):
    """The estimate after a regular swell of 8 s."""
    for tick in range(10 * duration_s):
        ESTIMATOR.add(sea, 2 * (rms_rad_s * math.sin(math.pi * tick / 40)) ** 2, 0.1)
    return sea


def rms(sea):
    return math.sqrt(sea.mean_square)


@pytest.mark.parametrize("true_rad_s", [0.05, 0.25, 0.8])
def test_it_nears_another_sea_in_minutes_and_then_settles(true_rad_s):
    early = after(start(), true_rad_s, 900)
    assert 0.6 < rms(early) / true_rad_s < 1.6
    assert rms(after(early, true_rad_s, 7200)) == pytest.approx(true_rad_s, rel=0.02)


def test_a_wave_group_hardly_moves_it():
    settled = after(start(), 0.25, 3600)
    assert rms(after(settled, 0.5, 40)) == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("spike", [50.0, -1e200, math.inf])
def test_a_spike_does_not_poison_it(spike):
    ESTIMATOR.add(sea := start(), spike * spike, 0.1)
    assert rms(sea) == pytest.approx(0.25, rel=1e-3)


def test_it_climbs_out_of_a_long_flat_calm():
    calm = after(start(), 0, 20_000)
    assert rms(calm) < 1e-6
    assert rms(after(calm, 0.25, 600)) > 0.15
