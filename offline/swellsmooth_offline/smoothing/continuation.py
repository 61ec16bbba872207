"""Solves a family of seas by continuation: each starts from an extrapolation of the last two."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from swellsmooth_offline import sdp
from swellsmooth_runtime.host import can_fork, core_count

T = TypeVar("T")
Progress = Callable[[sdp.Solution], None]


class SeaProblem(Protocol):
    @property
    def mean_w(self) -> float: ...

    @property
    def problem(self) -> sdp.Problem: ...

    def solve(self, progress: Progress | None, near: sdp.Solution | None) -> sdp.Solution: ...


def solve_by_continuation(
    seas: Sequence[SeaProblem], first: int, progress: Sequence[Progress]
) -> list[sdp.Solution]:
    """Solve the `first` of these evenly spaced seas, then the calmer and the rougher side by side.

    The result does not depend on the number of cores.
    """
    solved = {first: seas[first].solve(progress[first], None)}
    short, long = sorted([range(first - 1, -1, -1), range(first + 1, len(seas))], key=len)

    def solve_side(side: range, reporting: bool) -> None:
        for index in side:
            sea, report = seas[index], progress[index] if reporting else None
            last = range(index - side.step, first - side.step, -side.step)[:2]
            found = sea.solve(report, _secant_predictor(sea, [(seas[k], solved[k]) for k in last]))
            solved[index] = found if found.converged else sea.solve(report, None)

    def solve_short_side() -> dict[int, dict[str, Any]]:
        solve_side(short, reporting=False)
        # A problem holds functions, which cannot be sent back.
        return {index: vars(solved[index]) | {"problem": None} for index in short}

    with _in_forked_process(solve_short_side if short else None) as result:
        solve_side(long, reporting=True)
        for index, parts in (result() or {}).items():
            parts["problem"] = seas[index].problem
            solved[index] = sdp.Solution(**parts)
            progress[index](solved[index])
    if len(solved) < len(seas):
        solve_side(short, reporting=True)
    return [solved[index] for index in range(len(seas))]


def _secant_predictor(
    sea: SeaProblem, neighbours: Sequence[tuple[SeaProblem, sdp.Solution]]
) -> sdp.Solution:
    """A joule's value is about 2·P_grid, so extrapolate the values over mean production."""
    shares = [solution.values / other.mean_w for other, solution in neighbours]
    return replace(neighbours[0][1], values=(2 * shares[0] - shares[-1]) * sea.mean_w)


@contextlib.contextmanager
def _in_forked_process(work: Callable[[], T] | None) -> Iterator[Callable[[], T | None]]:
    """Gives a function that waits for the result. That is None if the work is still to be done.

    Only a fork saves time. A new process takes longer to import SciPy than to do the work, and
    threads contend for the GIL. A pool's worker does not fork, as the pool already fills the cores.
    """
    if not (work and core_count() > 1 and can_fork()) or multiprocessing.parent_process():
        yield lambda: None
        return
    context: Any = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def serve() -> None:
        receiver.close()
        with contextlib.suppress(BaseException):  # The parent repeats the work, and raises.
            sender.send(work())

    def result() -> Any:
        with contextlib.suppress(EOFError, OSError):
            return receiver.recv()

    child = context.Process(target=serve, daemon=True)
    with receiver:
        with sender, contextlib.suppress(OSError):
            child.start()
        try:
            yield result
        finally:
            if child.pid:
                child.kill()
                child.join()
