"""Checks for instability and extrapolation error, which a small residual does not rule out.

With weights that are probabilities, the Bellman equation has one solution, and a small residual
means that it is near. Extrapolation has negative weights. The equation of an unstable policy then
has a finite solution too, as x = 1 + 2·x has, and it is not the cost. A solution can also depend on
values that are extrapolated far beyond the grid.
"""

import math
from functools import partial

import numpy as np

from swellsmooth_offline.sdp.axis import Axis, Floats
from swellsmooth_offline.sdp.bellman import Bellman, GridPolicy
from swellsmooth_offline.sdp.chain import Chain
from swellsmooth_offline.sdp.formula import Formula, Variables
from swellsmooth_offline.sdp.noise import Scenarios
from swellsmooth_offline.sdp.products import Linear

MAX_EXTRAPOLATION_SHARE = 0.02  # The largest estimated extrapolation error, as a share of the cost.
# Sweeps of the stability test: the least during an iteration, the least for a final solution, and
# the most.
QUICK_SWEEPS, FINAL_SWEEPS, MAX_SWEEPS = 128, 2048, 16_384
_SWEEPS_PER_CHECK = 7


def rejection_reason(
    bellman: Bellman, plan: GridPolicy, chain: Chain, values: Floats
) -> str | None:
    """Why `values` that meet the tolerance are not the policy's cost, if there is a reason."""
    if reason := instability_reason(bellman, chain, FINAL_SWEEPS):
        return reason
    if np.finfo(float).eps * np.ptp(values) > 1e-6 * abs(chain.cost).max() > 0:
        return "the values are so far apart that the costs are lost in their rounding"
    for name, error in extrapolation_errors(bellman, plan, values).items():
        total_error = chain.total(error, 1e-8)
        # The signed cost is a lower bound of the absolute cost, and needs no solve.
        signed_cost = abs(chain.sweep(values)[bellman.grid.reference])
        if total_error > MAX_EXTRAPOLATION_SHARE * signed_cost:
            absolute_cost = chain.total(abs(chain.cost), 1e-4)
            if reason := short_axis_reason(name, total_error, absolute_cost, abs(error).max()):
                return reason
    return None


class ExtrapolationErrors:
    """Accumulates the extrapolation errors and the absolute costs back over a finite horizon."""

    def __init__(self, bellman: Bellman, terminal: Floats) -> None:
        self._bellman, self._cost = bellman, abs(terminal)
        names = _extrapolated(bellman, tuple(bellman.problem.states))
        self._errors = {name: np.zeros_like(terminal) for name in names}

    def add_stage(self, plan: GridPolicy, later: Floats) -> None:
        if self._errors:
            chain = self._bellman.chain(plan)
            found = extrapolation_errors(self._bellman, plan, later)
            self._cost = abs(chain.cost) + chain.expect(self._cost)
            self._errors = {n: found.get(n, 0) + chain.expect(d) for n, d in self._errors.items()}

    def rejection_reason(self) -> str | None:
        centre = self._bellman.grid.reference
        reasons = (
            short_axis_reason(name, abs(errors[centre]), self._cost[centre], abs(errors).max())
            for name, errors in self._errors.items()
        )
        return next(filter(None, reasons), None)


def instability_reason(bellman: Bellman, chain: Chain, sweeps: int = QUICK_SWEEPS) -> str | None:
    problem, exogenous = bellman.problem, bellman.exogenous
    if exogenous.signed:
        least = sweeps if _extrapolated(bellman, problem.exogenous) else QUICK_SWEEPS
        if perturbation_grows(exogenous.product(1), exogenous.rows, least):
            return (
                "the exogenous states run away on this grid, faster than the discount, so the "
                "cost has no limit. Check that their dynamics are stable, and their axes wide"
            )
    if is_unstable(bellman, chain, sweeps):
        names = " and ".join(map(repr, _extrapolated(bellman, problem.controlled)))
        return (
            f"under this policy {names} runs away beyond its axis, faster than the discount, so "
            "the cost has no limit. Check that the controls can hold it at the axis's ends"
        )
    return None


def is_unstable(bellman: Bellman, chain: Chain, sweeps: int = QUICK_SWEEPS) -> bool:
    may_diverge = chain.signed and _extrapolated(bellman, bellman.problem.controlled)
    return bool(may_diverge) and perturbation_grows(chain.expect, bellman.grid.size, sweeps)


def perturbation_grows(sweep: Linear, size: int, sweeps: int) -> bool:
    """Power iteration: whether a random vector grows without bound, over at least `sweeps`."""
    values = np.random.default_rng(0).uniform(-1, 1, size)
    peaks, done = [math.inf], 0
    while done < MAX_SWEEPS:
        peak, end = 0.0, max(2 * done, 32)
        while done < end:
            for _ in range(_SWEEPS_PER_CHECK):
                values = sweep(values)
            done, span = done + _SWEEPS_PER_CHECK, float(np.ptp(values))
            if span < 1e-7:
                return False
            if not span < min(1e3 * min(peaks), 1e30):
                return True
            peak = max(peak, span)
        if done >= sweeps and peak <= peaks[-1] * (1 + 1e-6):
            return False
        peaks.append(peak)
    return True


def extrapolation_errors(bellman: Bellman, plan: GridPolicy, values: Floats) -> dict[str, Floats]:
    """For each axis that the policy leaves, the estimated error of one step's extrapolation.

    That is the next term of Newton's series, from the differences of `values` at the axis's end.
    """
    problem, grid, found = bellman.problem, bellman.grid, {}
    for place, (name, axis) in enumerate(problem.states.items()):
        if not (isinstance(axis, Axis) and axis.extrapolate):
            continue
        order = 3 if axis.cubic and name not in bellman.rough else 2
        table = grid.unflatten(values)
        if axis.count <= order:
            continue
        draws, error = Scenarios(problem.noises_of([name])), np.zeros(grid.size)
        for end, nodes in (-1, range(order + 1)), (1, range(-order - 1, 0)):
            difference = abs(np.diff(table.take(nodes, place), order, place))
            term = partial(_newton_term, problem.dynamics[name], axis, end, order)
            error += grid.flatten(difference) * grid.vector(
                draws.mean(term, bellman.variables(plan))
            )
        if error.any():
            found[name] = bellman.discount * error
    return found


def short_axis_reason(name: str, total_error: float, cost: float, largest: float) -> str | None:
    """Why an axis is too short, if it is.

    `total_error` is its accumulated extrapolation error, and `cost` the accumulated absolute cost.
    """
    if total_error <= MAX_EXTRAPOLATION_SHARE * cost + 1e-5 * largest:
        return None
    return (
        f"{name!r} goes so far beyond its axis that extrapolation may miss {total_error:.3g} "
        f"or more, of a cost of {cost:.3g}. Widen the axis"
    )


def _newton_term(move: Formula, axis: Axis, end: int, order: int, variables: Variables) -> Floats:
    position = axis.position(move(variables))
    cells = np.maximum(position - (axis.count - 1) if end > 0 else -position, 0)
    return np.asarray(math.prod((cells + k) / (k + 1) for k in range(order)))


def _extrapolated(bellman: Bellman, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if bellman.problem.states[name].extrapolate]
