"""`run`: the controller."""

import argparse
from pathlib import Path

from swellsmooth_runtime.commands.command import Commands, add_command, positive, print_json
from swellsmooth_runtime.commands.link_options import add_connection, connected_site
from swellsmooth_runtime.errors import InputError, RunError

LOCKSTEP_TIMEOUT_S = 10.0  # In lockstep the plant waits, so a slow reply is not late.
LEAST_RECORD_MB = 0.1


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "run",
        run,
        "Control a converter. SIGHUP reloads the policy; SIGTERM releases the converter",
        "swellsmooth run policy.msgpack --connect tcp://127.0.0.1:5020 --record flight",
    )
    add = parser.add_argument
    add("policy", metavar="POLICY", help="policy file")
    add_connection(parser)
    add("--duration", metavar="S", type=positive, help="stop after this long, s")
    add("--dry-run", action="store_true", help="compute and record, and write nothing")
    add("--lockstep", action="store_true", help="do not sleep: for `hil serve --lockstep` only")
    add("--record", metavar="FOLDER", type=Path, help="keep every tick in rotated files")
    add(
        "--record-mb",
        metavar="MB",
        type=positive,
        default=256,
        help="their limit, MB (default 256)",
    )
    add("--metrics", metavar="FILE", type=Path, help="Prometheus text file, rewritten each second")
    add("--reload-answer", metavar="FILE", type=Path, help="where to say how each reload ended")
    add(
        "--priority",
        metavar="N",
        type=int,
        default=20,
        help="SCHED_FIFO priority, 1 to 99, with locked memory; 0 for neither (default 20)",
    )


def run(args: argparse.Namespace) -> None:
    from swellsmooth_runtime.service.process import Settings, run_controller

    if not 0 <= args.priority <= 99:
        raise InputError(f"--priority {args.priority} must be from 0 to 99.")
    if args.record_mb < LEAST_RECORD_MB:
        raise InputError(f"--record-mb {args.record_mb:g} must be at least {LEAST_RECORD_MB}.")
    controller = run_controller(
        Settings(
            policy_path=args.policy,
            site=connected_site(args, LOCKSTEP_TIMEOUT_S if args.lockstep else None),
            duration_s=args.duration,
            dry_run=args.dry_run,
            lockstep=args.lockstep,
            priority=args.priority,
            record=args.record,
            record_bytes=int(args.record_mb * 1e6),
            metrics=args.metrics,
            reload_answer=args.reload_answer,
        )
    )
    status, device = controller.status, controller.device
    if args.json:
        print_json(status.facts() | {"release_confirmed": controller.released})
    else:
        print(status.line())
    if not device.answered:
        if not controller.stopping:
            raise RunError(f"the converter never answered: {device.problem}")
    elif not (status.has_controlled or args.dry_run):
        cause = status.cause or status.last_fault.name.lower()
        raise RunError(f"the converter was never under control: {cause}")
