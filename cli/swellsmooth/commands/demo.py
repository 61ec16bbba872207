"""`swellsmooth demo`: the whole chain, from a series to a run over Modbus."""

import argparse
import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from swellsmooth import options
from swellsmooth.commands.demo_site import site_texts
from swellsmooth.commands.hil import add_watch_option, watch_port
from swellsmooth_runtime import Plant, Policy, load_policy, save_policy
from swellsmooth_runtime.commands.command import Commands, add_command, print_facts, print_json
from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.formats.files import atomic_writer, make_folder, write_atomically

if TYPE_CHECKING:
    from swellsmooth_hil.bench.session import Setup
    from swellsmooth_hil.scoring.comparison import Comparison
    from swellsmooth_offline.series import Series

OUTPUTS = {
    "policy": "policy.msgpack",
    "trace": "trace.csv",
    "plot": "comparison.png",
    "report": "report.html",
}
GENERATED = {"sea": "generated-sea.csv", "preview_policy": "preview.msgpack"}
PROBE_M, PROBE_COLUMN = 150.0, "probe_m"
# Of a long series, the bench plays only so many steps; and fewer of a site, whose steps cost more.
MAX_STEPS, SITE_STEPS = 12_000, 3_000

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "demo",
        demo,
        "Run the whole chain: fit a sea, solve for a policy, and control the bench over Modbus",
        "swellsmooth demo --out demo",
    )
    add = parser.add_argument
    add("--series", metavar="FILE", help="a record of your own (default: a generated sea)")
    add(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("swellsmooth-demo"),
        help="where to leave the policies, the site and the report (default: %(default)s)",
    )
    add_watch_option(parser, "then play the site in real time, until Ctrl-C, and follow it")
    options.add_plant_option(parser)
    options.add_report_option(parser)
    options.add_grid_options(parser)
    options.add_series_options(parser)


def demo(args: argparse.Namespace) -> None:
    from swellsmooth.report.png import write_png
    from swellsmooth_hil.bench.session import Setup
    from swellsmooth_offline.sea.generated import generated_sea

    plant = options.plant_from(args)
    if args.series:
        series = options.series_from(args, args.series, plant)
    else:
        series = generated_sea(step_s=plant.step_s, probe_m=PROBE_M)
    texts = site_texts(plant, speed=series.swings, probe=not args.series)
    paths = _output_paths(args, texts)
    options.name_plant(args, plant)

    log.info("1/3 fitting a model to %s, and solving for the policy", series.name)
    policy = _solve(series, plant, None)
    site_policy = policy if args.series else _solve(series, plant, PROBE_COLUMN)
    log.info("2/3 controlling the bench over Modbus, as a converter that holds the grid's power")
    direct = Setup(series=series.head(MAX_STEPS), plant=plant, policy=policy, lockstep=True)
    first = _run_bench(direct, args)

    for key, text in texts.items():
        write_atomically(paths[key], text.encode())
    site_name = "a site with a storage inverter" + ", and a wave probe" * (
        site_policy is not policy
    )
    log.info("3/3 controlling the bench as %s", site_name)
    played = replace(series.head(SITE_STEPS), name=f"{series.name} on {site_name}")
    on_site = replace(direct, series=played, policy=site_policy, site_file=paths["site"])
    second = _run_bench(on_site, args)

    save_policy(policy, paths["policy"])
    first.run.trace.write_csv(paths["trace"])
    write_png(paths["plot"], first)
    if not args.series:
        save_policy(site_policy, paths["preview_policy"])
        _save_generated(series, paths["sea"])
    _report(args, paths, on_site, [first, second])
    if (port := watch_port(args)) is not None:
        _play_live(replace(on_site, series=series, lockstep=False), port)


def _output_paths(args: argparse.Namespace, site_names: Iterable[str]) -> dict[str, Path]:
    """Make the folder, and check that each output can be written."""
    names = OUTPUTS | ({} if args.series else GENERATED)
    names |= {key: f"{key}.toml" for key in site_names}
    paths = {key: args.out / name for key, name in names.items()}
    paths["report"] = Path(args.report or paths["report"])
    make_folder(args.out)
    options.check_outputs(paths.values(), [args.series, args.plant])
    return paths


def _play_live(setup: "Setup", port: int) -> None:
    from swellsmooth.bench_progress import play

    sys.stdout.flush()
    log.info("playing the site in real time, until the series ends or you press Ctrl-C")
    play(setup, watch_port=port)


def _solve(series: "Series", plant: Plant, preview_column: str | None) -> Policy:
    from swellsmooth_offline.smoothing import solve_records

    solved = solve_records(series, plant, preview_column=preview_column)
    if not solved.converged:
        raise RunError("the solve did not converge. Check that the plant suits the series.")
    return solved.policy


def _run_bench(setup: "Setup", args: argparse.Namespace) -> "Comparison":
    from swellsmooth import bench_progress
    from swellsmooth.report import terminal
    from swellsmooth.report.site_tables import with_ideal_baseline
    from swellsmooth_hil.scoring.comparison import compare

    session = bench_progress.play(setup)
    if not (session.rig.finished and setup.policy):
        raise KeyboardInterrupt
    comparison = compare(session.rig.trace(), setup.series, grid=terminal.grid_from(args))
    return with_ideal_baseline(comparison, setup.policy)


def _report(
    args: argparse.Namespace, paths: dict[str, Path], on_site: "Setup", runs: "list[Comparison]"
) -> None:
    from swellsmooth.report import terminal
    from swellsmooth.report.run_report import write_run_report
    from swellsmooth.report.site_tables import site_json, site_text
    from swellsmooth.report.tables import policy_text

    files = {key: str(path) for key, path in paths.items()}
    saved = (path for key, path in paths.items() if key.endswith("policy"))
    policies = (policy_text(load_policy(path), path.name) for path in saved)
    facts = {
        "Series": runs[0].series.name,
        "Policy": ", and then ".join(policies),
        "Site": f"the default converter, and then {site_text(on_site.site)}",
        "Link": "Modbus TCP, in lockstep",
    }
    write_run_report(paths["report"], "Demo", facts, runs)
    if args.json:
        direct, second = map(terminal.comparison_json, runs)
        print_json(direct | {"site": site_json(on_site.site) | second, "files": files})
        return
    print_facts(files)
    for comparison in runs:
        print()
        terminal.print_comparison(comparison)


def _save_generated(series: "Series", path: Path) -> None:
    import numpy as np

    rows = np.array([series.time_s, series.speed_rad_s, series.preview]).T
    with atomic_writer(path) as file:
        np.savetxt(
            file, rows, "%.9g", ",", header=f"time_s,speed_rad_s,{PROBE_COLUMN}", comments=""
        )
