"""Prices that allow for doubt: what a unit is worth, on average over the counts that may come.

Each resource has a curve: what its xth unit is worth, if the forecast's orders come. If f times as many
come, its xth unit is worth about what unit x / f is on that curve. So one solve serves every scenario.
"""

import math
from typing import NamedTuple

import numpy as np

from bidprice.forecast.count import SCENARIO_EDGES, CountForecast
from bidprice.forecast.demand import DemandForecast
from bidprice.forecast.history import scatter, spread_out
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.solver.margins import distances
from bidprice.solver.problem import Problem

# A plain mean would suit a seller who is about to learn the count. A low one is learned too late to make
# up the sales, so the low scenarios weigh a little more than their chances.
WEIGHTS: Floats = -np.diff((1 - SCENARIO_EDGES) ** 1.17)
_MOST_REACH = 2.0
_FEWEST_ORDERS, _MOST_ORDERS = 2**12, 2**16  # from which a curve is drawn
_ORDERS_TAKEN = 256  # for each resource: where few orders are taken, more are looked at


def thinned(problem: Problem, capacity: Floats) -> Problem:
    """An even sample of a large problem, with the same total weight."""
    count, total = len(problem.weights), problem.weights.sum()
    if count <= _FEWEST_ORDERS:
        return problem
    room = float((capacity / problem.scale.units)[~problem.scale.unknown].min(initial=np.inf))
    most = int(np.clip(_ORDERS_TAKEN * total / max(room, 1e-9), _FEWEST_ORDERS, _MOST_ORDERS))
    if count <= most:
        return problem
    chosen = spread_out(count, most)
    if problem.weights.min() != problem.weights.max():
        marks = (np.arange(most) + scatter(0, most)) * (total / most)
        chosen = np.cumsum(problem.weights).searchsorted(marks).clip(0, count - 1)
    weights = np.full(len(chosen), total / len(chosen))
    return problem._replace(orders=problem.orders.take(chosen), weights=weights)


def mean_prices(problem: Problem, capacity: Floats, prices: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Over scenarios with `factors` times the problem's orders. Also what the new prices would sell of those.

    With one resource the curve is exact. With several, each order's margin over `prices` is prorated: shared
    among its resources by their prices, with a little for those that are free.
    """
    money, units, _ = problem.scale
    shares = prices + 0.05 * (float((prices * units).max()) or money) / units
    margins = distances(problem.orders.arrays, prices, 1 / shares)
    best_first = np.argsort(-margins)
    mean = _mean_prices(
        problem.orders.arrays,
        problem.weights,
        best_first,
        margins,
        prices,
        shares,
        capacity,
        factors,
        WEIGHTS,
    )
    return mean, problem.orders.usage(len(prices), problem.weights * (problem.distances(mean) >= 0))


def ceilings(problem: Problem, prices: Floats) -> Floats:
    """The LP's price of each resource whose best orders tie with it, two or more; infinite for the others.

    To refuse the best orders that there are gains nothing, and may lose the sales.
    """
    tied = _tied_at_the_top(problem.orders.arrays, problem.weights, problem.distances(prices), len(prices))
    is_capped = (tied >= min(1.5, problem.weights.sum())) & (problem.folded[:-1] == 0) & (prices > 0)
    return np.where(is_capped, prices, np.inf)


class ScenarioScale(NamedTuple):
    """How one set of tables stands for every scenario."""

    factors: Floats
    """Each scenario's count, over the forecast's."""
    alone: Floats
    """The change in one resource's orders that would move its price as far.

    It is less than the factor where orders use several resources, whose prices all move together.
    """
    size: float
    """The share of the forecast that the tables are solved for.

    Orders that come in fours vary as a quarter as many would, for a quarter of the units.
    """
    reach: float
    """How far they go, over what is left: scenarios with fewer orders are read further along."""

    @staticmethod
    def of(to_come: CountForecast, forecast: DemandForecast) -> "ScenarioScale":
        total, counts = float(forecast.weights.sum()), forecast.types.counts[forecast.type_of]
        power = float(counts @ forecast.weights) / max(float(counts**2 @ forecast.weights), 1e-300)
        factors = to_come.scenarios / total
        alone, (low, high) = factors**power, (np.array([to_come.low, to_come.high]) / total) ** power
        size = float(max(min(1 / forecast.lumpiness, _MOST_REACH * low), min(high / 8, 1.0), 1e-3))
        return ScenarioScale(
            factors, alone, size, float(np.clip(size / max(alone[1], 1e-9), 1.0, _MOST_REACH))
        )

    def mean_values(self, values: Floats, firsts: Ints, cells: Ints, asked: Floats) -> Floats:
        """The first `cells` of each table, averaged over the scenarios.

        `values` is (knots, firsts[-1]), and `asked` the units of each resource that the forecast asks for.
        """
        by_cell = _mean_values(np.ascontiguousarray(values.T), firsts, cells, asked, self, WEIGHTS)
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
    chances: Floats,
) -> Floats:
    """Sells to the best orders first. In each scenario, the one that a resource runs out on prices it."""
    mean, sold, busiest = np.zeros(len(prices)), np.zeros(len(prices)), np.full(len(prices), len(factors) - 1)
    for j in best_first:
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            sold[i] += weights[j] * orders.amounts[k]
            while busiest[i] >= 0 and sold[i] * factors[busiest[i]] > capacity[i] * (1 + 1e-9):
                mean[i] += chances[busiest[i]] * max(0.0, prices[i] + margins[j] * shares[i])
                busiest[i] -= 1
    return mean


@kernel
def _tied_at_the_top(orders: OrderArrays, weights: Floats, margins: Floats, width: int) -> Floats:
    """For each resource the weight of its orders with no margin; negative if any order is better."""
    tied = np.zeros(width)
    for j in range(len(margins)):
        for k in cells(orders, j):
            is_better = margins[j] > 0 or orders.amounts[k] < 0
            tied[orders.resources[k]] += -np.inf if is_better else weights[j] * (margins[j] == 0)
    return tied


@inline
def _chance_asked(unit: float, mean: float) -> float:
    """Roughly, that a Poisson count with this mean passes `unit`."""
    excess = mean - unit
    return 0.5 + 0.5 * excess / math.sqrt(excess**2 + mean + 1e-6)


@kernel
def _mean_values(
    values: Floats, firsts: Ints, cells: Ints, asked: Floats, scaling: ScenarioScale, chances: Floats
) -> Floats:
    """values (cells, knots). Past its end, a table falls to nothing over its own length again."""
    mean, row = np.zeros((cells.sum(), values.shape[1])), 0
    for i in range(len(cells)):
        size = firsts[i + 1] - firsts[i]
        for n in range(cells[i]):
            for s in range(len(chances)):
                factor, alone = scaling.factors[s], scaling.alone[s]
                place = max(0.0, (n + 0.5) * scaling.size / max(alone, 1e-9) - 0.5)
                if place >= 2 * size:
                    continue
                chance, below = chances[s] * min(1.0, 2 - place / size), min(int(place), size - 1)
                if factor < alone:  # a unit that nobody asks for is worth nothing, whatever the other prices
                    chance *= _chance_asked(n + 0.5, factor * asked[i]) / _chance_asked(
                        n + 0.5, alone * asked[i]
                    )
                one, other = firsts[i] + below, firsts[i] + min(below + 1, size - 1)
                part = chance * min(place - below, 1.0)
                for knot in range(values.shape[1]):
                    mean[row, knot] += (chance - part) * values[one, knot] + part * values[other, knot]
            row += 1
    return mean
