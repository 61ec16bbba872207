"""Chooses the columns of motion, production and preview, and logs likely ones left unused."""

import logging
from collections.abc import Callable
from dataclasses import replace

from swellsmooth_offline.series.columns.heading import Column, Heading
from swellsmooth_offline.series.columns.names import (
    ANGLE,
    FORCE,
    POWER,
    PREVIEW,
    SPEED,
    TIME,
    TORQUE,
    TRAVEL,
    VELOCITY,
    Quantity,
    is_own,
)
from swellsmooth_offline.series.layout import Layout, Preview
from swellsmooth_runtime import InputError

NO_COLUMN = "none"
LINEAR = (VELOCITY, TRAVEL, FORCE)

Test = Callable[[str], bool]

log = logging.getLogger("swellsmooth")


def choose_signals(heading: Heading, layout: Layout, preview: Preview | None) -> list[Column]:
    """The motion, the production or the effort that gives it, and the preview: those there are."""
    motion = _motion(heading, layout)
    output = _output(heading, layout, motion)
    if motion is None and output is None:
        raise InputError(
            f"{heading.place}: no column is named as the speed or the power: {heading.listing()}. "
            "Give --column for a speed or a position, or --power-column for a power, with its "
            f"{'path' if heading.paths else 'name, or its number from 1'}."
        )
    if motion and output and output.quantity is FORCE and not motion.stated:
        motion = replace(motion, quantity=VELOCITY if motion.quantity is SPEED else TRAVEL)
    if motion and output:
        heading.check_apart(motion, output)
    for column, flag in (motion, "--scale"), (output, "--power-scale"):
        if column and not column.stated:
            log.info(
                f"{heading.place}: {heading.describe(column.index)} is taken as the "
                f"{column.quantity.what} in {column.quantity.symbol}. If it is not, give {flag}."
            )
    _note_unused(heading, layout, motion, output)
    chosen = motion, output, _preview(heading, preview) if preview else None
    return [column for column in chosen if column]


def _motion(heading: Heading, layout: Layout) -> Column | None:
    if _is_none(layout.column):
        return None
    if layout.column is not None:
        index: int | None = heading.given(layout.column, "speed", "--column")
    else:
        index = _find_motion(heading, layout)
    if index is None:
        return None
    label = heading.labels[index]
    quantity = _kind_of_motion(label)
    if quantity is VELOCITY and layout.scale is not None:
        quantity = SPEED  # As through a rack and pinion.
    remedy = "Give --scale, the factor that turns it into SI"
    if layout.scale is None and quantity is SPEED and not SPEED.measures(label):
        for other in POWER, TORQUE, FORCE:
            if other.is_mentioned(label) or other.is_named(label):
                raise InputError(
                    f"{heading.place}: {heading.describe(index)} is a {other.what}, and --column "
                    "is for a speed. Give it to --power-column; or give --scale, if it stands "
                    "for one."
                )
    return heading.column(quantity, index, layout.scale, remedy)


def _find_motion(heading: Heading, layout: Layout) -> int | None:
    """A speed by its name, or else a position. A file's only column is a speed, too."""
    named = layout.power_column is not None and not _is_none(layout.power_column)
    powers = heading.called(str(layout.power_column)) if named else heading.where(POWER.is_likely)
    has_power = named or bool(powers)
    clean, known, any_unit = SPEED.name_tests()
    tests = [clean, known, _has_name_and_unit(VELOCITY), any_unit]
    tests += [SPEED.is_mentioned, VELOCITY.is_mentioned]
    # A position may be another part's, such as the hull's roll, so it is the last resort.
    if not has_power and not heading.where(lambda label: SPEED.is_likely(label) and is_own(label)):
        tests.append(lambda label: ANGLE.is_named(label) or TRAVEL.is_named(label))
        tests.append(lambda label: ANGLE.is_mentioned(label) or TRAVEL.is_mentioned(label))
    if matches := _first(heading, tests, *powers[:1]):
        given = named and powers and _kind_of_output(heading.labels[powers[0]]) is POWER
        if len(matches := heading.varying(matches)) > 1 and given:
            return None  # The speed is ambiguous, and the named power suffices.
        index = heading.only(matches, "speed", "--column" + ", or give it none" * has_power)
        if not any(test(heading.labels[index]) for test in tests[:4]):
            log.info(f"{heading.place}: the speed comes from {heading.describe(index)}.")
        return index
    alone = len(heading.labels) == 1 and not TIME.is_named(heading.labels[0])
    return 0 if alone and not has_power else None


def _kind_of_motion(label: str) -> Quantity:
    for quantity in SPEED, VELOCITY:
        if quantity.measures(label):
            return quantity
    if SPEED.is_hinted(label):
        return SPEED
    for test in Quantity.measures, Quantity.is_named, Quantity.is_likely:
        for quantity in ANGLE, TRAVEL:
            if test(quantity, label):
                return quantity
    return SPEED


def _output(heading: Heading, layout: Layout, motion: Column | None) -> Column | None:
    """A power; or else a torque or a force, to multiply the speed by."""
    if _is_none(layout.power_column):
        return None
    efforts = [] if motion is None else [FORCE if motion.quantity in LINEAR else TORQUE]
    if motion and not motion.stated:
        efforts = [TORQUE, FORCE]
    if layout.power_column is not None:
        index: int | None = heading.given(layout.power_column, "production", "--power-column")
    else:
        index = _find_output(heading, motion, efforts)
    if index is None:
        return None
    quantity = _kind_of_output(heading.labels[index])
    if quantity not in (POWER, *efforts):
        raise InputError(
            f"{heading.place}: {heading.describe(index)} is a {quantity.what}, which gives a power "
            f"only with a speed in {'m/s' if quantity is FORCE else 'rad/s'}. Name that with "
            "--column."
        )
    remedy = "Give --power-scale, the factor that turns it into SI, or --power-column none"
    return heading.column(quantity, index, layout.power_scale, remedy)


def _kind_of_output(label: str) -> Quantity:
    tests = Quantity.measures, Quantity.is_named, Quantity.is_hinted
    return next((q for test in tests for q in (POWER, TORQUE, FORCE) if test(q, label)), POWER)


def _find_output(heading: Heading, motion: Column | None, efforts: list[Quantity]) -> int | None:
    beside = [motion.index] if motion else []
    by_name = [test for quantity in (POWER, *efforts) for test in quantity.name_tests()]
    if matches := _first(heading, by_name, *beside):
        return heading.only(matches, "production", "--power-column")
    looser: list[Test] = [quantity.is_mentioned for quantity in (POWER, *efforts)]
    matches = _first(heading, looser if motion else [*looser, POWER.is_likely], *beside)
    matches = heading.varying(matches)
    if not matches or (motion and len(matches) > 1):
        return None
    index = heading.only(matches, "production", "--power-column")
    log.info(f"{heading.place}: the production comes from {heading.describe(index)}.")
    return index


def _preview(heading: Heading, preview: Preview) -> Column | None:
    """A flight recording has the signal under the product's own name for it."""
    names = [preview.column] if preview.needed else [PREVIEW.clean, preview.column]
    wanted = next((name for name in names if heading.called(name)), None)
    if wanted is None and not preview.needed:
        log.warning(
            f"{heading.place}: the policy's preview, {preview.column!r}, is not here: "
            f"{heading.listing()}. The policy runs without it."
        )
        return None
    return Column(PREVIEW, heading.given(wanted or preview.column, "preview", "--preview"), 1.0)


def _note_unused(
    heading: Heading, layout: Layout, motion: Column | None, output: Column | None
) -> None:
    taken = [column.index for column in (motion, output) if column]

    def unused(*quantities: Quantity) -> list[int]:
        likely = heading.where(lambda label: any(q.is_likely(label) for q in quantities))
        return [index for index in heading.varying(likely) if index not in taken]

    motions = unused(SPEED, VELOCITY) or unused(ANGLE, TRAVEL)
    if motion is None and layout.column is None and motions:
        log.info(
            f"{heading.place}: this is read as power alone. If {heading.describe(*motions)} is "
            "the PTO's motion, give --column."
        )
    if layout.power_column is not None:
        return
    if output is None and (others := unused(POWER) or unused(TORQUE, FORCE)):
        log.warning(
            f"{heading.place}: production is worked out from the plant's PTO law, but "
            f"{heading.describe(*others)} may give it. Name one with --power-column, or give none."
        )
    elif output and heading.labels[output.index] != POWER.clean and (others := unused(POWER)):
        log.warning(
            f"{heading.place}: production comes from {heading.describe(output.index)}, and not "
            f"from {heading.describe(*others)}. Choose with --power-column."
        )


def _has_name_and_unit(quantity: Quantity) -> Test:
    return lambda label: quantity.is_named(label) and quantity.measures(label)


def _first(heading: Heading, tests: list[Test], beside: int | None = None) -> list[int]:
    """The columns that pass the first test that any passes."""
    found = ([index for index in heading.where(test) if index != beside] for test in tests)
    return heading.nearest(next(filter(None, found), []), beside)


def _is_none(wanted: str | int | None) -> bool:
    return str(wanted).casefold() == NO_COLUMN and wanted is not None
