"""`fit`, `simulate` and `inspect --report`, as a user runs them."""

import subprocess
import sys

import numpy as np
import pytest

import swellsmooth_hil
import swellsmooth_offline
from swellsmooth_offline import SpeedModel, fit_model, generated_sea
from swellsmooth_runtime import Plant, save_policy
from swellsmooth_runtime.core.control.policy import affine_policy

SEA = generated_sea(300)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, sea in ("sea.csv", SEA), ("calm.csv", SEA.scaled(0.5)):
        rows = np.transpose([sea.time_s, sea.speed_rad_s])
        np.savetxt(name, rows, delimiter=",", header="time_s,speed_rad_s", comments="")
    save_policy(affine_policy(Plant(), 1e5, 6e5), "policy.msgpack")
    return tmp_path


def test_fit_gives_the_papers_table(cli, data):
    path = data / "searev" / "Em_1.txt"
    acf = cli.json("fit", path)
    assert [*acf["phi"], acf["sigma"]] == pytest.approx([1.97992, -0.98789, 0.003474], abs=5e-6)
    text = cli("fit", path, "--method", "cmle").stdout
    assert all(x in text for x in ("1.98832 ± 0.0007", "-0.99750 ± 0.0007", "0.001716"))


def test_fit_takes_a_bare_column_with_flags(cli):
    np.savetxt("bare.txt", 100 * SEA.speed_rad_s)
    assert "--step" in cli.refusal("fit", "bare.txt")
    found = cli.json("fit", "bare.txt", "--step", 0.1, "--scale", 0.01, "--order", 3)
    acf = SpeedModel(found["phi"], found["sigma"]).acf(150)
    assert len(found["phi"]) == 3
    assert acf == pytest.approx(fit_model(SEA, order=3).acf(150), abs=1e-3)
    assert found["std_rad_s"] == pytest.approx(np.sqrt(np.mean(SEA.speed_rad_s**2)))


def test_fit_on_power_alone(cli, folder):
    rows = np.transpose([SEA.time_s, SEA.production_w(Plant())])
    np.savetxt("power.csv", rows, delimiter=",", header="time_s,p_prod_w", comments="")
    found = cli.json("fit", "power.csv", "--report", "fit.html")
    assert (found["inputs"], found["samples"]) == ("power", 3000)
    assert found["mean_w"] == pytest.approx(rows[:, 1].mean(), rel=0.02)
    assert found["period_s"] == pytest.approx(fit_model(SEA).period_s, rel=0.1)
    assert "power.csv" in (folder / "fit.html").read_text(encoding="utf-8")


def test_a_long_gap_splits_a_fit_and_stops_a_replay(cli, folder):
    lines = (folder / "sea.csv").read_text().splitlines(keepends=True)
    (folder / "gap.csv").write_text("".join(lines[:1001] + lines[1101:]))
    found = cli.json("fit", "gap.csv", "--report", "fit.html")
    assert (found["samples"], found["segments"]) == (2900, 2)
    page = (folder / "fit.html").read_text()
    assert all(text in page for text in ("class=plot", "longest of 2 stretches", "CMLE"))
    assert "line 1002" in cli.refusal("simulate", "linear", "gap.csv")


def test_the_figures_are_those_of_the_trace(cli):
    found = cli.json("simulate", "policy.msgpack", "sea.csv", "--trace", "trace.csv")
    trace = np.genfromtxt("trace.csv", delimiter=",", names=True)
    assert len(trace) == found["samples"] == 3000
    assert found["p_grid_std_w"] == pytest.approx(trace["p_grid_w"].std())
    linear_w = found["baselines"]["linear"]["p_grid_std_w"]
    assert found["std_reduction"] == pytest.approx(1 - trace["p_grid_w"].std() / linear_w)
    assert found["pst"] is None
    again = cli.json("simulate", "policy.msgpack", "trace.csv")
    assert again["p_grid_std_w"] == pytest.approx(found["p_grid_std_w"])


def test_several_series_with_every_baseline(cli, folder):
    words = "simulate policy.msgpack sea.csv calm.csv --foresight --train sea.csv"
    rough, calm = cli.json(*words.split(), "--report", "run.html")["runs"]
    assert (rough["series"], calm["series"]) == ("sea.csv", "calm.csv")
    order = sorted(rough["baselines"], key=lambda key: rough["baselines"][key]["p_grid_std_w"])
    assert order == ["foresight", "affine", "low_pass", "linear", "no_storage"]
    page, text = (folder / "run.html").read_text(), cli(*words.split()).stdout
    assert page.count("class=plot") == 3
    assert all(
        f"{run['p_grid_std_w'] / 1e6:.4f}" in x for run in (rough, calm) for x in (page, text)
    )
    assert "Too short for flicker" in text
    assert max(map(len, text.splitlines())) <= 80


def test_inspect_draws_the_policy_and_still_answers(cli, folder):
    found = cli.json("inspect", "policy.msgpack", "--at", "5e6,0,0", "--report", "policy.html")
    assert found["p_grid_w"] == pytest.approx(3.5e5)
    page = (folder / "policy.html").read_text()
    assert found["sha256"] in page
    assert "seven levels" in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.csv --report old", "absent.csv: cannot read"),
        ("fit sea.csv bad.csv --report old", "bad.csv, line 3: the speed, 'x'"),
        ("fit sea.csv --order 99 --report old", "from 1 to 12"),
        ("fit sea.csv --report sea.csv", "would overwrite"),
        ("fit sea.csv --scale 0", "--scale"),
        ("simulate linear bad.csv --trace old", "line 3"),
        ("simulate sea.csv sea.csv --trace old", "sea.csv: "),
        ("simulate linear sea.csv --plant bad.csv --trace old", "bad.csv"),
        ("simulate linear sea.csv calm.csv --trace old", "one series"),
        ("simulate linear sea.csv --delay 0.15 --trace old", "multiple of the plant's step"),
        ("simulate linear sea.csv --trace old --report nowhere/run.html", "does not exist"),
        ("simulate linear sea.csv --trace old --report old", "would overwrite"),
        ("inspect bad.csv --report old", "bad.csv: "),
        ("inspect policy.msgpack --report policy.msgpack", "would overwrite"),
        ("size bad.csv --report old", "line 3"),
        ("size sea.csv --capacity-mj 5,,10 --report old", "--capacity-mj"),
        ("size sea.csv --target-pst 0.1 --report old", "Pst needs 600 s"),
        ("size sea.csv --scheduler tcp://127.0.0.1 --report old", "tcp://HOST:PORT"),
    ],
)
def test_bad_input_gets_one_message_and_damages_nothing(cli, folder, words, message):
    (folder / "old").write_text("an earlier result")
    (folder / "bad.csv").write_text("time_s,speed_rad_s\n0,0\n0.1,x\n0.2,1\n0.3,0\n")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert message in cli.refusal(*words.split())
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("code", "unused"),
    [
        ("main(['fit', 'sea.csv']); main(['simulate', 'linear', 'sea.csv'])", "matplotlib"),
        ("main(['inspect', 'policy.msgpack'])", "numpy"),
        ("import swellsmooth_offline.sdp", "swellsmooth_offline.series"),
    ],
)
def test_what_is_not_used_is_not_loaded(code, unused):
    script = f"from swellsmooth.main import main; {code}; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert unused not in done.stdout.split()


@pytest.mark.parametrize("package", [swellsmooth_offline, swellsmooth_hil])
def test_every_public_name_loads(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
    assert not hasattr(package, "nothing")
