"""`auto`'s prices for orders with options: the minimum of the LP's dual, smoothed by a softmax."""

import numpy as np

from bidprice.forecast.count import CountForecast
from bidprice.forecast.thinning import spread_out
from bidprice.model.arrays import Floats
from bidprice.policies.auto import scenarios
from bidprice.policies.auto.plain_solver import SolvedPrices
from bidprice.policies.parameters import PLAN
from bidprice.solver.options.gaps import Gaps
from bidprice.solver.options.softmax import Point, Softmax
from bidprice.solver.problem import Problem

_SOLVED_SCENARIOS = [0, 3, 7, 12, 16, 19]  # The prices of the others are interpolated.


class OptionSolver:
    """Each solve starts from the last one's prices."""

    def __init__(self) -> None:
        self._last = np.zeros(0)

    def solve(self, problem: Problem, capacity: Floats, to_come: CountForecast, cost: Floats) -> SolvedPrices:
        """`to_come` is in multiples of the problem's orders, and `cost` is that of overbooking."""
        softmax, money = Softmax(problem), problem.scale.money
        if len(self._last) != len(capacity):
            self._last = softmax.anneal(capacity, np.zeros(len(capacity)), money, money / 16).prices
        width = _width(problem, self._last)
        point = softmax.minimise(capacity, self._last, width)
        prices = hedged = self._last = point.prices
        sales = np.ones(len(prices))
        if not to_come.is_exact:
            hedged = _mean_prices(problem, capacity, prices, width, to_come.scenarios)
            np.divide(softmax.at(hedged, width).usage, capacity, out=sales, where=capacity > 0)
        is_dear = (cost > 0) & (prices > cost)
        wanted = softmax.at(np.where(is_dear, cost, prices), width).usage if is_dear.any() else 0 * prices
        gains = _gains(problem, softmax, point, width)
        return SolvedPrices(prices, hedged, sales, gains, _ceilings(problem), wanted, width)


def enough_orders(to_come: int, width: int) -> int:
    """How many orders to learn from. So many add only a sixteenth to the variance of the orders to come."""
    return max(16 * to_come, 256 * width, 4096)


def _width(problem: Problem, prices: Floats) -> float:
    """The softmax's width. It takes in about as many orders as chance could have led to another choice."""
    orders, distances = problem.weights.sum(), Gaps.of(problem, prices).distances
    share = min((len(prices) / orders) ** 0.5, PLAN.most_smoothed)
    some = spread_out(len(distances), 4096)
    some = some[np.argsort(distances[some])]
    reached = np.cumsum(problem.weights[some])
    found = distances[some[np.searchsorted(reached, share * reached[-1])]]
    return float(
        np.clip(found / 2, PLAN.narrowest_softmax * share * problem.scale.money, problem.scale.money)
    )


def _gains(problem: Problem, softmax: Softmax, point: Point, width: float) -> Floats:
    """One over the curvature, measured over a width that takes in as many orders as chance would move.

    Where few orders lie near a price, a narrower width would miss the rest, and steps would overshoot.
    """
    money, units, unknown = problem.scale
    by_chance, curvature = np.sqrt(np.abs(point.usage) / units + 1), point.curvature
    is_thin = ~unknown & (4 * width * curvature < by_chance * units**2)
    while is_thin.any() and width < money:
        width *= 4
        curvature = np.where(is_thin, softmax.at(point.prices, width).curvature, curvature)
        is_thin &= 4 * width * curvature < by_chance * units**2
    one_more = units**2 / (4 * money) * min(1.0, problem.weights.sum())
    return np.where(unknown, 0.0, problem.weights.sum() / (curvature + one_more))


def _mean_prices(problem: Problem, capacity: Floats, prices: Floats, width: float, factors: Floats) -> Floats:
    """Average the prices over scenarios with `factors` times the orders, solved on a sample."""
    softmax = Softmax(scenarios.thinned(problem, capacity))
    middle, solved = softmax.minimise(capacity, prices, width).prices, factors[_SOLVED_SCENARIOS]
    moves = [softmax.minimise(capacity / max(each, 1e-9), middle, width).prices - middle for each in solved]
    weights = [scenarios.WEIGHTS @ np.interp(factors, solved, corner) for corner in np.eye(len(solved))]
    return np.maximum(prices + np.array(weights) @ np.array(moves), 0.0)


def _ceilings(problem: Problem) -> Floats:
    """The most that any option offers for a unit of each resource."""
    terms, ceilings = problem.orders.every_option, np.where(problem.scale.unknown, np.inf, 0.0)
    amounts = terms.amounts[terms.span]
    if amounts.min(initial=0.0) < 0:
        return np.full(len(ceilings), np.inf)
    np.maximum.at(ceilings, terms.resources[terms.span], np.repeat(terms.rewards, terms.counts) / amounts)
    return ceilings
