"""Prices that depend on what is left: a table of the value of each unit, where there are few."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.expected import KNOTS, Forecast
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.model.orders import Orders
from bidprice.policies.auto import programs

MAX_UNITS = 500
_MAX_CELLS = 2**16
_MAX_WORK = 5e7  # updates of a value, in one pass over the forecast
_SPARE_UNITS = 4  # for cancellations before the next re-solve
# The knots that a plan keeps. By the time the later ones are reached, a newer plan should have come.
_KEPT = np.array([0, 1, 2, 3, 4, 6, 10, 14, 18])


class Tables(NamedTuple):
    units: Floats
    """What one unit of each resource is; zero if it has no table."""
    cells: Floats
    """How many units each table covers."""
    knots: Floats
    values: Floats
    """For each knot, each table's value of its first unit, its second, and so on."""

    @staticmethod
    def none(width: int) -> "Tables":
        return Tables(np.zeros(width), np.zeros(width), np.zeros(0), np.zeros(0))


def whole_units(orders: Orders, capacity: Floats) -> Floats:
    """For each resource the largest unit that all its demands are multiples of, if it has few; else zero."""
    return _whole_units(orders.arrays, capacity)


def build(forecast: Forecast, capacity: Floats, remaining: Floats, prices: Floats, progress: float) -> Tables:
    """Where the tables would be too large or too slow, the costliest resources keep plain prices."""
    units = whole_units(forecast.types, capacity)
    if not units.any():
        return Tables.none(len(units))
    counts = np.where(
        units > 0, np.floor(remaining / np.where(units > 0, units, 1.0) + 1e-6) + _SPARE_UNITS, 0
    )
    parts = np.bincount(forecast.type_of, np.ceil(forecast.weights / programs.CHANCE), len(forecast.types))
    types = forecast.types
    work = counts * np.bincount(types.resources[types.span], np.repeat(parts, types.counts), len(units))
    cheapest = np.argsort(work, kind="stable")
    counts[cheapest[(np.cumsum(work[cheapest]) > _MAX_WORK) | (np.cumsum(counts[cheapest]) > _MAX_CELLS)]] = 0
    units = np.where(counts > 0, units, 0.0)
    if not units.any() or progress >= 1:
        return Tables.none(len(units))
    order = np.argsort(forecast.stretch, kind="stable")
    ends = np.searchsorted(forecast.stretch[order], np.arange(len(KNOTS)))
    firsts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    problem = programs.Programs(
        types.arrays, forecast.type_of[order], forecast.weights[order], ends, units, firsts
    )
    values = programs.solve(problem, prices, _SPARE_UNITS)
    return Tables(units, counts, progress + (1 - progress) * KNOTS[_KEPT], values[_KEPT].reshape(-1))


@kernel
def _whole_units(orders: OrderArrays, capacity: Floats) -> Floats:
    units = np.zeros(len(capacity))  # -1 once a resource is ruled out
    for k in range(orders.starts[0], orders.starts[-1]):
        i = orders.resources[k]
        if units[i] >= 0:
            finest = capacity[i] / MAX_UNITS * (1 - 1e-9)
            larger, smaller = orders.amounts[k], units[i]
            while smaller > 1e-6 * finest:  # Euclid's, to within rounding
                larger, smaller = smaller, abs(larger - smaller * np.rint(larger / smaller))
            units[i] = larger if orders.amounts[k] > 0 and larger >= finest > 0 else -1.0
    for i in range(len(units)):
        units[i] = max(units[i], 0.0)
    return units
