"""What every subcommand shares: its declaration, its output and its exit status."""

import argparse
import json
import logging
import math
import os
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn, TypeAlias

from swellsmooth_runtime import host
from swellsmooth_runtime.errors import InputError, RunError
from swellsmooth_runtime.version import __version__

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"
Handler = Callable[[argparse.Namespace], int | None]

PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class Parser(argparse.ArgumentParser):
    """Takes flags only in full, so that a new flag can never break a script."""

    def __init__(self, **options: Any) -> None:
        # To find the width, argparse would load shutil and its compressors into every controller.
        width = (os.get_terminal_size(1).columns if os.isatty(1) else 0) or 80
        layout = partial(argparse.RawDescriptionHelpFormatter, width=width - 2)
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main_parser(prog: str, description: str, example: str) -> tuple[Parser, Commands]:
    parser = Parser(prog=prog, description=description, epilog=f"example:\n  {example}")
    parser.add_argument("--version", action="version", version=f"swellsmooth {__version__}")
    return parser, parser.add_subparsers(title="commands", metavar="COMMAND", required=True)


def add_command(
    commands: Commands, name: str, handler: Handler, summary: str, example: str
) -> Parser:
    """Declare a subcommand, with `--json`. Its handler returns the exit status; None is 0."""
    parser = commands.add_parser(
        name, help=summary, description=f"{summary}.", epilog=f"example:\n  {example}"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")
    parser.set_defaults(handler=handler)
    return parser


def positive(text: str) -> float:
    """An argument type: a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def print_json(facts: Mapping[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    lenient = json.dumps(facts)
    print(json.dumps(json.loads(lenient, parse_constant=lambda _: None), indent=2), flush=True)


def print_facts(facts: Mapping[str, str]) -> None:
    """Print labels and their values in two columns."""
    width = max(map(len, facts))
    print("\n".join(f"{label:<{width}}  {value}" for label, value in facts.items()))


def execute(parser: Parser, argv: Sequence[str] | None) -> int:
    """Run the chosen subcommand. Exit status: 0 done, 1 a check or run failed, 2 bad input."""
    _prepare_output()
    try:
        args = parser.parse_args(argv)
        status: int = args.handler(args) or 0
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(_with_priority(f"swellsmooth: error: {error}", logging.ERROR), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader has left, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception:
        if not _in_journal():
            raise
        print(_with_priority(traceback.format_exc(), logging.CRITICAL), file=sys.stderr)
        return 1
    return status


def _in_journal() -> bool:
    """Whether standard error is systemd's journal. The variable alone may be inherited."""
    if not (stream := os.environ.get("JOURNAL_STREAM")):
        return False
    stderr = os.fstat(2)
    return stream == f"{stderr.st_dev}:{stderr.st_ino}"


def _with_priority(text: str, level: int) -> str:
    """In the journal, each line starts with its priority."""
    if not _in_journal():
        return text
    priority = next((rank for least, rank in PRIORITIES.items() if level >= least), 7)
    return "\n".join(f"<{priority}>{line}" for line in text.splitlines())


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = "warning: " if record.levelno >= logging.WARNING else ""
        return _with_priority(label + record.getMessage(), record.levelno)


def _prepare_output() -> None:
    """Send the product's log to standard error, and survive a terminal with no Ω."""
    host.prepare_console()
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("swellsmooth")
    log.handlers = [handler]
    log.setLevel(logging.INFO)
