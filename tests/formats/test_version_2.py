"""Files of format version 2 open whole, for good. Never change the samples: add a version."""

import csv
import json
from pathlib import Path

import pytest

from swellsmooth_offline import read_series
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.service.recording import read_recording
from swellsmooth_runtime.service.second_release import MOVES
from swellsmooth_runtime.service.typed_json import to_json

RECORDING = Path(__file__).with_name("v2") / "recording.csv"
V1 = Path(__file__).with_name("v1")


def test_the_recording_gives_back_every_value():
    _, _, *table = RECORDING.read_text().splitlines()
    start, *rows = read_recording(RECORDING)
    assert start.policy_name == "every-feature.msgpack"
    assert start.policy_sha256.startswith("cdad52bbbf37")
    assert start.wiring == Wiring(bank_power=True, delay_s=0.05, lag_s=0.1, watchdog_s=2)

    assert len(rows) == 30
    for row, cells in zip(rows, csv.DictReader(table), strict=True):
        found = to_json(row.command) | to_json(row.sample) | row._asdict()
        found["command_p_sto_w"] = row.command.p_sto_w
        for column, cell in cells.items():
            named = column in ("mode", "fault")
            assert found[column] == (cell if named else float(cell) if cell else None)


def test_the_recording_is_a_series():
    series = read_series(RECORDING)
    assert len(series) == 30
    assert series.speed_rad_s[-1] == pytest.approx(-0.1354)


def leaves(tree, path=""):
    if not isinstance(tree, dict):
        return {path[1:]: tree}
    return {k: v for key, part in tree.items() for k, v in leaves(part, f"{path}.{key}").items()}


# Members that became part of another, and those that no check keeps any more.
CHANGED = """
    cause pause_ticks wait_ticks steady leap stuck ticks moved_j expected_j speed_fault power_fault
    bank_fault speed_proof power_proof lowest_j product at_odds key past fault grade heeded p_sto_w
    leeway_rad_s ahead_w
"""


def test_each_member_of_the_state_is_moved_with_its_value_or_is_known_to_have_changed():
    path = RECORDING.with_name("recording-under-way.csv")
    old = leaves(json.loads(path.read_text().splitlines()[1].removeprefix("# state "))["state"])
    new, moved = leaves(to_json(next(read_recording(path)).state)), set()
    for source, target, members in MOVES:
        for was, _, now in (member.partition(":") for member in members.split()):
            for name in (x for x in old if f"{x}.".startswith(f"{source}.{was}.")):
                kept = new[name.replace(f"{source}.{was}", f"{target}.{now or was}")]
                assert old[name] is None or repr(kept) == repr(old[name]), name
                moved.add(name)
    assert {name.rpartition(".")[2] for name in old.keys() - moved} == set(CHANGED.split())


@pytest.mark.parametrize("altered", [False, True])
def test_a_sound_recording_replays_to_the_same_setpoints(cli, tmp_path, altered):
    """It begins in the middle of a run, so the state that it starts from must be whole."""
    text = RECORDING.with_name("recording-under-way.csv").read_text()
    *rows, last = text.splitlines()[:20]
    (path := tmp_path / "flight.csv").write_text(
        "\n".join([*rows, f"{last}e1\n"]) if altered else text
    )
    found = cli.json("replay", V1 / "preview.msgpack", path, status=int(altered))
    assert (found["differences"], found["corrected"]) == (altered, 0)
    assert found["engaged_ticks"] == (17 if altered else 40)


def test_a_fault_that_is_now_answered_otherwise_is_no_difference(cli):
    path = RECORDING.with_name("recording-with-faults.csv")
    found = cli.json("replay", V1 / "plain.msgpack", path)
    assert (found["ticks"], found["differences"]) == (65, 0)
    assert 0 < found["corrected"] < 65
