"""What the bank shows of its real range. Levels and energies are shares of the rated capacity."""

import math

import pytest

from swellsmooth_runtime.core.safety.capacity import (
    CapacityEstimate,
    at_an_end,
    update_ceiling,
    update_gain,
)


def visit(level, sent, bank=None):
    """The bank rises to a level, stands there while it is sent each of `sent`, and falls."""
    bank = bank or CapacityEstimate()
    update_ceiling(bank, level - 0.1, level, 0.1)
    for each in sent:
        update_ceiling(bank, level, level, each)
    update_ceiling(bank, level, level - 0.1, -0.1)
    return bank


@pytest.mark.parametrize(
    ("level", "sent", "ceiling"),
    [
        (0.8, [0.03, 0.021], 0.8),
        (0.8, [0.03, 0.019], 1.0),
        (0.8, [0.03, -0.03, 0.021], 0.8),
        (0.8, [0.03, math.nan, 0.021], 0.8),
        (0.8, [0.0, -0.03], 1.0),
        (0.61, [0.1], 0.61),
        (0.59, [0.1], 1.0),
    ],
)
def test_a_level_above_60_per_cent_where_5_per_cent_goes_missing_is_the_ceiling(
    level, sent, ceiling
):
    assert visit(level, sent).ceiling == pytest.approx(ceiling, abs=1e-4)


@pytest.mark.parametrize(
    ("before", "now", "spill"),
    [
        (0.8, 0.811, 0.03),
        (0.8, 0.789, 0.03),
        (0.789, 0.8, 0.03),
        (0.787, 0.8, 0.01),
        (0.8, 0.787, 0.01),
        (0.8, 0.813, 0.0),
    ],
)
def test_charge_is_spilt_only_while_the_reading_stays_within_a_step_of_its_peak(before, now, spill):
    bank = CapacityEstimate(peak=0.8, spill=0.01)
    update_ceiling(bank, before, now, 0.02)
    assert bank.spill == pytest.approx(spill)


def test_spills_add_up_over_visits_until_they_show_a_ceiling():
    bank = visit(0.8, [0.03])
    assert bank.ceiling == 1.0
    visit(0.8, [0.03], bank)
    assert (bank.ceiling, bank.spill) == pytest.approx((0.8, 0.0), abs=1e-4)


@pytest.mark.parametrize(("now", "ceiling"), [(0.7, 0.8), (0.9, 0.9), (1.04, 1.0)])
def test_a_higher_reading_lifts_the_ceiling_but_not_past_the_rating(now, ceiling):
    bank = CapacityEstimate(peak=0.8, ceiling=0.8)
    update_ceiling(bank, 0.7, now, 0.0)
    assert bank.ceiling == ceiling


@pytest.mark.parametrize("now", [0.5, math.nan])
def test_the_peak_fades_by_a_thousandth_in_500_windows(now):
    bank = CapacityEstimate(peak=0.8)
    for _ in range(500):
        update_ceiling(bank, now, now, 0.0)
    assert bank.peak == pytest.approx(0.799)


def test_the_gain_is_the_mean_of_the_fits():
    bank, means = CapacityEstimate(), []
    for gain in (1.2, 1.0, 0.5):
        update_gain(bank, gain, 0.1)
        means.append(bank.gain)
    assert means == pytest.approx([1.2, 1.1, 0.9])


def test_a_new_fit_never_weighs_less_than_one_in_300():
    bank = CapacityEstimate()
    for gain in [1.0] * 400 + [1.3]:
        update_gain(bank, gain, 0.1)
    assert bank.gain == pytest.approx(1.001)


@pytest.mark.parametrize(
    ("gain", "margin", "used"),
    [(1.0, 0.24, True), (1.0, 0.25, False), (0.26, 0.1, True), (0.25, 0.1, False)],
)
def test_a_fit_counts_only_with_a_margin_under_a_quarter_and_a_gain_over_it(gain, margin, used):
    bank = CapacityEstimate()
    update_gain(bank, gain, margin)
    assert math.isnan(bank.gain) is not used


@pytest.mark.parametrize(
    ("peak", "before", "now", "full"),
    [
        (0.0, 0.5, 0.61, True),
        (0.0, 0.61, 0.5, True),
        (0.0, 0.6, 0.6, False),
        (0.9, 0.8, 0.877, True),
        (0.9, 0.8, 0.875, False),
        (0.9, 0.0, 0.0, False),
    ],
)
def test_a_bank_may_be_full_above_60_per_cent_and_within_two_steps_of_its_peak(
    peak, before, now, full
):
    assert at_an_end(CapacityEstimate(peak=peak), before, now, True) is full


@pytest.mark.parametrize(
    ("before", "now", "empty"),
    [(0.049, 0.2, True), (0.2, 0.049, True), (0.05, 0.05, False), (1.0, 1.0, False)],
)
def test_a_bank_may_be_empty_under_5_per_cent(before, now, empty):
    assert at_an_end(CapacityEstimate(), before, now, False) is empty
