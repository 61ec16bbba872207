"""`swellsmooth solve`: fits the sea, solves for the policy and writes its file."""

import argparse
import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from swellsmooth import options
from swellsmooth_runtime import save_policy
from swellsmooth_runtime.commands.command import (
    Commands,
    add_command,
    positive,
    print_facts,
    print_json,
)
from swellsmooth_runtime.errors import InputError, RunError
from swellsmooth_runtime.formats.amounts import amount_text
from swellsmooth_runtime.formats.policy_file import encode_policy, policy_digest

if TYPE_CHECKING:
    from swellsmooth_offline.smoothing import SolvedPolicy

log = logging.getLogger("swellsmooth")


def add_to(commands: Commands) -> None:
    parser = add_command(
        commands,
        "solve",
        solve,
        "Fit the sea and solve for the policy",
        "swellsmooth solve sea.csv -o policy.msgpack --adaptive",
    )
    add = parser.add_argument
    add("series", nargs="*", metavar="SERIES", help="records (default: the paper's model)")
    add("-o", "--output", required=True, metavar="POLICY", help="the policy file to write")
    options.add_plant_option(parser)
    options.add_inputs_option(parser)
    add(
        "--preview",
        metavar="COLUMN",
        help="also read this column, which leads production: a wave probe, or a machine up-wave",
    )
    add("--preset", choices=("paper",), help="follow the paper's recipe, grid and iteration count")
    add("--adaptive", action="store_true", help="follow the sea state, from near calm to storm")
    add(
        "--objective",
        choices=("variance", "flicker"),
        default="variance",
        help="flicker also prices the change of P_grid (default: %(default)s)",
    )
    add(
        "--flicker-weight",
        type=positive,
        metavar="S2",
        help="the price of P_grid's slope squared, in s²; more gives less flicker "
        "(default: to suit the bank, 0.92 for the paper's)",
    )
    add(
        "--method",
        choices=("acf", "cmle"),
        default="acf",
        help="how to fit the speed (default: %(default)s)",
    )
    options.add_series_options(parser)


def solve(args: argparse.Namespace) -> None:
    # The matrices are small, so threads would only wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from swellsmooth_offline.sea.model import PAPER_MODEL
    from swellsmooth_offline.smoothing import solve_policy, solve_records

    if not args.series and (args.inputs == "power" or args.preview is not None):
        raise InputError("--inputs power and --preview learn from a record. Give a SERIES.")
    options.check_outputs([args.output], [*args.series, args.plant])
    plant = options.plant_from(args)
    segments = options.segments_from(args, args.series, plant, preview_column=args.preview)
    kind = {
        key: getattr(args, key) for key in ("preset", "adaptive", "objective", "flicker_weight")
    }
    if args.series:
        reads = {"inputs": args.inputs, "preview_column": args.preview, "method": args.method}
        solved = solve_records(segments, plant, **reads, **kind, progress=log.info)
    else:
        solved = solve_policy(PAPER_MODEL, plant, **kind, progress=log.info)
    if not (solved.converged or args.preset):
        raise RunError(
            f"the solve did not converge (residual {solved.residual:.1e}), so {args.output} was "
            "not written. Check that the plant's ratings and the series' unit belong together."
        )
    save_policy(solved.policy, args.output)
    if args.json:
        print_json(_json(solved, args.output))
    else:
        print_facts(_facts(solved, args.output, segments[0].speed_unit if segments else "rad/s"))


def _json(solved: "SolvedPolicy", output: str) -> dict[str, Any]:
    policy = solved.policy
    model, preview = policy.provenance["model"], policy.provenance.get("preview")
    return {
        "output": output,
        "bytes": len(encode_policy(policy)),
        "sha256": policy_digest(policy),
        "requires": policy.requires,
        "inputs": "power" if policy.forecast else "speed",
        "phi": model.get("phi"),
        "sigma": model.get("sigma"),
        "skill": (preview or model).get("skill"),
        "forecast": model if policy.forecast else None,
        "preview": preview,
        "cost": solved.cost,
        "residual": solved.residual,
        "converged": solved.converged,
        "solve_s": solved.solve_s,
    }


def _facts(solved: "SolvedPolicy", output: str, speed_unit: str) -> dict[str, str]:
    policy = solved.policy
    model, preview = policy.provenance["model"], policy.provenance.get("preview")
    ending = "converged" if solved.converged else "stopped where the paper does"
    size_kib = len(encode_policy(policy)) / 1024
    return {
        "model": _power_model(model) if policy.forecast else _speed_model(model, speed_unit),
        **({"preview": _preview(preview)} if preview else {}),
        "solve": f"{ending}, in {solved.solve_s:.2f} s; residual {solved.residual:.1e}",
        "cost": f"{solved.cost:.6f} of the rated power squared",
        "policy": f"{output}: {', '.join(policy.requires) or 'plain'}, {size_kib:.1f} KiB",
    }


def _speed_model(model: Mapping[str, Any], unit: str) -> str:
    phi = ", ".join(f"{value:.5f}" for value in model["phi"])
    return f"phi = {phi}; sigma = {model['sigma']:.4g} {unit} ({model['method']})"


def _power_model(facts: Mapping[str, Any]) -> str:
    return f"from power alone, whose mean is {amount_text(facts['mean_w'], 'W')}; {_skill(facts)}"


def _preview(facts: Mapping[str, Any]) -> str:
    use = f"its last {facts['memory_s']:.3g} s are read" if facts["used"] else "useless, left out"
    return f"{facts['column']}: {use}; {_skill(facts)}, and {facts['skill_without']:.2f} without it"


def _skill(facts: Mapping[str, Any]) -> str:
    """The share of the variance of the coming energy that is forecast."""
    return f"skill {facts['skill']:.2f} over the next {facts['horizon_s']:.3g} s of held-out data"
