"""The feed follows a folder whatever its recorder, or anyone else, does to it."""

import json
import os
import shutil

import pytest

from swellsmooth.live import feed, tail
from swellsmooth.live.feed import Feed
from swellsmooth.live.history import Row

HEADER = "time_s,e_sto_j,p_prod_w,mode,fault,p_grid_w,latency_s\n"
TANK = {"step_s": 0.02, "p_max_w": 100, "e_rated_j": 2000}


def ticks(start, end, step_s=0.1):
    return "".join(f"{n * step_s:.12g},500,30,policy,none,20,0.001\n" for n in range(start, end))


def record(folder, number, text, **facts):
    folder.mkdir(exist_ok=True)
    path = folder / f"flight-{number:08d}.csv"
    start = f"# swellsmooth-recording {json.dumps({'version': 2, **facts})}\n{HEADER}"
    new = not path.exists()
    with path.open("a") as file:
        file.write(start * new + text)
    return path


class Reader:
    """Asks as the page does."""

    def __init__(self, folder):
        self.feed, self.news = Feed(folder), {"name": "", "count": 0}

    def __call__(self):
        self.feed.refresh()
        self.news = json.loads(
            json.dumps(self.feed.updates(self.news["name"], self.news["count"]), allow_nan=False)
        )
        return [Row(*row) for row in self.news["rows"]]


def test_from_no_folder_through_torn_lines_rotation_and_a_restart(tmp_path):
    read = Reader(folder := tmp_path / "flight")
    assert (read(), read.news["age_s"], folder.exists()) == ([], None, False)
    first = record(folder, 1, ticks(0, 2) + "0.2,500,30,pol")
    assert read() == [Row(t, "policy", "none", 30, 20, 10, 500, 0.001) for t in (0, 0.1)]
    record(folder, 1, "icy,none,20,0.001\n")
    record(folder, 2, ticks(3, 4) + ticks(7, 8))
    assert [(round(row.time_s, 1), row.fault) for row in read()] == [
        *((0.2, "none"), (0.3, "none"), (0.4, "missed"), (0.7, "none"))
    ]
    assert (read(), read.news["missed"]) == ([], 3)

    first.unlink()
    record(folder, 3, "0,nan,,released,a_new_fault,5,0.001\n")
    gap, row = read()
    assert (gap.fault, read.news["missed"], read.news["problem"]) == ("restart", 0, "")
    assert row == Row(read.news["origin_s"], "released", "a_new_fault", latency_s=0.001)


@pytest.mark.parametrize(
    ("bank_power", "cells", "powers_w"),
    [
        (False, "2,,,7", (40, 25, 15)),
        (True, "2,,,7", (40, 25, 7)),
        (True, "2,30,-3,7", (30, 25, -3)),
        (True, "2,nan,nan,7", (None, 25, None)),
        (False, "inf,,,7", (None, 25, None)),
    ],
)
def test_a_power_with_no_sensor_is_worked_out_and_a_missing_one_is_not(
    tmp_path, bank_power, cells, powers_w
):
    header = "time_s,mode,fault,p_grid_w,speed_rad_s,p_prod_w,p_sto_w,command_p_sto_w"
    about = {"plant": TANK | {"damping_nm_s_rad": 10}, "wiring": {"bank_power": bank_power}}
    record(tmp_path, 1, f"{header}\n0,policy,none,25,{cells}\n", **about)
    assert Reader(tmp_path)() == [Row(0, "policy", "none", *powers_w)]


@pytest.mark.parametrize("number", [1, 5])
def test_a_folder_that_is_emptied_is_followed_from_its_new_start(tmp_path, number):
    record(folder := tmp_path / "flight", number, ticks(0, 3), written_utc="then")
    (read := Reader(folder))()
    shutil.rmtree(folder)
    record(folder, 1, ticks(0, 9), written_utc="now")
    assert [row.fault for row in read()] == ["restart", *["none"] * 9]


def test_an_old_recording_is_stale_until_it_grows(tmp_path):
    os.utime(path := record(tmp_path, 1, ticks(0, 3)), (0, 0))
    (read := Reader(tmp_path))()
    assert read.news["age_s"] > 1e9
    record(tmp_path, 1, ticks(3, 4))
    os.utime(path, (0, 0))  # The clock of a file server may be wrong.
    read()
    assert read.news["age_s"] < 1e3


def test_a_large_recording_is_joined_near_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(tail, "BACKLOG_BYTES", 4000)
    monkeypatch.setattr(feed, "ROWS_AT_ONCE", 60)
    for number in 1, 2, 3:
        record(tmp_path, number, ticks(5000 * number, 5000 * (number + 1), 0.02), plant=TANK)
    read, rows = Reader(tmp_path), []
    while part := read():
        rows += part
    assert len(rows) < 250
    assert rows[-1].time_s == pytest.approx(399.98)
    assert (read.news["missed"], read.news["problem"]) == (0, "")
    assert [read.news[key]["symbol"] for key in ("power", "energy")] == ["W", "kJ"]


def test_damage_is_counted_and_passed_over(tmp_path):
    damage = "\0\0\0\n# state {\nnan,1,1,policy,none,1,1\n1,2\n"
    record(tmp_path, 1, ticks(0, 1) + damage + ticks(1, 2), plant={"p_max_w": "much"})
    assert len((read := Reader(tmp_path))()) == 2
    assert read.news["problem"].startswith("4 damaged lines")


def test_a_recording_of_the_first_release(tmp_path, root):
    path = shutil.copy(root / "tests/formats/v1/recording.csv", tmp_path / "flight-00000001.csv")
    rows = (read := Reader(tmp_path))()
    assert len(rows) == sum(line[0].isdigit() for line in path.read_text().splitlines())
    assert (rows[0].p_grid_w, read.news["power"]["symbol"]) == (500_000, "kW")
    assert read.news["facts"]["Policy"] == "unnamed (SHA-256 cdad52bbbf37)"
    assert Feed(tmp_path, {"Policy": "mine"}).updates("", 0)["facts"]["Policy"] == "mine"
