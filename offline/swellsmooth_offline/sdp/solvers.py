"""Backward induction, value iteration, policy evaluation and policy iteration.

A `discount` of 1 over an infinite horizon asks for the average cost of a step, which must then
be the same from every state. A `tolerance` is on the Bellman residual, in the cost's unit.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp import diagnostics
from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.bellman import Bellman, GridPolicy
from swellsmooth_offline.sdp.chain import anchor
from swellsmooth_offline.sdp.convergence import ConvergenceTest, Progress
from swellsmooth_offline.sdp.errors import ProblemError
from swellsmooth_offline.sdp.formula import TIME, Formula, Function
from swellsmooth_offline.sdp.memory import require_memory
from swellsmooth_offline.sdp.problem import Problem
from swellsmooth_offline.sdp.solution import Solution

# A number, a table over the grid, or a function of the states.
Rule: TypeAlias = Function | ArrayLike

# A policy that is about to be replaced is evaluated only to this share of its residual.
FORCING = 0.03
# Relative errors allowed in a sum of sweeps. Later improvements undo those of the first few.
EARLY_EVALUATIONS, EARLY_SUM_TOLERANCE, FINAL_SUM_TOLERANCE = 3, 1e-3, 1e-5
# A full step of relative value iteration never settles on a periodic chain.
DAMPING = 0.9
UNSTABLE_POLICY_STEPS = 4
MAX_ROUGHNESS_UPDATES = 20


def backward_induction(
    problem: Problem, horizon: int, *, terminal: Rule = 0.0, discount: float = 1.0
) -> Solution:
    """Solve `horizon` stages, t = 0 … horizon − 1, that end with a `terminal` cost."""
    if horizon < 1:
        raise ProblemError(f"the horizon must be at least 1, not {horizon}")
    entries = horizon * math.prod(problem.shape) * (1 + len(problem.controls))
    require_memory(f"a horizon of {horizon:,} stages", 16 * entries)
    bellman = Bellman(problem, discount)
    grid, values, choices = bellman.grid, [_tabulate(bellman, "the terminal cost", terminal)], []
    errors = diagnostics.ExtrapolationErrors(bellman, values[0])
    for stage in reversed(range(horizon)):
        bellman.set_stage(stage)
        least, plan = bellman.improve(values[-1])
        errors.add_stage(plan, values[-1])
        values.append(least)
        choices.append(plan.controls)
    reason = problem.flaw or errors.rejection_reason()
    return Solution(
        problem=problem,
        values=np.stack([grid.unflatten(flat) for flat in reversed(values)]),
        controls={
            name: np.stack([grid.unflatten(choice[name]) for choice in reversed(choices)])
            for name in problem.controls
        },
        cost=float(values[-1][grid.reference]),
        residual=0.0,
        converged=not reason,
        iterations=horizon,
        horizon=horizon,
        reason=reason,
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
    convergence = ConvergenceTest(bellman, tolerance, max_iterations, progress)
    values, plan = np.zeros(bellman.grid.size), None
    for iteration in itertools.count():
        least, plan = bellman.improve(values, plan)
        if not iteration:
            convergence.scale_to(least)
        if solution := convergence.check(values, least, plan, iteration):
            break
        values = least if discount < 1 else values + DAMPING * (least - values)
        values = anchor(values, discount, bellman.grid.reference)
    assert solution  # The loop has no other way out.
    return solution


def evaluate_policy(
    problem: Problem,
    policy: Mapping[str, Rule] | Solution,
    *,
    discount: float = 1.0,
    tolerance: float = 1e-6,
) -> Solution:
    """The cost and values of `policy`, taken as it is: the controls' bounds are not applied.

    It may be a solution on a grid of the same shape, whose values are then the first guess.
    """
    bellman, values = _warm_start(problem, discount, policy)
    plan = _grid_policy(bellman, policy.controls if isinstance(policy, Solution) else policy)
    convergence = ConvergenceTest(bellman, tolerance, 0, None)
    bellman.update_roughness(values)
    for _ in range(MAX_ROUGHNESS_UPDATES):
        chain = bellman.chain(plan)
        convergence.scale_to(chain.cost)
        values = chain.solve(values, convergence.tolerance)
        if not bellman.update_roughness(values):
            break
    else:
        chain = bellman.chain(plan)
    return convergence.final_solution(values, chain.sweep(values), plan, 0, chain)


def policy_iteration(
    problem: Problem,
    *,
    discount: float = 1.0,
    start: Mapping[str, Rule] | Solution | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 100,
    sweeps: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Evaluate a policy and improve it, in turn, from `start` or else from the myopic policy.

    `start` may be the solution of a like problem, on a grid of the same shape. The first policy
    is then the best for its values.

    With `sweeps`, each evaluation stops at what that many sweeps from zero would give: to one
    part in 10³ for the first three, unless they are among the last two, and to 10⁵ otherwise.
    After `max_iterations` improvements, the last policy is returned as it was evaluated.
    """
    bellman, values = _warm_start(problem, discount, start)
    convergence = ConvergenceTest(bellman, tolerance, max_iterations, progress)
    given = start and not isinstance(start, Solution) and _grid_policy(bellman, start)
    plan = given or bellman.improve(values)[1]
    for iteration in itertools.count():
        chain = bellman.chain(plan)
        convergence.scale_to(chain.cost)
        if sweeps is not None:
            early = iteration < min(EARLY_EVALUATIONS, max_iterations - 1)
            values = chain.after(sweeps, EARLY_SUM_TOLERANCE if early else FINAL_SUM_TOLERANCE)
        elif diagnostics.is_unstable(bellman, chain):
            # An unstable policy has no finite cost to evaluate.
            values = _value_iteration_steps(bellman, values, UNSTABLE_POLICY_STEPS)
        else:
            values = chain.solve(values, convergence.tolerance / 2, FORCING)
        # A given policy need not be admissible, so it is not used as the incumbent.
        least, improved = bellman.improve(values, None if plan is given else plan)
        if solution := convergence.check(values, least, improved, iteration):
            break
        plan = improved
    assert solution  # The loop has no other way out.
    if solution.residual <= convergence.tolerance:
        return solution
    evaluated = convergence.solution(values, chain.sweep(values), plan, iteration, solution.reason)
    return replace(evaluated, residual=solution.residual)


def _value_iteration_steps(bellman: Bellman, values: Floats, steps: int) -> Floats:
    for _ in range(steps):
        values = anchor(bellman.improve(values)[0], bellman.discount, bellman.grid.reference)
    return values


def _stationary(problem: Problem, discount: float, start: Solution | None = None) -> Bellman:
    for formula in problem.formulas:
        if TIME in formula.names:
            raise ProblemError(f"{formula.role} takes the stage {TIME!r}. Use backward_induction")
    return Bellman(problem, discount, start._modes if start else None)


def _warm_start(problem: Problem, discount: float, start: object) -> tuple[Bellman, Floats]:
    """The operator, and the values to begin from."""
    if not isinstance(start, Solution):
        bellman = _stationary(problem, discount)
        return bellman, np.zeros(bellman.grid.size)
    if start.values.shape != problem.shape or not np.isfinite(start.values).all():
        raise ProblemError(
            f"a solution to start from needs finite values of shape {problem.shape}, "
            f"and these have shape {start.values.shape}"
        )
    bellman = _stationary(problem, discount, start)
    return bellman, bellman.grid.flatten(start.values)


def _grid_policy(bellman: Bellman, policy: Mapping[str, Rule]) -> GridPolicy:
    names = bellman.problem.controls
    if not isinstance(policy, Mapping) or set(policy) != set(names):
        raise ProblemError(f"a policy must map each control to its rule: {', '.join(names)}")
    return GridPolicy({n: _tabulate(bellman, f"the rule for {n!r}", policy[n]) for n in names})


def _tabulate(bellman: Bellman, role: str, rule: Rule) -> Floats:
    states = bellman.problem.states
    grids = np.meshgrid(*(axis.nodes for axis in states.values()), indexing="ij")
    nodes = dict(zip(states, grids, strict=True))
    return bellman.grid.flatten(Formula(role, rule, states).probe(nodes, bellman.problem.shape))
