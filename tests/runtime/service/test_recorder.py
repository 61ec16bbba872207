"""The flight recorder, and what its files are good for."""

import json
import resource
import threading
from pathlib import Path

import numpy as np
import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime import save_policy
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.service.recorder import Recorder, recordings
from swellsmooth_runtime.service.recording import MAGIC, Run
from swellsmooth_runtime.service.worker import Worker


@pytest.fixture
def record(bench, cli, sloped_file, tmp_path):
    def run(duration_s, *flags, faults=(), **options):
        link = "--connect", bench(faults=faults, lockstep=True).address, "--lockstep"
        flags = "--duration", duration_s, "--record", tmp_path / "flight", *flags
        done = cli("run", sloped_file, *link, *flags, **options)
        return done, sorted((tmp_path / "flight").iterdir())

    return run


def test_a_recording_with_faults_replays_exactly(record, cli, sloped_file):
    faults = [Injection("nan", 2, 1, "speed"), Injection("busy", 5, 1), Injection("trip", 8, 1)]
    _, files = record(12, faults=faults)
    found = cli.json("replay", sloped_file, *files)
    assert (found["ticks"], found["differences"], found["largest_difference_w"]) == (120, 0, 0)
    assert 90 < found["engaged_ticks"] < 120


def test_replay_finds_an_altered_row_and_another_policy(record, cli, sloped, sloped_file):
    _, (path,) = record(3)
    lines = path.read_text().splitlines(keepends=True)
    lines[10] = lines[10].replace(",policy,", ",fallback,")
    path.write_text("".join(lines))
    assert "line 11: recorded fallback" in cli("replay", sloped_file, path, status=1).stdout
    save_policy(linear_policy(sloped.plant), sloped_file)
    assert "another policy" in cli("replay", sloped_file, path, status=1).stderr


def test_a_torn_last_line_is_passed_over(record, cli, sloped_file):
    _, (path,) = record(3)
    path.write_bytes(path.read_bytes()[:-30])
    assert cli.json("replay", sloped_file, path)["ticks"] == 29


def test_files_rotate_within_their_limit_and_still_replay(record, cli, sloped_file):
    _, files = record(120, "--record-mb", 0.1)
    assert files[0].name != "flight-00000001.csv"
    assert 0.08e6 < sum(path.stat().st_size for path in files) <= 0.1e6
    assert files[-1].read_text().splitlines()[-1].startswith("119.9,")
    assert cli.json("replay", sloped_file, files[0].parent)["differences"] == 0


def test_a_recording_is_a_series(record, cli, sea, sloped_file, tmp_path):
    _, (path,) = record(200, faults=[Injection("busy", 50, 0.2)])
    assert len(cli.json("fit", path)["phi"]) == 2
    cli("simulate", sloped_file, path, "--trace", trace := tmp_path / "trace.csv")
    speed_rad_s = np.genfromtxt(trace, delimiter=",", names=True)["speed_rad_s"]
    assert speed_rad_s == pytest.approx(sea.speed_rad_s[:2000], abs=0.01)


def test_a_full_disk_costs_rows_and_nothing_else(record, cli, sloped_file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    done, files = record(20, preexec_fn=limit)
    assert "200 ticks" in done.stdout
    assert done.stderr.count("the flight recorder cannot write") == 1
    found = cli.json("replay", sloped_file, *files)
    assert 0 < found["ticks"] < 200
    assert f"lost {200 - found['ticks']} ticks" in done.stderr


def test_the_first_line_names_the_policy_the_plant_and_the_site(record, cli, sloped_file):
    _, (path,) = record(1)
    about = json.loads(path.read_text().splitlines()[0].removeprefix(MAGIC))
    assert (about["version"], about["policy"], about["dry_run"]) == (3, str(sloped_file), False)
    assert about["policy_sha256"] == cli.json("inspect", sloped_file)["sha256"]
    assert (about["plant"]["p_max_w"], about["wiring"]["bank_power"]) == (1.1e6, False)
    assert "tcp://127.0.0.1:" in about["site"]


def test_a_file_that_cannot_be_deleted_yet_costs_no_row(loop, tmp_path, monkeypatch):
    """Windows refuses while a reader has it open."""
    run, unlink, held = loop().run(400), Path.unlink, {"flight-00000001.csv"}

    def refuse(path):
        if path.name in held:
            raise PermissionError(13, "in use by another process")
        unlink(path)

    monkeypatch.setattr(Path, "unlink", refuse)
    recorder = Recorder(folder := tmp_path / "flight", 30_000, Run("", "", run.controller.wiring))
    for tick in run.ticks[:300]:
        recorder(tick)
    first, second, *_ = recordings(folder)
    assert first.name in held
    assert second.name > "flight-00000002.csv"
    held.clear()
    for tick in run.ticks[300:]:
        recorder(tick)
    recorder.close()
    assert not first.exists()
    assert sum(path.stat().st_size for path in recordings(folder)) <= 30_000


def test_a_stuck_worker_drops_work_and_never_blocks_its_caller(until):
    begun, freed, done = threading.Event(), threading.Event(), []
    worker = Worker("disk", lambda item: (begun.set(), freed.wait(), done.append(item)), 5)
    worker.offer(0)
    begun.wait()
    for item in range(1, 100):
        worker.offer(item)
    freed.set()
    until(lambda: len(done) == 6)
    assert (done, worker.lost) == ([0, 1, 2, 3, 4, 5], 94)
    worker.close()
