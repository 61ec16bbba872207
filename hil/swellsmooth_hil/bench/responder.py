"""Answers Modbus requests from the devices on one link, through any faults of the wire."""

import asyncio
import socket
import struct
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerRTU
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server.base import ModbusBaseServer
from pymodbus.server.requesthandler import ServerRequestHandler

from swellsmooth_hil.bench.device import Device
from swellsmooth_hil.bench.pacing import Pacer

if TYPE_CHECKING:
    from pymodbus.datastore import ModbusServerContext

TABLES = {3: "holding", 4: "input", 6: "holding", 16: "holding", 23: "holding"}
READS = (3, 4, 23)
LONG_WRITES = (16, 23)
DIRECT_IDS = (0, 255)  # Over TCP these mean the device that has the address.
NO_RESPONSE = frozenset({"drop_request", "unplug", "reboot"})


class Registers:
    """A device, as pymodbus's requests expect to find a datastore."""

    def __init__(self, device: Device, pacer: Pacer) -> None:
        self._device, self._pacer = device, pacer

    async def async_getValues(
        self, _device_id: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        device = self._device
        if function not in READS:  # Function 6 reads its register back, for the reply.
            return self._written
        self._pacer.before_read(device, TABLES[function], address, count)
        if "busy" in device.faults:
            return ExcCodes.DEVICE_BUSY
        return device.read(TABLES[function], address, count) or ExcCodes.ILLEGAL_ADDRESS

    async def async_setValues(
        self, _device_id: int, _function: int, address: int, values: list[int]
    ) -> ExcCodes | None:
        if "failed_write" in self._device.faults:
            return ExcCodes.DEVICE_FAILURE
        if refusal := self._device.write(address, values):
            return refusal
        self._written = values
        self._pacer.after_write(self._device, address, len(values))
        return None


class Responder(ServerRequestHandler):
    """One connection to a pymodbus server."""

    def __init__(self, server: ModbusBaseServer, pacer: Pacer, devices: Sequence[Device]) -> None:
        super().__init__(server, None, None, None)  # type: ignore[no-untyped-call]
        self._pacer = pacer
        self._rtu = isinstance(self.framer, FramerRTU)
        alone = len(devices) == 1 and not self._rtu
        self._devices = dict.fromkeys(DIRECT_IDS * alone, devices[0])
        self._devices |= {device.profile.device_id: device for device in devices}
        self._opened_step, self._opened_at = pacer.rig.step, time.monotonic()
        self._stalled = False
        self._replied_at = 0.0

    async def handle_request(self, pdu: ModbusPDU, addr: object = None) -> None:
        if (device := self._devices.get(pdu.dev_id)) is None:
            if not self._rtu:  # On a shared line, only the addressed device may reply.
                self._reply(pdu, ExceptionResponse(pdu.function_code, ExcCodes.GATEWAY_NO_RESPONSE))
            return
        self._pacer.started.set()
        function = pdu.function_code
        if "echo" in device.faults and self._rtu:
            self.send(self.framer.buildFrame(pdu))
        if "reset" in device.faults and self._reset():
            if function in READS:
                self._pacer.after_reset_read(device)
            return
        if function not in TABLES or (device.profile.function_6 and function in LONG_WRITES):
            self._reply(pdu, ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION), device)
        elif self._receives(device):
            registers = cast("ModbusServerContext", Registers(device, self._pacer))
            self._reply(pdu, await pdu.datastore_update(registers, pdu.dev_id), device)

    def _receives(self, device: Device) -> bool:
        faults, now = device.faults, time.monotonic()
        if self._socket:
            if stall := faults.get("stall"):
                first = stall.steps(self._pacer.rig.plant.step_s).start
                self._stalled |= self._opened_step < max(first, 1)
            if (ignoring := faults.get("deaf")) and now - self._opened_at < ignoring.value:
                return False
        if (gap := faults.get("needs_gap")) and now - self._replied_at < gap.value:
            return False
        return not self._stalled and NO_RESPONSE.isdisjoint(faults)

    def _reply(self, request: ModbusPDU, reply: ModbusPDU, device: Device | None = None) -> None:
        reply.transaction_id, reply.dev_id = request.transaction_id, request.dev_id
        faults = device.faults if device else {}
        if "drop_reply" in faults:
            return
        if reply.function_code in READS and "short_reply" in faults:
            reply.registers = reply.registers[:-1]
        if reply.function_code in READS and "wrong_function" in faults:
            reply.function_code = 4 if reply.function_code == 3 else 3
        frame = bytearray(self.framer.buildFrame(reply))
        if "corrupt_frame" in faults:
            frame[-3 if self._rtu else 0] ^= 0x40
        if "partial_frame" in faults:
            del frame[len(frame) // 2 :]
        late_s = faults["late_reply"].value if "late_reply" in faults else 0.0
        now = time.monotonic()
        # A device answers in order, so a prompt reply waits behind a late one.
        if late_s or self._replied_at > now:
            self._replied_at = max(now + late_s, self._replied_at + 1e-6)
            self.loop.call_at(self._replied_at, self.send, bytes(frame))
        else:
            self._replied_at = now
            self.send(bytes(frame))

    @property
    def _socket(self) -> "socket.socket | None":
        transport = self.transport
        return (
            transport.get_extra_info("socket") if isinstance(transport, asyncio.Transport) else None
        )

    def _reset(self) -> bool:
        """False on a serial line, which has no connection to reset."""
        if not (connection := self._socket):
            return False
        no_linger = struct.pack("ii", 1, 0)  # Which turns the close into a reset.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)
        cast("asyncio.Transport", self.transport).abort()
        return True
