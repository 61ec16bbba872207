"""The install script, under a temporary root."""

import hashlib
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swellsmooth_runtime import Plant, save_policy
from swellsmooth_runtime.core.control.policy import affine_policy
from swellsmooth_runtime.modbus.profile_file import profile_bytes

PATH = f"{Path(sys.executable).parent}:{os.defpath}"
WRITERS = ("chmod", "cp", "ln", "mkdir", "mktemp", "mv", "rm")
START = b'[[start]]\naddress = 900\ntype = "uint16"\nvalue = 1\n'

# Stands in for a command. At the chosen call it kills the script, after half of any copy.
INTERRUPTER = """#!/bin/sh
echo >>"$CALLS"
[ "$(wc -l <"$CALLS")" -eq "$KILL_AT" ] || exec {real} "$@"
if [ {name} = cp ]; then
    target=$2
    [ ! -d "$2" ] || target=$2/$(basename "$1")
    head -c 100 "$1" >"$target"
fi
kill -KILL "$SCRIPT"
"""
SYSTEMD = {
    "sleep": '[ -z "${INTERRUPT:-}" ] || kill "$SCRIPT"',
    "python3": "",
    "journalctl": "echo the cause",
    "systemctl": """cd "${0%/*}"
case $1 in
restart) cp "$(md5sum <"$CURRENT/SHA256SUMS" | cut -c1-32)" looks && [ -s looks ] ;;
show)
    read -r pid status <looks || pid=0
    sed -i '1{$!d}' looks
    [ "$pid" = 0 ] && state=activating || state=active
    printf 'MainPID=%s\\nStatusText=%s\\nActiveState=%s\\n' "$pid" "$status" $state ;;
esac""",
}


@pytest.fixture(scope="module")
def bundles(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundles")
    slow = b"start_timeout_s = 20\n" + profile_bytes("default") + START
    (folder / "slow.toml").write_bytes(slow)
    for number, name in enumerate("abc", 1):
        save_policy(affine_policy(Plant(), 0, number * 1e5), folder / "policy")
        device = folder / "slow.toml" if name == "c" else "default"
        cli("bundle", folder / "policy", "-o", folder / name, "--device", device)
    return folder


class Device:
    def __init__(self, root, bundles):
        self.root, self.bundles = root, bundles
        self.current = root / "opt/swellsmooth/current"
        self.settings = root / "etc/swellsmooth/settings.env"

    def run(self, folder, *flags, **env):
        argv = ["sh", "-c", 'SCRIPT=$$ exec sh "$@"', "sh", folder / "install.sh", *flags]
        argv += ["--root", self.root]
        return subprocess.run(argv, env={"PATH": PATH} | env, capture_output=True, text=True)

    def install(self, name, **env):
        return self.run(self.bundles / name, **env)

    def rollback(self, **env):
        return self.run(self.current, "--rollback", **env)

    @property
    def version(self):
        """The bundle that is current, and it must be whole."""
        for name in "abc":
            files = (self.bundles / name).iterdir()
            if all((self.current / f.name).read_bytes() == f.read_bytes() for f in files):
                unit = self.root / "etc/systemd/system/swellsmooth.service"
                assert unit.read_bytes() == (self.current / unit.name).read_bytes()
                return name
        return None


@pytest.fixture
def device(tmp_path, bundles):
    device = Device(tmp_path / "the root", bundles)
    assert device.install("a").returncode == 0
    return device


def test_update_and_rollback_keep_the_sites_settings(device):
    device.settings.write_text("SWELLSMOOTH_FLAGS=\n")
    assert "no version before" in device.rollback().stderr
    for name in "bcc":
        assert "dry run" not in device.install(name).stdout
        assert device.version == name
    assert len(list(device.current.resolve().parent.iterdir())) == 2
    assert (device.rollback().returncode, device.version) == (0, "b")
    assert (device.rollback().returncode, device.version) == (1, "b")
    assert device.settings.read_text() == "SWELLSMOOTH_FLAGS=\n"


@pytest.mark.parametrize("name", ["policy.msgpack", "swellsmooth-runtime.pyz", "SHA256SUMS"])
def test_a_damaged_bundle_changes_nothing(device, bundles, tmp_path, name):
    copy = shutil.copytree(bundles / "b", tmp_path / "copy")
    (copy / name).write_bytes(b"")
    done = device.run(copy)
    assert (done.returncode, device.version) == (1, "a")
    assert "damaged" in done.stderr


POLICY, FALLBACK, WAITING = "7 policy; fine", "7 fallback; speed_bad", "7 starting; link_lost"


@pytest.fixture
def systemd(device, tmp_path):
    """systemd(a=[...], b=[...]) gives the environment in which those bundles behave so.

    Each item is one look at the service, as its PID and status, and the last repeats. With none,
    the bundle does not start. Time does not pass.
    """
    (shims := tmp_path / "systemd").mkdir()
    for name, script in SYSTEMD.items():
        (shims / name).write_text(f"#!/bin/sh\n{script}\n")
        (shims / name).chmod(0o755)

    def behave(now, **plans):
        for name, looks in plans.items():
            digest = hashlib.md5((device.bundles / name / "SHA256SUMS").read_bytes()).hexdigest()
            (shims / digest).write_text("".join(f"{look}\n" for look in looks))
        (shims / "looks").write_text(f"{now}\n")
        return {"PATH": f"{shims}:{PATH}", "SYSTEMCTL": "systemctl", "CURRENT": device.current}

    return behave


@pytest.mark.parametrize(
    ("before", "after", "why"),
    [
        (POLICY, [], "did not start"),
        (WAITING, [], "did not start"),
        (POLICY, [WAITING], "status: starting; link_lost"),
        (POLICY, [FALLBACK], "status: fallback; speed_bad"),
        (FALLBACK, [WAITING], "did not take control"),
        ("7 dry run: policy", ["7 dry run: starting"], "status: dry run: starting"),
        (POLICY, [POLICY] * 10 + [FALLBACK], "status: fallback"),
        (POLICY, [POLICY, "0 policy; its last words"], "the service is not running"),
        (POLICY, [f"{pid // 5} policy" for pid in range(5, 99)], "did not take control and keep"),
    ],
    ids=["dead", "dead-too", "no-link", "fallback", "worse", "dry", "brief", "died", "restarts"],
)
def test_an_update_that_does_worse_is_rolled_back(device, systemd, before, after, why):
    done = device.install("b", **systemd(before, a=[WAITING, before], b=after))
    assert (done.returncode, device.version) == (1, "a")
    assert "Installed" not in done.stdout
    for words in why, "log: the cause", "Rolled back to":
        assert words in done.stderr


@pytest.mark.parametrize(
    ("before", "after", "told"),
    [
        (POLICY, [WAITING] * 20 + [POLICY, FALLBACK, POLICY], "Its status: policy; fine"),
        (FALLBACK, [FALLBACK], "Its policy is not in control"),
        (WAITING, [WAITING], "status: starting; link_lost"),
    ],
)
def test_an_update_that_does_no_worse_stays_and_says_how_it_is(
    device, systemd, before, after, told
):
    done = device.install("b", **systemd(before, b=after))
    assert (done.returncode, device.version) == (0, "b")
    assert told in done.stdout


def test_each_version_has_the_time_that_its_devices_need_to_start(device, systemd):
    slow = [WAITING] * 45 + [POLICY]
    assert device.install("c", **systemd(POLICY, c=slow)).returncode == 0
    done = device.install("b", **systemd(POLICY, b=slow, c=slow))
    assert (done.returncode, device.version) == (1, "c")
    assert "Rolled back" in done.stderr
    assert device.run(device.bundles / "b", "--wait", "50", **systemd(POLICY)).returncode == 0


def test_an_interrupted_watch_is_no_success(device, systemd):
    done = device.install("b", **systemd(POLICY, b=[POLICY]), INTERRUPT="1")
    assert done.returncode == 130
    assert f"judged. {device.current.resolve().name} is current" in done.stderr


@pytest.mark.parametrize(("old", "told"), [([], "did not start"), ([WAITING], "did not take")])
def test_a_rollback_that_fails_says_so(device, systemd, old, told):
    automatic = device.install("b", **systemd(POLICY, a=old, b=[WAITING]))
    device.install("b")
    for done in automatic, device.rollback(**systemd(POLICY)):
        assert (done.returncode, device.version) == (1, "a")
        assert "Rolled back" not in done.stdout + done.stderr
        assert told in done.stderr.split("see to the converter")[1]


@pytest.mark.parametrize(("action", "after"), [("install", "c"), ("rollback", "a")])
def test_killed_at_any_write_it_leaves_a_whole_version(device, tmp_path, action, after):
    device.install("b")
    (shims := tmp_path / "shims").mkdir()
    for name in WRITERS:
        (shims / name).write_text(INTERRUPTER.format(name=name, real=shutil.which(name)))
        (shims / name).chmod(0o755)
    (shims / "python3").symlink_to(shutil.which("true"))  # Most of an install's time.
    seen = set()
    for call in itertools.count(1):
        root = shutil.copytree(device.root, tmp_path / str(call), symlinks=True)
        copy = Device(root, device.bundles)
        env = {"PATH": f"{shims}:{PATH}", "CALLS": f"{root}/calls", "KILL_AT": str(call)}
        done = copy.install("c", **env) if action == "install" else copy.rollback(**env)
        if done.returncode == 0:
            break
        seen.add(copy.version)
        assert (copy.install("c", **env | {"KILL_AT": "0"}).returncode, copy.version) == (0, "c")
    assert seen == {"b", after}
