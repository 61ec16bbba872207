"""C text for people: literals, comments, and lines of at most 100 columns."""

import math
import re
import struct
import textwrap
from collections.abc import Iterable, Mapping

WIDTH = 100
INDENT = "    "
LARGEST = 3e38
# Where a long line may break, from the best place to the worst.
BREAKS = (r"(?<=,) ", r" (?=[?:] )", r"(?<=\|\|) ", r"(?<=&&) ", r"(?<=[=<>]) ", r"(?<=[-+]) ", " ")


def c_float(value: float) -> str:
    """The fewest digits that name the nearest single-precision number."""
    if math.isnan(value):
        return "SWS_NAN"
    bits = struct.pack("f", min(max(value, -LARGEST), LARGEST))
    rounded = (float(f"{struct.unpack('f', bits)[0]:.{digits}g}") for digits in range(1, 10))
    return f"{next(x for x in rounded if struct.pack('f', x) == bits)!r}f"


def initialiser(members: Mapping[str, str]) -> str:
    lines = "".join(f".{name} = {value},\n" for name, value in members.items())
    return f"{{\n{textwrap.indent(lines, INDENT)}}}"


def comment(lines: Iterable[str], depth: int = 0) -> list[str]:
    """A block comment. A line that is indented, such as an equation, keeps its form."""
    margin, text = INDENT * depth, "\n".join(lines).replace("*/", "* /").strip()
    rows: list[str] = []
    for paragraph in filter(None, text.split("\n\n")):
        kept = paragraph.startswith(" ")
        filled = (
            paragraph.split("\n") if kept else textwrap.wrap(paragraph, WIDTH - len(margin) - 6)
        )
        rows += [""] * bool(rows) + filled
    rows = [f"{margin}{' *' if n else '/*'} {row}".rstrip() for n, row in enumerate(rows)]
    return [*rows[:-1], f"{rows[-1]} */"] if rows else []


def code(text: str, depth: int = 0, remark: str = "") -> list[str]:
    """A statement, with its remark beside it if there is room, and else above."""
    margin = INDENT * depth
    if remark and len(beside := f"{margin}{text} /* {remark} */") <= WIDTH:
        return [beside]
    rows, rest = comment([remark], depth), margin + text
    while len(rest) > WIDTH and (cut := _best_break(rest)):
        rows.append(rest[:cut])
        rest = margin + 2 * INDENT + rest[cut + 1 :]
    return [*rows, rest]


def _best_break(line: str) -> int | None:
    """The last space that fits, of those within the fewest brackets and of the best kind."""
    start = len(line) - len(line.lstrip()) + WIDTH // 4
    choices = [
        (line[:at].count(")") - line[:at].count("("), -rank, at)
        for rank, pattern in enumerate(BREAKS)
        for found in re.finditer(pattern, line)
        if start < (at := found.start()) <= WIDTH
    ]
    return max(choices)[2] if choices else None
