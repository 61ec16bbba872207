"""The built-in fault campaign: each case, and the mode that it must lead to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from swellsmooth_hil.bench.case import Case, Schedule
from swellsmooth_hil.bench.faults import Injection
from swellsmooth_offline.smoothing.production import rated_speed_rad_s
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core.safety.thresholds import GRACE_TICKS
from swellsmooth_runtime.modbus.profile_file import profile_bytes
from swellsmooth_runtime.modbus.site import Site
from swellsmooth_runtime.modbus.site_file import lone_site

IGNORED_S = 0.25
BACKED_OFF_S = 40.0  # A fault that recurs at each re-engagement delays the next by up to 30 s.
# The default map, with the voltage at the bank's terminals in place of its energy.
BY_VOLTAGE = profile_bytes("default").replace(b"[e_sto]", b"[bank_voltage]")


def fault(kind: str, signal: str = "", value: float = 0.0, device: int = 0) -> Injection:
    """A fault that a `Schedule` has yet to place."""
    return Injection(kind, 0, 0, signal, value, device)


def cases(policy: Policy, site: Site, speed_std_rad_s: float) -> Iterator[Case]:
    plan = Schedule(site, policy.plant.step_s)
    yield from _signal_faults(policy, site, plan, speed_std_rad_s)
    yield from _plausible_signal_faults(policy, site, plan)
    yield from _registers(policy, site, plan)
    yield from _converter(policy.plant, site, plan)
    yield from _links(policy.plant, site, plan)
    yield from _bank(policy.plant, site, plan)


def _without(policy: Policy, site: Site, *lost: str) -> str:
    """The mode that is left when these signals are of no use."""
    by_speed = policy.reads_speed or "p_prod" not in site.suppliers
    production = {"p_prod", *["speed"] * by_speed} & site.suppliers.keys()
    # The bank's power cannot be commanded with no idea of the production.
    if "e_sto" in lost or (site.wiring.bank_power and production.issubset(lost)):
        return "released"
    needed = production | ({"accel"} if policy.reads_speed else set())
    return "policy" if needed.isdisjoint(lost) else "fallback"


def _is_wide(signal: str, site: Site) -> bool:
    """Whether it takes two registers, and so has a word order."""
    profiles = (site.members[number].profile for number in site.suppliers.get(signal, ()))
    return any(
        len(each.signals[each.storage if signal == "e_sto" else signal].registers) == 2
        for each in profiles
    )


def _signal_faults(policy: Policy, site: Site, plan: Schedule, std_rad_s: float) -> Iterator[Case]:
    """Out-of-range and missing values, and the small errors that every sensor has."""
    e_rated_j = policy.plant.e_rated_j
    for signal in ("speed", "accel", "p_prod", "e_sto"):
        if signal != "accel" or signal in site.suppliers or len(site.members) == 1:
            yield plan.quick(f"{signal}-nan", fault("nan", signal), _without(policy, site, signal))
    for signal, value in (("speed", 1e30), ("e_sto", 2 * e_rated_j)):
        out_of_range = fault("constant", signal, value)
        yield plan.quick(f"{signal}-out-of-range", out_of_range, _without(policy, site, signal))
    yield plan.quick("speed-noise", fault("noise", "speed", 0.1 * std_rad_s), "policy")
    yield plan.quick("e_sto-offset", fault("offset", "e_sto", 0.02 * e_rated_j), "policy")
    yield plan.quick("e_sto-quantised", fault("quantise", "e_sto", 0.01 * e_rated_j), "policy")


def _plausible_signal_faults(policy: Policy, site: Site, plan: Schedule) -> Iterator[Case]:
    """Values that are in range, and that only the physical checks can detect."""
    plant, seldom = policy.plant, plan.steps(5.0)
    false_readings = {
        "e_sto-stuck": fault("stuck", "e_sto"),
        "e_sto-empty": fault("constant", "e_sto", 0),
        "e_sto-full": fault("constant", "e_sto", plant.e_rated_j),
        "e_sto-wrong-unit": fault("gain", "e_sto", 1e-3),
        "speed-stuck": fault("stuck", "speed"),
        "p_prod-stuck": fault("stuck", "p_prod"),
        "p_prod-wrong-sign": fault("gain", "p_prod", -1),
        "p_prod-wrong-unit": fault("gain", "p_prod", 1e-3),
    }
    for name, false_reading in false_readings.items():
        yield plan.slow(name, false_reading, _without(policy, site, false_reading.signal))
    yield plan.slow("e_sto-spikes-empty", false_readings["e_sto-empty"], "policy", seldom)
    yield plan.slow("e_sto-spikes-full", false_readings["e_sto-full"], "policy", seldom)
    yield plan.slow("p_prod-spikes", fault("constant", "p_prod", plant.p_max_w), None, seldom)
    yield plan.slow("speed-flickers", fault("nan", "speed"), None, every=4)
    if policy.preview_column and "preview" in site.suppliers:
        yield plan.slow("preview-nan", fault("nan", "preview"), "policy")
        yield plan.slow("preview-stuck", fault("stuck", "preview"), "policy")


def _registers(policy: Policy, site: Site, plan: Schedule) -> Iterator[Case]:
    step_s = policy.plant.step_s
    scaled = Schedule(lone_site("sunspec"), step_s, profile_bytes("sunspec"))
    yield scaled.quick("e_sto-sentinel", fault("sentinel", "e_sto"), "released")
    yield scaled.quick("scale-factor", fault("scale_factor"), "policy")
    corrupted = [name for name in ("e_sto", "p_prod", "speed") if _is_wide(name, site)]
    yield plan.quick("word-order", fault("word_order"), _without(policy, site, *corrupted))
    yield plan.quick("address-one-up", fault("off_by_one", value=1), "released")
    yield plan.quick("address-one-down", fault("off_by_one", value=-1), "released")
    counter = site.converter.profile.signals.get("counter")
    at_once = counter and not counter.period_s
    yield (plan.quick if at_once else plan.slow)("frozen", fault("frozen"), "released")
    yield plan.slow("zeros", fault("zeros"), None, every=plan.steps(10.0))
    yield plan.slow("slow-refresh", fault("slow_refresh", value=5 * step_s), None)


def _converter(plant: Plant, site: Site, plan: Schedule) -> Iterator[Case]:
    profile = site.converter.profile
    # One that holds P_grid must be released. An inverter has stopped by itself.
    for kind in ("trip", "not_ready"):
        yield plan.quick(kind.replace("_", "-"), fault(kind), "released", boot=plan.boot)
    recurring = partial(plan.slow, lead_out_s=BACKED_OFF_S)
    if any(flag.kind == "local" for flag in profile.flags):
        yield recurring("local-control", fault("local_control"), "released")
    if "mode" in profile.signals:
        # An inverter's zero goes with its mode, and is refused too.
        left = "local" if profile.bank_power else "released"
        yield recurring("mode-refused", fault("refuse_mode"), left)
    yield recurring("not-following", fault("not_following"), None)
    other_controller = fault(
        "second_controller", value=0.0 if profile.bank_power else plant.p_max_w / 4
    )
    yield recurring("second-controller", other_controller, "released")
    if profile.bank_power or len(site.members) > 1:
        yield plan.quick("reboot", fault("reboot"), "local", boot=plan.boot + plan.poll)


def _links(plant: Plant, site: Site, plan: Schedule) -> Iterator[Case]:
    step_s = plant.step_s
    corrupted = (
        "busy",
        "short_reply",
        "wrong_function",
        "drop_reply",
        "partial_frame",
        "corrupt_frame",
    )
    for kind in corrupted:
        yield plan.quick(kind.replace("_", "-"), fault(kind), "released")
    yield plan.quick("late-reply", fault("late_reply", value=1.2 * step_s), "released")
    for kind in ("drop_request", "failed_write"):
        name = kind.replace("_", "-")
        yield plan.quick(name, fault(kind), "local")
        # A release cannot be sent over a dead link. The brief fault ends just in time for it to
        # arrive.
        if not site.wiring.bank_power:
            yield plan.quick(f"{name}-brief", fault(kind), "released", steps=GRACE_TICKS + 1)
    for kind in ("reset", "unplug", "kill", "stop"):
        yield plan.quick(kind, fault(kind), "local")
    for number, member in enumerate(site.members, 1):
        if member is not site.converter:
            yield plan.quick(f"lose-device-{number}", fault("unplug", device=number), None)

    yield plan.quick("one-lost-reply", fault("drop_reply"), "policy", steps=1)
    yield plan.quick("one-reset", fault("reset"), "policy", steps=1)
    yield plan.quick("brief-stop", fault("stop"), "policy", steps=max(plan.watchdog // 2, 1))
    yield plan.quick("stall", fault("stall"), "policy")
    yield plan.quick("echo", fault("echo"), "policy")
    yield plan.from_the_start("deaf-on-connecting", fault("deaf", value=IGNORED_S), 8 * IGNORED_S)
    gap_s = step_s / 4
    with_gap = f"gap_s = {gap_s}\n".encode() + profile_bytes("default")
    spaced = Schedule(lone_site(), step_s, with_gap)
    yield spaced.quick("needs-gap", fault("needs_gap", value=0.8 * gap_s), "policy")


def _bank(plant: Plant, site: Site, plan: Schedule) -> Iterator[Case]:
    yield plan.slow("lost-capacity", fault("capacity", value=0.8), "policy")
    if plant.bank:
        aged = Schedule(lone_site(), plant.step_s, BY_VOLTAGE)
        yield aged.slow("aged-bank-by-voltage", fault("esr", value=2), "policy")
    if "charge_limit" in site.suppliers or site.wiring.bank_power:
        yield plan.slow("derating", fault("derate", value=0.1), "policy")
    if "export_limit" in site.suppliers:
        yield plan.slow("export-limit", fault("export_limit", value=0.2), "policy")

    # The bank starts at a limit, and the sea holds it there.
    ends = ("empty-bank-in-a-calm", 0, 0.0), ("full-bank-in-a-storm", 1, rated_speed_rad_s(plant))
    for name, share, speed_rad_s in ends:
        case = plan.from_the_start(name, fault("charge", value=share), None)
        yield replace(case, speed_rad_s=speed_rad_s)
