"""Policies from power alone and with a preview open whole, for good. Never change the samples."""

import math
from dataclasses import astuple
from pathlib import Path

import msgpack
import pytest

from swellsmooth_offline import solve_records
from swellsmooth_runtime import load_policy
from swellsmooth_runtime.core.control.forecast import History
from swellsmooth_runtime.core.control.law import ForecastState, look_up, update_forecast
from swellsmooth_runtime.formats.policy_file import encode_policy

V1 = Path(__file__).with_name("v1")


def test_the_policy_from_power_alone():
    policy, state = load_policy(V1 / "power.msgpack"), ForecastState()
    assert (policy.requires, policy.cushion_s) == (("power",), 0.5)
    for _ in range(4):
        update_forecast(policy, state, math.nan, 2.0**19, math.nan)
    # The first block was twice the usual one, so `coming` and `soon` have both reached 1.
    p_grid_w = look_up(policy, state, 5e6, math.nan, math.nan, 2.0**19, 0.0)
    assert p_grid_w == pytest.approx(50e3 + 100e3 + 60e3 + 30e3)


def test_the_policy_with_a_preview_a_lag_and_a_mirror():
    policy, rms = load_policy(V1 / "preview.msgpack"), 1 / math.e
    assert policy.requires == ("adaptive", "flicker", "preview", "lag", "mirror")
    preview, where = policy.preview, {"sea_rad_s": rms, "last_w": 200e3}
    assert (preview.column, preview.policy.cushion_s) == ("probe_m", 1)
    watch = -40, 40, 160, 0.0625, 48, 0.01, 0.05, 0.3, 0.25, 0.4, 0, 0.0625
    assert astuple(preview.watch) == watch
    # Each aim is read at the middle of the free energy's axis, and followed for an eleventh.
    aim_w = 50e3 + 40e3 + 100e3 + 10e3 + 15e3
    p_grid_w = policy.p_grid_w(4.65e6, -rms, -2 * rms, **where)
    assert p_grid_w == pytest.approx(200e3 + (aim_w - 200e3) / 11)
    aim_w = 50e3 + 40e3 + 100e3 + 45e3 + 10e3
    p_grid_w = preview.policy.p_grid_w(4.65e6, 1, 0, **where)
    assert p_grid_w == pytest.approx(200e3 + (aim_w - 200e3) / 11)
    preview.forecast.reset(history := History())
    for speed, probe in (0.0, 0.5), (0.0, 0.5), (0.375, 2.0), (0.375, 2.0):
        preview.forecast.update(history, speed, probe, 0.0625)
    assert history.outputs == pytest.approx((3, 2, 0.375, 0.125))


def test_a_plain_policy_has_no_key_that_the_first_release_lacked(sea):
    def outline(data):
        envelope = msgpack.unpackb(data)
        body = msgpack.unpackb(envelope["body"])
        axes = [(axis["name"], *sorted(axis)) for axis in body["axes"]]
        return envelope["version"], sorted(body), sorted(body["plant"]), axes, body["requires"]

    solved = encode_policy(solve_records(sea).policy)
    assert outline(solved) == outline((V1 / "plain.msgpack").read_bytes())
