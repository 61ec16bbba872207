"""An inverter that takes the bank's power, and limits that move."""

import math

import numpy as np
import pytest

from _flaws import policy_for
from _trial import E_STO, INVERTER, P_PROD, SPEED, USUAL, after, constant, trial, when
from swellsmooth_hil.simulation.ripple import ripple_share
from swellsmooth_offline import read_series, solve_records
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT
from swellsmooth_runtime.core.step import State, step

RAMP_W = 1.1e6 / 20  # In each step of a release.


@pytest.mark.parametrize("sensors", [USUAL, (SPEED, E_STO), (*USUAL, "p_sto_w")])
def test_a_lagging_inverter_lets_through_little_ripple(loop, sensors):
    run, ideal = loop(wiring=INVERTER, sensors=sensors, ticks=3000), loop(ticks=3000)
    assert not run.faults
    assert ripple_share(run.trace) <= min(0.1, ripple_share(ideal.trace) + 0.02)
    assert run.over_linear() <= ideal.over_linear() + 0.02


def test_the_guard_leaves_a_sound_prediction_alone_on_the_steepest_waves_of_em_2(data):
    policy = solve_records(read_series(data / "searev" / "Em_1.txt")).policy
    run, state = trial(policy, read_series(data / "searev" / "Em_2.txt"), wiring=INVERTER), State()
    for sample in run.samples:
        command = step(policy, state, sample, INVERTER)
        if 1e6 < sample.e_sto_j < 9e6 and abs(command.p_sto_w) < 1.1e6:
            assert command.p_sto_w == state.estimates.ahead_w - command.p_grid_w


def test_it_takes_over_from_what_the_inverter_is_doing(loop):
    run = loop(constant(p_sto_w=-150e3), wiring=INVERTER, sensors=(*USUAL, "p_sto_w"), ticks=3)
    assert run.commands[0].p_sto_w == pytest.approx(-150e3)


def test_a_release_ramps_the_bank_to_rest(loop):
    peak = loop(wiring=INVERTER).column("p_sto_w").argmax()
    run = loop(after(peak + 1, constant(e_sto_j=math.nan)), wiring=INVERTER)
    p_sto_w = run.column("p_sto_w")[peak + 3 :]
    assert p_sto_w[0] > 5 * RAMP_W
    assert abs(np.diff(p_sto_w)).max() <= RAMP_W * 1.001
    assert not p_sto_w[20:].any()


def test_so_does_the_end_of_a_run(loop):
    whole = loop(wiring=INVERTER)
    peak = whole.column("p_sto_w").argmax() + 1
    state, p_sto_w = loop(wiring=INVERTER, ticks=peak).state, []
    for sample in whole.samples[peak : peak + 21]:
        command = step(policy_for("paper"), state, sample, INVERTER, stopping=True)
        assert command.mode is Mode.RELEASED
        p_sto_w.append(command.p_sto_w)
    assert np.diff(p_sto_w).min() == pytest.approx(-RAMP_W)
    assert p_sto_w[-1] == 0


@pytest.mark.parametrize("change", [{"tripped": True}, {"ready": False}, {"local": True}], ids=str)
def test_nothing_is_left_standing_for_an_inverter_that_is_not_ours(loop, change):
    run = loop(when(range(300, 400), constant(**change)), wiring=INVERTER)
    assert run.commands[299].p_sto_w
    assert not run.column("p_sto_w")[300:400].any()


def test_with_no_production_to_go_by_the_bank_rests(loop):
    run = loop(after(300, constant(p_prod_w=math.nan)), wiring=INVERTER, **POWER_ALONE)
    assert (run.commands[-1].mode, run.commands[-1].p_sto_w) == (Mode.RELEASED, 0)


@pytest.mark.parametrize("stuck_w", [50e3, 130e3, 250e3, 600e3])
def test_production_that_sticks_within_its_usual_swing_is_named_in_a_wave(loop, stuck_w):
    run = loop(after(300, constant(p_prod_w=stuck_w)), wiring=INVERTER, gain=0.7, ticks=700)
    assert run.faults[Fault.P_PROD_STUCK] < 370
    assert {command.fault for command in run.commands[370:]} == {Fault.P_PROD_STUCK}


POWER_ALONE = {"site": "power alone", "sensors": (E_STO, P_PROD)}


def test_production_alone_is_followed_round_the_corners_of_a_storm(loop):
    storm = {"gain": 2.0, "ticks": 3000, **POWER_ALONE}
    run, ideal = loop(wiring=INVERTER, **storm), loop(**storm)
    assert not run.faults
    assert ripple_share(run.trace) <= ripple_share(ideal.trace) + 0.02


def test_a_zero_from_production_at_its_rating_is_still_a_spike(loop):
    storm = {"gain": 2.0, "wiring": INVERTER, **POWER_ALONE}
    sound = loop(**storm)
    tick = np.convolve(sound.trace.p_prod_w == 1.1e6, np.ones(7), "same").argmax()
    run = loop(when([tick], constant(p_prod_w=0.0)), **storm)
    assert abs(run.trace.p_grid_w - sound.trace.p_grid_w).max() <= 0.1 * 1.1e6


@pytest.mark.parametrize("wiring", [DIRECT, INVERTER], ids=["direct", "inverter"])
def test_reported_limits_are_kept_and_outlast_their_loss(loop, wiring):
    limits = {"charge_limit_w": 200e3, "discharge_limit_w": 100e3}
    lost = after(700, constant(**dict.fromkeys(limits, math.nan)))
    run, free = loop(constant(**limits), lost, wiring=wiring), loop(wiring=wiring)
    assert run.faults == {Fault.LIMIT_BAD: 700}
    assert free.trace.p_sto_w[700:].min() < -100e3
    assert free.trace.p_sto_w[700:].max() > 200e3
    assert -100.1e3 <= run.trace.p_sto_w.min() <= run.trace.p_sto_w.max() <= 200.1e3


def test_an_export_limit_caps_the_setpoint(loop):
    assert loop().column("p_grid_w").max() > 250e3
    assert loop(constant(export_limit_w=250e3)).column("p_grid_w").max() == 250e3
