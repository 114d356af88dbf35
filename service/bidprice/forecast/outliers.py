"""Orders so much larger than all the others that they are not expected to come again."""

import numpy as np

from bidprice.forecast.parameters import CORRECTIONS
from bidprice.forecast.sample import Sample, SampleView
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.orders import Orders

_REPEATS = 3  # Once this many orders are about as large, they are part of the demand.


class Outliers:
    """It tracks the largest few amounts that were asked of each resource, and which orders asked for them."""

    def __init__(self, width: int) -> None:
        self._amounts, self._askers = np.zeros((width, _REPEATS)), np.zeros((width, _REPEATS), np.int64)
        self._totals = np.zeros(width)
        self._count = 0

    @property
    def mean_demands(self) -> Floats:
        return self._totals / max(self._count, 1)

    def among(self, orders: Orders) -> Ints:
        """The positions of the outliers, ascending. `orders` must begin with those of the last call."""
        _rank(orders.arrays, self._count, self._amounts, self._askers, self._totals)
        self._count = len(orders)
        usual = self._amounts[:, -1]
        # The margin keeps rounding, which differs from one unit to another, from deciding.
        least = np.maximum(CORRECTIONS.outlier_ratio * usual, CORRECTIONS.outlier_share * self._totals)
        found = self._askers[self._amounts > np.where(usual > 0, least * (1 + 1e-9), np.inf)[:, None]]
        return np.unique(found) if len(found) else found


class CleanSample:
    """A season's sample as it grows, with an ordinary order in the place of each outlier."""

    def __init__(self, width: int, first: int) -> None:
        self.width, self.first = width, first
        self.replaced: list[int] = []
        self._outliers = Outliers(width)
        self._copy = Sample(0)

    @property
    def mean_demands(self) -> Floats:
        return self._outliers.mean_demands

    def of(self, sample: SampleView) -> SampleView:
        found = self._outliers.among(sample.orders)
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
def _rank(orders: OrderArrays, start: int, amounts: Floats, askers: Ints, totals: Floats) -> None:
    for j in range(start, len(orders.rewards)):
        for k in cells(orders, j):
            i, amount, asker = orders.resources[k], abs(orders.amounts[k]), j
            totals[i] += amount
            for n in range(_REPEATS if amount > amounts[i, -1] else 0):
                if amount > amounts[i, n]:
                    amounts[i, n], amount = amount, amounts[i, n]
                    askers[i, n], asker = asker, askers[i, n]
