"""The results of a bench run or a campaign, as tables and as JSON."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from swellsmooth.report.site_tables import with_ideal_baseline
from swellsmooth.report.tables import ABSENT, Table
from swellsmooth_hil.bench.campaign import Result
from swellsmooth_hil.bench.pacing import Pacer
from swellsmooth_hil.bench.session import Session
from swellsmooth_hil.bench.verdicts import Verdict, judge
from swellsmooth_hil.scoring.comparison import Comparison, compare
from swellsmooth_hil.scoring.flicker import Grid


@dataclass(frozen=True)
class Timing:
    """As the converter saw it. Latency runs from a tick's read to its write."""

    ticks: int
    mean_period_s: float | None
    median_latency_s: float | None
    worst_latency_s: float | None


@dataclass(frozen=True)
class Summary:
    """There is no `comparison` if the run was stopped before its second step."""

    comparison: Comparison | None
    timing: Timing
    verdicts: Sequence[Verdict]

    @property
    def passed(self) -> bool:
        return not any(verdict.failure for verdict in self.verdicts)

    def as_json(self) -> dict[str, Any]:
        verdicts = [verdict._asdict() for verdict in self.verdicts]
        return asdict(self.timing) | {"verdicts": verdicts, "passed": self.passed}


def summarise(session: Session, grid: Grid) -> Summary:
    rig, policy = session.rig, session.setup.policy
    label = "Policy" if policy else "Controller"
    comparison = compare(rig.trace(), rig.series, label=label, grid=grid) if rig.step > 1 else None
    if comparison and policy and not rig.scenario.faults:
        comparison = with_ideal_baseline(comparison, policy)
    return Summary(comparison, _timing(session.pacer), judge(rig, policy))


def _timing(pacer: Pacer) -> Timing:
    reads_s, latencies_s = pacer.read_times_s, pacer.latencies_s
    return Timing(
        len(reads_s),
        (reads_s[-1] - reads_s[0]) / (len(reads_s) - 1) if len(reads_s) > 1 else None,
        float(np.median(latencies_s)) if latencies_s else None,
        max(latencies_s, default=None),
    )


def timing_table(timing: Timing) -> Table:
    rows = {
        "Mean period": timing.mean_period_s,
        "Read to write, median": timing.median_latency_s,
        "Read to write, worst": timing.worst_latency_s,
    }
    cells = [[name, ABSENT if s is None else f"{s * 1e3:.2f}"] for name, s in rows.items()]
    return Table(["Timing", "ms"], cells)


def verdict_table(verdicts: Sequence[Verdict]) -> Table:
    return Table(
        ["Seen from the converter", "Result"],
        [
            [claim[0].upper() + claim[1:], "FAIL" if failure else "pass"]
            for claim, failure in verdicts
        ],
        failed={index for index, verdict in enumerate(verdicts) if verdict.failure},
        failures=[f"FAIL: {claim}: {failure}." for claim, failure in verdicts if failure],
    )


def campaign_table(results: Sequence[Result]) -> Table:
    notes = ["Times are from the fault's start, and from its end, to the end of a step."]
    failures = []
    for result in results:
        name = f"{result.case.name} over {result.link}"
        failures += [f"FAIL: {name}: {failure}." for failure in result.failures]
        notes += [f"Skipped: {name}: {result.skipped}."] * bool(result.skipped)
        if result.attempts > 1:
            notes.append(f"Run {result.attempts} times, as this machine held up the bench: {name}.")
    count = Counter(result.outcome for result in results)
    notes.append(f"{count['pass']} passed, {count['FAIL']} failed, {count['skip']} skipped.")
    header = ["Case", "Link", "Expected mode", "Reached, s", "Recovered, s", "Result"]
    failed = {index for index, result in enumerate(results) if result.failures}
    return Table(header, list(map(_campaign_row, results)), "", notes, failed, failures)


def _campaign_row(result: Result) -> list[str]:
    times = (ABSENT if s is None else f"{s:g}" for s in (result.reacted_s, result.recovered_s))
    return [result.case.name, result.link, result.case.mode or ABSENT, *times, result.outcome]


def campaign_json(results: Sequence[Result]) -> dict[str, Any]:
    kept = ("link", "failures", "skipped", "reacted_s", "recovered_s", "attempts")
    return {
        "passed": not any(result.failures for result in results),
        "cases": [
            {"name": result.case.name, "mode": result.case.mode, "outcome": result.outcome.lower()}
            | {key: getattr(result, key) for key in kept}
            for result in results
        ],
    }
