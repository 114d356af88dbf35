"""Adding up, for some periods, values that each belong to a run of periods."""

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Floats, Indices, Ints
from bidprice.model.periods import period_keys


class PeriodSums:
    def __init__(self, resources: Ints, periods: Ints) -> None:
        self._keys, self._places = np.unique(period_keys(resources, periods), return_inverse=True)
        self._sums = np.zeros(len(self._keys))

    def add(self, resources: Ints | Indices, firsts: Ints, stops: Ints, values: Floats) -> None:
        """Each value goes to every period of its resource from its first to its stop."""
        lows, highs = (self._keys.searchsorted(period_keys(resources, it)) for it in (firsts, stops))
        _add(self._sums, lows, highs, np.ascontiguousarray(values))

    @property
    def totals(self) -> Floats:
        """In the order in which the periods were given."""
        totals: Floats = self._sums[self._places].round(9) + 0.0
        return totals


@kernel
def _add(sums: Floats, lows: Ints, highs: Ints, values: Floats) -> None:
    for n in range(len(values)):
        for place in range(lows[n], highs[n]):
            sums[place] += values[n]
