"""The bundle's archive and its unit."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from swellsmooth.commands.demo_site import site_texts
from swellsmooth_deploy.bundle import bundle_files
from swellsmooth_hil.bench.session import LINKS, Session, Setup
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_runtime import InputError, Plant, load_policy, save_policy
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.profile_file import profile_bytes

ARCHIVE = "swellsmooth-runtime.pyz"


def newest_python():
    """Among this one, those on the path and those of pyenv."""
    named = (shutil.which(f"python3.{minor}") for minor in range(11, 30))
    found = [
        sys.executable,
        *filter(None, named),
        *Path.home().glob(".pyenv/versions/3*/bin/python"),
    ]

    def minor(python):
        argv = python, "-c", "import sys; print(sys.version_info.minor)"
        return int(subprocess.run(argv, capture_output=True).stdout or 0)

    return str(max(found, key=minor))


@pytest.fixture(scope="module")
def bundle(cli, sloped, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    save_policy(sloped, folder / "policy.msgpack")
    cli("bundle", folder / "policy.msgpack", "-o", folder)
    return folder


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("python", [lambda: sys.executable, newest_python], ids=["this", "newest"])
def test_a_bare_python_controls_the_bench(bundle, sloped, sea, python, link):
    runtime = python(), "-I", "-S", str(bundle / ARCHIVE)
    setup = {"listen": LINKS[link], "lockstep": True, "runtime": runtime}
    session = Session(Setup(series=sea.head(100), plant=sloped.plant, policy=sloped, **setup))
    asyncio.run(session.run())
    expected_w = simulate(sloped, sea.head(100)).p_grid_w
    assert session.rig.trace().p_grid_w == pytest.approx(expected_w, abs=20)


def test_it_runs_each_kind_of_policy_on_a_site(bundle, each_kind, sea, tmp_path):
    policy, series = load_policy(each_kind), sea.head(100)
    texts = site_texts(policy.plant, speed=policy.reads_speed, probe=bool(policy.preview))
    for name, text in texts.items():
        (tmp_path / f"{name}.toml").write_text(text)
    runtime, site = (sys.executable, "-I", "-S", str(bundle / ARCHIVE)), tmp_path / "site.toml"
    setup = {"site_file": site, "lockstep": True, "running": True, "runtime": runtime}
    session = Session(Setup(series=series, plant=policy.plant, policy=policy, **setup))
    asyncio.run(session.run())
    found, expected = session.rig.trace(), simulate(policy, series, site=site)
    assert set(found.mode[10:]) == {Mode.POLICY}
    assert found.p_grid_w[50:] == pytest.approx(expected.p_grid_w[50:], abs=500)


def test_the_archive_is_small_and_pure(bundle):
    assert (bundle / ARCHIVE).stat().st_size <= 2e6
    names = [Path(name) for name in zipfile.ZipFile(bundle / ARCHIVE).namelist()]
    assert {name.suffix for name in names} == {".py", ".pyc", ".toml", ".txt"}
    packages = {name.parts[0] for name in names if len(name.parts) > 1}
    assert packages == {"swellsmooth_runtime", "msgpack", "pymodbus", "serial"}


@pytest.mark.parametrize("command", ["run", "probe", "replay", "inspect"])
def test_it_has_the_main_commands_flags(bundle, cli, command):
    argv = sys.executable, "-I", "-S", bundle / ARCHIVE, command, "--help"
    texts = subprocess.check_output(argv, text=True), cli(command, "--help").stdout
    bundled, main = (set(re.findall(r"--[a-z-]+", text)) for text in texts)
    assert bundled == main - {"--report"}  # Which needs matplotlib.


def test_each_licence_is_there(bundle):
    text = (bundle / "LICENCES.txt").read_text()
    assert re.findall(r"^(\w+) \S+\n=", text, re.M) == [
        "swellsmooth",
        "msgpack",
        "pymodbus",
        "pyserial",
    ]
    assert "Chris Liechti" in text


def test_the_unit_is_valid_and_hardened(bundle, tool):
    analyze, unit = tool("systemd-analyze"), bundle / "swellsmooth.service"
    subprocess.run([analyze, "verify", "--recursive-errors=no", unit], check=True)
    report = subprocess.check_output([analyze, "security", "--offline=true", unit], text=True)
    assert float(re.search(r"exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.5


class Service:
    """The installed unit's commands, run by a shell in place of systemd."""

    def __init__(self, bundle, root, spawn):
        self.root, self._spawn = root, spawn
        self._env = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
        subprocess.run([bundle / "install.sh", "--root", root], check=True, env=self._env)
        (root / "run/swellsmooth").mkdir(parents=True)
        self.settings = (root / "etc/swellsmooth/settings.env").read_text()

    def __call__(self, key, **variables):
        unit = (self.root / "etc/systemd/system/swellsmooth.service").read_text()
        command = re.search(rf"^{key}=((.*\\\n)*.*)", unit, re.M)[1]
        script = f"{self.settings}\nexec {command}"
        script = re.sub(r"(?<=[ =])/(opt|var|run)/", rf"{self.root}/\1/", script)
        return self._spawn(script, argv=["sh", "-c"], env=self._env | variables)


@pytest.mark.parametrize("form", ["device", "site"])
def test_the_units_command_line_runs_dry_and_then_live(
    cli, root, bench, spawn, until, sloped_file, tmp_path, form
):
    session, desk = bench("rtu"), tmp_path / "desk"
    desk.mkdir()
    shutil.copy(root / "runtime/swellsmooth_runtime/profiles/default.toml", desk / "mine.toml")
    (desk / "site").write_text(f'[[device]]\nprofile = "mine.toml"\nlink = "{session.address}"')
    flags = {"device": ["--connect", session.address], "site": ["--site", desk / "site"]}
    cli("bundle", sloped_file, "-o", tmp_path / "b", *flags[form])
    shutil.rmtree(desk)
    service = Service(tmp_path / "b", tmp_path / "root", spawn)

    dry = service("ExecStart")
    until(lambda: "starting -> policy" in dry.said())
    dry.terminate()
    assert dry.wait() == 0
    assert set(session.rig.trace().mode) <= {Mode.RELEASED}
    assert (service.root / "var/lib/swellsmooth/flight/flight-00000001.csv").exists()
    service.settings = service.settings.replace("--dry-run", "")
    service("ExecStart")
    until(lambda: session.rig.following is Mode.POLICY)


def test_a_reload_fails_if_the_policy_is_refused(bundle, bench, spawn, until, sloped, tmp_path):
    service = Service(bundle, tmp_path, spawn)
    service.settings += f"SWELLSMOOTH_LINK={bench().address}"
    controller, policy = service("ExecStart"), tmp_path / "opt/swellsmooth/current/policy.msgpack"
    until(lambda: "starting -> policy" in controller.said())

    def reload():
        process = service("ExecReload", MAINPID=str(controller.pid))
        return process.wait(), process.said()[:17]

    policy.write_bytes(policy.read_bytes()[:50])
    assert reload() == (1, "<3>reload failed:")
    save_policy(linear_policy(Plant(p_max_w=2e6)), policy)
    assert reload() == (1, "<3>reload failed:")
    save_policy(linear_policy(sloped.plant), policy)
    assert reload() == (0, "")
    until(lambda: "loaded the new policy" in controller.said())


def test_systemds_watchdog_allows_for_a_slow_step(tmp_path):
    save_policy(linear_policy(Plant(step_s=5)), policy := tmp_path / "policy")
    (device := tmp_path / "slow.toml").write_bytes(b"watchdog_s = 20\n" + profile_bytes("default"))
    unit = bundle_files(policy, device, "tcp://127.0.0.1:5020")["swellsmooth.service"]
    assert b"WatchdogSec=15\n" in unit


def test_it_replaces_a_bundle_and_nothing_else(cli, sloped, sloped_file, tmp_path):
    cli("bundle", sloped_file, "-o", folder := tmp_path / "b")
    save_policy(linear_policy(sloped.plant), sloped_file)
    cli("bundle", sloped_file, "-o", folder)
    assert (folder / "policy.msgpack").read_bytes() == sloped_file.read_bytes()
    (folder / "device.toml").write_text("mine")
    assert "would overwrite" in cli.refusal("bundle", sloped_file, "-o", folder)
    assert (folder / "device.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("link", "why"),
    [
        ("rtu:///dev/swellsmooth?baud=4800", "too slow"),
        ("rtu://COM3", "which the controller will not have"),
        ("tls://127.0.0.1:802?cert=mine.pem", "names mine.pem"),
    ],
)
def test_what_the_controller_would_refuse_is_refused_at_the_desk(sloped_file, tmp_path, link, why):
    (site := tmp_path / "site").write_text(f'[[device]]\nprofile = "default"\nlink = "{link}"')
    for form in (link, None), ("unused", site):
        with pytest.raises(InputError, match=why):
            bundle_files(sloped_file, "default", *form)
