"""The Bellman operator on a problem's grid.

    (B·v)(x, z) = min over u of E[ cost(x, z, u, w) + discount · W(next x, z) ],  W = T·v

z stands for the exogenous states and x for the others. Arrays have a row for each z and a column
for each x, so that one sparse product with T, the transition of z, takes the expectation for all
x at once. The outcomes of w run along a leading axis.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from swellsmooth_offline.sdp.axis import Floats, Indices, Stencil, stencil
from swellsmooth_offline.sdp.chain import Chain
from swellsmooth_offline.sdp.coarse import SlowModes
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Variables
from swellsmooth_offline.sdp.noise import scenarios
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.search import Choice, minimise

# Elements searched together: enough to hide Python's overhead, and few enough to stay in cache.
BLOCK = 12_000


class Bellman:
    """Values and controls are flat arrays, row after row."""

    def __init__(self, problem: Problem, discount: float) -> None:
        if not 0 < discount <= 1:
            raise ProblemError(f"the discount must be above 0 and at most 1, not {discount}")
        self.problem, self.discount = problem, discount
        # The row that stands for each z. The opposite of the k-th z is the k-th from the end.
        self._row_of = np.arange(math.prod(problem.states[n].count for n in problem.exogenous))
        if problem.symmetric:
            self._row_of = np.minimum(self._row_of, self._row_of[::-1])
        self._rows = int(self._row_of.max()) + 1
        self._columns = math.prod(problem.shape) // len(self._row_of)
        self.size = self._rows * self._columns
        self._z = {n: z[: self._rows, None] for n, z in _nodes(problem, problem.exogenous).items()}
        self._x = {n: x[None, :] for n, x in _nodes(problem, problem.controlled).items()}
        self._w, self._odds = scenarios(problem.noises_of(problem.controlled, problem.cost))
        self._order = [list(problem.states).index(name) for name in (*self._z, *self._x)]
        numbers = self.unflatten(np.arange(self.size, dtype=np.float64))
        self.reference = int(numbers[tuple(count // 2 for count in problem.shape)])
        self._varies = any(TIME in problem.dynamics[name].names for name in self._z)
        self._transition = self._exogenous_transition(0)

    def flatten(self, table: Floats) -> Floats:
        """From a table with the states in the problem's order."""
        whole = np.broadcast_to(table, self.problem.shape).transpose(self._order)
        return whole.flatten()[: self.size]

    def unflatten(self, flat: Floats) -> Floats:
        rows = flat.reshape(self._rows, -1)[self._row_of]
        table = rows.reshape(np.take(self.problem.shape, self._order))
        return np.ascontiguousarray(table.transpose(np.argsort(self._order)))

    def improve(
        self, values: Floats, incumbent: Choice | None = None, stage: int = 0
    ) -> tuple[Floats, Choice]:
        """B·values, and the controls that attain it."""
        transition = self._exogenous_transition(stage) if self._varies else self._transition
        future = self.discount * (transition @ values.reshape(self._rows, -1))
        controls = self.problem.controls
        least = np.empty_like(future)
        best = {name: np.empty_like(future) for name in controls}
        for rows in self._blocks():
            state = self._x | {name: z[rows] for name, z in self._z.items()} | {TIME: stage}
            bounds = {name: self.problem.bounds(name, state) for name in controls}
            objective = partial(self._objective, future[rows], state)
            held = incumbent and self._select(incumbent, rows)
            least[rows], choice = minimise(objective, controls, bounds, held)
            for name in controls:
                best[name][rows] = choice[name]
        if not np.isfinite(least).all():
            raise ProblemError("in some state the cost is NaN, or no control gives a finite one")
        return least.ravel(), {name: table.ravel() for name, table in best.items()}

    def chain(self, controls: Choice) -> Chain:
        variables = {
            **self._x,
            **self._z,
            **self._w,
            **self._select(controls, slice(None)),
            TIME: 0,
        }
        shape = self._rows, self._columns
        cost = np.broadcast_to(self._mean(self.problem.cost(variables)), shape).ravel()
        if not np.isfinite(cost).all():
            raise ProblemError("in some state the policy's cost is not finite")
        moves = self._moves(self.problem.controlled, variables, self._row_starts(self._rows))
        matrix = _matrix(moves, self._odds, shape)
        return Chain(cost, self._transition, matrix, self.discount, self.reference)

    @cached_property
    def slow_modes(self) -> SlowModes | None:
        return SlowModes.of(self._transition, self._columns)

    def _objective(self, future: Floats, state: Variables, controls: Choice) -> Floats:
        variables = {**state, **self._w, **controls}
        moves = self._moves(self.problem.controlled, variables, self._row_starts(len(future)))
        return self._mean(self.problem.cost(variables) + moves.read(future.ravel()))

    def _exogenous_transition(self, stage: int) -> sparse.csr_array:
        outcomes, odds = scenarios(self.problem.noises_of(self.problem.exogenous))
        moves = self._moves(self.problem.exogenous, {**self._z, **outcomes, TIME: stage}, 0)
        return _matrix(moves, odds, (self._rows, 1), self._row_of)

    def _moves(self, names: Sequence[str], variables: Variables, start: Any) -> Stencil:
        points = [self.problem.dynamics[name](variables) for name in names]
        for name, point in zip(names, points, strict=True):
            if not np.isfinite(point).all():
                raise ProblemError(f"the dynamics of {name!r} give a value that is not finite")
        return stencil([self.problem.states[name] for name in names], points, start)

    def _mean(self, outcomes: Floats) -> Floats:
        return (self._odds * outcomes).sum(axis=0) if outcomes.ndim == 3 else outcomes

    def _blocks(self) -> Iterator[slice]:
        blocks = math.ceil(self._rows * self._columns * len(self._odds) / BLOCK)
        size = math.ceil(self._rows / blocks)
        return (slice(start, start + size) for start in range(0, self._rows, size))

    def _row_starts(self, rows: int) -> Any:
        return np.arange(rows)[:, None] * self._columns

    def _select(self, controls: Choice, rows: slice) -> Choice:
        return {name: flat.reshape(self._rows, -1)[rows] for name, flat in controls.items()}


def _nodes(problem: Problem, names: Sequence[str]) -> dict[str, Floats]:
    grids = np.meshgrid(*(problem.states[name].nodes for name in names), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(names, grids, strict=True)}


def _matrix(
    moves: Stencil, odds: Floats, shape: tuple[int, int], rename: Indices | None = None
) -> sparse.csr_array:
    """The transition matrix of `shape` states, whose outcomes go where `moves` says."""
    corners, size = moves.corners(), math.prod(shape)
    weights = np.empty((*shape, len(odds), len(corners)))
    columns = np.empty(weights.shape, np.int32 if weights.size < 2**31 else np.int64)
    for corner, (offset, weight) in enumerate(corners):
        weights[..., corner].transpose(2, 0, 1)[:] = odds * weight
        columns[..., corner].transpose(2, 0, 1)[:] = moves.first + offset
    if rename is not None:
        columns[:] = rename[columns]
    starts = np.arange(0, weights.size + 1, weights.size // size, dtype=columns.dtype)
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(size, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
