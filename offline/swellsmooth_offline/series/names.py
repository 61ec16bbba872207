"""The names and units that columns go by."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

_BRACKETED = re.compile(r"(.*?)\s*[(\[{](.*)[)\]}]\s*")


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Names and units are kept as `_words` joins them. Each unit maps to its size in SI.

    `vague` names count only with one of the units: "C (N.m)" is a torque, and "C" is not.
    """

    what: str
    flag: str
    clean: str  # The name in the product's own files.
    symbol: str
    names: frozenset[str]
    vague: frozenset[str]
    units: Mapping[str, float]

    def is_named(self, label: str) -> bool:
        """Whether the label is a usual name, with a unit, without one, or with an unknown one."""
        name, unit = self._parts(label)
        if unit in self.units:
            return name in self.names or name in self.vague
        return name in self.names and not any(unit in other.units for other in QUANTITIES)

    def is_mentioned(self, label: str) -> bool:
        """Whether the label has a usual name among its words, and a unit: "PTO 2 speed (rpm)"."""
        return self._parts(label)[1] in self.units and not self.names.isdisjoint(_words(label))

    def has_unit(self, label: str) -> bool:
        return bool(self._parts(label)[1])

    def size(self, label: str) -> float | None:
        """The size in SI of the label's unit: 1 if it has none, and None if it is unknown."""
        unit = self._parts(label)[1]
        if unit == "mw" and "mW" in label:
            return 1e-3
        return self.units.get(unit) if unit else 1.0

    def _parts(self, label: str) -> tuple[str, str]:
        if bracketed := _BRACKETED.fullmatch(label):
            name, unit = "".join(_words(bracketed[1])), "".join(_words(bracketed[2]))
            stem, suffix = self._parts(bracketed[1])
            return (stem if suffix == unit and stem else name), unit  # As in "time_s (s)".
        words = _words(label)
        for cut in range(len(words)):
            if "".join(words[cut:]) in self.units:
                return "".join(words[:cut]), "".join(words[cut:])
        return "".join(words), ""


def _words(label: str) -> list[str]:
    """The words speed, deg and s, from "Speed in °/s", "speedDegS" or "speed_deg_per_s"."""
    text = unicodedata.normalize("NFKC", label.replace("°", " deg ").replace("º", " deg "))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"\bm[ /·.]+s\b", "mps", text)  # Metres per second are not milliseconds.
    return [word for word in re.findall(r"[^\W_]+", text) if word not in ("in", "per")]


def _units(*sizes: tuple[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in sizes for spelling in spellings.split()}


TIME = Quantity(
    what="time",
    flag="--time-column",
    clean="time_s",
    symbol="s",
    names=frozenset(
        {"t", "time", "timestamp", "datetime", "elapsed", "elapsedtime", "utc", "timeutc"}
        | {"timestamputc", "unixtime", "simtime", "temps", "zeit", "tiempo", "tempo", "tid"}
    ),
    vague=frozenset({"epoch"}),
    units=_units(
        ("s sec secs second seconds", 1.0),
        ("ms msec millis milliseconds", 1e-3),
        ("us μs microseconds", 1e-6),
        ("ns nanoseconds", 1e-9),
        ("min minutes", 60.0),
        ("h hr hours", 3600.0),
    ),
)
SPEED = Quantity(
    what="speed",
    flag="--column",
    clean="speed_rad_s",
    symbol="rad/s",
    names=frozenset(
        {"speed", "omega", "ω", "velocity", "angularspeed", "angularvelocity", "rotationalspeed"}
        | {"rotorspeed", "shaftspeed", "ptospeed", "vitesse", "drehzahl", "velocidad"}
    ),
    vague=frozenset({"", "w", "n", "vel"}),
    units=_units(
        ("rads radsec rads1 radps radianss radianssecond", 1.0),
        ("degs degsec degs1 degps dps degreess degreessecond", math.pi / 180),
        ("rpm revmin rmin trmin umin 1min min1", math.pi / 30),
        ("rps revs", 2 * math.pi),
    ),
)
POWER = Quantity(
    what="production",
    flag="--power-column",
    clean="p_prod_w",
    symbol="W",
    names=frozenset(
        {"pprod", "power", "production", "ptopower", "ppto", "puissance", "leistung", "potencia"}
    ),
    vague=frozenset({"p", "prod"}),
    units=_units(("w watt watts", 1.0), ("kw", 1e3), ("mw", 1e6)),
)
TORQUE = Quantity(
    what="torque",
    flag="--power-column",
    clean="torque_nm",
    symbol="N·m",
    names=frozenset({"torque", "ptotorque", "couple", "drehmoment"}),
    vague=frozenset({"c", "t", "m", "tau", "τ", "tpto"}),
    units=_units(("nm", 1.0), ("knm", 1e3), ("mnm", 1e6)),
)
QUANTITIES = (TIME, SPEED, POWER, TORQUE)


def is_unit(cell: str) -> bool:
    return any("".join(_words(cell)) in quantity.units for quantity in QUANTITIES)
