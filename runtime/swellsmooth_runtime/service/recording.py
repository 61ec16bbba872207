"""The flight recording's format: CSV that reads as a series, and holds enough to replay it.

A comment line gives the controller's state before the next row. One starts each file, and one
follows each break in the chain of states: lost rows or a stall.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple, TextIO, get_args, get_type_hints

from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring
from swellsmooth_runtime.core.step import Command, State
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.plant_file import plant_as_map
from swellsmooth_runtime.service import first_release, second_release
from swellsmooth_runtime.service.status import Tick
from swellsmooth_runtime.service.typed_json import from_json, to_json
from swellsmooth_runtime.version import __version__

MAGIC = "# swellsmooth-recording "
VERSION = 3
STATE = "# state "
MAX_LINE = 1 << 20

# The columns of version 1 keep their places. Any other member of Sample or Command follows them.
FIRST_COLUMNS = (
    *("time_s", "speed_rad_s", "accel_rad_s2", "e_sto_j", "p_prod_w", "counter", "ready"),
    *("tripped", "link_ok", "mode", "fault", "p_grid_w", "latency_s"),
)
SAMPLE_COLUMNS = Sample._fields
COMMAND_COLUMNS = tuple(x if x in FIRST_COLUMNS else f"command_{x}" for x in Command._fields)
COLUMNS = tuple(dict.fromkeys(FIRST_COLUMNS + SAMPLE_COLUMNS + COMMAND_COLUMNS))

_UNORDERED = ("time_s", "latency_s", *SAMPLE_COLUMNS, *COMMAND_COLUMNS)
_ORDER = [_UNORDERED.index(column) for column in COLUMNS]


class Run(NamedTuple):
    """What holds for every file of one run of the controller."""

    policy_path: str
    site: str
    wiring: Wiring


class Checkpoint(NamedTuple):
    """The state before the next row. In a file of version 1 it is the first release's."""

    policy_name: str  # Version 1 does not give it.
    policy_sha256: str
    wiring: Wiring
    state: State | first_release.State
    version: int


class Row(NamedTuple):
    line: int
    time_s: float
    sample: Sample
    command: Command
    latency_s: float


def format_start(run: Run, tick: Tick, written_utc: str) -> str:
    about = {
        "version": VERSION,
        "written_utc": written_utc,
        "swellsmooth": __version__,
        "policy": run.policy_path,
        "policy_sha256": tick.policy_sha256,
        "plant": plant_as_map(tick.policy.plant),
        "site": run.site,
        "dry_run": run.wiring.dry_run,
        "wiring": to_json(run.wiring),
    }
    return f"{MAGIC}{json.dumps(about)}\n{format_state(tick)}{','.join(COLUMNS)}\n"


def format_state(tick: Tick) -> str:
    facts = {"policy_sha256": tick.policy_sha256, "state": to_json(tick.before)}
    return f"{STATE}{json.dumps(facts, separators=(',', ':'))}\n"


def format_row(tick: Tick) -> str:
    cells = [f"{tick.time_s:.12g}", f"{tick.latency_s:.6f}"]
    cells += map(_cell, (*tick.sample, *tick.command))
    return ",".join([cells[index] for index in _ORDER]) + "\n"


def _cell(value: Any) -> str:
    """A number keeps every digit, so that a replay is exact."""
    if isinstance(value, float):
        return repr(value)
    if value is None:
        return ""
    return value.name.lower() if isinstance(value, Enum) else f"{value:d}"


def read_recording(path: Path) -> Iterator[Checkpoint | Row]:
    """A last line that a power cut has torn is passed over. A checkpoint comes before any row."""
    number = 1
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if (about := _read_start(file, path)) is None:
                return
            columns: list[str] = []
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 2):
                if not line.endswith("\n") and not file.read(1):
                    break
                if line.startswith(STATE):
                    yield _parse_state(about, json.loads(line.removeprefix(STATE)))
                elif number == 2:
                    raise ValueError
                elif line.startswith(f"{COLUMNS[0]},"):
                    columns = line.strip().split(",")
                elif line.strip() and not line.startswith("#"):
                    cells = dict(zip(columns, line.strip().split(","), strict=True))
                    yield _parse_row(number, cells)
    except OSError as error:
        raise InputError(f"{path}: cannot read the recording: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise damaged(path, number) from None


def damaged(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the recording is damaged here. Replay a copy that ends above."
    )


def _read_start(file: TextIO, path: Path) -> Mapping[str, Any] | None:
    """None for a file that a full disk or a power cut has left without one whole line."""
    line = file.readline(MAX_LINE)
    if not line.endswith("\n") and MAGIC.startswith(line.rstrip("\0")[: len(MAGIC)]):
        return None
    if not line.startswith(MAGIC):
        raise InputError(f"{path}: this is not a recording. Make one with `run --record FOLDER`.")
    about: dict[str, Any] = json.loads(line.removeprefix(MAGIC))
    if (version := about["version"]) not in range(1, VERSION + 1):
        raise InputError(f"{path}: recording version {version} is unknown. Upgrade swellsmooth.")
    return about


def _parse_state(about: Mapping[str, Any], facts: dict[str, Any]) -> Checkpoint:
    sha256 = str(facts["policy_sha256"])
    if about["version"] == 1:
        return Checkpoint("", sha256, DIRECT, first_release.parse_state(facts), 1)
    version, wiring = about["version"], from_json(Wiring, about["wiring"])
    if version == 2:
        state = second_release.migrate_state(facts["state"], wiring.bank_power)
    else:
        state = from_json(State, facts["state"])
    return Checkpoint(str(about["policy"]), sha256, wiring, state, version)


def _parser(hint: Any) -> Callable[[str], Any]:
    if options := get_args(hint):  # It may be None, which is an empty cell.
        parse = _parser(options[0])
        return lambda cell: parse(cell) if cell else None
    if issubclass(hint, Enum):
        return lambda cell: hint[cell.upper()]
    return {"0": False, "1": True}.__getitem__ if hint is bool else hint


def _parsers(kind: type, columns: tuple[str, ...]) -> list[tuple[str, str, Callable[[str], Any]]]:
    members = zip(get_type_hints(kind).items(), columns, strict=True)
    return [(member, column, _parser(hint)) for (member, hint), column in members]


_PARSERS = _parsers(Sample, SAMPLE_COLUMNS), _parsers(Command, COMMAND_COLUMNS)


def _parse_row(number: int, cells: Mapping[str, str]) -> Row:
    """A member that is younger than the file takes its default."""
    sample, command = (
        {member: parse(cells[column]) for member, column, parse in parsers if column in cells}
        for parsers in _PARSERS
    )
    time_s, latency_s = float(cells["time_s"]), float(cells["latency_s"])
    return Row(number, time_s, Sample(**sample), Command(**command), latency_s)
