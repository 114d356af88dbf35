"""The orders that the rest of the season is expected to bring, and when."""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Floats, Ints
from bidprice.model.orders import Orders
from bidprice.policies.history import Merged, scatter

# The rest of the season is cut at these shares of it: finely soon, where the next decisions fall.
KNOTS = np.concatenate([[0, 1 / 64, 1 / 32], np.arange(1, 17) / 16])
_MOST_ARRIVALS = 8192  # for orders that are spread evenly


class Forecast(NamedTuple):
    """`weights[e]` orders like `kinds[kind[e]]` come in stretch `stretch[e]`, between two knots."""

    kinds: Orders
    kind: Ints
    stretch: Ints
    weights: Floats

    @staticmethod
    def from_history(history: Merged, progress: float, to_come: float, level: float) -> "Forecast | None":
        """The history from this point of its seasons on; None if nothing came so late."""
        first = np.searchsorted(history.progress, progress, "right")
        if first == len(history.progress):
            return None
        later = (history.progress[first:] - progress) / (1 - progress)
        cells = history.kind[first:] * len(KNOTS) + _stretch_of(later)
        cells, which = np.unique(cells, return_inverse=True)
        weights = np.bincount(which, history.weights[first:])
        used, kind = np.unique(cells // len(KNOTS), return_inverse=True)
        kinds = history.kinds.take(used)
        return Forecast(
            kinds.with_rewards(kinds.rewards * level),
            kind,
            cells % len(KNOTS),
            weights * (to_come / weights.sum()),
        )

    @staticmethod
    def steady(kinds: Orders, weights: Floats, to_come: float) -> "Forecast":
        """More of the same, at an even rate."""
        stretches = len(KNOTS) - 1
        if len(kinds) * stretches <= _MOST_ARRIVALS:
            kind, stretch = np.divmod(np.arange(len(kinds) * stretches), stretches)
            weights = weights[kind] * np.diff(KNOTS)[stretch]
        else:
            # Each of these stands for an equal part of the weight, so a common kind comes many times.
            marks = (np.arange(_MOST_ARRIVALS) + 0.5) * (weights.sum() / _MOST_ARRIVALS)
            used, kind = np.unique(np.searchsorted(np.cumsum(weights), marks), return_inverse=True)
            kinds, stretch, weights = kinds.take(used), _stretch_of(scatter(0, len(kind))), np.ones(len(kind))
        return Forecast(kinds, kind, stretch, weights * (to_come / weights.sum()))

    def plus(self, other: "Forecast") -> "Forecast":
        return Forecast(
            Orders.join([self.kinds, other.kinds]),
            np.concatenate([self.kind, other.kind + len(self.kinds)]),
            np.concatenate([self.stretch, other.stretch]),
            np.concatenate([self.weights, other.weights]),
        )

    def totals(self, stretches: int = len(KNOTS)) -> Floats:
        """How many of each kind come in the first so many stretches."""
        return np.bincount(self.kind, self.weights * (self.stretch < stretches), len(self.kinds)).astype(
            np.float64
        )


def _stretch_of(shares: Floats) -> Ints:
    return np.searchsorted(KNOTS[1:-1], shares).astype(np.int64)
