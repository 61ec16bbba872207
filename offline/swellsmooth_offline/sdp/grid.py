"""How the solver lays a problem's states out, and cuts them into blocks that stay in cache.

Arrays have three axes: a row for each node of the exogenous states, a column for each node of the
others, and the controls that are tried there. A vector over the states is flat, row after row.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.formula import Variables
from swellsmooth_offline.sdp.problem import Problem

# Elements worked on together: enough to hide Python's overhead, and few enough to stay in cache.
BLOCK = 32_000


class Block(NamedTuple):
    """Whole rows, or a part of one row, so that its states are one `run` of a flat vector."""

    rows: slice
    columns: slice
    run: slice
    shape: tuple[int, int, int]

    def cut(self, array: Any) -> Any:
        if np.ndim(array) < 3:
            return array
        rows, columns = array.shape[:2]
        return array[self.rows if rows > 1 else ..., self.columns if columns > 1 else slice(1), :]

    def cut_all(self, variables: Variables) -> dict[str, Any]:
        return {name: self.cut(array) for name, array in variables.items()}


def blocks(rows: int, columns: int, each: int, most: int = BLOCK) -> Iterator[Block]:
    """Blocks of about `most` elements, when each state has `each`."""
    height = _balanced_size(rows, most // (columns * each))
    width = _balanced_size(columns, most // each)
    for top in range(0, rows, height):
        for left in range(0, columns, width):
            bottom, right = min(top + height, rows), min(left + width, columns)
            run = slice(top * columns + left, (bottom - 1) * columns + right)
            yield Block(
                slice(top, bottom), slice(left, right), run, (bottom - top, right - left, 1)
            )


def _balanced_size(count: int, most: int) -> int:
    return math.ceil(count / math.ceil(count / max(most, 1)))


class Grid:
    """`exogenous` and `controlled` are the states, in groups that move independently."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.exogenous = problem.groups(problem.exogenous, by_state=True)
        self.controlled = problem.groups(problem.controlled)
        row_states, column_states = flat(self.exogenous), flat(self.controlled)
        # The row that stands for each node. The opposite of the k-th is the k-th from the end.
        self.row_of = np.arange(problem.count(row_states))
        if problem.symmetric:
            self.exogenous = [row_states]
            self.row_of = np.minimum(self.row_of, self.row_of[::-1])
        self.rows, self.columns = int(self.row_of.max()) + 1, problem.count(column_states)
        self.size = self.rows * self.columns
        self.starts = np.arange(self.rows).reshape(-1, 1, 1) * self.columns
        self.states = {
            name: z[: self.rows, None, None] for name, z in self.nodes(row_states).items()
        }
        self.states |= {name: x[None, :, None] for name, x in self.nodes(column_states).items()}
        self._order = [list(problem.states).index(name) for name in self.states]
        self._shape = [problem.shape[place] for place in self._order]
        centre = np.ravel_multi_index([count // 2 for count in self._shape], self._shape)
        row, column = divmod(int(centre), self.columns)
        self.reference = int(self.row_of[row]) * self.columns + column

    def nodes(self, names: Sequence[str]) -> dict[str, Floats]:
        """Every combination of these states' nodes."""
        grids = np.meshgrid(*(self.problem.states[name].nodes for name in names), indexing="ij")
        return {name: grid.ravel() for name, grid in zip(names, grids, strict=True)}

    def spread(self, vectors: Variables) -> dict[str, Floats]:
        return {name: each.reshape(self.rows, -1, 1) for name, each in vectors.items()}

    def vector(self, array: Floats) -> Floats:
        """From an array with one element for each state, or that broadcasts to it."""
        vector = np.empty((self.rows, self.columns, 1))
        vector[...] = array
        return vector.ravel()

    def flatten(self, table: Floats) -> Floats:
        """From a table with the states in the problem's order."""
        whole = np.broadcast_to(table, self.problem.shape).transpose(self._order)
        return whole.flatten()[: self.size]

    def unflatten(self, vector: Floats) -> Floats:
        table = vector.reshape(self.rows, -1)[self.row_of].reshape(self._shape)
        return np.ascontiguousarray(table.transpose(np.argsort(self._order)))


def flat(groups: Sequence[Sequence[str]]) -> list[str]:
    return [name for group in groups for name in group]
