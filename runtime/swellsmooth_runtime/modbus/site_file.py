"""The site file: a list of devices, each with its profile and its link."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.files import StrPath
from swellsmooth_runtime.formats.toml_file import load_toml
from swellsmooth_runtime.modbus.address import Address, NetworkAddress, Tls, parse_link
from swellsmooth_runtime.modbus.profile import INPUTS, MEASURED, STORAGE
from swellsmooth_runtime.modbus.profile_file import (
    BUILT_IN,
    KEYS,
    load_profile,
    profile_bytes,
    profile_section,
    read_profile,
)
from swellsmooth_runtime.modbus.site import LIMITS, Member, Site

SITE_FILE = "site.toml"
# A device's other keys replace those of its profile.
OWN_KEYS = ("profile", "link", "name", "ignore", "clear_faults", "share_connection")


def load_site(path: StrPath, *, listening: bool = False) -> Site:
    """`listening` is for a bench, as in `parse_link`."""
    folder = Path(path).parent
    members = [_read_member(device, folder, listening) for device in _devices(path)]
    names = [member.name for member in members]
    for number, member in enumerate(members):
        if names.count(member.name) > 1:
            members[number] = replace(member, name=f"{member.name} (device {number + 1})")
    _refuse_duplicate_signals(str(path), members)
    return Site(str(path), tuple(members))


def lone_site(device: StrPath = "default", address: Address | None = None) -> Site:
    """The site that `--device` and `--connect` describe."""
    profile = load_profile(device)
    name = Member.name if "setpoint" in profile.signals else "the device"
    return Site(profile.source, (Member(profile, address, name),))


def site_files(path: StrPath, links: Sequence[str] | None = None) -> dict[str, bytes]:
    """A copy of the site that needs no other profile file, with `links` in place of its own."""
    files, lines = {}, []
    for number, device in enumerate(_devices(path)):
        values = dict(device.values)
        values.setdefault("name", Path(device.text("profile")).stem)
        if values["profile"] not in BUILT_IN:
            values["profile"] = f"device-{number + 1}.toml"
            files[values["profile"]] = profile_bytes(_profile_path(device, Path(path).parent))
        if links:
            values["link"] = links[number]
        lines += ["[[device]]", *_assignments(values), ""]
    return {SITE_FILE: "\n".join(lines).encode(), **files}


def _devices(path: StrPath) -> list[Section]:
    top = load_toml(path, "site file")
    top.allow("version", "device")
    top.integer("version", 1, least=1, most=1)
    if not (devices := top.sections("device")):
        top.refuse("device", "is missing. Add a [[device]] table for each device")
    return devices


def _profile_path(device: Section, folder: Path) -> StrPath:
    name = device.text("profile")
    if name not in BUILT_IN and not (folder / name).exists():
        device.refuse("profile", f"is no file in {folder}, and none of: {', '.join(BUILT_IN)}")
    return name if name in BUILT_IN else folder / name


def _read_member(device: Section, folder: Path, listening: bool) -> Member:
    device.allow(*OWN_KEYS, *KEYS)
    top = profile_section(_profile_path(device, folder))
    changes = {key: value for key, value in device.values.items() if key not in OWN_KEYS}
    values = {**top.values, **{k: _changed(top.values.get(k), v) for k, v in changes.items()}}
    for name in device.typed("ignore", list, "a list of tables' names", []):
        if name not in INPUTS or values.pop(name, None) is None:
            device.refuse("ignore", f"names {name!r}, which is not an input of {top.source}")
    try:
        profile = read_profile(Section(values, top.source))
        address = parse_link(device.text("link"), listening=listening) if "link" in device else None
    except InputError as error:
        if str(error).startswith(device.source):
            raise
        raise InputError(f"{device.source}: {device.prefix[:-1]}: {error}") from None
    if isinstance(address, NetworkAddress) and (tls := address.tls):
        key, ca = (name and str(folder / name) for name in (tls.key, tls.ca))
        address = replace(address, tls=Tls(str(folder / tls.cert), key, ca))
    if (clear_faults := device.flag("clear_faults", False)) and not profile.clear_fault:
        device.refuse("clear_faults", f"needs [[clear_fault]] steps, and {top.source} has none")
    name = device.text("name", Path(device.text("profile")).stem)
    return Member(profile, address, name, clear_faults, device.flag("share_connection", True))


def _changed(old: Any, new: Any) -> Any:
    """Merge an override: a table replaces only its own keys, in the old table or each of a list."""
    if isinstance(new, dict) and isinstance(old, list):
        return [_changed(table, new) for table in old]
    return old | new if isinstance(new, dict) and isinstance(old, dict) else new


def _refuse_duplicate_signals(source: str, members: Sequence[Member]) -> None:
    limits = {table for tables in LIMITS.values() for table in tables}
    owners: dict[str, Member] = {}
    for member in members:
        for table, signal in member.profile.signals.items():
            if table in MEASURED and table not in limits and not signal.optional:
                name = "the charge" if table in STORAGE[:2] else table
                if (owner := owners.setdefault(name, member)) is not member:
                    raise InputError(
                        f"{source}: {owner.name} and {member.name} both give {name}. Choose: add "
                        f'ignore = ["{table}"] to {member.name}, or the like to {owner.name}.'
                    )


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key} = {_literal(value)}" for key, value in table.items())


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_assignments(value))}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False)
