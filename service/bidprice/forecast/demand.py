"""The orders that the rest of the season is expected to bring, and when."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import AverageSeason
from bidprice.forecast.thinning import scatter
from bidprice.model.arrays import Floats, Ints
from bidprice.model.orders import Orders

# The rest of the season is cut into *stretches* at these shares of it. The nearest are the shortest.
KNOTS = np.concatenate([[0, 1 / 64, 1 / 32], np.arange(1, 17) / 16])
_MOST_ARRIVALS = 8192  # Orders that are spread evenly are thinned to this many.


class DemandForecast(NamedTuple):
    """*Arrival* e says that `weights[e]` orders like `types[type_of[e]]` come in stretch `stretch[e]`."""

    types: Orders
    type_of: Ints
    stretch: Ints
    weights: Floats
    lumpiness: float = 1.0
    """How many like orders come together."""

    @staticmethod
    def from_history(
        history: AverageSeason, progress: float, to_come: float, level: float
    ) -> "DemandForecast | None":
        """The history from this point on, scaled to so many orders. It is None if nothing came so late."""
        first = np.searchsorted(history.progress, progress, "right")
        if first == len(history.progress):
            return None
        later = (history.progress[first:] - progress) / (1 - progress)
        cells = history.type_of[first:] * len(KNOTS) + _stretch_of(later)
        cells, which = np.unique(cells, return_inverse=True)
        weights = np.bincount(which, history.weights[first:])
        used, type_of = np.unique(cells // len(KNOTS), return_inverse=True)
        types = history.types.take(used).at_level(level)
        return DemandForecast(types, type_of, cells % len(KNOTS), weights * (to_come / weights.sum()))

    @staticmethod
    def steady(types: Orders, weights: Floats, to_come: float) -> "DemandForecast":
        """So many more orders of these types, at an even rate."""
        stretches = len(KNOTS) - 1
        if len(types) * stretches <= _MOST_ARRIVALS:
            type_of, stretch = np.divmod(np.arange(len(types) * stretches), stretches)
            weights = weights[type_of] * np.diff(KNOTS)[stretch]
        else:
            # Each of these stands for an equal part of the weight, so a common type comes many times.
            marks = (np.arange(_MOST_ARRIVALS) + 0.5) * (weights.sum() / _MOST_ARRIVALS)
            used, type_of = np.unique(np.searchsorted(np.cumsum(weights), marks), return_inverse=True)
            types, weights = types.take(used), np.ones(len(type_of))
            stretch = _stretch_of(scatter(0, len(type_of)))
        return DemandForecast(types, type_of, stretch, weights * (to_come / weights.sum()))

    def plus(self, other: "DemandForecast") -> "DemandForecast":
        return DemandForecast(
            Orders.join([self.types, other.types]),
            np.concatenate([self.type_of, other.type_of + len(self.types)]),
            np.concatenate([self.stretch, other.stretch]),
            np.concatenate([self.weights, other.weights]),
        )

    def tilted(self, tilts: Floats) -> "DemandForecast":
        """As many orders, but more for some resources and fewer for others. `tilts` are logs of factors."""
        types = self.types
        logs = types.sum_by_order(tilts[types.resources[types.span]]) / np.maximum(types.counts, 1)
        weights = self.weights * np.exp(logs)[self.type_of]
        return self._replace(weights=weights * (self.weights.sum() / weights.sum()))

    def totals(self) -> Floats:
        """How many orders of each type come."""
        return np.bincount(self.type_of, self.weights, len(self.types)).astype(np.float64)


def _stretch_of(shares: Floats) -> Ints:
    return np.searchsorted(KNOTS[1:-1], shares).astype(np.int64)
