"""What the safety code remembers from tick to tick. NaN always means that a value is unknown."""

from dataclasses import dataclass, field
from math import nan

from .balance import EnergyBalance
from .debounce import Faults
from .detectors import CusumDetector, InnovationGate
from .guard import Limits
from .modes import GLITCH, Event
from .supervisor import SupervisorState
from .terminal import TerminalState


@dataclass(slots=True)
class ValidatedInputs:
    """What this tick may go by. Control reads these, and never the sample's own values."""

    event: Event = GLITCH
    follows: bool = True  # The converter will act on what it is sent.
    e_sto_j: float = nan
    speed_rad_s: float = nan
    accel_rad_s2: float = nan
    p_prod_w: float = nan
    p_sto_w: float = nan


@dataclass(slots=True)
class OutputState:
    """What the last tick commanded, and what it left the plant doing."""

    engaged: bool = False  # The mode was policy or fallback,
    commanded: bool = False  # and the run is not a dry one.
    p_grid_w: float = 0.0
    p_sto_w: float = 0.0  # For an inverter: its command,
    response_w: float = nan  # what its delay and lag should make of that,
    due_j: float = nan  # and the charge by the time that a command takes effect.
    flow_w: float = nan  # Into the bank,
    grid_w: float = nan  # and into the grid.
    p_prod_w: float = nan  # The last production that was valid,
    p_prod_age: int = 0  # and the ticks since.


@dataclass(slots=True)
class WindowSums:
    """Sums over the ticks of one window. A term that is unknown makes its sum NaN."""

    ticks: int = 0
    accel_rad_s2: float = 0.0
    measured_w: float = 0.0  # Production as measured,
    law_w: float = 0.0  # and by the PTO law.
    flow_w: float = 0.0
    response_w: float = 0.0
    grid_w: float = 0.0


@dataclass(slots=True)
class WindowMonitorState:
    sums: WindowSums = field(default_factory=WindowSums)
    missed_ticks: int = 0  # In a row, with no fresh sample.
    motion: CusumDetector = field(default_factory=CusumDetector)  # Speed against acceleration.
    pto_law: CusumDetector = field(default_factory=CusumDetector)  # Production against speed.
    response: CusumDetector = field(default_factory=CusumDetector)  # P_sto against its command.
    speed_rad_s: float = nan  # At the end of the last window,
    e_sto_j: float = nan  # as is this.
    response_w: float = nan  # The mean over the last window.
    peak_rad_s: float = 0.0  # The recent peak of the speed.
    mean_w: float = 0.0  # Of the measured production.
    filled_j: float = 0.0  # What the charge has gained while production has stood at rest.
    source_named: bool = False  # A source of production had a fault in the last window.


@dataclass(slots=True)
class MonitorState:
    """What the checks remember."""

    counter: int = 0
    counted: bool = False  # `counter` is the converter's.
    charge: InnovationGate = field(default_factory=InnovationGate)
    speed: InnovationGate = field(default_factory=InnovationGate)
    accel: InnovationGate = field(default_factory=InnovationGate)  # Only for its age.
    production: InnovationGate = field(default_factory=InnovationGate)
    speed_change: float = nan  # In one tick, between its last two readings.
    production_change_w: float = 0.0
    measured_w: float = nan  # Production as measured, less any outlier,
    law_w: float = nan  # and by the PTO law.
    rise_j: float = 0.0  # The least that the charge must have risen while its reading stood,
    fall_j: float = 0.0  # and the least that it must have fallen.
    terminal: TerminalState = field(default_factory=TerminalState)
    window: WindowMonitorState = field(default_factory=WindowMonitorState)
    balance: EnergyBalance = field(default_factory=EnergyBalance)


@dataclass(slots=True)
class SafetyState:
    inputs: ValidatedInputs = field(default_factory=ValidatedInputs)
    limits: Limits = field(default_factory=Limits)
    monitor: MonitorState = field(default_factory=MonitorState)
    faults: Faults = field(default_factory=Faults)
    supervisor: SupervisorState = field(default_factory=SupervisorState)
    output: OutputState = field(default_factory=OutputState)
