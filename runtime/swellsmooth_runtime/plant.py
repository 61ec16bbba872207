"""The plant's ratings, its PTO law and its bank, and the TOML file that states them."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.files import StrPath
from swellsmooth_runtime.section import Section, load_toml


@dataclass(frozen=True, kw_only=True)
class Bank:
    """A supercapacitor bank as a whole, behind its DC/DC converter.

    E_sto is the energy above the lowest voltage, C·(V² − V_min²)/2. The *cell power* V·I is what
    reaches the capacitance; P_sto is what the bus gives, before the converter's and the ESR's
    losses. Both are positive when charging. The laws have no branches, so they take arrays too.
    """

    capacitance_f: float
    esr_ohm: float
    v_min_v: float
    v_max_v: float
    current_max_a: float
    leakage_a: float = 0.0
    efficiency: float = 1.0

    @property
    def capacity_j(self) -> float:
        return self.capacitance_f * (self.v_max_v**2 - self.v_min_v**2) / 2

    def voltage_v(self, e_sto_j: Any) -> Any:
        return (self.v_min_v**2 + 2 * e_sto_j / self.capacitance_f) ** 0.5

    def p_sto_w(self, cell_w: Any, voltage_v: Any) -> Any:
        """The bus power that gives this cell power."""
        terminal_w = cell_w + self.esr_ohm * (cell_w / voltage_v) ** 2
        return _two_slopes(terminal_w, 1 / self.efficiency)

    def cell_w(self, p_sto_w: Any, voltage_v: Any) -> Any:
        """The inverse of `p_sto_w`, up to the matched load: V·I, where V·I + R·I² = P_terminal."""
        terminal_w = _two_slopes(p_sto_w, self.efficiency)
        # At the matched load, rounding can take the discriminant just below zero.
        root_v = abs(voltage_v**2 + 4 * self.esr_ohm * terminal_w) ** 0.5
        return 2 * terminal_w * voltage_v / (voltage_v + root_v)


def _two_slopes(x: Any, slope: float) -> Any:
    """x·slope where x is positive, and x/slope where it is negative."""
    return ((x + abs(x)) * slope + (x - abs(x)) / slope) / 2


@dataclass(frozen=True, kw_only=True)
class Plant:
    """A converter and its storage. The defaults are the paper's SEAREV, with a lossless bank."""

    step_s: float = 0.1
    p_max_w: float = 1.1e6
    p_sto_max_w: float = 1.1e6
    e_rated_j: float = 10e6
    initial_charge: float = 1 / 3
    damping_nm_s_rad: float = 4e6
    torque_max_nm: float = 2e6
    bank: Bank | None = None

    def __post_init__(self) -> None:
        if self.bank and not math.isclose(self.e_rated_j, self.bank.capacity_j, rel_tol=1e-6):
            raise InputError(
                f"e_rated_j is {self.e_rated_j:g}, but the bank holds {self.bank.capacity_j:g} J. "
                "Pass e_rated_j=bank.capacity_j."
            )

    def production_w(self, speed_rad_s: float) -> float:
        """The PTO law: viscous damping, limited in torque and then in power."""
        speed = abs(speed_rad_s)
        return min(min(self.damping_nm_s_rad * speed, self.torque_max_nm) * speed, self.p_max_w)

    def linear_law_w(self, e_sto_j: float) -> float:
        """The paper's heuristic, which the converter also runs by itself when released."""
        return self.p_max_w * e_sto_j / self.e_rated_j


def load_plant(path: StrPath) -> Plant:
    """Read a plant file. What it leaves out is the paper's."""
    return read_plant(load_toml(path, "plant file"))


def plant_as_map(plant: Plant) -> dict[str, Any]:
    """The keys that `read_plant` turns back into `plant`."""
    return {key: value for key, value in asdict(plant).items() if value is not None}


def read_plant(section: Section) -> Plant:
    section.allow("version", *(field.name for field in fields(Plant)))
    section.integer("version", 1, least=1, most=1)
    paper = Plant()
    bank = _read_bank(section.section("bank")) if "bank" in section else None
    step_s = section.number("step_s", paper.step_s, least=0.001, most=10)
    p_max_w = _rating(section, "p_max_w", paper.p_max_w)
    e_rated_j = _rating(section, "e_rated_j", bank.capacity_j if bank else paper.e_rated_j)
    if bank and not math.isclose(e_rated_j, bank.capacity_j, rel_tol=1e-6):
        section.refuse("e_rated_j", f"differs from the bank's {bank.capacity_j:g} J. Leave it out")
    if e_rated_j < p_max_w * step_s:
        section.refuse(
            "e_rated_j", f"is less than one step at rated power, {p_max_w * step_s:g} J. Use joules"
        )
    return Plant(
        step_s=step_s,
        p_max_w=p_max_w,
        p_sto_max_w=_rating(section, "p_sto_max_w", p_max_w),
        e_rated_j=e_rated_j,
        initial_charge=section.number("initial_charge", paper.initial_charge, least=0, most=1),
        damping_nm_s_rad=_rating(section, "damping_nm_s_rad", paper.damping_nm_s_rad),
        torque_max_nm=_rating(section, "torque_max_nm", paper.torque_max_nm),
        bank=bank,
    )


def _read_bank(section: Section) -> Bank:
    """The file describes one module when new; the result is the whole bank at its age."""
    section.allow(
        *(field.name for field in fields(Bank)),
        *("series", "parallel", "age", "end_of_life_capacitance", "end_of_life_esr"),
    )
    series = section.integer("series", 1, least=1, most=100_000)
    parallel = section.integer("parallel", 1, least=1, most=100_000)
    age = section.number("age", 0, least=0, most=1)
    fade = 1 + age * (section.number("end_of_life_capacitance", 0.8, above=0, most=1) - 1)
    growth = 1 + age * (section.number("end_of_life_esr", 2, least=1, most=100) - 1)
    v_min_v, v_max_v = _rating(section, "v_min_v"), _rating(section, "v_max_v")
    if v_max_v <= v_min_v:
        section.refuse("v_max_v", f"must be above v_min_v, {v_min_v:g}")
    return Bank(
        capacitance_f=_rating(section, "capacitance_f") * fade * parallel / series,
        esr_ohm=section.number("esr_ohm", least=0, most=1e6) * growth * series / parallel,
        v_min_v=v_min_v * series,
        v_max_v=v_max_v * series,
        current_max_a=_rating(section, "current_max_a") * parallel,
        leakage_a=section.number("leakage_a", 0, least=0, most=1e6) * parallel,
        efficiency=section.number("efficiency", 1, least=0.5, most=1),
    )


def _rating(section: Section, key: str, default: float | None = None) -> float:
    # The outer bounds keep squares and quotients of ratings within single precision.
    return section.number(key, default, above=0, least=1e-9, most=1e15)
