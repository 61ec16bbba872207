"""Tells systemd that the loop is alive, and what it is doing."""

import contextlib
import os
import time

from swellsmooth_runtime import host
from swellsmooth_runtime.service.status import Status, Tick

STATUS_PERIOD_S = 1.0


class Notifier:
    """The sd_notify protocol. Only ticks feed the watchdog, so it expires if the loop stalls."""

    def __init__(self, address: str) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = host.notify_socket()
        self._socket.setblocking(False)
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        quarter_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else STATUS_PERIOD_S
        self._period_s = min(quarter_s, STATUS_PERIOD_S)
        self._due = 0.0
        self._send("READY=1")

    def __call__(self, tick: Tick, status: Status) -> None:
        if time.monotonic() >= self._due or tick.before.mode is not status.mode:
            self._due = time.monotonic() + self._period_s
            self._send(f"WATCHDOG=1\nSTATUS={status.line()}")

    def close(self) -> None:
        self._send("STOPPING=1")
        self._socket.close()

    def _send(self, message: str) -> None:
        with contextlib.suppress(OSError):  # A full or absent socket must not delay a tick.
            self._socket.sendto(message.encode(), self._address)
