"""Tunes the gain on the forecast of an adaptive policy from power alone, by simulation.

The sea-state estimator responds to the same waves as the forecast, and a record of several seas has
several wave periods. The solver models neither, so each gain is simulated on the record.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

import numpy as np

from swellsmooth_offline.sea.blocks import MAX_BLOCKS
from swellsmooth_offline.series import Floats, Series
from swellsmooth_runtime import Policy
from swellsmooth_runtime.core.control.law import ForecastState, look_up, update_forecast

GAINS = 1.0, 0.7, 0.5
WINDOW_S = 600.0  # Slower changes of P_grid are due to the sea state, and do not count.


def tune_forecast_gain(policy: Policy, records: Sequence[Series]) -> Policy:
    """The policy, with the gain on its forecast that gives the least deviation of P_grid."""
    assert policy.forecast
    steps = policy.forecast.block_steps
    power_w = np.concatenate([series.production_w(policy.plant) for series in records])
    blocks_w = power_w[: len(power_w) // steps * steps].reshape(-1, steps).mean(axis=1)
    trials = []
    for gain in GAINS:
        readout = np.multiply(gain, policy.forecast.readout).astype(np.float32).tolist()
        forecast = replace(policy.forecast, readout=tuple(map(tuple, readout)))
        provenance = {**policy.provenance, "model": {**policy.provenance["model"], "heed": gain}}
        trials.append(replace(policy, forecast=forecast, provenance=provenance))
    return min(trials, key=lambda trial: _deviation_w(trial, blocks_w[:MAX_BLOCKS]))


def _deviation_w(policy: Policy, blocks_w: Floats) -> float:
    """P_grid's mean deviation over the windows, in a lossless run with a block for a step."""
    assert policy.forecast
    block_s = policy.forecast.block_steps * policy.plant.step_s
    plant = replace(policy.plant, step_s=block_s, bank=None)
    policy = replace(policy, plant=plant, forecast=replace(policy.forecast, block_steps=1))
    state, sent_w = ForecastState(), [blocks_w.mean()]
    e_sto_j = plant.initial_charge * plant.e_rated_j
    for p_prod_w in blocks_w.tolist():
        update_forecast(policy, state, nan, p_prod_w, nan)
        wanted_w = look_up(policy, state, e_sto_j, nan, nan, p_prod_w, float(sent_w[-1]))
        next_j = min(max(e_sto_j + block_s * (p_prod_w - wanted_w), 0.0), plant.e_rated_j)
        sent_w.append(p_prod_w - (next_j - e_sto_j) / block_s)
        e_sto_j = next_j
    windows = np.array_split(sent_w[1:], max(int(len(blocks_w) * block_s / WINDOW_S), 1))
    return float(np.mean([window.std() for window in windows]))
