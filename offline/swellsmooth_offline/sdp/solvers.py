"""Backward induction, value iteration, policy evaluation and policy iteration.

A `discount` of 1 over an infinite horizon asks for the average cost of a step, which must then
be the same from every state. A `tolerance` is on the Bellman residual, in the cost's unit.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.bellman import Bellman
from swellsmooth_offline.sdp.chain import anchor, residual_of
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Formula, Function
from swellsmooth_offline.sdp.memory import require_memory
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.search import Choice
from swellsmooth_offline.sdp.solution import Solution

# A number, a table over the grid, or a function of the states.
Rule: TypeAlias = Function | ArrayLike
Progress: TypeAlias = Callable[[Solution], None]

# A policy that is about to be replaced is evaluated only to this share of its residual.
FORCING = 0.03
# Relative errors allowed in a sum of sweeps. Later improvements undo those of the first few.
ROUGH_EVALUATIONS, ROUGH_SUM, FINE_SUM = 3, 1e-3, 1e-5
# A full step of relative value iteration never settles on a periodic chain.
DAMPING = 0.9


def backward_induction(
    problem: Problem, horizon: int, *, terminal: Rule = 0.0, discount: float = 1.0
) -> Solution:
    """Solve `horizon` stages, t = 0 … horizon − 1, that end with a `terminal` cost."""
    if horizon < 1:
        raise ProblemError(f"the horizon must be at least 1, not {horizon}")
    entries = horizon * math.prod(problem.shape) * (1 + len(problem.controls))
    require_memory(f"a horizon of {horizon:,} stages", 16 * entries)
    bellman = Bellman(problem, discount)
    values, choices = [_tabulate(bellman, "the terminal cost", terminal)], []
    for stage in reversed(range(horizon)):
        least, choice = bellman.improve(values[-1], stage=stage)
        values.append(least)
        choices.append(choice)
    return Solution(
        problem=problem,
        values=np.stack([bellman.unflatten(flat) for flat in reversed(values)]),
        controls={
            name: np.stack([bellman.unflatten(choice[name]) for choice in reversed(choices)])
            for name in problem.controls
        },
        cost=float(values[-1][bellman.reference]),
        residual=0.0,
        converged=True,
        iterations=horizon,
        horizon=horizon,
    )


def value_iteration(
    problem: Problem,
    *,
    discount: float = 1.0,
    tolerance: float = 1e-6,
    max_iterations: int = 10_000,
    progress: Progress | None = None,
) -> Solution:
    """Apply the Bellman operator until it settles; with no discount, to relative values."""
    bellman = _stationary(problem, discount)
    values, controls = np.zeros(bellman.size), None
    for iteration in itertools.count():
        least, controls = bellman.improve(values, controls)
        solution = _solution(bellman, values, least, controls, tolerance, iteration)
        if progress:
            progress(solution)
        if solution.converged or iteration >= max_iterations:
            break
        values = least if discount < 1 else values + DAMPING * (least - values)
        values = anchor(values, discount, bellman.reference)
    return solution


def evaluate_policy(
    problem: Problem, policy: Mapping[str, Rule], *, discount: float = 1.0, tolerance: float = 1e-6
) -> Solution:
    """The cost and values of `policy`, taken as it is: the controls' bounds are not applied."""
    bellman = _stationary(problem, discount)
    controls = _tabulate_policy(bellman, policy)
    chain = bellman.chain(controls)
    values = chain.solve(np.zeros_like(chain.cost), tolerance, bellman.slow_modes)
    return _solution(bellman, values, chain.sweep(values), controls, tolerance, 0)


def policy_iteration(
    problem: Problem,
    *,
    discount: float = 1.0,
    start: Mapping[str, Rule] | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 100,
    sweeps: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Evaluate a policy and improve it, in turn, from `start` or else from the myopic policy.

    With `sweeps`, each evaluation stops at what that many sweeps from zero would give: to one
    part in 10³ for the first three, unless they are among the last two, and to 10⁵ otherwise.
    After `max_iterations` improvements, the last policy is returned as it was evaluated.
    """
    bellman = _stationary(problem, discount)
    values = np.zeros(bellman.size)
    controls = _tabulate_policy(bellman, start) if start else bellman.improve(values)[1]
    for iteration in itertools.count():
        chain = bellman.chain(controls)
        if sweeps is None:
            error = residual_of(chain.sweep(values) - values, discount)
            values = chain.solve(values, max(FORCING * error, tolerance / 2), bellman.slow_modes)
        else:
            early = iteration < min(ROUGH_EVALUATIONS, max_iterations - 1)
            values = chain.after(sweeps, ROUGH_SUM if early else FINE_SUM)
        # The starting policy need not be admissible, so it cannot stay on as the incumbent.
        least, improved = bellman.improve(values, controls if iteration else None)
        solution = _solution(bellman, values, least, improved, tolerance, iteration)
        if progress:
            progress(solution)
        if solution.converged:
            break
        if iteration >= max_iterations:
            evaluated = _solution(bellman, values, chain.sweep(values), controls, 0, iteration)
            return replace(evaluated, residual=solution.residual, converged=False)
        controls = improved
    return solution


def _stationary(problem: Problem, discount: float) -> Bellman:
    for formula in problem.formulas:
        if TIME in formula.names:
            raise ProblemError(f"{formula.role} takes the stage {TIME!r}. Use backward_induction")
    return Bellman(problem, discount)


def _solution(
    bellman: Bellman, values: Floats, swept: Floats, controls: Choice, tolerance: float, count: int
) -> Solution:
    residual = residual_of(swept - values, bellman.discount)
    return Solution(
        problem=bellman.problem,
        values=bellman.unflatten(values),
        controls={name: bellman.unflatten(flat) for name, flat in controls.items()},
        cost=float(swept[bellman.reference]),
        residual=residual,
        converged=residual <= tolerance,
        iterations=count,
    )


def _tabulate_policy(bellman: Bellman, policy: Mapping[str, Rule]) -> Choice:
    names = bellman.problem.controls
    if not isinstance(policy, Mapping) or set(policy) != set(names):
        raise ProblemError(f"a policy must map each control to its rule: {', '.join(names)}")
    return {name: _tabulate(bellman, f"the rule for {name!r}", policy[name]) for name in names}


def _tabulate(bellman: Bellman, role: str, rule: Rule) -> Floats:
    states = bellman.problem.states
    grids = np.meshgrid(*(axis.nodes for axis in states.values()), indexing="ij")
    nodes = dict(zip(states, grids, strict=True))
    return bellman.flatten(Formula(role, rule, states).probe(nodes, bellman.problem.shape))
