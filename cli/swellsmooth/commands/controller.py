"""The runtime's own subcommands."""

from swellsmooth_runtime.command import Commands
from swellsmooth_runtime.commands import probe, replay, run


def add_to(commands: Commands) -> None:
    for command in (probe, run, replay):
        command.add_to(commands)
