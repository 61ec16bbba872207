"""From a proposal to a setpoint. The plant has 1.1 MW and 10 MJ, and a tick is 0.1 s."""

import random
from math import inf, isnan

import pytest

from _plant import NAN, PLANT, parameters
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.detectors import InnovationGate
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.guard import Limits
from swellsmooth_runtime.core.safety.modes import Event
from swellsmooth_runtime.core.safety.output import actuate, toward_rest
from swellsmooth_runtime.core.safety.state import OutputState, SafetyState, ValidatedInputs
from swellsmooth_runtime.core.signals import DIRECT, Wiring

PARAMS = parameters()
INVERTER = Wiring(bank_power=True)
LATE_INVERTER = Wiring(bank_power=True, delay_s=0.1, lag_s=0.3)


def near(expected):
    return pytest.approx(expected, abs=1e-3, nan_ok=True)


def site(e_sto_j=5e6, p_prod_w=500e3, engaged=True, **last_output):
    """A tick with valid readings, and production from a meter."""
    inputs = ValidatedInputs(Event.VALID, e_sto_j=e_sto_j, p_prod_w=p_prod_w)
    safety = SafetyState(inputs, output=OutputState(**last_output))
    safety.supervisor.engaged = engaged
    safety.monitor.charge.value, safety.monitor.production.value = e_sto_j, p_prod_w
    return safety


def act(safety, wanted_w, wiring=DIRECT, estimate_w=NAN):
    actuate(PARAMS, wiring, safety, wanted_w, estimate_w)
    return safety.output


def accepted_w(safety, estimate_w):
    """The production that a converter's setpoint was worked out for."""
    output = act(safety, 300e3, estimate_w=estimate_w)
    return output.flow_w + output.grid_w


def test_a_safe_proposal_is_the_setpoint_and_the_bank_takes_the_rest():
    output = act(site(), 300e3)
    assert (output.p_grid_w, output.grid_w, output.flow_w) == (300e3, 300e3, 200e3)
    assert output.p_sto_w == 0.0


@pytest.mark.parametrize(
    ("engaged", "dry_run", "commanded"),
    [(True, False, True), (True, True, False), (False, False, False)],
)
def test_a_command_is_sent_only_under_control_and_not_in_a_dry_run(engaged, dry_run, commanded):
    output = act(site(engaged=engaged), 300e3, Wiring(dry_run=dry_run))
    assert (output.engaged, output.commanded) == (engaged, commanded)


def test_a_full_bank_sends_all_production_to_the_grid():
    assert act(site(10e6), 0.0).p_grid_w == 500e3


def test_during_a_glitch_the_charge_does_not_move_the_setpoint():
    safety = site(10e6)
    safety.inputs.event = Event.GLITCH
    assert act(safety, 300e3).p_grid_w == 300e3


def test_a_production_that_the_balance_has_blamed_does_not_force_the_setpoint():
    safety = site(p_prod_w=2e6)
    assert act(safety, 300e3).p_grid_w == near(900e3)
    safety.faults.balance.fault = Fault.P_PROD_MISMATCH
    assert act(safety, 300e3).p_grid_w == 300e3


@pytest.mark.parametrize(("engaged", "dry_run"), [(False, False), (True, True)])
def test_a_converter_with_no_command_is_taken_to_run_the_linear_law(engaged, dry_run):
    safety = site(2e6, engaged=engaged)
    safety.inputs.e_sto_j = NAN  # It goes by its own reading, even one that we do not trust.
    output = act(safety, 300e3, Wiring(dry_run=dry_run))
    assert (output.grid_w, output.flow_w) == near((220e3, 280e3))


def test_the_converters_own_law_is_taken_to_keep_the_sites_limits():
    safety = site(2e6, engaged=False)
    safety.limits.charge_w = 100e3
    assert act(safety, 0.0).grid_w == near(400e3)


@pytest.mark.parametrize(
    ("follows", "engaged", "e_sto_j", "grid_w"),
    [(False, True, 5e6, NAN), (True, False, NAN, NAN), (True, True, NAN, 300e3)],
)
def test_the_export_is_unknown_if_neither_our_setpoint_nor_a_charge_gives_it(
    follows, engaged, e_sto_j, grid_w
):
    safety = site(e_sto_j, engaged=engaged)
    safety.inputs.follows = follows
    assert act(safety, 300e3).grid_w == near(grid_w)


@pytest.mark.parametrize("estimate_w", [0.0, 500e3, inf, NAN])
def test_a_fresh_measurement_overrules_any_estimate_of_production(estimate_w):
    safety = site()
    safety.inputs.speed_rad_s, safety.monitor.speed.value = 0.35, 0.35
    assert accepted_w(safety, estimate_w) == 500e3


@pytest.mark.parametrize(
    ("estimate_w", "expected_w"),
    [
        (600e3, [600e3, 600e3, 600e3, NAN]),
        (inf, [940e3, 1380e3, 1820e3, NAN]),
        (-inf, [60e3, -380e3, -820e3, NAN]),
        (NAN, [NAN] * 4),
    ],
)
def test_an_estimate_stands_in_for_three_ticks_and_moves_440_kw_in_each(estimate_w, expected_w):
    act(safety := site(), 300e3)
    safety.inputs.p_prod_w = NAN
    assert [accepted_w(safety, estimate_w) for _ in range(4)] == near(expected_w)


def test_no_estimate_is_used_before_a_first_valid_production():
    assert isnan(accepted_w(site(p_prod_w=NAN), 600e3))


@pytest.mark.parametrize(
    ("gate", "margin_w"),
    [
        # The law is 4e6·speed², so an error e either side spans 16e6·speed·e. Here e is 0.00675,
        (InnovationGate(0.25), 27e3),
        # and here 0.03: five times the noise, the drift and the spread are added.
        (InnovationGate(-0.25, noise=0.002, drift=-0.01, spread=0.00325), 120e3),
        (InnovationGate(0.0, spread=0.09325), 40e3),  # At rest it spans 4e6·e².
    ],
)
def test_with_no_meter_an_estimate_may_differ_as_far_as_the_speed_is_uncertain(gate, margin_w):
    safety = site()
    safety.monitor.production.value = NAN
    safety.inputs.speed_rad_s, safety.monitor.speed = gate.value, gate
    assert accepted_w(safety, inf) == near(500e3 + margin_w)
    assert accepted_w(safety, -inf) == near(500e3 - margin_w)
    safety.inputs.speed_rad_s = NAN  # A speed that is not valid allows nothing.
    assert accepted_w(safety, inf) == 500e3


def test_between_two_refreshes_the_uncertain_speed_adds_to_an_inverters_look_ahead():
    safety = site()
    safety.inputs.speed_rad_s, safety.monitor.speed = 0.25, InnovationGate(0.25, age=2)
    safety.monitor.production.age = 2
    assert act(safety, 500e3, INVERTER, inf).p_sto_w == near(396e3 + 27e3)


@pytest.mark.parametrize(
    ("wiring", "p_sto_w"), [(INVERTER, 396e3), (Wiring(True, delay_s=0.02, lag_s=0.03), 792e3)]
)
def test_an_inverter_may_look_ahead_by_half_a_tick_its_delay_and_its_lag(wiring, p_sto_w):
    assert act(site(), 500e3, wiring, inf).p_sto_w == near(p_sto_w)
    assert act(site(), 500e3, wiring, 550e3).p_sto_w == near(50e3)


@pytest.mark.parametrize(("wanted_w", "p_sto_w"), [(300e3, 200e3), (800e3, -300e3)])
def test_an_inverter_is_sent_production_less_the_export(wanted_w, p_sto_w):
    output = act(site(), wanted_w, INVERTER)
    assert (output.p_sto_w, output.flow_w, output.grid_w) == (p_sto_w, p_sto_w, wanted_w)


def test_with_no_production_an_inverter_keeps_its_last_command():
    assert act(site(p_prod_w=NAN, p_sto_w=150e3), 300e3, INVERTER).p_sto_w == 150e3


@pytest.mark.parametrize(
    ("step_s", "p_sto_w", "next_w"),
    [(0.1, 400e3, 380e3), (0.1, -400e3, -380e3), (0.5, 400e3, 300e3), (0.1, 15e3, 0.0)],
)
def test_a_release_ramps_from_the_banks_rating_to_zero_in_2_s(step_s, p_sto_w, next_w):
    assert toward_rest(Plant(step_s=step_s, p_sto_max_w=400e3), p_sto_w) == near(next_w)


def test_a_released_inverter_ramps_to_rest_whatever_is_proposed():
    safety = site(engaged=False, p_sto_w=120e3)
    assert [act(safety, 900e3, INVERTER).p_sto_w for _ in range(4)] == near([65e3, 10e3, 0, 0])
    assert safety.output.grid_w == 0.0


@pytest.mark.parametrize("e_sto_j", [5e6, NAN])
@pytest.mark.parametrize(("last_w", "p_sto_w"), [(900e3, 100e3), (-900e3, -200e3)])
def test_the_sites_limits_cut_a_ramp_short_even_with_no_charge_known(e_sto_j, last_w, p_sto_w):
    safety = site(e_sto_j, engaged=False, p_sto_w=last_w)
    safety.limits = Limits(charge_w=100e3, discharge_w=200e3)
    assert act(safety, 0.0, INVERTER).p_sto_w == p_sto_w


@pytest.mark.parametrize("last_w", [1e6, -1e6])
def test_with_no_charge_known_the_bank_is_taken_to_be_half_full(last_w):
    safety = site(NAN, NAN, p_sto_w=last_w)
    actuate(parameters(Plant(e_rated_j=1e5)), INVERTER, safety, 0.0, NAN)
    assert safety.output.p_sto_w == near(last_w / 2)  # 50 kJ in one tick.


@pytest.mark.parametrize(("e_sto_j", "last_w"), [(-1e5, -500e3), (0.0, -500e3), (10.1e6, 500e3)])
def test_an_inverter_stops_at_once_at_either_end_of_the_bank(e_sto_j, last_w):
    assert act(site(e_sto_j, engaged=False, p_sto_w=last_w), 0.0, INVERTER).p_sto_w == 0.0


@pytest.mark.parametrize(
    ("delay_s", "lag_s", "last", "measured_w", "on_its_way_j"),
    [
        (0.0, 0.0, {"response_w": 100e3}, 50e3, 0.0),
        (0.1, 0.0, {"response_w": 100e3}, 50e3, 20e3),  # The last command, for the delay.
        (0.2, 0.0, {"response_w": 150e3}, 50e3, 30e3),  # Over several ticks, the response.
        (0.0, 0.3, {"response_w": 100e3}, 50e3, 15e3),  # The measured power, for the lag,
        (0.0, 0.3, {"response_w": 100e3, "flow_w": 80e3}, NAN, 30e3),  # or else the response,
        (0.0, 0.3, {"flow_w": 80e3}, NAN, 24e3),  # or else the last flow.
        (0.1, 0.3, {}, NAN, 20e3),
        (0.1, 0.3, {"response_w": 100e3}, 50e3, 35e3),
    ],
)
def test_an_inverter_leaves_room_for_the_charge_that_is_on_its_way(
    delay_s, lag_s, last, measured_w, on_its_way_j
):
    safety = site(10e6 - on_its_way_j - 40e3, 1e6, p_sto_w=200e3, **last)
    safety.inputs.p_sto_w = measured_w
    output = act(safety, 0.0, Wiring(True, delay_s, lag_s))
    assert (output.p_sto_w, output.p_grid_w) == near((400e3, 600e3))  # The last 40 kJ.


def test_with_no_reading_the_flow_is_integrated_so_that_a_ramp_does_not_overfill_the_bank():
    safety = site(10e6 - 150e3, engaged=False, p_sto_w=1055e3)
    assert act(safety, 0.0, INVERTER).p_sto_w == near(1e6)
    safety.inputs.e_sto_j = NAN
    assert [act(safety, 0.0, INVERTER).p_sto_w for _ in range(2)] == near([500e3, 0.0])


def test_the_modelled_response_closes_a_fifth_of_the_gap_with_four_ticks_of_delay_and_lag():
    safety = site(response_w=100e3)
    flows_w = [act(safety, 300e3, LATE_INVERTER).flow_w for _ in range(3)]
    assert flows_w == near([120e3, 136e3, 148.8e3])


def test_a_measured_bank_power_overrules_the_modelled_one():
    safety = site()
    safety.inputs.p_sto_w = 70e3
    output = act(safety, 300e3, INVERTER)
    assert (output.flow_w, output.response_w) == (70e3, 200e3)


def test_an_inverter_that_does_not_follow_is_sent_zero_and_its_flow_is_unknown():
    safety = site(p_sto_w=200e3, response_w=200e3)
    safety.inputs.follows = False
    output = act(safety, 300e3, INVERTER)
    assert (output.p_sto_w, output.flow_w) == near((0.0, NAN))


def test_a_dry_run_works_out_an_inverters_command_but_expects_no_response():
    output = act(site(), 300e3, Wiring(bank_power=True, dry_run=True))
    assert (output.p_sto_w, output.flow_w, output.grid_w) == near((200e3, NAN, 0.0))


@pytest.mark.parametrize("wiring", [DIRECT, INVERTER], ids=["converter", "inverter"])
def test_whatever_control_proposes_the_setpoints_keep_the_ratings_and_limits(wiring):
    rng, safety = random.Random(7), site()
    odd = [NAN, inf, -inf, 1e308, -1e308, 0.0, 5e-324]
    for _ in range(600):
        e_sto_j = rng.choice([0.0, 9.9e6]) + rng.choice([0.0, 1e5, rng.uniform(0, 1e5)])
        p_prod_w = rng.uniform(-0.2e6, 2.2e6)
        safety.inputs = ValidatedInputs(Event.VALID, e_sto_j=e_sto_j, p_prod_w=p_prod_w)
        limits_w = [rng.choice([inf, 0.0, rng.uniform(0, 2e6)]) for _ in range(3)]
        safety.limits, safety.supervisor.engaged = Limits(*limits_w), rng.random() < 0.8
        wanted_w, estimate_w = (rng.choice([*odd, rng.uniform(-1e6, 3e6)]) for _ in range(2))
        output = act(safety, wanted_w, wiring, estimate_w)

        export_w = min(PLANT.p_max_w, limits_w[2])
        assert 0.0 <= output.p_grid_w <= export_w
        p_sto_w = output.p_sto_w if wiring.bank_power else p_prod_w - output.p_grid_w
        # At the grid's limit a converter curtails, and at zero export it supplies the PTO.
        if wiring.bank_power or output.p_grid_w < export_w:
            assert p_sto_w <= min(PLANT.p_sto_max_w, limits_w[0]) + 1e-3
            assert e_sto_j + 0.1 * p_sto_w <= PLANT.e_rated_j + 1e-3
        if wiring.bank_power or output.p_grid_w > 0.0:
            assert -p_sto_w <= min(PLANT.p_sto_max_w, limits_w[1]) + 1e-3
            assert e_sto_j + 0.1 * p_sto_w >= -1e-3
