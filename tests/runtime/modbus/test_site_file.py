"""The site file, and the tables that describe real devices."""

import re

import pytest

from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.core.control.policy import affine_policy
from swellsmooth_runtime.core.signals import Wiring
from swellsmooth_runtime.modbus.profile_file import BUILT_IN, load_profile
from swellsmooth_runtime.modbus.site_file import load_site, site_files

INVERTER = '[[device]]\nprofile = "sunspec-der"\nlink = "tcp://127.0.0.1:5020"\n'
DRIVE = '[[device]]\nprofile = "drive.toml"\nlink = "tcp://127.0.0.1:5021"\n'
SERIAL = '[[device]]\nprofile = "{}"\nlink = "rtu:///dev/a?baud={}"\n'
UNNUMBERED = 'ignore = ["speed", "p_prod"]\npreview = { address = 1, type = "int16" }\n'
BARE = '[setpoint]\naddress = 0\ntype = "int32"\npower = "bank"\n'


@pytest.fixture
def load(lab):
    def load(text, **files):
        for name, content in {"site": text, **files}.items():
            (lab.folder / f"{name}.toml").write_text(content)
        return load_site(lab.folder / "site.toml")

    return load


def test_a_site_says_what_the_core_must_know(load):
    site = load(INVERTER + "delay_s = 0.05\nlag_s = 0.1\n" + DRIVE + "speed.scale = 2\n")
    assert site.wiring == Wiring(bank_power=True, delay_s=0.05, lag_s=0.1, watchdog_s=2)
    assert site.members[1].profile.signals["speed"].scale == 2
    assert "accel_rad_s2" not in site.inputs
    assert list(site.warnings(affine_policy(Plant(), 0, 1e6))) == []


@pytest.mark.parametrize(("at", "terminal"), [("", True), ('bank_voltage.at = "cells"\n', False)])
def test_a_voltage_is_at_the_terminals_unless_it_says_not(load, at, terminal):
    site = load(INVERTER.replace("sunspec-der", "sinexcel-pws") + at + DRIVE)
    assert site.wiring.terminal_voltage is terminal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 1", "device is missing"),
        (INVERTER + "lag = 1", "unknown key device[1].lag. Write lag_s"),
        (INVERTER + "lag_s = -1", "device[1]: the sunspec-der profile: lag_s = -1 must be at"),
        (INVERTER.replace("-der", "-dr"), "device[1].profile = 'sunspec-dr' is no file in"),
        (INVERTER.replace("tcp", "udp"), "device[1]: cannot parse the link"),
        (INVERTER + DRIVE + DRIVE, "both give speed. Choose"),
        (INVERTER + 'ignore = ["setpoint"]', "which is not an input"),
        (INVERTER + "watchdog_s = 2.5", "must fit its register, in units of 1 s"),
        (INVERTER + DRIVE + "clear_faults = true", "needs [[clear_fault]] steps"),
        (INVERTER + DRIVE + DRIVE + UNNUMBERED, "Give one of them its own device_id"),
        (DRIVE, "exactly one device must have a [setpoint]"),
        (INVERTER + INVERTER + DRIVE, "exactly one device must have a [setpoint]"),
        (INVERTER, "no device has a [speed] or a [p_prod]"),
        (INVERTER + DRIVE + 'ignore = ["speed"]', "speed is missing, and p reads it"),
        (INVERTER.replace("sunspec-der", "kaco-gridsave") + DRIVE, "capacitance_f is missing"),
        (INVERTER + '[[device]]\nprofile = "abb-drive"', "abb-drive has no link"),
        (INVERTER + SERIAL.format("drive.toml", 9600) + "device_id = 255", "from 1 to 247"),
        (SERIAL.format("sunspec-der", 9600) + SERIAL.format("drive.toml", 19200), "share a port"),
        (SERIAL.format("sunspec-der", 19200) + SERIAL.format("drive.toml", 19200), "too slow"),
    ],
)
def test_a_mistake_is_refused_by_name(load, sloped, text, message):
    def start():
        site = load(text)
        site.check_policy(sloped, "p")
        site.check_links(0.1)

    with pytest.raises(InputError, match=re.escape(message)):
        start()


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (BARE, 'watchdog = "none" to accept that risk'),
        ("watchdog = false\n" + BARE, "watchdog = False must be text"),
        ('watchdog = "heartbeat"\n' + BARE, "needs a [heartbeat]"),
        ('watchdog = "none"\n' + BARE.replace("int32", "uint32"), "must be signed"),
        ('watchdog = "none"\n' + BARE + "percent = true", "needs rated_w"),
        ('watchdog = "none"\n' + BARE + "[[start]]\naddress = 5\nvalue = 1", "needs a [status]"),
        ('watchdog = "none"\n' + BARE + "[[setup]]\naddress = 5\nvalue = -1", "does not fit"),
        ('watchdog = "none"\n' + BARE + '[[setup]]\naddress = 5\nvalue = "x"', "v_min_v"),
        (BARE + "[heartbeat]\naddress = 5\nperiod_s = 0.9", "at most half of watchdog_s"),
        (BARE + "[heartbeat]\naddress = 5\n[status]\naddress = 1\nready = [1]\nfault = [1]", "own"),
        ("[[speed]]\nmodel = 1\naddress = 2\ntype = 'int16'\n[[speed]]\nadress = 1", "adress"),
        ("[speed]\nmodel = 701\naddress = 'W'", "must be a whole number"),
        ("speed = []", "it has no signal"),
    ],
)
def test_a_mistake_in_a_profile_is_refused_by_name(load, profile, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load('[[device]]\nprofile = "own.toml"', own=profile)


def test_the_owner_is_warned_of_no_watchdog_and_of_a_slow_converter(load, sloped):
    said = " ".join(load(INVERTER + 'watchdog = "none"\nlag_s = 1\n' + DRIVE).warnings(sloped))
    assert "has no watchdog" in said
    assert "too slow to smooth" in said
    holds_grid = INVERTER.replace("sunspec-der", "default") + "delay_s = 1"
    assert list(load(holds_grid).warnings(sloped)) == []


def test_a_copy_needs_no_other_file_and_means_the_same(load, lab, tmp_path_factory):
    site = load(INVERTER + 'name = "Stora \\"1\\" é"\nlag_s = 1e-5\n' + DRIVE + "speed.sign = -1")
    folder = tmp_path_factory.mktemp("copy")
    for name, data in site_files(lab.folder / "site.toml").items():
        (folder / name).write_bytes(data)
    copy = load_site(folder / "site.toml")
    assert copy.members[0] == site.members[0]
    assert copy.members[1].profile.signals == site.members[1].profile.signals


def test_the_index_lists_every_built_in_profile(root):
    folder = root / "runtime/swellsmooth_runtime/profiles"
    assert sorted(BUILT_IN) == sorted(path.stem for path in folder.glob("*.toml"))
    assert all(load_profile(name).signals for name in BUILT_IN)
