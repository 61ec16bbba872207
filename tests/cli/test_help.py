"""`--help` and `--version`."""

import argparse
import shlex
from importlib import metadata

import pytest

from swellsmooth.main import build_parser


def parsers(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from parsers(child)


@pytest.mark.parametrize("parser", list(parsers(build_parser())), ids=lambda parser: parser.prog)
def test_each_command_has_an_example_that_parses(parser):
    example = parser.format_help().split("example:\n")[1].strip()
    assert example.startswith(parser.prog)
    assert build_parser().parse_args(shlex.split(example)[1:]).handler
    assert all(action.help for action in parser._actions if action.metavar != "COMMAND")


def test_the_version_is_the_distributions(cli):
    assert cli("--version").stdout == f"swellsmooth {metadata.version('swellsmooth')}\n"


def test_a_wrong_flag_gets_one_message(cli):
    assert "--help" in cli.refusal("solve", "--out")
