"""Gathers the subcommands into one command."""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from swellsmooth_runtime.command import Parser, execute, main_parser

NAMES = (
    "demo",
    "fit",
    "solve",
    "inspect",
    "simulate",
    "size",
    "hil",
    "controller",
    "deploy",
)


def build_parser() -> Parser:
    parser, commands = main_parser(
        "swellsmooth",
        "Smooth the power of a wave energy converter with a supercapacitor bank.",
        "swellsmooth demo",
    )
    for name in NAMES:
        if find_spec(f"swellsmooth.commands.{name}"):
            import_module(f"swellsmooth.commands.{name}").add_to(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return execute(build_parser(), argv)
