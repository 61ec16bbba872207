"""A byte stream to the converter that never blocks past a deadline, and redials for ever."""

import contextlib
import os
import queue
import select
import socket
import ssl
import termios
import threading
import time
from collections.abc import Iterator
from typing import Protocol

import serial

from swellsmooth_runtime.modbus.address import Address, NetworkAddress, SerialAddress

# The wait after each failure in a row. The first are free, so that a release can still get out,
# and the last is short, so that control is back within a second of the link.
BACK_OFF_S = (0.0, 0.0, 0.0, 0.0, 0.1, 0.2)
HANDSHAKE_S = 5.0
CHUNK = 4096


class LinkError(Exception):
    """An exchange failed. The message says how."""


class Stream(Protocol):
    def fileno(self) -> int: ...
    def send(self, data: bytes, /) -> int: ...
    def recv(self, size: int, /) -> bytes: ...
    def close(self) -> None: ...


class SerialStream:
    """A serial port, locked against other users, with a non-blocking socket's methods."""

    def __init__(self, address: SerialAddress) -> None:
        self._port = serial.Serial(
            address.path,
            address.baud,
            parity=address.parity,
            stopbits=address.stop_bits,
            exclusive=True,
        )

    def fileno(self) -> int:
        return self._port.fileno()

    def send(self, data: bytes) -> int:
        return os.write(self.fileno(), data)

    def recv(self, size: int) -> bytes:
        return os.read(self.fileno(), size)

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._port.reset_output_buffer()  # Or closing would wait for it to drain.
        self._port.close()


class Channel:
    """Deadlines are on the monotonic clock. Any failure of the stream drops it."""

    def __init__(self, address: Address, connect_timeout_s: float) -> None:
        self.address = address
        self._connect_timeout_s = connect_timeout_s
        tls = address.tls if isinstance(address, NetworkAddress) else None
        self._tls = tls.context(ssl.Purpose.SERVER_AUTH) if tls else None
        self._stream: Stream | None = None
        self._dialling: queue.SimpleQueue[Stream | Exception] | None = None
        self._failures = 0
        self._redial_at = 0.0
        self._reason = ""

    def connect(self, deadline: float) -> Stream:
        """Name lookup and handshakes run in a thread, and may span several ticks."""
        if self._stream:
            return self._stream
        if self._dialling is None:
            if (wait_s := min(self._redial_at, deadline) - time.monotonic()) > 0:
                time.sleep(wait_s)
            if self._redial_at > deadline:
                raise LinkError(self._reason)
            self._dialling = queue.SimpleQueue()
            threading.Thread(target=self._dial, args=(self._dialling,), daemon=True).start()
        try:
            outcome = self._dialling.get(timeout=max(deadline - time.monotonic(), 0))
        except queue.Empty:
            raise LinkError(f"still connecting to {self.address}") from None
        self._dialling = None
        if isinstance(outcome, Exception):
            self.drop(f"cannot connect to {self.address}: {outcome}")
            raise LinkError(self._reason)
        self._stream = outcome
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
            while select.select([stream], [], [], max(deadline - time.monotonic(), 0))[0]:
                try:
                    if data := stream.recv(CHUNK):
                        return data
                    raise ConnectionError("closed by the other end")
                except (BlockingIOError, ssl.SSLWantReadError):
                    if time.monotonic() > deadline:
                        break
        return b""

    def forgive(self) -> None:
        """End the back-off."""
        self._failures, self._redial_at = 0, 0.0

    def drop(self, reason: str) -> None:
        self.close()
        self._reason = reason
        self._redial_at = time.monotonic() + BACK_OFF_S[self._failures]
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

    def _dial(self, outcome: "queue.SimpleQueue[Stream | Exception]") -> None:
        try:
            if isinstance(self.address, SerialAddress):
                outcome.put(SerialStream(self.address))
            else:
                outcome.put(self._open_socket(self.address))
        except Exception as error:  # Whatever it is, the loop must hear of it and dial again.
            outcome.put(error)

    def _open_socket(self, address: NetworkAddress) -> socket.socket:
        sock = socket.create_connection((address.host, address.port), self._connect_timeout_s)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            sock.settimeout(HANDSHAKE_S)
            sock = self._tls.wrap_socket(sock, server_hostname=address.host)
        sock.setblocking(False)
        return sock
