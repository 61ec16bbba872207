"""The exported test vectors, on this machine and on an emulated Cortex-M4."""

import json
import re
import runpy
import subprocess
from pathlib import Path

import pytest

from swellsmooth.main import main
from swellsmooth_deploy.c_export import c_files
from swellsmooth_deploy.flash import flash_bytes
from swellsmooth_deploy.vectors import FAULTY_STEPS, LAST_STEPS, check_files, inverter, vectors
from swellsmooth_runtime import Plant, load_policy, save_policy
from swellsmooth_runtime.core.control.policy import affine_policy
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import DIRECT
from swellsmooth_runtime.core.step import State, step
from swellsmooth_runtime.formats.files import write_folder

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion"]
TANK = Plant(step_s=0.02, p_max_w=100, p_sto_max_w=100, e_rated_j=200, damping_nm_s_rad=30)

emulate = runpy.run_path(Path(__file__).with_name("cortex_m4") / "emulate.py")["emulate"]


def run_check(gcc, folder):
    sources = [*folder.glob("*.c"), *folder.glob("check/*.c")]
    subprocess.run([gcc, *STRICT, *sources, "-o", folder / "run"], check=True)
    return subprocess.run([folder / "run"], capture_output=True, text=True)


def test_a_cortex_m4_agrees_with_python(each_kind, tool, tmp_path):
    tool("arm-none-eabi-gcc"), tool("qemu-system-arm")
    policy = load_policy(each_kind)
    write_folder(tmp_path, c_files(policy) | check_files(policy, rounds=2))
    found = emulate(tmp_path)
    assert found["status"] == 0, found["verdict"]
    assert int(re.match(r"Passed: (\d+) steps", found["verdict"])[1]) >= 3000
    assert 0 <= flash_bytes(policy) - found["flash_bytes"] < 2048
    assert found["stack_bytes"] < 1024


@pytest.mark.parametrize("wired", [False, True])
def test_the_vectors_try_the_policy_and_every_mode(each_kind, wired):
    policy = load_policy(each_kind)
    run = vectors(policy, inverter(policy.plant) if wired else DIRECT)
    samples, commands, _ = zip(*run, strict=True)
    sound = commands[10 : -FAULTY_STEPS - LAST_STEPS]
    assert {command.mode for command in sound} == {Mode.POLICY}
    if policy.preview and not wired:
        state, trusted = State(), 0
        for sample in samples:
            step(policy, state, sample)
            trusted += state.estimates.forecast.preview.weight > 0
        assert trusted > 100
    # An inverter with no production to offset has nothing to fall back on.
    unreached = {Mode.FALLBACK} if wired and not policy.reads_speed else set()
    assert {command.mode for command in commands} == set(Mode) - unreached
    assert len({command.fault for command in commands}) >= 8
    assert any(command.p_sto_w for command in commands) == wired


def test_the_check_passes_for_a_tank_model(tool, tmp_path, capsys):
    save_policy(affine_policy(TANK, 5, 60), policy := tmp_path / "policy")
    assert main(["export-c", str(policy), "-o", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["flash_bytes"] == flash_bytes(load_policy(policy))
    assert run_check(tool("gcc"), tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("name", "pattern", "wrong"),
    [
        ("swellsmooth_policy.c", r"-150000\.0f", "-149000.0f"),
        ("check/check.c", r"row->flags & TRIPPED", "false"),
        ("check/check.c", r"reading\(row, EXPORT\)", "2e6f"),
    ],
)
def test_the_check_fails_on_a_wrong_build(sloped, tool, tmp_path, name, pattern, wrong):
    files = c_files(sloped) | check_files(sloped)
    text, count = re.subn(pattern, wrong, files[name].decode())
    assert count
    write_folder(tmp_path, files | {name: text.encode()})
    done = run_check(tool("gcc"), tmp_path)
    assert (done.returncode, done.stdout[:6]) == (1, "FAILED")


def test_the_check_needs_no_library(sloped, tool, tmp_path):
    write_folder(tmp_path, c_files(sloped) | check_files(sloped))
    flags = "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os", "-ffreestanding"
    link = "-nostdlib", "-Wl,--entry=swellsmooth_check", "-o", tmp_path / "image"
    sources = *tmp_path.glob("*.c"), tmp_path / "check/check.c"
    subprocess.run([tool("arm-none-eabi-gcc"), *flags, *link, *sources], check=True)


def test_a_source_of_an_older_export_is_pointed_out(sloped_file, tmp_path, capsys):
    (tmp_path / "swellsmooth_old.c").touch()
    assert main(["export-c", str(sloped_file), "-o", str(tmp_path)]) == 0
    assert "swellsmooth_old.c is not of this export" in capsys.readouterr().err
