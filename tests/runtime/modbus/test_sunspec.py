"""`sunspec-der`, against inverters that pysunspec2 lays out."""

import json
import math
from importlib import resources

import pytest

from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.profile_file import load_profile, profile_bytes
from swellsmooth_runtime.modbus.sunspec import MODELS

PER_CENT = {"WSet": None, "WSet_SF": None, "WSetPct": 0, "WSetPct_SF": -1, "WSetPctRvrt": 50}
BATTERY = {"SoC": 400, "SoC_SF": -1, "V": 6000, "V_SF": -1, "AChaMax": 50, "AMax_SF": 1}


def site(lab, inverter, *more, **options):
    return lab.ticker(("sunspec-der", inverter, *more), ("drive.toml", lab.drive()), **options)


def test_run_drives_it_from_standby_with_a_separate_drive(lab, cli, sloped_file):
    inverter, drive, seen = lab.Inverter(), lab.drive(), []
    react = inverter.written

    def plant(address, words):  # A step of the plant ends with each setpoint.
        react(address, words)
        if address == inverter.points[704, "WSetEna"]:
            speed = 0.3 * math.sin(0.09 * len(seen))
            seen.append((4e6 * speed**2, inverter.discharge_w))
            speed = 0.3 * math.sin(0.09 * len(seen))
            drive.put(0, "ff", speed, 4e6 * speed**2)
            inverter[713, "SoC"] = round(4000 - sum(w for _, w in seen) * 0.1 / 10e6 * 1e4)

    inverter.written = plant
    path = lab.site(("sunspec-der", inverter), ("drive.toml", drive))
    told = cli.json("run", sloped_file, "--site", path, "--lockstep", "--duration", 20)

    assert told["release_confirmed"]
    p_prod_w, p_grid_w = zip(*[(p, p + w) for p, w in seen[60:190]], strict=True)
    assert max(p_grid_w) - min(p_grid_w) < 0.5 * (max(p_prod_w) - min(p_prod_w))
    order = inverter.order
    assert order.index("WSetRvrtTms") < order.index("WSetEna") < order.index("OpCtl")
    assert (inverter[704, "WSetRvrt"], inverter[704, "WSetRvrtTms"]) == (0, 2)
    assert (inverter[704, "WSet"], inverter[704, "WSetEna"], inverter[715, "OpCtl"]) == (0, 0, 0)
    assert not {"AlarmReset", "ES"} & set(order)
    assert 18 <= inverter[715, "ControllerHb"] <= 23  # One count a second.


@pytest.mark.parametrize(
    "layout",
    [
        {"base": 0},
        {"base": 50000, "m704": {"WSet_SF": -2}},
        {"order": lambda number: -number, "m701": {"W_SF": 3}},
        {"m704": PER_CENT},
        {"m713": None, "m802": BATTERY},
        {"m713": {"SoC": None}, "m802": BATTERY},
        {"m702": None, "m704": {"WSetRvrt": None, "WSetEnaRvrt": None}},
        {"m715": None, "m701": {"InvSt": 3}},
    ],
)
def test_any_layout_is_found(lab, layout):
    inverter = lab.Inverter(**layout)
    absent = {at for at, word in inverter.holding.items() if word == 0xFFFF}
    sample = site(lab, inverter)(3, p_sto_w=-220e3)
    assert inverter.discharge_w == pytest.approx(220e3)
    assert (sample.e_sto_j, sample.p_sto_w) == pytest.approx((4e6, -220e3))
    assert (sample.speed_rad_s, sample.accel_rad_s2) == (0.25, None)
    assert not absent & {address for address, _ in inverter.writes}


def test_a_device_that_meets_a_wrong_base_with_silence_is_found(lab):
    inverter = lab.Inverter(base=0)
    answer = inverter.answer
    inverter.answer = lambda pdu: None if (reply := answer(pdu))[0] & 0x80 else reply
    tick = site(lab, inverter, timeout_s=0.1)
    assert any(tick().ready and inverter[701, "InvSt"] == 3 for _ in range(50))


@pytest.mark.parametrize(
    ("lacks", "said"),
    [
        ({"m704": {"WSetRvrtTms": None}}, "does not implement watchdog"),
        ({"m704": {"WSet": None}}, "does not implement setpoint"),
        ({"m704": PER_CENT, "m702": None}, "needs rated_w"),
        ({"m701": None}, "does not implement status"),
    ],
)
def test_one_that_lacks_what_safety_needs_is_never_written_to(lab, lacks, said):
    tick = site(lab, inverter := lab.Inverter(**lacks))
    assert not tick(60, p_sto_w=1e5).ready
    assert said in tick.device.problem
    assert inverter.writes == []


def test_the_owner_may_accept_the_heartbeat_in_place_of_the_timer(lab):
    inverter = lab.Inverter(m704={"WSetRvrtTms": None})
    site(lab, inverter, 'watchdog = "heartbeat"')(3, p_sto_w=1e5)
    assert inverter.discharge_w == -1e5
    assert inverter.order.index("ControllerHb") < inverter.order.index("WSetEna")


def test_limits_are_the_lowest_reported_and_follow_the_device(lab):
    tick = site(lab, inverter := lab.Inverter(m802=BATTERY))
    sample = tick(2)
    assert (sample.charge_limit_w, sample.discharge_limit_w) == (500 * 600, 800e3)
    inverter[702, "WDisChaRteMax"] = 1000
    assert tick(7).discharge_limit_w == 100e3


def test_a_running_inverter_is_taken_over_with_no_zero_and_no_start(lab):
    running = {"WSetEna": 1, "WSetMod": 1, "WSet": 30_000}
    inverter = lab.Inverter(m701={"InvSt": 3, "W": 3000}, m704=running)
    tick = site(lab, inverter)
    assert tick(3, mode=Mode.STARTING).p_sto_w == -300e3
    assert "WSetRvrtTms" in inverter.order
    assert "WSet" not in inverter.order
    tick(p_sto_w=-299e3)
    assert inverter.order.count("WSet") == 1
    assert inverter.discharge_w == 299e3
    assert "OpCtl" not in inverter.order


def test_a_standing_setpoint_is_ramped_away_even_if_we_never_engage(lab):
    running = {"WSetEna": 1, "WSetMod": 1, "WSet": 30_000}
    tick = site(lab, inverter := lab.Inverter(m701={"InvSt": 3}, m704=running))
    seen = [tick(mode=Mode.STARTING) and inverter.discharge_w for _ in range(30)]
    assert list(dict.fromkeys(seen)) == [300e3, 245e3, 190e3, 135e3, 80e3, 25e3, 0]


def test_control_waits_until_a_slow_inverter_is_armed(lab):
    (inverter := lab.Inverter(m701={"InvSt": 3})).delay_s = 0.02
    tick = site(lab, inverter, by_clock=True)
    assert any(tick(p_sto_w=1e5).ready and not tick.device.problem for _ in range(200))
    assert inverter[704, "WSetRvrtTms"] == 2


def test_points_that_are_blank_until_it_runs_are_found_then(lab):
    inverter = lab.Inverter(m701={"W": None}, m713={"SoC": None}, m715={"OpCtl": None})
    tick = site(lab, inverter)
    assert tick(3).p_sto_w == 0
    assert tick.device.problem == "no device reports the charge"
    inverter[713, "SoC"] = 2500
    assert tick(55, p_sto_w=1e5).e_sto_j == 2.5e6
    assert inverter.discharge_w == -1e5


def test_one_that_refuses_long_reads_is_found_if_the_site_says_so(lab):
    inverter = lab.Inverter()
    answer = inverter.answer
    inverter.answer = lambda pdu: b"\x83\3" if pdu[0] == 3 and pdu[4] > 40 else answer(pdu)
    assert site(lab, inverter, "read_through = 10")(4, p_sto_w=1e5).p_sto_w == 1e5


def test_the_watchdog_is_left_to_end_a_setpoint_that_cannot_be_withdrawn(lab):
    tick = site(lab, inverter := lab.Inverter())
    tick(10, p_sto_w=1e5)
    answer, setpoint = inverter.answer, b"\x10" + inverter.points[704, "WSetEna"].to_bytes(2)
    inverter.answer = lambda pdu: b"\x90\4" if pdu.startswith(setpoint) else answer(pdu)
    assert not tick(3, p_sto_w=1e5).link_ok
    inverter.log.clear()
    tick(40, mode=Mode.RELEASED)
    assert inverter.writes == []
    inverter.answer = answer
    tick(3, p_sto_w=2e5)
    assert "WSetRvrtTms" in inverter.order
    assert inverter.discharge_w == -2e5


def test_one_that_takes_no_setpoint_in_standby_is_started_with_no_fault(lab):
    inverter = lab.Inverter()
    answer, setpoint = inverter.answer, b"\x10" + inverter.points[704, "WSetEna"].to_bytes(2)
    inverter.answer = lambda pdu: (
        b"\x90\3" if pdu.startswith(setpoint) and inverter[701, "InvSt"] != 3 else answer(pdu)
    )
    tick = site(lab, inverter)
    assert all(tick(p_sto_w=1e5).link_ok for _ in range(6))
    assert inverter.discharge_w == -1e5


def test_a_reboot_into_standby_is_armed_and_started_again(lab):
    tick = site(lab, inverter := lab.Inverter())
    tick(30, p_sto_w=1e5)
    inverter.reboot()
    inverter.log.clear()
    samples = [tick(p_sto_w=1e5) for _ in range(8)]
    assert inverter.discharge_w == -1e5
    assert inverter.order.index("WSetRvrtTms") < inverter.order.index("OpCtl")
    assert inverter[704, "WSetRvrt"] == 0
    assert not any(sample.overwritten or sample.local for sample in samples)


def test_models_that_move_during_an_outage_are_found_again(lab):
    server = lab.serve(old := lab.Inverter())
    tick = lab.ticker(("sunspec-der", server), ("drive.toml", lab.drive()))
    tick(5, p_sto_w=1e5)
    old.exception = 6
    assert not tick(30).link_ok
    server.units[1] = new = lab.Inverter(m703=None)
    tick(4, p_sto_w=1e5)
    assert new.discharge_w == -1e5
    assert new.order[0] == "WSetRvrt"


@pytest.mark.parametrize("asked", [False, True])
def test_a_fault_is_cleared_only_if_the_site_asks(lab, asked):
    inverter = lab.Inverter(m701={"InvSt": 6})
    assert site(lab, inverter, f"clear_faults = {json.dumps(asked)}")(200).tripped
    assert inverter.order.count("AlarmReset") == 2 * asked  # At 5 s and at 15 s.
    assert "OpCtl" not in inverter.order


def test_under_local_control_it_is_left_alone(lab):
    tick = site(lab, inverter := lab.Inverter(m715={"LocRemCtl": 1}))
    assert tick(40).local
    assert inverter.writes == []
    inverter[715, "LocRemCtl"] = 0
    assert not tick(15, p_sto_w=1e5).local
    assert inverter.discharge_w == -1e5


def test_its_slow_counter_shows_only_once_it_has_stopped(lab):
    tick = site(lab, inverter := lab.Inverter())
    assert {tick().counter for _ in range(50)} == {None}  # It may never count at all.
    for second in range(1, 6):
        inverter[715, "DERHb"] = second
        assert {tick().counter for _ in range(10)} == {None}
    assert tick(30).counter == 5


def test_a_scale_factor_that_changes_is_followed_at_once(lab):
    tick = site(lab, inverter := lab.Inverter())
    tick(5, p_sto_w=1e5)
    inverter[704, "WSet_SF"] = 2
    assert not tick(p_sto_w=1e5).overwritten
    assert inverter.discharge_w == -1e5


def test_a_dry_run_computes_for_an_inverter_that_it_leaves_in_standby(lab, cli, sloped_file):
    path = lab.site(("sunspec-der", inverter := lab.Inverter()), ("drive.toml", lab.drive()))
    flags = "--site", path, "--dry-run", "--lockstep", "--duration", 5
    assert "starting -> policy" in (said := cli("run", sloped_file, *flags).stderr)
    assert "a dry run goes on without starting it" in said
    assert inverter.writes == []


def points(model):
    text = (resources.files("sunspec2") / f"models/json/model_{model}.json").read_text()
    group, offset, found = json.loads(text)["group"], 0, {}
    for point in group["points"] + [p for g in group.get("groups", ()) for p in g["points"]]:
        found[offset], offset = point, offset + point["size"]
    return found, offset


def test_each_point_is_the_one_that_its_comment_names():
    profile = load_profile("sunspec-der")
    text = profile_bytes("sunspec-der").decode().split("\n\n")[1:]
    tables = [t for v in profile.template.values() if isinstance(v, dict | list) for t in listed(v)]
    assert len(tables) == len(text)
    for table, written in zip(tables, text, strict=True):
        found = points(table["model"])[0]
        point = found[table["address"]]
        assert point["name"] == written.split("# ")[1].split()[0].rstrip(".,:")
        assert point["type"].replace("enum", "uint") == table.get("type", "uint16")
        if "scale_address" in table:
            assert found[table["scale_address"]]["name"] == point["sf"]


def listed(value):
    return value if isinstance(value, list) else [value]


def test_each_model_has_its_published_length():
    for number, model in MODELS.items():
        assert not model.blank or len(model.words) + 2 == points(number)[1]
