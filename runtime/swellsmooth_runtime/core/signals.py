"""What goes into the control step. Each input is declared here, once.

A member of `Sample` that carries a `Measured` is a signal: a profile can map it, the device reads
it, the recorder keeps it, and the bench serves it and can falsify it, all from this declaration.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, get_args, get_type_hints


@dataclass(frozen=True)
class Measured:
    """`name` is the signal's table in a profile, and its name in a scenario."""

    name: str
    unit: str


Reading = float | None


class Sample(NamedTuple):
    """One reading of the site. None: it has no such sensor. NaN: the value is missing now."""

    speed_rad_s: Annotated[Reading, Measured("speed", "rad/s")] = None
    accel_rad_s2: Annotated[Reading, Measured("accel", "rad/s²")] = None
    e_sto_j: Annotated[float, Measured("e_sto", "J")] = float("nan")
    p_prod_w: Annotated[Reading, Measured("p_prod", "W")] = None
    counter: int | None = None  # Changes with each fresh reading of the converter.
    ready: bool = True
    tripped: bool = False
    link_ok: bool = True  # The converter that takes the setpoint answered.
    local: bool = False  # It says that it does not follow our setpoint.
    p_sto_w: Annotated[Reading, Measured("p_sto", "W")] = None  # Positive charges the bank.
    # The limits that the site reports now. Each is a size, and so never negative.
    charge_limit_w: Annotated[Reading, Measured("charge_limit", "W")] = None
    discharge_limit_w: Annotated[Reading, Measured("discharge_limit", "W")] = None
    export_limit_w: Annotated[Reading, Measured("export_limit", "W")] = None
    preview: Annotated[Reading, Measured("preview", "")] = None  # In its record's unit.
    overwritten: bool = False  # Its setpoint register holds something that we did not write.


# Each signal, by the member of `Sample` that holds it.
SIGNALS: dict[str, Measured] = {
    member: mark
    for member, hint in get_type_hints(Sample, include_extras=True).items()
    for mark in get_args(hint)
    if isinstance(mark, Measured)
}


@dataclass(frozen=True, slots=True)
class Wiring:
    """What the step must know of the site, and which does not change during a run."""

    bank_power: bool = False  # The converter takes P_sto, and rests when released.
    delay_s: float = 0.0  # From a write to the start of the response,
    lag_s: float = 0.0  # and the time constant of that response.
    watchdog_s: float = 1.0  # How long the converter keeps a setpoint that is not renewed.
    terminal_voltage: bool = False  # E_sto is worked out from a voltage that the ESR distorts.
    dry_run: bool = False  # No command is sent, so the converter goes its own way.


DIRECT = Wiring()  # One converter that holds P_grid, and runs the linear law when released.
