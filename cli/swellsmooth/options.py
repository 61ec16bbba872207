"""The flags that commands share, and what they stand for. Nothing heavy loads until it is used."""

import argparse
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from swellsmooth_runtime import InputError, Plant, Policy, load_plant, load_policy
from swellsmooth_runtime.commands.command import Parser, positive
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.formats.amounts import amount_text, parse_amount
from swellsmooth_runtime.formats.files import StrPath, check_writable
from swellsmooth_runtime.formats.plant_file import plant_as_map

if TYPE_CHECKING:
    from swellsmooth_offline.series import Series
    from swellsmooth_offline.series.layout import Preview

LINEAR = "linear"

log = logging.getLogger("swellsmooth")


def add_series_options(parser: Parser) -> None:
    """The flags for a series file's layout. `series_from` and `segments_from` read them."""
    group = parser.add_argument_group("reading a series, where the file leaves it open")
    add = group.add_argument
    add(
        "--column",
        metavar="NAME|N|none",
        help="the speed's or the position's column: its name, its number from 1, or its path in a "
        "binary file; none reads power alone",
    )
    add("--scale", type=_factor, metavar="X", help="multiply that column by X to get SI, as rad/s")
    add(
        "--step",
        dest="step_s",
        type=positive,
        metavar="S",
        help="the time between rows in s, in place of a time column",
    )
    add("--time-column", metavar="NAME|N", help="the time's column")
    add(
        "--power-column",
        metavar="NAME|N|none",
        help="the column of the power, the torque or the force; none leaves it to the PTO law",
    )
    add(
        "--power-scale",
        type=_factor,
        metavar="X",
        help="multiply that column by X to get SI, as W, with production positive",
    )
    add(
        "--rows",
        metavar="NAME=VALUE",
        help="read only the rows with this value in that column, where sources share a table",
    )
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    add("--sheet", metavar="NAME", help="the sheet of an .xlsx workbook")


def add_plant_option(parser: Parser, default: str = "the paper's, of 1.1 MW and 10 MJ") -> None:
    """`--plant`, which `plant_from` and `policy_from` read."""
    parser.add_argument("--plant", metavar="FILE", help=f"a plant TOML file (default: {default})")


def add_inputs_option(parser: Parser) -> None:
    parser.add_argument(
        "--inputs",
        choices=("speed", "power"),
        help="what a policy reads (default: the speed, if it swings both ways; else the power)",
    )


def add_report_option(parser: Parser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="write a page with the figures")


def add_grid_options(parser: Parser) -> None:
    """The grid that flicker is stated for."""
    group = parser.add_argument_group("the grid, for flicker")
    group.add_argument(
        "--short-circuit-ratio",
        type=_ratio,
        default=20.0,
        metavar="X",
        help="its short-circuit power over the plant's rated power (default: %(default)g)",
    )
    group.add_argument(
        "--grid-angle",
        dest="grid_angle_deg",
        type=_angle,
        default=30.0,
        metavar="DEG",
        help="the angle of its impedance in degrees (default: %(default)g)",
    )


def plant_from(args: argparse.Namespace) -> Plant:
    """The plant of `--plant`, or else the paper's."""
    return Plant() if args.plant is None else load_plant(args.plant)


def policy_from(args: argparse.Namespace) -> Policy:
    """The policy that `args.policy` names: a file, or `linear`. Its `plant` is the one to run.

    That is the policy's own, unless `--plant` gives another.
    """
    given = None if getattr(args, "plant", None) is None else load_plant(args.plant)
    if args.policy == LINEAR:
        return linear_policy(given or Plant())
    policy = load_policy(args.policy)
    if given is None:
        return policy
    own, other = plant_as_map(policy.plant), plant_as_map(given)
    if changed := [key for key in own | other if own.get(key) != other.get(key)]:
        log.warning(
            f"{args.policy} was solved for another plant: {args.plant} differs in "
            f"{', '.join(changed)}. Solve with that file to get the best policy for it."
        )
    return replace(policy, plant=given)


def name_plant(args: argparse.Namespace, plant: Plant) -> None:
    """Say, once, which plant the command assumes. Reading a series does this by itself."""
    if getattr(args, "plant", None) is not None:
        origin = f"that of {args.plant}"
    elif getattr(args, "policy", LINEAR) != LINEAR:
        origin = f"the one that {args.policy} was solved for"
    else:
        origin = "the paper's, since no --plant is given"
    if not getattr(args, "plant_is_named", False):
        args.plant_is_named = True
        log.info(
            f"The plant is {origin}: {amount_text(plant.p_max_w, 'W')}, a bank of "
            f"{amount_text(plant.e_rated_j, 'J')}, and a step of {plant.step_s:g} s."
        )


def series_from(
    args: argparse.Namespace, path: StrPath, plant: Plant, policy: Policy | None = None
) -> "Series":
    """The series at `path`, for replay at the plant's step, with the preview of `policy`."""
    return each_series_from(args, [path], plant, policy)[0]


def each_series_from(
    args: argparse.Namespace,
    paths: Sequence[StrPath],
    plant: Plant,
    policy: Policy | None = None,
    preview_column: str | None = None,
) -> "list[Series]":
    """As `series_from`, for files that are read, and judged against the plant, together.

    They must have `preview_column`. A policy can do without its own.
    """
    from swellsmooth_offline.series.layout import Preview

    column = policy.preview_column if policy else preview_column
    preview = Preview(column, needed=policy is None) if column else None
    records = _read(args, paths, plant.step_s, preview, unbroken=True)
    reads_speed = policy.reads_speed if policy else _solves_for_speed(args, records)
    name_plant(args, plant)
    note_unsuited(records, plant, reads_speed=reads_speed)
    return records


def segments_from(
    args: argparse.Namespace,
    paths: Sequence[StrPath],
    plant: Plant,
    preview_column: str | None = None,
) -> "list[Series]":
    """The unbroken stretches of all the files, for fitting at the plant's step."""
    from swellsmooth_offline.series.layout import Preview

    preview = Preview(preview_column) if preview_column else None
    records = _read(args, paths, plant.step_s, preview, unbroken=False)
    name_plant(args, plant)
    note_unsuited(records, plant, reads_speed=_solves_for_speed(args, records))
    return records


def own_segments_from(args: argparse.Namespace, paths: Sequence[StrPath]) -> "list[Series]":
    """As `segments_from`, where there is no plant yet: at about the first file's own step."""
    return _read(args, paths, None, None, unbroken=False)


def note_unsuited(records: "Sequence[Series]", plant: Plant, *, reads_speed: bool) -> None:
    from swellsmooth_offline.series.suitability import unsuited

    if reasons := unsuited(records, plant, reads_speed=reads_speed):
        log.warning(
            f"{names_text(records)} does not suit the plant: {'; and '.join(reasons)}. "
            "`swellsmooth plant` drafts a file for --plant."
        )


def names_text(records: "Sequence[Series]") -> str:
    first, *rest = dict.fromkeys(series.name for series in records)
    return f"{first} (with {len(rest)} more)" if rest else first


def amount(symbol: str, bare: float = 1.0) -> Callable[[str], float]:
    """An argument type: an amount such as 2kJ, in SI. A number with no unit counts in `bare`."""

    def parse(text: str) -> float:
        if not 0 < (value := parse_amount(text, symbol, bare)) < math.inf:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a number above 0, or an amount such as 500{symbol} or 2k{symbol}"
            )
        return value

    return parse


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None]) -> None:
    """Refuse an output that cannot be written, or would replace an input or another output."""
    taken = [Path(path) for path in inputs if path is not None]
    for output in (Path(path) for path in outputs if path is not None):
        try:
            check_writable(output)
            clash = any(_same_file(output, other) for other in taken)
        except OSError as error:
            raise InputError(f"{output}: {error.strerror}. Check the path.") from None
        if clash:
            raise InputError(
                f"{output}: this command also reads or writes that file, and would overwrite it. "
                "Name another output."
            )
        taken.append(output)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists():
        return one.is_file() and other.exists() and one.samefile(other)
    return one.resolve() == other.resolve()


def _read(
    args: argparse.Namespace,
    paths: Sequence[StrPath],
    step_s: float | None,
    preview: "Preview | None",
    *,
    unbroken: bool,
) -> "list[Series]":
    from swellsmooth_offline.series import Layout
    from swellsmooth_offline.series.reader import read_files

    layout = Layout(**{field.name: getattr(args, field.name) for field in fields(Layout)})
    files = read_files(paths, step_s, layout, preview, unbroken=unbroken)
    return [series for stretches in files for series in stretches]


def _solves_for_speed(args: argparse.Namespace, records: "Sequence[Series]") -> bool:
    """Whether the command will fit the speed of these records. Only such commands have --inputs."""
    inputs = getattr(args, "inputs", "power")
    return inputs == "speed" or (inputs is None and all(series.swings for series in records))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _factor(text: str) -> float:
    if not 0 < abs(value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number other than 0")
    return value


def _ratio(text: str) -> float:
    if not 1 <= (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a ratio of 1 or more")
    return value


def _angle(text: str) -> float:
    if not 0 <= (value := _number(text)) <= 90:
        raise argparse.ArgumentTypeError(f"{text!r} is not an angle from 0 to 90 degrees")
    return value
