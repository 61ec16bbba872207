"""One case of the campaign: its faults, and the times within which the controller must answer."""

import math
from dataclasses import dataclass, replace

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.scenario import Expectation, Scenario, repeated
from swellsmooth_hil.bench.smoothness import DETECTION_S, LASTING_S
from swellsmooth_hil.bench.states import SETTLE_STEPS
from swellsmooth_runtime.core.control.blend import BLEND_S
from swellsmooth_runtime.modbus.site import Site
from swellsmooth_runtime.modbus.station import OUTAGE_TICKS

# In steps, so that the campaign suits any tick: at 10 Hz, 0.5 s to react and 1 s to recover.
START, REACT, RECOVER, TAIL = 6, 5, 10, 3
ARMING = 5  # More, for a device that must be discovered or set up again.
RECOVER_S = 1.0  # A process takes no less time to start on a quicker plant.
LEAD_IN_S, LEAD_OUT_S = 10.0, 15.0  # The fault-free time before and after a fault in lockstep.


@dataclass(frozen=True)
class Case:
    """`mode` is what its fault must lead to; None asks for none.

    `speed_rad_s` replaces the sea. `profile` is the text of a profile that replaces the user's
    site. A case in `lockstep` does not depend on the link or the clock.
    """

    name: str
    scenario: Scenario
    mode: str | None
    steps: int
    lockstep: bool = False
    speed_rad_s: float | None = None
    profile: bytes | None = None

    @property
    def fault(self) -> Injection:
        """From the start of its first repeat to the end of its last."""
        first, last = self.scenario.faults[0], self.scenario.faults[-1]
        return replace(first, duration_s=last.at_s + last.duration_s - first.at_s)


class Schedule:
    """Makes the cases of one site. All its times are in steps."""

    def __init__(self, site: Site, step_s: float, profile: bytes | None = None) -> None:
        self._step_s, self._profile = step_s, profile
        converter = site.converter.profile
        pause_s = max(member.profile.connect_pause_s for member in site.members)
        # A slowly polled signal delays both detection and recovery by its period.
        self.poll = self.steps(max(max(m.profile.polls.values(), default=0) for m in site.members))
        self.watchdog = self.steps(converter.watchdog_s)
        # Where reads feed the watchdog, the controller must first give up reading.
        self.until_local = self.watchdog + 1 + OUTAGE_TICKS * converter.fed_by_reads
        self.ramp = self.steps(BLEND_S) if converter.bank_power else 0
        self.boot = sum(SETTLE_STEPS + 2 + self.steps(step.pause_s) for step in converter.start)
        self.start = START + self.steps(pause_s) + self.boot + self.ramp
        arming = ARMING * bool(converter.models or converter.setup)
        self.recover = max(RECOVER, self.steps(RECOVER_S)) + self.steps(pause_s) + arming

    def steps(self, time_s: float) -> int:
        return math.ceil(time_s / self._step_s - 1e-9)

    def quick(
        self,
        name: str,
        fault: Injection,
        mode: str | None,
        *,
        steps: int | None = None,
        slack: int = 0,
        boot: int = 0,
    ) -> Case:
        """A fault that shows at once. `mode` must hold from soon after its start to its end.

        It may take `slack` steps longer to react, and `boot` steps longer to recover.
        """
        react = {"policy": 0, "local": self.until_local, "released": REACT + self.ramp}
        reached = self.start + react.get(mode or "", REACT) + slack
        usual = max(self.watchdog + REACT, reached - self.start + 2)
        stop = self.start + (steps or usual)
        back = stop + (self.recover + boot) * (mode != "policy")
        end = stop + self.recover + boot + TAIL
        windows = [
            ("policy", self.start, self.start),
            (mode or "", reached, max(reached, stop)),
            ("policy", back, end),
        ]
        expectations = [self._expect(*window) for window in windows] if mode else []
        return self._case(name, [self._place(fault, self.start, stop)], mode, expectations, end)

    def from_the_start(self, name: str, fault: Injection, within_s: float | None) -> Case:
        """A fault that lasts the whole run, and that may only delay the policy by `within_s`."""
        reached = self.start + self.steps(within_s or BLEND_S)
        end, mode = reached + self.recover, "policy" if within_s else None
        expectations = [self._expect(mode, reached, end)] if mode else []
        return self._case(name, [self._place(fault, 0, end)], mode, expectations, end)

    def slow(
        self,
        name: str,
        fault: Injection,
        mode: str | None,
        every: int = 0,
        lead_out_s: float = LEAD_OUT_S,
    ) -> Case:
        """A fault that takes several waves to detect. With `every`, it acts one step in so many.

        "policy" must hold throughout. Any other `mode` must be reached in time, and the policy must
        be back before the end.
        """
        start = self.start + self.steps(LEAD_IN_S)
        stop = start + self.steps(LASTING_S + DETECTION_S / 2)
        end = stop + self.steps(lead_out_s)
        faults = [self._place(fault, start, start + 1 if every else stop)]
        if every:
            faults = repeated(faults[0], every * self._step_s, stop * self._step_s)
        expectations = [self._expect("policy", start, end if mode == "policy" else start)]
        if mode not in (None, "policy"):
            detected = start + self.steps(DETECTION_S) + self.ramp
            expectations.append(self._expect(mode or "", start + 1, detected, once=True))
        if mode != "policy":
            expectations.append(self._expect("policy", stop + 1, end, once=True))
        return replace(self._case(name, faults, mode, expectations, end), lockstep=True)

    def _place(self, fault: Injection, start: int, stop: int) -> Injection:
        return replace(fault, at_s=start * self._step_s, duration_s=(stop - start) * self._step_s)

    def _expect(self, mode: str, first: int, last: int, once: bool = False) -> Expectation:
        return Expectation(mode, first * self._step_s, last * self._step_s, once)

    def _case(
        self,
        name: str,
        faults: list[Injection],
        mode: str | None,
        expectations: list[Expectation],
        steps: int,
    ) -> Case:
        scenario = Scenario(tuple(faults), tuple(expectations))
        return Case(name, scenario, mode, steps, profile=self._profile)
