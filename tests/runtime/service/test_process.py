"""The controller as a process, against the bench."""

import fcntl
import json
import os
import re
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime import Plant, save_policy
from swellsmooth_runtime.core.control.policy import affine_policy
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.address import NetworkAddress
from swellsmooth_runtime.modbus.profile_file import profile_bytes

MODE = "holding", 3, 1


@pytest.mark.parametrize("link", ["tcp", "rtu"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_releases_the_converter(bench, spawn, until, sloped_file, link, number):
    session = bench(link)
    controller = spawn("run", sloped_file, "--connect", session.address, "--json")
    until(lambda: session.rig.following is Mode.POLICY)
    controller.send_signal(number)
    assert json.loads(controller.communicate()[0])["release_confirmed"]
    assert controller.returncode == 0
    assert session.rig.read(*MODE) == [0]


def test_the_end_of_the_duration_releases_it(bench, cli, sloped_file):
    session = bench(lockstep=True)
    told = cli.json("run", sloped_file, "--connect", session.address, "--lockstep", "--duration", 5)
    assert (told["ticks"], told["mode"]) == (50, "released")
    assert list(session.rig.commanded[:50]) == [Mode.POLICY] * 50
    assert session.rig.read(*MODE) == [0]


def test_an_absent_converter_is_waited_for(bench, spawn, until, sloped_file):
    with socket.socket() as reserved:  # Bound and not listening, so that it refuses.
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        address = NetworkAddress(*reserved.getsockname())
        controller = spawn("run", sloped_file, "--connect", address)
        until(lambda: "waiting for the converter: link_lost" in controller.said())
        session = bench(listen=address)
    until(lambda: session.rig.following is Mode.POLICY)
    assert controller.said().count("waiting") == 1


def test_each_change_of_mode_is_logged_once_with_its_cause(bench, cli, sloped_file):
    faults = [Injection("nan", 1, 1, "speed"), Injection("frozen", 3, 1)]
    session = bench(faults=faults, lockstep=True)
    done = cli("run", sloped_file, "--connect", session.address, "--lockstep", "--duration", 6)
    assert re.findall("^(.*)mode (.* -> .*)", done.stderr, re.MULTILINE) == [
        ("", "starting -> policy: all signals are valid"),
        ("warning: ", "policy -> fallback: speed_bad"),
        ("", "fallback -> policy: all signals are valid"),
        ("warning: ", "policy -> released: samples_frozen"),
        ("", "released -> policy: all signals are valid"),
        ("", "policy -> released: shutdown"),
    ]


def test_sighup_takes_a_sound_policy_and_refuses_others(bench, spawn, until, sloped, sloped_file):
    session = bench()
    controller = spawn("run", sloped_file, "--connect", session.address)
    until(lambda: session.rig.following is Mode.POLICY)

    sloped_file.write_bytes(sloped_file.read_bytes()[:-1])
    controller.send_signal(signal.SIGHUP)
    until(lambda: "the running one stays" in controller.said())
    save_policy(replace(sloped, plant=Plant(p_max_w=2e6)), sloped_file)
    controller.send_signal(signal.SIGHUP)
    until(lambda: "made for p_max_w = 2e+06" in controller.said())
    assert "loaded" not in controller.said()

    save_policy(affine_policy(Plant(), 123e3, 123e3), sloped_file)
    controller.send_signal(signal.SIGHUP)
    until(lambda: session.rig.p_grid_w == pytest.approx(123e3, abs=0.1))


def test_a_policy_is_refused_before_any_request(bench, cli, sloped_file, tmp_path):
    session = bench()
    (device := tmp_path / "device.toml").write_bytes(
        profile_bytes("default").replace(b"# p_max_w = 1.1e6", b"p_max_w = 5e5")
    )
    run = "run", sloped_file, "--connect", session.address
    assert "made for p_max_w" in cli.refusal(*run, "--device", device)
    sloped_file.write_bytes(b"\xc1")
    assert "not a policy" in cli.refusal(*run)
    assert not session.pacer.started.is_set()


def test_a_dry_run_records_and_writes_nothing(bench, cli, sloped_file, tmp_path):
    session, flight = bench(), tmp_path / "flight"
    flags = "--dry-run", "--duration", 1, "--record", flight
    cli("run", sloped_file, "--connect", session.address, *flags)
    assert cli.json("replay", sloped_file, flight)["engaged_ticks"] > 0
    assert session.rig.read("holding", 0, 4) == [0, 0, 0, 0]


def test_a_blocked_log_pipe_does_not_hold_up_the_loop(bench, spawn, sloped_file):
    reader, writer = os.pipe()
    os.write(writer, b"x" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    session = bench(faults=[Injection("nan", t, 0.3, "speed") for t in range(30)], lockstep=True)
    flags = "--connect", session.address, "--lockstep", "--duration", 30, "--json"
    controller = spawn("run", sloped_file, *flags, stderr=writer)
    assert json.loads(controller.communicate(timeout=60)[0])["ticks"] == 300
    os.close(reader)
    os.close(writer)


def test_a_stuck_disk_does_not_hold_up_the_loop(bench, cli, sloped_file, tmp_path):
    os.mkfifo(stuck := tmp_path / "metrics.prom")  # Opening it blocks until someone reads.
    flags = "--connect", bench(lockstep=True).address, "--lockstep", "--duration", 30
    assert cli.json("run", sloped_file, *flags, "--metrics", stuck)["ticks"] == 300


def test_the_metrics_file_tells_the_state(bench, cli, sloped_file, tmp_path):
    session = bench(faults=[Injection("nan", 1, 0.5, "accel")], lockstep=True)
    flags = "--connect", session.address, "--lockstep", "--duration", 4
    cli("run", sloped_file, *flags, "--metrics", path := tmp_path / "metrics.prom")
    lines = [line.split() for line in path.read_text().splitlines() if line[0] != "#"]
    metrics = {name.removeprefix("swellsmooth_"): float(value) for name, value in lines}
    assert metrics['mode{mode="released"}'] == metrics['last_fault{fault="accel_bad"}'] == 1
    assert (metrics["ticks_total"], metrics["faulty_ticks_total"]) == (40, 5)
    trace = session.rig.trace()
    assert metrics["p_grid_watts"] == pytest.approx(trace.p_grid_w[39])
    assert metrics["e_sto_joules"] == pytest.approx(trace.e_sto_j[39])


def test_a_stall_is_counted_and_not_made_up(bench, spawn, until, sloped_file):
    session = bench()
    controller = spawn("run", sloped_file, "--connect", session.address, "--json")
    until(lambda: session.rig.following is Mode.POLICY)
    controller.send_signal(signal.SIGSTOP)
    until(lambda: session.rig.following is Mode.RELEASED)
    controller.send_signal(signal.SIGCONT)
    until(lambda: session.rig.following is Mode.POLICY)
    controller.terminate()
    assert json.loads(controller.communicate()[0])["overruns"] >= 5
    assert "the loop was held up" in controller.said()


def test_it_carries_on_without_real_time_priority(bench, spawn, sloped_file):
    unprivileged = """
import ctypes, os, resource, sys
for capability in (14, 23):  # CAP_IPC_LOCK and CAP_SYS_NICE leave the bounding set.
    ctypes.CDLL(None).prctl(24, capability)
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
os.execv(sys.executable, [sys.executable, "-m", "swellsmooth_runtime", *sys.argv[1:]])
"""
    flags = "--connect", bench().address, "--duration", 1, "--json"
    controller = spawn("run", sloped_file, *flags, argv=[sys.executable, "-c", unprivileged])
    assert json.loads(controller.communicate()[0])["release_confirmed"]
    assert "real-time priority was refused" in controller.said()
    assert "memory locking was refused" in controller.said()


@pytest.mark.parametrize("entry", ["swellsmooth", "swellsmooth_runtime"])
def test_the_controller_never_imports_numpy(bench, sloped_file, entry):
    flags = ["--connect", str(bench(lockstep=True).address), "--lockstep", "--duration", "1"]
    argv = [sys.executable, "-X", "importtime", "-m", entry, "run", sloped_file, *flags]
    imports = subprocess.run(argv, capture_output=True, text=True, check=True).stderr
    assert "pymodbus" in imports
    assert "numpy" not in imports
