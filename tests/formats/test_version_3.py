"""Files of format version 3 open whole, for good. Never change the samples: add a version."""

from pathlib import Path

import pytest

from swellsmooth_offline import read_series
from swellsmooth_runtime import InputError
from swellsmooth_runtime.service.recording import read_recording

RECORDING = Path(__file__).with_name("v3") / "recording.csv"


def test_the_recording_replays_and_is_a_series(cli):
    found = cli.json("replay", RECORDING.parents[1] / "v1" / "preview.msgpack", RECORDING)
    assert (found["ticks"], found["engaged_ticks"], found["differences"]) == (25, 25, 0)
    assert len(read_series(RECORDING)) == 25


def test_a_member_of_the_state_that_is_not_known_is_never_dropped_in_silence(tmp_path):
    text = RECORDING.read_text().replace('"gap_w":', '"renamed_w":')
    (path := tmp_path / "flight.csv").write_text(text)
    with pytest.raises(InputError, match="line 2"):
        next(read_recording(path))
