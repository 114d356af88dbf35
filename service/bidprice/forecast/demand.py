"""The orders that the rest of the season is expected to bring, and when."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import AverageSeason, scatter
from bidprice.model.arrays import Floats, Ints
from bidprice.model.orders import Orders

# The rest of the season is cut at these shares of it: finely soon, where the next decisions fall.
KNOTS = np.concatenate([[0, 1 / 64, 1 / 32], np.arange(1, 17) / 16])
_MOST_ARRIVALS = 8192  # for orders that are spread evenly


class DemandForecast(NamedTuple):
    """`weights[e]` orders like `types[type_of[e]]` come in stretch `stretch[e]`, between two knots."""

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
        """The history from this point of its seasons on; None if nothing came so late."""
        first = np.searchsorted(history.progress, progress, "right")
        if first == len(history.progress):
            return None
        later = (history.progress[first:] - progress) / (1 - progress)
        cells = history.type_of[first:] * len(KNOTS) + _stretch_of(later)
        cells, which = np.unique(cells, return_inverse=True)
        weights = np.bincount(which, history.weights[first:])
        used, type_of = np.unique(cells // len(KNOTS), return_inverse=True)
        types = history.types.take(used)
        return DemandForecast(
            types.at_level(level),
            type_of,
            cells % len(KNOTS),
            weights * (to_come / weights.sum()),
        )

    @staticmethod
    def steady(types: Orders, weights: Floats, to_come: float) -> "DemandForecast":
        """More of the same, at an even rate."""
        stretches = len(KNOTS) - 1
        if len(types) * stretches <= _MOST_ARRIVALS:
            type_of, stretch = np.divmod(np.arange(len(types) * stretches), stretches)
            weights = weights[type_of] * np.diff(KNOTS)[stretch]
        else:
            # Each of these stands for an equal part of the weight, so a common type comes many times.
            marks = (np.arange(_MOST_ARRIVALS) + 0.5) * (weights.sum() / _MOST_ARRIVALS)
            used, type_of = np.unique(np.searchsorted(np.cumsum(weights), marks), return_inverse=True)
            types, stretch, weights = (
                types.take(used),
                _stretch_of(scatter(0, len(type_of))),
                np.ones(len(type_of)),
            )
        return DemandForecast(types, type_of, stretch, weights * (to_come / weights.sum()))

    def plus(self, other: "DemandForecast") -> "DemandForecast":
        return DemandForecast(
            Orders.join([self.types, other.types]),
            np.concatenate([self.type_of, other.type_of + len(self.types)]),
            np.concatenate([self.stretch, other.stretch]),
            np.concatenate([self.weights, other.weights]),
        )

    def tilted(self, pulls: Floats) -> "DemandForecast":
        """As many orders, but more for some resources and fewer for others. `pulls` are logs of factors."""
        types = self.types
        totals = np.append(0.0, np.cumsum(pulls[types.resources[types.span]]))[types.starts - types.starts[0]]
        weights = self.weights * np.exp(np.diff(totals) / np.maximum(types.counts, 1))[self.type_of]
        return self._replace(weights=weights * (self.weights.sum() / weights.sum()))

    def totals(self, stretches: int = len(KNOTS)) -> Floats:
        """How many of each type come in the first so many stretches."""
        return np.bincount(self.type_of, self.weights * (self.stretch < stretches), len(self.types)).astype(
            np.float64
        )


def _stretch_of(shares: Floats) -> Ints:
    return np.searchsorted(KNOTS[1:-1], shares).astype(np.int64)
