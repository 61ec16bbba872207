"""Requests real-time scheduling and locked memory. A refusal is only a warning."""

import logging

from swellsmooth_runtime import host

log = logging.getLogger("swellsmooth")


def request_real_time(priority: int) -> None:
    """Give this thread SCHED_FIFO, and lock the process's pages once they are used."""
    refusals = {}
    try:
        host.set_real_time_priority(priority)
    except OSError as error:
        refusals["real-time priority"] = error
    try:
        host.lock_memory()
    except OSError as error:
        refusals["memory locking"] = error
    if refusals:
        reasons = " and ".join(f"{what} was refused ({why})" for what, why in refusals.items())
        log.warning("%s; carrying on without it", reasons)
