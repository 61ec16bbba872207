"""SunSpec discovery, as a list of reads that may be spread over several ticks."""

from collections.abc import Generator, Mapping, Sequence
from typing import TypeVar

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.modbus import sunspec
from swellsmooth_runtime.modbus.block import Block, blocks
from swellsmooth_runtime.modbus.profile import Profile
from swellsmooth_runtime.modbus.profile_file import located

MAX_MODELS = 200

T = TypeVar("T")
# It yields each block to read, and is sent its words: none, if the device will not give them.
Reads = Generator[Block, Sequence[int], T]


def scan(bases: Sequence[int] = sunspec.BASES) -> Reads[list[tuple[int, Block]]]:
    """Each model's id and registers, in the device's order. Empty if the device is not SunSpec."""
    for base in bases:
        if tuple((yield Block("holding", base, 2))) == sunspec.MARKER:
            break
    else:
        return []
    models: list[tuple[int, Block]] = []
    address = base + 2
    while address < 0xFFFF and len(models) < MAX_MODELS:
        header = yield Block("holding", address, 2)
        if not header or header[0] in (0, sunspec.END) or address + 2 + header[1] > 0x10000:
            break
        models.append((header[0], Block("holding", address, 2 + header[1])))
        address += 2 + header[1]
    return models


def discover(nominal: Profile, last: Profile | None, attempt: int = 0) -> Reads[Profile]:
    """The profile of this particular device: `last`, if its models have not moved since.

    Each `attempt` begins at another base, since some devices do not reply to a wrong address.
    Raises InputError if the device lacks something that the profile needs.
    """
    if last and (yield from _unmoved(last.models)):
        return last
    first = attempt % len(sunspec.BASES)
    found = dict(reversed((yield from scan(sunspec.BASES[first:] + sunspec.BASES[:first]))))
    if not found:
        bases = ", ".join(map(str, sunspec.BASES))
        raise InputError(f"{nominal.source}: the device has no SunSpec marker at any of {bases}.")
    tables = list(sunspec.model_tables(nominal.template))
    models = {n: block for n, block in found.items() if any(t["model"] == n for t in tables)}
    placed = filter(None, (sunspec.moved(table, models, lambda _: True) for table in tables))
    spans = (tuple(("holding", at) for at in span) for t in placed for span in sunspec.spans(t))
    words: dict[int, int] = {}
    for block in blocks(spans, nominal.read_through, models.values()):
        words.update(enumerate((yield block), block.address))
    return located(nominal.template, nominal.source, models, lambda table: _has(words, table))


def _unmoved(models: Mapping[int, Block]) -> Reads[bool]:
    for number, block in models.items():
        if tuple((yield block._replace(size=2))) != (number, block.size - 2):
            return False
    return True


def _has(words: Mapping[int, int], table: sunspec.Table) -> bool:
    """Whether the point, and its scale factor if it has one, is implemented."""
    if table.get("write_only"):  # Such a point may read as one that is not implemented.
        return True
    kind, span = table.get("type", "uint16"), sunspec.spans(table)[0]
    if not all(address in words for address in span):
        return False
    bits = int.from_bytes(b"".join(words[address].to_bytes(2) for address in span))
    no_factor = sunspec.NOT_IMPLEMENTED["int16"]
    factor = words.get(table["scale_address"], no_factor) if "scale_address" in table else 0
    return bits != sunspec.NOT_IMPLEMENTED.get(kind) and factor != no_factor
