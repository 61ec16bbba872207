"""The forecaster, against its equations in numpy."""

from dataclasses import replace
from math import nan

import numpy as np
import pytest

from swellsmooth_runtime.core.control.forecast import Forecaster, History

# It gives the newest block, and the one before it.
ECHO = Forecaster(block_steps=4, own_blocks=2, level=1.0, readout=((1, 0, 0), (0, 1, 0)))


def histories(forecaster, own, preview=None, level=1.0):
    forecaster.reset(history := History())
    for pair in zip(own, [nan] * len(own) if preview is None else preview, strict=True):
        forecaster.update(history, *pair, level)
        yield replace(history)


@pytest.mark.parametrize("steps", [1, 2, 9])
@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-2), (1e-2, 1e6)])
def test_it_follows_its_equations_in_any_units(steps, units):
    random, sizes = np.random.default_rng(0), np.repeat(units, [5, 20])
    swings = random.normal(size=(30, 25)) / sizes
    readout = random.normal(size=(4, 56)) / np.append(sizes, np.ones(31))
    forecaster = Forecaster(
        block_steps=steps,
        own_blocks=5,
        preview_blocks=20,
        level=1.0,
        ceiling=4.0,
        most=100.0,
        swings=tuple(map(tuple, swings.tolist())),
        readout=tuple(map(tuple, readout.tolist())),
    )
    signals = random.normal(size=(2, 40 * steps)) * np.reshape(units, (2, 1))
    *_, last = histories(forecaster, *signals.tolist(), level=2.0)
    own, preview = signals.reshape(2, -1, steps).mean(axis=2)[:, ::-1]
    past = np.append(own[:5], preview[:20])
    outputs = readout @ np.r_[past, np.minimum((swings @ past) ** 2, 8), 2]
    assert last.outputs == pytest.approx(outputs / [2, 2, 1, 1], abs=1e-4)


def test_a_missing_value_is_left_out_and_a_missing_block_repeats_the_last():
    _, _, _, first, *_, second = histories(ECHO, [2, nan, 4, nan, *[nan] * 4])
    assert first.outputs == pytest.approx((3, 1))
    assert second.outputs == pytest.approx((3, 3))


def test_a_new_forecast_comes_in_over_one_block():
    coming = [ECHO.position(history, 0) for history in histories(ECHO, [8] * 10)]
    assert coming == pytest.approx([0, 0, 0, 0, 2, 4, 6, 8, 8, 8])
