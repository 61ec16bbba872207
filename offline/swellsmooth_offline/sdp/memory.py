"""Refuses work that would not fit in memory, before any of it is done."""

from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.krylov import BASIS_SIZE
from swellsmooth_runtime.host import memory_bytes

_WORK_VECTORS = 16
_BYTES_PER_ENTRY = 40  # A weight and its index, while a sparse matrix is being assembled.
# What is constant between iterations is cached if it fits in this much, and else recomputed.
TABLE_BYTES = 256 * 2**20


def solver_bytes(states: int, entries: int) -> int:
    """The peak memory of a solve whose transition matrices have this many entries."""
    return 8 * states * (BASIS_SIZE + _WORK_VECTORS) + _BYTES_PER_ENTRY * entries


def require_memory(what: str, needed_bytes: int) -> None:
    installed_bytes = memory_bytes()
    if installed_bytes and needed_bytes > installed_bytes:
        raise ProblemError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{installed_bytes / 1e9:,.1f} GB. Use fewer nodes"
        )
