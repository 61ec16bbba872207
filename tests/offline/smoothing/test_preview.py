"""Policies that read a signal which leads production: their gain, and the loss of that signal."""

from dataclasses import replace

import numpy as np
import pytest

from swellsmooth_hil import measure, simulate
from swellsmooth_hil.scoring import baselines
from swellsmooth_offline import generated_sea, read_series, solve_records
from swellsmooth_offline.sea.probe import probe_m
from swellsmooth_runtime import InputError, Plant, load_plant, load_policy
from swellsmooth_runtime.core.control.law import ForecastState, update_forecast
from swellsmooth_runtime.core.safety.debounce import Faults, debounce
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step


@pytest.fixture(scope="module")
def policy(sea):
    return solve_records(sea, preview_column="probe").policy


@pytest.fixture(scope="module")
def unseen():
    return generated_sea(600, seed=1, probe_m=150)


def monitored(policy, series):
    """The preview's fault and its weight, at each step."""
    state, faults, rows = ForecastState(), Faults(), []
    signals = series.speed_rad_s, series.production_w(policy.plant), series.preview
    for row in np.transpose(signals).tolist():
        debounce(policy.tolerances, faults, faults.preview, update_forecast(policy, state, *row))
        rows.append((faults.preview.fault, state.preview.weight))
    return np.transpose(rows)


def spoilt(series, fault, start, end=None):
    preview = series.preview.copy()
    preview[start:end] = fault(preview[start:end])
    return replace(series, preview=preview)


def test_searev_with_a_probe_and_with_its_own_elevation(data, searev, reduction):
    own = [read_series(data / "searev" / f"Em_{n}.txt", preview_column="Eta") for n in (1, 2)]
    probed = []
    for seed, series in enumerate(own):
        padded, noise_m = np.pad(series.preview, (0, 3 * len(series))), series.preview.std() / 10
        read_m = probe_m(padded, 0.1, 150, noise_m=noise_m, seed=seed)
        probed.append(replace(series, preview=read_m[: len(series)]))

    def cuts(records, column):
        policy = solve_records(records[0], preview_column=column).policy
        return np.array([reduction(policy, series) for series in records])

    assert (cuts(probed, "probe") >= [41, 31]).all()
    assert cuts(own, "Eta").mean() >= cuts(searev, None).mean() + 1


def test_it_gains_on_waves_that_it_has_not_seen(policy, unseen, reduction):
    facts = policy.provenance["preview"]
    assert facts["skill"] > 0.8 > 0.4 > facts["skill_without"]
    assert reduction(policy, unseen) > reduction(replace(policy, preview=None), unseen) + 5


@pytest.mark.parametrize("kind", [{"inputs": "power"}, {"objective": "flicker"}, {"bank": True}])
def test_it_gains_in_each_combination(kind, root, sea, unseen, reduction):
    kind = dict(kind)
    plant = load_plant(root / "examples/supercapacitors.toml") if kind.pop("bank", 0) else Plant()
    policy = solve_records(sea, plant, preview_column="probe", **kind).policy
    series = unseen if policy.reads_speed else unseen.power_alone(plant)
    assert reduction(policy, series) > reduction(replace(policy, preview=None), series) + 5
    if policy.lag_s:
        linear = baselines.linear_law(series, plant)
        assert measure(simulate(policy, series)).pst < measure(linear).pst


def test_the_front_machine_of_a_farm_is_a_preview(sea, unseen, reduction):
    def behind_another(series):
        own = series.power_alone(Plant())
        other = generated_sea(len(series) / 10, seed=9).production_w(Plant())
        return replace(own, preview=0.8 * np.roll(own.p_prod_w, -200) + 0.2 * other)

    policy = solve_records(behind_another(sea), preview_column="front").policy
    series = behind_another(unseen)
    assert policy.provenance["preview"]["taken_for"] == "power"
    assert reduction(policy, series) > reduction(replace(policy, preview=None), series) + 5


def test_no_setpoint_depends_on_a_later_sample(each_kind, sea):
    policy, cut = load_policy(each_kind), 1204  # In the middle of a block.
    series = sea.head(1300)
    later = np.arange(len(series)) >= cut
    other = replace(
        series,
        speed_rad_s=series.speed_rad_s * np.where(later, 1.02, 1),
        preview=np.where(later, -series.preview, series.preview),
    )
    one, two = (simulate(policy, each).p_grid_w for each in (series, other))
    assert np.array_equal(one[:cut], two[:cut])
    assert not np.array_equal(one[cut:], two[cut:])


@pytest.mark.parametrize(
    ("fault", "name", "within_s"),
    [
        (lambda true: true * np.nan, Fault.PREVIEW_BAD, 0),
        (lambda true: true * 0 - 9999, Fault.PREVIEW_BAD, 0),
        (lambda true: true[0], Fault.PREVIEW_STUCK, 20),
        (lambda true: true[::-1], Fault.PREVIEW_USELESS, 90),
        (lambda true: -true, Fault.PREVIEW_USELESS, 90),
        (lambda true: true / 100, Fault.PREVIEW_USELESS, 90),
        (lambda true: np.roll(true, 300), Fault.PREVIEW_USELESS, 90),
    ],
    ids=["missing", "a code", "stuck", "other waves", "reversed", "a wrong unit", "late"],
)
def test_a_preview_that_fails_is_named_and_costs_only_its_gain(
    policy, unseen, fault, name, within_s
):
    series = spoilt(unseen, fault, 2000)
    faults, weights = monitored(policy, series)
    assert (weights[1999], faults[:2000].any()) == (1, False)
    assert set(faults[2000 + 10 * within_s :]) == {name}
    ours, without = (simulate(each, series) for each in (policy, replace(policy, preview=None)))
    assert set(ours.mode) == {Mode.POLICY}
    assert ours.p_grid_w.std() < 1.03 * without.p_grid_w.std()
    assert ours.p_grid_w[-1000:] == pytest.approx(without.p_grid_w[-1000:], abs=1e3)
    assert abs(np.diff(ours.p_grid_w[1990:2200])).max() < 0.02 * policy.plant.p_max_w


def test_the_step_names_it_and_stays_in_policy(policy):
    command = step(policy, State(), Sample(0.1, 0.0, 5e6, preview=None))
    assert (command.mode, command.fault) == (Mode.POLICY, Fault.PREVIEW_BAD)


def test_one_that_is_wrong_from_the_start_never_counts(policy, unseen):
    faults, weights = monitored(policy, spoilt(unseen, lambda true: 3 * true[::-1], 0))
    assert (weights.max(), faults[-1]) == (0, Fault.PREVIEW_USELESS)


@pytest.mark.parametrize("fault", [lambda true: true * np.nan, np.negative])
def test_it_is_trusted_again_once_it_is_sound(policy, unseen, fault):
    faults, weights = monitored(policy, spoilt(unseen, fault, 1200, 2200))
    assert (weights[2199], weights[-500:].max(), faults[-1]) == (0, 1, Fault.NONE)


@pytest.mark.parametrize("gain", [0, 0.05, 3])
def test_another_sea_raises_no_alarm(policy, unseen, gain):
    assert not monitored(policy, unseen.scaled(gain))[0].any()


def test_nor_does_a_tide_a_coarse_register_or_a_slow_one(policy, unseen):
    tide_m = 2 + np.sin(2 * np.pi * unseen.time_s / 44_700)
    preview = np.repeat((unseen.preview + tide_m)[::2].round(1), 2)
    faults, weights = monitored(policy, replace(unseen, preview=preview))
    assert not faults.any()
    assert weights[1500:].min() > 0.8


@pytest.mark.parametrize("kind", ["noise", "constant", "other waves", "trailing"])
def test_a_useless_one_gets_a_warning_and_the_policy_without_it(sea, policy, caplog, kind):
    preview = {
        "noise": np.random.default_rng(0).normal(size=len(sea)),
        "constant": np.ones(len(sea)),
        "other waves": sea.preview[::-1],
        "trailing": np.roll(sea.speed_rad_s, 100),
    }[kind]
    found = solve_records(replace(sea, preview=preview), preview_column="buoy").policy
    assert "the preview 'buoy' is useless" in caplog.text
    assert (found.requires, found.table) == ((), policy.table)


def test_a_record_with_too_little_of_it_is_refused(sea):
    with pytest.raises(InputError, match="too short to learn a forecast"):
        solve_records(spoilt(sea, lambda true: true * np.nan, 1000), preview_column="buoy")
