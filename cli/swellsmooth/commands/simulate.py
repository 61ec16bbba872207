"""`swellsmooth simulate`: a policy in closed loop with the plant model, beside its baselines."""

import argparse
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING

from swellsmooth import options
from swellsmooth_runtime import InputError, Policy
from swellsmooth_runtime.commands.command import Commands, add_command, print_json
from swellsmooth_runtime.commands.link_options import add_site, site_of

if TYPE_CHECKING:
    from swellsmooth_hil.scoring.comparison import Comparison
    from swellsmooth_runtime.modbus.site import Site

MAX_DELAY_S = 60.0

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "simulate",
        simulate,
        "Replay a series under a policy, with no Modbus",
        "swellsmooth simulate policy.msgpack sea.csv --trace trace.csv --report run.html",
    )
    add = parser.add_argument
    add("policy", metavar="POLICY|linear", help="a policy file, or the linear law")
    add("series", metavar="SERIES", nargs="+", help="records, each replayed by itself")
    options.add_plant_option(parser, "the policy's own")
    add_site(parser, device=False)
    add("--trace", metavar="CSV", help="write every step of the run, for one series")
    add(
        "--delay",
        dest="delay_s",
        type=float,
        default=0.0,
        metavar="S",
        help="how late each setpoint arrives, in s: a whole number of steps (default: 0)",
    )
    add("--foresight", action="store_true", help="add the bound that perfect foresight sets")
    add(
        "--train",
        action="append",
        default=[],
        metavar="SERIES",
        help="add an affine law and a low-pass rule, tuned on this series, which should be the "
        "policy's; may repeat",
    )
    options.add_report_option(parser)
    options.add_grid_options(parser)
    options.add_series_options(parser)


def simulate(args: argparse.Namespace) -> None:
    from swellsmooth.report import terminal
    from swellsmooth.report.site_tables import with_ideal_baseline
    from swellsmooth_hil.scoring.comparison import compare
    from swellsmooth_hil.simulation import closed_loop

    if args.trace and len(args.series) > 1:
        raise InputError(
            f"--trace holds one run, and there are {len(args.series)} series. Give one series."
        )
    inputs = args.policy, args.plant, args.site, *args.series, *args.train
    options.check_outputs([args.trace, args.report], inputs)
    policy = options.policy_from(args)
    delay_steps = _delay_steps(args.delay_s, policy.plant.step_s)
    if site := site_of(args, listening=True) if args.site else None:
        site.check_policy(policy, args.policy)
    records = options.each_series_from(args, args.series, policy.plant, policy)
    training = options.segments_from(args, args.train, policy.plant)
    for caution in site.cautions(policy.plant.step_s) if site else ():
        log.warning(caution)

    comparisons = [
        compare(
            closed_loop.simulate(policy, series, delay_steps=delay_steps, site=site),
            series,
            label="This run" if args.policy == options.LINEAR else "Policy",
            grid=terminal.grid_from(args),
            training=training,
            foresight=args.foresight,
        )
        for series in records
    ]
    comparisons = [with_ideal_baseline(comparison, policy) for comparison in comparisons]
    if args.trace:
        comparisons[0].run.trace.write_csv(args.trace)
    if args.report:
        _write_report(args, policy, comparisons, site)
    _print(args, comparisons, site)


def _write_report(
    args: argparse.Namespace, policy: Policy, comparisons: "list[Comparison]", site: "Site | None"
) -> None:
    from swellsmooth.report.run_report import NO_SITE, write_run_report
    from swellsmooth.report.site_tables import site_text
    from swellsmooth.report.tables import policy_text

    facts = {
        "Policy": policy_text(policy, Path(args.policy).name),
        "Site": site_text(site) if site else NO_SITE,
        "Setpoint delay": f"{args.delay_s:g} s",
    }
    write_run_report(args.report, "Simulation", facts, comparisons)


def _print(args: argparse.Namespace, comparisons: "list[Comparison]", site: "Site | None") -> None:
    from swellsmooth.report import terminal
    from swellsmooth.report.site_tables import site_json
    from swellsmooth.report.tables import summary_table

    if args.json:
        setting = {"delay_s": args.delay_s} | ({"site": site_json(site)} if site else {})
        runs = [terminal.comparison_json(each) | setting for each in comparisons]
        print_json(runs[0] if len(runs) == 1 else {"runs": runs})
    elif len(comparisons) == 1:
        terminal.print_comparison(comparisons[0])
    else:
        for comparison in comparisons:
            terminal.print_comparison(comparison)
            print()
        terminal.print_table(summary_table(comparisons))


def _delay_steps(delay_s: float, step_s: float) -> int:
    steps = delay_s / step_s
    if not (0 <= delay_s <= MAX_DELAY_S and math.isclose(steps, round(steps), abs_tol=1e-6)):
        raise InputError(
            f"--delay is {delay_s:g} s. Give a multiple of the plant's step, {step_s:g} s, "
            f"from 0 to {MAX_DELAY_S:g} s."
        )
    return round(steps)
