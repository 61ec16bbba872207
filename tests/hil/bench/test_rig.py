"""What the faults do to the registers, and what the verdicts make of a scripted controller."""

import struct

import numpy as np
import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.rig import Rig
from swellsmooth_hil.bench.scenario import Scenario
from swellsmooth_hil.bench.smoothness import stepping
from swellsmooth_hil.bench.verdicts import judge
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.signals import DIRECT
from swellsmooth_runtime.modbus.site_file import lone_site

PLANT = Plant()


def run(series, law, *faults):
    """`law(step, e_sto_j, p_prod_w)` gives P_grid, or None to release. Returns what it read too."""
    rig, seen = Rig(series, PLANT, lone_site(), Scenario(faults)), []
    while not rig.finished:
        seen.append(struct.unpack(">4f", struct.pack(">8H", *rig.read("input", 0, 8))))
        p_grid_w = law(rig.step, *seen[-1][2:])
        words = struct.unpack(">2H", struct.pack(">f", p_grid_w or 0))
        rig.device.write(0, [*words, rig.step + 1, int(p_grid_w is not None)])
        rig.advance()
    return rig, np.array(seen)


def linear(step, e_sto_j, p_prod_w):
    return PLANT.linear_law_w(e_sto_j)


def failed(rig):
    return [claim for claim, failure in judge(rig, linear_policy(PLANT)) if failure]


def test_a_lie_changes_the_reading_and_not_the_plant(sea):
    lies = Injection("gain", 1, 1, "p_prod", -1), Injection("stuck", 2, 1, "speed")
    rig, seen = run(sea.head(50), linear, *lies, Injection("slow_refresh", 4, 1, value=0.5))
    trace = rig.trace()
    assert seen[10:20, 3] == pytest.approx(-trace.p_prod_w[10:20])
    assert seen[20:30, 0] == pytest.approx([sea.speed_rad_s[19]] * 10)
    assert seen[40:, 0] == pytest.approx(sea.speed_rad_s[[40, 45]].repeat(5))
    assert trace.p_prod_w == pytest.approx(sea.head(50).production_w(PLANT))


@pytest.mark.parametrize(
    ("fault", "column", "most"),
    [
        (Injection("capacity", 0, 60, value=0.4), "e_sto_j", 4e6),
        (Injection("derate", 0, 60, value=0.1), "p_sto_w", 110e3),
        (Injection("export_limit", 0, 60, value=0.2), "p_grid_w", 220e3),
    ],
)
def test_the_plant_enforces_a_limit_that_has_moved(sea, fault, column, most):
    rig, _ = run(sea.scaled(2).head(600), linear, fault)
    assert np.abs(getattr(rig.trace(), column)).max() == pytest.approx(most)


def test_the_linear_law_passes_under_a_lasting_fault(sea):
    assert failed(run(sea.head(600), linear, Injection("nan", 5, 50, "speed"))[0]) == []


def test_believing_a_stuck_charge_is_rougher_than_the_linear_law(sea):
    rig, _ = run(sea.head(900), linear, Injection("constant", 0, 90, "e_sto", 0))
    assert "no fault leaves P_grid rougher than the linear law's" in failed(rig)


def test_believing_one_false_sample_is_a_step(sea):
    rig, _ = run(sea.head(50), linear, Injection("constant", 2, 0, "e_sto", 0))
    assert failed(rig) == ["no fault makes P_grid step"]


def test_a_controller_that_lets_go_for_no_reason_fails(sea):
    def fickle(step, *read):
        return None if 50 <= step < 80 else linear(step, *read)

    assert failed(run(sea.head(100), fickle)[0]) == ["control is kept where no fault is injected"]
    assert failed(run(sea.head(100), fickle, Injection("nan", 4, 1, "speed"))[0]) == []


def test_an_inverter_whose_timeout_is_never_set_leaves_its_power_standing(sea):
    rig = Rig(sea.head(60), PLANT, lone_site("sunspec-der"), Scenario(), running=True)
    signals, scales = rig.profile.signals, rig.device.inputs.scales
    words = signals["setpoint"].encode(100e3, scales) | signals["mode"].place(1)
    words |= rig.profile.constants[0].signal.place(1)
    for (_, address), word in words.items():
        rig.device.write(address, [word])
    while not rig.finished:
        rig.advance()
    assert dict(judge(rig))["the bank rests when the controller is gone"].startswith("100 kW still")


@pytest.mark.parametrize(("read_j", "steps"), [(0.0, False), (10e6, True)])
def test_a_false_end_excuses_a_step_only_where_the_bank_is_at_that_end(sea, read_j, steps):
    def drain(step, e_sto_j, p_prod_w):
        return p_prod_w - 200e3 if step == 400 else 1.1e6

    fault = Injection("constant", 40, 0, "e_sto", read_j)
    trace = run(sea.scaled(2).head(420), drain, fault)[0].trace()
    assert trace.e_sto_j[400] < 1e5
    assert bool(stepping(trace, None, [fault], DIRECT)) == steps
