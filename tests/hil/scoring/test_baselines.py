"""The baselines, against the reference values and a general least-squares solver."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from swellsmooth_hil import compare, simulate
from swellsmooth_hil.scoring import baselines, tuning
from swellsmooth_hil.scoring.taut_string import smoothest_path
from swellsmooth_offline import Series, generated_sea, read_series
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import affine_policy

PLANT = Plant()


@pytest.mark.parametrize(
    ("name", "deviations_mw", "flickers"),
    [
        ("Em_1", [0.2838, 0.1374, 0.0581], [0.775, 0.043]),
        ("Em_2", [0.2823, 0.1646, 0.0930], [1.053, 0.044]),
    ],
)
def test_the_searev_series(data, name, deviations_mw, flickers):
    series = read_series(data / "searev" / f"{name}.txt")
    found = compare(baselines.linear_law(series, PLANT), series, foresight=True).baselines
    metrics = [found[key].metrics for key in ("no_storage", "linear", "foresight")]
    assert [round(each.p_grid_std_w / 1e6, 4) for each in metrics] == deviations_mw
    assert [round(each.pst, 3) for each in metrics[:2]] == flickers


@pytest.mark.parametrize("seed", range(30))
def test_the_taut_string_is_the_least_squares_optimum(seed):
    random = np.random.default_rng(seed)
    steps, width = random.integers(2, 60), random.uniform(0.2, 5)
    high = width * random.uniform() + np.cumsum(random.exponential(size=steps) ** 2)
    differences = np.eye(steps) - np.eye(steps, k=-1)
    centred = differences - differences.mean(axis=0)
    best = lsq_linear(centred, np.zeros(steps), (high - width, high), method="bvls", tol=1e-14)
    path = smoothest_path(high - width, high)
    assert np.all(np.abs(path[1:] - (high - width / 2)) <= width / 2 + 1e-9)
    assert np.diff(path).var() == pytest.approx(2 * best.cost / steps, rel=1e-6, abs=1e-12)


def test_foresight_conserves_energy_and_no_law_beats_it():
    sea = generated_sea(300)
    bound = baselines.perfect_foresight(sea, PLANT)
    e_sto_j = np.append(bound.e_sto_j, bound.e_final_j)
    assert np.diff(e_sto_j) == pytest.approx(0.1 * (bound.p_prod_w - bound.p_grid_w), abs=1e-3)
    assert e_sto_j[0] == pytest.approx(10e6 / 3)
    tuned = simulate(tuning.tune_affine([sea], PLANT), sea)
    assert 0 < bound.p_grid_w.std() < tuned.p_grid_w.std()


def test_foresight_flattens_waves_that_fit_in_the_bank():
    regular = Series(speed_rad_s=0.4 * np.sin(np.arange(2000) / 10))
    assert baselines.perfect_foresight(regular, PLANT).p_grid_w.std() < 1


def test_the_tuned_affine_law_beats_a_plain_search():
    sea = generated_sea(300)

    def deviation_w(policy):
        return simulate(policy, sea).p_grid_w.std()

    searched_w = min(
        deviation_w(affine_policy(PLANT, empty_w, full_w))
        for empty_w in (0, 5e4, 1e5, 1.5e5, 2e5)
        for full_w in (3e5, 4e5, 5e5, 7e5, 1.1e6)
    )
    assert deviation_w(tuning.tune_affine([sea], PLANT)) <= searched_w


def test_the_low_pass_rule_is_what_it_says():
    rule = tuning.LowPass(time_s=20, gain_w=1e5, target=0.5, start_w=2e5)
    trace = baselines.low_pass_law(rule, Series.of_power(np.full(300, 3e5)), PLANT)
    low_passed_w = 3e5 - 1e5 * np.exp(-(trace.time_s + 0.1) / 20)
    assert trace.p_grid_w == pytest.approx(low_passed_w + 1e5 * (trace.e_sto_j / 10e6 - 0.5))


def test_the_low_pass_rule_is_held_by_the_guard():
    rule = tuning.LowPass(time_s=1e9, gain_w=0, target=0, start_w=1e6)
    trace = baselines.low_pass_law(rule, generated_sea(100), PLANT)
    assert (trace.e_sto_j.min(), trace.limited_steps) == (pytest.approx(0, abs=1e-3), 0)


def test_the_tuned_low_pass_rule_beats_a_plain_search():
    p_prod_w = generated_sea(600).production_w(PLANT)
    sea = Series.of_power(p_prod_w * np.linspace(0.2, 1, len(p_prod_w)))

    def deviation_w(rule):
        return baselines.low_pass_law(rule, sea, PLANT).p_grid_w.std()

    tuned = tuning.tune_low_pass([sea], PLANT)
    assert deviation_w(tuned) <= min(
        deviation_w(replace(tuned, time_s=time_s, gain_w=gain_w, target=target))
        for time_s, gain_w, target in itertools.product(
            (30, 200, 1500), (3e4, 1e5, 3e5), (0.3, 0.6)
        )
    )


def test_a_motoring_machine_draws_from_the_grid_and_nothing_is_curtailed():
    series = Series.of_power([2e5, -1e5, 5e4])
    for trace in baselines.no_storage(series, PLANT), baselines.perfect_foresight(series, PLANT):
        assert (trace.p_prod_w.tolist(), trace.curtailed_j) == ([2e5, -1e5, 5e4], 0)


def test_with_no_storage_what_exceeds_the_rating_is_curtailed():
    series = Series(speed_rad_s=np.zeros(3), p_prod_w=np.array([2e5, 1.5e6, 0]))
    trace = baselines.no_storage(series, PLANT)
    assert trace.p_grid_w.tolist() == [2e5, 1.1e6, 0]
    assert trace.curtailed_j == pytest.approx(4e4)
