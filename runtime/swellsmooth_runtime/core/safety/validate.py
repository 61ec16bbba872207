"""Runs every check on a sample, and leaves what may be used of it in the validated inputs."""

from math import isfinite, isnan, nan

from ..plant import Plant
from ..signals import Sample, Wiring
from ..subset import reset
from . import thresholds
from .balance import reset_balance
from .charge import check_charge, check_stuck_charge
from .converter import check_converter, note_local_clear, update_limits
from .debounce import CANNOT_TEST, PASS, debounce, is_suspect, rank_faults
from .detectors import JUMP, skip_reading
from .faults import FAULTS, NO_FAULT, Fault, needs_control
from .modes import DEGRADED, GLITCH, VALID
from .motion import check_speed, check_stuck_motion, is_speed_suspect, recheck_motion
from .parameters import Parameters
from .production import best_production_w, check_production, check_stuck_production, recheck_pto_law
from .state import SafetyState
from .supervisor import on_watchdog_expiry
from .terminal import remove_drop, settle_charge
from .window import add_to_window, close_window, void_window


def validate(params: Parameters, wiring: Wiring, safety: SafetyState, sample: Sample) -> None:
    monitor, faults, step_s = safety.monitor, safety.faults, params.plant.step_s
    link_ok, counter, frozen = sample.link_ok, sample.counter, False
    if link_ok and counter is not None:
        frozen = counter == monitor.counter and monitor.counted
        monitor.counter, monitor.counted = counter, True
    if faults.pending and not safety.output.commanded:
        clear_faults(params, wiring, safety)

    if link_ok and not frozen:
        _check_signals(params, wiring, safety, sample)
    else:
        _skip_ticks(params, safety, 1)
        add_to_window(safety, False)
    outcome = check_converter(step_s, wiring, safety, sample, frozen)
    if outcome or faults.pending:
        debounce(params, faults, faults.converter, outcome)
    outcome = update_limits(safety.limits, sample)
    if outcome or faults.pending:
        debounce(params, faults, faults.limits, outcome)

    safety.inputs.event, safety.inputs.follows = VALID, True
    if faults.pending:
        rank_faults(faults)
        _classify(wiring, safety)
    if not (safety.supervisor.engaged or sample.local) and safety.inputs.event is VALID:
        note_local_clear(step_s, wiring, safety.supervisor)


def on_stall(params: Parameters, wiring: Wiring, safety: SafetyState, missed: int) -> None:
    """The loop has missed that many ticks. Control goes on if the converter's watchdog waited."""
    _skip_ticks(params, safety, missed)
    void_window(safety.monitor.window.sums)
    safety.output.due_j = nan
    if missed > 1 and (missed + 2) * params.plant.step_s > wiring.watchdog_s:
        on_watchdog_expiry(safety.supervisor)
        p_grid_w = safety.output.p_grid_w
        reset(safety.output)
        safety.output.p_grid_w = p_grid_w


def _skip_ticks(params: Parameters, safety: SafetyState, ticks: int) -> None:
    """Nothing is known of that many ticks."""
    monitor = safety.monitor
    skip_reading(monitor.charge, ticks * params.tick_j)
    skip_reading(monitor.speed, ticks * params.tick_rad_s)
    skip_reading(monitor.production, params.plant.p_max_w)
    monitor.law_w, monitor.terminal.flowed_j, monitor.terminal.settled_j = nan, nan, nan
    reset(safety.inputs)


def clear_faults(params: Parameters, wiring: Wiring, safety: SafetyState) -> None:
    """Once released, drops the faults that only control can test. Their back-off holds the mode."""
    faults = safety.faults
    if faults.response.fault or needs_control(faults.balance.fault, wiring.bank_power):
        reset_balance(safety.monitor.balance)
        reset(safety.monitor.window.response)
        debounce(params, faults, faults.response, PASS, conclusive=True)
        debounce(params, faults, faults.balance, PASS, conclusive=True)


def _check_signals(params: Parameters, wiring: Wiring, safety: SafetyState, sample: Sample) -> None:
    monitor, faults, inputs = safety.monitor, safety.faults, safety.inputs
    change_w = monitor.production_change_w
    _validate_machine(params, wiring, safety, sample)
    _validate_bank(params, wiring, safety, sample)
    if monitor.charge.age or faults.pending:
        debounce(params, faults, faults.charge_stuck, check_stuck_charge(params, wiring, safety))
    if monitor.charge.status is JUMP:  # The whole frame may be false, as one of zeros is.
        monitor.law_w, monitor.terminal.settled_j, monitor.production_change_w = nan, nan, change_w
        reset(safety.inputs)
        add_to_window(safety, False)
        return

    add_to_window(safety, True)
    if monitor.window.sums.ticks >= params.window_ticks:
        close_window(params, wiring, safety, sample.p_prod_w is not None)
    if wiring.terminal_voltage:
        flowed_w = safety.output.flow_w
        inputs.e_sto_j = settle_charge(params.plant, monitor.terminal, inputs.e_sto_j, flowed_w)


def _validate_machine(
    params: Parameters, wiring: Wiring, safety: SafetyState, sample: Sample
) -> None:
    monitor, faults, inputs = safety.monitor, safety.faults, safety.inputs
    was_w, measured_w = monitor.law_w, sample.p_prod_w
    older = monitor.speed.age > monitor.production.age
    valid = _validate_speed(params, safety, sample)
    inputs.speed_rad_s = monitor.speed.value if valid else nan
    inputs.accel_rad_s2 = monitor.accel.value if valid else nan

    change_w = monitor.law_w - was_w
    if measured_w is None:
        monitor.measured_w, monitor.production_change_w = nan, 0.0 if isnan(change_w) else change_w
        outcome = Fault.P_PROD_BAD if isnan(monitor.law_w) and not params.reads_speed else PASS
    else:
        # A speed that is older than the production cannot predict it.
        if not valid or older or (monitor.speed.age and measured_w != monitor.production.value):
            change_w = nan
        outcome = check_production(params, wiring, monitor, measured_w, change_w)
    if outcome or faults.pending or monitor.production.age:
        debounce(params, faults, faults.production, outcome)
        debounce(params, faults, faults.production_stuck, check_stuck_production(params, safety))
        if faults.pto_law.fault:
            outcome = recheck_pto_law(params, safety, monitor.measured_w, monitor.law_w)
            debounce(params, faults, faults.pto_law, outcome)
    inputs.p_prod_w = best_production_w(params, safety)


def _validate_speed(params: Parameters, safety: SafetyState, sample: Sample) -> bool:
    """Whether control may use the motion. One that is about to be named stuck is not used."""
    monitor, faults = safety.monitor, safety.faults
    if not params.reads_speed:
        speed = nan if sample.speed_rad_s is None else sample.speed_rad_s
        is_source = sample.p_prod_w is None and isfinite(speed)
        monitor.law_w = params.plant.production_w(speed) if is_source else nan
        return False
    outcome = check_speed(params, monitor, sample)
    if outcome or faults.pending or monitor.speed.age or monitor.accel.age:
        if outcome == CANNOT_TEST and faults.speed.fault is not Fault.SPEED_NOISY:
            outcome = PASS  # The reading is in range and no jump, whatever its noise.
        debounce(params, faults, faults.speed, outcome)
        check_stuck_motion(params, safety)
        if faults.motion.fault:
            debounce(params, faults, faults.motion, recheck_motion(params, monitor))
        if faults.speed.fault or is_suspect(faults.accel_stuck) or is_speed_suspect(faults):
            return False
    return not isnan(monitor.law_w)


def _validate_bank(params: Parameters, wiring: Wiring, safety: SafetyState, sample: Sample) -> None:
    faults, inputs, read_j = safety.faults, safety.inputs, sample.e_sto_j
    p_sto_w, zeros = nan, read_j == 0.0 and not sample.ready
    if wiring.bank_power and sample.p_sto_w is not None:
        in_range = abs(sample.p_sto_w) <= thresholds.OVERLOAD * params.plant.p_sto_max_w
        p_sto_w = sample.p_sto_w if in_range else nan
    if wiring.terminal_voltage:
        read_j = _cell_energy_j(params.plant, wiring, safety, read_j, p_sto_w)
    inputs.e_sto_j = nan
    outcome = check_charge(params, wiring, safety, read_j)
    if zeros and safety.output.commanded and not faults.charge_level.fault:
        outcome = Fault.E_STO_BAD  # A frame of zeros, with the bank so low that it is no jump.
    if outcome or faults.pending:
        debounce(params, faults, faults.charge, outcome)
    inputs.p_sto_w = nan if outcome else p_sto_w


def _cell_energy_j(
    plant: Plant, wiring: Wiring, safety: SafetyState, read_j: float, p_sto_w: float
) -> float:
    """Less the drop in the ESR. A reading that is far out of range must not teach its estimate."""
    if not abs(read_j) <= (1 + thresholds.OVERLOAD) * plant.e_rated_j:
        return nan
    output, p_prod_w = safety.output, safety.inputs.p_prod_w
    flow_w = p_sto_w if wiring.bank_power else p_prod_w - output.grid_w
    flow_w = output.flow_w if isnan(flow_w) else flow_w
    return remove_drop(plant, safety.monitor.terminal, read_j, output.flow_w, flow_w, p_prod_w)


def _classify(wiring: Wiring, safety: SafetyState) -> None:
    """The event is the gravest fault's, unless a setpoint would lack something that it needs."""
    inputs, converter = safety.inputs, safety.faults.converter.fault
    inputs.follows = converter in (NO_FAULT, Fault.LINK_LOST, Fault.SAMPLES_FROZEN)
    inputs.event = FAULTS[safety.faults.gravest].event
    nothing_to_offset = wiring.bank_power and inputs.event is DEGRADED and isnan(inputs.p_prod_w)
    if inputs.event < GLITCH and (nothing_to_offset or safety.limits.awaited):
        inputs.event = GLITCH
