"""Smoothing in one sea, stated as a problem for the general solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swellsmooth_offline import sdp
from swellsmooth_offline.series import Floats
from swellsmooth_offline.smoothing.polar_model import PolarModel, amplitude_axis, phase_axis
from swellsmooth_offline.smoothing.production import Production
from swellsmooth_offline.smoothing.storage import Storage

TOLERANCE = 1e-4  # On the Bellman residual, as a share of the production's mean square.
MAX_ITERATIONS = 40


class NodeCounts(NamedTuple):
    """How many nodes the solver's grid has along each state."""

    amplitude: int = 17
    phase: int = 12
    e_sto: int = 37


@dataclass(frozen=True)
class SpeedProblem:
    """Minimise the mean of (P_grid² + the price of losses × the loss) / P_max²."""

    polar_model: PolarModel
    production: Production
    storage: Storage
    nodes: NodeCounts

    def solve(
        self,
        progress: Callable[[sdp.Solution], None] | None = None,
        near: sdp.Solution | None = None,
    ) -> sdp.Solution:
        """P_grid over (amplitude, phase, E_sto). `near` is a guess, from seas like this one."""
        return sdp.policy_iteration(
            self.problem,
            start=near or {"p_grid": self._initial_policy()},
            tolerance=self._tolerance,
            max_iterations=MAX_ITERATIONS,
            progress=progress,
        )

    @property
    def mean_w(self) -> float:
        return self.production.mean_w

    @cached_property
    def problem(self) -> sdp.Problem:
        return self._problem(self._energy)

    def _initial_policy(self) -> Floats:
        """Between mean production and this wave group's; more when the bank is fuller."""
        states = self.problem.states
        nodes = dict(zip(states, np.ix_(*(axis.nodes for axis in states.values())), strict=True))
        expected_w = (self.mean_w + self._on_grid_w.mean(axis=1)[:, None, None]) / 2
        wanted_w = expected_w * np.linspace(0.2, 1.8, self.nodes.e_sto)
        return np.asarray(wanted_w.clip(*self.problem.bounds("p_grid", nodes)))

    @cached_property
    def _on_grid_w(self) -> Floats:
        amplitudes, phases = amplitude_axis(self.nodes.amplitude), phase_axis(self.nodes.phase)
        return self.production.on_grid_w(amplitudes, phases)

    def predict_cost(self, solution: sdp.Solution) -> float:
        """The cost of a solved policy, without the numerical diffusion of the energy's grid.

        Linear weights add variance to the stored energy, and so to the cost. Cubic weights do not,
        but serve only for evaluation: the minimisation would exploit the negative ones.
        """
        problem = self._problem(replace(self._energy, cubic=True))
        cubic_solution = sdp.evaluate_policy(problem, solution, tolerance=10 * self._tolerance)
        return cubic_solution.cost if cubic_solution.converged else solution.cost

    @property
    def _energy(self) -> sdp.Axis:
        return sdp.Axis(self.storage.low_j, self.storage.high_j, self.nodes.e_sto)

    @property
    def _tolerance(self) -> float:
        mean_square = self.production.mean_w**2 + self.production.std_w**2
        return TOLERANCE * mean_square / self.storage.plant.p_max_w**2

    def _problem(self, energy: sdp.Axis) -> sdp.Problem:
        polar_model, storage, plant = self.polar_model, self.storage, self.storage.plant
        amplitudes, phases = amplitude_axis(self.nodes.amplitude), phase_axis(self.nodes.phase)
        on_grid_w = self._on_grid_w
        peak_w = float(on_grid_w.max())  # The optimum never exceeds peak production.
        price_w = self.production.loss_price_w

        def p_prod_w(amplitude: Floats, phase: Floats) -> Floats:
            row = amplitude / amplitudes.spacing + 0.5
            column = (phase - phases.low) / phases.spacing + 0.5
            return on_grid_w[row.astype(np.intp), column.astype(np.intp)]

        def lowest_w(amplitude: Floats, phase: Floats, e_sto: Floats) -> Floats:
            return np.clip(p_prod_w(amplitude, phase) - storage.p_sto_range_w(e_sto)[1], 0, peak_w)

        def highest_w(amplitude: Floats, phase: Floats, e_sto: Floats) -> Floats:
            return np.clip(p_prod_w(amplitude, phase) - storage.p_sto_range_w(e_sto)[0], 0, peak_w)

        def next_e_sto(amplitude: Floats, phase: Floats, e_sto: Floats, p_grid: Floats) -> Floats:
            p_sto_w = p_prod_w(amplitude, phase) - p_grid
            return e_sto + plant.step_s * storage.stored_w(e_sto, p_sto_w)

        def cost(amplitude: Floats, phase: Floats, e_sto: Floats, p_grid: Floats) -> Floats:
            return storage.cost(e_sto, p_prod_w(amplitude, phase), p_grid, price_w)

        return sdp.Problem(
            states={"amplitude": amplitudes, "phase": phases, "e_sto": energy},
            controls={"p_grid": sdp.Control(lowest_w, highest_w, points=5, halvings=4)},
            perturbations={"shock": polar_model.shock},
            dynamics={
                "amplitude": polar_model.next_amplitude,
                "phase": polar_model.next_phase,
                "e_sto": next_e_sto,
            },
            cost=cost,
            exogenous=("amplitude", "phase"),
        )
