"""Chooses where the bench serves each device of a site. It never takes a real device's address."""

import ipaddress
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from swellsmooth_runtime import InputError, host
from swellsmooth_runtime.modbus.address import LOOPBACK, Address, NetworkAddress, SerialAddress
from swellsmooth_runtime.modbus.site import Site

PTY = "pty"
LINKS: dict[str, Address] = {"tcp": NetworkAddress(LOOPBACK, 0), "rtu": SerialAddress(PTY)}


class Endpoint(NamedTuple):
    """One link to listen on, the devices behind it by their index, and the link it replaces."""

    listen: Address
    members: list[int]
    instead_of: Address | None = None


def link_kind(address: Address) -> str:
    """Which faults can happen on it: those of a serial line, "rtu", or of a connection, "tcp"."""
    return "rtu" if isinstance(address, SerialAddress) else "tcp"


def endpoints(site: Site, listen: Address | None, keep_ports: bool) -> list[Endpoint]:
    """`listen` takes the place of the site's links. `keep_ports` keeps those on loopback."""
    groups: dict[object, list[int]] = {}
    for index, member in enumerate(site.members):
        address = listen or member.address
        apart = address is None or _is_ephemeral(address)
        groups.setdefault(index if apart else address, []).append(index)
    found = []
    for members in groups.values():
        own = listen or site.members[members[0]].address or LINKS["tcp"]
        ids = Counter(site.members[index].profile.device_id for index in members)
        if duplicates := [device_id for device_id, count in ids.items() if count > 1]:
            raise InputError(
                f"{site.source}: the bench cannot serve two devices with device_id = "
                f"{duplicates[0]} on {own}. Give each its own device_id, or its own link."
            )
        if listen or _is_ephemeral(own) or (keep_ports and _is_local(own)):
            found.append(Endpoint(own, members))
        else:
            found.append(Endpoint(_local_substitute(own), members, None if _is_local(own) else own))
    return found


def _is_ephemeral(address: Address) -> bool:
    """Whether each use of it makes a new link."""
    if isinstance(address, SerialAddress):
        return address.path == PTY
    return not address.port and _is_local(address)


def _is_local(address: Address) -> bool:
    """A site's TLS link names the controller's certificates, which a server cannot use."""
    if isinstance(address, SerialAddress) or address.tls:
        return False
    try:
        return ipaddress.ip_address(address.host).is_loopback
    except ValueError:
        return address.host == "localhost"


def _local_substitute(address: Address) -> Address:
    if isinstance(address, NetworkAddress) or not host.has_ptys():
        return NetworkAddress(LOOPBACK, 0, rtu=address.rtu)
    # A pseudo-terminal has no parity. A second stop bit keeps a character as long.
    stop_bits = min(address.stop_bits + (address.parity != "N"), 2)
    return replace(address, path=PTY, parity="N", stop_bits=stop_bits)
