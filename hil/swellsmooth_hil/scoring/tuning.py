"""Tunes the simple laws that a policy must beat, by a vectorised grid search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from swellsmooth_offline.series import Floats, Series
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core.control.policy import affine_policy

SEGMENT_S = 3600.0
# The low-pass rule is tuned on means over blocks of steps. A block is short compared with the
# bank's time, E_rated / mean production.
BLOCKS_IN_BANK, MOST_BLOCK_STEPS = 100, 5
# Its time and gain are sought within this factor of the bank's time and the mean production.
SEARCH_FACTOR = 30


@dataclass(frozen=True, kw_only=True)
class LowPass:
    """The rule that industry uses: P_grid = m + `gain_w` × (charge − `target`).

    m is production through a first-order low-pass of `time_s`, which starts from `start_w`.
    The charge is the share of the bank's capacity that is stored.
    """

    time_s: float
    gain_w: float
    target: float
    start_w: float


def tune_affine(training: Sequence[Series], plant: Plant) -> Policy:
    """The law P_grid = a + b·E_sto with the least deviation on `training`, played end to end."""
    return _affine(tuple(training), plant)


def tune_low_pass(training: Sequence[Series], plant: Plant) -> LowPass:
    """The low-pass rule with the least deviation on `training`, played end to end."""
    return _low_pass(tuple(training), plant)


@lru_cache(maxsize=1)  # Many series are compared with laws that are tuned on the same few.
def _affine(training: tuple[Series, ...], plant: Plant) -> Policy:
    record = _TrainingRecord(training, plant, 1)

    def variances(laws: Floats) -> Floats:
        return record.variances(laws[0], laws[1] - laws[0], None)

    # To hold its charge, a law must send less than the mean when empty, and more when full.
    least_w, most_w = [0, record.mean_w], [record.mean_w, plant.p_max_w]
    return affine_policy(plant, *_grid_search(variances, least_w, most_w, (13, 13, 13)))


@lru_cache(maxsize=1)
def _low_pass(training: tuple[Series, ...], plant: Plant) -> LowPass:
    usual_w = max(_mean_w(training, plant), 1e-3 * plant.p_max_w)
    bank_s = plant.e_rated_j / usual_w
    block = min(round(bank_s / plant.step_s / BLOCKS_IN_BANK), MOST_BLOCK_STEPS)
    record = _TrainingRecord(training, plant, max(min(block, *map(len, training)), 1))

    def variances(rules: Floats) -> Floats:
        gain_w = usual_w * np.exp(rules[1])
        return record.variances(-gain_w * rules[2], gain_w, bank_s * np.exp(rules[0]))

    reach = math.log(SEARCH_FACTOR)
    time, gain, target = _grid_search(
        variances, [-reach, -reach, 0], [reach, reach, 1], (11, 5, 5, 5)
    )
    return LowPass(
        time_s=bank_s * math.exp(time),
        gain_w=usual_w * math.exp(gain),
        target=target,
        start_w=record.mean_w,
    )


def _grid_search(
    cost: Callable[[Floats], Floats],
    least: list[float],
    most: list[float],
    sides: Sequence[int],
) -> list[float]:
    """The best point of a box, by grids with these `sides`, each about the best of the last."""
    low, high = np.array(least), np.array(most)
    for candidates in sides:
        points = np.reshape(np.meshgrid(*np.linspace(low, high, candidates).T), (len(low), -1))
        best, cell = points[:, np.argmin(cost(points))], (high - low) / (candidates - 1)
        low, high = np.maximum(best - cell, least), np.minimum(best + cell, most)
    return [float(value) for value in best]


def _mean_w(training: Sequence[Series], plant: Plant) -> float:
    p_prod_w = np.concatenate([series.production_w(plant) for series in training])
    return float(np.clip(p_prod_w.mean(), 0, plant.p_max_w))


class _TrainingRecord:
    """Production in means of `block` steps. A long record is cut into segments that run at once."""

    def __init__(self, training: Sequence[Series], plant: Plant, block: int) -> None:
        self.mean_w = _mean_w(training, plant)
        self._plant, self._step_s = plant, block * plant.step_s
        parts = [series.production_w(plant)[: len(series) // block * block] for series in training]
        p_prod_w = np.concatenate(parts).reshape(-1, block).mean(axis=1)
        owner = np.repeat(np.arange(len(parts)), [len(part) // block for part in parts])
        segments = math.ceil(len(p_prod_w) * self._step_s / SEGMENT_S)
        used = len(p_prod_w) // segments * segments
        self._offered_w = p_prod_w[:used].reshape(segments, -1).T[..., None]
        self._owner = owner[:used].reshape(segments, -1).T

    def variances(self, empty_w: Floats, span_w: Floats, time_s: Floats | None) -> Floats:
        """The variance of P_grid under many laws, with a lossless bank.

        Each is `empty_w` + `span_w` × charge, plus production low-passed at `time_s` if that is
        given. The variance is about each series' own mean, as its run would be scored.
        """
        plant, owner = self._plant, self._owner
        per_watt, rating_w = self._step_s / plant.e_rated_j, plant.p_sto_max_w
        share = None if time_s is None else -np.expm1(-self._step_s / time_s)
        charge = np.full((owner.shape[1], len(empty_w)), plant.initial_charge)
        base_w = np.zeros_like(charge) + empty_w + (0 if share is None else self.mean_w)
        total, squares = np.zeros_like(charge), np.zeros_like(charge)
        totals = np.zeros((owner.max() + 1, len(empty_w)))
        ends = np.append((owner[1:] != owner[:-1]).any(axis=1), True).tolist()
        for offered_w, owners, end in zip(self._offered_w, owner, ends, strict=True):
            if share is not None:
                base_w += share * (offered_w + empty_w - base_w)
            wanted_w = np.maximum(base_w + span_w * charge, 0)
            p_sto_w = np.minimum(np.maximum(offered_w - wanted_w, -rating_w), rating_w)
            before, charge = charge, np.minimum(np.maximum(charge + p_sto_w * per_watt, 0), 1)
            p_grid_w = offered_w - (charge - before) / per_watt
            total += p_grid_w
            squares += p_grid_w**2
            if end:
                np.add.at(totals, owners, total)
                total[:] = 0
        counts = np.maximum(np.bincount(owner.ravel()), 1)[:, None]
        return np.asarray((squares.sum(axis=0) - (totals**2 / counts).sum(axis=0)) / owner.size)
