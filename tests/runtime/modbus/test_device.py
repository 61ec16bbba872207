"""A site as the loop sees it: several devices, their sequences, and links that misbehave."""

import math
import time

import pytest

from swellsmooth_runtime import Bank, Plant
from swellsmooth_runtime.core.safety.modes import Mode

BANK = Bank(capacitance_f=50, esr_ohm=0.01, v_min_v=400, v_max_v=750, current_max_a=120)
SMALL = Plant(p_max_w=30e3, p_sto_max_w=30e3, e_rated_j=BANK.capacity_j, bank=BANK)
BMS = """
[state_of_charge]
address = 0
type = "uint16"
scale = 0.001
[charge_current_limit]
address = 10
type = "uint16"
period_s = 1
[status]
address = 1
fault = [9]
"""
STEPPED = """
watchdog = "setpoint"
[e_sto]
address = 0
type = "float32"
[status]
address = 2
ready = [3]
stopped = [0]
[setpoint]
address = 0
type = "int16"
power = "bank"
rated_w = 200e3
scale = 0.1
[[start]]
address = 1
value = 1
until = [2]
[[start]]
address = 2
value = 5
pause_s = 1
[[start]]
address = 2
value = 6
[[stop]]
address = 1
value = 0
"""


def bms(lab):
    return lab.Unit(inputs={0: 500, 1: 0, 10: 40})


def sinexcel(lab):
    unit = lab.Unit(
        dict.fromkeys([32, *range(122, 143), 327, *range(650, 654), *range(808, 815)], 0)
    )
    unit.functions = {3, 6}
    unit.holding[142] = 6000
    unit.written = lambda address, _: unit.holding.update({32: 4} if address == 650 else {})
    return unit


def test_a_start_sequence_waits_for_each_state_and_pause(lab):
    (unit := lab.Unit({0: 77, 1: 0, 2: 0})).put(0, "fH", 1e6, 0)
    tick = lab.ticker((STEPPED, unit))

    def steps():
        return [(address, *words) for address, words in unit.writes if address]

    tick(20)
    assert (unit.writes[0], steps()) == ((0, [0]), [(1, 1)])
    unit.inputs[2] = 2
    tick(10)
    assert steps() == [(1, 1), (2, 5)]
    assert not tick().ready
    assert steps() == [(1, 1), (2, 5), (2, 6)]
    unit.inputs[2] = 3
    tick(p_sto_w=-50e3)
    assert unit.get(0, "h") == -250
    tick(p_sto_w=900e3)
    assert unit.get(0, "h") == 1000  # No more than it is rated for.
    assert tick.release()
    assert unit.writes[-2:] == [(0, [0]), (1, [0])]


def test_a_start_that_does_nothing_is_repeated_ever_more_slowly(lab):
    (unit := lab.Unit({0: 0, 1: 0, 2: 0})).put(0, "fH", 1e6, 0)
    lab.ticker((STEPPED, unit))(400)
    assert unit.writes.count((1, [1])) == 4  # At 0, 5, 15 and 35 s.


def test_an_inverter_is_told_the_banks_limits_and_again_only_when_they_move(lab):
    inverter, battery = sinexcel(lab), bms(lab)
    tick = lab.ticker(("sinexcel-pws", inverter), (BMS, battery), plant=SMALL)
    sample = tick(30, p_sto_w=12e3)
    told = [inverter.holding[address] for address in (327, 811, 812, 813, 814)]
    assert told == [2, 400, 1200, 4000, 7500]
    assert inverter.get(135, "h") == -120
    assert (sample.e_sto_j, sample.charge_limit_w) == (SMALL.e_rated_j / 2, pytest.approx(24e3))
    battery.inputs[10] = 25
    tick(30)
    assert [words for address, words in inverter.writes if address == 811] == [[400], [250]]
    assert sum(address == 327 for address, _ in inverter.writes) == 1  # Reads feed it.
    assert sum(address == 10 for _, address, _ in battery.log) == 6  # Once a second.


def test_an_inverter_is_told_no_more_than_it_can_take(lab):
    capped = 'setup = [{ address = 811, scale = 0.1, value = "charge_current_a", max = 90 }]'
    lab.ticker(("sinexcel-pws", inverter := sinexcel(lab), capped), plant=SMALL)(3)
    assert inverter.holding[811] == 900


def test_a_setpoint_for_each_phase_and_a_setting_under_another_id(lab):
    inverter, system = lab.Unit(dict.fromkeys((37, 40, 41, 50), 0)), lab.Unit({2902: 1})
    phases = '[setpoint]\naddress = 37\ncopies = [40, 41]\ntype = "int16"\npower = "bank"\n'
    phases += "scale = 3\n[heartbeat]\naddress = 50\nmax = 1\n"
    setting = "[[setup]]\naddress = 2902\nvalue = 3\n"
    assert lab.ticker((phases, inverter), (setting, system))(4, p_sto_w=-9e3).link_ok
    assert [inverter.get(address, "h") for address in (37, 40, 41)] == [-3000] * 3
    assert [words[0] for address, words in inverter.writes if address == 50] == [1, 0, 1, 0]
    assert system.writes == [(2902, [3])]


def test_a_signal_may_have_an_offset(lab):
    loop = '[speed]\naddress = 0\ntype = "uint16"\nscale = 2.5e-4\noffset = -3\n'  # 4 to 20 mA.
    tick = lab.ticker(("sunspec-der", lab.Inverter()), (loop, lab.Unit(inputs={0: 11_000})))
    assert tick().speed_rad_s == pytest.approx(-0.25)


def test_reads_that_would_feed_a_watchdog_stop_while_writes_fail(lab):
    tick = lab.ticker(("sinexcel-pws", inverter := sinexcel(lab)), plant=SMALL)
    tick(5, p_sto_w=12e3)
    inverter.functions = {3}
    tick(4, p_sto_w=12e3)
    inverter.log.clear()
    tick(30)
    assert inverter.log == []
    inverter.functions = {3, 6}
    assert tick(3).link_ok


def test_no_power_is_asked_of_an_inverter_whose_watchdog_cannot_be_armed(lab):
    inverter = sinexcel(lab)
    del inverter.holding[327]
    inverter.holding[32] = 4
    tick = lab.ticker(("sinexcel-pws", inverter), plant=SMALL)
    assert not tick(10, p_sto_w=12e3).link_ok
    assert 135 not in dict(inverter.writes)


@pytest.mark.parametrize(("rtu", "shared"), [(False, False), (False, True), (True, True)])
def test_a_dead_device_costs_only_its_own_signals(lab, rtu, shared):
    inverter, drive = lab.Inverter(), lab.drive()
    server = lab.serve({1: inverter, 2: drive}, rtu=rtu)
    more = "device_id = 2", "" if shared else "share_connection = false"
    tick = lab.ticker(("sunspec-der", server), ("drive.toml", server, *more))
    tick(3)
    drive.exception = 11
    held = [tick(p_sto_w=1e5) for _ in range(4)]
    assert [math.isnan(sample.speed_rad_s) for sample in held] == [False, False, True, True]
    assert all(sample.link_ok and sample.e_sto_j == 4e6 for sample in held)
    assert tick.device.problem == "drive: the gateway got no answer from device 2"
    drive.exception = None
    assert tick().speed_rad_s == 0.25
    assert server.connections == (1 if shared else 2)


def test_a_device_that_reports_a_fault_or_stops_counting_is_not_believed(lab):
    battery, drive = bms(lab), lab.drive()
    drive.inputs[4] = 0
    counted = "drive.toml", drive, "counter.address = 4"
    tick = lab.ticker(("sinexcel-pws", sinexcel(lab)), (BMS, battery), counted, plant=SMALL)
    assert (tick(2).speed_rad_s, tick().counter) == (0.25, None)
    battery.inputs[1] = 9
    sample = tick(3)
    assert all(map(math.isnan, (sample.e_sto_j, sample.charge_limit_w, sample.speed_rad_s)))
    assert "reports a fault" in tick.device.problem
    assert "its counter stands still" in tick.device.problem


def test_a_device_that_hangs_does_not_hold_up_the_converter(lab):
    inverter, drive = lab.Inverter(), lab.drive()
    drive.silent = {4}
    plant = Plant(step_s=0.05)
    tick = lab.ticker(("sunspec-der", inverter), ("drive.toml", drive), plant=plant, by_clock=True)
    # One request to the drive would take all of its 10 s.
    assert any(tick(p_sto_w=1e5).ready and inverter.discharge_w for _ in range(200))
    assert math.isnan(tick().speed_rad_s)
    assert not drive.log


def test_a_device_slower_than_a_tick_still_gives_its_values(lab):
    (drive := lab.drive()).delay_s = 0.15
    tick = lab.ticker(("sunspec-der", lab.Inverter()), ("drive.toml", drive), by_clock=True)
    assert any(tick().speed_rad_s == 0.25 for _ in range(200))


@pytest.mark.parametrize("rtu", [False, True])
def test_a_device_with_function_6_alone_needs_no_key(lab, rtu):
    (unit := lab.converter()).functions = {3, 4, 6}
    assert lab.ticker(("default", lab.serve(unit, rtu=rtu)))(3, p_grid_w=123e3).link_ok
    assert (unit.get(0, "f"), unit.holding[3]) == (123e3, 1)
    assert [address for address, _ in unit.writes[:4]] == [0, 1, 2, 3]


@pytest.mark.parametrize("deaf_s", [0.25, 1])
def test_a_device_that_is_deaf_after_each_connection_is_reached(lab, deaf_s):
    server = lab.serve(lab.converter(), deaf_s=deaf_s)
    tick = lab.ticker(("default", server), timeout_s=None, by_clock=True)
    assert any(tick().link_ok for _ in range(200))


def test_the_pause_after_connecting_sends_nothing(lab):
    server = lab.serve(lab.converter(), deaf_s=0.1)
    began = time.monotonic()
    assert lab.ticker(("default", server, "connect_pause_s = 0.5"))().link_ok
    assert time.monotonic() - began >= 0.5


@pytest.mark.parametrize("number", [0, 255])
def test_unit_ids_that_only_tcp_has(lab, number):
    server = lab.serve({number: lab.converter()})
    tick = lab.ticker(("default", server, f"device_id = {number}"))
    assert tick().link_ok
    server.answers_as = 7
    assert not tick().link_ok
    assert tick.device.problem == f"a reply from device 7 to a request for device {number}"


def test_at_50_hz_a_silent_read_leaves_time_for_the_release(lab):
    (unit := lab.converter()).silent = {4}
    tick = lab.ticker(("default", unit), plant=Plant(step_s=0.02), timeout_s=0.045, by_clock=True)
    assert any(tick(mode=Mode.RELEASED) and unit.writes for _ in range(500))
    assert unit.writes[0] == (3, [0])


def scaled(lab):
    """A device with the built-in map of scaled integers."""
    unit = lab.Unit(dict.fromkeys(range(40120, 40125), 0))
    unit.put(40100, "hhihHhIHh", 2500, -4, 25000, 1, 5000, -2, 1, 1, 1, table="holding")
    return unit


def test_the_setpoints_scale_is_held_through_failed_reads_and_frames_of_zeros(lab):
    tick = lab.ticker(("sunspec", unit := scaled(lab)))
    tick(p_grid_w=200e3)
    unit.functions = {16}
    assert not tick(3, p_grid_w=210e3).link_ok
    assert unit.get(40120, "i") == 21_000
    unit.functions = {3, 16}
    unit.holding |= dict.fromkeys(range(40100, 40111), 0)
    tick.device.read(tick.tick, math.inf)
    unit.functions = {16}
    tick(p_grid_w=220e3)
    assert unit.get(40120, "i") == 22_000


def test_a_frame_of_zeros_leaves_no_false_limit_standing(lab):
    tick = lab.ticker(("sinexcel-pws", sinexcel(lab)), (BMS, battery := bms(lab)), plant=SMALL)
    sound, limits_w = dict(battery.inputs), []
    tick(5)
    for _ in range(20):  # A third of the ticks, so that some meet the limit's turn.
        battery.inputs.update(dict.fromkeys(sound, 0))
        tick()
        battery.inputs.update(sound)
        limits_w += [tick().charge_limit_w, tick().charge_limit_w]
    assert min(limits_w) == pytest.approx(24e3)
    battery.inputs.update(dict.fromkeys(sound, 0))
    assert tick(15).charge_limit_w == 0


def test_a_reply_that_waited_out_a_stall_is_stale(lab):
    tick = lab.ticker(("sinexcel-pws", sinexcel(lab)), (BMS, battery := bms(lab)), plant=SMALL)
    tick(5)
    station, answer = tick.device._drivers[1].station, battery.answer

    def answer_after_a_stall(pdu):
        station.now_s += 2
        return answer(pdu)

    battery.answer = answer_after_a_stall
    assert math.isnan(tick().e_sto_j)
