"""`replay`: recomputes the commands of a flight recording."""

import argparse
import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from swellsmooth_runtime.commands.command import Commands, add_command, print_json
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.policy_file import load_policy, policy_digest

if TYPE_CHECKING:
    from swellsmooth_runtime.service.replay import Differences, Replay, Skipped

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "replay",
        run,
        "Recompute the commands of a flight recording, and report any difference",
        "swellsmooth replay policy.msgpack flight",
    )
    parser.add_argument("policy", metavar="POLICY", help="policy file")
    parser.add_argument(
        "recordings", metavar="RECORDING", type=Path, nargs="+", help="a file, or a folder of them"
    )
    parser.add_argument(
        "--other-policy",
        metavar="FILE",
        action="append",
        default=[],
        help="the policy of another stretch, as before an update; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    from swellsmooth_runtime.service.recorder import recordings
    from swellsmooth_runtime.service.replay import replay

    policies = [load_policy(path) for path in (args.policy, *args.other_policy)]
    paths = [
        p for given in args.recordings for p in (recordings(given) if given.is_dir() else [given])
    ]
    result = replay({policy_digest(policy): policy for policy in policies}.get, paths)
    if result.skipped and not result.ticks:
        made_by = _named(result.skipped[0])
        log.warning("the recording was made with another policy, %s", made_by)
        result = replay(lambda _: policies[0], paths)
    if not result.ticks:
        raise InputError(f"{args.recordings[0]}: no tick is recorded here. Use `run --record`.")
    if not result.engaged_ticks:
        log.warning("control never engaged in this recording, so no setpoint was compared")
    if args.json:
        print_json(_facts(result))
    else:
        print(*_report(result), sep="\n")
    return 1 if result.differences.count else 0


def _facts(result: "Replay") -> dict[str, object]:
    return {
        "ticks": result.ticks,
        "engaged_ticks": result.engaged_ticks,
        "differences": result.differences.count,
        "largest_difference_w": result.largest_w,
        "first_differences": _listed(result.differences, "computed"),
        "corrected": result.corrected.count,
        "first_corrected": _listed(result.corrected, "the corrected law gives"),
        "skipped": [asdict(stretch) for stretch in result.skipped],
    }


def _report(result: "Replay") -> list[str]:
    lines = _listed(result.corrected, "the corrected law gives")
    if count := result.corrected.count:
        lines.append(
            "The control law has been corrected since this recording was made, and so now decides "
            f"otherwise in {count} of its ticks. They do not count as differences."
        )
    for stretch in result.skipped:
        files = " to ".join(dict.fromkeys((stretch.first_file, stretch.last_file)))
        lines.append(
            f"{files}: skipped {stretch.ticks} ticks of another policy, {_named(stretch)}. "
            "To check them, give it with --other-policy."
        )
    lines += _listed(result.differences, "computed")
    summary = f"{result.ticks} ticks, {result.engaged_ticks} with a setpoint"
    return [*lines, f"{summary}: {result.differences.count} differ."]


def _named(stretch: "Skipped") -> str:
    return stretch.policy_sha256[:12] + f" (then at {stretch.policy})" * bool(stretch.policy)


def _listed(differences: "Differences", verb: str) -> list[str]:
    return [
        f"{path}, line {row.line}: recorded {_told(row.command)}; {verb} {_told(computed)}"
        for path, row, computed in differences.first
    ]


def _told(command: Command) -> str:
    mode, fault = command.mode.name.lower(), command.fault.name.lower()
    bank = f", P_sto {command.p_sto_w:.3f} W" if command.p_sto_w else ""
    return f"{mode}, {command.p_grid_w:.3f} W{bank}, fault {fault}"
