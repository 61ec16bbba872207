"""The controller's modes, and the table that alone decides between them."""

from enum import IntEnum


class Mode(IntEnum):
    """The first three values are those of the default map's mode register."""

    RELEASED = 0
    POLICY = 1
    FALLBACK = 2
    STARTING = 3


class Event(IntEnum):
    """What one tick means for the mode. From `DEGRADED` on, each is graver than the one before."""

    VALID = 0  # Every signal is good.
    RECOVERING = 1  # Every signal is good, but a fault has only just ended.
    WAITING = 2  # A back-off forbids a retake.
    DEGRADED = 3  # E_sto is good, and another signal is not.
    GLITCH = 4  # There is no law to follow: E_sto is not good, or the converter does not follow.
    LOST = 5  # The glitch has outlasted the grace period.
    NOT_READY = 6  # Nothing may be written: the converter is stopped, or is another controller's.
    SHUTDOWN = 7


RELEASED, POLICY, FALLBACK, STARTING = Mode
VALID, RECOVERING, WAITING, DEGRADED, GLITCH, LOST, NOT_READY, SHUTDOWN = Event

# fmt: off
TRANSITIONS: dict[Mode, tuple[Mode, ...]] = {
    #          VALID   RECOVERING WAITING   DEGRADED  GLITCH    LOST      NOT_READY SHUTDOWN
    STARTING: (POLICY, POLICY,    STARTING, FALLBACK, STARTING, STARTING, STARTING, RELEASED),
    POLICY:   (POLICY, POLICY,    POLICY,   FALLBACK, POLICY,   RELEASED, STARTING, RELEASED),
    FALLBACK: (POLICY, FALLBACK,  FALLBACK, FALLBACK, FALLBACK, RELEASED, STARTING, RELEASED),
    RELEASED: (POLICY, RELEASED,  RELEASED, FALLBACK, RELEASED, RELEASED, STARTING, RELEASED),
}
# fmt: on

# How much each mode entrusts to us. A fall is a setback, and a rise is a retake.
AUTHORITY: dict[Mode, int] = {STARTING: 0, RELEASED: 0, FALLBACK: 1, POLICY: 2}
ENGAGED = (POLICY, FALLBACK)
