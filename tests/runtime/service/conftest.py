"""The loop in this process, in lockstep with the bench, so that a test can act between ticks."""

import itertools
import logging
import math
import time
from contextlib import closing
from dataclasses import replace

import pytest

from swellsmooth_runtime import save_policy
from swellsmooth_runtime.modbus.device import Device
from swellsmooth_runtime.modbus.profile_file import profile_bytes
from swellsmooth_runtime.service.clock import TickSlot
from swellsmooth_runtime.service.loop import Controller
from swellsmooth_runtime.service.policy_source import PolicySource

INVERTER_AND_DRIVE = """
[[device]]
profile = "sunspec-der"
link = "tcp://127.0.0.1:5020"
delay_s = 0.05
lag_s = 0.1
[[device]]
profile = "abb-drive"
link = "tcp://127.0.0.1:5021"
"""


class Loop:
    """`ticks` and `lines` are each tick, and the status line after it."""

    def __init__(self, session, path, dry_run):
        self.rig, self.path, self.ticks, self.lines = session.rig, path, [], []
        links = {device: port.address for port in session.ports for device in port.devices}
        members = tuple(
            replace(d.member, address=links[d], profile=replace(d.member.profile, timeout_s=10))
            for d in self.rig.devices
        )
        site = replace(self.rig.site, members=members)
        self.source = PolicySource(str(path), site)
        self.observers = [self._keep]
        device = Device(site, self.source.policy.plant, dry_run)
        self.controller = Controller(self.source, device, self.observers, dry_run)
        self.status = self.controller.status

    def run(self, end, before=None, skipped=()):
        """`before[n]` is called before tick n. In the `skipped` ticks only the plant moves."""

        def slots():
            for number in itertools.count():
                (before or {}).get(number, lambda: None)()
                if number not in skipped:
                    yield TickSlot(number, time.monotonic(), math.inf)
                if number in skipped or self.status.dry_run:
                    self.rig.advance()

        with closing(self.controller.device):
            self.controller.run(slots(), end)
        return self

    def reload(self, policy):
        save_policy(policy, self.path)
        assert self.source.reload() == "loaded"

    def _keep(self, tick, status):
        self.ticks.append(tick)
        self.lines.append(status.line())


@pytest.fixture
def loop(bench, sloped, tmp_path, caplog):
    caplog.set_level(logging.INFO, "swellsmooth")

    def make(policy=sloped, *, dry_run=False, inverter=False, **setup):
        save_policy(policy, path := tmp_path / "running.msgpack")
        if inverter:
            setup["site_file"] = tmp_path / "site.toml"
            setup["site_file"].write_text(INVERTER_AND_DRIVE)
        return Loop(bench(plant=policy.plant, lockstep=True, **setup), path, dry_run)

    return make


@pytest.fixture
def profile(tmp_path):
    """profile(old, new) is the path of the default profile with that text replaced."""

    def edit(old, new):
        text = profile_bytes("default").decode()
        assert old in text
        (path := tmp_path / "edited.toml").write_text(text.replace(old, new, 1))
        return str(path)

    return edit


@pytest.fixture
def with_preview(profile):
    return profile(
        "[counter]", '[preview]\ntable = "input"\naddress = 10\ntype = "float32"\n[counter]'
    )
