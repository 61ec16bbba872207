"""A site: the devices of one plant, and which of them gives each signal."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.signals import SIGNALS, Wiring
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.modbus.address import Address, SerialAddress
from swellsmooth_runtime.modbus.profile import MEASURED, STORAGE, Profile
from swellsmooth_runtime.modbus.wire_time import check_wire_time, wire_warning

# The tables that feed each limit of a Sample. The lowest of them, over all devices, holds.
LIMITS = {
    "charge_limit": ("charge_limit", "charge_current_limit", "rated_power"),
    "discharge_limit": ("discharge_limit", "discharge_current_limit", "rated_power"),
    "export_limit": ("export_limit",),
}
RTU_IDS = range(1, 248)  # 0 is a broadcast, which nothing answers, and the rest are reserved.
USUAL_WAVE_S = 7.0
USUAL_WAVE_STEPS = 70  # A scale model's waves and step shrink together.
# Power swings twice in a wave, so by this share of a period the response is 45° late.
MAX_DELAY_SHARE = 1 / 16


@dataclass(frozen=True)
class Member:
    """One device. Its address is None if the site gives no link, which will do for a simulation."""

    profile: Profile
    address: Address | None = None
    name: str = "the converter"
    clear_faults: bool = False
    share_connection: bool = True  # With the other devices on its link.


@dataclass(frozen=True)
class Site:
    source: str
    members: tuple[Member, ...]

    @cached_property
    def converter(self) -> Member:
        """The device that takes the setpoint."""
        found = [member for member in self.members if "setpoint" in member.profile.signals]
        if len(found) != 1:
            raise InputError(
                f"{self.source}: exactly one device must have a [setpoint] table, and "
                f"{len(found)} have. List the converter and the other devices in a site file."
            )
        return found[0]

    @cached_property
    def suppliers(self) -> dict[str, list[int]]:
        return suppliers([member.profile for member in self.members])

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The measured members of `Sample` that are not None on this site."""
        return tuple(member for member, signal in SIGNALS.items() if signal.name in self.suppliers)

    @cached_property
    def wiring(self) -> Wiring:
        profile, store = self.converter.profile, self._storage_profile
        by_voltage = store is not None and store.storage == "bank_voltage"
        return Wiring(
            bank_power=profile.bank_power,
            delay_s=profile.delay_s,
            lag_s=profile.lag_s,
            watchdog_s=profile.watchdog_s,
            terminal_voltage=bool(store and by_voltage and store.terminal_voltage),
        )

    @cached_property
    def trimmed(self) -> "Site":
        """The site without optional readings of the charge, if another device must supply it."""
        store = self._storage_profile
        if store is None or store.signals[store.storage].optional:
            return self
        members = (
            m if m.profile is store else replace(m, profile=m.profile.without(STORAGE[:2]))
            for m in self.members
        )
        return replace(self, members=tuple(members))

    @cached_property
    def lines(self) -> list[list[Member]]:
        """The devices that must take turns, because they share a wire or a connection."""
        lines: dict[object, list[Member]] = {}
        for number, member in enumerate(self.members):
            address = member.address
            shared = address and (address.rtu or member.share_connection)
            lines.setdefault(_port(address) if shared else number, []).append(member)
        return list(lines.values())

    def check_plant(self, plant: Plant, policy_source: str) -> None:
        """Refuse a site that cannot be controlled, or that is not this plant's."""
        self.converter.profile.check_plant(plant, policy_source)
        for member in self.members:
            member.profile.check_plant(plant, policy_source)
        store = self._storage_profile
        if store is None:
            raise InputError(f"{self.source}: give exactly one of the tables {', '.join(STORAGE)}.")
        if store.storage == "bank_voltage" and math.isnan(store.bank_law(plant)[0]):
            raise InputError(
                f"{store.source}: bank_voltage.capacitance_f is missing. Add it and v_min_v, or "
                "give the plant a [bank], or add a device that reports the charge."
            )
        if not self.suppliers.keys() & {"speed", "p_prod"}:
            raise InputError(f"{self.source}: no device has a [speed] or a [p_prod] table.")
        tables = {name for member in self.members for name in member.profile.signals}
        required = {n for m in self.members for n, s in m.profile.signals.items() if not s.optional}
        amperes = required & {"charge_current_limit", "discharge_current_limit"}
        if amperes and not (plant.bank or "bank_voltage" in tables):
            raise InputError(
                f"{self.source}: {min(amperes)} needs the bank's voltage. Add a [bank_voltage] "
                "table, or give the plant a [bank]."
            )

    def check_policy(self, policy: Policy, policy_source: str) -> None:
        """As `check_plant`, and refuse a policy that reads a speed which the site lacks."""
        self.check_plant(policy.plant, policy_source)
        if policy.reads_speed and "speed" not in self.suppliers:
            raise InputError(
                f"{self.source}: speed is missing, and {policy_source} reads it. Add a [speed] "
                "table, or solve with --inputs power."
            )

    def check_links(self, step_s: float | None) -> None:
        """Refuse links that are missing or at odds, or too slow for a step of `step_s`."""
        seen: dict[object, Member] = {}
        for member in self.members:
            address, device_id = member.address, member.profile.device_id
            if address is None:
                raise InputError(f"{self.source}: {member.name} has no link. Add it.")
            if address.rtu and device_id not in RTU_IDS:
                raise InputError(
                    f"{member.profile.source}: device_id = {device_id} must be from 1 to 247 on an "
                    "RTU link."
                )
            if (first := seen.setdefault(_port(address), member)).address != address:
                raise InputError(
                    f"{self.source}: {first.name} and {member.name} share a port, and so must "
                    "have the same link."
                )
        for first, second in itertools.combinations(self.members, 2):
            same_id = first.profile.device_id == second.profile.device_id
            if (
                first.address == second.address
                and same_id
                and _overlap(first.profile, second.profile)
            ):
                raise InputError(
                    f"{self.source}: {first.name} and {second.name} use the same registers under "
                    "the same link and device_id. Give one of them its own device_id."
                )
        for line in self.trimmed.lines:
            if step_s and line[0].address:
                check_wire_time(line[0].address, [member.profile for member in line], step_s)

    def warnings(self, policy: Policy) -> Iterator[str]:
        """What the owner should know before this policy controls the site."""
        plant, profile = policy.plant, self.converter.profile
        period_s = math.tau / policy.swell.omega_rad_s if policy.reads_speed else None
        yield from self.cautions(plant.step_s, period_s)
        if not plant.bank and any(isinstance(step.value, str) for step in profile.setup):
            yield (
                f"the plant has no [bank], so {self.converter.name} is told only the limits that "
                "another device reports. Set the others on the device, or describe the bank"
            )
        if profile.rated_w and profile.rated_w < plant.p_sto_max_w:
            yield (
                f"{self.converter.name} is rated for {profile.rated_w:g} W, and the policy counts "
                f"on {plant.p_sto_max_w:g} W. Solve it again with that as p_sto_max_w"
            )
        if policy.preview_column and "preview" not in self.suppliers:
            yield "the policy reads a preview, but no device has a [preview] table"

    def cautions(self, step_s: float, wave_period_s: float | None = None) -> Iterator[str]:
        """The warnings that need no policy."""
        for member in self.members:
            profile = member.profile
            if profile.caution:
                yield f"{profile.source}: {profile.caution}"
            if "setpoint" in profile.signals and profile.watchdog == "none":
                yield f"{member.name} has no watchdog: if the controller dies, its setpoint stands"
            if profile.bank_power and not (profile.delay_s or profile.lag_s):
                yield f"{member.name} is taken to respond at once. State its delay_s and lag_s"
            wiring = Wiring(profile.bank_power, profile.delay_s, profile.lag_s)
            if slowness := too_slow(
                wiring, wave_period_s or min(USUAL_WAVE_STEPS * step_s, USUAL_WAVE_S)
            ):
                yield slowness
        for line in self.trimmed.lines:
            if warning := wire_warning(line[0].address, [m.profile for m in line], step_s):
                yield warning

    @property
    def _storage_profile(self) -> Profile | None:
        numbers = self.suppliers.get("e_sto")
        return self.members[numbers[0]].profile if numbers else None


def suppliers(profiles: Sequence[Profile]) -> dict[str, list[int]]:
    """For each signal of the core, and `bank_voltage`, the devices whose tables give it.

    All count for a limit. Otherwise there is one: not an optional table if there is a choice, and
    then the better measure of the charge, and then the first.
    """
    found: dict[str, list[int]] = {}
    for name in MEASURED:
        tables = STORAGE if name == "e_sto" else LIMITS.get(name, (name,))
        offers = sorted(
            (profile.signals[table].optional, rank, number)
            for number, profile in enumerate(profiles)
            for rank, table in enumerate(tables)
            if table in profile.signals
        )
        if numbers := list(dict.fromkeys(number for _, _, number in offers)):
            found[name] = numbers if name in LIMITS else numbers[:1]
    return found


def too_slow(wiring: Wiring, wave_period_s: float) -> str | None:
    """A warning, if a converter that takes the bank's power is too slow to smooth such waves."""
    late_s = wiring.delay_s + wiring.lag_s
    most_s = MAX_DELAY_SHARE * wave_period_s
    if not wiring.bank_power or late_s <= most_s:
        return None
    return (
        f"this converter is too slow to smooth waves of {wave_period_s:.2g} s: its delay and lag "
        f"come to {late_s:.2g} s, and should be under {most_s:.2g} s. Much of "
        "the ripple will reach the grid, and flicker may be worse than with no storage"
    )


def _overlap(first: Profile, second: Profile) -> bool:
    """Whether both use one register. Two profiles of one device must describe separate parts."""
    uses = [{r for s in p.signals.values() for r in s.registers} for p in (first, second)]
    return not (first.models or second.models or uses[0].isdisjoint(uses[1]))


def _port(address: Address | None) -> object:
    if address is None:
        return None
    return address.path if isinstance(address, SerialAddress) else (address.host, address.port)
