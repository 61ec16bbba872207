"""Slow devices on one link, by a clock that moves only while the controller waits for them."""

import itertools
import math
import random
import time
from types import SimpleNamespace

import pytest

from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.modbus import channel, device, driver, line, link, periodic
from swellsmooth_runtime.modbus.site_file import load_site
from swellsmooth_runtime.service.clock import real_time

BMS = """
[state_of_charge]
address = 0
type = "uint16"
scale = 0.001
[charge_limit]
address = 1
type = "float32"
"""
BATTERY = {"SoC": 400, "SoC_SF": -1, "V": 6000, "V_SF": -1, "AChaMax": 500, "AMax_SF": 1}


class Gateway:
    """Stands in for the socket and the clock. `log` holds (time, device id, function, address)."""

    def __init__(self, units, reply_s):
        self.units, self.reply_s, self.now, self.log = units, reply_s, 0.0, []
        self._replies, self._random = [], random.Random(1)

    def sleep(self, duration_s):
        self.now += duration_s

    def send(self, frame, _deadline):
        number, pdu = frame[6], frame[7:]
        self.log.append((self.now, number, pdu[0], int.from_bytes(pdu[1:3])))
        if reply := self.units[number].answer(pdu):
            header = frame[:4] + (len(reply) + 1).to_bytes(2) + frame[6:7]
            at = self.now + self.reply_s + self._random.uniform(0, 0.002)
            self._replies.append((at, header + reply))

    def receive(self, deadline):
        if self._replies and self._replies[0][0] <= max(deadline, self.now):
            at, data = self._replies.pop(0)
            self.now = max(self.now, at)
            return data
        self.now = max(self.now, deadline)
        return b""


@pytest.fixture
def run(lab, monkeypatch):
    def run(units, profiles, reply_s, ticks, between=lambda tick: None):
        """Gives the gateway, and each tick's number and sample."""
        gateway = Gateway(dict(enumerate(units, 1)), reply_s)
        clock = SimpleNamespace(monotonic=lambda: gateway.now, sleep=gateway.sleep)
        for module in (channel, device, driver, line, link, periodic):
            assert module.time is time
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(channel.Channel, "connect", lambda *_: None)
        monkeypatch.setattr(channel.Channel, "send", gateway.send)
        monkeypatch.setattr(channel.Channel, "receive", gateway.receive)
        where = SimpleNamespace(link="tcp://127.0.0.1:1")  # It is never dialled.
        listed = ((p, where, f"device_id = {n}") for n, p in enumerate(profiles, 1))
        site, seen = device.Device(load_site(lab.site(*listed, timeout_s=None)), Plant()), []
        for slot in itertools.islice(real_time(0.1, clock.monotonic, clock.sleep), ticks):
            between(slot.number)
            sample = site.read(slot.number, slot.deadline)
            mode = Mode.POLICY if sample.ready else Mode.STARTING
            site.write(Command(mode, 0.0, Fault.NONE, 1e3 * slot.number), slot.deadline)
            seen.append((slot.number, sample))
        return gateway, seen

    return run


def battery(lab):
    (unit := lab.Unit()).put(0, "Hf", 400, 5e5)
    return unit


def is_whole(sample):
    numbers = [value for value in sample if isinstance(value, float)]
    return sample.link_ok and sample.ready and not any(map(math.isnan, numbers))


def times(gateway, *request):
    return [at for at, *asked in gateway.log if tuple(asked) == request and at > 6]


def longest_gap(times_s):
    return max(after - before for before, after in itertools.pairwise(times_s))


@pytest.mark.parametrize("layout", [{}, {"m802": BATTERY}])
def test_three_devices_that_take_20_ms_fit_in_a_tick(lab, run, layout):
    inverter = lab.Inverter(**layout)
    units = inverter, lab.drive(), battery(lab)
    gateway, seen = run(units, ("sunspec-der", "drive.toml", BMS), 0.02, 300)
    assert [number for number, _ in seen] == list(range(300))
    assert all(is_whole(sample) for _, sample in seen[40:])
    assert longest_gap(times(gateway, 1, 16, inverter.points[704, "WSetRvrtTms"])) < 1.5
    # The setpoint follows the drive's reply at once, in every tick.
    reads_s = times(gateway, 2, 4, 0)
    writes_s = times(gateway, 1, 16, inverter.points[704, "WSetEna"])
    assert max(write - read for read, write in zip(reads_s, writes_s, strict=True)) < 0.025
    assert longest_gap(reads_s) < 0.125


def test_a_dead_device_on_the_link_delays_no_other(lab, run):
    inverter, bms = lab.Inverter(), battery(lab)

    def upset(tick):
        bms.silent = {4} if 80 <= tick < 120 else set()

    profiles = "sunspec-der", "drive.toml", BMS
    gateway, seen = run((inverter, lab.drive(), bms), profiles, 0.01, 150, upset)
    assert all(sample.link_ok and sample.speed_rad_s == 0.25 for _, sample in seen[40:])
    assert longest_gap(times(gateway, 1, 16, inverter.points[704, "WSetEna"])) < 0.115
    assert math.isnan(seen[100][1].e_sto_j)
    assert is_whole(seen[125][1])
