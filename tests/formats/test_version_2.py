"""Files of format version 2 open whole, for good. Never change the samples: add a version."""

import csv
from pathlib import Path

import pytest

from swellsmooth_offline import read_series
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.service.recording import read_recording
from swellsmooth_runtime.service.typed_json import to_json

RECORDING = Path(__file__).with_name("v2") / "recording.csv"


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
