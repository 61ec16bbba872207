"""The bench's pymodbus server, on TCP, TLS, a serial port or a pty pair."""

import asyncio
import logging
import ssl
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer, ModbusTlsServer
from pymodbus.server.base import ModbusBaseServer
from pymodbus.simulator import SimData, SimDevice

from swellsmooth_hil.bench.device import Device
from swellsmooth_hil.bench.endpoints import PTY
from swellsmooth_hil.bench.null_modem import NullModem
from swellsmooth_hil.bench.pacing import Pacer
from swellsmooth_hil.bench.responder import Responder
from swellsmooth_runtime import InputError, host
from swellsmooth_runtime.modbus.address import Address, NetworkAddress, SerialAddress


class Port:
    """Once `open`, `address` is what a controller connects to. A pty appears at `tty`."""

    def __init__(
        self, address: Address, devices: Sequence[Device], pacer: Pacer, tty: Path
    ) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)
        self.address, self.devices = address, devices
        self._pacer, self._tty = pacer, tty
        self._server: ModbusBaseServer | None = None
        self._modem: NullModem | None = None

    async def open(self) -> None:
        address = self.address
        if isinstance(address, SerialAddress) and address.path == PTY:
            self._modem = NullModem(self._tty)
            self._modem.plug()
            self.address = replace(address, path=str(self._modem.far))
            address = replace(address, path=self._modem.near)
        self._server = server = _server_for(address)
        server.callback_new_connection = lambda: Responder(server, self._pacer, self.devices)  # type: ignore[method-assign]
        try:
            listening = await server.listen()
        except host.serial_errors():
            listening = False
        if not listening:
            raise InputError(
                f"cannot listen on {self.address}. Check that it exists on this machine, that it "
                "is free, and that you may use it. A pty takes only parity=N."
            )
        if isinstance(address, NetworkAddress):
            sockets = cast("asyncio.Server", server.transport).sockets
            self.address = replace(address, port=sockets[0].getsockname()[1])
        await asyncio.sleep(0)  # A serial server starts to read on the loop's next turn.

    def unplug(self) -> None:
        """A real serial port cannot be removed, so there the responder only ignores requests."""
        if self._modem:
            self._modem.unplug()
        elif self._server and isinstance(self.address, NetworkAddress):
            self._server.close()

    async def plug(self) -> None:
        if self._modem:
            self._modem.plug()
        elif isinstance(self.address, NetworkAddress):
            await self.open()

    def close(self) -> None:
        if self._server:
            self._server.close()
        if self._modem:
            self._modem.close()


def _server_for(address: Address) -> ModbusBaseServer:
    unused = SimDevice(1, SimData(0))  # A server needs one, but the responder has the registers.
    if isinstance(address, SerialAddress):
        return ModbusSerialServer(
            unused,
            port=address.path,
            baudrate=address.baud,
            parity=address.parity,
            stopbits=address.stop_bits,
        )
    if address.tls:
        context = address.tls.context(ssl.Purpose.CLIENT_AUTH)
        return ModbusTlsServer(unused, address=(address.host, address.port), sslctx=context)
    framer = FramerType.RTU if address.rtu else FramerType.SOCKET
    return ModbusTcpServer(unused, framer=framer, address=(address.host, address.port))
