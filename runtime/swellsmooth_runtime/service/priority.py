"""Asks the kernel to keep the loop on time, and carries on if it says no."""

import logging
import os
import resource

log = logging.getLogger("swellsmooth")

MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4


def request_real_time(priority: int) -> None:
    """Give this thread SCHED_FIFO, and lock the process's pages once they are used."""
    try:
        scheduler = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, scheduler, os.sched_param(priority))
    except (OSError, AttributeError) as error:
        log.warning("real-time priority was refused (%s); carrying on without it", error)
    try:
        _lock_memory()
    except (OSError, AttributeError, ImportError) as error:
        log.warning("memory locking was refused (%s); carrying on without it", error)


def _lock_memory() -> None:
    import ctypes  # Which a small build of Python may lack.

    # Under a finite limit, locking future pages would make some later allocation fail.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    flags = MCL_CURRENT | MCL_ONFAULT | (MCL_FUTURE if unlimited else 0)
    if ctypes.CDLL(None, use_errno=True).mlockall(flags):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
