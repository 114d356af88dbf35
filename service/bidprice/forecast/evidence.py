"""How unlike two sets of orders are, beyond what chance explains.

Amounts are divided by each resource's typical amount, its entry in `units`, so no result depends on units.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import CORRECTIONS
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.model.orders import Orders

FEWEST_ORDERS = 8  # Nothing is concluded from fewer.
_QUANTILES = (np.arange(16) + 0.5) / 16
_EDGES = np.arange(1, 16) / 16
_STRAY = np.sqrt(_EDGES * (1 - _EDGES))  # This is how far one order strays from each edge's quantile.
_RUNS = 32


class OrderStatistics(NamedTuple):
    """What a set of orders asks for, and what it offers."""

    orders: float
    """How many orders they count for. That is fewer than they are, where their sizes differ."""
    lumpiness: float
    worth: Floats
    """Quantiles of the reward for each unit asked for."""
    usage: Floats
    """How much of each resource the average order asks for."""
    spread: Floats
    """The standard deviation of that usage."""

    @staticmethod
    def of(orders: Orders, units: Floats) -> "OrderStatistics":
        count, width = len(orders), len(units)
        resources = orders.resources[orders.span]
        amounts = orders.amounts[orders.span] / units[resources]
        usage = np.bincount(resources, amounts, width) / count
        spread = np.sqrt(np.maximum(np.bincount(resources, amounts**2, width) / count - usage**2, 0.0))
        size = sizes(orders, units)
        # The quantiles are weighted by size, so that tiny orders do not make the tail.
        order = np.argsort(orders.rewards / size)
        reached = np.cumsum(size[order])
        chosen = order[np.searchsorted(reached, _QUANTILES * reached[-1])]
        worth, counts_for = orders.rewards[chosen] / size[chosen], float(size.sum() ** 2 / (size @ size))
        return OrderStatistics(counts_for, lumpiness(orders, units), worth, usage, spread)

    @staticmethod
    def pooled(parts: Sequence["OrderStatistics"]) -> "OrderStatistics":
        """The statistics of several equally large sets together."""
        orders, *others = zip(*parts, strict=True)
        counts_for = len(parts) ** 2 / sum(1 / each for each in orders)
        return OrderStatistics(counts_for, *(np.mean(each, axis=0) for each in others))

    def at_level(self, level: float) -> "OrderStatistics":
        return self._replace(worth=self.worth * level)


def sizes(orders: Orders, units: Floats) -> Floats:
    """How many units each order asks for, of all resources together."""
    amounts = np.abs(orders.amounts[orders.span]) / units[orders.resources[orders.span]]
    return np.maximum(orders.sum_by_order(amounts), 1e-9)


def lumpiness(orders: Orders, units: Floats) -> float:
    """How many like orders come together: the variance of runs of orders, over that of independent ones.

    Each run is held against the next, so that a slow change adds nothing.
    """
    length = len(orders) // _RUNS
    return _lumpiness(orders.arrays, units, length) if length >= 2 else 1.0


def unlikeness(one: OrderStatistics, other: OrderStatistics) -> float:
    """It is zero for orders from one source, and about 0.1 where rewards or demands differ by a tenth."""
    luck = _noise(one, other) * float(np.diff(one.worth + other.worth) @ _STRAY) / 2
    return float(np.hypot(_excess(one.worth, other.worth, luck), shift_in_usage(one, other)))


def shift_in_usage(one: OrderStatistics, other: OrderStatistics) -> float:
    """The part of their unlikeness that lies in what they ask for."""
    # A mean over many resources strays less by chance than one does.
    stray = CORRECTIONS.mean_stray + (1 - CORRECTIONS.mean_stray) / len(one.usage) ** 0.5
    spread = np.maximum(one.spread, other.spread).mean()
    return _excess(one.usage, other.usage, _noise(one, other) * stray * spread)


def movement(one: OrderStatistics, other: OrderStatistics) -> float:
    """The share of the demand that went to other resources, beyond what independent orders would show."""
    before, after = np.abs(one.usage), np.abs(other.usage)
    if not (before.sum() and after.sum()):
        return 0.0
    moved = np.abs(before / before.sum() - after / after.sum()).sum()
    errors = one.spread / before.sum() / one.orders**0.5
    errors = np.hypot(errors, other.spread / after.sum() / other.orders**0.5)
    luck = errors.sum() * (1 + CORRECTIONS.movement_errors / len(errors) ** 0.5)
    return math.sqrt(max(0.0, moved**2 - luck**2)) / 2


def leads(ours: OrderStatistics, theirs: OrderStatistics) -> Floats:
    """For each resource, the log of its share of our usage over theirs. Rare resources lean towards zero."""
    own, past = np.abs(ours.usage) * ours.orders, np.abs(theirs.usage)
    expected = past * (own.sum() / max(past.sum(), 1e-300))
    logs: Floats = np.log((own + FEWEST_ORDERS) / (expected + FEWEST_ORDERS))
    return logs


def _noise(one: OrderStatistics, other: OrderStatistics) -> float:
    return CORRECTIONS.standard_errors * math.sqrt(
        one.lumpiness / one.orders + other.lumpiness / other.orders
    )


def _excess(one: Floats, other: Floats, luck: float) -> float:
    size = (np.abs(one).mean() + np.abs(other).mean()) / 2
    return max(0.0, float(np.abs(one - other).mean() - luck)) / size if size else 0.0


@kernel
def _lumpiness(orders: OrderArrays, units: Floats, length: int) -> float:
    """The lumpiness of the demands or that of the rewards, whichever is greater."""
    width = len(units)
    runs, squares = np.zeros((_RUNS, width + 1)), np.zeros(width + 1)  # The last column is the rewards'.
    for j in range(_RUNS * length):
        runs[j // length, width] += orders.rewards[j]
        squares[width] += orders.rewards[j] ** 2
        for k in cells(orders, j):
            i = orders.resources[k]
            runs[j // length, i] += orders.amounts[k] / units[i]
            squares[i] += (orders.amounts[k] / units[i]) ** 2
    found, independent = np.zeros(2), np.zeros(2)
    for i in range(width + 1):
        total, part = runs[0, i], int(i == width)
        for run in range(1, _RUNS):
            found[part] += (runs[run, i] - runs[run - 1, i]) ** 2 / (2 * (_RUNS - 1))
            total += runs[run, i]
        independent[part] += (squares[i] * (1 + 1e-6) - total**2 / (_RUNS * length)) / _RUNS
    return max(1.0, found[0] / max(independent[0], 1e-300), found[1] / max(independent[1], 1e-300))
