"""Replay: exact for today's recordings, and honest about older ones and about other policies."""

import json
import random
import shutil
from pathlib import Path

import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime import InputError, load_policy
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step
from swellsmooth_runtime.service import first_release
from swellsmooth_runtime.service.recorder import Recorder, recordings
from swellsmooth_runtime.service.recording import Row, Run, read_recording
from swellsmooth_runtime.service.replay import replay
from swellsmooth_runtime.service.typed_json import from_json, to_json

V1 = Path(__file__).parents[2] / "formats" / "v1"
OLD_POLICY, OLD_FAULTS = V1 / "every-feature.msgpack", V1 / "recording-with-faults.csv"
FAULTS = [
    Injection("stuck", 4, 6, "e_sto"),
    Injection("nan", 12, 0.5, "speed"),
    Injection("trip", 14, 1),
    Injection("busy", 17, 0.2),
]


@pytest.fixture
def flight(tmp_path):
    return tmp_path / "flight"


def record(run, folder, ticks=None):
    recorder = Recorder(folder, 10**8, Run("p.msgpack", "a site", run.controller.wiring))
    for tick in ticks or run.ticks:
        recorder(tick)
    recorder.close()
    return recordings(folder)


def alter(path, line, column, change):
    lines = path.read_text().splitlines()
    cells, index = lines[line - 1].split(","), lines[2].split(",").index(column)
    cells[index] = str(change(cells[index]))
    lines[line - 1] = ",".join(cells)
    path.write_text("\n".join(lines) + "\n")


def test_every_kind_of_policy_replays_from_any_tick(loop, each_kind, with_preview, flight):
    policy = load_policy(each_kind)
    where = {"device": with_preview} if policy.preview or policy.lag_s else {"inverter": True}
    run = loop(policy, faults=FAULTS, **where).run(200, skipped=range(20, 24))
    kept = random.Random(0).sample(range(len(run.ticks)), 150)  # Each gap brings a line of state.
    (path,) = record(run, flight, ticks := [run.ticks[n] for n in sorted(kept)])
    rows = [entry for entry in read_recording(path) if isinstance(entry, Row)]
    assert repr([row[2:4] for row in rows]) == repr([(t.sample, t.command) for t in ticks])
    found = replay(lambda _: policy, [path])
    assert (found.ticks, found.differences.count, found.largest_w) == (150, 0, 0)


def test_a_state_comes_back_from_json_whole(each_kind):
    policy, state = load_policy(each_kind), State()
    for n in range(60):
        step(policy, state, Sample(n / 200, None, 3e6 + n, None, n, preview=n / 50))
    assert repr(from_json(State, json.loads(json.dumps(to_json(state))))) == repr(state)


def test_a_dry_run_replays_as_one(loop, sloped, flight):
    found = replay(lambda _: sloped, record(loop(dry_run=True).run(100), flight))
    assert (found.engaged_ticks, found.differences.count) == (100, 0)


@pytest.mark.parametrize("column", ["command_p_sto_w", "p_grid_w", "speed_rad_s"])
def test_an_altered_value_is_found(loop, sloped, flight, column):
    (path,) = record(loop(inverter=True).run(60), flight)
    alter(path, 50, column, lambda cell: float(cell) * 1.001)
    assert replay(lambda _: sloped, [path]).differences.first[0].recorded.line == 50


def test_each_stretch_has_its_own_policy_or_is_skipped_by_name(
    loop, cli, sloped, sloped_file, flight
):
    run, other = loop(), linear_policy(sloped.plant)
    run.run(50, {20: lambda: run.reload(other)})
    flight.mkdir()
    shutil.copy(V1 / "recording.csv", flight / "flight-00000001.csv")
    assert len(record(run, flight)) == 3
    (flight / "flight-00000004.csv").touch()  # As a power cut leaves it.

    found = cli.json("replay", sloped_file, flight)
    assert (found["ticks"], found["differences"]) == (20, 0)
    assert [(s["ticks"], s["policy"]) for s in found["skipped"]] == [(25, ""), (30, "p.msgpack")]
    said = cli("replay", sloped_file, flight, "--other-policy", run.path).stdout
    assert "flight-00000001.csv: skipped 25 ticks of another policy, cdad52bbbf37" in said
    assert said.endswith("50 ticks, 50 with a setpoint: 0 differ.\n")


def test_where_the_law_has_been_corrected_replay_says_so(cli):
    said = cli("replay", OLD_POLICY, OLD_FAULTS).stdout
    assert "line 29: recorded policy, 10634.137 W, fault none; the corrected law gives" in said
    assert "The control law has been corrected since this recording was made" in said
    assert said.endswith("110 ticks, 103 with a setpoint: 0 differ.\n")


@pytest.mark.parametrize("first_row", [0, 14])
def test_todays_law_agrees_with_the_first_release_on_sound_samples(first_row):

    policy, (start, *rows) = load_policy(OLD_POLICY), read_recording(OLD_FAULTS)
    state = start.state
    for row in rows[:first_row]:  # So that it starts within a blend, as a rotated file may.
        _, state = first_release.step(policy, state, row.sample)
    today = first_release.as_today(state)
    for row in rows[first_row:25]:
        command = step(policy, today, row.sample)
        assert command == row.command


@pytest.mark.parametrize(
    ("line", "column", "value"),
    [
        (10, "p_grid_w", 1e5),
        (29, "p_grid_w", 224245.214),
        (29, "e_sto_j", 1e6),
        (60, "mode", "policy"),
    ],
)
def test_an_altered_recording_of_the_first_release_still_fails(line, column, value, tmp_path):
    path, policy = Path(shutil.copy(OLD_FAULTS, tmp_path)), load_policy(OLD_POLICY)
    alter(path, line, column, lambda _: value)
    assert replay(lambda _: policy, [path]).differences.first[0].recorded.line == line


def test_damage_gets_one_clear_error_or_a_difference(loop, sloped, flight):
    (path,) = record(loop().run(40), flight)
    text, draw, refused = path.read_text(), random.Random(0), 0
    for _ in range(300):
        at = draw.randrange(text.index("time_s") + 600)
        junk = draw.choice(["", ",", "\n", "-1e308", "null", "[]", '"', "9" * 400, "\0"])
        path.write_text(text[:at] + junk + text[at + draw.randrange(4) :])
        try:
            replay(lambda _: sloped, [path])
        except InputError as error:
            refused += str(error).startswith(str(path))
    assert refused > 150


def test_a_later_version_is_refused(tmp_path, sloped):
    (path := tmp_path / "later.csv").write_text('# swellsmooth-recording {"version": 4}\n')
    with pytest.raises(InputError, match="version 4 is unknown"):
        replay(lambda _: sloped, [path])
