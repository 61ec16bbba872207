"""The plant model, and the loop that `simulate` closes around it."""

from dataclasses import replace

import numpy as np
import pytest

from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_hil.simulation.converter import Converter
from swellsmooth_runtime import Bank, Plant
from swellsmooth_runtime.core.control.policy import affine_policy

BANK = Bank(
    capacitance_f=55,
    esr_ohm=0.0189,
    v_min_v=360,
    v_max_v=720,
    current_max_a=2500,
    leakage_a=0.026,
    efficiency=0.98,
)
REAL = Plant(e_rated_j=BANK.capacity_j, bank=BANK)


@pytest.mark.parametrize(
    ("e_sto_j", "offered_w", "asked_w", "flows_w", "limited"),
    [
        (5e6, 300e3, 200e3, (300e3, 200e3, 100e3), 0),
        (5e6, 900e3, 2e6, (900e3, 1.1e6, -200e3), 1),
        (5e6, 900e3, 0.0, (900e3, 400e3, 500e3), 1),
        (1e3, 0.0, 400e3, (0.0, 10e3, -10e3), 1),
        (10e6, 1.3e6, 1.1e6, (1.1e6, 1.1e6, 0.0), 0),
    ],
)
def test_it_enforces_its_own_limits(e_sto_j, offered_w, asked_w, flows_w, limited):
    converter = Converter(Plant(p_sto_max_w=500e3))
    converter.e_sto_j = e_sto_j
    assert converter.advance(offered_w, asked_w)[:3] == pytest.approx(flows_w)
    assert converter.limited_steps == limited


def test_an_empty_bank_loses_what_ohms_law_says():
    converter = Converter(replace(REAL, bank=replace(BANK, efficiency=1, leakage_a=0)))
    converter.e_sto_j = 0.0
    *_, loss_w = converter.advance(360 * 1000 + 0.0189 * 1000**2, 0.0)
    assert (converter.e_sto_j, loss_w) == pytest.approx((360 * 1000 * 0.1, 0.0189 * 1000**2))


@pytest.mark.parametrize("plant", [Plant(), REAL])
@pytest.mark.parametrize("steady_w", [50e3, 230e3, 900e3])
def test_the_energy_balance_closes(sea, plant, steady_w):
    trace = simulate(affine_policy(plant, steady_w, steady_w), sea)
    stored_j = trace.e_final_j - trace.e_sto_j[0]
    kept_j = (trace.p_prod_w - trace.p_grid_w - trace.p_loss_w).sum() * plant.step_s
    assert abs(kept_j - stored_j) < 1e-9 * np.abs(trace.p_sto_w).sum() * plant.step_s
    assert (trace.p_loss_w.sum() > 0) == (plant is REAL)
    assert 0 <= trace.e_sto_j.min() <= trace.e_sto_j.max() <= plant.e_rated_j
    assert trace.limited_steps == 0


def test_a_delayed_setpoint_arrives_that_much_later(sea, sloped):
    prompt, late = (simulate(sloped, sea.head(50), delay_steps=n) for n in (0, 2))
    assert list(late.mode[:3]) == [0, 0, 1]
    assert late.p_grid_w[2] == prompt.p_grid_w[0]


@pytest.mark.parametrize(
    ("e_sto_j", "flows_w"), [(5e6, (-50e3, 100e3, -150e3)), (2e3, (-50e3, -30e3, -20e3))]
)
def test_a_motoring_machine_draws_on_the_bank_and_then_on_the_grid(e_sto_j, flows_w):
    converter = Converter(Plant())
    converter.e_sto_j = e_sto_j
    assert converter.advance(-50e3, 100e3)[:3] == pytest.approx(flows_w)
    assert converter.curtailed_j == 0
