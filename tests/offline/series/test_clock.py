"""Other rates, jitter, slips and gaps, against a wave that is known at every instant."""

import numpy as np
import pytest

from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_offline.series import Series, read_segments, read_series
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.control.policy import linear_policy

TICKS_S = np.arange(300) / 10


def wave(time_s):
    return 0.3 * np.sin(2 * np.pi * time_s / 7 + 1)


@pytest.fixture
def saved(tmp_path, caplog):
    caplog.set_level("INFO")

    def saved(time_s, speed=None, *power):
        path = tmp_path / "sea.csv"
        columns = [time_s, wave(time_s) if speed is None else speed, *power]
        header = "time_s,speed_rad_s" + ",p_prod_w" * len(power)
        np.savetxt(path, np.transpose(columns), "%.17g", ",", header=header, comments="")
        return path

    return saved


@pytest.mark.parametrize("rate_hz", [2, 5, 8, 10.2, 17.24, 20, 100])
def test_other_rates(saved, caplog, rate_hz):
    series = read_series(saved(np.arange(round(30 * rate_hz) + 1) / rate_hz))
    assert len(series) in (300, 301)
    assert series.speed_rad_s == pytest.approx(wave(series.time_s), abs=5e-4)
    assert f"resampled from {1 / rate_hz:.6g} s to 0.1 s" in caplog.text


def test_the_step_is_the_plants(saved):
    series = read_series(saved(TICKS_S), step_s=0.05)
    assert (len(series), series.step_s) == (599, 0.05)
    assert series.speed_rad_s == pytest.approx(wave(series.time_s), abs=1e-6)


def test_a_vibration_does_not_alias_into_a_wave(saved, caplog):
    time_s = np.arange(3000) / 100
    series = read_series(saved(time_s, wave(time_s) + 0.1 * np.sin(2 * np.pi * 9.9 * time_s)))
    assert series.speed_rad_s[10:-10] == pytest.approx(wave(series.time_s)[10:-10], abs=1e-4)
    assert "filter against aliasing" in caplog.text


def test_a_jittery_clock(saved, caplog):
    jitter_s = np.random.default_rng(0).uniform(-0.03, 0.03, len(TICKS_S)) * (TICKS_S > 0)
    series = read_series(saved(TICKS_S + jitter_s))
    assert series.speed_rad_s == pytest.approx(wave(series.time_s), abs=1e-5)
    assert "uneven step" in caplog.text
    assert "gap" not in caplog.text


def test_resampled_power_stays_within_its_limits(saved):
    time_s = np.arange(1000) / 25
    p_prod_w = np.minimum(2e7 * wave(time_s) ** 2, 1e6)
    series = read_series(saved(time_s, None, p_prod_w))
    assert 0 <= series.p_prod_w.min() < series.p_prod_w.max() <= 1e6
    assert series.p_prod_w.mean() == pytest.approx(p_prod_w.mean(), rel=0.005)


@pytest.mark.parametrize("late", [slice(100, None), slice(100, 101)], ids=["slip", "one stamp"])
def test_rows_that_share_a_stamp_are_both_samples(saved, caplog, late):
    stamps_s = TICKS_S.copy()
    stamps_s[late] = TICKS_S[99:-1][: len(stamps_s[late])]
    series = read_series(saved(stamps_s, wave(TICKS_S)))
    np.testing.assert_array_equal(series.speed_rad_s, wave(TICKS_S))
    assert "line 102: the clock repeats" in caplog.text
    assert "resampled" not in caplog.text


def test_a_copied_row_is_no_sample(saved, caplog):
    series = read_series(saved(np.insert(TICKS_S, 100, TICKS_S[100])))
    np.testing.assert_array_equal(series.speed_rad_s, wave(TICKS_S))
    assert "line 103: left out a copy" in caplog.text


@pytest.mark.parametrize("lost", [1, 10])
@pytest.mark.parametrize("mark", [None, np.nan, np.inf])
def test_a_short_gap_is_bridged(saved, caplog, lost, mark):
    gap, speed = slice(100, 100 + lost), wave(TICKS_S)
    speed[gap] = mark or 0
    series = read_series(saved(TICKS_S, speed) if mark else saved(np.delete(TICKS_S, gap)))
    assert series.speed_rad_s == pytest.approx(wave(TICKS_S), abs=2e-3)
    np.testing.assert_array_equal(np.delete(series.speed_rad_s, gap), np.delete(speed, gap))
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "line 102: bridged a gap" in caplog.text


def test_a_long_gap_splits_a_fit_and_stops_a_replay(saved, caplog):
    path = saved(np.delete(TICKS_S, slice(100, 111)))
    before, after = read_segments(path)
    np.testing.assert_array_equal(before.speed_rad_s, wave(TICKS_S[:100]))
    np.testing.assert_array_equal(after.speed_rad_s, wave(TICKS_S[111:]))
    assert "split into 2 parts" in caplog.text
    with pytest.raises(InputError, match=r"line 102: .* gap of 1\.2 s"):
        read_series(path)


def test_a_gap_of_years_costs_no_memory(saved):
    parts = read_segments(saved(np.append(TICKS_S, 1e9 + TICKS_S)))
    assert [len(part) for part in parts] == [300, 300]


def test_missing_values_at_the_ends_are_left_out(saved, caplog):
    speed = np.where((TICKS_S < 5) | (TICKS_S >= 29), np.nan, wave(TICKS_S))
    np.testing.assert_array_equal(read_series(saved(TICKS_S, speed)).speed_rad_s, speed[50:290])
    assert "left out 60 row" in caplog.text


def test_a_loggers_mark_for_no_value_is_pointed_out(saved, caplog):
    read_series(saved(TICKS_S, np.where(TICKS_S == 5, -555, wave(TICKS_S))))
    assert "line 52: a speed of -555 rad/s" in caplog.text


@pytest.mark.parametrize("power", ["250000.0", "nan", ""])
@pytest.mark.parametrize("ending", ["", "83", "830.0,0.1", "830.0,0.1,0,5e6,2\0\0\0\0"])
def test_a_flight_recording(tmp_path, power, ending):
    lines = [
        '# {"policy": "a.msgpack", "plant": {"step_s": 0.1, "speed": 2}}',
        "time_s,speed_rad_s,accel_rad_s2,e_sto_j,p_prod_w,counter,ready,tripped,link_ok,mode,fault,"
        "p_grid_w,latency_s",
        "799.9,nan,nan,nan,nan,,0,0,0,starting,link_lost,,",
    ]
    for k, time_s in enumerate(TICKS_S):
        speed = {20: "nan", 30: ""}.get(k, wave(time_s))
        lines.append(f"{800 + time_s:.1f},{speed},0,5e6,{power},{k},1,0,1,policy,none,2e5,0.002")
    lines[50:52] = ['# {"event": "reload", "at": 1}']
    path = tmp_path / "flight.csv"
    path.write_text("\n".join([*lines, ending]))
    series = read_series(path)
    assert series.speed_rad_s == pytest.approx(wave(TICKS_S), abs=1e-4)
    if power == "250000.0":
        assert series.p_prod_w == pytest.approx(np.full(300, 250e3))
    else:
        assert series.p_prod_w is None


def test_a_trace_replays_as_the_run_that_made_it(tmp_path):
    policy = linear_policy(Plant())
    trace = simulate(policy, Series(speed_rad_s=wave(TICKS_S), p_prod_w=1e4 * TICKS_S))
    trace.write_csv(tmp_path / "trace.csv")
    again = simulate(policy, read_series(tmp_path / "trace.csv"))
    assert again.speed_rad_s == pytest.approx(trace.speed_rad_s)
    assert again.p_grid_w == pytest.approx(trace.p_grid_w)
