"""The bench as a site of several devices, with a storage inverter."""

import asyncio

import numpy as np
import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from swellsmooth_hil import simulate
from swellsmooth_hil.bench.endpoints import endpoints
from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.scenario import Scenario
from swellsmooth_hil.bench.session import Session, Setup
from swellsmooth_hil.bench.verdicts import judge
from swellsmooth_runtime import InputError
from swellsmooth_runtime.modbus.site_file import load_site


def play(policy, series, site, faults=(), **setup):
    setup |= {"site_file": site, "scenario": Scenario(tuple(faults)), "lockstep": True}
    session = Session(Setup(series=series, plant=policy.plant, policy=policy, **setup))
    asyncio.run(session.run())
    assert [verdict for verdict in judge(session.rig, policy) if verdict.failure] == []
    return session.rig


def test_pysunspec2_scans_decodes_and_drives_the_bench(bench, site_file, until):
    session = bench(site_file=site_file())
    client = SunSpecModbusClientDeviceTCP(1, session.address.host, session.address.port, timeout=30)
    client.scan()
    assert {1, 701, 702, 704, 713, 715, 802} <= client.models.keys()
    assert all(model.error_info == "" for model in client.model_list)
    common, ac, ratings, control, storage, operation = (
        client.models[number][0] for number in (1, 701, 702, 704, 713, 715)
    )
    assert (common.Mn.value, ac.InvSt.value, ac.W.cvalue) == ("swellsmooth", 7, 0)
    assert ratings.WMaxRtg.cvalue == pytest.approx(1.1e6)
    assert storage.SoC.cvalue == pytest.approx(100 / 3, abs=0.01)

    control.WSetEna.value, control.WSetMod.value, control.WSet.cvalue = 1, 1, 200e3
    control.write()
    for command in (3, 1):  # Leave standby, and start.
        operation.OpCtl.value = command
        operation.write()
    until(lambda: ac.read() or pytest.approx(200e3) == ac.W.cvalue)
    storage.read()
    assert ac.InvSt.value == 3
    assert storage.SoC.cvalue < 33.3  # A positive WSet discharges.
    client.disconnect()


def test_lockstep_equals_simulate(sloped, sea, site_file):
    series, site = sea.head(200), site_file("kaco-gridsave")
    found, expected = (
        play(sloped, series, site, running=True).trace(),
        simulate(sloped, series, site=site),
    )
    # Discovery and arming make the takeover two ticks later. Then only the rounding differs.
    assert found.mode[2:].all()
    assert found.fine_p_grid_w[300:] == pytest.approx(
        expected.fine_p_grid_w[300:], abs=0.005 * 1.1e6
    )


def test_with_the_controller_killed_the_bank_rests_within_the_watchdogs_time(
    sloped, sea, each_inverter
):
    rig = play(sloped, sea.head(75), each_inverter, [Injection("kill", 3.5, 10)])
    p_sto_w, expiry = np.abs(rig.trace().p_sto_w), 34 + round(rig.profile.watchdog_s / 0.1)
    assert not rig.trace().mode[:3].any()  # It had to be started.
    assert p_sto_w[40] == pytest.approx(p_sto_w[44], rel=0.02)
    assert p_sto_w[44] > 100e3
    assert not rig.trace().mode[expiry:].any()
    assert p_sto_w[expiry + 6 :].max() < 0.01 * p_sto_w[44]  # The delay and five lags later.


def test_a_fault_that_latches_is_cleared_only_if_the_site_asks(sloped, sea, site_file):
    site, trip = site_file(), [Injection("latched_trip", 2, 0)]
    assert not play(sloped, sea.head(120), site, trip).trace().mode[20:].any()
    site.write_text(site.read_text().replace("delay_s", "clear_faults = true\ndelay_s"))
    assert play(sloped, sea.head(120), site, trip).trace().mode[-10:].all()


def test_the_bench_never_takes_a_real_devices_address(site_file):
    path = site_file()
    text = path.read_text().replace("127.0.0.1:0", "192.0.2.10:502", 1)
    path.write_text(text.replace("127.0.0.1:0", "127.0.0.1:5021"))
    site = load_site(path)
    for keep_ports, port in ((True, 5021), (False, 0)):
        listening = [str(endpoint.listen) for endpoint in endpoints(site, None, keep_ports)]
        assert listening == ["tcp://127.0.0.1:0", f"tcp://127.0.0.1:{port}"]
    with pytest.raises(InputError, match="two devices with device_id = 1"):
        endpoints(site, site.members[1].address, keep_ports=True)
