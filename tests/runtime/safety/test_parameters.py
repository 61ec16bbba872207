"""The bounds that the checks go by, worked out by hand for the paper's plant."""

import math
from array import array
from dataclasses import astuple, replace

import pytest

from _plant import PLANT, WAVES, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.parameters import make_parameters, ticks_in


@pytest.mark.parametrize(
    ("seconds", "step_s", "ticks"),
    [
        (0.0, 0.1, 0),
        (0.19, 0.1, 1),
        (0.3, 0.1, 3),  # In floats, 0.3 / 0.1 is just under 3.
        (1.5, 0.02, 75),
        (-1.0, 0.1, 0),
        (math.nan, 0.1, 0),
        (math.inf, 0.1, 1_000_000_000),
    ],
)
def test_a_time_is_counted_in_whole_ticks_that_fit_32_bits(seconds, step_s, ticks):
    assert ticks_in(seconds, step_s) == ticks


def test_the_parameters_carry_what_they_were_made_for():
    params = parameters()
    assert (params.plant, params.waves, params.reads_speed) == (PLANT, WAVES, True)
    assert not parameters(reads_speed=False).reads_speed


def test_one_tick_bounds_the_change_of_phase_charge_and_speed():
    params = parameters()
    assert params.turn_rad == pytest.approx(0.09)
    assert params.tick_j == pytest.approx(110e3)
    assert params.tick_rad_s == pytest.approx(0.18)  # 8 times the RMS change of 0.0225 rad/s.


@pytest.mark.parametrize(("step_s", "change_w"), [(0.02, 440e3), (0.1, 792e3), (0.5, 3960e3)])
def test_production_may_change_by_40_per_cent_in_a_tick_or_more_in_a_long_one(step_s, change_w):
    assert parameters(Plant(step_s=step_s)).tick_w == pytest.approx(change_w)


def test_evidence_takes_1_per_cent_of_the_rating_or_1_5_per_cent_of_the_capacity():
    assert (parameters().floor_w, parameters().visible_j) == pytest.approx((11e3, 150e3))


def test_a_charge_may_read_5_per_cent_beyond_either_end():
    assert parameters().e_sto_range_j == (-0.5e6, 10.5e6)


def test_production_may_read_from_minus_the_rating_to_twice_the_rating():
    assert parameters().p_prod_range_w == (-1.1e6, 2.2e6)


def test_the_ranges_are_the_same_in_single_precision():
    params = parameters(Plant(p_max_w=1e6 / 3, e_rated_j=1e7 / 7))
    bounds = [*params.e_sto_range_j, *params.p_prod_range_w]
    assert list(array("f", bounds)) == bounds


def test_a_charge_is_noisy_above_2_per_cent_of_the_capacity_plus_a_tick_at_the_rating():
    assert parameters().noisy_j == pytest.approx(200e3 + 110e3)


@pytest.mark.parametrize(
    ("gate", "outlier", "jump"),
    [
        ("charge_bounds", 20e3 + 11e3, 400e3 + 220e3),  # For the sensor, and for a tick's flow.
        ("speed_bounds", 0.00675, 0.125),
        ("production_bounds", 22e3, 330e3),
        ("lone_bounds", 220e3, math.inf),  # With no speed, no leap is sure to be false.
        ("lone_inverter_bounds", 44e3, math.inf),
    ],
)
def test_each_signal_has_its_bounds_for_an_outlier_and_for_a_jump(gate, outlier, jump):
    assert astuple(getattr(parameters(), gate)) == pytest.approx((outlier, jump))


@pytest.mark.parametrize(
    ("step_s", "period_s", "reads_speed", "ticks"),
    [
        (0.1, 14.0, True, 10),
        (0.02, 2.8, True, 10),
        (0.1, 2.8, True, 3),  # Never fewer.
        (0.1, 14.0, False, 5),
        (0.02, 2.8, False, 25),
    ],
)
def test_a_window_is_a_14th_of_a_wave_or_else_half_a_second(step_s, period_s, reads_speed, ticks):
    waves = replace(WAVES, omega_rad_s=math.tau / period_s)
    assert make_parameters(Plant(step_s=step_s), waves, reads_speed).window_ticks == ticks


@pytest.mark.parametrize(("step_s", "ticks"), [(0.02, 60), (0.1, 12), (1.0, 2)])
def test_a_register_may_keep_its_value_for_1_2_s_and_at_least_two_ticks(step_s, ticks):
    assert parameters(Plant(step_s=step_s)).refresh_ticks == ticks
