"""`swellsmooth simulate`: a policy in closed loop with the plant model, beside its baselines."""

import argparse
import math

from swellsmooth import options
from swellsmooth_runtime import InputError
from swellsmooth_runtime.command import Commands, add_command, print_json

MAX_DELAY_S = 60.0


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
    add("series", metavar="SERIES", help="the speed record to replay")
    options.add_plant_option(parser, "the policy's own")
    add("--trace", metavar="CSV", help="write every step of the run")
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
        help="add an affine law tuned on this series, which should be the policy's; may repeat",
    )
    options.add_report_option(parser)
    options.add_grid_options(parser)
    options.add_series_options(parser)


def simulate(args: argparse.Namespace) -> None:
    from swellsmooth import results
    from swellsmooth_hil import simulation
    from swellsmooth_hil.comparison import compare

    inputs = args.policy, args.series, args.plant, *args.train
    options.check_outputs([args.trace, args.report], inputs)
    policy = options.policy_from(args)
    delay_steps = _delay_steps(args.delay_s, policy.plant.step_s)
    series = options.series_from(args, args.series, policy.plant)
    training = options.segments_from(args, args.train, policy.plant)

    trace = simulation.simulate(policy, series, delay_steps=delay_steps)
    comparison = compare(
        trace,
        series,
        label="This run" if args.policy == options.LINEAR else "Policy",
        grid=results.grid_from(args),
        training=training,
        foresight=args.foresight,
    )
    if args.trace:
        trace.write_csv(args.trace)
    if args.json:
        print_json(results.comparison_json(comparison) | {"delay_s": args.delay_s})
    else:
        results.print_comparison(comparison)


def _delay_steps(delay_s: float, step_s: float) -> int:
    steps = delay_s / step_s
    if not (0 <= delay_s <= MAX_DELAY_S and math.isclose(steps, round(steps), abs_tol=1e-6)):
        raise InputError(
            f"--delay is {delay_s:g} s. Give a multiple of the plant's step, {step_s:g} s, "
            f"from 0 to {MAX_DELAY_S:g} s."
        )
    return round(steps)
