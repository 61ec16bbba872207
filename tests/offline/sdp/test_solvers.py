"""Each solver, against a closed form or against QuantEcon."""

import numpy as np
import pytest
from quantecon.markov import DiscreteDP, MarkovChain, backward_induction
from scipy import linalg, stats

from swellsmooth_offline import sdp

STATES, ACTIONS, OUTCOMES = 12, 4, 5
SOLVERS = [sdp.policy_iteration, sdp.value_iteration]


def random_problem(seed):
    """A random problem, and its costs and probabilities as QuantEcon takes them."""
    random = np.random.default_rng(seed)
    costs = random.normal(size=(STATES, ACTIONS))
    after = random.integers(STATES, size=(STATES, ACTIONS, OUTCOMES))
    after[..., 0] = 0  # So that the average cost is the same from every state.
    odds = random.dirichlet(np.ones(OUTCOMES))
    problem = sdp.Problem(
        states={"x": sdp.Axis(0, STATES - 1, STATES)},
        controls={"u": sdp.Control(0, ACTIONS - 1, step=1)},
        perturbations={"w": sdp.Noise(range(OUTCOMES), odds)},
        dynamics={"x": lambda x, u, w: after[x.astype(int), u.astype(int), w.astype(int)]},
        cost=lambda x, u: costs[x.astype(int), u.astype(int)],
    )
    return problem, costs, np.einsum("xuwy,w->xuy", np.eye(STATES)[after], odds)


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_a_discounted_cost_is_quantecons(solve, seed):
    problem, costs, odds = random_problem(seed)
    ours, theirs = solve(problem, discount=0.95), DiscreteDP(-costs, odds, 0.95).solve("pi")
    assert ours.converged
    assert ours.values == pytest.approx(-theirs.v, abs=1e-4)
    assert ours.controls["u"].tolist() == theirs.sigma.tolist()


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_an_average_cost_is_the_limit_of_quantecons(solve, seed):
    problem, costs, odds = random_problem(seed)
    best = np.arange(STATES), DiscreteDP(-costs, odds, 1 - 1e-7).solve("pi").sigma
    ours, law = solve(problem), MarkovChain(odds[best]).stationary_distributions[0]
    assert ours.cost == pytest.approx(law @ costs[best], abs=1e-6)
    assert ours.controls["u"].tolist() == best[1].tolist()


def test_a_finite_horizon_and_a_fixed_policy_are_quantecons():
    problem, costs, odds = random_problem(0)
    theirs, terminal = DiscreteDP(-costs, odds, 0.9), np.arange(STATES) / 3
    values, actions = backward_induction(theirs, 6, -terminal)
    ours = sdp.backward_induction(problem, 6, terminal=terminal, discount=0.9)
    assert ours.values == pytest.approx(-values)
    assert ours.controls["u"].tolist() == actions.tolist()
    fixed = sdp.evaluate_policy(problem, {"u": lambda x: x % ACTIONS}, discount=0.9)
    assert fixed.values == pytest.approx(
        -theirs.evaluate_policy(np.arange(STATES) % ACTIONS), abs=1e-4
    )


@pytest.mark.parametrize("sweeps", [7, 20, 333])
def test_a_fixed_number_of_sweeps_is_that_sum(sweeps):
    problem, costs, odds = random_problem(1)
    ours = sdp.policy_iteration(
        problem, discount=0.99, start={"u": 2}, sweeps=sweeps, max_iterations=0
    )
    terms = (np.linalg.matrix_power(0.99 * odds[:, 2], k) @ costs[:, 2] for k in range(sweeps))
    assert ours.values == pytest.approx(sum(terms), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("discount", [0.9, 1])
def test_a_linear_quadratic_problem_has_the_riccati_solution(discount):
    a, b, std = np.array([[0.9, 0.2], [-0.1, 0.7]]), np.array([[1, 0.3], [0, 0.8]]), 0.3
    axis = sdp.Axis(-3, 3, 13, cubic=True, extrapolate=True)
    problem = sdp.Problem(
        states={"x": axis, "y": axis},
        controls={"u": sdp.Control(-4, 4), "v": sdp.Control(-4, 4)},
        perturbations={"w": sdp.Noise.normal(std, 3), "z": sdp.Noise([-std, std], [1, 1])},
        dynamics={
            "x": lambda x, y, u, v, w: a[0, 0] * x + a[0, 1] * y + b[0, 0] * u + b[0, 1] * v + w,
            "y": lambda x, y, v, z: a[1, 0] * x + a[1, 1] * y + b[1, 1] * v + z,
        },
        cost=lambda x, y, u, v: x**2 + y**2 + u**2 + v**2,
    )
    p = linalg.solve_discrete_are(discount**0.5 * a, discount**0.5 * b, np.eye(2), np.eye(2))
    gain = discount * np.linalg.solve(np.eye(2) + discount * b.T @ p @ b, b.T @ p @ a)
    noise = std**2 * np.trace(p) * (1 if discount == 1 else discount / (1 - discount))
    solution, point = sdp.policy_iteration(problem, discount=discount), np.array([1.3, -0.6])
    assert solution.cost == pytest.approx(noise, rel=1e-4)
    rise = solution.value(x=1.3, y=-0.6) - solution.value(x=0, y=0)
    assert rise == pytest.approx(point @ p @ point, rel=1e-4)
    assert list(solution.policy(x=1.3, y=-0.6).values()) == pytest.approx(-gain @ point, abs=1e-3)


def test_a_problem_may_vary_with_time_and_have_no_perturbation():
    price = np.array([3.0, 1.0, 2.0, 5.0])
    problem = sdp.Problem(
        states={"held": sdp.Axis(0, 2, 3)},
        controls={
            "buy": sdp.Control(lambda held: -held, lambda held: np.minimum(2 - held, 1), step=1)
        },
        dynamics={"held": lambda held, buy: held + buy},
        cost=lambda buy, t: price[t] * buy,
    )
    solution = sdp.backward_induction(problem, 4)
    run = sdp.simulate(solution, {"held": 0}, 4)
    assert run.controls["buy"].tolist() == [0, 1, 1, -2]
    assert run.costs.sum() == solution.value(held=0) == -7
    with pytest.raises(sdp.ProblemError, match="Use backward_induction"):
        sdp.policy_iteration(problem)


def battery(**structure):
    return sdp.Problem(
        states={"level": sdp.Axis(0, 4, 9), "inflow": sdp.Axis(-3, 3, 13, cubic=True)},
        controls={"charge": sdp.Control(lambda level: -level, lambda level: 4 - level, step=0.5)},
        perturbations={"news": stats.norm(scale=0.6)},
        dynamics={
            "level": lambda level, charge: level + charge,
            "inflow": lambda inflow, news: 0.8 * inflow + news,
        },
        cost=lambda inflow, charge: (inflow**2 - charge) ** 2,
        **structure,
    )


@pytest.mark.parametrize("symmetric", [False, True])
def test_declared_structure_does_not_change_the_answer(symmetric):
    plain = sdp.policy_iteration(battery())
    quick = sdp.policy_iteration(battery(exogenous=["inflow"], symmetric=symmetric))
    assert quick.cost == pytest.approx(plain.cost, abs=1e-5)
    assert quick.values == pytest.approx(plain.values, abs=1e-3)


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_solve_that_is_cut_short_says_so(solve):
    seen = []
    solution = solve(battery(), max_iterations=1, progress=seen.append)
    assert not solution.converged
    assert solution.residual > 1e-3
    assert [each.iterations for each in seen] == [0, 1]


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_periodic_chain_has_an_average_cost(solve):
    problem = sdp.Problem(
        states={"x": sdp.Axis(0, 3, 4)},
        controls={"u": sdp.Control(0, 1, step=1)},
        dynamics={"x": lambda x: (x + 1) % 4},
        cost=lambda x, u: x + u,
    )
    assert solve(problem).cost == pytest.approx(1.5, abs=1e-5)


def test_simulation_gives_the_average_cost_and_repeats_with_its_seed():
    solution, start = sdp.policy_iteration(random_problem(2)[0]), {"x": np.zeros(400)}
    run = sdp.simulate(solution, start, 500)
    assert run.costs[20:].mean() == pytest.approx(solution.cost, abs=0.01)
    assert (run.states["x"].shape, run.controls["u"].shape) == ((501, 400), (500, 400))
    assert np.array_equal(sdp.simulate(solution, start, 500).costs, run.costs)
    assert not np.array_equal(sdp.simulate(solution, start, 500, seed=1).costs, run.costs)
