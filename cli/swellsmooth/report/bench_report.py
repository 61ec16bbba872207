"""The reports of the bench and of the campaign. What failed comes first."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from swellsmooth.report import style
from swellsmooth.report.bench_tables import Summary, campaign_table, timing_table, verdict_table
from swellsmooth.report.figures import Band, Chart, axis
from swellsmooth.report.page import Part, Picture, write_page
from swellsmooth.report.run_report import (
    MODE_NAMES,
    mode_bands,
    run_picture,
    run_timeline,
    smoothing_headline,
)
from swellsmooth.report.site_tables import site_text
from swellsmooth.report.tables import Headline, comparison_table, plant_text, policy_text
from swellsmooth_hil.bench.campaign import Result
from swellsmooth_hil.bench.rig import Rig
from swellsmooth_hil.bench.session import Session
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.formats.files import StrPath

BINS = 60
# A converter that takes the bank's power is not told whether the policy or the fallback commands.
INVERTER_MODES = MODE_NAMES | {Mode.POLICY: "In control", Mode.RELEASED: "At rest"}


def write_bench_report(
    path: StrPath, session: Session, summary: Summary, facts: Mapping[str, str] | None = None
) -> None:
    setup, verdicts = session.setup, verdict_table(summary.verdicts)
    pace = "in lockstep" if setup.lockstep else "in real time"
    facts = {**_subject(session), **(facts or {}), "Link": f"{setup.link.upper()}, {pace}"}
    details = [*verdicts.failures]
    parts: list[Part] = [replace(verdicts, title="Verdicts", failures=())]
    if comparison := summary.comparison:
        details.append(f"{smoothing_headline([comparison]).text}.")
        parts += [run_picture(comparison, _bands(session.rig)), comparison_table(comparison)]
    parts += [_latency_picture([session]), timing_table(summary.timing)]
    text = _pass_count_text(len(verdicts.failed), len(verdicts.rows), "verdicts")
    write_page(path, "Bench run", Headline(text, summary.passed, details), facts, parts)


def write_campaign_report(
    path: StrPath,
    policy_name: str,
    results: Sequence[Result],
    facts: Mapping[str, str] | None = None,
) -> None:
    table = campaign_table(results)
    ranked = sorted(results, key=lambda result: not result.failures)
    played = [(each, each.session) for each in ranked if each.session and each.session.rig.step]
    subject = _subject(played[0][1], policy_name) if played else {"Policy": policy_name}
    pictures = [_case_picture(*pair) for pair in played]
    parts: list[Part] = [picture for picture in pictures if not picture.folded]
    parts.append(replace(table, title="Cases", failures=()))
    if played:
        parts.append(_latency_picture([session for _, session in played]))
        caption = "The mode that the converter followed. Click a case below to see its powers."
        parts.append(Picture(campaign_figure(played), "Every case", caption))
        parts += [picture for picture in pictures if picture.folded]

    skipped = sum(bool(result.skipped) for result in results)
    text = _pass_count_text(len(table.failed), len(results) - skipped, "cases")
    details = [*table.failures, *[f"{skipped} more were skipped: the table says why."][:skipped]]
    good = False if table.failed else True if played else None
    write_page(
        path, "Fault campaign", Headline(text, good, details), subject | {**(facts or {})}, parts
    )


def fault_bands(rig: Rig) -> list[Band]:
    """A band for each kind of fault that was injected."""
    bands: dict[str, Band] = {}
    for fault in rig.scenario.faults:
        name = style.short_name(f"Injected: {fault.label}")
        empty = Band(name, np.zeros(rig.step, bool), style.RED)
        steps = fault.steps(rig.plant.step_s)
        bands.setdefault(fault.label, empty).holds[steps.start : steps.stop] = True
    return list(bands.values())


def campaign_figure(played: Sequence[tuple[Result, Session]]) -> Chart:
    """A row for each case: its modes, under a thin bar for its fault."""
    traces: dict[str, dict[str, Any]] = {}
    for row, (_, session) in enumerate(played):
        rig = session.rig
        bands = [(band, 0.1, 0.5) for band in _followed(rig)]
        bands += [(replace(band, name="Fault injected"), -0.27, 0.16) for band in fault_bands(rig)]
        for band, shift, height in bands:
            look = {"type": "bar", "orientation": "h", "name": band.name, "width": height}
            look |= {"marker": {"color": band.colour}, "hoverinfo": "name"}
            bars = traces.setdefault(band.name, {**look, "base": [], "x": [], "y": []})
            for start_s, end_s in band.spans_s(rig.plant.step_s):
                for key, value in {"base": start_s, "x": end_s - start_s, "y": row + shift}.items():
                    bars[key].append(value)
    rows = {"tickvals": list(range(len(played))), "range": [len(played) - 0.4, -0.6]}
    rows |= {"ticktext": [_case_name(result) for result, _ in played]}
    layout = {"height": 110 + 19 * len(played), "barmode": "overlay", "xaxis": axis("Time, s")}
    return Chart(list(traces.values()), layout | {"yaxis": {**rows, "showgrid": False}})


def latency_figure(sessions: Sequence[Session]) -> Chart:
    """The counts are on a logarithmic scale, because it is the rare slow tick that matters."""
    by_link: dict[str, list[float]] = {}
    for session in sessions:
        latencies_ms = (latency_s * 1e3 for latency_s in session.pacer.latencies_s)
        by_link.setdefault(session.setup.link.upper(), []).extend(latencies_ms)
    worst_ms = max(max(values, default=1.0) for values in by_link.values())
    bars = []
    for (link, values), colour in zip(by_link.items(), (style.BLUE, style.GREEN), strict=False):
        counts, edges = np.histogram(values, BINS, (0, 1.05 * worst_ms))
        middles, marker = (edges[1:] + edges[:-1]) / 2, {"color": colour}
        bars.append({"type": "bar", "name": link, "x": middles, "y": counts, "marker": marker})
    decades = [-0.3, np.log10(2 * max(1, *map(len, by_link.values())))]
    ticks = axis("Ticks", type="log", dtick=1, range=decades)
    return Chart(bars, {"height": 280, "xaxis": axis("Latency, ms"), "yaxis": ticks})


def _followed(rig: Rig) -> list[Band]:
    return mode_bands(rig.trace(), INVERTER_MODES if rig.site.wiring.bank_power else MODE_NAMES)


def _bands(rig: Rig) -> list[Band]:
    return [*_followed(rig), *fault_bands(rig)]


def _subject(session: Session, policy_name: str = "policy") -> dict[str, str]:
    setup = session.setup
    policy = policy_text(setup.policy, policy_name) if setup.policy else "an outside controller's"
    return {
        "Policy": policy,
        "Plant": plant_text(setup.plant),
        "Site": site_text(setup.site),
    }


def _pass_count_text(failed: int, total: int, things: str) -> str:
    if failed:
        return f"FAIL: {failed} of {total} {things} failed"
    return f"Pass: {total} of {total} {things} passed" if total else f"No {things} could be run"


def _case_name(result: Result) -> str:
    return f"{'FAIL: ' * bool(result.failures)}{result.case.name} over {result.link}"


def _case_picture(result: Result, session: Session) -> Picture:
    timeline = run_timeline(session.rig.trace(), None, _bands(session.rig))
    caption = " ".join(f"Failed: {failure}." for failure in result.failures)
    return Picture(timeline, _case_name(result), caption, folded=not result.failures)


def _latency_picture(sessions: Sequence[Session]) -> Picture:
    caption = "From a tick's read to its write, as the converter saw them."
    return Picture(latency_figure(sessions), "Latency", caption)
