"""The drop in the ESR, held to Ohm's law. The plant has 1 MW and 10 MJ, and ticks at 10 Hz."""

import math

import pytest

from _plant import BANK, NAN
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.terminal import TerminalState, remove_drop, settle_charge

PLAIN = Plant(p_max_w=1e6)  # Its file gives no R·C.
RATED = Plant(p_max_w=1e6, e_rated_j=BANK.capacity_j, bank=BANK)  # R·C is 1.0395 s.


def at_rest(plant=PLAIN):
    """After one reading of 5 MJ, with 300 kW produced and all of it exported."""
    state = TerminalState()
    remove_drop(plant, state, 5e6, 0.0, 0.0, 3e5)
    return state


def learned_s(state, plant=PLAIN):
    """The R·C in use, from the drop at 1 kW. With production unknown, this teaches nothing."""
    return (4e6 - remove_drop(plant, state, 4e6, 0.0, 1e3, NAN)) / 1e3


def energy_j(voltage_v):
    return 55 * (voltage_v**2 - 360**2) / 2


@pytest.mark.parametrize("cell_v", [360, 500, 720])
@pytest.mark.parametrize("current_a", [-2000, 0, 300, 2000])
def test_with_the_rated_esr_the_energy_in_the_cells_is_recovered_exactly(cell_v, current_a):
    terminal_v = cell_v + 0.0189 * current_a
    flow_w = terminal_v * current_a
    e_sto_j = remove_drop(RATED, TerminalState(), energy_j(terminal_v), NAN, flow_w, NAN)
    assert e_sto_j == pytest.approx(energy_j(cell_v), abs=1e-3)


@pytest.mark.parametrize("terminal_v", [0, 100])
@pytest.mark.parametrize("flow_w", [-1e6, 1e6])
def test_at_a_voltage_too_low_for_the_power_only_the_linear_drop_is_removed(terminal_v, flow_w):
    e_sto_j = remove_drop(RATED, TerminalState(), energy_j(terminal_v), NAN, flow_w, NAN)
    assert energy_j(terminal_v) - e_sto_j == pytest.approx(1.0395 * flow_w)


@pytest.mark.parametrize(("plant", "flow_w"), [(PLAIN, 5e5), (RATED, NAN)])
def test_with_no_esr_or_no_flow_known_the_reading_is_left_as_it_is(plant, flow_w):
    assert remove_drop(plant, TerminalState(), 5e6, NAN, flow_w, 0.0) == 5e6


def test_a_reading_that_repeats_gives_the_same_energy_whatever_the_flow():
    state = TerminalState()
    first_j = remove_drop(RATED, state, 5e6, 0.0, 5e5, 5e5)
    assert remove_drop(RATED, state, 5e6, 5e5, -5e5, 0.0) == first_j
    assert state.tolerance_j == 0.0


@pytest.mark.parametrize(
    ("change_w", "rc_s"), [(5e4, 1.0), (-5e4, 1.0), (1e5, 1.6), (3.5e5, 1.96), (0.0, 0.0)]
)
def test_the_plant_file_weighs_as_much_as_one_change_of_production_of_50_kw(change_w, rc_s):
    """The file says 0 s and the bank shows 2 s, so the result is 2 s · ΔP² / (ΔP² + (50 kW)²)."""
    state = at_rest()
    remove_drop(PLAIN, state, 5e6 + 2.0 * change_w, 0.0, change_w, 3e5 + change_w)
    assert learned_s(state) == pytest.approx(rc_s)


def test_a_converter_that_corrects_the_voltage_itself_is_learned_to_have_no_drop():
    state = at_rest(RATED)
    remove_drop(RATED, state, 5e6 + 1, 0.0, 3.5e5, 6.5e5)
    assert learned_s(state, RATED) == pytest.approx(1.0395 / 50, rel=1e-3)


@pytest.mark.parametrize("refresh_ticks", [1, 4])
def test_in_waves_the_drop_is_learned_from_a_register_that_is_fresh_or_slow(refresh_ticks):
    state, true_j, flowed_w = TerminalState(), 5e6, 0.0
    for tick in range(101):
        true_j += 0.1 * flowed_w
        flow_w = 4e5 * math.sin(0.18 * tick)
        if tick % refresh_ticks == 0:
            read_j = true_j + 1.5 * flow_w
        e_sto_j = remove_drop(PLAIN, state, read_j, flowed_w, flow_w, 4e5 + flow_w)
        flowed_w = flow_w
    assert abs(read_j - true_j) > 4e5
    assert e_sto_j == pytest.approx(true_j, abs=6e3)


def test_a_change_of_p_grid_alone_teaches_nothing():
    state = at_rest()
    remove_drop(PLAIN, state, 5.2e6, 0.0, 1e5, 3e5)
    assert learned_s(state) == 0.0


@pytest.mark.parametrize(
    ("flowed_w", "flow_w", "p_prod_w"), [(NAN, 5e4, 4e5), (0.0, NAN, 4e5), (0.0, 5e4, NAN)]
)
def test_a_tick_with_an_unknown_power_leaves_what_was_learned(flowed_w, flow_w, p_prod_w):
    state = at_rest()
    remove_drop(PLAIN, state, 5.1e6, 0.0, 5e4, 3.5e5)
    remove_drop(PLAIN, state, 6e6, flowed_w, flow_w, p_prod_w)
    assert learned_s(state) == pytest.approx(1.0)


def test_what_was_learned_fades_with_a_time_constant_of_a_minute():
    state = at_rest()
    remove_drop(PLAIN, state, 5.1e6, 0.0, 5e4, 3.5e5)
    for tick in range(1, 601):
        remove_drop(PLAIN, state, 5.1e6 + 5e3 * tick, 5e4, 5e4, 3.5e5)
    assert learned_s(state) == pytest.approx(2.0 / (1 + math.e), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spike_counts_for_no_more_than_the_longest_drop_could_explain(sign):
    """That is 5 s · (50 kW + 10 kW), or 6 s, and the plant file halves it."""
    state = at_rest()
    remove_drop(PLAIN, state, 5e6 + sign * 3e6, 0.0, sign * 5e4, 3e5 + sign * 5e4)
    assert learned_s(state) == pytest.approx(3.0)


@pytest.mark.parametrize(("read_j", "rc_s"), [(9e6, 5.0), (4.5e6, 0.0)])
def test_the_time_constant_stays_between_zero_and_half_the_time_to_fill(read_j, rc_s):
    state = at_rest()
    remove_drop(PLAIN, state, read_j, 0.0, 7e5, 1e6)
    assert learned_s(state) == pytest.approx(rc_s)


def test_a_flow_that_moves_against_production_does_not_cancel_the_plant_file():
    state = at_rest(RATED)
    remove_drop(RATED, state, 5e6 + 1e-3, 0.0, -5e4, 3.5e5)
    assert learned_s(state, RATED) == pytest.approx(1.0395, rel=1e-4)


@pytest.mark.parametrize(
    ("was_w", "flowed_w", "flow_w", "moved_w"),
    [(1e5, 1e5, 1e5, 0.0), (1e5, 2e5, 4e5, 6e5), (3e5, -1e5, 1e5, 8e5), (1e5, NAN, 1e5, 1e6)],
)
def test_the_tolerance_is_twice_the_drop_of_each_recent_change_of_power(
    was_w, flowed_w, flow_w, moved_w
):
    state = TerminalState()
    remove_drop(RATED, state, 5e6, 0.0, was_w, NAN)
    remove_drop(RATED, state, 5.1e6, flowed_w, flow_w, NAN)
    assert state.tolerance_j == pytest.approx(2.079 * moved_w)


def test_the_tolerance_goes_by_the_learned_drop_where_that_is_larger():
    state = at_rest()
    remove_drop(PLAIN, state, 5.1e6, 0.0, 5e4, 3.5e5)
    assert state.tolerance_j == pytest.approx(2e5)  # 2 · 1 s · (50 kW + 50 kW)


def test_a_charge_that_moves_with_the_flow_settles_with_no_lag():
    state = TerminalState()
    for e_sto_j in (5e6, 5.05e6, 5.1e6):
        assert settle_charge(PLAIN, state, e_sto_j, 5e5) == pytest.approx(e_sto_j)


def test_a_step_with_no_flow_settles_with_a_time_constant_of_a_second():
    state = TerminalState(settled_j=5e6)
    settled_j = [settle_charge(PLAIN, state, 6e6, 0.0) for _ in range(10)]
    assert settled_j[-1] == pytest.approx(6e6 - 1e6 / 1.1**10)


@pytest.mark.parametrize(("end_j", "flowed_w"), [(0.0, -1e6), (10e6, 1e6)])
def test_the_settled_charge_stays_within_the_bank(end_j, flowed_w):
    assert settle_charge(PLAIN, TerminalState(settled_j=end_j), end_j, flowed_w) == end_j


def test_after_an_unknown_flow_or_reading_the_filter_starts_from_the_reading():
    state = TerminalState(settled_j=5e6)
    assert settle_charge(PLAIN, state, 6e6, NAN) == 6e6
    assert math.isnan(settle_charge(PLAIN, state, NAN, 0.0))
    assert settle_charge(PLAIN, state, 7e6, 0.0) == 7e6
