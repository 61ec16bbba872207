"""A policy's tables and forecasters as C data, for the C that is written by hand."""

import struct
import textwrap
from collections.abc import Iterable
from dataclasses import replace

from swellsmooth_deploy.cgen.layout import c_float, initialiser
from swellsmooth_runtime import Policy
from swellsmooth_runtime.core.control.forecast import Forecaster
from swellsmooth_runtime.core.control.policy import LAST_AXIS, SEA_AXIS
from swellsmooth_runtime.core.control.table import Axis

MIRROR_COUNTS = 2  # Rounding alone can set two entries that mirror each other this far apart.


def table_definitions(policy: Policy) -> list[str]:
    """The definition of `sws_tables`, after the arrays that it and the forecasters point to."""
    blocks, tables = [], _tables(policy)
    for name, each in tables.items():
        blocks.append(_array("uint16_t", f"{name}_entries", map(str, each.entries)))
        for key in ("swings", "readout"):
            if rows := getattr(each.forecast, key, None):
                blocks.append(
                    _array("float", f"{name}_{key}", (c_float(w) for r in rows for w in r))
                )
        blocks.append(f"static const sws_table {name}_table = {_table(each, name)};")
    listed = ", ".join(f"&{name}_table" for name in tables)
    return [*blocks, f"const sws_table *const sws_tables[2] = {{{listed}}};"]


def forecaster_initialiser(policy: Policy, forecaster: Forecaster) -> str:
    """For one of the policy's forecasters."""
    name = next(name for name, each in _tables(policy).items() if each.forecast is forecaster)
    sizes = ("block_steps", "own_blocks", "preview_blocks", "memory_blocks")
    members = {key: str(getattr(forecaster, key)) for key in sizes}
    members["swing_count"] = str(len(forecaster.swings))
    members["output_count"] = str(len(forecaster.readout))
    members |= {key: c_float(getattr(forecaster, key)) for key in ("level", "ceiling", "most")}
    members["swings"] = f"{name}_swings" if forecaster.swings else "NULL"
    return initialiser(members | {"readout": f"{name}_readout"})


def halved(policy: Policy) -> Policy:
    """The policy with no negative speeds in its table, if those only mirror the others."""
    *others, speed, accel = policy.axes
    centred = speed.min == -speed.max and accel.min == -accel.max and speed.count % 2
    if policy.forecast or policy.mirrored or not centred:
        return policy
    size, entries = speed.count * accel.count, policy.entries
    planes = [entries[start : start + size] for start in range(0, len(entries), size)]
    pairs = (pair for plane in planes for pair in zip(plane, reversed(plane), strict=True))
    if any(abs(one - other) > MIRROR_COUNTS for one, other in pairs):
        return policy
    kept = [entry for plane in planes for entry in plane[speed.count // 2 * accel.count :]]
    axes = *others, replace(speed, min=0.0, count=speed.count // 2 + 1), accel
    return replace(policy, axes=axes, table=struct.pack(f"<{len(kept)}H", *kept), mirrored=True)


def _tables(policy: Policy) -> dict[str, Policy]:
    return {"own": policy} | ({"preview": policy.preview.policy} if policy.preview else {})


def _table(policy: Policy, name: str) -> str:
    named = {axis.name: axis for axis in policy.axes}
    axes = [named.get(SEA_AXIS), named.get(LAST_AXIS), *policy.axes[-3:]]
    least, most = policy.covered
    return initialiser(
        {
            "axes": f"{{{', '.join(map(_axis, axes))}}}",
            "scale_w": c_float(policy.scale_w),
            "offset_w": c_float(policy.offset_w),
            "least_sea": c_float(least),
            "most_sea": c_float(most),
            "scaled": "false" if policy.forecast else "true",
            "mirrored": "true" if policy.mirrored else "false",
            "entries": f"{name}_entries",
        }
    )


def _array(kind: str, name: str, items: Iterable[str]) -> str:
    lines = textwrap.indent(textwrap.fill(", ".join(items), 96, break_on_hyphens=False), "    ")
    return f"static const {kind} {name}[] = {{\n{lines}\n}};"


def _axis(axis: Axis | None) -> str:
    if axis is None:
        return "{0.0f, 0.0f, 1}"
    nodes_per_unit = (axis.count - 1) / (axis.max - axis.min)
    return f"{{{c_float(axis.min)}, {c_float(nodes_per_unit)}, {axis.count}}}"
