"""The C of the look-up stage against Python's, over the whole table and each loss of a preview."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from swellsmooth_deploy.c_export import c_files
from swellsmooth_deploy.c_tables import halved
from swellsmooth_runtime import load_policy
from swellsmooth_runtime.core.control.law import ForecastState, look_up, update_forecast
from swellsmooth_runtime.core.safety.debounce import CANNOT_TEST, PASS
from swellsmooth_runtime.core.safety.faults import Fault


def test_it_agrees(each_kind, sea, tool, tmp_path):
    policy, random = load_policy(each_kind), np.random.default_rng(0)
    for name, content in c_files(policy).items():
        (tmp_path / name).write_bytes(content)
    sources = [
        tmp_path / f"swellsmooth_{name}.c" for name in ("guard", "lookup", "maths", "policy")
    ]
    driver, program = Path(__file__).with_name("lookup_driver.c"), tmp_path / "run"
    subprocess.run([tool("gcc"), "-I", tmp_path, driver, *sources, "-o", program], check=True)

    plant, preview = policy.plant, sea.preview.copy()
    preview[1500:1520], preview[3000:3300], preview[5000:6000] = np.nan, 0.5, -preview[5000:6000]
    e_sto_j, last_w = (random.uniform(0, most, len(sea)) for most in (plant.e_rated_j, 1e6))
    columns = sea.speed_rad_s, sea.accel_rad_s2, e_sto_j, sea.production_w(plant), preview, last_w
    rows, state, ours = np.column_stack(columns).astype(np.float32), ForecastState(), []
    for speed, accel, e_sto, p_prod, ahead, last in rows.tolist():
        outcome = update_forecast(policy, state, speed, p_prod, ahead)
        ours.append((outcome, look_up(policy, state, e_sto, speed, accel, p_prod, last)))
    raw = subprocess.run(program, input=rows.tobytes(), capture_output=True, check=True).stdout
    theirs, ours = np.frombuffer(raw, np.float32).reshape(-1, 2), np.array(ours)

    assert np.array_equal(theirs[:, 0], ours[:, 0])
    assert abs(theirs[:, 1] - ours[:, 1]).max() <= 1e-4 * plant.p_max_w
    named = {Fault.PREVIEW_BAD, Fault.PREVIEW_STUCK, Fault.PREVIEW_USELESS}
    assert set(ours[:, 0]) - {PASS, CANNOT_TEST} == (named if policy.preview else set())


def test_only_a_table_that_mirrors_itself_is_halved(sloped):
    e_sto, speed, accel = sloped.axes
    axes = e_sto, replace(speed, count=3), accel

    def with_plane(*entries):
        return replace(sloped, axes=axes, table=np.array(entries * 2, "<u2").tobytes())

    assert list(halved(with_plane(10, 20, 30, 30, 21, 10)).entries) == [30, 30, 21, 10] * 2
    assert halved(lopsided := with_plane(10, 20, 30, 30, 10, 20)) is lopsided
