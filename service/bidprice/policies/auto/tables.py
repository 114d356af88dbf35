"""Value tables: what each remaining unit of a resource is worth, at each point of the season.

With few units left, one price is too coarse, since the last seat is worth more than the tenth from last. This
file chooses the resources that get a table, and `programs` computes the values.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.count import CountForecast
from bidprice.forecast.demand import KNOTS, DemandForecast
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.orders import Orders
from bidprice.policies.auto import fare_transformation, programs, scenarios

MAX_UNITS = 500
_MAX_CELLS = 2**16
# These two bound one pass over the forecast, which is one call of a kernel.
MAX_UPDATES = 5e7  # This counts changes to a value in a table.
MAX_VISITS = 2e7  # This counts the rest of the work: see `programs.visits`.
_SPARE_UNITS = 4  # Cancellations may give back so many before the next re-solve.
# A plan keeps these of the forecast's knots. A newer plan should come before the later ones.
_KEPT = np.array([0, 1, 2, 3, 4, 6, 10, 14, 18])


class Tables(NamedTuple):
    units: Floats
    """The amount that is one unit of each resource. It is zero if the resource has no table."""
    cells: Floats
    """How many units each table covers."""
    knots: Floats
    """The points of the season, from 0 to 1, at which the tables are given."""
    values: Floats
    """For each knot, each table's value of its first unit, its second, and so on."""

    @staticmethod
    def none(width: int) -> "Tables":
        return Tables(np.zeros(width), np.zeros(width), np.zeros(0), np.zeros(0))


def whole_units(orders: Orders, capacity: Floats) -> Floats:
    """Each resource's largest unit of which all demands are multiples; zero if it would have too many."""
    return _whole_units(orders.every_option.arrays, capacity)


def build(
    forecast: DemandForecast,
    to_come: CountForecast,
    capacity: Floats,
    remaining: Floats,
    prices: Floats,
    progress: float,
    width: float = 0.0,
) -> Tables:
    """Where the tables would be too large or too slow, the resources that take most work keep single prices.

    `prices` are the LP's. For orders with options, `width` is the softmax width with which they were found.
    """
    units = whole_units(forecast.types, capacity)
    if (
        not units.any()
        or progress >= 1
        or (forecast.types.options and not fare_transformation.suits(forecast))
    ):
        return Tables.none(len(units))
    counted = forecast
    if forecast.types.options:
        forecast = fare_transformation.as_plain(forecast, prices, width)
        to_come = to_come.times(forecast.weights.sum() / counted.weights.sum())
        if not len(forecast.weights):
            return Tables.none(len(units))
    left = np.floor(np.divide(remaining, units, out=np.zeros(len(units)), where=units > 0) + 1e-6)
    is_certain = to_come.is_exact and forecast.lumpiness == 1
    scale = None if is_certain else scenarios.ScenarioScale.of(to_come, forecast)
    size, reach = (scale.size, scale.reach) if scale else (1.0, 1.0)
    scaled = forecast._replace(weights=forecast.weights * size)
    counts = np.where(units > 0, np.ceil(left * reach - 1e-6) + _SPARE_UNITS, 0)
    if (problem := _affordable(scaled, units, counts)) is None:
        return Tables.none(len(units))
    values = programs.solve(problem, prices, np.ceil(left * size - 1e-6).astype(np.int64))[_KEPT]
    cells = np.where(problem.units > 0, left + _SPARE_UNITS, 0.0)
    if scale:
        asked = forecast.types.usage(len(units), forecast.totals()) / np.where(units > 0, units, 1.0)
        values = scale.mean_values(values, problem.firsts, cells.astype(np.int64), asked)
    return Tables(problem.units, cells, progress + (1 - progress) * KNOTS[_KEPT], values.reshape(-1))


def _affordable(forecast: DemandForecast, units: Floats, counts: Floats) -> programs.Programs | None:
    """Set up programs for as many resources as the bounds allow. `counts` is each one's number of cells."""
    types = forecast.types
    parts = np.bincount(forecast.type_of, programs.parts_of(forecast.weights), len(types))
    updates = counts * np.bincount(types.resources[types.span], np.repeat(parts, types.counts), len(units))
    chosen = np.argsort(updates, kind="stable")
    chosen = chosen[counts[chosen] > 0]
    chosen = chosen[(np.cumsum(updates[chosen]) <= MAX_UPDATES) & (np.cumsum(counts[chosen]) <= _MAX_CELLS)]
    while len(chosen):
        cells = np.zeros(len(units), np.int64)
        cells[chosen] = counts[chosen]
        problem = _programs(forecast, np.where(cells > 0, units, 0.0), cells)
        if programs.visits(problem) <= MAX_VISITS:
            return problem
        chosen = chosen[: len(chosen) // 2]
    return None


def _programs(forecast: DemandForecast, units: Floats, cells: Ints) -> programs.Programs:
    """Set up the programs, leaving out the arrivals that use no resource with a table."""
    types = forecast.types
    tabled = np.concatenate([[0], np.cumsum(units[types.resources[types.span]] > 0)])
    kept = np.flatnonzero(np.diff(tabled[types.starts - types.starts[0]])[forecast.type_of])
    kept = kept[np.argsort(forecast.stretch[kept], kind="stable")]
    ends = np.searchsorted(forecast.stretch[kept], np.arange(len(KNOTS)))
    firsts = np.concatenate([[0], np.cumsum(cells)])
    return programs.Programs(
        types.arrays, forecast.type_of[kept], forecast.weights[kept], ends, units, firsts
    )


@kernel
def _whole_units(orders: OrderArrays, capacity: Floats) -> Floats:
    units = np.zeros(len(capacity))  # It is -1 once a resource is ruled out.
    for k in range(orders.starts[0], orders.starts[-1]):
        i = orders.resources[k]
        if units[i] >= 0:
            finest = capacity[i] / MAX_UNITS * (1 - 1e-9)
            larger, smaller = orders.amounts[k], units[i]
            while smaller > 1e-6 * finest:  # This is Euclid's algorithm, to within rounding.
                larger, smaller = smaller, abs(larger - smaller * np.rint(larger / smaller))
            units[i] = larger if orders.amounts[k] > 0 and larger >= finest > 0 else -1.0
    for i in range(len(units)):
        units[i] = max(units[i], 0.0)
    return units
