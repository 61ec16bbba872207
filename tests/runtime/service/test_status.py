"""The status line, the metrics and the exit status tell the truth."""

import math
import re
from dataclasses import replace

import pytest

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.service.metrics import prometheus
from swellsmooth_runtime.service.recording import COLUMNS
from swellsmooth_runtime.service.status import Status

RELEASED_KEYS = "mode last_fault ticks overruns faulty_ticks latency_s worst_latency_s p_grid_w"


def metrics(status):
    lines = [line.split() for line in prometheus(status, 0).splitlines() if line[0] != "#"]
    return {name.removeprefix("swellsmooth_"): float(value) for name, value in lines}


@pytest.mark.parametrize(
    "start",
    [{"faults": [Injection("busy", 0, 0.3)]}, {"inverter": True}],
    ids=["slow link", "from standby"],
)
def test_a_healthy_start_leaves_no_fault(loop, start):
    run = loop(**start).run(40)
    assert run.ticks[0].command.fault
    assert re.match(r"starting: \w+", run.lines[0])
    assert re.fullmatch("policy; .*; last fault: none", run.lines[-1])
    assert (run.status.faulty_ticks, run.status.faults) == (0, {})


def test_a_fault_soon_after_the_start_is_kept(loop):
    status = loop(faults=[Injection("nan", 0.2, 0.2, "speed")]).run(20).status
    assert (status.facts()["last_fault"], status.faults) == ("speed_bad", {"speed_bad": 2})


@pytest.mark.parametrize("kind", ["trip", "local_control", "failed_write"])
def test_engaged_ticks_are_those_that_the_converter_followed(loop, kind):
    run = loop(faults=[Injection(kind, 2, 2)]).run(90)
    followed = (run.rig.trace().mode[:90] > 0).sum()
    watchdog_ticks = 10 * (kind == "failed_write")  # It keeps an old setpoint meanwhile.
    assert 0 <= followed - run.status.engaged_ticks <= 4 + watchdog_ticks
    assert run.status.engaged_ticks < 70
    assert metrics(run.status)["engaged_ticks_total"] == run.status.engaged_ticks


@pytest.mark.parametrize("kind", ["refuse_mode", "local_control"])
def test_the_status_never_claims_a_converter_that_does_not_follow(loop, kind):
    run = loop(faults=[Injection(kind, 0, 100)]).run(100)
    assert run.lines[0].startswith("offering policy")
    assert not any(line.startswith(("policy", "fallback")) for line in run.lines)
    assert (run.status.engaged_ticks, run.status.has_controlled) == (0, False)


def test_a_run_that_never_controlled_fails_and_says_why(bench, cli, sloped_file):
    session = bench(faults=[Injection("refuse_mode", 0, 100)], lockstep=True)
    flags = "--connect", session.address, "--lockstep", "--duration", 8
    done = cli("run", sloped_file, *flags, status=1)
    assert re.search("error: the converter was never under control: .*exception 3", done.stderr)


def test_wrong_addresses_are_named_and_a_dry_run_of_them_does_not_fail(
    bench, cli, sloped_file, profile
):
    flags = "--connect", bench().address, "--device", profile("address = 9", "address = 900")
    done = cli("run", sloped_file, *flags, "--duration", 1.5, "--dry-run")
    assert re.search("^warning: dry run: waiting .*illegal address", done.stderr, re.MULTILINE)
    assert done.stdout.startswith("dry run: ")


def test_a_dry_run_says_so_everywhere(loop):
    run = loop(dry_run=True).run(100)
    assert all(line.startswith("dry run: policy; ") for line in run.lines)
    found = metrics(run.status)
    assert (found["dry_run"], found["engaged_ticks_total"], found["in_control"]) == (1, 0, 0)
    assert run.status.facts()["dry_run"] is True
    assert run.status.facts().keys() > {*RELEASED_KEYS.split(), "e_sto_j"}


@pytest.mark.parametrize("share", [1.0, 0.8])
def test_the_capacity_that_the_balance_implies_is_shown(loop, share):
    # The sensor reads a share of the charge, which the profile takes to be of the plant's capacity.
    run = loop(faults=[Injection("gain", 0, 900, "e_sto", 1 / share)]).run(400)
    assert "capacity not yet known" in run.lines[0]
    assert f"{100 * share:.0f} % of the plant's" in run.lines[-1]
    assert run.status.facts()["capacity_j"] == pytest.approx(share * 10e6, rel=0.02)
    assert metrics(run.status)["health_ratio"] == pytest.approx(share, rel=0.02)


def test_a_bank_that_fills_early_shows_in_joules_too(loop, sloped):
    hoarding = replace(sloped, offset_w=-600e3, plant=Plant(initial_charge=0.7))
    run = loop(hoarding, faults=[Injection("capacity", 0, 900, value=0.8)]).run(1200)
    assert run.status.health == pytest.approx(0.8, rel=0.03)


def test_the_units_suit_a_tank_model(loop):
    plant = Plant(p_max_w=100, p_sto_max_w=100, e_rated_j=900, damping_nm_s_rad=360)
    run = loop(linear_policy(plant)).run(5)
    assert run.lines[0].startswith("offering policy; P_grid 33.33 W; E_sto 300 J; ")
    assert math.isnan(metrics(run.status)["capacity_joules"])


def test_the_manual_has_every_key_metric_and_column(root):
    named = set(re.findall(r"`(\w+)", (root / "docs" / "running.md").read_text()))
    metric_names = {name.partition("{")[0] for name in metrics(Status())}
    assert {*Status().facts(), *metric_names, *COLUMNS} - named == set()
