"""The control step: its stages in order. It reads a sample, and changes nothing but its state."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from swellsmooth_runtime.core.control.blend import Blend, propose
from swellsmooth_runtime.core.control.estimate import Estimates, estimate
from swellsmooth_runtime.core.control.kalman import KalmanState
from swellsmooth_runtime.core.control.law import ForecastState
from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.safety.debounce import debounce, rank_faults
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import ENGAGED, SHUTDOWN, VALID, Mode
from swellsmooth_runtime.core.safety.motion import reset_motion
from swellsmooth_runtime.core.safety.output import actuate
from swellsmooth_runtime.core.safety.state import SafetyState
from swellsmooth_runtime.core.safety.supervisor import supervise, waiting_for
from swellsmooth_runtime.core.safety.validate import on_stall, validate
from swellsmooth_runtime.core.signals import DIRECT, Sample, Wiring


@dataclass(slots=True)
class State:
    """All that the controller remembers between ticks."""

    safety: SafetyState = field(default_factory=SafetyState)
    estimates: Estimates = field(default_factory=Estimates)
    blend: Blend = field(default_factory=Blend)

    @property
    def mode(self) -> Mode:
        return self.safety.supervisor.mode


class Command(NamedTuple):
    """What to send, and why.

    A converter that holds P_grid takes `p_grid_w`, which means nothing unless `engaged`. One that
    takes the bank's power takes `p_sto_w` in every mode: after a release it ramps to zero.
    """

    mode: Mode
    p_grid_w: float
    fault: Fault
    p_sto_w: float = 0.0

    @property
    def engaged(self) -> bool:
        return self.mode in ENGAGED


_new_tuple = tuple.__new__  # It makes a Command in a third of the time that the class takes.


def run_stages(
    policy: Policy, wiring: Wiring, state: State, sample: Sample, stopping: bool
) -> Fault:
    """Leaves the mode and the setpoints in `state.safety`, and gives the fault to report."""
    params, safety = policy.tolerances, state.safety
    faults, supervisor = safety.faults, safety.supervisor
    validate(params, wiring, safety, sample)
    event = SHUTDOWN if stopping else safety.inputs.event
    if not (supervisor.settled and event is VALID):
        supervise(params.plant.step_s, wiring, supervisor, event, faults.gravest)

    estimates = state.estimates
    outcome = estimate(policy, wiring, estimates, safety, sample)
    wanted_w = propose(policy, wiring, state.blend, estimates, safety)

    actuate(params, wiring, safety, wanted_w, estimates.ahead_w)
    if outcome or faults.preview.fault:
        debounce(params, faults, faults.preview, outcome)
        rank_faults(faults)
    if supervisor.settled or safety.inputs.event is not VALID or not waiting_for(supervisor):
        return faults.gravest
    return waiting_for(supervisor)


def capacity_j(policy: Policy, state: State) -> float:
    """The usable energy that the balance implies. NaN until the waves have shown it."""
    bank = state.safety.monitor.balance.capacity
    return policy.plant.e_rated_j * bank.ceiling / bank.gain


def step(
    policy: Policy, state: State, sample: Sample, wiring: Wiring = DIRECT, stopping: bool = False
) -> Command:
    """Decides one tick. To end a run, set `stopping` until `p_sto_w` is zero."""
    fault = run_stages(policy, wiring, state, sample, stopping)
    output = state.safety.output
    members = state.safety.supervisor.mode, output.p_grid_w, fault, output.p_sto_w
    return _new_tuple(Command, members)


def after_stall(policy: Policy, state: State, missed: int, wiring: Wiring) -> None:
    """After `missed` ticks without a step."""
    on_stall(policy.tolerances, wiring, state.safety, missed)
    estimates = state.estimates
    state.estimates = Estimates(trend=estimates.trend, forecast=estimates.forecast)
    estimates.trend.last_w, state.blend.held = nan, True


def after_reload(was: Policy, policy: Policy, state: State) -> None:
    """Lets a new policy blend in from the last setpoint, and keeps the estimates that suit it."""
    state.blend.left, old = 1.0, state.estimates.forecast
    if policy.reads_speed != was.reads_speed:
        reset_motion(policy.tolerances, state.safety)
        state.estimates.kalman = KalmanState()
    if policy.outlook_key != was.outlook_key:
        state.estimates.forecast = ForecastState()
        if bool(was.forecast) == bool(policy.forecast):  # Both take the sea from the same signal.
            state.estimates.forecast = ForecastState(sea_started=old.sea_started, sea=old.sea)
