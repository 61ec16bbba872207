"""`inspect`: shows what a policy holds."""

import argparse
import json
import math
from dataclasses import asdict
from typing import Any

from swellsmooth_runtime.commands.command import (
    Commands,
    Handler,
    Parser,
    add_command,
    print_facts,
    print_json,
)
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.formats.plant_file import plant_as_map
from swellsmooth_runtime.formats.policy_file import VERSION, load_policy, policy_digest


def show(args: argparse.Namespace) -> None:
    policy = load_policy(args.policy)
    facts = _facts(policy)
    if args.at:
        facts["p_grid_w"] = policy.p_grid_w(*args.at)
    if args.json:
        print_json(facts)
    else:
        print_facts(_lines(policy, facts))


def add_to(commands: Commands, handler: Handler = show) -> Parser:
    parser = add_command(
        commands,
        "inspect",
        handler,
        "Show what a policy holds",
        "swellsmooth inspect policy.msgpack --at 5e6,0.3,-0.1",
    )
    parser.add_argument("policy", metavar="POLICY", help="policy file")
    parser.add_argument(
        "--at",
        metavar="E_J,SPEED,ACCEL",
        type=_point,
        help="look up P_grid, before the guard, at this energy (J), speed (rad/s) "
        "and acceleration (rad/s²); from power alone, the last two are the forecast's, "
        "and 0,0 is the usual sea",
    )
    return parser


def _point(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != 3 or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers, such as 5e6,0.3,-0.1")
    return values


def _facts(policy: Policy) -> dict[str, Any]:
    return {
        "version": VERSION,
        "sha256": policy_digest(policy),
        "requires": policy.requires,
        "inputs": "power" if policy.forecast else "speed",
        "preview_column": policy.preview_column,
        "step_s": policy.plant.step_s,
        "plant": plant_as_map(policy.plant),
        "axes": [asdict(axis) for axis in policy.axes],
        "scale_w": policy.scale_w,
        "offset_w": policy.offset_w,
        "sea": asdict(policy.sea) if policy.sea else None,
        "lag_s": policy.lag_s,
        "watch": asdict(policy.preview.watch) if policy.preview else None,
        "provenance": dict(policy.provenance),
    }


def _lines(policy: Policy, facts: dict[str, Any]) -> dict[str, str]:
    plant = policy.plant
    low_w, high_w = (policy.offset_w + policy.scale_w * f(policy.entries) for f in (min, max))
    reads = "the production" if policy.forecast else "the speed and acceleration"
    if policy.preview_column is not None:
        reads += f", the preview {json.dumps(policy.preview_column)},"
    lines = {
        "policy": f"version {VERSION}, {', '.join(policy.requires) or 'plain'}",
        "sha256": facts["sha256"],
        "reads": f"{reads} and the stored energy",
        "plant": f"{_watts(plant.p_max_w)}, with {amount_text(plant.e_rated_j, 'J')} of storage at "
        f"±{_watts(plant.p_sto_max_w)}, every {plant.step_s:g} s",
        **{
            f"axis {a.name}": f"{a.count} nodes, {a.min:.4g} to {a.max:.4g} {a.unit}"
            for a in policy.axes
        },
        "table": f"{len(policy.table):,} bytes, {_watts(low_w)} to {_watts(high_w)}",
    }
    if policy.lag_s:
        lines["lag"] = f"{policy.lag_s:.4g} s"
    for group, prefix in ("sea", "sea."), ("watch", "watch."), ("provenance", ""):
        lines |= _flattened(facts[group] or {}, prefix)
    if "p_grid_w" in facts:
        lines["P_grid there"] = _watts(facts["p_grid_w"])
    return lines


def _watts(power_w: float) -> str:
    return amount_text(power_w, "W")


def _flattened(values: dict[str, Any], prefix: str) -> dict[str, str]:
    lines: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            lines |= _flattened(value, f"{prefix}{key}.")
        else:  # JSON escapes whatever could act on a terminal.
            text = f"{value:.6g}" if isinstance(value, float) else json.dumps(value).strip('"')
            lines[json.dumps(prefix + key).strip('"')] = text
    return lines
