"""Modbus exchanges with a deadline, in which a reply counts only if it answers the request.

pymodbus frames and parses. Its clients are not used, because they wait by the wall clock and for
up to twice their timeout, and accept a reply that is late, short or of another function.
"""

import contextlib
import itertools
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from pymodbus import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import register_message as messages

from swellsmooth_runtime.modbus.block import Block
from swellsmooth_runtime.modbus.channel import Channel, LinkError
from swellsmooth_runtime.modbus.profile import Profile
from swellsmooth_runtime.modbus.wire_time import exchange_s, silence_s

ILLEGAL = {1: "illegal function", 2: "illegal address", 3: "illegal value"}
EXCEPTIONS = ILLEGAL | {4: "device failure", 5: "still at work", 6: "device busy"}
GATEWAY = {10: "has no path to", 11: "got no answer from"}
READS: dict[str, Callable[..., ModbusPDU]] = {
    "input": messages.ReadInputRegistersRequest,
    "holding": messages.ReadHoldingRegistersRequest,
}
WRITE_ONE = messages.WriteSingleRegisterRequest.function_code

_transactions = itertools.count()  # For all links, since several may share a connection.


class RefusedError(LinkError):
    """The device answered, with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code} ({EXCEPTIONS.get(code, 'failure')})")
        self.code = code


class Link:
    """One device on a channel. Each call returns by its monotonic `deadline`, or raises LinkError.

    `timeout_s` is the wait for a reply, besides its time on the wire.
    """

    def __init__(self, channel: Channel, profile: Profile, timeout_s: float) -> None:
        # pymodbus logs each bad frame, which would let a blocked log delay a tick.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)
        self.channel = channel
        self.answered = False
        self.round_trip_s = 0.0  # A running mean.
        self._timeout_s = timeout_s
        self._rtu = channel.address.rtu
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(False))
        self._one_by_one = profile.function_6
        self._echoes = False  # Whether the last reply that could show an echo had one.
        self._unanswered = 0  # The size of a read whose reply may yet come.
        self.set_profile(profile)

    def set_profile(self, profile: Profile) -> None:
        self._profile, self._markers = profile, _markers(profile.reads)

    def has_time(self, deadline: float, exchanges: float = 1) -> bool:
        return time.monotonic() + 1.1 * exchanges * self.round_trip_s < deadline

    def read(self, block: Block, deadline: float) -> Sequence[int]:
        return self._fetch(_read_request(block), block.size, deadline)

    def write(self, address: int, words: Sequence[int], deadline: float) -> None:
        """By function 16, or by function 6 if the device knows no other."""
        if not self._one_by_one:
            request = messages.WriteMultipleRegistersRequest(address=address, registers=words)
            try:
                self._exchange(request, 0, deadline)
                return
            except RefusedError as error:
                if error.code != 1:
                    raise
        for at, word in enumerate(words, address):
            single = messages.WriteSingleRegisterRequest(address=at, registers=[word])
            self._exchange(single, 0, deadline)
        self._one_by_one = True

    def write_and_read(
        self, address: int, words: Sequence[int], block: Block, deadline: float
    ) -> Sequence[int]:
        """Function 23."""
        request = messages.ReadWriteMultipleRegistersRequest(
            block.address, block.size, address, words
        )
        return self._fetch(request, block.size, deadline)

    def _fetch(self, request: ModbusPDU, size: int, deadline: float) -> Sequence[int]:
        """An RTU reply does not say which request it answers, so a late one looks fresh.

        A device answers in order. After a read goes unanswered we therefore ask for a marker, a
        read of a size that no data has. Once that is answered, no old reply is still to come.
        """
        try:
            if self._unanswered:
                self._pass_marker(deadline)
            return self._exchange(request, size, deadline).registers
        except RefusedError:
            raise
        except LinkError:
            self._unanswered = self._unanswered or size * self._rtu
            raise

    def _pass_marker(self, deadline: float) -> None:
        if (marker := next(self._markers)).size == self._unanswered:
            marker = next(self._markers)
        # A refusal, such as to split a 32-bit value, still counts as the marker's reply.
        with contextlib.suppress(RefusedError):
            self._exchange(_read_request(marker), marker.size, deadline)
        self._unanswered = 0

    def _exchange(self, request: ModbusPDU, size: int, deadline: float) -> ModbusPDU:
        request.dev_id = self._profile.device_id
        request.transaction_id = 0 if self._rtu else next(_transactions) % 0xFFFF + 1
        frame = self._framer.buildFrame(request)
        allowed_s = self._timeout_s + exchange_s(self.channel.address, len(frame), size)
        self.channel.connect(min(deadline, time.monotonic() + allowed_s))
        began = time.monotonic()
        self._await_idle_line(deadline)
        self.channel.send(frame, deadline)

        problem = "no reply in time"
        for reply in self._replies(request, frame, min(deadline, time.monotonic() + allowed_s)):
            if mismatch := _mismatch(request, size, reply):
                problem = mismatch
                if self._rtu or reply.transaction_id != request.transaction_id:
                    continue
                break  # This reply has the request's transaction id, so no other will follow.
            self.channel.note_reply()
            if (code := reply.exception_code) in GATEWAY:
                raise LinkError(f"the gateway {GATEWAY[code]} device {request.dev_id}")
            took_s = min(time.monotonic() - began, allowed_s + self._profile.gap_s)
            self.round_trip_s += (took_s - self.round_trip_s) / (4 if self.answered else 1)
            self.answered = True
            if reply.isError():
                raise RefusedError(code)
            return reply
        self.channel.note_timeout(problem)
        raise LinkError(problem)

    def _await_idle_line(self, deadline: float) -> None:
        """Discard unsolicited bytes, and keep the line idle for the inter-frame gap."""
        gap_s = max(self._profile.gap_s, silence_s(self.channel.address))
        while time.monotonic() < deadline:
            if not self.channel.receive(min(self.channel.received_at + gap_s, deadline)):
                break
        if time.monotonic() >= deadline:
            raise LinkError("no time left in the tick")

    def _replies(self, request: ModbusPDU, frame: bytes, deadline: float) -> Iterator[ModbusPDU]:
        """Every valid frame that arrives in time, except an echo of the request."""
        # The reply to function 6 equals its request, so only earlier exchanges can tell an echo.
        same_as_reply = request.function_code == WRITE_ONE
        echo_due = self._rtu and (self._profile.echo or (same_as_reply and self._echoes))
        self._echoes &= same_as_reply
        buffer = b""
        # Bytes that are already waiting count, even if this process was held up past the deadline.
        while data := self.channel.receive(deadline):
            buffer = (buffer + data)[-2 * self._framer.MAX_SIZE :]
            if self._rtu and frame in buffer and (echo_due or not same_as_reply):
                buffer, echo_due, self._echoes = buffer.partition(frame)[2], False, True
            while buffer and not echo_due:
                try:
                    used, reply = self._framer.handleFrame(buffer, 0, 0)
                except ModbusException:
                    used, reply = len(buffer), None
                buffer = buffer[used:]
                if reply is None:
                    break
                yield reply
            if self.channel.received_at > deadline:
                break


def _read_request(block: Block) -> ModbusPDU:
    return READS[block.table](address=block.address, count=block.size)


def _markers(reads: Sequence[Block]) -> Iterator[Block]:
    """The marker reads. Their sizes rotate, so that a late one is not taken for the next."""
    longest = max(reads, key=lambda block: block.size, default=Block("holding", 0, 1))
    sizes = set(range(1, longest.size)) - {block.size for block in reads} or {longest.size + 1}
    return itertools.cycle([longest._replace(size=size) for size in sorted(sizes)])


def _mismatch(request: ModbusPDU, size: int, reply: ModbusPDU) -> str | None:
    """Why `reply` does not answer `request`, which asks for `size` registers."""
    if reply.transaction_id != request.transaction_id:
        return "a reply to another request"
    if reply.dev_id != request.dev_id:
        return f"a reply from device {reply.dev_id} to a request for device {request.dev_id}"
    if (function := reply.function_code & 0x7F) != request.function_code:
        return f"a reply of function {function} to a request of function {request.function_code}"
    if reply.isError():
        return None
    if function == WRITE_ONE:  # A device may confirm the value as it has rounded it.
        return None if reply.address == request.address else "a write confirmed for other registers"
    if len(reply.registers) != size:
        return f"a reply of {len(reply.registers)} registers to a request for {size}"
    if not size and (reply.address, reply.count) != (request.address, request.count):
        return "a write confirmed for other registers"
    return None
