"""Local control, and backing off from a fault that keeps returning."""

import math

import numpy as np
import pytest

from _trial import constant, when
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode


def test_local_control_is_as_a_trip(loop):
    local = range(300, 900)
    run = loop(when(local, constant(local=True)), obey=lambda t, w: None if t in local else w)
    assert run.faults == {Fault.LOCAL_CONTROL: 300}
    assert set(run.column("mode")[303:900]) == {Mode.RELEASED}
    assert set(run.column("mode")[910:]) == {Mode.POLICY}
    assert abs(np.diff(run.trace.p_grid_w[895:940])).max() < 30e3


def test_a_local_bit_that_only_mirrors_our_release_is_no_fault(loop):
    sent = [None] * 3

    def mirror(_, readings):
        readings["local"] = sent[-3] is None

    lost = when(range(300, 350), constant(link_ok=False))
    run = loop(mirror, lost, ticks=500, obey=lambda _, w: sent.append(w) or w)
    assert set(run.faults) == {Fault.LINK_LOST}
    assert set(run.column("mode")[352:]) == {Mode.POLICY}


def test_retakes_back_off_from_a_converter_that_refuses_control(loop):
    run = loop(constant(local=True), ticks=3000, obey=lambda *_: None)
    pauses = np.diff(run.retakes)
    assert list(pauses) == sorted(pauses)
    assert pauses[0] < 30 < 300 <= pauses[-1] < 320


@pytest.mark.parametrize("every", [2, 4, 10])
def test_a_flapping_sensor_does_not_make_the_mode_flap(loop, every):
    run = loop(when(range(300, 2000, every), constant(speed_rad_s=math.nan)), ticks=2500)
    assert np.count_nonzero(run.retakes < 2000) <= 2
    assert run.commands[2040].mode is Mode.POLICY


def test_faults_that_are_far_apart_cost_no_wait(loop):
    run = loop(when(range(100, 1000, 30), constant(speed_rad_s=math.nan)))
    assert list(run.retakes) == list(range(103, 1000, 30))


def test_a_tank_model_is_released_in_as_few_steps_as_a_full_size_plant(loop):
    run = loop(when(range(300, 310), constant(link_ok=False)), site="tank model", ticks=320)
    assert list(np.flatnonzero(~run.column("engaged"))) == list(range(303, 312))
