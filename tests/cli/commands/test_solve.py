"""`solve` and `inspect`, as a user runs them."""

import hashlib

import pytest

from swellsmooth.main import main
from swellsmooth_runtime import load_policy

FEATURES = {
    "plain": [],
    "paper": [],
    "adaptive": ["adaptive", "mirror"],
    "flicker": ["flicker", "lag"],
    "power": ["adaptive", "power"],
    "everything": ["adaptive", "flicker", "bank", "preview", "lag", "mirror"],
}


def test_it_shows_progress_and_writes_what_it_reports(cli, sea_file, tmp_path):
    done = cli("solve", sea_file, "-o", path := tmp_path / "policy.msgpack")
    assert "iteration 1: residual" in done.stderr
    assert "converged, in" in done.stdout
    found = cli.json("solve", sea_file, "-o", path)
    assert (found["bytes"], found["converged"]) == (path.stat().st_size, True)
    digest = hashlib.sha256(sea_file.read_bytes()).hexdigest()
    assert load_policy(path).provenance["series_sha256"] == [digest]


def test_each_kind_names_its_features_and_fits_its_size(cli, each_kind):
    expected = FEATURES.get(each_kind.stem, [each_kind.stem])
    assert cli.json("inspect", each_kind)["requires"] == expected
    assert each_kind.stat().st_size <= 256 * 1024


def test_a_preview_keeps_its_column_and_reports_its_skill(cli, sea_file, tmp_path):
    found = cli.json("solve", sea_file, "--preview", "probe_m", "-o", path := tmp_path / "p")
    assert found["skill"] > found["preview"]["skill_without"] + 0.3
    assert 'the preview "probe_m"' in cli("inspect", path).stdout


def test_a_policy_that_did_not_converge_is_not_written(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("swellsmooth_offline.smoothing.speed_problem.MAX_ITERATIONS", 1)
    (path := tmp_path / "policy.msgpack").write_bytes(b"old")
    assert main(["solve", "-o", str(path)]) == 1
    assert "did not converge" in capsys.readouterr().err
    assert path.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["--plant", "missing.toml"], "missing.toml"),
        (["--plant", "typo.toml"], "p_max"),
        (["typo.toml"], "typo.toml"),
        (["policy.msgpack"], "policy.msgpack"),
        (["--preset", "paper", "--adaptive"], "Leave out --preset"),
        (["--preview", "probe_m"], "Give a SERIES"),
    ],
)
def test_bad_input_is_refused_and_the_old_policy_stays(cli, tmp_path, args, message):
    (tmp_path / "typo.toml").write_text("p_max = 1e6\n")
    (tmp_path / "policy.msgpack").write_bytes(b"old")
    assert message in cli.refusal("solve", "-o", "policy.msgpack", *args, cwd=tmp_path)
    assert (tmp_path / "policy.msgpack").read_bytes() == b"old"
