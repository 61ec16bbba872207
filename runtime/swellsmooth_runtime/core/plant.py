"""The plant's ratings, its PTO law and its bank."""

import math
from dataclasses import dataclass

from swellsmooth_runtime.core.subset import Floats
from swellsmooth_runtime.errors import InputError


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

    def __post_init__(self) -> None:
        if not self.v_min_v > 0:
            raise InputError(
                f"v_min_v is {self.v_min_v:g}, and must be above zero: a bank at 0 V takes no "
                "power at any current. Give the lowest voltage at which its converter works."
            )
        _require_positive(self, "capacitance_f", "current_max_a", "efficiency", "capacity_j")

    @property
    def capacity_j(self) -> float:
        return self.capacitance_f * (self.v_max_v**2 - self.v_min_v**2) / 2

    def voltage_v(self, e_sto_j: Floats) -> Floats:
        return (self.v_min_v**2 + 2 * e_sto_j / self.capacitance_f) ** 0.5

    def p_sto_w(self, cell_w: Floats, voltage_v: Floats) -> Floats:
        """The bus power that gives this cell power."""
        terminal_w = cell_w + self.esr_ohm * (cell_w / voltage_v) ** 2
        return _two_slopes(terminal_w, 1 / self.efficiency)

    def cell_w(self, p_sto_w: Floats, voltage_v: Floats) -> Floats:
        """The inverse of `p_sto_w`, up to the matched load: V·I, where V·I + R·I² = P_terminal."""
        terminal_w = _two_slopes(p_sto_w, self.efficiency)
        # At the matched load, rounding can take the discriminant just below zero.
        root_v = abs(voltage_v**2 + 4 * self.esr_ohm * terminal_w) ** 0.5
        return 2 * terminal_w * voltage_v / (voltage_v + root_v)


def _require_positive(ratings: object, *names: str) -> None:
    """The laws divide by these."""
    for name in names:
        if not (value := getattr(ratings, name)) > 0:
            raise InputError(f"{name} is {value:g}, and must be above zero.")


def _two_slopes(x: Floats, slope: float) -> Floats:
    """x·slope where x is positive, and x/slope where it is negative."""
    return ((x + abs(x)) * slope + (x - abs(x)) / slope) / 2


@dataclass(frozen=True, kw_only=True)
class Plant:
    """A converter and its storage. The defaults are the paper's SEAREV, with a lossless bank.

    For a linear PTO, read m/s for rad/s and N for N·m: the law is the same.
    """

    step_s: float = 0.1
    p_max_w: float = 1.1e6
    p_sto_max_w: float = 1.1e6
    e_rated_j: float = 10e6
    initial_charge: float = 1 / 3
    damping_nm_s_rad: float = 4e6
    torque_max_nm: float = 2e6
    bank: Bank | None = None

    def __post_init__(self) -> None:
        _require_positive(self, "step_s", "p_max_w", "p_sto_max_w", "e_rated_j")
        if self.bank and not math.isclose(self.e_rated_j, self.bank.capacity_j, rel_tol=1e-6):
            raise InputError(
                f"e_rated_j is {self.e_rated_j:g}, but the bank holds {self.bank.capacity_j:g} J. "
                "Pass e_rated_j=bank.capacity_j."
            )

    def production_w(self, speed_rad_s: float) -> float:
        """The PTO law: viscous damping, limited in torque and then in power."""
        speed = abs(speed_rad_s)
        torque_nm = self.damping_nm_s_rad * speed
        power_w = (self.torque_max_nm if torque_nm > self.torque_max_nm else torque_nm) * speed
        return self.p_max_w if power_w > self.p_max_w else power_w

    def linear_law_w(self, e_sto_j: float) -> float:
        """The paper's heuristic, which the converter also runs by itself when released."""
        return self.p_max_w * e_sto_j / self.e_rated_j
