"""The names and units that columns go by."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass

_BRACKETED = re.compile(r"(.*?)\s*[(\[{](.*)[)\]}]\s*")
# What a time's unit may say of its origin, which does not matter.
_ORIGIN = re.compile(r"\b(?:since|from|after)\b.*|\b(?:epoch|unix|posix|utc|gmt)\b", re.IGNORECASE)
# Units whose size the file does not settle. Their columns need a scale, and are never taken as SI.
UNSIZED = frozenset({"percent", "pu", "hp", "va", "kva", "mva", "counts"})
INCH_M, FOOT_M, POUND_N = 0.0254, 0.3048, 4.4482216152605


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity:
    """Names and units are kept as `_words` joins them. Each unit maps to its size in SI.

    `ambiguous` names count only with one of the units: "C (N.m)" is a torque, and "C" is not.
    `hint` finds the labels that may be this quantity, but are too loose to be sure of.
    """

    what: str
    symbol: str
    clean: str = ""  # The name in the product's own files.
    names: frozenset[str] = frozenset()
    ambiguous: frozenset[str] = frozenset()
    units: Mapping[str, float]
    hint: str = "$^"

    def name_tests(self) -> list[Callable[[str], bool]]:
        """The clean name, and then a usual one. With an unknown unit, as "T (°C)", it is last."""
        return [
            lambda label: bool(label) and label == self.clean,
            lambda label: self.is_named(label) and self.size(label) is not None,
            self.is_named,
        ]

    def is_named(self, label: str) -> bool:
        """Whether the label is a usual name, with a unit, without one, or with an unknown one."""
        name, unit = self._parts(label)
        if unit in self.units:
            return name in self.names or name in self.ambiguous
        return name in self.names and not any(unit in other.units for other in QUANTITIES)

    def is_mentioned(self, label: str) -> bool:
        """Whether the label has a usual name among its words, and a unit: "PTO 2 speed (rpm)"."""
        return self.measures(label) and bool(self.names & set(_words(label))) and is_own(label)

    def is_likely(self, label: str) -> bool:
        """Whether a person might take the label for this quantity."""
        return self.measures(label) or (
            self.is_hinted(label) and self._parts(label)[1] in {"", *UNSIZED}
        )

    def is_hinted(self, label: str) -> bool:
        return bool(re.search(self.hint, " ".join(_words(label))))

    def measures(self, label: str) -> bool:
        """Whether the label has one of this quantity's units."""
        return self._parts(label)[1] in self.units

    def has_unit(self, label: str) -> bool:
        return bool(self._parts(label)[1])

    def size(self, label: str) -> float | None:
        """The size in SI of the label's unit: 1 if it has none, and None if it is unknown."""
        unit = self._parts(label)[1]
        size = self.units.get(unit) if unit else 1.0
        return 1e-3 if size == 1e6 and re.search("m[WN]", label) else size

    def _parts(self, label: str) -> tuple[str, str]:
        if bracketed := _BRACKETED.fullmatch(label):
            stated = _ORIGIN.sub("", bracketed[2]) if self is TIME else bracketed[2]
            stated = re.sub(r"\bin\b(?! \w)", "inch", stated)  # But not "(in rpm)".
            name, unit = "".join(_words(bracketed[1])), "".join(_words(stated))
            stem, suffix = self._parts(bracketed[1])
            if not stem or (unit and not (suffix and is_unit(unit))):
                return name, unit
            # The name has a unit too, as in "t_s (s)". If they differ, neither can be trusted.
            same = not unit or self.units.get(unit, 0) == self.units.get(suffix)
            return stem, suffix if same else f"{suffix} or {unit}"
        words = _words(re.sub("[ _]in$", " inch", label) if self is TRAVEL else label)
        for cut in range(len(words)):
            if (unit := "".join(words[cut:])) in self.units or (cut and unit in UNSIZED):
                return "".join(words[:cut]), unit
        return "".join(words), ""


def _words(label: str) -> list[str]:
    """The words speed, deg and s, from "Speed in °/s", "speedDegS" or "speed_deg_per_s"."""
    text = unicodedata.normalize("NFKC", label.replace("°", " deg ").replace("º", " deg "))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    text = text.replace("%", " percent ") if text.strip() == "%" or text[:1] != "%" else text
    # Metres per second are not milliseconds.
    text = re.sub(r"(?<![^\W_])m(?:[ /·._]|per)+s(?![^\W_])", "mps", text)
    return [word for word in re.findall(r"[^\W_]+", text) if word not in ("in", "per")]


def _units(*sizes: tuple[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in sizes for spelling in spellings.split()}


def _set(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


# These words say that a column is not the machine's own signal.
OTHER_SOURCE_WORDS = _set(
    "grid sto storage battery bank loss losses load aux reactive apparent pneumatic hydraulic",
    "wind wave water current tide air flow sound incident available excitation mooring",
    "limit max rated setpoint ref reference demand command cmd target mean avg std rms",
)

TIME = Quantity(
    what="time",
    symbol="s",
    clean="time_s",
    names=_set(
        "t time timestamp datetime elapsed elapsedtime utc timeutc timestamputc simtime tout",
        "epoch epochtime timeepoch timestampepoch unix unixtime unixtimestamp unixepoch posixtime",
        "xvalue datenum temps zeit tiempo tempo tid",
    ),
    ambiguous=_set("x"),
    units=_units(
        ("s sec secs second seconds", 1.0),
        ("ms msec millis millisecond milliseconds", 1e-3),
        ("us μs micros microsecond microseconds", 1e-6),
        ("ns nanos nanosecond nanoseconds", 1e-9),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", 86_400.0),
    ),
    hint="time|stamp|clock",
)
SPEED = Quantity(
    what="speed",
    symbol="rad/s",
    clean="speed_rad_s",
    names=_set(
        "speed omega ω velocity angularspeed angularvelocity rotationalspeed rotorspeed",
        "shaftspeed ptospeed vitesse drehzahl velocidad",
    ),
    ambiguous=frozenset({"", "w", "n", "vel"}),
    units=_units(
        ("rads radsec rads1 radps radianss radianssecond radiansecond radians1 radiansecond1", 1.0),
        ("degs degsec degs1 degps dps degreess degreessecond degreesecond", math.pi / 180),
        ("rpm revmin rmin trmin umin 1min min1", math.pi / 30),
        ("rps revs", 2 * math.pi),
    ),
    hint=r"speed|spd|veloc|vel\b|omega|rpm",
)
VELOCITY = Quantity(
    what="speed",
    symbol="m/s",
    names=_set("speed velocity vel ptospeed ptovelocity vitesse geschwindigkeit velocidad"),
    ambiguous=_set("v"),
    units=_units(
        ("mps mps1 ms ms1 msec meterssecond metressecond metersecond1 metresecond1", 1.0),
        ("inchs inchsec ips", INCH_M),
        ("fts ftsec", FOOT_M),
        ("cms cms1", 1e-2),
        ("mms mms1", 1e-3),
    ),
)
ANGLE = Quantity(
    what="position",
    symbol="rad",
    names=_set("angle theta θ position pos ptoangle rotation winkel"),
    units=_units(("rad radian radians", 1.0), ("deg degree degrees", math.pi / 180)),
    hint=r"angle|position|\bpos\b",
)
TRAVEL = Quantity(
    what="position",
    symbol="m",
    names=_set("position pos displacement stroke ptoposition extension"),
    units=_units(
        ("m meter meters metre metres", 1.0),
        ("cm", 1e-2),
        ("mm", 1e-3),
        ("inch inches", INCH_M),
        ("ft feet", FOOT_M),
    ),
    hint="displacement|stroke",
)
POWER = Quantity(
    what="production",
    symbol="W",
    clean="p_prod_w",
    names=_set("pprod power pwr production ptopower ppto puissance leistung potencia"),
    ambiguous=_set("p prod"),
    units=_units(
        ("w watt watts", 1.0),
        ("kw kwe kilowatt kilowatts", 1e3),
        ("mw mwe megawatt megawatts", 1e6),
    ),
    hint=r"power(?! factor)|pwr|\bpow\b|leistung|puissance|potencia|^p$|\bkva$"
    r"|^p ?(?:drive|grid|gen|el|out|turb|pneu|mec|pto|shaft|dc|ac|abs|net|tot)",
)
TORQUE = Quantity(
    what="torque",
    symbol="N·m",
    clean="torque_nm",
    names=_set("torque tq trq ptotorque couple drehmoment"),
    ambiguous=_set("c t m tau τ tpto"),
    units=_units(
        ("nm", 1.0),
        ("knm", 1e3),
        ("mnm", 1e6),
        ("nmm", 1e-3),
        ("lbft lbfft ftlb ftlbf ftlbs", POUND_N * FOOT_M),
        ("lbinch lbfinch inchlb inchlbf inchlbs", POUND_N * INCH_M),
    ),
    hint=r"torque|\btr?q\b",
)
FORCE = Quantity(
    what="force",
    symbol="N",
    names=_set("force ptoforce fpto kraft fuerza"),
    ambiguous=_set("f"),
    units=_units(("n newton newtons", 1.0), ("kn", 1e3), ("mn", 1e6), ("lbf lb lbs", POUND_N)),
    hint="force",
)
PREVIEW = Quantity(what="preview", symbol="", clean="preview", units={})
QUANTITIES = (TIME, SPEED, VELOCITY, ANGLE, TRAVEL, POWER, TORQUE, FORCE)


def is_unit(cell: str) -> bool:
    return any("".join(_words(cell)) in quantity.units for quantity in QUANTITIES)


def is_own(label: str) -> bool:
    """Whether nothing in the label says that it is not the machine's own signal."""
    return OTHER_SOURCE_WORDS.isdisjoint(_words(label))


def name_score(label: str) -> int:
    """How plainly the label names any quantity: from 0 for not at all, to 2."""
    return max(2 if q.is_named(label) else q.is_hinted(label) for q in QUANTITIES)


def is_signal(label: str) -> bool:
    """Whether the label names something that a series can be made from."""
    return not is_unit(label) and any(q.is_named(label) for q in (SPEED, VELOCITY, POWER))
