"""Files of format version 1 open whole, for good. Never change the samples: add a version."""

import math
from dataclasses import asdict
from pathlib import Path

import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.scenario import Expectation, load_scenario
from swellsmooth_offline import read_series
from swellsmooth_runtime import Plant, load_plant, load_policy
from swellsmooth_runtime.modbus.profile_file import load_profile
from swellsmooth_runtime.modbus.signal import Signal

V1 = Path(__file__).with_name("v1")


def test_the_plain_policy():
    policy = load_policy(V1 / "plain.msgpack")
    assert (policy.plant, policy.requires) == (Plant(), ())
    assert policy.provenance == {"model": {"phi": [1.9799, -0.9879], "sigma": 0.00347}}
    assert policy.p_grid_w(7.5e6, 0.5, -1) == pytest.approx(50e3 + 150e3 + 30e3 + 5e3)


def test_the_policy_with_every_feature():
    policy = load_policy(V1 / "every-feature.msgpack")
    assert policy.requires == ("adaptive", "flicker", "bank")
    assert policy.plant == load_plant(V1 / "plant.toml")
    assert list(asdict(policy.sea).values()) == [0.25, 0.125, 1200, 1800, 150, 2.25]
    p_grid_w = policy.p_grid_w(0, 0.5 / math.e, 0, sea_rad_s=1 / math.e, last_w=250e3)
    assert p_grid_w == pytest.approx(50e3 + 40e3 + 15e3 + 30e3 + 10e3)


def test_the_plant():
    ratings = asdict(load_plant(V1 / "plant.toml"))
    bank = [46.75, 0.0378, 360, 720, 9500, 0.026, 0.98]
    assert list(ratings.pop("bank").values()) == pytest.approx(bank)
    assert list(ratings.values()) == pytest.approx([0.1, 1e6, 0.9e6, 9088200, 0.5, 3.5e6, 1.8e6])


def test_the_profile():
    p = load_profile(V1 / "profile.toml")
    times_s = p.timeout_s, p.connect_timeout_s, p.gap_s, p.watchdog_s
    assert times_s == (0.03, 0.5, 0.002, 2)
    assert (p.device_id, p.echo, p.function_23, p.read_through) == (7, True, True, 1)
    assert p.ratings == {"p_max_w": 1.1e6, "p_sto_max_w": 1.1e6, "e_rated_j": 10e6, "step_s": 0.1}
    assert (p.capacitance_f, p.v_min_v, list(p.mode_codes.values())) == (55, 360, [4, 5, 6])
    assert p.status_bits == {"ready": 3, "fault": 4, "local": 5}
    assert p.signals["speed"] == Signal(
        table="holding",
        address=0,
        type="int16",
        word_order="little",
        byte_order="little",
        scale=-0.5,
        scale_address=1,
        min=-2,
        max=2,
        sentinels=(0x8000,),
    )
    assert [(s.address, s.type, s.word_order) for s in p.signals.values()][1:] == [
        (3, "float32", "big"),
        (5, "uint32", "little"),
        (7, "uint16", "little"),
        (20, "int32", "little"),
        (22, "uint16", "little"),
        (23, "uint16", "little"),
    ]


def test_the_scenario():
    scenario = load_scenario(V1 / "scenario.toml")
    noise, busy = scenario.faults
    assert noise == Injection("noise", 1, 2, "speed", 0.01)
    assert (busy.kind, busy.at_s) == ("busy", 4.5)
    assert scenario.expectations == (Expectation("policy", 0.5, 6),)
    assert (scenario.seed, scenario.max_limited_steps) == (3, 2)


def test_the_recording_replays_and_is_a_series(cli):
    found = cli.json("replay", V1 / "every-feature.msgpack", V1 / "recording.csv")
    assert (found["ticks"], found["engaged_ticks"], found["differences"]) == (25, 25, 0)
    series = read_series(V1 / "recording.csv")
    assert len(series) == 25
    assert (series.speed_rad_s[-1], series.p_prod_w[-1]) == pytest.approx((0.07762631, 21090.453))
