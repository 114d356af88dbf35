"""Prices that allow for doubt: what a unit is worth, on average over the counts of orders that may come.

Each count is a *scenario*. If the forecast's orders come, a resource's xth unit has some value. If f times as
many come, its xth unit is worth about what unit x / f was. So one solve serves every scenario.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.count import SCENARIO_EDGES, CountForecast
from bidprice.forecast.demand import DemandForecast
from bidprice.forecast.thinning import scatter, spread_out
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.policies.parameters import PLAN
from bidprice.solver.margins import distances
from bidprice.solver.problem import Problem

WEIGHTS: Floats = -np.diff((1 - SCENARIO_EDGES) ** PLAN.low_count_bias)
# A large problem is thinned to so many orders that about this many units of each resource would be sold.
_UNITS_SOLD, _FEWEST_ORDERS, _MOST_ORDERS = 256, 2**12, 2**16


def thinned(problem: Problem, capacity: Floats) -> Problem:
    """An even sample of a large problem, with the same total weight."""
    count, total = len(problem.weights), problem.weights.sum()
    if count <= _FEWEST_ORDERS:
        return problem
    room = float((capacity / problem.scale.units)[~problem.scale.unknown].min(initial=np.inf))
    most = int(np.clip(_UNITS_SOLD * total / max(room, 1e-9), _FEWEST_ORDERS, _MOST_ORDERS))
    if count <= most:
        return problem
    chosen = spread_out(count, most)
    if problem.weights.min() != problem.weights.max():
        marks = (np.arange(most) + scatter(0, most)) * (total / most)
        chosen = np.cumsum(problem.weights).searchsorted(marks).clip(0, count - 1)
    weights = np.full(len(chosen), total / len(chosen))
    return problem._replace(orders=problem.orders.take(chosen), weights=weights)


def mean_prices(problem: Problem, capacity: Floats, prices: Floats, factors: Floats) -> Floats:
    """The LP's prices, averaged over scenarios that have `factors` times the problem's orders.

    With one resource that is exact. With several, each order's margin over `prices` is *prorated*: it is
    shared among the order's resources by their prices, with a little for those that are free.
    """
    orders, (money, units, _) = problem.orders.arrays, problem.scale
    shares = prices + PLAN.free_share * (float((prices * units).max()) or money) / units
    margins = distances(orders, prices, 1 / shares)
    best_first = np.argsort(-margins)
    return _mean_prices(orders, problem.weights, best_first, margins, prices, shares, capacity, factors)


class ScenarioScale(NamedTuple):
    """How one set of value tables stands for every scenario."""

    factors: Floats
    """Each scenario's count of orders, over the forecast's."""
    alone: Floats
    """The factor on one resource's orders alone that would move its price as far.

    It is nearer to 1 where orders use several resources, whose prices all move together.
    """
    size: float
    """The share of the forecast that the tables are solved for.

    Orders that come in fours vary as a quarter as many would, for a quarter of the units.
    """
    reach: float
    """How far the tables go, over what is left. A scenario with fewer orders is read further along them."""

    @staticmethod
    def of(to_come: CountForecast, forecast: DemandForecast) -> "ScenarioScale":
        total, counts = float(forecast.weights.sum()), forecast.types.counts[forecast.type_of]
        power = float(counts @ forecast.weights) / max(float(counts**2 @ forecast.weights), 1e-300)
        factors = to_come.scenarios / total
        alone, (low, high) = factors**power, (np.array([to_come.low, to_come.high]) / total) ** power
        size = float(max(min(1 / forecast.lumpiness, PLAN.table_reach * low), min(high / 8, 1.0), 1e-3))
        reach = float(np.clip(size / max(alone[1], 1e-9), 1.0, PLAN.table_reach))
        return ScenarioScale(factors, alone, size, reach)

    def mean_values(self, values: Floats, firsts: Ints, cells: Ints, asked: Floats) -> Floats:
        """The first `cells` of each table, averaged over the scenarios.

        `values` is (knots, firsts[-1]), and `asked` is how many units of each resource the forecast asks for.
        """
        by_cell = _mean_values(np.ascontiguousarray(values.T), firsts, cells, asked, self)
        return np.ascontiguousarray(by_cell.T)


@kernel
def _mean_prices(
    orders: OrderArrays,
    weights: Floats,
    best_first: Ints,
    margins: Floats,
    prices: Floats,
    shares: Floats,
    capacity: Floats,
    factors: Floats,
) -> Floats:
    """Sell to the best orders first. In each scenario, the order that exhausts a resource sets its price."""
    mean, sold, busiest = np.zeros(len(prices)), np.zeros(len(prices)), np.full(len(prices), len(factors) - 1)
    for j in best_first:
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            sold[i] += weights[j] * orders.amounts[k]
            while busiest[i] >= 0 and sold[i] * factors[busiest[i]] > capacity[i] * (1 + 1e-9):
                mean[i] += WEIGHTS[busiest[i]] * max(0.0, prices[i] + margins[j] * shares[i])
                busiest[i] -= 1
    return mean


@inline
def _chance_asked(unit: float, mean: float) -> float:
    """Roughly the chance that a Poisson count with this mean passes `unit`."""
    return float(0.5 + 0.5 * (mean - unit) / np.sqrt((mean - unit) ** 2 + mean + 1e-6))


@kernel
def _mean_values(values: Floats, firsts: Ints, cells: Ints, asked: Floats, scale: ScenarioScale) -> Floats:
    """`values` is (cells, knots). Past its end, a table falls to nothing over its own length again."""
    mean, row = np.zeros((cells.sum(), values.shape[1])), 0
    for i in range(len(cells)):
        size = firsts[i + 1] - firsts[i]
        for n in range(cells[i]):
            for s in range(len(WEIGHTS)):
                factor, alone, unit = scale.factors[s], scale.alone[s], n + 0.5
                place = max(0.0, unit * scale.size / max(alone, 1e-9) - 0.5)
                if place >= 2 * size:
                    continue
                chance, below = WEIGHTS[s] * min(1.0, 2 - place / size), min(int(place), size - 1)
                if factor < alone:  # A unit that nobody asks for is worth nothing, whatever the other prices.
                    chance *= _chance_asked(unit, factor * asked[i]) / _chance_asked(unit, alone * asked[i])
                one, other = firsts[i] + below, firsts[i] + min(below + 1, size - 1)
                part = chance * min(place - below, 1.0)
                for knot in range(values.shape[1]):
                    mean[row, knot] += (chance - part) * values[one, knot] + part * values[other, knot]
            row += 1
    return mean
