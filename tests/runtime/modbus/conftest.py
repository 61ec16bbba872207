"""A small Modbus server that shares no code with the product, and a way to tick against it."""

import contextlib
import math
import socket
import socketserver
import struct
import threading
import time

import pytest
from sunspec2.file.client import FileClientModel

from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.modbus.device import Device
from swellsmooth_runtime.modbus.site_file import load_site

DRIVE = '[speed]\naddress = 0\ntype = "float32"\n[p_prod]\naddress = 2\ntype = "float32"\n'


class Unit:
    """One device. `log` holds each request as (function, address, words written or count)."""

    def __init__(self, holding=(), inputs=()):
        self.holding, self.inputs = dict(holding), dict(inputs)
        self.log = []
        self.functions = {3, 4, 6, 16}
        self.delay_s, self.silent, self.exception = 0.0, set(), None

    @property
    def writes(self):
        return [(address, words) for function, address, words in self.log if function in (6, 16)]

    def put(self, address, layout, *values, table="inputs"):
        data = struct.pack(">" + layout, *values)
        getattr(self, table).update(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))

    def get(self, address, layout):
        size = struct.calcsize(layout) // 2
        data = b"".join(self.holding[address + n].to_bytes(2) for n in range(size))
        return struct.unpack(">" + layout, data)[0]

    def written(self, address, words):
        """A device's own reaction to a write."""

    def answer(self, pdu):
        function, address, count = struct.unpack(">BHH", pdu[:5])
        words = [count] if function == 6 else list(struct.unpack(f">{len(pdu[6:]) // 2}H", pdu[6:]))
        span = range(address, address + (len(words) or count))
        table = self.inputs if function == 4 else self.holding
        time.sleep(self.delay_s)
        if function in self.silent:
            return None
        code = 1 if function not in self.functions else self.exception
        if code := code or (2 if any(at not in table for at in span) else 0):
            return bytes([function | 0x80, code])
        self.log.append((function, address, words or count))
        if not words:
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[at] for at in span))
        table.update(zip(span, words, strict=True))
        self.written(address, words)
        return pdu[:5]


class Inverter(Unit):
    """Laid out by pysunspec2. It starts when it is told to, and then follows its setpoint."""

    def __init__(self, base=40000, order=None, **changes):
        controls = {"WSetEna": 0, "WSetMod": 0, "WSet": 0, "WSet_SF": 1, "WSetRvrt": 5000}
        models = {
            1: {"Mn": "Acme", "Md": "Store 1100", "SN": "1"},
            701: {"ACType": 2, "InvSt": 7, "W": 0, "W_SF": 2},
            702: {"WMax": 11000, "WChaRteMax": 9000, "WDisChaRteMax": 8000, "W_SF": 2},
            703: {"ES": 1},
            704: controls | {"WSetEnaRvrt": 0, "WSetRvrtTms": 0},
            713: {"SoC": 4000, "Pct_SF": -2},
            715: {"LocRemCtl": 0, "DERHb": 0, "ControllerHb": 0, "AlarmReset": 0, "OpCtl": 0},
        }
        for name, points in changes.items():
            number = int(name.removeprefix("m"))
            models[number] = None if points is None else models.get(number, {}) | points
        data, self.points = b"SunS", {}
        for number in sorted((n for n in models if models[n] is not None), key=order):
            model = FileClientModel(model_id=number, data={"ID": number, **models[number]})
            at = base + len(data) // 2
            self.points |= {(model.model_id, n): at + p.offset for n, p in model.points.items()}
            body = model.get_mb()[4:]
            data += struct.pack(">HH", model.model_id, len(body) // 2) + body
            if model.model_id == 701:  # One that nobody knows, and that is longer than a read.
                data += struct.pack(">HH", 64999, 300) + bytes(600)
        data += struct.pack(">HH", 0xFFFF, 0)
        super().__init__(enumerate(struct.unpack(f">{len(data) // 2}H", data), base))
        self._at_boot = dict(self.holding)

    def __getitem__(self, point):
        wide = {"WSet": "i", "WSetRvrt": "i", "WSetRvrtTms": "I", "ControllerHb": "I"}
        return self.get(self.points[point], wide.get(point[1], "h"))

    def __setitem__(self, point, value):
        layout = "i" if point[1] in ("WSet", "DERHb") else "h"
        self.put(self.points[point], layout, value, table="holding")

    @property
    def order(self):
        """The names of the points written, in order."""
        names = {address: name for (_, name), address in self.points.items()}
        spans = (range(address, address + len(words)) for address, words in self.writes)
        return [names[at] for span in spans for at in span if at in names]

    @property
    def discharge_w(self):
        if self[701, "InvSt"] != 3 or self[704, "WSetEna"] != 1:
            return 0.0
        if self[704, "WSetMod"] == 1:
            return self[704, "WSet"] * 10.0 ** self[704, "WSet_SF"]
        rated_w = self[702, "WMax"] * 10.0 ** self[702, "W_SF"]
        return self[704, "WSetPct"] * 10.0 ** self[704, "WSetPct_SF"] / 100 * rated_w

    def reboot(self):
        self.holding.update(self._at_boot)

    def written(self, address, words):
        if address == self.points.get((715, "OpCtl")) and self[701, "InvSt"] != 6:
            self[701, "InvSt"] = {0: 0, 1: 3}.get(words[0], self[701, "InvSt"])
        self[701, "W"] = round(self.discharge_w / 10.0 ** self[701, "W_SF"])


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value.to_bytes(2, "little")


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        server, opened = self.server, time.monotonic()
        server.connections += 1
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stream = self.request.makefile("rb")
        with contextlib.suppress(OSError), stream:
            while head := stream.read(7):
                if server.rtu:
                    frame = head + stream.read(head[6] + 2 if head[1] == 16 else 1)
                    assert crc(frame[:-2]) == frame[-2:]
                    number, pdu = frame[0], frame[1:-2]
                else:
                    number, pdu = head[6], stream.read(int.from_bytes(head[4:6]) - 1)
                if time.monotonic() < opened + server.deaf_s or number not in server.units:
                    continue
                if reply := server.units[number].answer(pdu):
                    body = bytes([server.answers_as or number]) + reply
                    header = head[:4] + len(body).to_bytes(2)
                    self.request.sendall(body + crc(body) if server.rtu else header + body)


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, units, rtu=False, deaf_s=0.0):
        super().__init__(("127.0.0.1", 0), Handler)
        self.units = units if isinstance(units, dict) else {1: units}
        self.rtu, self.deaf_s, self.connections, self.answers_as = rtu, deaf_s, 0, None
        self.link = f"{'rtu+tcp' if rtu else 'tcp'}://127.0.0.1:{self.server_address[1]}"


class Ticker:
    """Drives a Device as the loop does: in lockstep, or else `by_clock`."""

    def __init__(self, path, plant, by_clock=False, **options):
        self.device = Device(load_site(path), plant, **options)
        self.tick, self._by_clock, self._step_s = 0, by_clock, plant.step_s

    def __call__(self, ticks=1, p_sto_w=0.0, p_grid_w=0.0, mode=Mode.POLICY):
        """Gives the last sample. It asks for nothing while the converter is not ready."""
        for _ in range(ticks):
            began = time.monotonic()
            deadline = began + 0.95 * self._step_s if self._by_clock else math.inf
            sample = self.device.read(self.tick, deadline)
            command = Command(mode, p_grid_w, Fault.NONE, p_sto_w)
            if not sample.ready:
                command = Command(Mode.STARTING, 0.0, Fault.NOT_READY)
            self.device.write(command, deadline)
            self.tick += 1
            if self._by_clock:
                time.sleep(max(began + self._step_s - time.monotonic(), 0))
        return sample

    def release(self):
        return self.device.release(Command(Mode.RELEASED, 0.0, Fault.NONE))


class Lab:
    Unit, Inverter = Unit, Inverter

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        (folder / "drive.toml").write_text(DRIVE)

    def serve(self, units, **options):
        server = self._stack.enter_context(Server(units, **options))
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        self._stack.callback(server.shutdown)
        return server

    def drive(self, speed=0.25, p_prod_w=250e3):
        (unit := Unit()).put(0, "ff", speed, p_prod_w)
        return unit

    def converter(self):
        """One with the default map."""
        (unit := Unit(dict.fromkeys(range(4), 0))).put(0, "ffffHH", 0.25, 0.1, 5e6, 250e3, 0, 1)
        return unit

    def site(self, *devices, timeout_s=10):
        """Each device is a profile's name or text, a unit or a server, and more lines of TOML."""
        text = ""
        for number, (profile, served, *more) in enumerate(devices):
            if "\n" in profile:
                (self.folder / f"{number}.toml").write_text(profile)
                profile = f"{number}.toml"
            link = (self.serve(served) if isinstance(served, Unit) else served).link
            more += [f"timeout_s = {timeout_s}"] if timeout_s else []
            text += "\n".join([f'[[device]]\nprofile = "{profile}"\nlink = "{link}"', *more, ""])
        (path := self.folder / "site.toml").write_text(text)
        return path

    def ticker(self, *devices, plant=Plant(), timeout_s=10, **options):  # noqa: B008
        ticker = Ticker(self.site(*devices, timeout_s=timeout_s), plant, **options)
        self._stack.callback(ticker.device.close)
        return ticker


@pytest.fixture
def lab(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Lab(tmp_path, stack)
