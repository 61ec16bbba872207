"""The modes and the control step."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from _flaws import brief_faults, policy_for, sea, sound_plant
from _trial import constant, trial, when
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import TRANSITIONS, Event, Mode
from swellsmooth_runtime.core.safety.supervisor import BackoffState, SupervisorState
from swellsmooth_runtime.core.signals import Sample, Wiring
from swellsmooth_runtime.core.step import State, after_reload, after_stall, step
from swellsmooth_runtime.service import first_release
from swellsmooth_runtime.service.typed_json import copied

GOOD = Sample(0.5, -0.2, 6e6, 1e6)
NAN = math.nan


def expected_mode(mode, event):
    """The rules in words, written apart from the table."""
    if event is Event.SHUTDOWN:
        return Mode.RELEASED
    if event is Event.NOT_READY:
        return Mode.STARTING
    if event is Event.DEGRADED:
        return Mode.FALLBACK
    if event is Event.VALID or (event is Event.RECOVERING and mode is Mode.STARTING):
        return Mode.POLICY
    if event is Event.LOST and mode is not Mode.STARTING:
        return Mode.RELEASED
    return mode


@pytest.mark.parametrize(("mode", "event"), list(itertools.product(Mode, Event)))
def test_each_pair_of_mode_and_event(sloped, mode, event):
    blind = GOOD._replace(e_sto_j=NAN)
    counts, sample = {
        Event.VALID: ({"good_ticks": 2}, GOOD),
        Event.WAITING: ({"good_ticks": 2, "quick": BackoffState(Fault.SPEED_BAD, 9, 9)}, GOOD),
        Event.DEGRADED: ({}, GOOD._replace(speed_rad_s=NAN)),
        Event.GLITCH: ({"glitch_ticks": 2}, blind),
        Event.LOST: ({"glitch_ticks": 3}, blind),
        Event.NOT_READY: ({}, GOOD._replace(ready=False)),
    }.get(event, ({}, GOOD))
    (state := State()).safety.supervisor = SupervisorState(mode, **counts)
    command = step(sloped, state, sample, stopping=event is Event.SHUTDOWN)
    assert command.mode is TRANSITIONS[mode][event] is expected_mode(mode, event)


@pytest.mark.parametrize(
    ("change", "fault", "mode"),
    [
        ({"link_ok": False}, Fault.LINK_LOST, Mode.RELEASED),
        ({"tripped": True}, Fault.CONVERTER_FAULT, Mode.RELEASED),
        ({"ready": False}, Fault.NOT_READY, Mode.STARTING),
        ({"overwritten": True}, Fault.SETPOINT_OVERWRITTEN, Mode.STARTING),
        ({"counter": 299}, Fault.SAMPLES_FROZEN, Mode.RELEASED),
        ({"e_sto_j": NAN}, Fault.E_STO_BAD, Mode.RELEASED),
        ({"e_sto_j": 655.4e6}, Fault.E_STO_BAD, Mode.RELEASED),
        ({"e_sto_j": -1e6}, Fault.E_STO_BAD, Mode.RELEASED),
        ({"speed_rad_s": math.inf}, Fault.SPEED_BAD, Mode.FALLBACK),
        ({"speed_rad_s": -110.0}, Fault.SPEED_BAD, Mode.FALLBACK),
        ({"accel_rad_s2": NAN}, Fault.ACCEL_BAD, Mode.FALLBACK),
        ({"p_prod_w": 1e9}, Fault.P_PROD_BAD, Mode.FALLBACK),
    ],
)
def test_a_fault_is_named_and_the_policy_is_back_in_three_ticks(loop, change, fault, mode):
    def counted(tick, readings):
        readings["counter"] = tick

    run = loop(counted, when(range(300, 320), constant(**change)), ticks=400)
    assert set(run.column("fault")[300:320]) == set(run.faults) == {fault}
    assert run.commands[319].mode is mode
    assert set(run.column("mode")[322:]) == {Mode.POLICY}


def test_three_lost_ticks_hold_the_setpoint_and_the_fourth_releases(loop):
    run = loop(when(range(300, 310), constant(link_ok=False)), ticks=310)
    assert list(run.column("mode")[300:304]) == [Mode.POLICY] * 3 + [Mode.RELEASED]
    assert set(run.column("p_grid_w")[300:303]) == {run.commands[299].p_grid_w}


def test_after_a_brief_trip_it_ramps_in_from_the_converters_own_law(loop):
    run = loop(when([300], constant(tripped=True)), obey=lambda t, w: None if t == 300 else w)
    own_w = run.trace.plant.linear_law_w(run.trace.e_sto_j[300])
    assert set(run.column("mode")) == {Mode.POLICY}
    assert run.column("p_grid_w")[300:302] == pytest.approx([own_w, own_w])
    assert run.commands[299].p_grid_w != pytest.approx(own_w, rel=0.1)


def test_nothing_is_sent_before_the_first_valid_sample(loop):
    run = loop(constant(link_ok=False), ticks=50)
    assert {(command.mode, command.engaged) for command in run.commands} == {(Mode.STARTING, False)}


def test_each_change_of_law_is_a_ramp_of_under_three_seconds(loop):
    run = loop(when(range(300, 360), constant(accel_rad_s2=NAN)), ticks=400)
    p_grid_w, policy = run.column("p_grid_w"), policy_for("paper")
    speed, accel, e_sto_j, _ = run.samples[390][:4]
    assert p_grid_w[330] == pytest.approx(policy.plant.linear_law_w(run.samples[330].e_sto_j))
    assert p_grid_w[390] == pytest.approx(policy.p_grid_w(e_sto_j, speed, accel))
    assert abs(np.diff(p_grid_w[295:])).max() < 0.03 * policy.plant.p_max_w


def test_a_new_policy_starts_from_the_last_setpoint(loop, sloped):
    longer, run = loop(ticks=301), loop(ticks=300)
    after_reload(policy_for("paper"), sloped, state := copied(run.state))
    command = step(sloped, state, longer.samples[300])
    assert command.p_grid_w == pytest.approx(run.commands[-1].p_grid_w)
    assert command.p_grid_w != pytest.approx(step(sloped, run.state, longer.samples[300])[1])


def test_a_reload_to_power_alone_and_back_names_no_fault(loop):
    policies, state = [policy_for("paper"), policy_for("power alone")], State()
    for tick, sample in enumerate(loop(ticks=330).samples):
        if tick and tick % 30 == 0:
            after_reload(*policies, state)
            policies.reverse()
        command = step(policies[0], state, sample)
        assert not command.fault


@pytest.mark.parametrize(("missed", "mode"), [(5, Mode.POLICY), (12, Mode.RELEASED)])
def test_control_goes_on_after_a_stall_within_the_watchdog(loop, missed, mode):
    policy, before = policy_for("paper"), loop(ticks=300)
    held_w = before.commands[-1].p_grid_w
    run = loop(ticks=320, obey=lambda tick, w: held_w if tick >= 300 else w)
    after_stall(policy, state := before.state, missed, Wiring(watchdog_s=1.0))
    command = step(policy, state, run.samples[300 + missed])
    assert (command.mode, command.fault) == (mode, Fault.NONE)
    assert abs(command.p_grid_w - held_w) <= 0.05 * policy.plant.p_max_w


@pytest.mark.parametrize("site", ["paper", "real bank", "2 MJ"])
def test_a_clean_run_is_the_first_releases_to_the_bit(site):
    policy = policy_for(site)
    run = trial(policy, sea(site, 3000, seed=5, gain=1.3))
    state = first_release.State(Mode.STARTING, 0, 0, None, 0.0, 0.0, 0.0, 0.0, None)
    for sample, command in zip(run.samples, run.commands, strict=True):
        then, state = first_release.step(policy, state, sample)
        assert command == then


def run_with_flaws_and_faults(seed):
    """A flawed plant, with brief faults on top. Returns its run, and the options of that."""
    policy = policy_for("real bank")
    lies, options = sound_plant(policy, 1.0, seed)
    faults = brief_faults(policy.plant, 2000, seed, options["sensors"]).values()
    return trial(policy, sea("real bank", 2000, seed), *lies.values(), *faults, **options), options


@pytest.mark.parametrize("seed", range(4))
def test_the_step_remembers_nothing_but_its_state(seed):
    (run, options), policy = run_with_flaws_and_faults(seed), policy_for("real bank")
    state, kept = State(), []
    for sample, command in zip(run.samples[:700], run.commands, strict=False):
        kept.append((state, repr(state)))
        state = copied(state)
        assert step(policy, state, sample, options["wiring"]) == command
    assert all(repr(state) == was for state, was in kept)


def near(size):
    return st.floats() | st.floats(-size, size) | st.floats(0, size)


def mostly(usual):
    return st.sampled_from([usual] * 9 + [not usual])


samples = st.builds(
    Sample,
    *(near(size) for size in (2, 2, 10.4e6, 1.2e6)),
    st.none() | st.integers(0, 3),
    *map(mostly, (True, False, True, False)),
    *[st.none() | near(1.2e6)] * 4,
)
wirings = st.builds(
    Wiring, st.booleans(), st.floats(0, 1), st.floats(0, 1), st.just(1), st.booleans()
)
absent = st.sampled_from([{}, {"accel_rad_s2": None}, {"accel_rad_s2": None, "p_prod_w": None}])


@given(st.lists(samples, max_size=40), wirings, absent)
def test_no_sequence_of_samples_gives_a_setpoint_out_of_range(sloped, sequence, wiring, absent):
    state = State()
    for sample in [GOOD, *sequence]:
        command = step(sloped, state, sample._replace(**absent), wiring)
        assert 0 <= command.p_grid_w <= 1.1e6
        assert abs(command.p_sto_w) <= 1.1e6
