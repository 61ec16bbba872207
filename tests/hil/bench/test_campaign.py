"""The fault campaign passes for the runtime, and fails for one that has been broken."""

import sys
from xml.etree import ElementTree

import pytest

from swellsmooth_hil.bench.campaign import run_campaign
from swellsmooth_hil.bench.cases import cases
from swellsmooth_hil.bench.faults import KINDS
from swellsmooth_hil.bench.junit import write_junit
from swellsmooth_runtime import load_plant
from swellsmooth_runtime.core.control.policy import affine_policy
from swellsmooth_runtime.modbus.site_file import load_site

DRIVE = """
speed = { address = 0, type = "float32" }
export_limit = { address = 2, type = "float32" }
"""
SITE = 'device = [{ profile = "sunspec-der" }, { profile = "drive.toml" }]'
BMS = """
state_of_charge = { address = 0, type = "uint16", scale = 1e-4 }
charge_limit = { address = 20, type = "uint16", scale = 100, period_s = 0.5 }
"""
SHIPPED = """
device = [
    {{ profile = "{inverter}", delay_s = 0.05, lag_s = 0.1 }},
    {{ profile = "abb-drive" }},
    {{ profile = "bms.toml" }},
]
"""
BROKEN = """
import sys
from swellsmooth_runtime.core.safety import output, validate
{sabotage}
from swellsmooth_runtime.__main__ import main
sys.exit(main())
"""
NO_GUARD = "output.guard = lambda plant, limits, wanted_w, *_: wanted_w"
NO_STALENESS = """
check = validate.check_converter
validate.check_converter = lambda *args: check(*args[:-1], False)
"""


def test_it_injects_every_kind_of_fault_that_the_site_can_have(root, tmp_path):
    (tmp_path / "drive.toml").write_text(DRIVE)
    (path := tmp_path / "site.toml").write_text(SITE)
    policy = affine_policy(load_plant(root / "examples" / "supercapacitors.toml"), 0, 1e6)
    injected = {case.fault.kind for case in cases(policy, load_site(path), 0.25)}
    assert set(KINDS) - injected == {"latched_trip"}  # The site must ask for those to be cleared.


@pytest.mark.alone
def test_the_runtime_passes(cli, sloped_file, tmp_path):
    junit, report = tmp_path / "campaign.xml", tmp_path / "campaign.html"
    found = cli.json("hil", "check", sloped_file, "--junit", junit, "--report", report)
    assert {(case["link"], case["outcome"]) for case in found["cases"]} == {
        ("tcp", "pass"),
        ("rtu", "pass"),
    }
    suite = ElementTree.parse(junit).find("testsuite")
    assert (len(suite), suite.get("failures")) == (len(found["cases"]), "0")
    assert "late-reply" in report.read_text()


@pytest.mark.alone
@pytest.mark.parametrize(
    ("sabotage", "only", "complaint"),
    [
        (NO_GUARD, ["empty-bank-in-a-calm", "full-bank-in-a-storm"], "had to correct"),
        (NO_STALENESS, ["frozen"], "it was policy"),
    ],
    ids=["guard", "staleness"],
)
def test_a_broken_runtime_fails(sloped, tmp_path, sabotage, only, complaint):
    runtime = sys.executable, "-c", BROKEN.format(sabotage=sabotage)
    results = run_campaign(sloped, only=only, runtime=runtime)
    assert [complaint in str(result.failures) for result in results] == [True] * 2 * len(only)
    write_junit(results, path := tmp_path / "campaign.xml")
    assert len(ElementTree.parse(path).findall(".//failure")) == len(results)


@pytest.mark.alone
def test_swapped_words_leave_a_16_bit_charge_to_the_linear_law(cli):
    found = cli.json("hil", "check", "linear", "--device", "sunspec", "--only", "word-order")
    assert [case["outcome"] for case in found["cases"]] == ["pass", "pass"]


@pytest.mark.parametrize("inverter", ["kaco-gridsave", "refustore-88k", "sinexcel-pws"])
def test_a_shipped_inverter_passes_with_a_drive_and_a_bms(root, tmp_path, inverter):
    (tmp_path / "bms.toml").write_text(BMS)
    (path := tmp_path / "site.toml").write_text(SHIPPED.format(inverter=inverter))
    policy = affine_policy(load_plant(root / "examples" / "supercapacitors.toml"), 0, 1e6)
    only = ["zeros", "second-controller", "derating"]
    results = run_campaign(policy, site_file=path, only=only)
    assert [(result.outcome, result.failures) for result in results] == [("pass", ())] * 3


def test_an_unknown_case_is_refused(cli):
    assert "no case 'gremlin'" in cli.refusal("hil", "check", "linear", "--only", "gremlin")
