"""The one-step transition of some of a problem's states."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from swellsmooth_offline.sdp.axis import Flags, Floats, Indices
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import Variables
from swellsmooth_offline.sdp.grid import BLOCK, blocks
from swellsmooth_offline.sdp.markov import MarkovChain
from swellsmooth_offline.sdp.noise import Scenarios
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.stencil import Stencil, strides_of

ORIGIN = np.zeros((1, 1, 1), np.intp)


class Transition:
    """The states `names`, on a grid whose nodes are numbered in that order.

    States that share no perturbation are drawn separately, so that each function is evaluated only
    on the outcomes of its own group.
    """

    def __init__(self, problem: Problem, names: Sequence[str], rough: Mapping[str, Flags]) -> None:
        self._problem, self._rough = problem, rough
        self._strides = dict(
            zip(names, strides_of([problem.states[n] for n in names]), strict=True)
        )
        self._groups = [
            (group, Scenarios(problem.noises_of(group))) for group in problem.groups(names)
        ]
        self.noisy = any(draws.count > 1 for _, draws in self._groups)
        self._merges = sum(draws.count > 1 for _, draws in self._groups) > 1
        self.successors = problem.successors(names)
        # The length of the axes that the draws put in front of the arrays.
        corners = math.prod(problem.states[name].width for name in names)
        self.draws = max([self.successors // corners, 1, *(d.count for _, d in self._groups)])
        self.draws = max(self.draws, self.successors) if self._merges else self.draws

    def stencil(
        self, variables: Variables, start: Indices, detect_on_nodes: bool = False
    ) -> Stencil:
        """Where each point goes, on a grid whose first node has the number `start`."""
        found = Stencil(start, 3)
        for group, draws in self._groups:
            name, state = group[0], self._problem.states[group[0]]
            if isinstance(state, MarkovChain):
                probabilities = np.moveaxis(state.matrix[state.index(variables[name])], -1, 0)
                found = found.drawn(probabilities, np.arange(state.count) * self._strides[name])
            elif self._merges and len(group) == 1 and draws.count > 1:
                alone = self._move(Stencil(ORIGIN, 3), {name: 1}, draws, variables, detect_on_nodes)
                nodes, probabilities = _merged(*alone.entries(), state.count)
                found = found.drawn(probabilities, nodes * self._strides[name])
            else:
                strides = {name: self._strides[name] for name in group}
                found = self._move(found, strides, draws, variables, detect_on_nodes)
        return found

    def matrix(
        self, variables: Variables, shape: tuple[int, int], start: Indices, width: int
    ) -> sparse.csr_array:
        """A row of probabilities for each of `shape` points, over `width` nodes."""
        parts = []
        for block in blocks(*shape, max(self.draws, self.successors), 8 * BLOCK):
            found = self.stencil(block.cut_all(variables), block.cut(start), detect_on_nodes=True)
            parts.append(as_matrix(found, block.shape, width))
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def _move(
        self,
        found: Stencil,
        strides: Mapping[str, int],
        draws: Scenarios,
        variables: Variables,
        detect_on_nodes: bool,
    ) -> Stencil:
        if draws.values:
            variables = {**variables, **{n: found.in_front(w) for n, w in draws.values.items()}}
            found = found.drawn(draws.probabilities)
        for name, stride in strides.items():
            points = require_finite(name, self._problem.dynamics[name](variables))
            axis = self._problem.states[name]
            found = found.along(axis, stride, points, self._rough.get(name), detect_on_nodes)
        return found


def require_finite(state: str, points: Floats) -> Floats:
    if not np.isfinite(points).all():
        raise ProblemError(f"the dynamics of {state!r} give a value that is not finite")
    return points


def as_matrix(found: Stencil, shape: tuple[int, ...], width: int) -> sparse.csr_array:
    nodes, weights = (each.reshape(len(each), -1).T for each in found.entries(shape))
    kind = np.int32 if max(width, nodes.size) < 2**31 else np.int64
    starts = np.arange(0, nodes.size + 1, nodes.shape[1], dtype=kind)
    parts: Any = weights.ravel(), nodes.astype(kind, order="C").ravel(), starts
    matrix: sparse.csr_array = sparse.csr_array(parts, shape=(len(nodes), width))
    matrix.eliminate_zeros()
    if found.probabilities:
        matrix.sum_duplicates()
    return matrix


def _merged(nodes: Indices, weights: Floats, count: int) -> tuple[Indices, Floats]:
    """Add up the entries that fall on the same node of one axis, if that leaves fewer."""
    lowest = nodes.min(axis=0)
    width = int((nodes.max(axis=0) - lowest).max()) + 1
    if width >= len(nodes):
        return nodes, weights
    lowest = np.minimum(lowest, count - width)
    places = (nodes - lowest) * lowest.size + np.arange(lowest.size).reshape(lowest.shape)
    sums = np.bincount(places.ravel(), weights.ravel(), width * lowest.size)
    return np.add.outer(np.arange(width), lowest), np.asarray(sums, float).reshape(
        -1, *lowest.shape
    )
