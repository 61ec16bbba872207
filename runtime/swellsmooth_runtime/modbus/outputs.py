"""Turns a command into the writes that carry it."""

import math
from collections.abc import Mapping

from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.step import Command
from swellsmooth_runtime.modbus.profile import Profile, Step
from swellsmooth_runtime.modbus.signal import Image, Register, Signal

Words = dict[Register, int]


class Outputs:
    """Counts the heartbeat. Its methods raise ValueError if a value cannot be encoded."""

    def __init__(self) -> None:
        self._heartbeat = 0
        self._had_setpoint = False

    def next_heartbeat(self, signal: Signal) -> int:
        """The next count. It passes through zero only if the signal has a `max` to wrap at."""
        wraps = self._heartbeat >= signal.max
        self._heartbeat = 0 if wraps else self._heartbeat % 0xFFFF + 1
        return self._heartbeat

    def grid_power(
        self, profile: Profile, plant: Plant, scales: Image, command: Command, engaged: bool
    ) -> Words:
        """For a converter that holds P_grid. `engaged`: it may hold a mode other than released."""
        mode = _mode(profile, command.mode if command.engaged else Mode.RELEASED)
        if command.mode is Mode.STARTING:
            return mode if engaged else {}
        if not command.engaged and not (self._had_setpoint and len(profile.writes) == 1):
            return mode  # There has been no setpoint, or it would take a request of its own.
        try:
            return self._setpoint(profile, scales, command.p_grid_w, plant.p_max_w) | mode
        except ValueError:
            if command.engaged:
                raise
            return mode

    def bank_power(
        self, profile: Profile, plant: Plant, scales: Image, p_sto_w: float, mode: Mode
    ) -> Words:
        """For an inverter that takes the bank's power, which is clamped to the setpoint's range."""
        most_w = plant.p_sto_max_w
        if p_sto_w:
            most = profile.signals["setpoint"].reach(scales)
            most = min(most, 100) if profile.percent else most
            most_w = min(most_w, most * _unit_w(profile, scales))
        p_sto_w = min(max(p_sto_w, -most_w), most_w)
        return self._setpoint(profile, scales, p_sto_w, most_w) | _mode(profile, mode)

    def _setpoint(self, profile: Profile, scales: Image, power_w: float, most_w: float) -> Words:
        setpoint = profile.signals["setpoint"]
        if power_w:
            unit_w = _unit_w(profile, scales)
            words = setpoint.encode(power_w / unit_w, scales, most_w / unit_w)
        else:
            words = setpoint.place(0)  # Zero needs no scale factor, which may be unknown.
        for copy in profile.copies:
            words |= copy.place(setpoint.raw(words))
        for step in profile.constants:
            words |= step_words(step, scales, {})
        if (heartbeat := profile.signals.get("heartbeat")) and not heartbeat.period_s:
            words |= heartbeat.place(self.next_heartbeat(heartbeat))
        self._had_setpoint = True
        return words


def step_words(step: Step, scales: Image, bank_limits: Mapping[str, float]) -> Words:
    """The registers of a step; none if its bank limit is unknown. A limit is never rounded up."""
    if not isinstance(step.value, str):
        return step.signal.encode(step.value, scales)
    if math.isnan(value := bank_limits.get(step.value, math.nan)):
        return {}
    value = min(value, step.signal.max, step.signal.reach(scales))
    return step.signal.encode(value, scales, value)


def _mode(profile: Profile, mode: Mode) -> Words:
    signal = profile.signals.get("mode")
    return signal.place(profile.mode_codes[mode]) if signal else {}


def _unit_w(profile: Profile, scales: Image) -> float:
    try:
        return profile.setpoint_unit_w(scales)
    except KeyError:
        raise ValueError("the device has not told its rated power") from None
