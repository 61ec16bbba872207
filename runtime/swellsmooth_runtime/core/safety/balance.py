"""Checks the energy balance, to find a wrong sign or unit, or a converter that does not follow."""

from dataclasses import dataclass, field
from math import isnan, nan

from ..signals import Wiring
from ..subset import reset
from . import thresholds
from .capacity import CapacityEstimate, at_an_end, update_gain
from .debounce import CANNOT_TEST, PASS, Outcome
from .detectors import CusumDetector, update_cusum
from .faults import Fault
from .parameters import Parameters
from .regression import Fit, RegressionSums, add_entry, add_lapse, solve


@dataclass(slots=True)
class Conditions:
    """What is known of one entry, besides its energies."""

    fault: Fault  # What the balance has named so far.
    commanded: bool
    rough: bool  # The flow is from the PTO law, or the charge from the terminal voltage.
    confirmed: bool  # The flow is measured, or production has two sources.
    noise_j: float


@dataclass(slots=True)
class EnergyBalance:
    start_j: float = nan  # The open entry: the charge at its start,
    prod_j: float = 0.0  # and the production,
    grid_j: float = 0.0  # the export
    span_s: float = 0.0  # and the time since.
    implied_w: float = nan  # A running mean of the P_grid that the balance implies.
    unfitted: int = 0  # Entries since the last fit.
    cusum: CusumDetector = field(default_factory=CusumDetector)  # ΔE against the flow.
    sums: RegressionSums = field(default_factory=RegressionSums)
    capacity: CapacityEstimate = field(default_factory=CapacityEstimate)


def reset_balance(balance: EnergyBalance) -> None:
    """Forgets all but the capacity."""
    balance.start_j, balance.implied_w = nan, nan
    reset(balance.cusum)
    reset(balance.sums)


def check_balance(
    params: Parameters, wiring: Wiring, balance: EnergyBalance, now: Conditions, e_sto_j: float
) -> Outcome:
    """Closes the open entry at this charge, and opens the next."""
    rated_j, sent_j = params.plant.e_rated_j, balance.prod_j - balance.grid_j
    bank, before, after = balance.capacity, balance.start_j / rated_j, e_sto_j / rated_j
    # At a level where charge has been spilt, more may have been, whatever the net flow.
    spilling = bank.spill > 0.0 and at_an_end(bank, before, after, True)
    limited = spilling or at_an_end(bank, before, after, sent_j > 0.0)
    usable = not (limited or isnan(before + after + sent_j))
    if usable:
        _enter(params, wiring, balance, now, e_sto_j)
    balance.start_j, balance.prod_j, balance.grid_j, balance.span_s = e_sto_j, 0.0, 0.0, 0.0
    due = balance.unfitted >= thresholds.FIT_EVERY or bool(now.fault or balance.cusum.score)
    if not (usable and due and balance.sums.entries >= thresholds.BALANCE_ENTRIES):
        return CANNOT_TEST
    fit = Fit()
    solve(balance.sums, fit)
    balance.unfitted = 0
    outcome = _judge(wiring, fit, now, balance.cusum.score)
    if outcome == PASS:  # A wrong damping is in the gain, and losses are in the weight.
        gain = fit.weight if now.rough else fit.gain
        update_gain(balance.capacity, gain, fit.weight_margin if now.rough else fit.gain_margin)
    return outcome


def _enter(
    params: Parameters, wiring: Wiring, balance: EnergyBalance, now: Conditions, e_sto_j: float
) -> None:
    prod_j, grid_j, span_s = balance.prod_j, balance.grid_j, balance.span_s
    sent_j, moved_j, loss_j = prod_j - grid_j, e_sto_j - balance.start_j, params.floor_w * span_s
    score = balance.cusum.score
    if now.commanded and not now.fault:
        damping_j = thresholds.BALANCE_DAMPING * abs(prod_j) if now.rough else 0.0
        update_cusum(balance.cusum, moved_j, sent_j, loss_j + now.noise_j + damping_j)
    else:
        reset(balance.cusum)
    onset = score <= thresholds.ONSET < balance.cusum.score
    if onset or (now.fault and balance.sums.entries > 2 * thresholds.BALANCE_ENTRIES):
        reset(balance.sums)  # Whatever has begun or ended, the past would blur it.

    rated_j, sums = params.plant.e_rated_j, balance.sums
    p, g, r = prod_j / rated_j, grid_j / rated_j, (moved_j - sent_j) / rated_j
    add_entry(sums, p, g, r, (loss_j + thresholds.BALANCE_LOSSES * abs(sent_j)) / rated_j)
    if _shows_lapse(wiring):
        implied_w = (prod_j - moved_j) / span_s
        mean_w = implied_w if isnan(balance.implied_w) else balance.implied_w
        balance.implied_w = mean_w + (implied_w - mean_w) / thresholds.WINDOWS_PER_WAVE
        own_w = 0.5 * params.plant.linear_law_w(balance.start_j + e_sto_j)
        add_lapse(sums.own_law, g - own_w * span_s / rated_j, p, g, r)
        add_lapse(sums.constant, g - mean_w * span_s / rated_j, p, g, r)
    balance.unfitted += 1


def _shows_lapse(wiring: Wiring) -> bool:
    """An inverter holds no P_grid. What is left of the drop in the ESR would look like a lapse."""
    return not (wiring.bank_power or wiring.terminal_voltage)


def _judge(wiring: Wiring, fit: Fit, now: Conditions, score: float) -> Outcome:
    """A term is wrong only if it is so by all its margin, or if the CUSUM has raised its alarm."""
    low = thresholds.LEAST_ROUGH_GAIN if now.rough else thresholds.LEAST_GAIN
    high = thresholds.MOST_ROUGH_GAIN if now.rough else thresholds.MOST_GAIN
    gain, weight, margin = fit.gain, fit.weight, fit.gain_margin
    if now.fault:
        return PASS if low < gain - margin and gain + margin < high else CANNOT_TEST
    # With a margin as large as the gain itself, the fit shows nothing, and the CUSUM must be sure.
    sure = score >= 2 * thresholds.ALARM and not wiring.terminal_voltage
    alarm = score > thresholds.ALARM and (margin < 1.0 or sure)
    margin *= 0.0 if alarm else thresholds.ROUGH_MARGINS if now.rough else 1.0
    # An error in E_sto scales the gain and the weight alike; one in production, the gain alone.
    least, most = weight - fit.weight_margin, weight + fit.weight_margin
    if (gain + margin < low or gain - margin > high) and not (
        now.confirmed and low < least and most < high
    ):
        if now.confirmed or abs(weight - gain) < abs(weight - 1.0):
            return Fault.E_STO_REVERSED if gain < -low else Fault.E_STO_SCALE
        return Fault.P_PROD_REVERSED if gain < -low else Fault.P_PROD_MISMATCH
    astray = most < thresholds.LEAST_WEIGHT or least > thresholds.MOST_WEIGHT
    lapsed = (astray or fit.least_lapse > thresholds.MOST_LAPSE) and gain - margin > low
    return (
        Fault.NOT_FOLLOWING
        if alarm or (now.commanded and _shows_lapse(wiring) and lapsed)
        else PASS
    )
