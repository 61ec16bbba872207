"""The guard, held to the plant model, which shares none of its logic."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swellsmooth_hil.simulation.converter import Converter
from swellsmooth_runtime import Bank, Plant
from swellsmooth_runtime.core.safety.guard import Limits, guard

BANK = Bank(
    capacitance_f=55,
    esr_ohm=0.0189,
    v_min_v=360,
    v_max_v=720,
    current_max_a=2000,
    leakage_a=0.03,
    efficiency=0.97,
)
PLANTS = [
    Plant(),
    Plant(p_sto_max_w=3e5, e_rated_j=1e6),
    Plant(p_max_w=1e4, p_sto_max_w=1e4, e_rated_j=5e4),
    Plant(e_rated_j=BANK.capacity_j, bank=BANK),
]
plants = st.sampled_from(PLANTS)
shares = st.floats(0, 1) | st.floats(0, 0.02) | st.floats(0.98, 1)


@given(plants, st.floats(), st.floats(), st.floats())
def test_any_floats_give_a_setpoint_in_range(plant, wanted_w, e_sto_j, p_prod_w):
    assert 0 <= guard(plant, Limits(), wanted_w, e_sto_j, p_prod_w) <= plant.p_max_w


@given(plants, st.floats(), shares, shares)
def test_the_converter_never_has_to_correct_the_guard(plant, wanted_w, charge, production):
    converter = Converter(plant)
    converter.e_sto_j, p_prod_w = charge * plant.e_rated_j, production * plant.p_max_w
    converter.advance(p_prod_w, guard(plant, Limits(), wanted_w, converter.e_sto_j, p_prod_w))
    assert converter.limited_steps == 0


@given(st.floats(), shares, shares)
def test_with_no_production_the_charge_is_safe_from_any(wanted_w, charge, production):
    converter = Converter(plant := Plant())
    converter.e_sto_j = charge * plant.e_rated_j
    p_grid_w = guard(plant, Limits(), wanted_w, converter.e_sto_j, math.nan)
    converter.advance(production * plant.p_max_w, p_grid_w)
    assert converter.limited_steps == 0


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
