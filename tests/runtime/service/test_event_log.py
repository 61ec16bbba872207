"""What the log says, and how little of it."""

import logging
import re
from collections import Counter

import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime.core.safety.faults import FAULTS, Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.service.event_log import EventLog
from swellsmooth_runtime.service.status import Status, Tick

SOUND = Mode.POLICY, Fault.NONE, ""
DAY_S = 86_400


@pytest.fixture
def logged(caplog):
    """told(ticks, step_s) gives the log of these (mode, fault, problem), as (level, text)."""
    caplog.set_level(logging.INFO, "swellsmooth")

    def tell(ticks, step_s=0.1):
        event_log, sample = EventLog(dry_run=False), Sample()
        for n, (mode, fault, problem) in enumerate(ticks):
            command = Command(mode, 0.0, fault)
            event_log.note(Tick(n * step_s, None, "", None, sample, command, None, 0.0, problem))
        event_log.close(Status(mode=Mode.RELEASED))
        return [(record.levelname, record.getMessage()) for record in caplog.records]

    return tell


def waiting(problem):
    return Mode.STARTING, Fault.LINK_LOST, problem


def test_every_fault_says_what_to_check():
    assert {fault for fault, rule in FAULTS.items() if rule.advice} == set(Fault) - {Fault.NONE}


def test_each_new_cause_is_a_warning(logged):
    causes = "still connecting", "Modbus exception 2 (illegal address)", "no reply in time"
    lines = logged([waiting(cause) for cause in causes for _ in range(20)])
    assert [level for level, _ in lines] == ["WARNING"] * 3 + ["INFO"]
    for cause, (_, text) in zip(causes, lines, strict=False):
        assert f"link_lost ({cause})" in text
    assert [FAULTS[Fault.LINK_LOST].advice in text for _, text in lines] == [
        True,
        False,
        False,
        False,
    ]


def test_a_sound_start_and_a_repeated_sample_are_no_warning(logged):
    repeated = Mode.POLICY, Fault.SAMPLES_FROZEN, ""
    lines = logged([waiting("still connecting")] * 3 + [SOUND, repeated, SOUND])
    assert {level for level, _ in lines} == {"INFO"}


def test_a_day_with_no_converter_takes_a_few_lines(logged):
    assert len(logged([waiting("still connecting"), waiting("refused")] * (DAY_S // 2), 1)) == 3


def test_a_day_of_flapping_takes_a_few_lines_and_all_of_it_is_counted(logged):
    flap = [SOUND, SOUND, (Mode.RELEASED, Fault.E_STO_BAD, ""), (Mode.RELEASED, Fault.NONE, "")]
    lines = logged(flap * (DAY_S // 4) + [(Mode.FALLBACK, Fault.SPEED_BAD, "")], 1)
    assert len(lines) < 50
    text, counts = "\n".join(text for _, text in lines), Counter()
    for what, count in re.findall(r"(e_sto_bad|mode) × ([\d,]*\d)", text):
        counts[what] += int(count.replace(",", ""))
    assert counts["e_sto_bad"] + text.count("e_sto_bad. ") == DAY_S // 4
    assert counts["mode"] + text.count(" -> ") == DAY_S // 2 + 2
    assert ("WARNING", "mode released -> fallback: speed_bad") in lines  # News still gets through.


def test_a_link_that_words_each_tick_anew_cannot_fill_the_log(logged):
    assert len(logged(waiting(f"a reply from device {n % 247}") for n in range(600))) < 12


@pytest.mark.parametrize("last", [SOUND, (Mode.RELEASED, Fault.E_STO_BAD, "")])
def test_the_log_ends_on_the_mode_that_flapping_has_left(logged, last):
    flap = [SOUND, (Mode.FALLBACK, Fault.SPEED_BAD, ""), (Mode.RELEASED, Fault.E_STO_BAD, "")]
    lines = logged(flap * 10 + flap[:2] * 10 + flap[2:] + [last] * 110)
    modes = re.findall(r"(?:-> |has been )(\w+)(?!\w|: shutdown)", " ".join(t for _, t in lines))
    assert modes[-1] == last[0].name.lower()


def test_a_fault_that_costs_no_mode_is_told_and_so_is_its_end(logged):
    lines = logged([SOUND] + [(Mode.POLICY, Fault.PREVIEW_STUCK, "")] * 20 + [SOUND])
    assert [(level, text[:21]) for level, text in lines[1:3]] == [
        ("WARNING", "preview_stuck. The pr"),
        ("INFO", "preview_stuck is over"),
    ]


@pytest.mark.parametrize(
    "faults",
    [
        [Injection("refuse_mode", 0, 100)],
        [Injection("nan", 0.4 * n, 0.1, "speed") for n in range(1, 250)],
    ],
    ids=["mode refused", "speed missing one tick in four"],
)
def test_a_fault_that_keeps_coming_back_does_not_fill_the_log(loop, caplog, faults):
    assert loop(faults=faults).run(700).status.faulty_ticks > 150
    assert 2 < len(caplog.records) < 15


def test_a_dry_run_reports_what_the_checks_find(loop, caplog):
    loop(dry_run=True, faults=[Injection("gain", 0, 100, "p_prod", -1)]).run(150)
    warnings = [r.getMessage() for r in caplog.records if r.levelno == logging.WARNING]
    assert f"dry run: p_prod_reversed. {FAULTS[Fault.P_PROD_REVERSED].advice}" in warnings
    assert re.match("dry run: in 150 ticks the checks found .*p_prod_reversed in ", warnings[-1])
