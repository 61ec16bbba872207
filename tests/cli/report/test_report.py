"""Figures hold the numbers that they stand for, and verdicts follow from them."""

import struct
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from scipy.signal import welch

from swellsmooth.report.figures import Line, Panel, Timeline
from swellsmooth.report.fit_quality import fit_headline
from swellsmooth.report.fit_report import spectrum_figure
from swellsmooth.report.packing import extremes, pack_timelines
from swellsmooth.report.png import write_png
from swellsmooth.report.policy_report import policy_figure, policy_pictures
from swellsmooth.report.run_report import deviation_figure, smoothing_headline
from swellsmooth_hil import compare, simulate
from swellsmooth_offline import Series, fit_model, generated_sea
from swellsmooth_offline.sea.fit import autocovariance
from swellsmooth_runtime import Plant, Policy, load_policy
from swellsmooth_runtime.core.control.policy import (
    LAST_AXIS,
    SEA_AXIS,
    affine_policy,
    linear_policy,
)
from swellsmooth_runtime.core.control.sea import SeaEstimator
from swellsmooth_runtime.core.control.table import Axis
from swellsmooth_runtime.core.safety.modes import Mode

PLANT = Plant()
SEA = generated_sea(1000)
AXES = Axis("e_sto", "J", 0, 1e7, 2), Axis("speed", "", -1, 1, 2), Axis("accel", "", -1, 1, 2)
POLICY = Policy(axes=AXES, table=bytes(16), scale_w=6e5 / 65535, offset_w=1e5, plant=PLANT)
GENTLE = affine_policy(PLANT, 1e5, 7e5)


@pytest.fixture(autouse=True)
def _coarse_maps(monkeypatch):
    monkeypatch.setattr("swellsmooth.report.policy_report.POINTS", 7)


def comparison_on(series, policy=GENTLE):
    return compare(simulate(policy, series.head(3000)), series)


def test_the_verdict_of_a_run():
    steep = affine_policy(PLANT, -2e6, 3e6)
    good, level, bad = (comparison_on(SEA, p) for p in (GENTLE, linear_policy(PLANT), steep))
    assert [smoothing_headline([run]).good for run in (good, level, bad)] == [True, None, False]
    assert f"{100 * good.run.std_reduction:.1f} % below" in smoothing_headline([good]).text
    assert "above" in smoothing_headline([bad]).text
    assert smoothing_headline([good] * 20 + [bad]).good is False


def test_the_verdict_says_when_the_policy_was_not_in_control():
    sound = comparison_on(SEA)
    modes = np.where(np.arange(3000) == 99, Mode.FALLBACK, sound.run.trace.mode)
    broken = compare(replace(sound.run.trace, mode=modes), SEA)
    said = ["in control" in " ".join(smoothing_headline([run]).details) for run in (sound, broken)]
    assert said == [False, True]


def test_deviations():
    comparisons = [comparison_on(SEA), comparison_on(SEA.scaled(0.5))]
    bars = {each["name"]: each["x"] for each in deviation_figure(comparisons).data}
    assert list(bars) == ["No storage", "Linear law", "Policy"]
    assert bars["Policy"] == pytest.approx([c.run.trace.p_grid_w.std() / 1e6 for c in comparisons])


def test_a_users_matplotlib_settings_change_nothing(tmp_path):
    write_png(tmp_path / "plain.png", comparison := comparison_on(SEA.head(100)))
    with matplotlib.rc_context({"text.usetex": True, "savefig.facecolor": "black"}):
        write_png(tmp_path / "set.png", comparison)
    assert (tmp_path / "set.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


def test_thinning_keeps_peaks_in_their_order():
    values = np.array([0, 5, -3, 0, np.nan, 1, 2, 1, 7])
    assert extremes(values, 4).tolist() == [5, -3, 1, 2, 7, 7]


def test_digits_go_before_samples_do():
    line = Line("", np.random.default_rng(0).random(50_000), "")
    packed = [
        pack_timelines([Timeline(0.1, [Panel("", "", [line])])], room)
        for room in (200_000, 120_000, 20_000)
    ]
    decimals = [figures[0]["panels"][0]["decimals"] for figures, _ in packed]
    assert (decimals, [bucket > 1 for _, bucket in packed]) == ([4, 3, 3], [False, False, True])


def test_the_spectrum_is_welchs():
    (found,) = spectrum_figure({"Record": autocovariance([SEA], 600)}, 0.1, "rad/s").data
    hertz, density = welch(SEA.speed_rad_s, 10, nperseg=800)
    assert np.trapezoid(found["y"], found["x"]) == pytest.approx(SEA.speed_rad_s.var(), rel=0.01)
    assert np.interp(hertz, found["x"], found["y"]) == pytest.approx(density, abs=density.max() / 5)


def test_a_model_suits_one_train_of_waves_but_not_two_nor_noise():
    def headline(speed, **options):
        records = [Series(speed_rad_s=speed)]
        return fit_headline(records, fit_model(records, **options), 15)

    speed, time_s = SEA.speed_rad_s, SEA.time_s
    assert headline(speed).good
    assert not headline(speed + np.interp(time_s / 3, time_s, speed)).good
    assert not headline(np.random.default_rng(0).normal(size=len(speed))).good
    assert "--method acf" in headline(speed, method="cmle").details[-1]
    assert "--adaptive" in headline(np.concatenate([speed, 3 * speed])).details[-1]


def of_kind(adaptive, flicker):
    """A policy that settles on 0.1 MW when empty and 0.7 MW when full, in its fitted sea."""
    table_w, axes, sea = np.repeat([1e5, 7e5], 4), POLICY.axes, None
    if flicker:
        table_w = 0.2 * table_w + 0.8 * np.linspace(0, 1e6, 3)[:, None]
        axes = (Axis(LAST_AXIS, "W", 0, 1e6, 3), *axes)
    if adaptive:
        table_w = np.array([0.9 * table_w, 1.1 * table_w])
        axes = (Axis(SEA_AXIS, "ln(rad/s)", -3, -1, 2), *axes)
        sea = SeaEstimator(initial_rad_s=np.exp(-2), prior_s=1, memory_s=100, least_rad_s=0.01)
    entries = np.rint(table_w.ravel() / 20).astype(int)
    table = struct.pack(f"<{len(entries)}H", *entries)
    return replace(POLICY, axes=axes, table=table, scale_w=20.0, offset_w=0.0, sea=sea)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("flicker", [False, True])
def test_each_kind_of_policy_at_seven_levels(adaptive, flicker):
    pictures = policy_pictures(of_kind(adaptive, flicker))
    cuts = [cut["y"].mean() for cut in pictures[0].figure.data[1::2]]
    assert cuts == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], abs=1e-4)
    assert len(pictures) == 1 + adaptive


def test_speed_runs_across_the_policys_maps():
    by_speed = replace(POLICY, table=struct.pack("<8H", *[0, 0, 65535, 65535] * 2))
    cut = policy_figure(by_speed).data[1]["y"]
    assert cut[[0, -1]] == pytest.approx([0.1, 0.7])


def test_every_kind_of_policy_is_drawn_sending_more_as_the_bank_fills(each_kind):
    policy = load_policy(each_kind)
    pictures = policy_pictures(policy)
    assert len(pictures) == 1 + bool(policy.sea) + bool(policy.preview)
    means = [heat["z"].mean() for heat in pictures[0].figure.data[::2]]
    assert 0 <= means[0] < means[3] < means[-1] < 1.5
