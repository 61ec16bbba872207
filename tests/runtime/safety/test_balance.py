"""The energy balance, on a plant of 1 MW and 10 MJ, with an entry every half second."""

import math
from dataclasses import replace

import pytest

from _plant import NAN, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.balance import (
    Conditions,
    EnergyBalance,
    _judge,
    check_balance,
    reset_balance,
)
from swellsmooth_runtime.core.safety.capacity import CapacityEstimate
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.regression import Fit
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS = parameters(Plant(p_max_w=1e6))
INVERTER, TERMINAL = Wiring(bank_power=True), Wiring(terminal_voltage=True)
METERED = Conditions(Fault.NONE, commanded=True, rough=False, confirmed=False, noise_j=0.0)
ROUGH, CONFIRMED = replace(METERED, rough=True), replace(METERED, confirmed=True)
RELEASED, NAMED = replace(METERED, commanded=False), replace(METERED, fault=Fault.E_STO_SCALE)
SCALE, MISMATCH, LAPSED = Fault.E_STO_SCALE, Fault.P_PROD_MISMATCH, Fault.NOT_FOLLOWING


def enter(balance, prod_j, grid_j, e_sto_j, now=METERED, wiring=DIRECT):
    balance.prod_j += prod_j
    balance.grid_j += grid_j
    balance.span_s += 0.5
    return check_balance(PARAMS, wiring, balance, now, e_sto_j)


def waves(count, gain=1.0, weight=1.0, now=METERED, wiring=DIRECT, balance=None):
    """The outcome of each entry."""
    balance, outcomes = balance or EnergyBalance(start_j=4e6), []
    for n in range(count):
        prod_j, grid_j = 2e5 + 2e5 * math.sin(0.9 * n), 2e5 + 8e4 * math.sin(0.9 * n - 1.2)
        e_sto_j = balance.start_j + gain * prod_j - weight * grid_j
        outcomes.append(enter(balance, prod_j, grid_j, e_sto_j, now, wiring))
    return outcomes


def judged(outcomes):
    return [n for n, outcome in enumerate(outcomes, 1) if outcome != CANNOT_TEST]


def test_a_sound_plant_passes_on_its_ninth_entry_and_then_on_every_fourth():
    assert waves(21) == [CANNOT_TEST] * 5 + ([CANNOT_TEST] * 3 + [PASS]) * 4


def test_with_a_fault_set_every_entry_is_judged_and_the_fit_restarts_after_21():
    assert judged(waves(31, now=NAMED)) == [*range(9, 22), 30, 31]


@pytest.mark.parametrize(("score", "outcome"), [(0.0, CANNOT_TEST), (0.5, PASS)])
def test_while_the_charge_disagrees_with_the_flow_every_entry_is_judged(score, outcome):
    waves(9, balance=(balance := EnergyBalance(start_j=4e6)))
    balance.cusum.score = score
    assert enter(balance, 2e5, 2e5, balance.start_j) == outcome


@pytest.mark.parametrize(
    ("gain", "weight", "fault"),
    [(-1, -1, Fault.E_STO_REVERSED), (3, 3, SCALE), (0.1, 0.1, SCALE), (0.3, 1, MISMATCH)],
)
def test_a_wrong_sign_or_unit_is_named_within_14_entries(gain, weight, fault):
    assert fault in waves(14, gain, weight)


@pytest.mark.parametrize(
    ("told", "own_law", "held", "last"), [(1, 0, 0, PASS), (0, 1, 0, LAPSED), (0, 0, 1, LAPSED)]
)
def test_a_converter_that_runs_its_own_law_or_holds_one_power_is_named(told, own_law, held, last):
    balance = EnergyBalance(start_j=4e6)
    for n in range(29):
        prod_j, grid_j = 2e5 + 2e5 * math.sin(0.9 * n), 2e5 + 4e4 * math.sin(0.9 * n - 1.2)
        gone_j = told * grid_j + own_law * 0.05 * balance.start_j + held * 2e5
        outcome = enter(balance, prod_j, grid_j, balance.start_j + prod_j - gone_j)
    assert outcome == last


@pytest.mark.parametrize(("now", "gain"), [(METERED, 1.2), (ROUGH, 1.1)])
def test_the_capacity_goes_by_the_gain_or_by_the_weight_if_production_is_rough(now, gain):
    balance = EnergyBalance(start_j=4e6)
    waves(13, 1.2, 1.1, now, INVERTER, balance)
    assert balance.capacity.gain == pytest.approx(gain, abs=1e-3)


@pytest.mark.parametrize(("now", "known"), [(METERED, True), (ROUGH, False)])
def test_the_capacity_waits_for_the_margin_of_the_term_that_it_goes_by(now, known):
    balance = EnergyBalance(start_j=4e6)
    for prod_j in [2e5, -2e5] * 5:  # With no export, nothing shows the weight.
        enter(balance, prod_j, 0.0, balance.start_j + prod_j, now)
    assert math.isnan(balance.capacity.gain) is not known


def test_a_fit_that_fails_says_nothing_of_the_capacity():
    assert SCALE in waves(14, 2.0, 2.0, balance=(balance := EnergyBalance(start_j=4e6)))
    assert math.isnan(balance.capacity.gain)


def test_after_a_reset_the_fit_starts_over_and_only_the_capacity_is_kept():
    waves(9, 1.2, 1.2, balance=(balance := EnergyBalance(start_j=4e6)))
    balance.cusum.score = 1.0
    reset_balance(balance)
    assert (balance.cusum.score, balance.capacity.gain) == pytest.approx((0.0, 1.2), abs=1e-3)
    assert math.isnan(balance.implied_w)
    enter(balance, 0.0, 0.0, 3e6)
    assert judged(waves(10, balance=balance)) == [9]


@pytest.mark.parametrize(
    ("start_j", "sent_j", "end_j", "spill", "used"),
    [
        (7.9e6, 1e5, 7.7e6, 0.0, False),
        (7.7e6, 0.5, 7.9e6, 0.0, False),
        (7.9e6, -1e5, 7.8e6, 0.0, True),
        (7.9e6, 0.0, 7.9e6, 0.0, True),
        (7.9e6, -1e5, 7.8e6, 0.01, False),  # Charge has been spilt at this level.
        (7e6, -1e5, 6.9e6, 0.01, True),
        (0.55e6, -1e5, 0.45e6, 0.0, False),
        (0.45e6, 1e5, 0.55e6, 0.0, True),
        (NAN, 1e5, 5e6, 0.0, False),
        (5e6, NAN, 5e6, 0.0, False),
        (5e6, 1e5, NAN, 0.0, False),
    ],
)
def test_an_entry_is_left_out_if_a_term_is_unknown_or_the_bank_may_have_refused_it(
    start_j, sent_j, end_j, spill, used
):
    balance = EnergyBalance(start_j, capacity=CapacityEstimate(peak=0.8, spill=spill))
    enter(balance, 2e5 + sent_j, 2e5, end_j)
    assert balance.sums.entries == used
    assert (balance.prod_j, balance.grid_j, balance.span_s) == (0.0, 0.0, 0.0)


def test_an_entry_that_is_left_out_cannot_clear_a_fault():
    assert waves(9, now=NAMED, balance=(balance := EnergyBalance(start_j=4e6)))[-1] == PASS
    assert enter(balance, NAN, 2e5, 4e6, NAMED) == CANNOT_TEST


@pytest.mark.parametrize(
    ("now", "score"),
    [
        (METERED, 115 / 350),  # 40 % of 300 kJ less the floor, over 300 kJ and ten floors of 5 kJ,
        (replace(METERED, noise_j=15e3), 100 / 500),  # of 20 kJ,
        (ROUGH, 35 / 1150),  # and of 85 kJ, with a fifth of production.
        (RELEASED, 0.0),
        (NAMED, 0.0),
    ],
)
def test_under_control_a_flow_that_moves_no_charge_adds_to_the_score(now, score):
    balance = EnergyBalance(start_j=4e6)
    balance.cusum.score = 0.0 if score else 1.0
    enter(balance, 4e5, 1e5, 4e6, now)
    assert balance.cusum.score == pytest.approx(score, rel=1e-9)


@pytest.mark.parametrize(("score", "restarts"), [(0.26, False), (0.28, True), (0.61, False)])
def test_the_fit_restarts_as_the_score_rises_through_its_onset(score, restarts):
    waves(5, balance=(balance := EnergyBalance(start_j=4e6)))
    balance.cusum.score = score
    enter(balance, 4e5, 1e5, balance.start_j)  # It adds 0.329, and the onset is 0.6.
    assert (balance.sums.entries == 1.0) is restarts


@pytest.mark.parametrize("grid_j", [1e5, 7e5])
def test_unknown_losses_are_10_kw_and_3_per_cent_of_the_flow(grid_j):
    enter(balance := EnergyBalance(start_j=4e6), 4e5, grid_j, 4.4e6 - grid_j)
    assert math.sqrt(balance.sums.losses) * 10e6 == pytest.approx(14e3)


@pytest.mark.parametrize(
    ("wiring", "own_j", "held_j"), [(DIRECT, 45e3, -50e3), (INVERTER, 0, 0), (TERMINAL, 0, 0)]
)
def test_a_lapse_is_the_setpoint_less_what_the_converter_might_export(wiring, own_j, held_j):
    """Its own law exports 410 kW at 4.1 MJ, and the balance implies 600 kW, against our 500 kW."""
    enter(balance := EnergyBalance(start_j=4e6), 5e5, 2.5e5, 4.2e6, wiring=wiring)
    for term, x_j in ((balance.sums.own_law, own_j), (balance.sums.constant, held_j)):
        assert [term.xp, term.xg, term.xr] == pytest.approx(
            [x_j * y_j / 1e14 for y_j in (5e5, 2.5e5, -5e4)]
        )


def test_the_implied_export_is_a_mean_over_a_wave_of_14_entries():
    enter(balance := EnergyBalance(start_j=4e6, implied_w=3.2e5), 5e5, 2.5e5, 4.2e6)
    assert balance.implied_w == pytest.approx(3.4e5)


@pytest.mark.parametrize(
    ("now", "low", "high"), [(RELEASED, 0.55, 1.65), (replace(RELEASED, rough=True), 0.2, 2.4)]
)
def test_a_gain_is_wrong_outside_its_band_by_one_margin_or_by_two_if_rough(now, low, high):
    """The bands are 0.65 to 1.55, and 0.4 to 2.2. The margin is 0.1."""
    gains = (low - 0.01, low + 0.01, high - 0.01, high + 0.01)
    outcomes = [_judge(DIRECT, Fit(gain, 0.1, gain), now, 0.0) for gain in gains]
    assert outcomes == [SCALE, PASS, PASS, SCALE]


@pytest.mark.parametrize(
    ("now", "low", "high"), [(NAMED, 0.75, 1.45), (replace(NAMED, rough=True), 0.5, 2.1)]
)
def test_a_fault_clears_only_with_the_gain_inside_its_band_by_all_its_margin(now, low, high):
    gains = (low - 0.01, low + 0.01, high - 0.01, high + 0.01)
    outcomes = [_judge(DIRECT, Fit(gain, 0.1, gain), now, 0.0) for gain in gains]
    assert outcomes == [CANNOT_TEST, PASS, PASS, CANNOT_TEST]


@pytest.mark.parametrize(
    ("now", "gain", "weight", "outcome"),
    [
        (METERED, -0.66, -0.66, Fault.E_STO_REVERSED),
        (METERED, -0.64, -0.64, SCALE),
        (METERED, -0.66, 1.0, Fault.P_PROD_REVERSED),
        (METERED, -0.64, 1.0, MISMATCH),
        (METERED, 3.0, 2.1, SCALE),  # The weight is nearer to the gain,
        (METERED, 3.0, 1.9, MISMATCH),  # or to 1.
        (CONFIRMED, 3.0, 1.46, SCALE),  # Production that is confirmed is never blamed,
        (CONFIRMED, 3.0, 0.74, SCALE),
        (CONFIRMED, 3.0, 1.44, PASS),  # and nor is a charge whose weight is surely sound.
        (CONFIRMED, 3.0, 0.76, PASS),
    ],
)
def test_the_weight_shows_whether_a_wrong_gain_is_from_the_charge_or_production(
    now, gain, weight, outcome
):
    assert _judge(DIRECT, Fit(gain, 0.1, weight, 0.1), now, 0.0) == outcome


@pytest.mark.parametrize(
    ("wiring", "gain", "margin", "score", "outcome"),
    [
        (DIRECT, 1.0, 0.9, 1.49, PASS),
        (DIRECT, 1.0, 0.9, 1.51, LAPSED),
        (INVERTER, 1.0, 0.9, 1.51, LAPSED),
        (DIRECT, 0.6, 0.9, 1.49, PASS),
        (DIRECT, 0.6, 0.9, 1.51, SCALE),
        (DIRECT, 1.0, 1.1, 2.99, PASS),  # A margin over 1 needs the highest score,
        (DIRECT, 1.0, 1.1, 3.0, LAPSED),
        (TERMINAL, 1.0, 1.1, 3.0, PASS),  # which a terminal voltage can reach when it is sound.
    ],
)
def test_an_alarm_drops_the_margin_and_blames_the_converter_if_the_gain_is_sound(
    wiring, gain, margin, score, outcome
):
    assert _judge(wiring, Fit(gain, margin, gain), METERED, score) == outcome


@pytest.mark.parametrize(
    ("gain", "weight", "lapse", "outcome"),
    [
        (1.0, 0.29, 0.0, LAPSED),
        (1.0, 0.31, 0.0, PASS),
        (1.0, 2.09, 0.0, PASS),
        (1.0, 2.11, 0.0, LAPSED),
        (1.0, 1.0, 0.39, PASS),
        (0.76, 1.0, 0.41, LAPSED),
        (0.74, 1.0, 0.41, PASS),  # The gain may be what is wrong.
    ],
)
def test_a_stray_weight_or_a_lapse_blames_only_a_converter_that_is_told_to_hold_p_grid(
    gain, weight, lapse, outcome
):
    fit = Fit(gain, 0.1, weight, 0.1, lapse)
    assert _judge(DIRECT, fit, METERED, 0.0) == outcome
    for wiring, now in ((DIRECT, RELEASED), (INVERTER, METERED), (TERMINAL, METERED)):
        assert _judge(wiring, fit, now, 0.0) == PASS
