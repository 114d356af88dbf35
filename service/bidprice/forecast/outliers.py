"""Orders so unlike all the others that they are not expected to come again, as when a number is mistyped.

An order is an *outlier* if its reward or an amount is many times the largest that is usual, or an amount is
very many times smaller than the smallest. A value is usual once a few orders have reached it.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import OUTLIERS
from bidprice.forecast.sample import Sample, SampleView
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, signed, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.orders import Orders

# Three things are *measured*. In an array of measures, the reward comes first. Resource i's amount is then at
# LARGE + 2i, and one over its amount at SMALL + 2i.
REWARD, LARGE, SMALL = range(3)
NO_BOUNDS: Floats = np.full(1, np.nan)
_MOST_RANKED = 16


def usual_rank(count: int) -> int:
    """Among so many orders, a value is usual once this many have reached it."""
    return min(OUTLIERS.fewest_alike + count // OUTLIERS.orders_per_mistake, _MOST_RANKED)


def bound_of(values: Floats) -> float:
    """The value above which one of these is an outlier. With too few of them, the rest are taken for 1."""
    rank = usual_rank(len(values))
    return OUTLIERS.large_ratio * (float(np.partition(values, -rank)[-rank]) if len(values) >= rank else 1.0)


class _Ranking(NamedTuple):
    """Each array has a row for each measure."""

    values: Floats
    """The largest few, descending."""
    rows: Ints
    """Where each of those was among the options of all orders."""
    counts: Floats
    totals: Floats


class Outliers:
    """It ranks the orders as they grow in number. `count` is about how many there will be."""

    def __init__(self, width: int, count: int = 0) -> None:
        shape = 1 + 2 * width, usual_rank(count)
        self._ranking = _Ranking(np.zeros(shape), np.zeros(shape, np.int64), *np.zeros((2, shape[0])))
        self._ratios = np.append(
            OUTLIERS.large_ratio, np.tile([OUTLIERS.large_ratio, OUTLIERS.small_ratio], width)
        )
        self._rows = 0

    @property
    def mean_demands(self) -> Floats:
        return self._ranking.totals[LARGE::2] / max(self._rows, 1)

    def among(self, orders: Orders) -> Ints:
        """The positions of the outliers, ascending. `orders` must begin with those of the last call."""
        _rank(orders.every_option.arrays, self._rows, self._ranking)
        self._rows = len(orders.every_option)
        found = self._ranking.rows[self._ranking.values > self.bounds(OUTLIERS.fewest_to_judge)[:, None]]
        if orders.options:
            found = orders.options.firsts.searchsorted(found, "right") - 1
        return np.unique(found) if len(found) else found

    def bounds(self, fewest: int = OUTLIERS.fewest_to_name) -> Floats:
        """For each measure, the value above which an order is an outlier. With fewer orders, it is NaN."""
        usual = self._ranking.values[:, -1]
        # The margin keeps rounding, which differs from one unit to another, from deciding.
        return np.where(
            (usual > 0) & (self._ranking.counts >= fewest), self._ratios * usual * (1 + 1e-9), np.nan
        )


def widest(one: Floats, other: Floats) -> Floats:
    """The bounds within which both sets of orders lie. One set may know fewer resources."""
    short, bounds = sorted((one, other), key=len)
    return np.concatenate([np.fmax(short, bounds[: len(short)]), bounds[len(short) :]])


class CleanSample:
    """A season's sample as it grows, with an ordinary order in the place of each outlier."""

    def __init__(self, width: int, first: int) -> None:
        self.width, self.first = width, first
        self.replaced: list[int] = []
        self.outliers = Outliers(width)
        self._copy = Sample(0)

    def of(self, sample: SampleView) -> SampleView:
        found = self.outliers.among(sample.orders)
        if len(found) == len(sample.orders):
            found = found[:0]
        if found.tolist() != self.replaced:
            self.replaced, self._copy = found.tolist(), Sample(2**40, sample.first)
        if not self.replaced:
            return sample
        added = np.arange(len(self._copy), len(sample.orders))
        if not len(self._copy):
            ordinary = np.delete(added, found)
            added[found] = ordinary[np.maximum(ordinary.searchsorted(found) - 1, 0)]
        self._copy.add(sample.orders.take(added), sample.progress[len(self._copy) :], sample.tags[added])
        return self._copy.view()


@kernel
def next_beyond(orders: OrderArrays, start: int, bounds: Floats) -> tuple[int, int]:
    """The first row from `start` on that is beyond the bounds, and in which measure; or -1 for both."""
    for row in range(start, len(orders.rewards)):
        if abs(orders.rewards[row]) > bounds[REWARD]:
            return row, REWARD
        for k in cells(orders, row):
            at, amount = 2 * signed(orders.resources[k]), abs(orders.amounts[k])
            if at + SMALL < len(bounds) and amount > 0:
                if amount > bounds[unsigned(at + LARGE)]:
                    return row, at + LARGE
                if amount * bounds[unsigned(at + SMALL)] < 1:
                    return row, at + SMALL
    return -1, -1


@inline
def _enter(ranking: _Ranking, measure: int, value: float, row: int) -> None:
    values, rows = ranking.values, ranking.rows
    ranking.counts[measure] += 1
    ranking.totals[measure] += value
    for n in range(values.shape[1] if value > values[measure, -1] else 0):
        if value > values[measure, n]:
            values[measure, n], value = value, values[measure, n]
            rows[measure, n], row = row, rows[measure, n]


@kernel
def _rank(orders: OrderArrays, start: int, ranking: _Ranking) -> None:
    for row in range(start, len(orders.rewards)):
        _enter(ranking, REWARD, abs(orders.rewards[row]), row)
        for k in cells(orders, row):
            amount = abs(orders.amounts[k])
            if amount > 0:
                _enter(ranking, LARGE + 2 * orders.resources[k], amount, row)
                _enter(ranking, SMALL + 2 * orders.resources[k], 1 / amount, row)
