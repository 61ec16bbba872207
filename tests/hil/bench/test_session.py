"""The real runtime against the bench, in lockstep, where the result is `simulate`'s."""

import asyncio
import subprocess

import numpy as np
import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.scenario import Scenario
from swellsmooth_hil.bench.session import LINKS, Session, Setup
from swellsmooth_hil.bench.verdicts import judge
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.errors import RunError

# As little as a converter can tell, in another order and sign, with its outputs far apart.
SPARE = """
device_id = 17
word_order = "little"
byte_order = "little"
[speed]
address = 30
type = "int32"
scale = 1e-7
sign = -1
[bank_voltage]
table = "holding"
address = 7
type = "float32"
capacitance_f = 55
v_min_v = 360
[setpoint]
address = 100
type = "int32"
scale = 0.1
sign = -1
[heartbeat]
address = 102
[mode]
address = 200
released = 5
policy = 9
fallback = 9
"""
ONE_EXCHANGE = """
function_23 = true
speed = { table = "holding", address = 0, type = "float32" }
state_of_charge = { table = "holding", address = 2, type = "float32" }
counter = { table = "holding", address = 4 }
setpoint = { address = 10, type = "float32" }
heartbeat = { address = 12 }
mode = { address = 13 }
"""


def play(policy, series, link="tcp", faults=(), **setup):
    setup = {"listen": LINKS[link], "scenario": Scenario(tuple(faults)), "lockstep": True} | setup
    session = Session(Setup(series=series, plant=policy.plant, policy=policy, **setup))
    asyncio.run(session.run())
    return session


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("device", ["default", "sunspec", SPARE, ONE_EXCHANGE], ids=len)
def test_any_profile_gives_the_simulated_run(sloped, sea, tmp_path, link, device):
    allowed_w = 1000 if device == "sunspec" else 20  # Coarse integers, and a filtered acceleration.
    if "=" in device:
        (tmp_path / "device.toml").write_text(device)
        device = str(tmp_path / "device.toml")
    rig = play(sloped, sea.head(200), link, device=device).rig
    expected_w = simulate(sloped, sea.head(200)).p_grid_w
    assert rig.trace().p_grid_w == pytest.approx(expected_w, abs=allowed_w)
    assert [verdict for verdict in judge(rig) if verdict.failure] == []


def test_with_the_controller_killed_the_watchdog_keeps_the_bank_in_its_limits(sloped, sea):
    session = play(sloped, sea.head(130), faults=[Injection("kill", 10, 3)])
    trace = session.rig.trace()
    assert list(trace.mode[99:]) == [Mode.POLICY] * 10 + [Mode.RELEASED] * 21
    assert set(trace.p_grid_w[99:109]) == {trace.p_grid_w[99]}
    assert trace.p_grid_w[109:] == pytest.approx(0.11 * trace.e_sto_j[109:])
    assert trace.limited_steps == 0


def test_noise_is_seeded(sloped, sea):
    noisy = [Injection("noise", 0, 5, "speed", 0.1)]
    first, second = (play(sloped, sea.head(50), faults=noisy).rig.trace() for _ in range(2))
    assert np.array_equal(first.p_grid_w, second.p_grid_w)
    error_w = first.p_grid_w - simulate(sloped, sea.head(50)).p_grid_w
    assert 5e3 < error_w[20:].std() < 20e3  # 0.1 rad/s, at 100 kW per rad/s.


def test_a_runtime_that_fails_is_reported_with_its_last_words(sloped, sea):
    with pytest.raises(RunError, match=r"It last said: .*--priority 200"):
        play(sloped, sea, runtime_flags=["--priority=200"])


@pytest.mark.parametrize("link", LINKS)
def test_mbpoll_reads_and_writes_the_bench(bench, tool, sea, link):
    session = bench(link, lockstep=True)
    address = session.address
    if link == "tcp":
        where = ["-m", "tcp", "-p", str(address.port), address.host]
    else:
        where = ["-m", "rtu", "-b", "115200", "-P", "none", address.path]

    def mbpoll(flags, *values):
        argv = [tool("mbpoll"), "-0", "-1", "-B", "-o", "10", *flags.split(), *where, *values]
        lines = subprocess.run(argv, capture_output=True, text=True, check=True).stdout.splitlines()
        return [float(line.split()[1]) for line in lines if line.startswith("[")]

    p_prod_w = session.rig.plant.production_w(speed := sea.speed_rad_s[0])
    assert mbpoll("-t 3:float -r 0 -c 4") == pytest.approx([speed, 0, 10e6 / 3, p_prod_w], 1e-5)
    mbpoll("-t 4 -r 2", "1", "1")
    mbpoll("-t 4:float -r 0", "250000")
    assert mbpoll("-t 3 -r 8 -c 2") == [1, 1]  # The next sample; ready, and not local.
    assert list(session.rig.trace().p_grid_w) == [250e3]


def test_in_lockstep_a_reset_of_one_step_costs_one_tick(sea, sloped):
    session = play(sloped, sea.head(60), faults=[Injection("reset", 3, 0.1)])
    assert set(session.rig.trace().mode) == {Mode.POLICY}
