"""A second controller is seen, and nothing else is taken for one."""

import pytest

from swellsmooth_runtime.core.safety.modes import Mode


def alarms(tick, ticks, between=lambda n: None):
    found = []
    for n in range(ticks):
        between(n)
        found.append(tick(p_grid_w=100e3 + 3e3 * n, p_sto_w=3e3 * n).overwritten)
    return found


@pytest.mark.parametrize("apart_w", [0, 300e3])
def test_two_controllers_see_each_other_until_one_leaves(lab, apart_w):
    server = lab.serve(lab.converter())
    first, second = lab.ticker(("default", server)), lab.ticker(("default", server))
    first(25, p_grid_w=1e5)
    for n in range(15):
        seen = first(p_grid_w=1e5 + n), second(p_grid_w=1e5 + n + apart_w)
    assert all(sample.overwritten for sample in seen)
    for _ in range(15):
        seen = first(mode=Mode.RELEASED), second(mode=Mode.RELEASED)
    assert all(sample.overwritten for sample in seen)
    assert not first(5, mode=Mode.RELEASED).overwritten


def test_one_that_has_stood_back_stays_back_while_the_other_writes(lab):
    server = lab.serve(lab.converter())
    first, second = lab.ticker(("default", server)), lab.ticker(("default", server))
    first(25, p_grid_w=1e5)
    assert any(second(p_grid_w=3e5) and first(p_grid_w=1e5).overwritten for _ in range(15))
    assert all(second(p_grid_w=3e5) and first(mode=Mode.STARTING).overwritten for _ in range(50))
    assert not second(p_grid_w=3e5).overwritten
    assert not first(5, mode=Mode.STARTING).overwritten


def test_a_controller_that_writes_once_a_second_is_seen_without_a_break(lab):
    unit = lab.converter()

    def other(n):
        if n % 10 == 3:
            unit.put(0, "f", 7e5, table="holding")

    assert all(alarms(lab.ticker(("default", unit)), 150, other)[-30:])


def test_an_inverter_is_left_to_another_controller_but_not_on_its_last_setpoint(lab):
    tick = lab.ticker(("sunspec-der", inverter := lab.Inverter()))
    tick(20, p_sto_w=1e5)
    for n in range(40):
        inverter[704, "WSet"] = 500 + 20 * n
        assert tick().overwritten or n < 3
        assert inverter[704, "WSet"] or n < 5
    assert tick(10).overwritten
    assert inverter.discharge_w == 0
    assert not tick(16).overwritten


def test_something_that_keeps_zeroing_an_inverter_is_seen(lab):
    tick = lab.ticker(("sunspec-der", inverter := lab.Inverter()))
    assert not any(alarms(tick, 20))
    assert alarms(tick, 20, lambda _: inverter.__setitem__((704, "WSet"), 55))[-1]


@pytest.mark.parametrize(
    "habit",
    [
        lambda unit: unit.holding.update({0: 0xFFFF, 1: 0xFFFF, 2: 0xFFFF}),
        lambda unit: unit.put(0, "f", min(unit.get(0, "f"), 120e3), table="holding"),
        lambda unit: unit.put(0, "f", round(unit.get(0, "f"), -4), table="holding"),
    ],
    ids=["write-only", "clamps", "rounds"],
)
def test_a_register_that_does_not_keep_our_value_is_no_alarm(lab, habit):
    unit = lab.converter()
    unit.written = lambda *_: habit(unit)
    assert not any(alarms(lab.ticker(("default", unit)), 60))


def test_a_setpoint_that_hovers_at_a_clamp_is_no_alarm(lab):
    unit = lab.converter()
    unit.written = lambda *_: unit.put(0, "f", min(unit.get(0, "f"), 120e3), table="holding")
    tick = lab.ticker(("default", unit))
    assert not any(tick(p_grid_w=(110e3, 130e3)[n % 2] + n).overwritten for n in range(60))


def test_failed_writes_reboots_and_acknowledgements_are_no_alarm(lab):
    unit = lab.converter()

    def upset(n):
        unit.functions = {3, 4} if n % 20 in (7, 8, 9) else {3, 4, 16}
        unit.holding[2] += 1
        if n % 20 == 0:
            unit.holding.update(dict.fromkeys(range(4), 0))

    assert not any(alarms(lab.ticker(("default", unit)), 100, upset))


def test_a_mode_that_reads_back_refused_is_local_control(lab):
    unit = lab.converter()
    unit.written = lambda *_: unit.holding.update({3: 0})
    tick = lab.ticker(("default", unit))
    assert tick(4, p_grid_w=1e5).local
    assert not tick(12, mode=Mode.RELEASED).local


def test_it_costs_about_one_request_a_second_and_none_if_the_device_refuses(lab):
    willing, refusing, asked = lab.converter(), lab.converter(), []
    lab.ticker(("default", willing))(50)
    assert sum(function == 3 for function, *_ in willing.log) == 6
    refusing.functions, answer = {4, 16}, refusing.answer
    refusing.answer = lambda pdu: asked.append(pdu[0]) or answer(pdu)
    tick = lab.ticker(("default", refusing))
    assert all(tick().link_ok for _ in range(50))
    assert asked.count(3) == 1
