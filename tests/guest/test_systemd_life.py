"""A controller's life under a live systemd. `make guest` runs it."""

from dataclasses import replace

import pytest

from swellsmooth_offline.sea.generated import generated_sea
from swellsmooth_runtime import Plant, save_policy
from swellsmooth_runtime.core.safety.modes import Mode

pytestmark = pytest.mark.guest

PLANT = Plant(step_s=1.0)  # An emulated processor cannot be relied on for 10 Hz.
LINK = "rtu:///dev/swellsmooth?baud=115200&parity=N"
PATIENT = "--wait 30 --hold 10"
STATUS = "systemctl show -p StatusText --value swellsmooth"
CURRENT = "/opt/swellsmooth/current"


@pytest.fixture
def bundles(cli, root, sloped, tmp_path):
    """`good` has another policy than `first`, and a site file. `bad` has a wrong address."""
    default = (root / "runtime/swellsmooth_runtime/profiles/default.toml").read_text()
    slow = "timeout_s = 0.4\nwatchdog_s = 4\n" + default
    (tmp_path / "slow.toml").write_text(slow)
    (tmp_path / "wrong.toml").write_text(slow.replace("address = 4\n", "address = 40\n"))
    (tmp_path / "site.toml").write_text(f'[[device]]\nprofile = "slow.toml"\nlink = "{LINK}"')
    for name, offset_w, flags in (
        ("first", -150e3, ["--device", "slow.toml"]),
        ("good", -140e3, ["--site", "site.toml"]),
        ("bad", -140e3, ["--device", "wrong.toml"]),
    ):
        save_policy(replace(sloped, plant=PLANT, offset_w=offset_w), tmp_path / "policy")
        cli("bundle", "policy", "-o", f"bundles/{name}", *flags, cwd=tmp_path)
    return tmp_path / "bundles"


def test_from_install_to_rollback(bench, boot, bundles, until, tmp_path):
    series = generated_sea(7200, step_s=PLANT.step_s)
    session = bench("rtu", series=series, plant=PLANT, device=str(tmp_path / "slow.toml"))
    guest = boot(bundles, session.address.path)

    def await_control(bundle):
        guest(f"until {STATUS} | grep '^policy'; do sleep 1; done")
        guest(f"cmp {CURRENT}/SHA256SUMS /root/{bundle}/SHA256SUMS")
        until(lambda: session.rig.following is Mode.POLICY)

    def logged(priority):
        return guest(f"journalctl -q -t swellsmooth -p {priority}..{priority} -o cat | tail -n 4")

    assert guest("ls /sys/class/net") == "lo\n"

    # A first install runs dry. It would not outlast a stall of the emulator without more time.
    drop_in = "/etc/systemd/system/swellsmooth.service.d"
    guest(f"mkdir {drop_in}; printf '[Service]\\nWatchdogSec=10\\n' >{drop_in}/slow.conf")
    assert "This is a dry run" in guest(f"sh /root/first/install.sh {PATIENT}")
    assert guest(STATUS).startswith("dry run: policy")
    assert session.rig.following is Mode.RELEASED

    # Going live.
    guest("sed -i 's/--dry-run //' /etc/swellsmooth/settings.env; systemctl restart swellsmooth")
    await_control("first")

    # A kill, and a hang that only systemd's watchdog can end.
    for name in "KILL", "STOP":
        pid = guest("systemctl show -p MainPID --value swellsmooth").strip()
        guest(f"kill -{name} {pid}; while [ -e /proc/{pid} ]; do sleep 1; done; sleep 3")
        await_control("first")

    # A good update, and a bad one.
    assert "Its status: policy" in guest(f"sh /root/good/install.sh {PATIENT}")
    await_control("good")
    said = guest(f"sh /root/bad/install.sh {PATIENT}", status=1)
    assert "did not take control" in said
    assert "illegal address" in said
    assert "Rolled back" in said
    await_control("good")

    # A reload of a sound policy, and of a damaged one.
    guest("systemctl reload swellsmooth")
    guest(f"truncate -s 50 {CURRENT}/policy.msgpack; systemctl reload swellsmooth", status=1)
    await_control("good")
    assert "reload failed" in logged("err")
    assert "warning: the new policy is refused" in logged("warning")
    assert "loaded the new policy" in logged("info")

    # A rollback, and a stop.
    assert "Its status: policy" in guest(f"sh {CURRENT}/install.sh --rollback {PATIENT}")
    await_control("first")
    guest("systemctl stop swellsmooth")
    until(lambda: session.rig.following is Mode.RELEASED)
