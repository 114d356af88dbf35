"""Solving an LP that will not be solved again as it stands."""

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver import exact, guess
from bidprice.solver.columns import Columns
from bidprice.solver.problem import Problem, Solution


def solve_once(problem: Problem, capacity: Floats, last: Floats | None = None) -> Solution:
    """`last` is the prices of a similar problem. `capacity` must not be negative."""
    if last is None:
        last = np.zeros(len(capacity))
    return exact.solve(problem, capacity, guess.roughly(problem, capacity, last), last)


def hindsight(orders: Orders, capacity: Floats) -> float:
    """The most that any policy could have earned: the LP over all of a season's orders."""
    if not len(orders):
        return 0.0
    columns = Columns()
    columns.add(orders)
    return solve_once(Problem.of(columns.orders, columns.weights, len(capacity)), capacity).objective
