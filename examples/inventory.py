"""Two small inventory problems: how much to order, before the demand is known."""

import numpy as np
from scipy import stats

from swellsmooth_offline import sdp


def with_backlog() -> sdp.Problem:
    """A negative stock is demand that waits. Waiting costs six times as much as storing."""
    return sdp.Problem(
        states={"stock": sdp.Axis(-3, 6, 10, extrapolate=True)},
        controls={"order": sdp.Control(0, 10, step=1)},
        perturbations={"demand": stats.rv_discrete(values=([0, 1, 2, 3], [0.2, 0.4, 0.3, 0.1]))},
        dynamics={"stock": lambda stock, order, demand: stock + order - demand},
        cost=lambda stock, order: order + np.where(stock > 0, 0.5 * stock, -3 * stock),
    )


def with_lost_sales() -> sdp.Problem:
    """Demand that finds no stock goes away, and the shelf holds two."""
    return sdp.Problem(
        states={"stock": sdp.Axis(0, 2, 3)},
        controls={"order": sdp.Control(0, lambda stock: 2 - stock, step=1)},
        perturbations={"demand": sdp.Noise([0, 1, 2], [0.1, 0.7, 0.2])},
        dynamics={"stock": lambda stock, order, demand: np.maximum(stock + order - demand, 0)},
        cost=lambda stock, order, demand: order + (stock + order - demand) ** 2,
    )


def show(title: str, problem: sdp.Problem, horizon: int) -> None:
    solution = sdp.backward_induction(problem, horizon)
    rows = {
        "stock": problem.states["stock"].nodes,
        "order": solution.controls["order"][0],
        "cost": solution.values[0],
    }
    print(f"{title}, {horizon} stages")
    for name, row in rows.items():
        print(f"  {name:5}", *(f"{number:6.4g}" for number in row))


if __name__ == "__main__":
    show("With a backlog", with_backlog(), 2)
    show("With a backlog", with_backlog(), 3)
    show("With lost sales", with_lost_sales(), 3)
