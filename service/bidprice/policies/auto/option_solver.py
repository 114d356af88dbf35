"""`auto`'s prices where orders have options: the minimum of the rounded dual, with no LP."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.count import CountForecast
from bidprice.forecast.history import spread_out
from bidprice.model.arrays import Floats
from bidprice.policies.auto import scenarios
from bidprice.solver.options.gaps import Gaps
from bidprice.solver.options.softmax import Point, Softmax
from bidprice.solver.problem import Problem

_NARROWEST = 0.02  # of the mean reward, for each share of the orders that is in doubt
_SOLVED_SCENARIOS = [0, 3, 7, 12, 16, 19]  # the prices of the others lie between theirs


class SolvedPrices(NamedTuple):
    """What a re-solve finds, with options or without."""

    prices: Floats
    gains: Floats
    shares: Floats
    """How much of each option these prices are meant to take."""
    hedged: Floats
    """The prices with doubt about the count allowed for."""
    boosts: Floats
    """How much faster those sell."""
    ceilings: Floats
    wanted: Floats
    """What the orders would buy, were no price above the cost of overbooking."""
    width: float = 0.0
    """Over which the choice among options was rounded."""


class OptionSolver:
    """Each solve starts from the last one's prices."""

    def __init__(self) -> None:
        self._last = np.zeros(0)

    def solve(self, problem: Problem, capacity: Floats, to_come: CountForecast, cost: Floats) -> SolvedPrices:
        """`to_come` is in multiples of the problem's orders."""
        softmax, money = Softmax(problem), problem.scale.money
        if len(self._last) != len(capacity):
            self._last = softmax.anneal(capacity, np.zeros(len(capacity)), money, money / 16).prices
        width = _width(problem, self._last)
        point = softmax.minimise(capacity, self._last, width)
        prices = hedged = self._last = point.prices
        boosts = np.ones(len(prices))
        if not to_come.is_exact:
            hedged = _mean_prices(problem, capacity, prices, width, to_come.scenarios)
            np.divide(softmax.at(hedged, width).usage, capacity, out=boosts, where=capacity > 0)
        is_dear = (cost > 0) & (prices > cost)
        wanted = softmax.at(np.where(is_dear, cost, prices), width).usage if is_dear.any() else 0 * prices
        gains = _gains(problem, softmax, point, width)
        return SolvedPrices(prices, gains, point.shares, hedged, boosts, _ceilings(problem), wanted, width)


def enough_orders(to_come: int, width: int) -> int:
    """To learn from. So many add only a sixteenth to the variance that the orders to come bring."""
    return max(16 * to_come, 256 * width, 4096)


def _width(problem: Problem, prices: Floats) -> float:
    """It takes in about as many orders as chance could have led to another choice."""
    orders, distances = problem.weights.sum(), Gaps.of(problem, prices).distances
    share = min((len(prices) / orders) ** 0.5, 0.7)
    some = spread_out(len(distances), 4096)
    some = some[np.argsort(distances[some])]
    reached = np.cumsum(problem.weights[some])
    found = distances[some[np.searchsorted(reached, share * reached[-1])]]
    return float(np.clip(found / 2, _NARROWEST * share * problem.scale.money, problem.scale.money))


def _gains(problem: Problem, softmax: Softmax, point: Point, width: float) -> Floats:
    """The inverse of the curvature, over a width that takes in as many orders as chance would move.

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
    """Over scenarios with `factors` times the orders. A sample shows how far each would move the prices."""
    softmax = Softmax(scenarios.thinned(problem, capacity))
    middle, solved = softmax.minimise(capacity, prices, width).prices, factors[_SOLVED_SCENARIOS]
    moves = [
        softmax.minimise(capacity / max(factor, 1e-9), middle, width).prices - middle for factor in solved
    ]
    weights = [scenarios.WEIGHTS @ np.interp(factors, solved, corner) for corner in np.eye(len(solved))]
    return np.maximum(prices + np.array(weights) @ np.array(moves), 0.0)


def _ceilings(problem: Problem) -> Floats:
    """The most that any option offers for a unit. To refuse even that one gains nothing."""
    terms, ceilings = problem.orders.every_option, np.where(problem.scale.unknown, np.inf, 0.0)
    amounts = terms.amounts[terms.span]
    if amounts.min(initial=0.0) < 0:
        return np.full(len(ceilings), np.inf)
    np.maximum.at(ceilings, terms.resources[terms.span], np.repeat(terms.rewards, terms.counts) / amounts)
    return ceilings
