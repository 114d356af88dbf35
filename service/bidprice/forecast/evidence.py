"""How unlike two sets of orders are, beyond what chance explains. Free of units."""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders

FEWEST_ORDERS = 8  # from fewer, nothing is concluded
_QUANTILES = (np.arange(16) + 0.5) / 16
_EDGES = np.arange(1, 16) / 16
_STRAY = np.sqrt(_EDGES * (1 - _EDGES))  # of an empirical distribution function, between the quantiles
_CHANCE = 2.5  # standard errors


class OrderStatistics(NamedTuple):
    """What matters of some orders to their prices."""

    orders: float
    """How many they count for: fewer than they are, where their sizes differ."""
    worth: Floats
    """Quantiles of the reward for each unit asked for."""
    usage: Floats
    """Of each resource, by the average order."""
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
        # Weighted by size, so that orders which ask for next to nothing do not make the tail.
        order = np.argsort(orders.rewards / size)
        reached = np.cumsum(size[order])
        chosen = order[np.searchsorted(reached, _QUANTILES * reached[-1])]
        return OrderStatistics(
            float(size.sum() ** 2 / (size @ size)), orders.rewards[chosen] / size[chosen], usage, spread
        )

    def at_level(self, level: float) -> "OrderStatistics":
        return self._replace(worth=self.worth * level)


def sizes(orders: Orders, units: Floats) -> Floats:
    amounts = np.abs(orders.amounts[orders.span]) / units[orders.resources[orders.span]]
    totals = np.concatenate([[0.0], np.cumsum(amounts)])[orders.starts - orders.starts[0]]
    each: Floats = np.maximum(np.diff(totals), 1e-9)
    return each


def unlikeness(one: OrderStatistics, other: OrderStatistics) -> float:
    """Zero for orders from one source; about 0.1 where rewards or demands differ by a tenth."""
    noise = _CHANCE * (1 / one.orders + 1 / other.orders) ** 0.5
    worth = _excess(one.worth, other.worth, noise * float(np.diff(one.worth + other.worth) @ _STRAY) / 2)
    # A mean over many resources strays less by chance than one does.
    luck = noise * (0.4 + 0.6 / len(one.usage) ** 0.5) * np.maximum(one.spread, other.spread).mean()
    return float(np.hypot(worth, _excess(one.usage, other.usage, luck)))


def _excess(one: Floats, other: Floats, luck: float) -> float:
    size = (np.abs(one).mean() + np.abs(other).mean()) / 2
    return max(0.0, float(np.abs(one - other).mean() - luck)) / size if size else 0.0
