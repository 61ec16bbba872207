"""The policy file: a msgpack body inside an envelope that carries its version and digest."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from typing import Any

import msgpack

from swellsmooth_runtime.core.control.policy import (
    FORECAST_AXES,
    FULL_SCALE,
    LAST_AXIS,
    SEA_AXIS,
    STATE_AXES,
    Policy,
    Preview,
)
from swellsmooth_runtime.core.control.sea import SeaEstimator
from swellsmooth_runtime.core.control.table import Axis
from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.files import StrPath, read_limited, write_atomically
from swellsmooth_runtime.formats.forecast_keys import forecast_as_map, read_forecast, read_watch
from swellsmooth_runtime.formats.plant_file import plant_as_map, read_plant

FORMAT = "swellsmooth-policy"
VERSION = 1
FEATURES = ("adaptive", "flicker", "bank", "power", "preview", "lag", "mirror")
MAX_BYTES = 16 * 1024 * 1024
MAX_ITEMS = 4096

_REMEDY = "Copy it again, or make it anew with `swellsmooth solve`"


def load_policy(path: StrPath) -> Policy:
    """Read a policy file. Raises InputError unless it is whole and this version can run it."""
    return decode_policy(read_limited(path, MAX_BYTES, "policy file"), str(path))


def save_policy(policy: Policy, path: StrPath) -> None:
    """Write a policy file atomically, and only if it can be read back."""
    data = encode_policy(policy)
    decode_policy(data, str(path))
    write_atomically(path, data)


def policy_digest(policy: Policy) -> str:
    """The `sha256` of the file that `save_policy` writes."""
    return hashlib.sha256(_pack_body(policy)).hexdigest()


def encode_policy(policy: Policy) -> bytes:
    body = _pack_body(policy)
    digest = hashlib.sha256(body).hexdigest()
    return msgpack.packb({"format": FORMAT, "version": VERSION, "sha256": digest, "body": body})


def decode_policy(data: bytes, source: str) -> Policy:
    envelope = _unpack(data, source)
    if envelope.values.get("format") != FORMAT:
        raise InputError(f"{source}: this is not a swellsmooth policy. {_REMEDY}.")
    if envelope.typed("version", int, "a whole number") != VERSION:
        envelope.refuse("version", f"is unknown; this reader knows {VERSION}. Upgrade swellsmooth")
    body = envelope.typed("body", bytes, "binary")
    if hashlib.sha256(body).hexdigest() != envelope.text("sha256"):
        raise InputError(f"{source}: the policy is damaged: its SHA-256 differs. {_REMEDY}.")
    return _read_body(_unpack(body, source))


def _pack_body(policy: Policy) -> bytes:
    plant = plant_as_map(policy.plant)
    body = _table_as_map(policy) | {
        "step_s": plant.pop("step_s"),
        "plant": plant,
        "requires": list(policy.requires),
        "provenance": dict(policy.provenance),
    }
    if policy.sea:
        body["sea"] = asdict(policy.sea)
    if policy.lag_s:
        body["lag_s"] = policy.lag_s
    if preview := policy.preview:
        named = {"column": preview.column, "watch": asdict(preview.watch)}
        body["preview"] = named | _table_as_map(preview.policy)
    return msgpack.packb(body)


def _table_as_map(policy: Policy) -> dict[str, Any]:
    table = {
        "axes": [asdict(axis) for axis in policy.axes],
        "table": policy.table,
        "scale_w": policy.scale_w,
        "offset_w": policy.offset_w,
    }
    if policy.forecast:
        table |= {"forecast": forecast_as_map(policy.forecast), "cushion_s": policy.cushion_s}
    return table


def _unpack(data: bytes, source: str) -> Section:
    try:
        if len(data) > MAX_BYTES:
            raise ValueError
        value = msgpack.unpackb(data, max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS)
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException):
        value = None
    if not isinstance(value, dict):
        raise InputError(f"{source}: this is not a policy file, or it is cut short. {_REMEDY}.")
    return Section(value, source)


def _read_body(body: Section) -> Policy:
    requires: list[Any] = body.typed("requires", list, "a list of names")
    if unknown := [name for name in requires if name not in FEATURES]:
        body.refuse("requires", f"names the unknown feature {unknown[0]!r}. Upgrade swellsmooth")
    plant = _read_plant(body)
    if ("bank" in requires) != (plant.bank is not None):
        body.refuse("requires", f"must name 'bank' exactly when the plant has one. {_REMEDY}")
    seas = [SEA_AXIS] * ("adaptive" in requires)
    last = [LAST_AXIS] * ("flicker" in requires and "lag" not in requires)
    state = FORECAST_AXES if "power" in requires else STATE_AXES
    policy = replace(
        _read_table(body, plant, [*seas, *last, *state]),
        sea=_read_sea(body.section("sea"), plant.step_s) if seas else None,
        provenance=_read_provenance(body),
        mirrored="mirror" in requires,
        lag_s=body.number("lag_s", least=1e-12, most=1e12) if "lag" in requires else 0.0,
    )
    if "power" in requires:
        policy = _with_forecast(policy, body, with_preview=False)
    if "preview" in requires:
        policy = replace(policy, preview=_read_preview(body.section("preview"), policy, seas))
    return policy


def _read_plant(body: Section) -> Plant:
    ratings = body.typed("plant", dict, "a map") | {"step_s": body.number("step_s")}
    for key in plant_as_map(read_plant(Section({}, body.source))):
        if key not in ratings:
            body.section("plant").refuse(key, f"is missing. {_REMEDY}")
    return read_plant(Section(ratings, body.source, "plant."))


def _read_preview(section: Section, base: Policy, seas: list[str]) -> Preview:
    policy = _read_table(section, base.plant, [*seas, *FORECAST_AXES])
    policy = replace(policy, sea=base.sea, lag_s=base.lag_s)
    policy = _with_forecast(policy, section, with_preview=True)
    if seas and policy.axes[0] != base.axes[0]:
        section.refuse("axes", f"must begin with the policy's own {SEA_AXIS}. {_REMEDY}")
    watch = read_watch(section.section("watch"))
    return Preview(column=section.text("column"), watch=watch, policy=policy)


def _with_forecast(policy: Policy, section: Section, *, with_preview: bool) -> Policy:
    return replace(
        policy,
        forecast=read_forecast(section.section("forecast"), with_preview=with_preview),
        cushion_s=section.number("cushion_s", 0.0, least=0, most=1e12),
    )


def _read_table(section: Section, plant: Plant, names: list[str]) -> Policy:
    axes = tuple(_read_axis(axis) for axis in section.sections("axes"))
    if [axis.name for axis in axes] != names:
        raise InputError(f"{section.source}: the axes must be {', '.join(names)}. {_REMEDY}.")
    table = section.typed("table", bytes, "binary")
    if len(table) != (size := 2 * math.prod(axis.count for axis in axes)):
        raise InputError(
            f"{section.source}: the table has {len(table)} bytes, but its axes need {size}. "
            f"{_REMEDY}."
        )
    reach_w = 1e3 * plant.p_max_w
    return Policy(
        axes=axes,
        table=table,
        scale_w=section.number("scale_w", least=-reach_w / FULL_SCALE, most=reach_w / FULL_SCALE),
        offset_w=section.number("offset_w", least=-reach_w, most=reach_w),
        plant=plant,
    )


def _read_axis(section: Section) -> Axis:
    name = section.text("name")
    bound = 30.0 if name == SEA_AXIS else 1e16
    low = section.number("min", least=-bound, most=bound)
    high = section.number("max", above=low + 1e-12, most=bound)
    count = section.integer("count", least=2, most=FULL_SCALE)
    return Axis(name, section.text("unit"), low, high, count)


def _read_sea(section: Section, step_s: float) -> SeaEstimator:
    return SeaEstimator(
        initial_rad_s=section.number("initial_rad_s", above=0, most=1e12),
        prior_s=section.number("prior_s", least=0),
        memory_s=section.number("memory_s", least=step_s),
        recent_s=section.number("recent_s", least=step_s),
        band=section.number("band", least=1, most=1e6),
        least_rad_s=section.number("least_rad_s", above=0, most=1e12),
    )


def _read_provenance(body: Section) -> dict[str, Any]:
    provenance: dict[str, Any] = body.typed("provenance", dict, "a map", {})
    try:
        json.dumps(provenance, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        body.refuse("provenance", f"must hold only text, finite numbers, lists and maps. {_REMEDY}")
    return provenance
