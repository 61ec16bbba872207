"""Draws the tables of modes and faults in faults.md from the code's own. `make docs` runs it."""

import re
from pathlib import Path

from swellsmooth_runtime.core.safety.faults import FAULTS, Backoff
from swellsmooth_runtime.core.safety.modes import TRANSITIONS, Event

PAGE = Path(__file__).with_name("faults.md")
BACKOFFS = {
    Backoff.QUICK: "",
    Backoff.SLOW: "Slow",
    Backoff.SLOW_ON_INVERTER: "Slow on an inverter",
}


def word(member):
    return member.name.replace("_", " ").capitalize()


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def modes():
    rows = ([word(each) for each in (mode, *row)] for mode, row in TRANSITIONS.items())
    return table(["From", *map(word, Event)], rows)


def faults():
    rows = []
    for fault, rule in FAULTS.items():
        times = [f"sets in {rule.set_s:g} s"] * bool(rule.set_s)
        times += [f"clears in {rule.clear_ticks} passes"] * (rule.clear_ticks > 1)
        event = word(rule.event) if rule.event else "None"
        fails = rule.fails.replace("%", " %")
        cells = [
            rule.signal,
            f"`{fault.name.lower()}`",
            fails,
            event,
            ", ".join(times).capitalize(),
        ]
        rows += [[*cells, BACKOFFS[rule.backoff]]] * bool(fault)
    return table(
        ["Signal", "Fault", "Its check fails when", "Event", "Debouncing", "Back-off"], rows
    )


def redrawn(text):
    for drawn in (modes(), faults()):
        first_cell = re.escape(drawn[: drawn.index(" |") + 2])
        text, count = re.subn(rf"(?m)^{first_cell}.*\n(\|.*\n)*", lambda _, new=drawn: new, text)
        assert count == 1, f"{PAGE.name} must have one table that begins {drawn[:20]}"
    return text


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
