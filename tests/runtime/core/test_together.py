"""Faults that come together, or on top of a poor link or a stalled loop."""

import math
from dataclasses import replace

import numpy as np
import pytest

from _flaws import REAL_BANK, lasting_faults, policy_for
from _trial import (
    ACCEL,
    E_STO,
    INVERTER,
    P_PROD,
    SPEED,
    USUAL,
    after,
    constant,
    noisy,
    stuck,
    when,
)
from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.smoothness import stepping
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT
from swellsmooth_runtime.core.step import after_stall, step

NAN = math.nan
SITE = (SPEED, E_STO, P_PROD, "p_sto_w")


def poor_link(kind, every):
    """One sample in `every` is lost, repeated with or without its counter, or lacks its charge."""
    last = {}

    def lie(tick, readings):
        if kind == "counted":
            readings["counter"] = tick
        if tick % every != every - 1:
            last.update(readings)
        elif kind == "lost":
            readings.update(dict.fromkeys(readings, NAN), link_ok=False)
        else:
            readings.update({E_STO: NAN} if kind == "no charge" else last)

    return lie


LINKS = pytest.mark.parametrize("kind", ["lost", "counted", "repeated", "no charge"])


@LINKS
@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("E_sto reversed", Fault.E_STO_REVERSED),
        ("E_sto halved", Fault.E_STO_SCALE),
        ("Production reversed", Fault.P_PROD_REVERSED),
        ("Production in kW", Fault.P_PROD_MISMATCH),
        ("Acceleration reversed", Fault.ACCEL_MISMATCH),
        ("Speed stuck", Fault.SPEED_STUCK),
    ],
)
def test_a_poor_link_hides_no_fault(loop, name, fault, kind):
    fresh, poor = (
        loop(after(1, lasting_faults(Plant())[name]), *link, ticks=900)
        for link in ([], [poor_link(kind, 5)])
    )
    assert poor.faults[fault] <= fresh.faults[fault] + 100
    assert np.mean(poor.column("mode")[poor.faults[fault] + 5 :] == Mode.POLICY) < 0.05


@LINKS
@pytest.mark.parametrize("every", [2, 3, 5])
@pytest.mark.parametrize("wiring", [DIRECT, INVERTER], ids=["direct", "inverter"])
def test_a_poor_link_raises_no_alarm_of_its_own(loop, kind, every, wiring):
    run = loop(poor_link(kind, every), wiring=wiring, ticks=1500)
    assert set(run.faults) <= {Fault.LINK_LOST, Fault.SAMPLES_FROZEN, Fault.E_STO_BAD}
    assert set(run.column("mode")) == {Mode.POLICY}


@pytest.mark.parametrize("share", [0.05, 0.1, 0.3])
@pytest.mark.parametrize("site", ["paper", "real bank"])
def test_an_inverter_smooths_again_soon_after_noise_on_its_charge(loop, site, share):
    lie = when(range(300, 400), noisy(E_STO, share * policy_for(site).plant.e_rated_j))
    run = loop(lie, site=site, wiring=INVERTER, sensors=SITE, ticks=1400)
    assert Mode.RELEASED in run.column("mode")[300:400]
    assert set(run.column("mode")[800:]) == {Mode.POLICY}


@pytest.mark.parametrize("gap", [{"link_ok": False}, NAN, 1e30], ids=str)
@pytest.mark.parametrize(
    ("member", "fault"),
    [
        (SPEED, Fault.SPEED_STUCK),
        (ACCEL, Fault.ACCEL_STUCK),
        (E_STO, Fault.E_STO_STUCK),
        (P_PROD, Fault.P_PROD_STUCK),
    ],
)
def test_a_missing_reading_does_not_clear_a_stuck_one(loop, member, fault, gap):
    lie = constant(**gap if isinstance(gap, dict) else {member: gap})
    run = loop(after(300, stuck(member)), when([500], lie), ticks=520)
    assert {command.fault for command in run.commands[490:500] + run.commands[501:]} == {fault}


def test_a_noisy_speed_stays_named_though_its_readings_repeat(loop):
    run = loop(
        after(300, noisy(SPEED, 0.25)), poor_link("repeated", 5), sensors=SITE[:3], ticks=600
    )
    assert {command.fault for command in run.commands[400:]} <= {
        Fault.SPEED_NOISY,
        Fault.SPEED_JUMP,
    }


@pytest.mark.parametrize(
    "other", [{ACCEL: NAN}, {P_PROD: NAN}, {"ready": False}, {"overwritten": True}], ids=str
)
def test_two_faults_that_take_turns_back_off_as_one_does(loop, other):
    first = when(range(300, 3000, 24), constant(speed_rad_s=NAN))
    run = loop(first, when(range(312, 3000, 24), constant(**other)), ticks=3400)
    assert np.count_nonzero(run.retakes < 3000) <= 3
    assert set(run.column("mode")[3300:]) == {Mode.POLICY}


def test_a_brief_fault_does_not_shorten_the_back_off_of_another(loop):
    lie = when(range(0, 4000, 97), constant(speed_rad_s=NAN))
    run = loop(lie, wiring=INVERTER, sensors=SITE, ticks=4000, obey=lambda *_: 0.0)
    released = np.diff(np.flatnonzero(run.column("engaged")))
    assert list(released[released > 10][:3] // 100) == [1, 3, 9]


@pytest.mark.parametrize("missed", [1, 5, 50])
def test_a_back_off_outlasts_a_stall(loop, missed):
    options = {"wiring": INVERTER, "sensors": SITE, "obey": lambda *_: 0.0}
    whole = loop(ticks=600, **options)
    released = whole.faults[Fault.NOT_FOLLOWING] + 10
    state, policy = loop(ticks=released, **options).state, policy_for("paper")
    after_stall(policy, state, missed, INVERTER)
    samples = whole.samples[released + missed :][:40]
    commands = {step(policy, state, sample, INVERTER)[::2] for sample in samples}
    assert commands == {(Mode.RELEASED, Fault.NOT_FOLLOWING)}


@pytest.mark.parametrize("limit", ["charge_limit_w", "discharge_limit_w", "export_limit_w"])
@pytest.mark.parametrize("wiring", [DIRECT, INVERTER], ids=["direct", "inverter"])
@pytest.mark.parametrize("unknown", [NAN, -1.0])
def test_there_is_no_control_until_each_limit_has_come(loop, limit, wiring, unknown):
    lies = after(20, constant(**{limit: unknown})), when([100], constant(**{limit: 1e6}))
    run = loop(when(range(20), constant(link_ok=False)), *lies, wiring=wiring, ticks=200)
    assert {command[::2] for command in run.commands[20:100]} == {(Mode.STARTING, Fault.LIMIT_BAD)}
    assert not run.column("p_sto_w")[:100].any()
    assert set(run.column("mode")[100:]) == {Mode.POLICY}


@pytest.mark.parametrize("name", ["v_min_v", "capacitance_f", "current_max_a", "efficiency"])
@pytest.mark.parametrize("value", [0, -1, NAN])
def test_a_bank_that_would_divide_by_zero_is_refused(name, value):
    with pytest.raises(InputError, match=f"{name} is .* must be above zero"):
        replace(REAL_BANK.bank, **{name: value})


@pytest.mark.parametrize("name", ["step_s", "p_max_w", "p_sto_max_w", "e_rated_j"])
def test_so_is_such_a_plant(name):
    with pytest.raises(InputError, match=f"{name} is 0, and must be above zero"):
        Plant(**{name: 0})


@pytest.mark.parametrize(
    ("wiring", "sensors", "signal", "member"),
    [
        (INVERTER, SITE, "speed", SPEED),
        (INVERTER, SITE, "p_prod", P_PROD),
        (INVERTER, (SPEED, E_STO), "speed", SPEED),
        (DIRECT, SITE[:3], "speed", SPEED),
        (DIRECT, USUAL, "speed", SPEED),
    ],
)
def test_a_reading_that_sticks_at_any_phase_makes_no_step(loop, wiring, sensors, signal, member):
    options = {"wiring": wiring, "sensors": sensors, "gain": 1.4, "ticks": 260}
    sound = loop(**options).trace
    for start in range(100, 190, 7):
        for ticks in (20, 60):
            run = loop(when(range(start, start + ticks), stuck(member)), **options)
            fault = Injection("stuck", start / 10, ticks / 10, signal)
            assert stepping(run.trace, sound, [fault], wiring) is None
