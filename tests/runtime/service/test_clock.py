"""The tick clock, on a time that the test moves."""

import itertools
from types import SimpleNamespace

import pytest

from swellsmooth_runtime.service.clock import real_time


class Time:
    def __init__(self):
        self.now_s = 1000.0

    def sleep(self, seconds):
        self.now_s += seconds + 0.003  # A sleep always overshoots.

    def slots(self):
        return real_time(0.1, lambda: self.now_s, self.sleep)


def test_work_and_oversleeping_cause_no_drift():
    time = Time()
    for number, slot in enumerate(itertools.islice(time.slots(), 36_001)):
        assert slot.number == number
        time.now_s += 0.03
    assert slot.due == pytest.approx(4600.0, abs=1e-9)


def test_missed_ticks_are_skipped_and_not_made_up_in_a_burst():
    time = Time()
    slots = time.slots()
    next(slots)
    time.now_s += 0.57
    following = [next(slots) for _ in range(3)]
    assert [slot.number for slot in following] == [6, 7, 8]
    assert time.now_s == pytest.approx(1000.803)
    assert all(slot.due < slot.deadline < slot.due + 0.1 for slot in following)


@pytest.mark.parametrize(("period_s", "warned"), [(0.1, False), (0.02, True)])
def test_a_clock_too_coarse_for_the_period_is_warned_of(monkeypatch, caplog, period_s, warned):
    monkeypatch.setattr("time.get_clock_info", lambda _: SimpleNamespace(resolution=1 / 64))
    time = Time()
    next(real_time(period_s, lambda: time.now_s, time.sleep))
    assert ("steps of 16 ms" in caplog.text) == warned
