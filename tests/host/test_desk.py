"""Everything for the desk, with POSIX's modules and calls taken away."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_runtime.core.safety.modes import Mode

# Several commands in one process, which then loads its libraries only once.
SESSION = """
import importlib, json, pkgutil, sys
from swellsmooth.main import main
for name in "", "_deploy", "_hil", "_offline", "_runtime":
    package = importlib.import_module("swellsmooth" + name)
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
for argv in json.loads(sys.argv[1]):
    assert main(argv) == 0, argv
"""


@pytest.fixture
def desk(without_posix, tmp_path):
    def run(*commands, **variables):
        argv = sys.executable, "-c", SESSION, json.dumps(list(map(shlex.split, commands)))
        env = without_posix | variables
        done = subprocess.run(argv, cwd=tmp_path, env=env, capture_output=True, timeout=600)
        out, err = done.stdout.decode("cp1252"), done.stderr.decode("cp1252")
        assert done.returncode == 0, err
        assert "Traceback" not in err
        assert "?" not in out.replace("?baud", ""), "a sign has no spelling"
        return out, err

    return run


def test_from_the_demo_to_an_export(desk, root, tmp_path):
    sea, policy = "demo/generated-sea.csv", "demo/policy.msgpack"
    time_s = np.arange(2000) / 10
    savemat(tmp_path / "sea.mat", {"time_s": time_s, "speed": generated_sea(200).speed_rad_s})
    _, err = desk(
        "demo --out demo --report demo.html",
        f"plant {sea} -o plant.toml",
        "fit sea.mat --report fit.html",
        f"solve {sea} --plant {root}/examples/supercapacitors.toml -o bank.msgpack",
        f"solve {sea} --inputs power --adaptive -o power.msgpack",
        "inspect bank.msgpack --report policy.html",
        f"simulate bank.msgpack {sea} --trace trace.csv --site demo/site.toml",
        f"size {sea} --capacity-mj 5,10 --gain 1 --jobs 2",
        f"hil run {policy} {sea} --lockstep --duration 10 --site demo/site.toml",
        f"hil check {policy} --only e_sto-stuck",
        f"export-c {policy} -o c",
        f"export-fmu {policy} -o it.fmu",
        f"bundle {policy} -o bundle --site demo/site.toml",
    )
    assert "3/3 controlling" in err
    assert (tmp_path / "demo/comparison.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("link", ["tcp", "rtu"])
def test_a_probe_and_a_dry_run(desk, bench, sloped_file, tmp_path, link):
    session = bench(link)
    connect, ports = f"--connect {session.address}", {}
    if link == "rtu":
        connect, ports = "--connect rtu://COM3", {"COM3": session.address.path}
    dry = f"run {sloped_file} {connect} --dry-run --duration 2 --record flight --metrics metrics"
    _, err = desk(f"probe {connect} --timeout 5", dry, f"replay {sloped_file} flight", **ports)
    assert "starting -> policy" in err
    assert "swellsmooth_ticks_total" in (tmp_path / "metrics").read_text()
    assert set(session.rig.trace().mode) == {Mode.RELEASED}


@pytest.mark.parametrize(
    "command", ["hil serve SEA --listen rtu://pty", "hil check POLICY --link rtu"]
)
def test_what_needs_posix_says_so(cli, without_posix, sea_file, sloped_file, command):
    argv = command.replace("SEA", str(sea_file)).replace("POLICY", str(sloped_file)).split()
    said = cli.refusal(*argv, env=without_posix, encoding="cp1252")
    assert said.splitlines()[-1].endswith("needs Linux or macOS.")
