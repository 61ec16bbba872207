"""The Bellman operator on a problem's grid.

    (B·v)(x, z) = min over u of E[ cost(x, z, u, w) + discount · W(next x, z) ],  W = T·v

z stands for the exogenous states and x for the others. One product with T, the transition of z,
takes the expectation for all x at once.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from swellsmooth_offline.sdp import memory
from swellsmooth_offline.sdp.axis import Floats, Indices
from swellsmooth_offline.sdp.chain import Chain, PolicyTransition
from swellsmooth_offline.sdp.coarse import SlowModes
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.exogenous import Exogenous
from swellsmooth_offline.sdp.formula import TIME, Variables
from swellsmooth_offline.sdp.grid import Grid, blocks, flat
from swellsmooth_offline.sdp.noise import Scenarios
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.products import banded_if_narrow, product_with
from swellsmooth_offline.sdp.roughness import Roughness
from swellsmooth_offline.sdp.search import Choice, refine
from swellsmooth_offline.sdp.table import ControlTable, TabulatedChain
from swellsmooth_offline.sdp.transition import Transition

REFINE_BLOCK = 12_000


class GridPolicy(NamedTuple):
    """A policy, as a vector for each control."""

    controls: Choice
    tabulated: TabulatedChain | None = None


class Bellman:
    def __init__(self, problem: Problem, discount: float, modes: SlowModes | None = None) -> None:
        if not 0 < discount <= 1:
            raise ProblemError(f"the discount must be above 0 and at most 1, not {discount}")
        self.problem, self.discount, self.grid = problem, discount, Grid(problem)
        self._roughness = Roughness(problem)
        self.rough = self._roughness.marks
        self._transition = Transition(problem, flat(self.grid.controlled), self.rough)
        self._draws = Scenarios(problem.noises_of((), problem.cost))
        self._states: Variables = {**self.grid.states, TIME: 0}
        self._table: ControlTable | None = None
        self._exogenous: Exogenous | None = None
        self._modes = modes

    @property
    def exogenous(self) -> Exogenous:
        if self._exogenous is None:
            marks, stage = self.rough, self._states[TIME]
            self._exogenous = Exogenous(self.grid, self.discount, marks, stage, self._modes)
        return self._exogenous

    def set_stage(self, stage: int) -> None:
        self._states = {**self.grid.states, TIME: stage}
        own = [self.problem.dynamics.get(name) for name in self.problem.exogenous]
        timed = [formula in own for formula in self.problem.formulas if TIME in formula.names]
        self._invalidate(exogenous=any(timed), controlled=not all(timed))

    def update_roughness(self, values: Floats) -> bool:
        """Interpolate cubic axes linearly where `values` are rough. True if the marks changed."""
        if not self._roughness.has_cubic_axes:
            return False
        changed = self._roughness.update(self.grid.unflatten(values))
        exogenous = changed.intersection(self.problem.exogenous)
        self._invalidate(exogenous=bool(exogenous), controlled=changed != exogenous)
        return bool(changed)

    def improve(
        self, values: Floats, incumbent: GridPolicy | None = None
    ) -> tuple[Floats, GridPolicy]:
        """B·values, and the controls that attain it."""
        self.update_roughness(values)
        if self._table is None:
            controls = self.problem.controls
            self._bounds = {name: self.problem.bounds(name, self._states) for name in controls}
            self._table = ControlTable(self.grid, self._states, self._bounds, self.rough)
        future = self.exogenous.expect(values)
        least, choice, tabulated = self._table.best(future)
        if not all(control.step for control in self.problem.controls.values()):
            self._refine(future, least, choice, incumbent)
        if not np.isfinite(least).all():
            raise ProblemError("in some state the cost is NaN, or no control gives a finite one")
        return least, GridPolicy(choice, tabulated)

    def variables(self, plan: GridPolicy) -> Variables:
        return {**self._states, **self.grid.spread(plan.controls)}

    def chain(self, plan: GridPolicy) -> Chain:
        grid, variables = self.grid, self.variables(plan)
        build = partial(
            self._transition.matrix, variables, (grid.rows, grid.columns), grid.starts, grid.size
        )
        if plan.tabulated:
            cost, reads, laws, kernels = plan.tabulated
            entries = grid.size * self._transition.successors
            fits = memory.solver_bytes(0, entries) <= memory.TABLE_BYTES
            moves = PolicyTransition(
                lambda _: lambda future: laws(future).take(reads, mode="wrap"),
                build if fits else None,
                any((kernel.data < 0).any() for kernel in kernels),
            )
        else:
            cost = grid.vector(self._draws.mean(self.problem.cost, variables))
            if not np.isfinite(cost).all():
                raise ProblemError("in some state the policy's cost is not finite")
            matrix = build()
            compact = banded_if_narrow(matrix)
            moves = PolicyTransition(
                partial(product_with, compact),
                lambda: matrix,
                bool((matrix.data < 0).any()),
            )
        return Chain(cost, self.exogenous, moves, self.discount, grid.reference)

    def _refine(
        self, future: Floats, least: Floats, choice: Choice, incumbent: GridPolicy | None
    ) -> None:
        """Refine the scan's `least` and `choice` in place, between the values that it tried."""
        grid, each = self.grid, max(self._transition.draws, min(self._draws.count, 8))
        for block in blocks(grid.rows, grid.columns, each, REFINE_BLOCK):
            found, better = refine(
                partial(
                    self._objective, future, block.cut_all(self._states), block.cut(grid.starts)
                ),
                self.problem.controls,
                {n: (block.cut(low), block.cut(high)) for n, (low, high) in self._bounds.items()},
                (least[block.run].reshape(block.shape), block.cut_all(grid.spread(choice))),
                incumbent and block.cut_all(grid.spread(incumbent.controls)),
            )
            least[block.run] = found.ravel()
            for name, control in better.items():
                choice[name][block.run] = control.ravel()

    def _objective(
        self, future: Floats, states: Variables, starts: Indices, controls: Choice
    ) -> Floats:
        variables = {**states, **controls}
        later = self._transition.stencil(variables, starts).read(future)
        return self._draws.mean(self.problem.cost, variables) + later

    def _invalidate(self, *, exogenous: bool, controlled: bool) -> None:
        if exogenous and self._exogenous:
            self._modes, self._exogenous = self._exogenous.modes, None
        if controlled:
            self._table = None
