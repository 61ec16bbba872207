"""Learns a forecaster's weights from some of a record's blocks.

Power is the square of a motion that is linear in the waves. So where a signal swings with the
waves, the motion is forecast first, and squared. A second regression then weighs those squares
with whichever signals are themselves powers.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swellsmooth_offline.sea.blocks import HORIZON_BLOCKS, Blocks, future_windows, past_windows
from swellsmooth_offline.sea.ridge import regress
from swellsmooth_offline.series import Floats
from swellsmooth_runtime.core.control.forecast import MAX_OWN_BLOCKS

OWN_MEMORIES = 8, MAX_OWN_BLOCKS
PREVIEW_MEMORIES = 16, 32, 48, 72, 96
CHECK_BLOCKS = 4  # A power is checked over half a wave, so that a short delay does not count.
# The blocks to come whose motion is forecast. Two squares that are a quarter of a wave apart add
# up to its energy, so beyond the first wave every other block will do.
MOTION_LEADS = np.r_[0:8, 8:HORIZON_BLOCKS:2]
STARTS, ROUNDS, RETRIEVAL_PENALTY = 4, 25, 0.03

Rows = NDArray[np.intp]


class Weights(NamedTuple):
    """Those of the runtime's `Forecaster`, but for a last term that is 1 and not the level."""

    swings: Floats
    readout: Floats


@dataclass(frozen=True, eq=False)
class Learner:
    """`kind` is what the preview is taken for: "waves", "power", or None to leave it out.

    The outputs are the production over the far and the near horizon, less its mean. A preview adds
    two for its monitor: the machine's latest output, and the error of the preview's own prediction
    of that.
    """

    blocks: Blocks
    kind: str | None
    most: float  # The largest square.

    @cached_property
    def past(self) -> Floats:
        return self.blocks.past(self.kind)

    @cached_property
    def excess_w(self) -> Floats:
        production_w = self.blocks.production_w()
        return np.asarray(self.blocks.horizon_means_w(production_w) - np.nanmean(production_w))

    @property
    def checks_motion(self) -> bool:
        """Whether the monitor predicts the machine's speed, and not a power."""
        return self.blocks.reads_speed and self.kind == "waves"

    def outputs(self, weights: Weights, rows: Rows) -> Floats:
        past = self.past[rows]
        terms = [past, self._square(past @ weights.swings.T), np.ones((len(past), 1))]
        return np.asarray(np.hstack(terms) @ weights.readout.T)

    def fit(self, rows: Rows) -> Weights:
        speed, waves = self.blocks.reads_speed, self.kind == "waves"
        past, width = self.past[rows], self.past.shape[1]
        motion = self.blocks.own if speed else self._retrieve_phase(rows) if waves else None
        swings, sums = np.zeros((0, width)), np.zeros((len(rows), 0))
        kernels = np.add.reduceat(self.blocks.kernels, MOTION_LEADS)
        if motion is not None:
            future = np.nan_to_num(future_windows(motion)[rows][:, MOTION_LEADS])
            fit = regress(past, future, self._bases(speed, waves))
            swings, sums = fit.weights.T, self._square(fit.held_out) @ kernels
        # The sums need no shrinking, so they are made large beside the penalty.
        scales = np.diag(10 / (sums.std(axis=0) + 1e-9 * self.most))
        bases = [
            _block_diagonal(basis, scales) for basis in self._bases(not speed, self.kind == "power")
        ]
        inputs = np.hstack([past, sums])
        weights, constant = _calibrated(inputs, self.excess_w[rows], bases)
        on_squares = (kernels @ weights[width:]) if len(swings) else weights[:0]
        forecast = Weights(swings, np.vstack([weights[:width], on_squares, constant]).T)
        return _joined(forecast, self._monitor_weights(rows, motion)) if self.kind else forecast

    def _monitor_weights(self, rows: Rows, motion: Floats | None) -> Weights:
        past, width = self.past[rows], self.past.shape[1]
        speed, latest, bases = self.blocks.reads_speed, np.eye(width), self._bases(False, True)
        if self.checks_motion:
            actual = np.append(latest[0], 0)
            predicted = np.append(regress(past, past[:, :1], bases).weights, 0)
            return Weights(latest[:0], np.array([actual, actual - predicted]))
        if speed:
            swings = latest[:CHECK_BLOCKS]
        elif motion is None:
            swings = latest[:0]
        else:
            recent = np.nan_to_num(past_windows(motion, CHECK_BLOCKS)[rows])
            swings = regress(past, recent, bases).weights.T
        terms = np.hstack([past, self._square(past @ swings.T)])
        actual, mean_square = np.zeros((2, terms.shape[1]))
        mean_square[width:] = 1 / CHECK_BLOCKS
        actual[slice(width, None) if speed else slice(CHECK_BLOCKS)] = 1 / CHECK_BLOCKS
        if self.kind == "waves":
            bases = [mean_square[:, None] * 10 / ((terms @ mean_square).std() or 1.0)]
        else:
            bases = [_block_diagonal(basis, np.zeros((len(swings), 0))) for basis in bases]
        predicted, constant = _calibrated(terms, terms @ actual[:, None], bases)
        miss = np.append(actual - predicted[:, 0], -constant)
        return Weights(swings, np.array([np.append(actual, 0), miss]))

    def _bases(self, own: bool, preview: bool) -> list[Floats]:
        """The memories to try, shortest first, each scaled to a variance of 1."""
        room = self.past.shape[1] - MAX_OWN_BLOCKS
        memories = sorted({min(count, room) for count in PREVIEW_MEMORIES}) if preview else [0]
        scales = [1 / (self.past[:, k].std() or 1.0) for k in (0, -1)]
        bases = []
        for count in memories:
            # Waves are taken from their own mean, so that neither a tide nor an offset counts.
            other = np.eye(count) - (1 / count if count and self.kind == "waves" else 0)
            other = np.vstack([scales[1] * other, np.zeros((room - count, count))])
            for own_count in OWN_MEMORIES if own else [0]:
                bases.append(_block_diagonal(scales[0] * np.eye(MAX_OWN_BLOCKS, own_count), other))
        return bases

    def _retrieve_phase(self, rows: Rows) -> Floats:
        """Phase retrieval: the machine's motion as ±√production.

        The sign is that of a filter of the preview. The filter starts as one whose square varies
        most with production, and is then fitted to the signed root in turn (Gerchberg–Saxton).
        """
        inputs = self.past @ self._bases(False, True)[-1]
        known, power_w = inputs[rows], self.blocks.own[rows]
        spectrum, vectors = np.linalg.eigh(known.T @ known / len(rows))
        whitening = vectors / np.sqrt(spectrum + RETRIEVAL_PENALTY)
        white, root = known @ whitening, np.sqrt(power_w.clip(0))[:, None]
        filters = np.linalg.eigh(white.T @ ((root - root.mean()) * white))[1][:, -STARTS:]
        for _ in range(ROUNDS):
            filters = white.T @ (np.sign(white @ filters) * root) / len(rows)
        best = filters[:, np.argmax(np.sum(filters**2, axis=0))]
        return np.asarray(np.sign(inputs @ (whitening @ best)) * np.sqrt(self.blocks.own.clip(0)))

    def _square(self, swings: Floats) -> Floats:
        return np.minimum(swings**2, self.most)


def _calibrated(inputs: Floats, outputs: Floats, bases: list[Floats]) -> tuple[Floats, Floats]:
    """Weights and constants. A penalty smooths the weights, and a gain undoes its shrinking."""
    centre, offsets = inputs.mean(axis=0), outputs - outputs.mean(axis=0)
    weights, held_out = regress(inputs - centre, offsets, bases)
    gains = np.sum(held_out * offsets, axis=0) / (np.sum(held_out**2, axis=0) + math.ulp(0))
    weights = weights * gains.clip(0, 4)
    return weights, outputs.mean(axis=0) - centre @ weights


def _block_diagonal(one: Floats, other: Floats) -> Floats:
    """The two as the blocks of a diagonal."""
    rows, columns = one.shape
    both = np.zeros((rows + other.shape[0], columns + other.shape[1]))
    both[:rows, :columns], both[rows:, columns:] = one, other
    return both


def _joined(one: Weights, other: Weights) -> Weights:
    """One forecaster with the swings and the outputs of both."""
    width = one.swings.shape[1]
    readouts = [
        np.insert(one.readout, [-1] * len(other.swings), 0, axis=1),
        np.insert(other.readout, [width] * len(one.swings), 0, axis=1),
    ]
    return Weights(np.vstack([one.swings, other.swings]), np.vstack(readouts))
