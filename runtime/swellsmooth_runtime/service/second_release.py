"""Migrates the controller's state in a recording of version 2 to today's."""

from collections.abc import Iterator
from typing import Any

from swellsmooth_runtime.core.safety.faults import Fault, needs_control
from swellsmooth_runtime.core.step import State
from swellsmooth_runtime.service.typed_json import from_json

_GATE = "last:value age drift spread scatter:noise offset"
_CUSUM = "score size:peak"
_HISTORY = (
    "blocks outputs before sound_blocks steps own_sum own_count preview_sum preview_count early"
)
_AUDIT, _MONITOR = "evidence.audit", "safety.monitor"
_BOOKS, _BALANCE, _WINDOW = f"{_AUDIT}.books", f"{_MONITOR}.balance", f"{_MONITOR}.window"

# An old record, the one that takes its members now, and those members as `old:new` or `same`.
MOVES = (
    ("standing", "safety.supervisor", "mode engaged mode_ticks good_ticks offered_ticks"),
    ("standing", "safety.supervisor", "blind_ticks:glitch_ticks switch:has_switch"),
    ("standing", "blend", "tabled:uses_table"),
    ("standing", "safety.output", "engaged"),
    ("blend", "blend", "left gap_w"),
    ("limits", "safety.limits", "charge_w discharge_w export_w missing"),
    ("last", "safety.output", "commanded p_grid_w p_sto_w flow_w grid_w asked_w:response_w"),
    ("last.facts", "safety.output", "due_j p_prod_w"),
    ("last.facts", "estimates", "speed_rad_s accel_rad_s2 p_prod_w guessed_ticks:missing_ticks"),
    ("last.facts", f"{_MONITOR}.terminal", "e_sto_j:settled_j"),
    ("evidence", _MONITOR, "counter law_w slope_w:production_change_w"),
    ("evidence.charge", f"{_MONITOR}.charge", _GATE),
    ("evidence.speed", f"{_MONITOR}.speed", _GATE),
    ("evidence.power", f"{_MONITOR}.production", _GATE),
    ("evidence.doubt", _MONITOR, "rise_j fall_j"),
    ("evidence.terminal", f"{_MONITOR}.terminal", "read_j e_sto_j flow_w p_prod_w flowed_j"),
    ("evidence.terminal", f"{_MONITOR}.terminal", "leeway_j:tolerance_j effect:drop_sum"),
    ("evidence.terminal", f"{_MONITOR}.terminal", "cause:flow_sum"),
    ("evidence.block", f"{_WINDOW}.sums", "ticks accel_rad_s2 law_w flow_w grid_w"),
    ("evidence.block", f"{_WINDOW}.sums", "read_w:measured_w asked_w:response_w"),
    (_AUDIT, _WINDOW, "speed_rad_s e_sto_j mean_w asked_w:response_w swing_rad_s:peak_rad_s"),
    (_AUDIT, f"{_MONITOR}.accel", "accel_rad_s2:value accel_age:age"),
    (f"{_AUDIT}.motion", f"{_WINDOW}.motion", _CUSUM),
    (f"{_AUDIT}.power", f"{_WINDOW}.pto_law", _CUSUM),
    (f"{_AUDIT}.response", f"{_WINDOW}.response", _CUSUM),
    (_BOOKS, _BALANCE, "start_j prod_j grid_j span_s unfitted given_w:implied_w"),
    (_BOOKS, "safety.faults.balance", "fault"),
    (f"{_BOOKS}.pair", f"{_BALANCE}.cusum", _CUSUM),
    (f"{_BOOKS}.ledger", f"{_BALANCE}.sums", "entries losses pp pg gg rp rg rr"),
    (f"{_BOOKS}.ledger", f"{_BALANCE}.sums.own_law", "up:xp ug:xg uu:xx ur:xr"),
    (f"{_BOOKS}.ledger", f"{_BALANCE}.sums.constant", "vp:xp vg:xg vv:xx vr:xr"),
    (f"{_BOOKS}.health", f"{_BALANCE}.capacity", "peak spill ceiling gain fits"),
    ("filters.motion", "estimates.kalman", "speed change var_speed covariance var_change noise"),
    ("filters.motion", "estimates.kalman", "readings last first_difference second_difference"),
    ("filters.trend", "estimates.trend", "last_w slope bend:curvature slope_echo:slope_lagged"),
    ("filters.trend", "estimates.trend", "slope_power:slope_squared bend_echo:curvature_lagged"),
    ("filters.trend", "estimates.trend", "bend_power:curvature_squared lawful:law_squared"),
    ("filters.trend", "estimates.trend", "measured:measured_by_law"),
    ("filters.outlook", "safety.faults.preview", "fault"),
    ("filters.outlook.sea", "estimates.forecast.sea", "mean_square recent_square seen_s:start_s"),
    ("filters.outlook.past", "estimates.forecast.history", _HISTORY),
    ("filters.outlook.trust", "estimates.forecast.preview", "weight last still_steps motion"),
    ("filters.outlook.trust", "estimates.forecast.preview", "useless tally:variances"),
    ("filters.outlook.trust.past", "estimates.forecast.preview.history", _HISTORY),
)
_STATUSES = ("accepted", "returned", "outlier", "jump")  # By the number that was stored.
_CHECKS = {"accel_mismatch": "motion", "p_prod_stuck": "production_stuck"}
_CHECKS |= {name: name for name in ("speed_stuck", "accel_stuck")}
_CHECKS |= dict.fromkeys(("p_prod_reversed", "p_prod_mismatch"), "pto_law")


def migrate_state(old: dict[str, Any], bank_power: bool) -> State:
    """Raises KeyError, IndexError or TypeError if `old` is not a whole state of version 2."""
    new: dict[str, Any] = {}
    for path, value in (*_moved(old), *_derived(old, bank_power)):
        *parents, name = path.split(".")
        record = new
        for parent in parents:
            record = record.setdefault(parent, {})
        if value is not None:
            record[name] = value
    return from_json(State, new)


def _moved(old: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """A member that is younger than the file is left out, and so takes its default."""
    for source, target, members in MOVES:
        record: Any = old
        for name in source.split("."):
            record = record and record[name]
        for member in members.split() if record is not None else ():
            was, _, now = member.partition(":")
            yield f"{target}.{now or was}", record.get(was)


def _derived(old: dict[str, Any], bank_power: bool) -> Iterator[tuple[str, Any]]:
    """What has changed its form. Each check's progress toward a fault or a pass starts again."""
    standing, evidence, facts = old["standing"], old["evidence"], old["last"]["facts"]
    outlook, audit = old["filters"]["outlook"], evidence["audit"]
    backoff = "slow" if needs_control(Fault[standing["cause"].upper()], bank_power) else "quick"
    for name in ("cause", "pause_ticks", "wait_ticks") if standing["wait_ticks"] else ():
        yield f"safety.supervisor.{backoff}.{name}", standing[name]
    for was, now in (("charge", "charge"), ("speed", "speed"), ("power", "production")):
        yield f"{_MONITOR}.{now}.status", _STATUSES[evidence[was]["leap"]]
    for fault in {audit["speed_fault"], audit["power_fault"]} - {"none"}:
        yield f"safety.faults.{_CHECKS[fault]}.fault", fault
    for check, fault, is_set in (
        ("charge_stuck", "e_sto_stuck", evidence["doubt"]["stuck"]),
        ("charge_level", "e_sto_jump", evidence["doubt"]["ticks"]),
        ("response", "not_following", audit["response"]["at_odds"]),
    ):
        yield f"safety.faults.{check}.fault", fault if is_set else "none"
    yield "safety.faults.pending", True
    yield f"{_MONITOR}.counted", evidence["counter"] is not None
    yield "blend.held", facts["grade"] == "blind" or facts["guessed_ticks"] == 1
    yield "estimates.forecast.sea_started", bool(outlook["sea"])
    yield "estimates.forecast.started", bool(outlook["past"] or outlook["trust"])
