"""A report: one HTML file that needs no other. Whatever it is given is text, and never markup."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from swellsmooth.report.figures import Chart, Timeline
from swellsmooth.report.frame import document, tag
from swellsmooth.report.packing import pack_timelines
from swellsmooth.report.tables import Headline, Table
from swellsmooth_runtime.formats.files import StrPath, write_atomically

MAX_BYTES = 9_800_000  # Under 10 MB, which mail still carries.
HOW_TO_ZOOM = "Drag to zoom, and double-click to see it all. A click in the legend hides a line."


@dataclass(frozen=True)
class Picture:
    """A figure under its title, with a caption that says how to read it."""

    figure: Timeline | Chart
    title: str
    caption: str = ""
    folded: bool = False  # Only its title shows, until that is clicked.


Part = Table | Picture


def write_page(
    path: StrPath, title: str, headline: Headline, facts: Mapping[str, str], parts: Sequence[Part]
) -> None:
    """Write the verdict, a list of facts, and then each part in turn."""

    def page(packed: list[dict[str, Any]], bucket: int) -> bytes:
        figures = iter(packed)
        pairs = "\n".join(tag("dt", label) + tag("dd", value) for label, value in facts.items())
        sections = (
            _table(part) if isinstance(part, Table) else _picture(part, figures, bucket)
            for part in parts
        )
        body = "\n".join([_headline(headline), f"<dl>{pairs}</dl>", *sections])
        return document(title, body, "report.js")

    pictured = (part.figure for part in parts if isinstance(part, Picture))
    timelines = [figure for figure in pictured if isinstance(figure, Timeline)]
    budget_bytes = MAX_BYTES - len(page([{}] * len(timelines), 2))
    write_atomically(path, page(*pack_timelines(timelines, budget_bytes)))


def _headline(headline: Headline) -> str:
    kind = {True: " good", False: " bad", None: ""}[headline.good]
    details = "".join(tag("p", detail) for detail in headline.details)
    return f'<div class="headline{kind}">{tag("strong", headline.text)}{details}</div>'


def _table(table: Table) -> str:
    header = "".join(tag("th", heading) for heading in table.header)
    rows = "".join(
        f"<tr{' class=failed' * failed}>{tag('th', name)}"
        f"{''.join(tag('td', cell) for cell in cells)}</tr>\n"
        for (name, *cells), failed in table.ranked()
    )
    notes = [tag("p", failure, "failed") for failure in table.failures]
    notes += [tag("p", note) for note in table.notes]
    return (
        f"<section>{tag('h2', table.title) if table.title else ''}\n"
        f"<div class=scroll><table><thead><tr>{header}</tr></thead>\n"
        f"<tbody>{rows}</tbody></table></div>{''.join(notes)}</section>"
    )


def _picture(picture: Picture, packed: Iterator[dict[str, Any]], bucket: int) -> str:
    figure, caption = picture.figure, picture.caption
    if isinstance(figure, Chart):
        content = {"data": figure.data, "layout": figure.layout}
    else:
        content, caption = next(packed), f"{caption} {HOW_TO_ZOOM}"
        if bucket > 1:
            caption += (
                f" To keep this file small, each {bucket * figure.step_s:g} s is drawn as its "
                "least and its greatest value."
            )
    # With no "<" in it, nothing in the data can end its element.
    data = json.dumps(_plain(content), allow_nan=False).replace("<", "\\u003c")
    outer, heading = ("details", "summary") if picture.folded else ("section", "h2")
    return (
        f"<{outer}>{tag(heading, picture.title)}\n<figure>"
        f'<div class=plot role=img aria-label="{escape(picture.title)}"></div>'
        f'<script type="application/json">{data}</script>'
        f"<figcaption>{tag('p', caption.strip())}</figcaption></figure></{outer}>"
    )


def _plain(value: Any) -> Any:
    """Lists for arrays, whose numbers get six digits, and null for what is not finite."""
    if isinstance(value, np.ndarray):
        if value.ndim == 1 and value.dtype.kind == "f":
            return [_plain(float(f"{number:.6g}")) for number in value]
        return list(map(_plain, value)) if value.ndim > 1 else value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
