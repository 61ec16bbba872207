"""The lookup of each kind of policy, against scipy's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from swellsmooth_runtime import Plant, load_policy
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.control.shaping import follow


def test_lookup_is_multilinear_and_clamped(each_kind):
    whole = load_policy(each_kind)
    for policy in [whole, whole.preview.policy] if whole.preview else [whole]:
        nodes = [np.linspace(axis.min, axis.max, axis.count) for axis in policy.axes]
        table_w = policy.offset_w + policy.scale_w * np.reshape(policy.entries, [*map(len, nodes)])
        low, high = np.array([(axis.min, axis.max) for axis in policy.axes]).T
        points = low + (high - low) * np.random.default_rng(0).uniform(-0.2, 1.2, (300, len(nodes)))
        inside = points.copy()
        if policy.mirrored:
            inside[:, -2:] *= np.sign(points[:, -2:-1])
        expected_w = RegularGridInterpolator(nodes, table_w)(inside := inside.clip(low, high))
        aim = replace(policy, lag_s=0.0)
        for point, first, p_grid_w in zip(points, inside[:, 0], expected_w, strict=True):
            unit = np.exp(first) if policy.sea and not policy.forecast else 1
            sea = np.exp(point[0]) if policy.sea else None
            found_w = aim.p_grid_w(point[-3], *point[-2:] * unit, sea_rad_s=sea)
            assert found_w == pytest.approx(p_grid_w, abs=1e-3)


def test_a_lag_reads_the_table_at_the_free_energy_and_moves_part_of_the_way(sloped):
    lagged = replace(sloped, lag_s=0.9)
    aim_w = 100e3 + 50e3 * (5e6 - 0.9 * 310e3) / 1e6
    assert lagged.p_grid_w(5e6, 0, 0, last_w=310e3) == pytest.approx(310e3 + (aim_w - 310e3) / 10)


@pytest.mark.parametrize(("aim_w", "e_sto_j"), [(0, 0.4e6), (1.1e6, 9.6e6)])
def test_the_limit_on_the_slope_gives_way_before_the_bank_does(aim_w, e_sto_j):
    plant, last_w = Plant(), 550e3
    assert abs(follow(plant, 1.0, aim_w, 5e6, last_w) - last_w) == pytest.approx(5.5e3)
    # At that slope, the ramp takes just the 0.4 MJ that are left.
    slope_w_s = abs(follow(plant, 1.0, aim_w, e_sto_j, last_w) - last_w) / 0.1
    assert last_w * (last_w / slope_w_s) / 2 == pytest.approx(0.4e6)


def test_only_a_table_that_varies_with_the_speed_reads_it(sloped):
    assert sloped.reads_speed
    assert not linear_policy(Plant()).reads_speed


@pytest.mark.parametrize(
    ("e_sto_j", "p_prod_w", "p_grid_w"),
    [(9.9e6, 1e6, 800e3), (0.01e6, 0, 20e3), (5e6, 1e6, 350e3), (9.9e6, np.nan, 595e3)],
)
def test_a_cushion_acts_only_where_production_would_soon_reach_a_limit(
    sloped, e_sto_j, p_prod_w, p_grid_w
):
    cushioned = replace(sloped, cushion_s=0.5)
    assert cushioned.p_grid_w(e_sto_j, 0, 0, p_prod_w=p_prod_w) == pytest.approx(p_grid_w)
