"""Smoothing with a forecast, in one sea, stated as a problem for the general solver.

The solver steps by a few blocks. Its sea has two states: the production during this step, and the
far forecast at its end. Their square roots are modelled as a Gaussian VAR(1) process, which keeps
production positive, and gives its groups the frequency and the length of the record's.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.sea.blocks import future_windows
from swellsmooth_offline.sea.forecast import Forecast
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing.production import loss_price_w
from swellsmooth_offline.smoothing.storage import Storage

STEP_BLOCKS = 4  # Half a wave, unless mean production would fill a tenth of the bank sooner.
STATE = sdp.Axis(-3.5, 3.5, 11, cubic=True)
ENERGY_NODES = 37
# The model knows each step's production, and the controller does not. The unpredicted part reaches
# the grid when the bank is within about RIPPLE_REACH of a step's energy from a limit. That costs
# RIPPLE of the production's square. The flicker objective also prices its slope, predicted or not.
RIPPLE, RIPPLE_REACH = 0.25, 0.3
TOLERANCE = 1e-4
MAX_ITERATIONS = 40
_NORMAL = sdp.Noise.normal(1, 31)
_ERROR = sdp.Noise.normal(1, 5)


class ForecastProblem:
    """Minimise the mean of (P_grid² + the price of losses × the loss) / P_max².

    `production_w` has a value for each of the forecast's blocks.
    """

    def __init__(self, forecast: Forecast, production_w: Floats, storage: Storage) -> None:
        plant = storage.plant
        self.mean_w = max(float(np.nanmean(production_w)), 1e-6 * plant.p_max_w)
        self.std_w = float(np.nanstd(production_w))
        self.loss_price_w = loss_price_w(self.mean_w, self.std_w)
        lagged = storage.high_j - storage.low_j < plant.e_rated_j
        unpredicted = min(2 * (1 - forecast.skills[1]), 1.0)
        self._ripple = 1 + unpredicted if lagged else RIPPLE * unpredicted
        block_s = forecast.blocks.block_s
        tenth_s = (storage.high_j - storage.low_j) / self.mean_w / 10
        span = int(np.clip(round(tenth_s / block_s), 1, STEP_BLOCKS))
        self.storage = replace(storage, plant=replace(plant, step_s=span * block_s))
        now_w = future_windows(production_w)[:, :span].mean(axis=1)
        self._floor_w = min(float(np.nanquantile(now_w, 0.01)), 0.0)  # Below 0 if it motors.

        self._fit_states(forecast, production_w, now_w, span)

    def _fit_states(
        self, forecast: Forecast, production_w: Floats, now_w: Floats, span: int
    ) -> None:
        """Fit the map from a forecast to the two states, and their law over `span` blocks."""
        positions = forecast.positions
        # Regress this step's production, and that over the far horizon, on the position.
        far_w = forecast.blocks.horizon_means_w(production_w)[:, 0]
        self._regression = _fit_affine(positions, np.stack([now_w, far_w], axis=1))[0]
        expected = self._root(_apply_affine(self._regression, positions))
        roots = np.stack([self._root(now_w), _shifted(expected[:, 1], span)], axis=1)
        centre, spread = _fit_affine(roots[:, :0], roots)
        self._centre, self._spread = centre[0, 0], spread[0, 0]
        states = np.asarray(np.linalg.solve(spread, (roots - centre).T).T, np.float64)
        self._state, self._state_error = _fit_affine(expected, states)
        transition = _fit_affine(states, _shifted(states, span))[0][1:]
        # The innovation's covariance is I − AᵀA, so that the states keep a variance of 1.
        left, sizes, right = np.linalg.svd(transition)
        self._transition = left * sizes.clip(0, 0.99) @ right
        self._innovation = np.linalg.cholesky(np.eye(2) - self._transition.T @ self._transition)

    def solve(
        self,
        progress: Callable[[sdp.Solution], None] | None = None,
        near: sdp.Solution | None = None,
    ) -> sdp.Solution:
        """P_grid over (this step's production, the forecast, E_sto), perhaps from a guess."""
        ramp_w = np.linspace(0, 2 * self.mean_w, ENERGY_NODES)
        first = {"p_grid": np.broadcast_to(ramp_w, (STATE.count, STATE.count, ENERGY_NODES))}
        mean_square = self.mean_w**2 + self.std_w**2
        return sdp.policy_iteration(
            self.problem,
            start=near or first,
            tolerance=TOLERANCE * mean_square / self.storage.plant.p_max_w**2,
            max_iterations=MAX_ITERATIONS,
            progress=progress,
        )

    def p_grid_w(
        self, solution: sdp.Solution, energies: int, coming: Floats, soon: Floats
    ) -> Floats:
        """P_grid over (E_sto, `coming`, `soon`): the policy, averaged over the forecast's error."""
        positions = np.stack(np.meshgrid(coming, soon, indexing="ij"), axis=-1)
        expected = self._root(_apply_affine(self._regression, positions))
        mean_state = _apply_affine(self._state, expected)
        axes, solved_w = [*solution.problem.states.values()], solution.controls["p_grid"]
        e_sto_j = np.linspace(self.storage.low_j, self.storage.high_j, energies)
        table_w = np.zeros((energies, len(coming), len(soon)))
        outcomes = [*zip(_ERROR.values, _ERROR.weights, strict=True)]
        for (one, weight), (other, other_weight) in product(outcomes, outcomes):
            now, later = np.moveaxis(mean_state + self._state_error @ [one, other], -1, 0)
            at_w = sdp.interpolate(axes, solved_w, now, later, e_sto_j[:, None, None])
            table_w += weight * other_weight * at_w
        return table_w.clip(0, self.storage.plant.p_max_w)

    def _root(self, power_w: Floats) -> Floats:
        shares = (power_w - self._floor_w).clip(0) / (self.mean_w - self._floor_w)
        return np.asarray(np.sqrt(shares))

    def _nodes_w(self) -> Floats:
        """Production at each node, with the record's mean."""
        top = (self.storage.plant.p_max_w - self._floor_w) / (self.mean_w - self._floor_w)
        shares = [
            ((self._centre + self._spread * scores).clip(0) ** 2).clip(0, top)
            for scores in (STATE.nodes, _NORMAL.values)
        ]
        mean = shares[1] @ _NORMAL.weights
        return np.asarray(self._floor_w + (self.mean_w - self._floor_w) * shares[0] / mean)

    def _ripple_cost(self, produced_w: Floats, e_sto: Floats) -> Floats:
        """The cost of the unpredicted production that reaches the grid near the bank's limits."""
        storage, plant = self.storage, self.storage.plant
        size_w = produced_w - self._floor_w + self.mean_w / 100
        reach_j = RIPPLE_REACH * plant.step_s * size_w
        # Only troughs pass an empty bank, and they are less deep than the peaks are high.
        near = np.exp((e_sto - storage.high_j) / reach_j)
        near += np.exp((storage.low_j - e_sto) / reach_j) / 2
        return self._ripple * near * (size_w / plant.p_max_w) ** 2

    @cached_property
    def problem(self) -> sdp.Problem:
        storage, plant, nodes_w = self.storage, self.storage.plant, self._nodes_w()
        ((a, b), (c, d)), innovation = self._transition, self._innovation

        def p_prod_w(now: Floats) -> Floats:
            return np.interp(now, STATE.nodes, nodes_w)

        def bound_w(side: int) -> Callable[[Floats, Floats], Floats]:
            return lambda now, e_sto: np.clip(
                p_prod_w(now) - storage.p_sto_range_w(e_sto)[side], 0, nodes_w.max()
            )

        def next_e_sto(now: Floats, e_sto: Floats, p_grid: Floats) -> Floats:
            return e_sto + plant.step_s * storage.stored_w(e_sto, p_prod_w(now) - p_grid)

        def cost(now: Floats, e_sto: Floats, p_grid: Floats) -> Floats:
            produced_w = p_prod_w(now)
            ripple = self._ripple_cost(produced_w, e_sto)
            return storage.cost(e_sto, produced_w, p_grid, self.loss_price_w) + ripple

        return sdp.Problem(
            states={
                "now": STATE,
                "later": STATE,
                "e_sto": sdp.Axis(storage.low_j, storage.high_j, ENERGY_NODES),
            },
            controls={"p_grid": sdp.Control(bound_w(1), bound_w(0), points=5, halvings=6)},
            perturbations={"one": sdp.Noise.normal(1, 5), "other": sdp.Noise.normal(1, 3)},
            dynamics={
                "now": lambda now, later, one: a * now + c * later + innovation[0, 0] * one,
                "later": lambda now, later, one, other: (
                    b * now + d * later + innovation[1, 0] * one + innovation[1, 1] * other
                ),
                "e_sto": next_e_sto,
            },
            cost=cost,
            exogenous=("now", "later"),
        )


def _fit_affine(inputs: Floats, outputs: Floats) -> tuple[Floats, Floats]:
    """Least squares over the rows with no NaN.

    Returns the constant above the slopes, and the Cholesky factor of the residuals' covariance.
    """
    known = np.isfinite(inputs).all(axis=1) & np.isfinite(outputs).all(axis=1)
    inputs, outputs = inputs[known], outputs[known]
    offsets = inputs - inputs.mean(axis=0)
    gram = offsets.T @ offsets
    # A ridge term, so that nearly collinear inputs do not get large and opposite slopes.
    gram += (1e-3 * np.trace(gram) + math.ulp(1)) * np.eye(len(gram))
    slopes = np.linalg.solve(gram, offsets.T @ outputs)
    affine = np.vstack([outputs.mean(axis=0) - inputs.mean(axis=0) @ slopes, slopes])
    covariance = np.cov((outputs - _apply_affine(affine, inputs)).T)
    covariance += (1e-4 * np.trace(covariance) + math.ulp(1)) * np.eye(len(covariance))
    return affine, np.asarray(np.linalg.cholesky(covariance), np.float64)


def _apply_affine(affine: Floats, inputs: Floats) -> Floats:
    return np.asarray(affine[0] + inputs @ affine[1:])


def _shifted(values: Floats, count: int) -> Floats:
    return np.concatenate([values[count:], np.full_like(values[:count], np.nan)])
