"""`swellsmooth fit`: the model that a policy would be solved for, and how well it suits."""

import argparse
import logging
import textwrap
from typing import TYPE_CHECKING, Any

from swellsmooth import options
from swellsmooth_runtime import Plant
from swellsmooth_runtime.commands.command import Commands, add_command, positive, print_json

if TYPE_CHECKING:
    from swellsmooth.report.tables import Headline, Table
    from swellsmooth_offline.sea.model import SpeedModel
    from swellsmooth_offline.series import Series

    FitResult = tuple[dict[str, Any], Table, Headline]  # The JSON, the table and the headline.

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "fit",
        fit,
        "Fit a model to the speed, or a forecast to the power",
        "swellsmooth fit sea.csv --method cmle --report fit.html",
    )
    add = parser.add_argument
    add("series", metavar="SERIES", nargs="+", help="records, which give one model together")
    options.add_inputs_option(parser)
    add(
        "--method",
        choices=("acf", "cmle"),
        default="acf",
        help="acf follows the autocorrelation, as a policy needs; cmle is conditional maximum "
        "likelihood, with standard errors (default: %(default)s)",
    )
    add("--order", type=int, default=2, metavar="P", help="the p of AR(p) (default: %(default)s)")
    add(
        "--horizon",
        dest="horizon_s",
        type=positive,
        metavar="S",
        help="the longest lag that the acf method follows, in s (default: 15, and less for "
        "a scale model)",
    )
    options.add_plant_option(parser, "the paper's, with a step of 0.1 s")
    options.add_report_option(parser)
    options.add_series_options(parser)


def fit(args: argparse.Namespace) -> None:
    from swellsmooth_offline.sea.forecast import default_inputs

    options.check_outputs([args.report], [args.plant, *args.series])
    plant = options.plant_from(args)
    records = options.segments_from(args, args.series, plant)
    inputs = args.inputs or default_inputs(records)
    facts, table, headline = (_fit_speed if inputs == "speed" else _fit_power)(args, records, plant)
    if args.json:
        counts = {"samples": sum(map(len, records)), "segments": len(records)}
        about = {"inputs": inputs, "step_s": plant.step_s, "suits": headline.good}
        print_json(facts | counts | about)
    else:
        from swellsmooth.report.tables import record_text
        from swellsmooth.report.terminal import print_table

        print(record_text(records))
        print_table(table)
        print("\n".join(textwrap.fill(line, 80) for line in (headline.text, *headline.details)))


def _fit_speed(args: argparse.Namespace, records: "list[Series]", plant: Plant) -> "FitResult":
    from swellsmooth.report.fit_quality import fit_headline
    from swellsmooth.report.tables import model_table
    from swellsmooth_offline.sea.fit import fit_model, other_fit, usual_horizon_s

    horizon_s = args.horizon_s or usual_horizon_s(records)
    model = fit_model(records, method=args.method, order=args.order, horizon_s=horizon_s)
    if args.report:
        from swellsmooth.report.fit_report import write_fit_report

        other = other_fit(records, model, horizon_s)
        models = [model, other] if other else [model]
        write_fit_report(args.report, records, models, plant, horizon_s)
    table = model_table([model], records[0].speed_unit)
    return _json(model), table, fit_headline(records, model, horizon_s)


def _fit_power(args: argparse.Namespace, records: "list[Series]", plant: Plant) -> "FitResult":
    from swellsmooth.report.fit_quality import forecast_headline
    from swellsmooth.report.tables import forecast_table
    from swellsmooth_offline.sea.forecast import fit_forecast
    from swellsmooth_offline.series.period import wave_period_s

    if (args.method, args.order, args.horizon_s) != ("acf", 2, None):
        log.warning("--method, --order and --horizon concern a speed, and do nothing here.")
    facts = fit_forecast(records, plant, "power").facts
    if args.report:
        from swellsmooth.report.fit_report import write_forecast_report

        write_forecast_report(args.report, records, facts, plant)
    period = {"period_s": wave_period_s(records)}
    return facts | period, forecast_table(facts), forecast_headline(facts)


def _json(model: "SpeedModel") -> dict[str, Any]:
    facts = {
        "method": model.method,
        "phi": model.phi,
        "phi_se": model.phi_se,
        "sigma": model.sigma,
        "std_rad_s": model.std_rad_s,
        "period_s": model.period_s,
    }
    if len(model.phi) > 2:
        return facts | {"state_space": None}
    transition, noise = model.state_space()
    return facts | {"state_space": {"transition": transition.tolist(), "noise": noise.tolist()}}
