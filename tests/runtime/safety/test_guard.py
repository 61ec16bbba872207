"""The guard, held to hand-worked numbers and to the plant model, which shares none of its logic."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from _plant import BANK, NAN
from swellsmooth_hil.simulation.converter import Converter
from swellsmooth_runtime import Bank, Plant
from swellsmooth_runtime.core.safety.guard import Limits, guard, most_charge_w, most_discharge_w

PLANTS = [
    Plant(),
    Plant(p_sto_max_w=3e5, e_rated_j=1e6),
    Plant(p_max_w=1e4, p_sto_max_w=1e4, e_rated_j=5e4),
    Plant(e_rated_j=BANK.capacity_j, bank=BANK),
]
plants = st.sampled_from(PLANTS)
shares = st.floats(0, 1) | st.floats(0, 0.02) | st.floats(0.98, 1)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)
# 4 MJ. It is at 200 V with 1.5 MJ, and at 110 V with 105 kJ.
ROUND_BANK = Bank(capacitance_f=100, esr_ohm=0, v_min_v=100, v_max_v=300, current_max_a=1000)


@seeded
@given(plants, st.floats(), st.floats(), st.floats())
def test_any_floats_give_a_setpoint_in_range(plant, wanted_w, e_sto_j, p_prod_w):
    assert 0 <= guard(plant, Limits(), wanted_w, e_sto_j, p_prod_w) <= plant.p_max_w


@seeded
@given(plants, st.floats(), shares, shares)
def test_the_converter_never_has_to_correct_the_guard(plant, wanted_w, charge, production):
    converter = Converter(plant)
    converter.e_sto_j, p_prod_w = charge * plant.e_rated_j, production * plant.p_max_w
    converter.advance(p_prod_w, guard(plant, Limits(), wanted_w, converter.e_sto_j, p_prod_w))
    assert converter.limited_steps == 0


@seeded
@given(st.floats(), shares, shares)
def test_with_no_production_the_charge_is_safe_from_any(wanted_w, charge, production):
    converter = Converter(plant := Plant())
    converter.e_sto_j = charge * plant.e_rated_j
    p_grid_w = guard(plant, Limits(), wanted_w, converter.e_sto_j, NAN)
    converter.advance(production * plant.p_max_w, p_grid_w)
    assert converter.limited_steps == 0


@seeded
@given(plants, st.floats(), shares, shares, st.tuples(shares, shares, shares))
def test_it_respects_the_limits_that_the_site_reports(plant, wanted_w, charge, made, limits):
    converter, limits_w = Converter(plant), [share * plant.p_max_w for share in limits]
    converter.charge_limit_w, converter.discharge_limit_w, converter.export_limit_w = limits_w
    converter.e_sto_j, p_prod_w = charge * plant.e_rated_j, made * plant.p_max_w
    p_grid_w = guard(plant, Limits(*limits_w), wanted_w, converter.e_sto_j, p_prod_w)
    converter.advance(p_prod_w, p_grid_w)
    assert converter.limited_steps == 0


@pytest.mark.parametrize(
    ("wanted_w", "e_sto_j", "p_prod_w", "expected_w"),
    [
        (250e3, 5e5, 200e3, 250e3),
        (900e3, 5e5, 200e3, 500e3),  # The bank's rating.
        (0.0, 5e5, 800e3, 500e3),
        (400e3, 1e4, 200e3, 300e3),  # Nearly empty.
        (0.0, 1e6 - 1e4, 200e3, 100e3),  # Nearly full.
        (0.0, 1e6, 1.5e6, 1.1e6),  # The grid's limit comes first.
    ],
)
def test_it_moves_a_setpoint_no_further_than_it_must(wanted_w, e_sto_j, p_prod_w, expected_w):
    assert guard(PLANTS[1], Limits(), wanted_w, e_sto_j, p_prod_w) == pytest.approx(expected_w)


@pytest.mark.parametrize(
    ("limits", "wanted_w", "expected_w"),
    [
        (Limits(charge_w=100e3), 0.0, 400e3),
        (Limits(discharge_w=200e3), 1e6, 700e3),
        (Limits(charge_w=0.0, discharge_w=0.0), 1e6, 500e3),
        (Limits(export_w=600e3), 1e6, 600e3),
        (Limits(charge_w=0.0, export_w=300e3), 0.0, 300e3),  # The grid's limit comes first.
        (Limits(2e6, 2e6, 2e6), 0.0, 200e3),  # A limit above the rating does not raise it.
        (Limits(2e6, 2e6, 2e6), 1e6, 800e3),
    ],
)
def test_the_sites_limits_narrow_the_ratings(limits, wanted_w, expected_w):
    assert guard(PLANTS[1], limits, wanted_w, 5e5, 500e3) == pytest.approx(expected_w)


@pytest.mark.parametrize(("e_sto_j", "wanted_w"), [(-1e5, 1e6), (0, 1e6), (10e6, 0), (10.1e6, 0)])
def test_at_or_beyond_either_end_the_bank_rests(e_sto_j, wanted_w):
    assert guard(Plant(), Limits(), wanted_w, e_sto_j, 500e3) == 500e3


@pytest.mark.parametrize(
    ("e_rated_j", "e_sto_j", "wanted_w", "expected_w"),
    [
        (10e6, 5e6, 700e3, 700e3),
        (10e6, 30e3, 700e3, 300e3),  # Production may be zero,
        (10e6, 10e6 - 30e3, 0.0, 800e3),  # or at its rating.
        (
            100e3,
            50e3,
            900e3,
            900e3,
        ),  # No setpoint suits both in so small a bank, so none is forced.
    ],
)
def test_with_no_production_it_allows_for_none_and_for_the_rating(
    e_rated_j, e_sto_j, wanted_w, expected_w
):
    p_grid_w = guard(Plant(e_rated_j=e_rated_j), Limits(), wanted_w, e_sto_j, NAN)
    assert p_grid_w == pytest.approx(expected_w)


@pytest.mark.parametrize(("wanted_w", "expected_w"), [(-1, 0), (NAN, 0), (9e5, 9e5), (2e6, 1.1e6)])
def test_with_no_charge_only_the_grid_is_guarded(wanted_w, expected_w):
    assert guard(PLANTS[1], Limits(export_w=3e6), wanted_w, NAN, 200e3) == expected_w


@pytest.mark.parametrize(
    ("losses", "charge_w", "discharge_w"),
    [
        ({}, 200e3, 200e3),  # 200 V · 1000 A.
        ({"esr_ohm": 0.01}, 210e3, 190e3),  # R·I² is 10 kW.
        ({"esr_ohm": 0.01, "efficiency": 0.8}, 262.5e3, 152e3),
    ],
)
def test_the_current_limit_bounds_the_power_at_the_bus(losses, charge_w, discharge_w):
    plant = Plant(e_rated_j=4e6, bank=replace(ROUND_BANK, **losses))
    assert most_charge_w(plant, Limits(), 1.5e6) == pytest.approx(charge_w)
    assert most_discharge_w(plant, Limits(), 1.5e6) == pytest.approx(discharge_w)


def test_a_bank_gives_no_more_than_into_a_matched_load():
    plant = Plant(e_rated_j=4e6, bank=replace(ROUND_BANK, esr_ohm=0.125))
    assert most_discharge_w(plant, Limits(), 1.5e6) == pytest.approx(80e3)  # V²/(4·R), at 800 A.


@pytest.mark.parametrize(("e_sto_j", "expected_w"), [(105e3, 10.5e3 - 1.1e3), (0.0, 0.0)])
def test_a_bank_keeps_back_what_it_will_leak(e_sto_j, expected_w):
    plant = Plant(step_s=10.0, e_rated_j=4e6, bank=replace(ROUND_BANK, leakage_a=10.0))
    assert most_discharge_w(plant, Limits(), e_sto_j) == pytest.approx(expected_w)


def test_a_nearly_full_bank_takes_only_what_fits():
    plant = Plant(e_rated_j=4e6, bank=ROUND_BANK)
    assert most_charge_w(plant, Limits(), 4e6 - 5e3) == pytest.approx(50e3)
