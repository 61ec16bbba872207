"""The fault table. The debouncer, the supervisor, the log and the manual all read it."""

from enum import IntEnum
from typing import NamedTuple

from . import thresholds
from .modes import DEGRADED, GLITCH, NOT_READY, VALID, Event


class Fault(IntEnum):
    """The numbers are those of `swellsmooth.h`."""

    NONE = 0
    LINK_LOST = 1
    CONVERTER_FAULT = 2
    NOT_READY = 3
    SAMPLES_FROZEN = 4
    E_STO_BAD = 5
    SPEED_BAD = 6
    ACCEL_BAD = 7
    P_PROD_BAD = 8
    PREVIEW_BAD = 9
    PREVIEW_STUCK = 10
    PREVIEW_USELESS = 11
    LOCAL_CONTROL = 12
    SETPOINT_OVERWRITTEN = 13
    NOT_FOLLOWING = 14
    E_STO_JUMP = 15
    E_STO_STUCK = 16
    E_STO_NOISY = 17
    E_STO_REVERSED = 18
    E_STO_SCALE = 19
    SPEED_JUMP = 20
    SPEED_STUCK = 21
    SPEED_NOISY = 22
    ACCEL_STUCK = 23
    ACCEL_MISMATCH = 24
    P_PROD_JUMP = 25
    P_PROD_STUCK = 26
    P_PROD_REVERSED = 27
    P_PROD_MISMATCH = 28
    LIMIT_BAD = 29


class Backoff(IntEnum):
    """A fault that shows only under control is dropped on release, and tried again slowly."""

    QUICK = 0
    SLOW = 1
    SLOW_ON_INVERTER = 2  # A released inverter rests, so its charge shows nothing.


class FaultRule(NamedTuple):
    signal: str
    event: Event
    fails: str  # When its check fails, for the manual.
    advice: str  # For the log.
    set_s: float = 0.0  # The check must fail for this long, with no pass between.
    clear_ticks: int = 1  # It must pass this often, with no failure between.
    backoff: Backoff = Backoff.QUICK


NO_FAULT = Fault.NONE
STUCK_S = 1.3  # With the time that a register may take to refresh, this is 2.5 s.

_BAD = "is missing or out of range. Check its sensor, and its address and scale in the profile."
_JUMP = "leapt further than the plant can move it. Check its sensor and cable for dropouts."
_NOISY = "is too noisy to use. Check its sensor, and the screen of its cable."
_WITHOUT = "The policy goes on without it."

# fmt: off
FAULTS: dict[Fault, FaultRule] = {
    Fault.NONE: FaultRule("", VALID, "", ""),
    Fault.LINK_LOST: FaultRule("converter", GLITCH,
        "No reply in time; an exception; a wrong function, length or CRC; a failed write",
        "The converter gives no usable answer. Check the cable, the link and the device id; after "
        "a Modbus exception, check the profile's addresses and mode codes."),
    Fault.CONVERTER_FAULT: FaultRule("converter", GLITCH,
        "Its status says that it has tripped",
        "The converter reports a fault of its own. Read it on the converter."),
    Fault.NOT_READY: FaultRule("converter", NOT_READY,
        "Its status says that it is not running, unless the whole frame looks false",
        "The converter is not running yet. If that lasts, check its display, and the profile's "
        "status values and start sequence."),
    Fault.LOCAL_CONTROL: FaultRule("converter", GLITCH,
        "It says that it does not follow us, or has refused our mode",
        "The converter does not take our setpoint. Check its local/remote switch, and the mode "
        "codes in the profile."),
    Fault.SETPOINT_OVERWRITTEN: FaultRule("converter", NOT_READY,
        "Its setpoint register holds values that we did not write",
        "The setpoint register holds values that we did not write. Look for a second controller."),
    Fault.SAMPLES_FROZEN: FaultRule("converter", GLITCH,
        "Its counter has not changed",
        "The converter's counter stands still, so its readings are old. Check the converter, and "
        "any gateway that caches them."),
    Fault.NOT_FOLLOWING: FaultRule("converter", GLITCH,
        "The bank's power, or the energy balance, shows that it does something else",
        "The bank does not take the power that is commanded. Check the setpoint's address, sign "
        "and scale, and the converter's own limits.", backoff=Backoff.SLOW),
    Fault.E_STO_BAD: FaultRule("e_sto", GLITCH,
        f"It is missing, or over {thresholds.E_STO_MARGIN:.0%} of the capacity beyond either end; "
        "or the frame is all zeros",
        f"The stored energy {_BAD}"),
    Fault.E_STO_NOISY: FaultRule("e_sto", GLITCH,
        f"Its noise is over {thresholds.CHARGE_NOISY:.0%} of the capacity, plus one tick's flow",
        f"The stored energy {_NOISY}"),
    Fault.E_STO_STUCK: FaultRule("e_sto", GLITCH,
        f"It stands while {thresholds.VISIBLE:.1%} of the capacity flows, or for as long as a "
        "stuck speed or production has",
        "The stored energy stands still while power flows. Check its sensor.", set_s=STUCK_S),
    Fault.E_STO_REVERSED: FaultRule("e_sto", GLITCH,
        "The balance shows that it moves against the flow",
        "The stored energy moves against the flow into the bank. Check its sign, and the "
        "setpoint's.", backoff=Backoff.SLOW_ON_INVERTER),
    Fault.E_STO_SCALE: FaultRule("e_sto", GLITCH,
        f"The balance's gain is under {thresholds.LEAST_GAIN} or over {thresholds.MOST_GAIN}",
        "The stored energy moves far more or less than the flow explains. Check its unit and "
        "scale, and the capacity in the plant file.", backoff=Backoff.SLOW_ON_INVERTER),
    Fault.E_STO_JUMP: FaultRule("e_sto", GLITCH,
        f"It jumps by over {thresholds.CHARGE_JUMP:.0%} of the capacity, and has not yet returned "
        "or moved with the flow at its new level",
        f"The stored energy {_JUMP}", clear_ticks=3),
    Fault.SPEED_BAD: FaultRule("speed", DEGRADED,
        "It is missing, or over ten times the range of the policy's table",
        f"The speed {_BAD}"),
    Fault.SPEED_JUMP: FaultRule("speed", VALID,
        "It jumps. That reading is not used",
        f"The speed {_JUMP}"),
    Fault.SPEED_NOISY: FaultRule("speed", DEGRADED,
        f"Its noise is over {thresholds.SPEED_NOISY:.0%} of its peaks",
        f"The speed {_NOISY}"),
    Fault.SPEED_STUCK: FaultRule("speed", DEGRADED,
        "It stands while another signal moves, or at a value that no swinging machine holds",
        "The speed stands still while the machine moves. Check its sensor.", set_s=STUCK_S),
    Fault.ACCEL_BAD: FaultRule("accel", DEGRADED,
        "It is missing, or over ten times the range of the policy's table",
        f"The acceleration {_BAD}"),
    Fault.ACCEL_STUCK: FaultRule("accel", DEGRADED,
        "It stands while the speed changes otherwise, or at a value that no machine holds",
        "The acceleration stands still while the speed changes. Check its sensor.", set_s=STUCK_S),
    Fault.ACCEL_MISMATCH: FaultRule("accel", DEGRADED,
        "It is not the change of the speed",
        "The acceleration is not the change of the speed. Check the sign and unit of both.",
        clear_ticks=3),
    Fault.P_PROD_BAD: FaultRule("p_prod", DEGRADED,
        f"It is missing, or outside −1 to {thresholds.OVERLOAD:g} times the rating",
        f"The production {_BAD}"),
    Fault.P_PROD_JUMP: FaultRule("p_prod", VALID,
        "It jumps. The jump is taken out",
        f"The production {_JUMP}"),
    Fault.P_PROD_STUCK: FaultRule("p_prod", DEGRADED,
        "It stands while the PTO law disagrees or the bank fills; or for "
        f"{thresholds.PLATEAU_S:g} s, away from zero and the rating",
        "The production stands still while the machine moves. Check its meter.", set_s=STUCK_S),
    Fault.P_PROD_REVERSED: FaultRule("p_prod", DEGRADED,
        "The PTO law, the balance or its own mean shows that its sign is wrong",
        "The production has the wrong sign. Turn the sign of its scale in the profile.",
        clear_ticks=3),
    Fault.P_PROD_MISMATCH: FaultRule("p_prod", DEGRADED,
        "It disagrees with the PTO law, or with the balance",
        "The production agrees with neither the speed nor the bank. Check the units of production "
        "and speed, and the PTO law in the plant file.", clear_ticks=3),
    Fault.LIMIT_BAD: FaultRule("limits", VALID,
        "A limit that the site reports is missing. The last one stays in force",
        "A charge, discharge or export limit is missing. The last one reported stays in force, and "
        "control waits for the first. Check the device that reports it."),
    Fault.PREVIEW_BAD: FaultRule("preview", VALID,
        "It is missing or out of range",
        f"The preview {_BAD} {_WITHOUT}"),
    Fault.PREVIEW_STUCK: FaultRule("preview", VALID,
        "It has stood for two waves, while the machine moves",
        f"The preview has stopped moving. Check its sensor. {_WITHOUT}"),
    Fault.PREVIEW_USELESS: FaultRule("preview", VALID,
        "It no longer predicts what the machine does",
        "The preview no longer foretells production. Check its sign and scale, and whether the "
        f"sensor has moved or the waves have turned. {_WITHOUT}"),
}
# fmt: on


def needs_control(fault: Fault, bank_power: bool) -> bool:
    """Whether only taking control again can show if this fault is still there."""
    backoff = FAULTS[fault].backoff
    return backoff is Backoff.SLOW or (bank_power and backoff is Backoff.SLOW_ON_INVERTER)
