"""Puts the plant's true values into its input registers, through any faults."""

import math
import random
import struct
from collections.abc import Mapping, Sequence

from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime import Plant
from swellsmooth_runtime.modbus.profile import INPUTS, Profile
from swellsmooth_runtime.modbus.signal import MAX_EXPONENT, Image, Register, Signal

_RANGES = {
    "int16": (-0x7FFF, 0x7FFF),
    "uint16": (0, 0xFFFE),
    "int32": (-0x7FFF_FFFF, 0x7FFF_FFFF),
    "uint32": (0, 0xFFFF_FFFE),
    "float32": (-3e38, 3e38),
}
_NOT_IMPLEMENTED = {
    "int16": -0x8000,
    "uint16": 0xFFFF,
    "int32": -0x8000_0000,
    "uint32": 0xFFFF_FFFF,
    "float32": math.nan,
}
HEADROOM = 2.0


class Sensors:
    """`image` holds every register that the profile reads. `peaks` size the scale factors."""

    def __init__(self, profile: Profile, plant: Plant, peaks: Mapping[str, float], seed: int):
        self._profile, self._plant = profile, plant
        self._random = random.Random(seed)
        self._shown: dict[str, float] = {}
        self._blank = {register: 0 for block in profile.reads for register in block.registers}
        full = {profile.storage: profile.stored(plant.e_rated_j, plant), "setpoint": plant.p_max_w}
        self._exponents = _exponents(profile, {**peaks, **full})
        self.scales: Image = {}
        self.image: Image = {}

    def show(
        self,
        truth: Mapping[str, float],
        count: int,
        flags: Mapping[str, bool],
        faults: Sequence[Injection],
    ) -> None:
        kinds = {fault.kind: fault for fault in faults}
        if "frozen" in kinds and self.image:
            return
        signals = self._profile.signals
        self.scales = self._scale_words(coarser="scale_factor" in kinds)
        image = self._blank | dict(self.scales)
        for name, value in truth.items():
            image |= self._measured(name, value, [f for f in faults if f.signal == name])
        if counter := signals.get("counter"):
            image |= counter.place(count % 0x10000 ** len(counter.registers))
        if status := signals.get("status"):
            bits = self._profile.status_bits
            image |= status.place(sum(flags[flag] << bit for flag, bit in bits.items()))
        if "word_order" in kinds:
            for span in (signal.registers for name, signal in signals.items() if name in INPUTS):
                image |= dict(zip(span, [image[register] for register in span[::-1]], strict=True))
        if shift := kinds.get("off_by_one"):
            image = {(t, at): image.get((t, at - int(shift.value)), 0) for t, at in image}
        self.image = image

    def _measured(self, name: str, value: float, faults: Sequence[Injection]) -> Image:
        signal = self._profile.signals.get(self._profile.storage if name == "e_sto" else name)
        if signal is None:
            return {}
        for fault in faults:
            if fault.kind in ("nan", "sentinel"):
                return _missing(signal, fault.kind == "sentinel")
            value = self._falsified(value, fault)
        self._shown[name] = value
        if name == "e_sto":
            value = self._profile.stored(value, self._plant)
        low, high = _RANGES[signal.type]
        raw = min(max(value / signal.unit(self.scales), low), high)  # A sensor saturates.
        return signal.place(raw if signal.type == "float32" else round(raw))

    def _falsified(self, value: float, fault: Injection) -> float:
        match fault.kind:
            case "constant":
                return fault.value
            case "stuck":
                return self._shown.get(fault.signal, value)
            case "noise":
                return self._random.gauss(value, fault.value)
            case "offset":
                return value + fault.value
            case _:
                return round(value / fault.value) * fault.value

    def _scale_words(self, coarser: bool) -> Image:
        words: dict[Register, int] = {}
        for register, (exponent, byte_order) in self._exponents.items():
            holder = Signal(
                table=register[0], address=register[1], type="int16", byte_order=byte_order
            )
            words |= holder.place(exponent + coarser)
        return words


def _exponents(profile: Profile, peaks: Mapping[str, float]) -> dict[Register, tuple[int, str]]:
    """For each scale factor, the finest exponent at which all its signals fit."""
    found: dict[Register, tuple[int, str]] = {}
    for name, signal in profile.signals.items():
        if register := signal.scale_register:
            counts = min(_RANGES[signal.type][1], 1e8)
            need = HEADROOM * max(peaks[name], 1e-9) / abs(signal.scale) / counts
            exponent = min(max(math.ceil(math.log10(need)), -MAX_EXPONENT), MAX_EXPONENT - 1)
            found[register] = max(
                found.get(register, (exponent, "")), (exponent, signal.byte_order)
            )
    return found


def _missing(signal: Signal, use_sentinel: bool) -> Image:
    if use_sentinel and signal.sentinels:
        try:
            return signal.place(signal.sentinels[0])
        except (struct.error, OverflowError):
            pass  # It is given as a bit pattern, as 0x8000 is for int16.
    return signal.place(_NOT_IMPLEMENTED[signal.type])
