"""Schedules periodic requests in the time that is left of a tick."""

import contextlib
import time
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from swellsmooth_runtime.modbus.channel import LinkError
from swellsmooth_runtime.modbus.link import Link

ROUNDING_S = 1e-6


class PeriodicRequest(NamedTuple):
    key: Hashable
    period_s: float
    send: Callable[[float], None]  # Takes a deadline, and may raise LinkError.
    # The longest wait once due. None: a soft limit of half its period.
    slack_s: float | None = None
    exchanges: int = 1


class RequestSchedule:
    """One device's due times. They are on the tick clock, so they hold in lockstep too."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._due_s: dict[Hashable, float] = {}

    def due(self, key: Hashable, now_s: float) -> bool:
        return self._due_s.setdefault(key, now_s) <= now_s + ROUNDING_S

    def set_due(self, key: Hashable, until_s: float) -> None:
        self._due_s[key] = until_s

    def urgency(self, request: PeriodicRequest, now_s: float) -> tuple[bool, float]:
        """A sort key. A reading that is about to go stale sorts before all else."""
        latest_s = self.latest_s(request)
        return request.slack_s is None or now_s + ROUNDING_S < latest_s, latest_s

    def latest_s(self, request: PeriodicRequest) -> float:
        slack_s = request.period_s / 2 if request.slack_s is None else request.slack_s
        return self._due_s[request.key] + slack_s


def run_due(
    requests: Iterable[tuple[RequestSchedule, PeriodicRequest]],
    now_s: float,
    deadline: float,
    limit: float,
) -> None:
    """Send the requests that are due and fit before `deadline`, the most urgent first.

    An overdue request may run until `limit`. If the most urgent is overdue, it is tried even when
    it is unlikely to fit, so that full ticks cannot postpone it for ever.
    """
    due = [
        (schedule, request) for schedule, request in requests if schedule.due(request.key, now_s)
    ]
    due.sort(key=lambda pair: pair[0].urgency(pair[1], now_s))
    for number, (schedule, request) in enumerate(due):
        overdue = now_s + ROUNDING_S >= schedule.latest_s(request)
        if overdue:
            first = number == 0 and time.monotonic() < deadline
            fits = first or schedule.link.has_time(limit, request.exchanges + 1)
        else:
            fits = schedule.link.has_time(deadline, request.exchanges)
        if fits:
            schedule.set_due(request.key, now_s + request.period_s / 4)  # Retry time, if it fails.
            with contextlib.suppress(LinkError):
                request.send(limit)
                schedule.set_due(request.key, now_s + request.period_s)
