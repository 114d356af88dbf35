"""Solving an LP that will not be solved again as it stands."""

import numpy as np

from bidprice.model.arrays import Floats, Ints
from bidprice.model.orders import Orders
from bidprice.solver import exact, guess
from bidprice.solver.columns import distinct
from bidprice.solver.options import boxes, ties
from bidprice.solver.options.softmax import Softmax
from bidprice.solver.problem import Problem, Solution


def solve_once(problem: Problem, capacity: Floats, last: Floats | None = None) -> Solution:
    """`last` is the prices of a similar problem. `capacity` must not be negative."""
    if last is None:
        last = np.zeros(len(capacity))
    if problem.orders.options:
        start = boxes.guess(problem, capacity, last)
        return ties.solve(problem, capacity, start) or boxes.solve(problem, capacity, start)[0]
    return exact.solve(problem, capacity, guess.roughly(problem, capacity, last), last)


def hindsight(orders: Orders, capacity: Floats) -> float:
    """The most that any policy could have earned: the LP over all of a season's orders."""
    return _solve_merged(orders, capacity)[0].objective if len(orders) else 0.0


def hindsight_by_order(orders: Orders, capacity: Floats) -> tuple[Floats, Floats]:
    """What each order earns in that LP, and its prices. Options that tie are shared out about evenly."""
    best, type_of = _solve_merged(orders, capacity)
    if not orders.options:
        return orders.rewards * best.shares[type_of], best.prices
    problem = Problem.of(orders, np.ones(len(orders)), len(capacity))
    shares = Softmax(problem).minimise(capacity, best.prices, boxes.NARROWEST * problem.scale.money).shares
    earned = np.add.reduceat(orders.options.terms.rewards * shares, orders.options.firsts[:-1])
    return earned * (best.objective / earned.sum() if earned.sum() else 0.0), best.prices


def _solve_merged(orders: Orders, capacity: Floats) -> tuple[Solution, Ints]:
    """Also which of the problem's orders each is."""
    types, type_of = distinct(orders)
    weights = np.bincount(type_of).astype(np.float64)
    return solve_once(Problem.of(types, weights, len(capacity)), capacity), type_of
