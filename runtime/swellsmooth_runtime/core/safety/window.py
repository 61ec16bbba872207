"""The slow checks. They compare sums over a window of ticks, which a delay hardly affects."""

from math import isnan, nan

from ..signals import Wiring
from ..subset import clamp
from . import thresholds
from .balance import Conditions, check_balance, reset_balance
from .capacity import at_an_end, update_ceiling
from .debounce import CANNOT_TEST, PASS, Outcome, debounce
from .detectors import MISSING, update_cusum
from .faults import Fault
from .motion import check_motion, is_speed_suspect, is_stale
from .parameters import Parameters
from .production import check_pto_law
from .state import SafetyState, WindowSums

CHARGE_ERRORS = (Fault.E_STO_REVERSED, Fault.E_STO_SCALE)


def add_to_window(safety: SafetyState, fresh: bool) -> None:
    """A tick with no `fresh` sample counts too, so that a link that loses some hides no fault."""
    monitor, output = safety.monitor, safety.output
    sums = monitor.window.sums
    sums.ticks += 1
    sums.flow_w += output.flow_w
    sums.response_w += output.response_w
    sums.grid_w += output.grid_w
    if fresh:
        monitor.window.missed_ticks = 0
        valid = monitor.accel.status is not MISSING and not isnan(monitor.law_w)
        sums.accel_rad_s2 += monitor.accel.value if valid else nan
        sums.measured_w += monitor.measured_w
        sums.law_w += monitor.law_w
    elif monitor.window.missed_ticks < thresholds.GRACE_TICKS:
        monitor.window.missed_ticks += 1
        sums.accel_rad_s2 += monitor.accel.value
    else:
        void_window(sums)


def void_window(sums: WindowSums) -> None:
    sums.ticks = 1
    _set_sums(sums, nan)


def _set_sums(sums: WindowSums, value: float) -> None:
    sums.accel_rad_s2 = sums.measured_w = sums.law_w = value
    sums.flow_w = sums.response_w = sums.grid_w = value


def close_window(params: Parameters, wiring: Wiring, safety: SafetyState, metered: bool) -> None:
    """`metered`: the site measures production. The outcome of a whole window is conclusive."""
    monitor, faults, window = safety.monitor, safety.faults, safety.monitor.window
    # It ends on a fresh speed, and not on a charge that may be a spike or a dropout.
    brief = safety.supervisor.glitch_ticks < thresholds.GRACE_TICKS
    if is_stale(params, monitor) or (brief and (faults.charge_level.fault or faults.charge.fault)):
        return
    if params.reads_speed:
        debounce(params, faults, faults.motion, check_motion(params, safety), conclusive=True)
    if metered:
        debounce(params, faults, faults.pto_law, check_pto_law(params, safety), conclusive=True)
    e_sto_j = monitor.charge.value if faults.charge_level.fault else safety.inputs.e_sto_j
    if wiring.bank_power:
        debounce(params, faults, faults.response, _check_response(params, safety, e_sto_j))
    _note_charge(params, safety, e_sto_j, metered)
    outcome = _add_to_balance(params, wiring, safety, e_sto_j, metered)
    debounce(params, faults, faults.balance, outcome, conclusive=True)
    if outcome in CHARGE_ERRORS:
        # This takes the place of an earlier jump, so that only a later one can disprove it.
        debounce(params, faults, faults.charge_level, PASS, conclusive=True)
    window.sums.ticks = 0
    _set_sums(window.sums, 0.0)


def _check_response(params: Parameters, safety: SafetyState, e_sto_j: float) -> Outcome:
    """An inverter's measured power follows its command, unless the bank is at an end."""
    window, rated_j = safety.monitor.window, params.plant.e_rated_j
    flow_w, earlier_w = window.sums.flow_w / window.sums.ticks, window.response_w
    due_w = window.response_w = window.sums.response_w / window.sums.ticks
    capacity = safety.monitor.balance.capacity
    if at_an_end(capacity, window.e_sto_j / rated_j, e_sto_j / rated_j, due_w > 0.0):
        return CANNOT_TEST
    if not isnan(due_w + earlier_w):  # The reading may be a window old.
        due_w = clamp(flow_w, min(due_w, earlier_w), max(due_w, earlier_w))
    update_cusum(window.response, flow_w, due_w, thresholds.FLOW_FLOOR * params.plant.p_max_w)
    return Fault.NOT_FOLLOWING if window.response.score > thresholds.ALARM else CANNOT_TEST


def _note_charge(params: Parameters, safety: SafetyState, e_sto_j: float, metered: bool) -> None:
    """Follows the bank's ceiling, and what it gains while production stands at rest."""
    monitor, plant, window = safety.monitor, params.plant, safety.monitor.window
    sums, rated_j = window.sums, plant.e_rated_j
    sent = sums.flow_w * plant.step_s / rated_j
    before, now = window.e_sto_j / rated_j, monitor.charge.value / rated_j
    update_ceiling(monitor.balance.capacity, before, now, sent)
    stands = (monitor.production.age if metered else monitor.speed.age) > params.refresh_ticks
    made_w = sums.measured_w if metered else sums.law_w
    at_rest = stands and made_w < thresholds.IDLE * plant.p_max_w * sums.ticks
    filled_j = window.filled_j + e_sto_j - window.e_sto_j
    window.filled_j = filled_j if at_rest and sent <= 0.0 and filled_j > 0.0 else 0.0
    window.e_sto_j = e_sto_j


def _add_to_balance(
    params: Parameters, wiring: Wiring, safety: SafetyState, e_sto_j: float, metered: bool
) -> Outcome:
    monitor, faults, step_s = safety.monitor, safety.faults, params.plant.step_s
    balance, gate, sums = monitor.balance, monitor.charge, monitor.window.sums
    # What was entered while a signal stood, or before its fault was named, is wrong.
    named = bool(faults.production_stuck.fault or faults.pto_law.fault)
    named = named or is_speed_suspect(faults)
    if faults.charge_stuck.fault or (named and not monitor.window.source_named):
        reset_balance(balance)
    monitor.window.source_named = named
    coarse_j = thresholds.COARSE * params.plant.e_rated_j if gate.age or balance.span_s else 0.0
    balance.prod_j += (sums.flow_w + sums.grid_w) * step_s
    balance.grid_j += sums.grid_w * step_s
    balance.span_s += sums.ticks * step_s
    if gate.age >= sums.ticks:  # Only a reading that has just changed is sure to be up to date.
        return CANNOT_TEST
    now = Conditions(
        faults.balance.fault,
        safety.output.commanded,
        wiring.terminal_voltage or not (metered or wiring.bank_power),
        wiring.bank_power or not isnan(sums.measured_w + sums.law_w),
        thresholds.NOISE_FLOOR * gate.noise + coarse_j,
    )
    return check_balance(params, wiring, balance, now, e_sto_j)
