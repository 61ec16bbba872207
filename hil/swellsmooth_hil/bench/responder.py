"""Answers Modbus requests from the rig, through any faults of the wire."""

import asyncio
import socket
import struct
import time
from typing import TYPE_CHECKING, cast

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerRTU
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server.base import ModbusBaseServer
from pymodbus.server.requesthandler import ServerRequestHandler

from swellsmooth_hil.bench.pacing import Pacer

if TYPE_CHECKING:
    from pymodbus.datastore import ModbusServerContext

TABLES = {3: "holding", 4: "input", 6: "holding", 16: "holding", 23: "holding"}
READS = (3, 4, 23)


class Registers:
    """The rig, as pymodbus's requests expect to find a datastore."""

    def __init__(self, pacer: Pacer) -> None:
        self._pacer, self._rig = pacer, pacer.rig

    async def async_getValues(
        self, _device_id: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        if function in READS:
            self._pacer.before_read(TABLES[function], address, count)
            if self._rig.fault("busy"):
                return ExcCodes.DEVICE_BUSY
        return self._rig.read(TABLES[function], address, count) or ExcCodes.ILLEGAL_ADDRESS

    async def async_setValues(
        self, _device_id: int, _function: int, address: int, values: list[int]
    ) -> ExcCodes | None:
        if self._rig.fault("failed_write"):
            return ExcCodes.DEVICE_FAILURE
        if not self._rig.write(address, values):
            return ExcCodes.ILLEGAL_ADDRESS
        self._pacer.after_write(address, len(values))
        return None


class Responder(ServerRequestHandler):
    """One connection to a pymodbus server."""

    def __init__(self, server: ModbusBaseServer, pacer: Pacer) -> None:
        super().__init__(server, None, None, None)  # type: ignore[no-untyped-call]
        self._pacer, self._rig = pacer, pacer.rig
        self._registers = cast("ModbusServerContext", Registers(pacer))
        self._serial = isinstance(self.framer, FramerRTU)
        self._opened_step = self._rig.step
        self._stalled = False
        self._replied_at = 0.0

    async def handle_request(self, pdu: ModbusPDU, addr: object = None) -> None:
        if pdu.dev_id != self._rig.profile.device_id:
            if not self._serial:  # On a shared line, only the device addressed may speak.
                self._reply(pdu, ExceptionResponse(pdu.function_code, ExcCodes.GATEWAY_NO_RESPONSE))
            return
        self._pacer.started.set()
        if self._rig.fault("echo"):
            self.send(self.framer.buildFrame(pdu))
        if self._rig.fault("reset"):
            self._reset()
        elif pdu.function_code not in TABLES:
            self._reply(pdu, ExceptionResponse(pdu.function_code, ExcCodes.ILLEGAL_FUNCTION))
        elif self._hears():
            self._reply(pdu, await pdu.datastore_update(self._registers, pdu.dev_id))

    def _hears(self) -> bool:
        rig = self._rig
        if stall := rig.fault("stall"):
            self._stalled |= self._opened_step < max(stall.steps(rig.plant.step_s).start, 1)
        gap = rig.fault("needs_gap")
        too_soon = gap and time.monotonic() - self._replied_at < gap.value
        return not (self._stalled or too_soon or rig.fault("drop_request") or rig.fault("unplug"))

    def _reply(self, request: ModbusPDU, reply: ModbusPDU) -> None:
        reply.transaction_id, reply.dev_id = request.transaction_id, request.dev_id
        if self._rig.fault("drop_reply"):
            return
        frame = self._frame(reply)
        late = self._rig.fault("late_reply")
        now = time.monotonic()
        # A device answers in order, so a prompt reply waits behind a late one.
        self._replied_at = max(now + (late.value if late else 0), self._replied_at + 1e-6)
        if self._replied_at > now:
            self.loop.call_at(self._replied_at, self.send, frame)
        else:
            self.send(frame)

    def _frame(self, reply: ModbusPDU) -> bytes:
        fault = self._rig.fault
        if reply.function_code in READS and fault("short_reply"):
            reply.registers = reply.registers[:-1]
        if reply.function_code in READS and fault("wrong_function"):
            reply.function_code = 4 if reply.function_code == 3 else 3
        frame = bytearray(self.framer.buildFrame(reply))
        if fault("corrupt_frame"):
            frame[-3 if self._serial else 0] ^= 0x40
        return bytes(frame[: len(frame) // 2] if fault("partial_frame") else frame)

    def _reset(self) -> None:
        if transport := cast("asyncio.Transport | None", self.transport):
            no_linger = struct.pack("ii", 1, 0)  # Which turns the close into a reset.
            transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, no_linger
            )
            transport.abort()
