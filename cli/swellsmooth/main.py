"""Gathers the subcommands into one command."""

from collections.abc import Sequence

from swellsmooth.commands import (
    demo,
    deploy,
    fit,
    hil,
    inspect,
    plant,
    simulate,
    size,
    solve,
    watch,
)
from swellsmooth_runtime.commands import probe, replay, run
from swellsmooth_runtime.commands.command import Parser, execute, main_parser


def build_parser() -> Parser:
    parser, commands = main_parser(
        "swellsmooth",
        "Smooth the power of a wave energy converter with a supercapacitor bank.",
        "swellsmooth demo",
    )
    offline_commands = demo, plant, fit, solve, inspect, simulate, size
    for module in (*offline_commands, hil, probe, run, replay, watch, deploy):
        module.add_to(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return execute(build_parser(), argv)
