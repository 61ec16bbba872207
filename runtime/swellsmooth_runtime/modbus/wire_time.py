"""How long a tick's exchanges take, and whether they fit in it."""

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.modbus.address import Address, SerialAddress
from swellsmooth_runtime.modbus.profile import Profile

SILENCE_CHARACTERS = 3.5  # What ends an RTU frame.
TURNAROUND_S = 0.016  # What an FTDI adapter adds to each reply, at its default setting.


def exchange_characters(request_bytes: int, registers_read: int) -> float:
    """An RTU request, its reply, and the silence after each."""
    reply_bytes = 5 + 2 * registers_read if registers_read else 8
    return request_bytes + reply_bytes + 2 * SILENCE_CHARACTERS


def tick_characters(profile: Profile) -> list[float]:
    """The length of each exchange of a tick."""
    if profile.function_23:
        return [exchange_characters(13 + 2 * profile.writes[0].size, profile.reads[0].size)]
    reads = [exchange_characters(8, block.size) for block in profile.reads]
    return reads + [exchange_characters(9 + 2 * block.size, 0) for block in profile.writes]


def check_wire_time(address: Address, profile: Profile, step_s: float) -> None:
    """Refuse a link that is too slow for the tick, with the arithmetic."""
    exchanges = tick_characters(profile)
    count, characters = len(exchanges), sum(exchanges)
    terms = {f"{count} gaps of {profile.gap_s * 1e3:g} ms": count * profile.gap_s}
    if isinstance(address, SerialAddress):
        wire = f"{characters:g} characters × {address.character_bits} bits / {address.baud} baud"
        terms[wire] = characters * address.character_s
        terms[f"{count} replies × {TURNAROUND_S * 1e3:g} ms of turnaround"] = count * TURNAROUND_S
    if (total_s := sum(terms.values())) > step_s:
        sums = ", plus ".join(f"{term} = {s * 1e3:.0f} ms" for term, s in terms.items() if s)
        raise InputError(
            f"{address} is too slow for a tick of {step_s * 1e3:g} ms: {sums}, makes "
            f"{total_s * 1e3:.0f} ms. Raise the baud rate, lower gap_s, or use fewer blocks."
        )
