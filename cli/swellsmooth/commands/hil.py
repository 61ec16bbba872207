"""`swellsmooth hil`: the bench, alone or with the runtime."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swellsmooth import options
from swellsmooth.commands import hil_check
from swellsmooth.commands.watch import port
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.commands.command import Commands, Parser, add_command, positive, print_json
from swellsmooth_runtime.commands.link_options import add_site
from swellsmooth_runtime.formats.files import make_folder

if TYPE_CHECKING:
    from swellsmooth_hil.bench.session import Session, Setup

log = logging.getLogger(__name__)


def add_to(commands: Commands) -> None:
    summary = "The hardware-in-the-loop bench: a simulated site behind real Modbus servers"
    bench = commands.add_parser(
        "hil",
        help=summary,
        description=f"{summary}.",
        epilog="example:\n  swellsmooth hil run policy.msgpack sea.csv --lockstep",
    ).add_subparsers(title="commands", metavar="COMMAND", required=True)
    _add_serve(bench)
    _add_run(bench)
    hil_check.add_to(bench)


def _add_serve(commands: Commands) -> None:
    parser = add_command(
        commands,
        "serve",
        serve,
        "Serve a series to any controller. It starts to play at the first request",
        "swellsmooth hil serve sea.csv --listen tcp://127.0.0.1:5020",
    )
    parser.add_argument(
        "--listen",
        metavar="LINK",
        help="tcp://HOST:PORT (no host: loopback; port 0: any), rtu:///dev/ttyUSB0?baud=115200, "
        "rtu://pty for a pty pair, rtu+tcp://HOST:PORT, or "
        "tls://HOST:PORT?ca=FILE&cert=FILE&key=FILE. With --site, the default is the site's own "
        "links on loopback",
    )
    parser.add_argument("--preview", metavar="COLUMN", help="the column to serve as the preview")
    options.add_plant_option(parser)
    _add_replay_options(parser)


def _add_run(commands: Commands) -> None:
    parser = add_command(
        commands,
        "run",
        run,
        "Replay a series against the real runtime, which runs as a separate process",
        "swellsmooth hil run policy.msgpack sea.csv --link rtu --lockstep --trace trace.csv",
    )
    add = parser.add_argument
    add("policy", metavar="POLICY|linear", help="a policy file, or the linear law")
    add(
        "--link",
        choices=("tcp", "rtu"),
        help="loopback, or a pty pair (default: tcp, or a site's kinds)",
    )
    add("--record", metavar="FOLDER", help="have the runtime keep a flight recording")
    add_watch_option(parser)
    options.add_plant_option(parser, "the policy's own")
    _add_replay_options(parser)


def add_watch_option(parser: Parser, what: str = "follow the run") -> None:
    add = parser.add_argument
    add("--watch", action="store_true", help=f"{what} on a live page")
    add("--port", type=port, metavar="N", help="that page's, on 127.0.0.1 (default: any free one)")


def watch_port(args: argparse.Namespace) -> int | None:
    """The live page's port, or None for no page. `--port` implies `--watch`."""
    return args.port or 0 if args.watch or args.port is not None else None


def _add_replay_options(parser: Parser) -> None:
    add = parser.add_argument
    add("series", metavar="SERIES", help="the record to replay")
    add_site(parser)
    add("--lockstep", action="store_true", help="step at each setpoint, and not by the clock")
    add("--duration", metavar="S", type=positive, help="play only this much of the series, s")
    add("--scenario", metavar="FILE", help="faults to inject and modes to expect (TOML)")
    add("--trace", metavar="CSV", help="write every step of the run")
    options.add_report_option(parser)
    options.add_grid_options(parser)
    options.add_series_options(parser)


def serve(args: argparse.Namespace) -> int:
    from swellsmooth.bench_progress import play
    from swellsmooth_runtime.modbus.address import parse_link

    if not (args.listen or args.site):
        raise InputError("give --listen, or a --site with links, to say where to serve.")
    listen = parse_link(args.listen, listening=True) if args.listen else None
    passed = _report(args, play(_setup(args, options.plant_from(args), listen=listen)))
    # With no scenario nothing is expected: the client may only have come to read.
    return 0 if passed or not args.scenario else 1


def run(args: argparse.Namespace) -> int:
    from swellsmooth.bench_progress import play
    from swellsmooth_hil.bench.endpoints import LINKS

    policy = options.policy_from(args)
    if args.record:
        make_folder(args.record)
    setup = _setup(args, policy.plant, listen=LINKS.get(args.link), policy=policy)
    setup.site.check_policy(policy, args.policy)
    for warning in setup.site.warnings(policy):
        log.warning("%s", warning)
    session = play(setup, record=args.record, watch_port=watch_port(args))
    return 0 if _report(args, session) else 1


def _setup(args: argparse.Namespace, plant: Plant, **setup: Any) -> "Setup":
    from swellsmooth_hil.bench.scenario import Scenario, load_scenario
    from swellsmooth_hil.bench.session import Setup

    inputs = args.series, args.plant, args.device, args.site, args.scenario
    options.check_outputs([args.trace, args.report], [getattr(args, "policy", None), *inputs])
    scenario = load_scenario(args.scenario) if args.scenario else Scenario()
    preview = getattr(args, "preview", None)
    (series,) = options.each_series_from(args, [args.series], plant, setup.get("policy"), preview)
    if args.duration:
        series = series.head(max(round(min(args.duration / plant.step_s, len(series))), 2))
    setup |= {"device": args.device, "site_file": args.site, "lockstep": args.lockstep}
    return Setup(series=series, plant=plant, scenario=scenario, **setup)


def _report(args: argparse.Namespace, session: "Session") -> bool:
    """Write and print the results. True if every verdict is good."""
    from swellsmooth.report import terminal
    from swellsmooth.report.bench_tables import summarise, timing_table, verdict_table
    from swellsmooth.report.site_tables import site_json

    summary = summarise(session, terminal.grid_from(args))
    if summary.comparison and args.trace:
        summary.comparison.run.trace.write_csv(args.trace)
    if summary.comparison and args.report:
        from swellsmooth.report.bench_report import write_bench_report
        from swellsmooth.report.tables import policy_text

        policy = session.setup.policy
        facts = {"Policy": policy_text(policy, Path(args.policy).name)} if policy else {}
        write_bench_report(args.report, session, summary, facts)
    if args.json:
        played = terminal.comparison_json(summary.comparison) if summary.comparison else {}
        site = {"site": site_json(session.setup.site)} if args.site else {}
        print_json({"samples": session.rig.step} | played | site | summary.as_json())
    elif summary.comparison:
        terminal.print_comparison(summary.comparison)
        for table in (timing_table(summary.timing), verdict_table(summary.verdicts)):
            print()
            terminal.print_table(table)
    else:
        print("The bench was stopped before it had played anything.")
    return summary.passed
