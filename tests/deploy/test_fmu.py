"""The FMU, as FMPy validates, builds and runs it."""

import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from swellsmooth.main import main
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_hil.simulation.plant_model import PlantModel
from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_runtime import load_policy, save_policy
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode

INPUTS = ("speed_rad_s", "accel_rad_s2", "e_sto_j", "p_prod_w", "preview")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def export(policy_file, folder):
    path = folder / "it.fmu"
    assert main(["export-fmu", str(policy_file), "-o", str(path)]) == 0
    assert validate_fmu(str(path)) == []
    return Path(fmpy.extract(path, folder / "unpacked"))


class Fmu:
    def __init__(self, folder, start_s=0.0):
        description = fmpy.read_model_description(folder)
        self.refs = {each.name: [each.valueReference] for each in description.modelVariables}
        self.slave = fmpy.instantiate_fmu(str(folder), description)
        self.slave.setupExperiment(startTime=start_s)
        self.slave.enterInitializationMode()
        self.slave.exitInitializationMode()
        self.time_s = start_s

    def step(self, step_s, **inputs):
        for name, value in inputs.items():
            self.slave.setReal(self.refs[name], [value])
        self.slave.doStep(self.time_s, step_s)
        self.time_s += step_s
        mode, fault = self.slave.getInteger(self.refs["mode"] + self.refs["fault"])
        return self.slave.getReal(self.refs["p_grid_w"])[0], mode, fault


def assert_it_equals_simulate(fmu, policy, series, shares=(1,)):
    """Each of the policy's periods is cut into these shares. An input with no signal is left."""
    model, step_s = PlantModel(series, policy.plant), policy.plant.step_s
    for _ in range(len(series)):
        inputs = {
            name: model.true_value(name) for name in INPUTS if model.true_value(name) is not None
        }
        ((p_grid_w, mode, _),) = {fmu.step(share * step_s, **inputs) for share in shares}
        model.advance(p_grid_w, mode)
    found, expected = model.trace(), simulate(policy, series)
    assert np.array_equal(found.mode, expected.mode)
    assert found.p_grid_w == pytest.approx(expected.p_grid_w, abs=1e-4 * policy.plant.p_max_w)


@pytest.fixture(scope="module")
def unpacked(sloped, tool, tmp_path_factory):
    tool("cc")
    folder = tmp_path_factory.mktemp("fmu")
    save_policy(sloped, folder / "policy")
    return export(folder / "policy", folder)


def test_its_closed_loop_equals_simulates(each_kind, tool, tmp_path):
    tool("cc")
    policy, series = load_policy(each_kind), generated_sea(200, seed=1, probe_m=150)
    if not policy.reads_speed:
        series = series.power_alone(policy.plant)
    assert_it_equals_simulate(Fmu(export(each_kind, tmp_path)), policy, series)


@pytest.mark.parametrize(
    ("start_s", "shares"), [(0, [0.1] * 10), (-3.03, [1 / 3] * 3), (86400.05, [0.01, 0.7, 0.29])]
)
def test_it_keeps_its_period_under_shorter_steps(unpacked, sloped, sea, start_s, shares):
    assert_it_equals_simulate(Fmu(unpacked, start_s), sloped, sea.head(300), shares)


def test_it_keeps_the_period_of_a_tank_model(sloped, tmp_path):
    policy = replace(sloped, plant=replace(sloped.plant, step_s=0.02))
    save_policy(policy, tmp_path / "policy")
    fmu = Fmu(export(tmp_path / "policy", tmp_path))
    assert_it_equals_simulate(fmu, policy, generated_sea(10, step_s=0.02), [0.05] * 20)


@pytest.mark.parametrize("step_s", [0.03, 0.25])
def test_any_other_step_runs_the_ticks_that_fall_in_it(unpacked, step_s, capfd):
    inputs = {"e_sto_j": 5e6, "p_prod_w": 4.5e5, "speed_rad_s": 0.33}
    usual, odd = Fmu(unpacked), Fmu(unpacked)
    by_tick = [usual.step(0.1, **inputs) for _ in range(15)]
    assert len(set(by_tick)) == 15  # It is ramping in.
    for number in range(1, round(1.5 / step_s) + 1):
        assert odd.step(step_s, **inputs) == by_tick[int(number * step_s / 0.1 - 1e-9)]
    assert capfd.readouterr().out.count("stale inputs") == (step_s > 0.1)


def test_released_it_gives_the_local_law(unpacked, sloped):
    fmu, inputs = Fmu(unpacked), {"e_sto_j": 2e6}
    fmu.slave.setReal(fmu.refs["e_sto_j"], [2e6])
    assert fmu.slave.getReal(fmu.refs["p_grid_w"]) == pytest.approx([220e3])
    assert fmu.step(0.1, **inputs)[1] == Mode.POLICY
    p_grid_w, _, fault = [fmu.step(0.1, e_sto_j=np.nan) for _ in range(20)][-1]
    assert fault == Fault.E_STO_BAD
    assert 0 <= p_grid_w <= sloped.plant.p_max_w


def test_it_can_be_saved_restored_and_reset(unpacked):
    fmu = Fmu(unpacked)
    first, saved = fmu.step(0.1), fmu.slave.getFMUstate()
    second = fmu.step(0.1)
    fmu.slave.setFMUstate(saved)
    fmu.slave.freeFMUstate(saved)
    fmu.time_s = 0.1
    assert fmu.step(0.1) == second != first
    fmu.slave.reset()
    fmu.time_s = 0.0
    assert fmu.step(0.1) == first


def test_misuse_is_an_error(unpacked):
    fmu = Fmu(unpacked)
    for misuse in (
        lambda: fmu.step(0.1, p_grid_w=1.0),
        lambda: fmu.step(np.inf),
        lambda: fmu.slave.getReal([99]),
        lambda: fmu.slave.getInteger(fmu.refs["e_sto_j"]),
    ):
        with pytest.raises(FMICallException):
            misuse()


def test_its_functions_are_those_of_the_standard(unpacked, tool):
    header = Path(fmpy.__file__).with_name("c-code") / "fmi2Functions.h"
    for flags in [], ["-include", header], ["-DFMI2_FUNCTION_PREFIX=swellsmooth_"]:
        source = unpacked / "sources/swellsmooth_fmu.c"
        subprocess.run([tool("gcc"), *STRICT, *flags, "-fsyntax-only", source], check=True)


@pytest.mark.parametrize("compiler", ["no-such-cc", "false"])
def test_with_no_compiler_the_importer_builds_it(
    sloped, sloped_file, sea, tmp_path, monkeypatch, capsys, compiler
):
    with monkeypatch.context() as patch:
        patch.setenv("CC", compiler)
        folder = export(sloped_file, tmp_path)
    assert "no binary" in capsys.readouterr().err
    assert not any("binaries" in name for name in zipfile.ZipFile(tmp_path / "it.fmu").namelist())
    (listed,) = fmpy.read_model_description(folder).buildConfigurations[0].sourceFileSets
    (library := folder / "binaries/linux64/swellsmooth.so").parent.mkdir(parents=True)
    argv = "cc", "-shared", "-fPIC", *listed.sourceFiles, "-o", library
    subprocess.run(argv, cwd=folder / "sources", check=True)
    assert_it_equals_simulate(Fmu(folder), sloped, sea.head(50))


def test_it_does_not_overwrite_the_policy(sloped_file, capsys):
    assert main(["export-fmu", str(sloped_file), "-o", str(sloped_file)]) == 2
    assert "would overwrite" in capsys.readouterr().err
