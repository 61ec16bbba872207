"""Forecasts production from the recent past of the machine's own signal, and of a preview.

The own signal is the speed, or else the production. Both signals are averaged over *blocks* of a
few steps. When a block ends:

    past    = the latest blocks of the own signal, newest first, and then those of the preview
    squares = min((swings · past)², ceiling × level, most)
    outputs = readout · (past, squares, level)

A row of `swings` forecasts the machine's motion in one block to come, and its square stands for
the power. `level` is the sea's: the mean square of the speed, or else the mean production.

All of `past` but its two newest blocks is known a block early. So those products are worked out
a few in each step, and the step that ends a block is not much longer than the others.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, dist, hypot, isnan
from operator import mul

from swellsmooth_runtime.core.subset import native

# The C keeps room for this many.
MAX_OWN_BLOCKS = 24
MAX_PREVIEW_BLOCKS = 96
MAX_SWINGS = 64

FEWEST_ROWS = 12  # Of those that one step works out. Fewer would not repay the scaling of `past`.

Row = tuple[float, ...]


@native
@dataclass(slots=True)
class History:
    """The blocks that have ended, the one in progress, and the outputs that they gave."""

    blocks: Row = ()
    outputs: Row = ()
    before: Row = ()  # The outputs of one block earlier.
    sound_blocks: int = 0  # Those in a row that had both signals.
    steps: int = 0
    own_sum: float = 0.0
    own_count: int = 0
    preview_sum: float = 0.0
    preview_count: int = 0
    early: Row = ()  # For each row so far, its product with the blocks that have ended.


@native
@dataclass(frozen=True, kw_only=True)
class Forecaster:
    """The first two outputs, over the level, are a table's `coming` and `soon`.

    `level` is that of the sea which was fitted, for a policy that does not follow the sea.
    """

    block_steps: int
    own_blocks: int
    preview_blocks: int = 0
    level: float
    ceiling: float = 1.0
    most: float = 1.0
    swings: tuple[Row, ...] = field(default=(), repr=False)
    readout: tuple[Row, ...] = field(repr=False)

    @cached_property
    def memory_blocks(self) -> int:
        return max(self.own_blocks, self.preview_blocks)

    def reset(self, history: History) -> None:
        """`history` is a new one."""
        history.blocks = (self.level,) * (self.own_blocks + self.preview_blocks)
        history.outputs = history.before = (0.0,) * len(self.readout)

    def fits(self, history: History) -> bool:
        sizes = self.own_blocks + self.preview_blocks, len(self.readout)
        return (len(history.blocks), len(history.outputs)) == sizes

    def update(self, history: History, own: float, preview: float, level: float) -> None:
        """Takes in one step. A value that is missing is NaN, and is left out of its block."""
        if not isnan(own):
            history.own_sum += own
            history.own_count += 1
        if not isnan(preview):
            history.preview_sum += preview
            history.preview_count += 1
        history.steps += 1
        if rows := self._early_rows[len(history.early) : history.steps * self._rows_per_step]:
            history.early += _products(rows, history.blocks)
        if history.steps >= self.block_steps:
            self._end_block(history, level)

    def position(self, history: History, axis: int) -> float:
        """`coming` or `soon`. It takes a block to reach a new forecast, so P_grid has no step."""
        old = history.before[axis]
        return old + history.steps / self.block_steps * (history.outputs[axis] - old)

    def _end_block(self, history: History, level: float) -> None:
        own = _pushed(history.blocks[: self.own_blocks], history.own_sum, history.own_count)
        previews = history.blocks[self.own_blocks :]
        history.blocks = own + _pushed(previews, history.preview_sum, history.preview_count)
        sound = history.own_count and history.preview_count
        history.sound_blocks = min(history.sound_blocks + 1, self.memory_blocks) if sound else 0
        history.before = history.outputs
        history.outputs = self._outputs(history.blocks, history.early, level)
        history.steps = history.own_count = history.preview_count = 0
        history.own_sum = history.preview_sum = 0.0
        history.early = ()

    def _outputs(self, blocks: Row, early: Row, level: float) -> Row:
        own, other = blocks[0], blocks[self.own_blocks] if self.preview_blocks else 0.0
        sums = [x + a * own + b * other for x, (a, b) in zip(early, self._newest, strict=False)]
        count, most = len(self.swings), min(self.ceiling * level, self.most)
        terms = [y * y if y * y < most else most for y in sums[:count]] + [level]
        pairs = zip(self._on_terms, sums[count:], strict=True)
        coming, soon, *checks = [sum(map(mul, row, terms), start) for row, start in pairs]
        return coming / level, soon / level, *checks

    @cached_property
    def _rows_per_step(self) -> int:
        return max(ceil(len(self._early_rows) / max(self.block_steps - 1, 1)), FEWEST_ROWS)

    @cached_property
    def _early_rows(self) -> list[tuple[float, Row]]:
        """The weights that the blocks will have once they are a block older: size and direction."""
        split, width = self.own_blocks, self.own_blocks + self.preview_blocks
        rows = self.swings + self.readout
        aged = [(*row[1:split], 0.0, *row[split + 1 : width], 0.0)[:width] for row in rows]
        return [_size_and_direction(row) for row in aged]

    @cached_property
    def _newest(self) -> list[tuple[float, float]]:
        """The weights of the newest block of each signal."""
        other = self.own_blocks if self.preview_blocks else 0
        return [(row[0], row[other]) for row in self.swings + self.readout]

    @cached_property
    def _on_terms(self) -> list[Row]:
        """The readout's weights of the squares and of the level."""
        return [row[self.own_blocks + self.preview_blocks :] for row in self.readout]


def _products(rows: list[tuple[float, Row]], blocks: Row) -> Row:
    # a·b = (|a|² + |b|² − |a − b|²)/2, where `dist` is several times as fast as a sum of
    # products. With |a| = |b| = 1, no digits are lost to the signals' units.
    size, unit = _size_and_direction(blocks)
    return tuple([norm * size * (1 - dist(row, unit) ** 2 / 2) for norm, row in rows])


def _size_and_direction(vector: Row) -> tuple[float, Row]:
    size = hypot(*vector)
    scale = 1 / size if size > 1e-300 else 0.0
    return size, tuple([scale * value for value in vector])


def _pushed(blocks: Row, total: float, count: int) -> Row:
    """With a new block in front. One that had no value repeats the block before it."""
    return (total / count if count else blocks[0], *blocks[:-1]) if blocks else ()
