"""One device on the bench, built from its profile: its registers, its state and its watchdog."""

import math
from collections.abc import Sequence

from pymodbus.constants import ExcCodes

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_hil.bench.input_registers import InputRegisters
from swellsmooth_hil.bench.sensors import Sensors
from swellsmooth_hil.bench.states import Condition, StartSequence, holds
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.modbus.profile import Step
from swellsmooth_runtime.modbus.signal import Register
from swellsmooth_runtime.modbus.site import Member

# Under these it follows no setpoint.
IGNORES_SETPOINT = frozenset({"trip", "not_ready", "local_control", "not_following", "reboot"})
RESTING_ZEROS = 2  # Consecutive zero setpoints that mean released. One may be a zero crossing.


class Device:
    """It has no clock: the rig calls `begin_step`, and then the converter's `active_command`.

    The attributes that end in `_step` hold the last step in which that happened.
    """

    def __init__(self, member: Member, plant: Plant, sensors: Sensors, running: bool) -> None:
        self.member, self.profile, self._plant = member, member.profile, plant
        self.inputs = InputRegisters(self.profile, plant, sensors)
        self.faults: dict[str, Injection] = {}
        self.step = 0
        self.read_step = self.answered_step = self.setpoint_step = -1
        self.bad_setpoints: list[tuple[int, float]] = []
        self.cleared_step: int | None = None  # When it was first told to clear a fault.
        self._modes = {code: mode for mode, code in reversed(list(self.profile.mode_codes.items()))}
        self._sequence = StartSequence(self.profile, running)
        self._outputs: dict[Register, int]
        self._fed_step: float
        self._boot()

    def begin_step(self, step: int, faults: dict[str, Injection], local: bool, over: bool) -> None:
        """`local`: it ran its own law in the last step. `over`: the series has ended."""
        if "reboot" in faults:
            self._boot()
            self._sequence.halt()
        if "latched_trip" in faults and "latched_trip" not in self.faults:
            self._latched = True
            self._sequence.halt()
        self.step, self.faults = step, faults
        self._sequence.tick()
        fault = self._latched or "trip" in faults
        ready = self._sequence.running and not (over or fault or "not_ready" in faults)
        # A storage inverter has no law of its own, so only its panel can take it over.
        local = local and not self.profile.bank_power and "not_following" not in faults
        condition = Condition(
            ready, fault, local or "local_control" in faults, self._sequence.status
        )
        self.inputs.show(step, condition, faults)

    def read(self, table: str, address: int, count: int) -> list[int] | None:
        """None if any of the registers does not exist."""
        inputs, outputs = self.inputs, self._outputs
        registers = [(table, address + offset) for offset in range(count)]
        if not all(register in inputs or register in outputs for register in registers):
            return None
        self.read_step = self.step
        polled = self.profile.reads and (table, address) == self.profile.reads[0][:2]
        if polled and (other_controller := self.faults.get("second_controller")):
            # It writes between one tick of ours and the next.
            self._overwrite(other_controller.value)
        if self.profile.fed_by_reads:
            self._fed_step = self.step
        if "zeros" in self.faults:
            return [0] * count
        return [outputs[r] if r in outputs else inputs[r] for r in registers]

    def write(self, address: int, words: Sequence[int]) -> ExcCodes | None:
        """The reason, if it is refused."""
        written = {("holding", address + offset): word for offset, word in enumerate(words)}
        if not written.keys() <= self._outputs.keys():
            return ExcCodes.ILLEGAL_ADDRESS
        signals, before, after = self.profile.signals, self._outputs, self._outputs | written
        if "refuse_mode" in self.faults and self._mode(after) and self._wrote("mode", written):
            return ExcCodes.ILLEGAL_VALUE
        self._outputs = after
        self._ever_written |= written.keys()
        if self.profile.watchdog == "heartbeat":
            fed = signals["heartbeat"].raw(before) != signals["heartbeat"].raw(after)
        else:
            fed = self._wrote("watchdog" if "watchdog" in signals else "setpoint", written)
        self._fed_step = self.step if fed else self._fed_step
        if self._wrote("setpoint", written):
            self._take_setpoint()
        if self.profile.steps:
            self._take_steps(written)
        return None

    @property
    def commanded(self) -> Mode:
        """The mode that the controller last wrote. An inverter kept at zero is released."""
        if self.profile.bank_power and self._zeros >= RESTING_ZEROS:
            return Mode.RELEASED
        return self._mode(self._outputs) if "mode" in self.profile.signals else Mode.POLICY

    @property
    def kept_at_zero(self) -> bool:
        """Whether it is an inverter that would follow its setpoint, which is a fresh zero."""
        fresh = self.setpoint_step >= self.step - 1
        return self.profile.bank_power and self._zeros > 0 and fresh and self._follows()

    def active_command(self) -> tuple[Mode, float | None]:
        """The mode and the setpoint that it follows in this step; None if it follows none."""
        if self.profile.bank_power and not self._watchdog_ok():
            self._overwrite(0.0)  # So that a watchdog which is fed again finds no old setpoint.
            self._setpoint_w = 0.0
        if self.commanded and self._follows():
            other_controller = self.faults.get("second_controller")
            return self.commanded, other_controller.value if other_controller else self._setpoint_w
        return Mode.RELEASED, None

    def _follows(self) -> bool:
        enabled = (
            self._sequence.running
            and not self._latched
            and IGNORES_SETPOINT.isdisjoint(self.faults)
        )
        return (
            enabled and self._watchdog_ok() and self._set_up() and math.isfinite(self._setpoint_w)
        )

    def _boot(self) -> None:
        profile = self.profile
        self._outputs = {r: 0 for signal in profile.written for r in signal.registers}
        if mode := profile.signals.get("mode"):
            self._outputs |= mode.place(profile.mode_codes[Mode.RELEASED])
        self._ever_written: set[Register] = set()
        self._setpoint_w = math.nan
        self._zeros = RESTING_ZEROS  # Setpoints of zero, in a row.
        self._fed_step = -math.inf
        self._latched = False

    def _wrote(self, name: str, written: dict[Register, int]) -> bool:
        """A device that takes one register at a time waits for a value's last."""
        registers = self.profile.signals[name].registers if name in self.profile.signals else ()
        return not written.keys().isdisjoint(
            registers[-1:] if self.profile.function_6 else registers
        )

    def _mode(self, outputs: dict[Register, int]) -> Mode:
        return self._modes.get(int(self.profile.signals["mode"].raw(outputs)), Mode.RELEASED)

    def _count_w(self) -> float:
        """The watts in one count of the setpoint."""
        profile = self.profile
        unit_w = (profile.rated_w or self._plant.p_sto_max_w) / 100 if profile.percent else 1.0
        return profile.signals["setpoint"].unit(self.inputs.scales) * unit_w

    def _take_setpoint(self) -> None:
        plant, raw = self._plant, self.profile.signals["setpoint"].raw(self._outputs)
        self._setpoint_w, self.answered_step = raw * self._count_w(), self.read_step
        self.setpoint_step = self.step
        self._zeros = 0 if raw else self._zeros + 1
        # A rating that the controller reads is rounded to its register.
        most_w = plant.p_sto_max_w * 1.001 if self.profile.bank_power else plant.p_max_w
        if not -most_w * self.profile.bank_power <= self._setpoint_w <= most_w * (1 + 1e-12):
            self.bad_setpoints.append((self.step, self._setpoint_w))

    def _overwrite(self, setpoint_w: float) -> None:
        signal, scales = self.profile.signals["setpoint"], self.inputs.scales
        value, reach = setpoint_w / self._count_w() * signal.unit(scales), signal.reach(scales)
        self._outputs |= signal.encode(min(max(value, -reach), reach), scales)
        for copy in self.profile.copies:
            self._outputs |= copy.place(signal.raw(self._outputs))

    def _take_steps(self, written: dict[Register, int]) -> None:
        clearing = self.profile.clear_fault[-1:]
        if any(s.signal.registers[-1] in written and self._holds(s) for s in clearing):
            self._latched = False
            self.cleared_step = self.step if self.cleared_step is None else self.cleared_step
        if not self._latched:
            self._sequence.on_write(written, self._outputs, self.inputs.scales)

    def _holds(self, step: Step) -> bool:
        return holds(step, self._outputs, self.inputs.scales)

    def _set_up(self) -> bool:
        """Whether the setpoint's copies, its constants and the required setup are all written.

        A step that writes a limit of the bank is required only if the plant has a bank.
        """
        setpoint = self.profile.signals["setpoint"].raw(self._outputs)
        if any(copy.raw(self._outputs) != setpoint for copy in self.profile.copies):
            return False
        needed = (
            step.signal.registers[0]
            for step in self.profile.setup
            if not step.signal.optional and (self._plant.bank or not isinstance(step.value, str))
        )
        return self._ever_written.issuperset(needed) and all(
            map(self._holds, self.profile.constants)
        )

    def _watchdog_ok(self) -> bool:
        """A timeout that the controller has left at 0 never expires, as on a real device."""
        profile = self.profile
        timeout_s = math.inf if profile.watchdog == "none" else profile.watchdog_s
        if signal := profile.signals.get("watchdog"):
            timeout_s = signal.raw(self._outputs) * signal.unit(self.inputs.scales) or math.inf
        silence_s = (self.step - self._fed_step) * self._plant.step_s
        return silence_s < timeout_s or timeout_s == math.inf
