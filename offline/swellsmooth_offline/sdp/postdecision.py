"""Finds the pairs of a state and a control that lead to the same law of the next state.

A stock of 5 with an order of 3 faces the same demand as a stock of 8 with none. So there are few
laws, and the expectation under each is taken once. Each group of states has its own laws, and
its own expectation, so the outcomes of independent noises are never multiplied out.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse

from swellsmooth_offline.sdp import memory
from swellsmooth_offline.sdp.axis import Flags, Floats, Indices
from swellsmooth_offline.sdp.formula import TIME, Variables
from swellsmooth_offline.sdp.grid import Grid
from swellsmooth_offline.sdp.noise import Scenarios
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.transition import ORIGIN, Transition, require_finite

Shape = tuple[int, int, int]
_BYTES_PER_ENTRY = 24


def shared_laws(
    grid: Grid,
    rough: Mapping[str, Flags],
    variables: Callable[[int], Variables],
    shapes: Sequence[Shape],
) -> tuple[list[sparse.csr_array], list[Indices]] | None:
    """Each group's laws as the rows of a matrix, and the number of each pair's combination.

    The pairs come in pages, with these `shapes` and `variables`. None if sharing does not pay.
    """
    problem, kernels = grid.problem, []
    numbers = [ORIGIN] * len(shapes)
    room = 2 * sum(map(math.prod, shapes)) / grid.rows
    for group in grid.controlled:
        transition, draws = Transition(problem, group, rough), Scenarios(problem.noises_of(group))
        hashes = _hash_laws(problem, group, draws, map(variables, range(len(shapes))))
        keys, checks = (np.concatenate([each[k].ravel() for each in hashes]) for k in (0, 1))
        distinct = np.unique(keys)
        room /= len(distinct)
        kernel_bytes = len(distinct) * transition.successors * _BYTES_PER_ENTRY
        if room < 1 or kernel_bytes > memory.TABLE_BYTES:
            return None
        law = np.searchsorted(distinct, keys)
        representative = np.empty(len(distinct), np.intp)
        representative[law] = np.arange(len(law))
        if _has_collision(checks, law, representative):
            return None
        taken = {name for state in group for name in problem.dynamics[state].names}
        pairs = _representatives(
            variables, taken - set(draws.values), shapes, hashes, representative
        )
        kernels.append(transition.matrix(pairs, (len(distinct), 1), ORIGIN, problem.count(group)))
        pages = np.split(law, np.cumsum([each[0].size for each in hashes[:-1]], dtype=int))
        numbers = [
            number * len(distinct) + page.reshape(each.shape[1:])
            for number, page, each in zip(numbers, pages, hashes, strict=True)
        ]
    return kernels, numbers


def _hash_laws(
    problem: Problem, group: Sequence[str], draws: Scenarios, pages: Iterable[Variables]
) -> list[Floats]:
    """For each page, two random sums over the outcomes: a key, and a check against collisions."""
    hash_weights = np.random.default_rng(0).uniform(1, 2, (len(group), 2, draws.count))
    hashes = []
    for variables in pages:
        first, *others = (
            require_finite(name, draws.sums(problem.dynamics[name], variables, weights))
            for name, weights in zip(group, hash_weights, strict=True)
        )
        hashes.append(sum(others, first))
    return hashes


def _has_collision(checks: Floats, law: Indices, representative: Indices) -> bool:
    """Whether two pairs have one key, but different checks."""
    expected = checks[representative]
    return bool(abs(checks - expected[law]).max() > 1e-12 * abs(expected).max())


def _representatives(
    variables: Callable[[int], Variables],
    names: set[str],
    shapes: Sequence[Shape],
    hashes: Sequence[Floats],
    representative: Indices,
) -> Variables:
    """The variables of one pair for each law. `representative` indexes the pages' joined hashes."""
    found = {name: np.empty((len(representative), 1, 1)) for name in names - {TIME}}
    order = representative.argsort()
    ends = np.cumsum([each[0].size for each in hashes])
    for page, laws in enumerate(np.split(order, np.searchsorted(representative[order], ends[:-1]))):
        if len(laws):
            given, page_hashes = variables(page), hashes[page][0]
            where = np.unravel_index(
                representative[laws] - (ends[page] - page_hashes.size), page_hashes.shape
            )
            for name, column in found.items():
                column[laws, 0, 0] = np.broadcast_to(given[name], shapes[page])[where]
    return {**found, TIME: given[TIME]}
