"""`swellsmooth size`: smoothing against the bank's capacity, in several seas."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from swellsmooth import options
from swellsmooth_runtime import InputError, host
from swellsmooth_runtime.commands.command import (
    Commands,
    Parser,
    add_command,
    positive,
    print_facts,
    print_json,
)

if TYPE_CHECKING:
    from swellsmooth_hil.sizing.study import Sizing, Study

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "size",
        size,
        "Find the smallest bank that meets a target",
        "swellsmooth size sea.csv --gain 1,1.5 --target-std 150kW --report size.html",
    )
    add = parser.add_argument
    add("series", metavar="SERIES", nargs="*", help="records (default: a generated sea)")
    options.add_inputs_option(parser)
    add("--preview", metavar="COLUMN", help="size for policies that read this column, as `solve`'s")
    options.add_plant_option(parser)
    options.add_report_option(parser)

    _add_sweep_options(parser)
    _add_target_options(parser)
    add = parser.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--jobs", type=_count, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="tcp://HOST:PORT", help="a Dask cluster's scheduler")
    options.add_grid_options(parser)
    options.add_series_options(parser)


def _add_sweep_options(parser: Parser) -> None:
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--capacity",
        dest="capacities_j",
        type=_each(options.amount("J")),
        default=[],
        metavar="ENERGY,…",
        help="the capacities, such as 500J,2kJ (default: six, from a quarter of the plant's to "
        "twice it)",
    )
    add(
        "--capacity-mj",
        dest="capacities_j",
        type=_each(options.amount("J", 1e6)),
        default=[],
        metavar="MJ,…",
        help="the same, in MJ",
    )
    add(
        "--gain",
        type=_each(positive),
        metavar="X,…",
        help="the sea states, as factors on the waves' height (default: 0.5,1,1.5)",
    )
    add("--price", type=positive, metavar="KEUR", help="the bank's price in k€/MJ (default: 5)")
    add(
        "--objective",
        choices=("variance", "flicker"),
        default="variance",
        help="what each policy is solved for (default: %(default)s)",
    )
    add("--adaptive", action="store_true", help="size for policies that follow the sea state")
    add("--flicker-weight", type=positive, metavar="S2", help="in s², as for `solve`")


def _add_target_options(parser: Parser) -> None:
    add = parser.add_argument_group(
        "the target (default: the deviation of the linear law with the plant's own bank)"
    ).add_argument
    add(
        "--target-std",
        dest="target_std_w",
        type=options.amount("W"),
        metavar="POWER",
        help="the most deviation of P_grid, such as 8W or 150kW",
    )
    add(
        "--target-std-kw",
        dest="target_std_w",
        type=options.amount("W", 1e3),
        metavar="KW",
        help="the same, in kW",
    )
    add("--target-pst", type=positive, metavar="PST", help="the most flicker")
    add(
        "--refine",
        type=int,
        choices=range(11),
        metavar="N",
        help="how often to halve the gap below the smallest bank, up to 10 (default: 3)",
    )


def size(args: argparse.Namespace) -> int:
    """The exit status is 1 if a target was given, and no bank meets it."""
    from swellsmooth.report import sizing_tables, terminal
    from swellsmooth_hil.sizing import workers
    from swellsmooth_hil.sizing.study import Case, size_bank

    def show(case: Case) -> None:
        log.info(f"Ran {sizing_tables.capacity_text(case.e_rated_j)} in the sea × {case.gain:g}.")

    options.check_outputs([args.report], [args.plant, *args.series])
    study = _study(args)
    if args.scheduler is None:
        place = workers.local_workers(args.jobs or host.core_count())
    else:
        place = workers.dask_workers(args.scheduler)
    with place as executor:
        sizing = size_bank(study, executor, show)

    if args.report:
        from swellsmooth.report.sizing_report import write_sizing_report

        write_sizing_report(args.report, sizing)
    if args.json:
        print_json(_json(sizing) | terminal.grid_json(study.grid))
    else:
        for table in sizing_tables.sizing_tables(sizing):
            terminal.print_table(table)
            print()
        print_facts(sizing_tables.sizing_facts(sizing))
    return int(sizing.smallest_j() is None and bool(args.target_std_w or args.target_pst))


def _study(args: argparse.Namespace) -> "Study":
    from swellsmooth.report.terminal import grid_from
    from swellsmooth_hil.sizing.study import Study
    from swellsmooth_offline.sea.fit import fit_model
    from swellsmooth_offline.sea.forecast import default_inputs
    from swellsmooth_offline.sea.generated import generated_sea

    plant = options.plant_from(args)
    if args.preview is not None and not args.series:
        raise InputError("--preview names a column of a record. Give a SERIES.")
    series = options.each_series_from(args, args.series, plant, preview_column=args.preview)
    if not series:
        series = [generated_sea(step_s=plant.step_s)]
        options.note_unsuited(series, plant, reads_speed=True)
    reads_speed = (args.inputs or default_inputs(series)) == "speed"
    given: dict[str, Any] = {
        "gains": args.gain,
        "price_eur_j": args.price and args.price * 1e3 / 1e6,
        "refinements": args.refine,
    }
    return Study(
        model=fit_model(series) if reads_speed else None,
        series=series if reads_speed else [each.power_alone(plant) for each in series],
        plant=plant,
        capacities_j=args.capacities_j,
        target_std_w=args.target_std_w,
        adaptive=args.adaptive,
        preview_column=args.preview,
        target_pst=args.target_pst,
        objective=args.objective,
        flicker_weight=args.flicker_weight,
        grid=grid_from(args),
        **{key: value for key, value in given.items() if value is not None},
    )


def _json(sizing: "Sizing") -> dict[str, Any]:
    return {
        "series": [series.name for series in sizing.study.series],
        "smallest_j": sizing.smallest_j(),
        "target_pst": sizing.study.target_pst,
        "seas": [
            {"gain": gain, "target_std_w": target_w, "smallest_j": sizing.smallest_j(gain)}
            for gain, target_w in sizing.targets_w.items()
        ],
        "cases": [asdict(case) | {"meets_target": sizing.meets(case)} for case in sizing.cases],
    }


def _each(parse: Callable[[str], float]) -> Callable[[str], list[float]]:
    return lambda text: [parse(part) for part in text.split(",")]


def _count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1024):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1,024")
    return int(text)
