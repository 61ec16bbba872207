"""What each control that is scanned costs in each state, and where it leads.

Neither changes between iterations, so both are kept where memory allows.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from swellsmooth_offline.sdp import memory
from swellsmooth_offline.sdp.axis import Flags, Floats, Indices
from swellsmooth_offline.sdp.formula import Variables
from swellsmooth_offline.sdp.grid import BLOCK, Block, Grid, blocks, flat
from swellsmooth_offline.sdp.noise import Scenarios
from swellsmooth_offline.sdp.postdecision import shared_laws
from swellsmooth_offline.sdp.products import Linear, kronecker_product
from swellsmooth_offline.sdp.search import Bounds, Choice, Scan
from swellsmooth_offline.sdp.stencil import Stencil
from swellsmooth_offline.sdp.transition import Transition

# For each pair of a state and a control: in the table, and while their laws are told apart.
_PAIR_BYTES, _SORTING_BYTES = 16, 64


class TabulatedChain(NamedTuple):
    """A policy's chain, taken from the table: each state has a `cost`, and `reads` one entry.

    That is a node, or else one of the expectations that `laws` takes with its `kernels`.
    """

    cost: Floats
    reads: Indices
    laws: Linear
    kernels: list[sparse.csr_array]


class _Page(NamedTuple):
    block: Block
    scan: Scan
    cost: Floats
    moves: Stencil

    @property
    def shape(self) -> tuple[int, int, int]:
        return *self.block.shape[:2], self.scan.count

    def filled(self) -> "_Page":
        """With its broadcast arrays expanded to one entry for each pair."""
        cost, first = self._full(self.cost), self._full(self.moves.first)
        return _Page(self.block, self.scan, cost, Stencil(first, 3))

    def _full(self, part: NDArray[Any]) -> NDArray[Any]:
        return part if part.shape == self.shape else np.broadcast_to(part, self.shape).copy()


class ControlTable:
    def __init__(
        self,
        grid: Grid,
        states: Variables,
        bounds: Mapping[str, Bounds],
        rough: Mapping[str, Flags],
    ) -> None:
        self._grid, self._states, self._bounds = grid, states, bounds
        problem = grid.problem
        self._transition = Transition(problem, flat(grid.controlled), rough)
        self._draws = Scenarios(problem.noises_of((), problem.cost))
        self._scan = Scan(problem.controls, bounds)
        self._width = self._scan.count
        self._pages: list[_Page] = []
        self._kernels: list[sparse.csr_array] = []
        self._laws: Linear = np.asarray
        discrete = all(control.step for control in problem.controls.values())
        fits = grid.size * self._width * _SORTING_BYTES <= 2 * memory.TABLE_BYTES
        if self._transition.noisy and discrete and fits:
            self._share_laws(rough)
        if not self._pages:
            self._cache_if_small(self._build_pages())
        self._direct = discrete and bool(self._pages)
        self._direct &= not any(
            page.moves.spans or page.moves.probabilities for page in self._pages
        )
        self._direct &= grid.size * self._width * _PAIR_BYTES <= memory.TABLE_BYTES
        if self._direct:
            self._pages = [page.filled() for page in self._pages]

    def best(self, future: Floats) -> tuple[Floats, Choice, TabulatedChain | None]:
        """The least of cost + `future` in each state, and the controls that give it."""
        size, future = self._grid.size, self._laws(future)
        least, cost = np.empty((2, size))
        chosen, reads = np.empty((2, size), np.intp)
        for page in self._pages or self._build_pages():
            run, totals = page.block.run, page.moves.read(future)
            if totals.shape == page.shape:
                totals += page.cost
            else:
                totals = np.broadcast_to(totals + page.cost, page.shape)
            picks = totals.argmin(axis=2).ravel()
            chosen[run] = self._scan.renumber(picks, page.scan)
            picks += np.arange(0, totals.size, page.scan.count)
            least[run] = totals.take(picks)
            if self._direct:
                cost[run], reads[run] = page.cost.take(picks), page.moves.first.take(picks)
        controls = self._scan.at(chosen.reshape(self._grid.rows, -1, 1))
        tabulated = TabulatedChain(cost, reads, self._laws, self._kernels) if self._direct else None
        return least, {name: control.ravel() for name, control in controls.items()}, tabulated

    def _scans(self, each: int) -> Iterator[tuple[Block, Scan]]:
        grid = self._grid
        for block in blocks(grid.rows, grid.columns, self._width * each, BLOCK):
            bounds = {
                n: (block.cut(low), block.cut(high)) for n, (low, high) in self._bounds.items()
            }
            yield block, Scan(grid.problem.controls, bounds)

    def _build_pages(self) -> Iterator[_Page]:
        for block, scan in self._scans(math.ceil(self._transition.draws / 4)):
            variables = block.cut_all(self._states) | scan.all()
            moves = self._transition.stencil(
                variables, block.cut(self._grid.starts), detect_on_nodes=True
            )
            yield _Page(block, scan, self._draws.mean(self._grid.problem.cost, variables), moves)

    def _cache_if_small(self, pages: Iterator[_Page]) -> None:
        """All of them or none, so that a problem too large to keep stays small in memory."""
        used_bytes = 0
        for page in pages:
            self._pages.append(page)
            used_bytes += page.cost.nbytes + page.moves.nbytes
            # Later pages may be longer, so count each as if all its controls were admissible.
            projected_bytes = (
                used_bytes / page.block.run.stop * self._grid.size * self._width / page.scan.count
            )
            if projected_bytes > memory.TABLE_BYTES:
                self._pages.clear()
                return

    def _share_laws(self, rough: Mapping[str, Flags]) -> None:
        scans = list(self._scans(2))

        def variables(page: int) -> Variables:
            return scans[page][0].cut_all(self._states) | scans[page][1].all()

        shapes = [(*block.shape[:2], scan.count) for block, scan in scans]
        if not (found := shared_laws(self._grid, rough, variables, shapes)):
            return
        self._kernels, numbers = found
        self._laws = kronecker_product(self._kernels, self._grid.rows, 1)
        starts = np.arange(self._grid.rows).reshape(-1, 1, 1)
        starts *= math.prod(kernel.shape[0] for kernel in self._kernels)
        for page, (block, scan) in enumerate(scans):
            cost = self._draws.mean(self._grid.problem.cost, variables(page))
            reads = block.cut(starts) + numbers[page]
            self._pages.append(_Page(block, scan, cost, Stencil(reads, 3)))
