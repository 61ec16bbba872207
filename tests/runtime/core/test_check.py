"""Sensors that lie, and sound ones that must not be called liars."""

import math

import numpy as np
import pytest

from _flaws import SITES, brief_faults, lasting_faults, policy_for, sound_plant
from _trial import (
    ACCEL,
    E_STO,
    INVERTER,
    P_PROD,
    SPEED,
    USUAL,
    after,
    altered,
    constant,
    delayed,
    refreshed,
    scaled,
    stuck,
    unlike,
    when,
)
from checks import sound_run
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT, Wiring
from swellsmooth_runtime.core.step import capacity_j

RATING_W, FULL_J, NAN = Plant().p_max_w, Plant().e_rated_j, math.nan
ZEROS = dict.fromkeys(USUAL, 0.0) | {"ready": False}

# What each is named in the end, and the seconds of waves within which some fault is.
NAMES = {
    "E_sto stuck": (Fault.E_STO_STUCK, 10),
    "E_sto constant at 0": (Fault.E_STO_STUCK, 0),
    "E_sto constant at full": (Fault.E_STO_STUCK, 0),
    "E_sto reversed": (Fault.E_STO_REVERSED, 10),
    "E_sto in kJ": (Fault.E_STO_SCALE, 0),
    "E_sto halved": (Fault.E_STO_SCALE, 0),
    "E_sto very noisy": (Fault.E_STO_NOISY, 1),
    "Production reversed": (Fault.P_PROD_REVERSED, 10),
    "Production in kW": (Fault.P_PROD_MISMATCH, 20),
    "Production tenfold": (Fault.P_PROD_MISMATCH, 10),
    "Production stuck": (Fault.P_PROD_STUCK, 20),
    "Speed stuck": (Fault.SPEED_STUCK, 10),
    "Speed constant at 0": (Fault.SPEED_STUCK, 20),
    "Speed reversed": (Fault.ACCEL_MISMATCH, 10),
    "Speed in rpm": (Fault.ACCEL_MISMATCH, 10),
    "Speed in turns a second": (Fault.ACCEL_MISMATCH, 20),
    "Speed very noisy": (Fault.SPEED_NOISY, 1),
    "Acceleration stuck": (Fault.ACCEL_STUCK, 10),
    "Acceleration reversed": (Fault.ACCEL_MISMATCH, 10),
    "Every signal stuck": (Fault.E_STO_STUCK, 10),
}


@pytest.mark.parametrize("kind", lasting_faults(Plant()))
def test_a_lasting_fault_is_named_and_no_worse_than_the_linear_law(loop, kind):
    run, (fault, within_s) = (
        loop(after(300, lasting_faults(Plant())[kind]), ticks=4000),
        NAMES[kind],
    )
    assert 300 <= min(run.faults.values()) <= 300 + 10 * within_s
    assert fault in run.faults
    assert run.over_linear(300) <= 1.05


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_reversed_charge_stays_named_until_it_is_put_right(loop, seed):
    lie = when(range(300, 2400), lasting_faults(Plant())["E_sto reversed"])
    run = loop(lie, sensors=(SPEED, E_STO), seed=seed, ticks=2500)
    named = run.faults[Fault.E_STO_REVERSED]
    assert set(run.column("fault")[named:2400]) == {Fault.E_STO_REVERSED}
    assert run.commands[-1].mode is Mode.POLICY


@pytest.mark.parametrize("sensors", [USUAL, (SPEED, ACCEL, E_STO)])
def test_a_charge_that_freezes_with_the_speed_is_named_though_nothing_seems_to_flow(loop, sensors):
    """Production and the setpoint are about equal, so the balance has nothing to say."""
    frozen = {SPEED: 0.17, ACCEL: 0.1, E_STO: 0.09 * FULL_J, P_PROD: Plant().production_w(0.17)}
    start = int(np.argmin(abs(loop().trace.e_sto_j - frozen[E_STO])))
    lie = after(start, constant(**{name: frozen[name] for name in sensors}))
    run = loop(lie, sensors=sensors, ticks=start + 300)
    assert run.commands[start + 50].fault is Fault.E_STO_STUCK
    assert set(run.column("mode")[start + 50 :]) == {Mode.RELEASED}


def test_a_speed_in_rpm_does_not_make_production_look_reversed(loop):
    run = loop(after(300, scaled(SPEED, 9.55)), sensors=(SPEED, E_STO, P_PROD), ticks=2000)
    assert Fault.P_PROD_MISMATCH in run.faults
    assert Fault.P_PROD_REVERSED not in run.faults


def test_an_inverter_whose_power_is_read_late_is_not_blamed_in_a_storm(loop):
    sensors = (*USUAL, "p_sto_w")
    late = delayed(["p_sto_w"], 3), refreshed(["p_sto_w"], 5)
    assert not loop(*late, wiring=INVERTER, sensors=sensors, gain=1.6, ticks=3000).faults


@pytest.mark.parametrize("lie", [stuck(E_STO), scaled(P_PROD, -1), stuck(SPEED), stuck(P_PROD)])
def test_the_policy_is_back_within_a_second_of_a_faults_end(loop, lie):
    run = loop(when(range(300, 600), lie))
    assert run.commands[599].mode is not Mode.POLICY
    assert set(run.column("mode")[610:]) == {Mode.POLICY}


@pytest.mark.parametrize(
    "change",
    [
        {E_STO: 0.0},
        {E_STO: FULL_J},
        {E_STO: NAN},
        {SPEED: 0.0},
        {SPEED: 1.0},
        {SPEED: NAN},
        {ACCEL: 2.0},
        {P_PROD: -RATING_W},
        {P_PROD: RATING_W},
        {P_PROD: NAN},
        ZEROS,
    ],
    ids=str,
)
@pytest.mark.parametrize("wiring", [DIRECT, INVERTER], ids=["direct", "inverter"])
def test_one_false_sample_moves_the_grid_by_at_most_5_per_cent(loop, change, wiring):
    ticks = range(70, 1500, 100)
    run, clean = (
        loop(*lies, ticks=1500, wiring=wiring) for lies in ([when(ticks, constant(**change))], [])
    )
    assert abs(run.trace.p_grid_w - clean.trace.p_grid_w).max() <= 0.05 * RATING_W
    assert run.column("engaged").all()


@pytest.mark.parametrize("site", ["paper", "power alone"])
@pytest.mark.parametrize("source", [SPEED, P_PROD])
def test_nor_does_a_frame_of_zeros_where_production_has_one_source(loop, site, source):
    sensors = (E_STO, source, *[SPEED] * (site == "paper" and source != SPEED))
    zeros = constant(**dict.fromkeys(sensors, 0.0), ready=False)
    options = {"site": site, "sensors": sensors, "wiring": INVERTER}
    run, clean = loop(when(range(70, 1000, 100), zeros), **options), loop(**options)
    assert abs(run.trace.p_grid_w - clean.trace.p_grid_w).max() <= 0.05 * RATING_W


@pytest.mark.parametrize("change", [{E_STO: 0.0}, {E_STO: FULL_J}, ZEROS], ids=str)
def test_a_leap_of_the_charge_is_a_glitch_that_holds_the_setpoint(loop, change):
    run = loop(when([300], constant(**change)), ticks=400)
    assert run.faults == {Fault.E_STO_JUMP: 300}
    assert set(run.column("mode")) == {Mode.POLICY}
    assert run.commands[300].p_grid_w == run.commands[299].p_grid_w


@pytest.mark.parametrize("start", range(200, 300, 7))
def test_a_charge_in_a_wrong_unit_is_not_believed_when_the_flows_cancel(loop, start):
    run = loop(after(start, scaled(E_STO, 1e-3)), ticks=start + 150)
    assert not run.column("engaged")[start + 5 :].any()


@pytest.mark.parametrize("sensors", [(SPEED, E_STO), (SPEED, ACCEL, E_STO)])
def test_a_speed_that_leaps_to_its_rail_does_not_charge_the_bank_from_the_grid(loop, sensors):
    lie = when(range(300, 400), constant(speed_rad_s=-3.0))
    run = loop(lie, sensors=sensors, wiring=INVERTER, ticks=500)
    assert run.faults[Fault.SPEED_STUCK] <= 305
    assert run.column("p_sto_w")[305:400].max() <= max(run.commands[304].p_sto_w, 0)
    assert set(run.column("mode")[410:]) == {Mode.POLICY}


def test_a_leap_of_the_speed_is_not_taken_for_an_acceleration(loop):
    options = {"sensors": (SPEED, E_STO, P_PROD), "wiring": INVERTER, "ticks": 310}
    run = loop(after(300, altered(SPEED, lambda speed: speed + 0.3)), **options)
    assert abs(run.column("p_sto_w") - loop(**options).column("p_sto_w")).max() <= 0.25 * RATING_W


def test_one_missing_speed_is_one_fallback_and_the_policy_in_three_ticks(loop):
    modes = loop(when([300], constant(speed_rad_s=NAN)), ticks=400).column("mode")
    assert list(np.flatnonzero(modes != Mode.POLICY)) == [300, 301, 302]


def test_a_frozen_step_holds_the_setpoint_of_a_current_limited_bank(loop):
    def counted(tick, readings):
        readings["counter"] = tick - (tick == 300)

    run = loop(counted, site="300 A", ticks=400)
    assert run.faults == {Fault.SAMPLES_FROZEN: 300}
    assert run.commands[300].p_grid_w == run.commands[299].p_grid_w


def test_with_no_speed_or_production_that_bank_gets_the_linear_law(loop):
    run = loop(constant(speed_rad_s=NAN, p_prod_w=NAN), site="300 A", ticks=2000)
    assert set(run.column("mode")) == {Mode.FALLBACK}
    assert run.over_linear() == pytest.approx(1, abs=0.01)


def test_reversed_production_never_reaches_the_guard(loop):
    run, clean = loop(scaled(P_PROD, -1), site="real bank"), loop(site="real bank")
    assert Fault.P_PROD_REVERSED in run.faults
    assert abs(np.diff(run.column("p_grid_w"))).max() <= abs(np.diff(clean.trace.p_grid_w)).max()


@pytest.mark.parametrize(
    ("lie", "fault"),
    [(scaled(P_PROD, -1), Fault.P_PROD_REVERSED), (stuck(P_PROD), Fault.P_PROD_STUCK)],
)
def test_production_is_checked_where_there_is_no_speed(loop, lie, fault):
    run = loop(after(300, lie), site="power alone", sensors=[E_STO, P_PROD], ticks=3000)
    assert fault in run.faults
    assert run.over_linear(300) <= 1.05


@pytest.mark.parametrize("setpoint_w", [None, 0.0, 200e3])
def test_a_converter_that_does_not_follow_is_named(loop, setpoint_w):
    run = loop(ticks=2000, obey=lambda tick, w: setpoint_w if tick >= 300 else w)
    assert run.faults[Fault.NOT_FOLLOWING] > 300


@pytest.mark.parametrize("sensors", [USUAL, (*USUAL, "p_sto_w")])
def test_an_inverter_that_takes_the_wrong_sign_is_brought_to_rest(loop, sensors):
    run = loop(wiring=INVERTER, sensors=sensors, ticks=300, obey=lambda _, w: -w)
    named = min(run.faults.values())
    assert named < 150
    assert run.commands[named + 25].p_sto_w == 0


def test_a_dry_run_names_a_wrong_sign_and_nothing_on_a_sound_plant(loop):
    dry = Wiring(dry_run=True)
    assert not loop(wiring=dry, ticks=2000).faults
    assert Fault.P_PROD_REVERSED in loop(scaled(P_PROD, -1), wiring=dry).faults


@pytest.mark.parametrize("in_joules", [True, False])
def test_the_balance_shows_a_capacity_20_per_cent_under_the_plants(loop, in_joules):
    lie = scaled(E_STO, 1 if in_joules else 1.25)
    run = loop(lie, plant=unlike(Plant(), capacity=0.8), ticks=4000, gain=1.2)
    assert not run.faults
    assert capacity_j(policy_for("paper"), run.state) == pytest.approx(0.8 * FULL_J, rel=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_a_sound_but_imperfect_plant_stays_in_policy(loop, seed):
    site, gain = ["paper", "real bank", "tank model"][seed % 3], [0, 0.3, 1, 1.6][seed % 4]
    lies, options = sound_plant(policy_for(site), gain, seed)
    run = loop(*lies.values(), site=site, ticks=2000, seed=seed, gain=gain, **options)
    assert not run.faults
    assert set(run.column("mode")) == {Mode.POLICY}


@pytest.mark.parametrize(("seed", "gain"), [(1364, 1), (3812, 1.3)])
def test_a_late_terminal_voltage_is_not_blamed_where_the_flow_is_small(loop, seed, gain):
    lies, options = sound_plant(policy_for("300 A"), gain, seed)
    assert options["wiring"].terminal_voltage
    assert not loop(
        *lies.values(), site="300 A", ticks=5000, seed=seed, gain=gain, **options
    ).faults


@pytest.mark.parametrize("seed", [79, 1055])
def test_a_delay_that_sets_in_on_a_steep_wave_is_no_leap_of_the_speed(seed):
    assert sound_run(seed) is None


def test_readings_that_decay_to_nothing_are_no_fault(loop):
    def decaying(tick, readings):
        readings.update(speed_rad_s=1e-4 * 0.8**tick, accel_rad_s2=-2.5e-4 * 0.8**tick)

    assert not loop(decaying, gain=0, ticks=3000).faults


@pytest.mark.parametrize("seed", range(6))
def test_random_faults_give_no_setpoint_beyond_the_ratings(loop, seed):
    site, wiring = ["paper", "real bank", "tank model"][seed % 3], [DIRECT, INVERTER][seed % 2]
    plant = SITES[site][0]
    run = loop(*brief_faults(plant, 4000, seed).values(), site=site, ticks=4000, wiring=wiring)
    assert len(run.faults) >= 3
    assert 0 <= run.column("p_grid_w").min() <= run.column("p_grid_w").max() <= plant.p_max_w
    assert abs(run.column("p_sto_w")).max() <= plant.p_sto_max_w
