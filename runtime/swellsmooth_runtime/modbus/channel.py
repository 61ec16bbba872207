"""A byte stream to one or more devices. It reconnects, and never blocks past a deadline."""

import contextlib
import queue
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from typing import Protocol

from swellsmooth_runtime import host
from swellsmooth_runtime.modbus.address import Address, NetworkAddress, SerialAddress

# The wait after each consecutive failure. The first are zero, so that a release can still be sent.
# The last is short, so that control resumes within a second of the link's return.
BACK_OFF_S = (0.0, 0.0, 0.0, 0.0, 0.1, 0.2)
RECONNECT_TIMEOUTS = 2  # Consecutive timeouts after which a socket is closed.
# How long a device may ignore a new connection: initial and maximum.
CONNECT_GRACE_S = (2.0, 16.0)
HANDSHAKE_S = 5.0
CHUNK = 4096


class LinkError(Exception):
    """An exchange failed. The message says how."""


class Stream(Protocol):
    def send(self, data: bytes, /) -> int: ...
    def recv(self, size: int, /) -> bytes: ...
    def close(self) -> None: ...


class Channel:
    """Deadlines are on the monotonic clock. Any failure of the stream drops it."""

    def __init__(self, address: Address, connect_timeout_s: float, pause_s: float = 0.0) -> None:
        self.address = address
        self.received_at = 0.0
        self._pause_s = pause_s
        self._connect_timeout_s = connect_timeout_s
        tls = address.tls if isinstance(address, NetworkAddress) else None
        self._tls = tls.context(ssl.Purpose.SERVER_AUTH) if tls else None
        self._stream: Stream | None = None
        self._connecting: queue.SimpleQueue[Stream | Exception] | None = None
        self._failures = 0
        self._reconnect_at = 0.0
        self._reason = ""
        self._timeouts = 0
        self._grace_s, self._grace_until = CONNECT_GRACE_S[0], 0.0

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    def connect(self, deadline: float) -> Stream:
        """Name lookup and handshakes run in a thread, and may span several ticks."""
        if self._stream:
            return self._stream
        if self._connecting is None:
            if (wait_s := min(self._reconnect_at, deadline) - time.monotonic()) > 0:
                time.sleep(wait_s)
            if self._reconnect_at > deadline:
                raise LinkError(self._reason)
            self._connecting = queue.SimpleQueue()
            threading.Thread(target=self._open, args=(self._connecting,), daemon=True).start()
        try:
            outcome = self._connecting.get(timeout=max(deadline - time.monotonic(), 0))
        except queue.Empty:
            raise LinkError(f"still connecting to {self.address}") from None
        self._connecting = None
        if isinstance(outcome, Exception):
            self.drop(f"cannot connect to {self.address}: {outcome}")
            raise LinkError(self._reason)
        self._stream, self._timeouts = outcome, 0
        self._grace_until = time.monotonic() + self._grace_s
        return outcome

    def send(self, data: bytes, deadline: float) -> None:
        stream = self.connect(deadline)
        with self._dropping_on_error():
            if stream.send(data) < len(data):
                raise ConnectionError("the peer has stopped reading")

    def receive(self, deadline: float) -> bytes:
        """The next bytes to arrive; none if the deadline comes first."""
        stream = self.connect(deadline)
        with self._dropping_on_error():
            while host.readable([stream], max(deadline - time.monotonic(), 0)):
                try:
                    if data := stream.recv(CHUNK):
                        self.received_at = time.monotonic()
                        return data
                    raise ConnectionError("closed by the other end")
                except (BlockingIOError, ssl.SSLWantReadError):
                    if time.monotonic() > deadline:
                        break
        return b""

    def note_reply(self) -> None:
        self._timeouts, self._grace_s, self._grace_until = 0, CONNECT_GRACE_S[0], 0.0
        self.reset_back_off()

    def note_timeout(self, reason: str) -> None:
        """Reconnect after repeated timeouts, but not within a new connection's grace period."""
        self._timeouts += 1
        tolerated = self._timeouts < RECONNECT_TIMEOUTS or time.monotonic() < self._grace_until
        if isinstance(self.address, NetworkAddress) and not tolerated:
            if self._grace_until:
                self._grace_s = min(2 * self._grace_s, CONNECT_GRACE_S[1])
            self.drop(reason)

    def reset_back_off(self) -> None:
        """Allow the next connection attempt at once."""
        self._failures, self._reconnect_at = 0, 0.0

    def drop(self, reason: str) -> None:
        self.close()
        self._reason = reason
        self._reconnect_at = time.monotonic() + BACK_OFF_S[self._failures]
        self._failures = min(self._failures + 1, len(BACK_OFF_S) - 1)

    def close(self) -> None:
        if self._stream:
            with contextlib.suppress(OSError):
                self._stream.close()
        self._stream = None

    @contextlib.contextmanager
    def _dropping_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.drop(f"{self.address}: {error.strerror or error}")
            raise LinkError(self._reason) from None

    def _open(self, outcome: "queue.SimpleQueue[Stream | Exception]") -> None:
        try:
            at = self.address
            stream: Stream = (
                host.SerialPort(at.path, at.baud, at.parity, at.stop_bits)
                if isinstance(at, SerialAddress)
                else self._open_socket(at)
            )
            time.sleep(self._pause_s)
            outcome.put(stream)
        except Exception as error:  # Any error must reach the loop, which then reconnects.
            outcome.put(error)

    def _open_socket(self, address: NetworkAddress) -> socket.socket:
        sock = socket.create_connection((address.host, address.port), self._connect_timeout_s)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            sock.settimeout(HANDSHAKE_S)
            sock = self._tls.wrap_socket(sock, server_hostname=address.host)
        sock.setblocking(False)
        return sock
