"""What the plant sees when the loop stalls, reloads and ends."""

from dataclasses import replace

import numpy as np
import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_runtime import Plant, load_policy
from swellsmooth_runtime.core.control.policy import affine_policy, linear_policy
from swellsmooth_runtime.core.safety.modes import Mode


def charging(step_s=0.1):
    """It sends nothing to the grid, so the bank takes all that is produced."""
    return affine_policy(Plant(step_s=step_s, e_rated_j=1e8), 0, 1)


@pytest.mark.parametrize("step_s", [0.1, 0.02])
@pytest.mark.parametrize("inverter", [False, True])
def test_control_goes_on_after_a_stall_within_the_watchdog(loop, sloped, step_s, inverter):
    policy = replace(sloped, plant=Plant(step_s=step_s))
    start, missed = round(3 / step_s), int(0.55 / step_s)
    run = loop(policy, series=generated_sea(10, step_s=step_s), inverter=inverter)
    run.run(start + missed + 20, skipped=range(start, start + missed))
    assert run.status.overruns == missed
    assert {(t.command.mode, t.command.fault) for t in run.ticks[start:]} == {(Mode.POLICY, 0)}
    trace = run.rig.trace()
    assert set(trace.mode[start : start + missed + 20]) == {Mode.POLICY}
    assert inverter or np.abs(np.diff(trace.p_grid_w[: start + missed + 20])).max() < 0.03 * 1.1e6


def test_after_a_longer_stall_control_starts_from_the_converters_own_law(loop, caplog):
    run = loop().run(80, skipped=range(30, 50))
    trace = run.rig.trace()
    assert (trace.mode[49], trace.mode[79]) == (Mode.RELEASED, Mode.POLICY)
    assert np.abs(np.diff(trace.p_grid_w[49:80])).max() < 0.05 * 1.1e6
    assert "policy -> released: the loop was held up for 20 ticks" in caplog.text


def strongest(sea):
    return 50 + int(np.abs(sea.speed_rad_s[50:200]).argmax())


def test_the_bank_ramps_to_rest_before_the_release(loop, sea):
    run = loop(charging(), inverter=True).run(end := strongest(sea))
    p_sto_w = run.rig.trace().p_sto_w[end - 1 :]
    assert p_sto_w[0] > 300e3
    assert np.abs(np.diff(p_sto_w, append=0)).max() < 0.06 * 1.1e6
    assert abs(p_sto_w[-1]) < 5e3
    assert (run.controller.released, run.status.ticks) == (True, end)


def test_an_error_in_the_loop_leaves_no_charge_standing(loop, sea):
    run = loop(charging(), inverter=True)
    with pytest.raises(ZeroDivisionError):
        run.run(300, before={(end := strongest(sea)): lambda: 1 / 0})
    for _ in range(8):  # Well within the inverter's watchdog.
        run.rig.advance()
    assert run.rig.trace().p_sto_w[end - 1] > 300e3
    assert abs(run.rig.trace().p_sto_w[-1]) < 5e3


def test_a_ramp_that_is_refused_is_given_up(loop, sea, caplog):
    end = strongest(sea)
    run = loop(charging(), inverter=True, faults=[Injection("failed_write", end / 10, 900)])
    read = []
    run.run(end, {n: lambda n=n: read.append(n) for n in range(end, end + 30)})
    assert len(read) <= 5
    assert not run.controller.released
    assert "its watchdog must take over" in caplog.text


def test_a_reload_to_any_kind_of_policy_is_smooth(loop, each_kind, sloped, with_preview):
    kind = load_policy(each_kind)
    by_speed, by_charge = replace(sloped, plant=kind.plant), linear_policy(kind.plant)
    run = loop(by_speed, device=with_preview)
    turns = {40: kind, 247: by_charge}
    run.run(300, {n: lambda policy=policy: run.reload(policy) for n, policy in turns.items()})
    assert len({tick.policy_sha256 for tick in run.ticks}) == 3
    assert {(t.command.mode, t.command.fault) for t in run.ticks} == {(Mode.POLICY, 0)}
    p_grid_w = run.rig.trace().p_grid_w
    assert max(abs(p_grid_w[n] - p_grid_w[n - 1]) for n in turns) < 0.01 * kind.plant.p_max_w
