"""`swellsmooth plant`: drafts a commented plant file from a record."""

import argparse
import logging
import textwrap
from typing import TYPE_CHECKING

from swellsmooth import options
from swellsmooth_runtime.commands.command import (
    Commands,
    add_command,
    positive,
    print_json,
)
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.formats.files import atomic_writer
from swellsmooth_runtime.formats.plant_file import LINEAR_KEYS, read_plant
from swellsmooth_runtime.formats.toml_file import parse_toml

if TYPE_CHECKING:
    from swellsmooth_offline.series import Series
    from swellsmooth_offline.series.draft import Draft, Law

GOOD_FIT = 0.8  # The share of production's variance that a law must explain.
GUESSES = {
    "rating": "the damping is the one that reaches --rating at the record's top speed",
    "paper": "the rating and the PTO law are the paper's, which its speeds would suit",
}

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "plant",
        plant,
        "Draft a plant file from a record",
        "swellsmooth plant sea.csv -o plant.toml",
    )
    add = parser.add_argument
    add("series", metavar="SERIES", nargs="+", help="records of one machine: power, speed or both")
    add("-o", "--output", metavar="FILE.toml", help="the file to write (default: only print it)")
    add(
        "--rating",
        type=options.amount("W"),
        metavar="POWER",
        help="the rated power, such as 100W or 30kW (default: the record's peak, rounded up)",
    )
    add(
        "--damping",
        type=positive,
        metavar="X",
        help="the PTO's damping in N·m·s/rad, or N·s/m (default: fitted to the record)",
    )
    options.add_series_options(parser)


def plant(args: argparse.Namespace) -> None:
    from swellsmooth_offline.series.draft import draft_plant

    options.check_outputs([args.output], args.series)
    records = options.own_segments_from(args, args.series)
    draft = draft_plant(records, rating_w=args.rating, damping=args.damping)
    text = _toml(draft, records, rated=args.rating is not None)
    keys = parse_toml(text.encode(), f"the draft for {records[0].name}", "plant file")
    options.note_unsuited(records, read_plant(keys), reads_speed=False)
    if warning := draft.law and _law_warning(draft.law):
        log.warning(f"{records[0].name}: {warning}")
    if args.output:
        with atomic_writer(args.output) as file:
            file.write(text.encode())
        log.info(f"Wrote {args.output}. Correct it where you know better, and give it to --plant.")
    if args.json:
        print_json(keys.values)
    else:
        print(text, end="")


def _toml(draft: "Draft", records: "list[Series]", *, rated: bool) -> str:
    from swellsmooth_offline.series.draft import BANK_WAVES

    plant = draft.plant
    hours, seconds = divmod(round(sum(len(series) * series.step_s for series in records)), 3600)
    length = f"{hours} h {seconds // 60} min" if hours else f"{seconds} s"
    peak, mean = amount_text(draft.peak_w, "W"), amount_text(draft.mean_w, "W")
    paragraphs = [
        _keys(f"Drafted from {options.names_text(records)}: {length} of record."),
        _keys(
            f"The control period. The waves last about {draft.period_s:.2g} s, which is "
            f"{draft.period_s / plant.step_s:.0f} steps.",
            step_s=plant.step_s,
        ),
        _keys(
            "The rating of the machine and its grid connection, and that of the bank's converter. "
            f"Production peaks at {peak}, and has a mean of {mean}."
            + " A rougher sea may give more: write the nameplate's figures here."
            * (not rated),
            p_max_w=plant.p_max_w,
            p_sto_max_w=plant.p_sto_max_w,
        ),
        _keys(
            f"A lossless bank to start from: {amount_text(plant.e_rated_j, 'J')} holds about "
            f"{BANK_WAVES:g} waves at rated power, or {plant.e_rated_j / draft.mean_w:.0f} s of "
            "the mean. `swellsmooth size` finds the smallest that meets a target.",
            e_rated_j=plant.e_rated_j,
        ),
        _law(draft, records),
    ]
    return "\n".join(paragraphs)


def _law(draft: "Draft", records: "list[Series]") -> str:
    law, plant = draft.law, draft.plant
    if law is None:
        moving = any(series.has_speed for series in records)
        lack = "its speed does not swing with its power" if moving else "the record has no speed"
        return _keys(f"There is no PTO law, since {lack}. Policies will read the power alone.")
    linear = records[0].speed_unit == "m/s"
    effort = "force" if linear else "torque"
    words = [f"The PTO law: {effort} = damping × speed, up to a limit, and then up to p_max_w."]
    if law.explained is not None:
        words.append(f"It explains {max(law.explained, 0):.1%} of the variance of production.")
    if not law.limited:
        words.append(f"No limit on the {effort} shows, so this one is never reached.")
    if warning := _law_warning(law):
        words.append(warning[0].upper() + warning[1:])
    keys = {LINEAR_KEYS[key] if linear else key: getattr(plant, key) for key in LINEAR_KEYS}
    return _keys(" ".join(words), **keys)


def _law_warning(law: "Law") -> str | None:
    if law.source in GUESSES:
        return (
            f"the record has no power, so this is a guess: {GUESSES[law.source]}. Give --damping, "
            "or correct the file."
        )
    if law.explained is not None and law.explained < GOOD_FIT:
        return "a damper's law fits this machine poorly, so solve with --inputs power."
    return None


def _keys(comment: str, **values: float) -> str:
    printable = "".join(letter if letter.isprintable() else "?" for letter in comment)
    lines = [f"# {line}" for line in textwrap.wrap(printable, 78)]
    lines += [f"{key} = {_number(value)}" for key, value in values.items()]
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    """In thousands or millions, as an engineer reads it."""
    exponent = next((power for power in (9, 6, 3) if value >= 10**power), 0)
    return f"{value / 10**exponent:.6g}" + f"e{exponent}" * bool(exponent)
