"""A pool's history: past seasons, lined up with this one. `past` makes it from order files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.bookings import Bookings
from bidprice.forecast.outcomes import Outcomes
from bidprice.forecast.outliers import Outliers
from bidprice.forecast.tags import UNTAGGED
from bidprice.forecast.thinning import spread_out
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.calendar import Window
from bidprice.model.orders import Orders
from bidprice.solver.columns import distinct

MAX_SEASONS = 1000
MAX_ORDERS = 2**17
MAX_CELLS = 2**21
_AHEAD = 0.05  # A wrong time zone may put this share of an export's orders in the future.
_POINTS, _FEWEST_BETWEEN_POINTS = 256, 8  # A booking curve has so many points, at least so many orders apart.


class PastSeason(NamedTuple):
    orders: Orders
    progress: Floats
    """How far through its season each order came, from 0 to 1."""
    weight: float = 1.0
    """How many orders each stands for, if only a sample is kept."""
    tags: Floats = UNTAGGED
    """There is one for each order, or one for all: see `tags`."""
    opened: float | None = None
    """When its window opened, if an order file told that."""

    def take(self, chosen: Ints | Flags, weight: float) -> "PastSeason":
        tags = self.tags[chosen] if len(self.tags) == len(self.orders) else self.tags
        return PastSeason(self.orders.take(chosen), self.progress[chosen], weight, tags, self.opened)

    def thinned(self, most_orders: int, most_cells: int) -> "PastSeason":
        count = len(self.orders)
        most = max(1, min(most_orders, most_cells * count // max(1, self.orders.amount_count)))
        if count <= most:
            return self
        return self.take(spread_out(count, most), self.weight * count / most)


class AverageSeason(NamedTuple):
    """All the seasons as one average season, sorted by progress, and without outliers."""

    types: Orders
    """The distinct orders."""
    type_of: Ints
    progress: Floats
    weights: Floats
    tags: Floats
    bounds: Floats
    """Those of `outliers`."""


@dataclass(frozen=True)
class History:
    seasons: tuple[PastSeason, ...] = ()
    outcomes: Outcomes | None = None
    """What became of a sample of the orders, with times as progress; None unless a file told of changes."""
    dated: Bookings | None = None
    """A pool with a calendar has this in place of the other two. It counts as one season."""

    @staticmethod
    def of(seasons: Sequence[PastSeason], outcomes: Outcomes | None = None) -> "History":
        """Keep the latest seasons, each thinned to its share of the limits."""
        kept = [season for season in seasons if len(season.orders)][-MAX_SEASONS:]
        thinned = (season.thinned(MAX_ORDERS // len(kept), MAX_CELLS // len(kept)) for season in kept)
        return History(tuple(thinned), outcomes)

    def __len__(self) -> int:
        return len(self.seasons) + (self.dated is not None)

    def without_start_of(self, window: Window, now: float) -> "History":
        """Leave out a season that is only this one so far, as in an export that reaches up to today."""
        kept = tuple(
            season
            for season in self.seasons
            if season.opened != window.opens or (season.progress > window.progress(now)).mean() > _AHEAD
        )
        return self if len(kept) == len(self.seasons) else replace(self, seasons=kept)

    def same_as(self, other: "History") -> bool:
        if self.dated and other.dated:
            return np.array_equal(self.dated.dates, other.dated.dates)
        pairs = zip(self.seasons, other.seasons, strict=False)
        return (len(self), not self.outcomes) == (len(other), not other.outcomes) and all(
            np.array_equal(a.orders.every_option.rewards, b.orders.every_option.rewards) for a, b in pairs
        )

    @cached_property
    def size(self) -> int:
        """In bytes."""
        parts = [*(season.orders for season in self.seasons), self.outcomes, self.dated]
        return sum(part.size for part in parts if part is not None)

    @cached_property
    def average(self) -> AverageSeason:
        orders = Orders.join([season.orders for season in self.seasons])
        progress, weights = self._arrivals()
        outliers = Outliers(int(orders.every_option.resources.max(initial=0)) + 1, len(orders))
        found = outliers.among(orders)
        usual = np.delete(np.arange(len(orders)), found if len(found) < len(orders) else [])
        types, type_of = distinct(orders.take(usual) if len(found) else orders)
        order = usual[ranks := np.argsort(progress[usual], kind="stable")]
        tags = np.concatenate([np.broadcast_to(season.tags, len(season.orders)) for season in self.seasons])
        return AverageSeason(
            types, type_of[ranks], progress[order], weights[order], tags[order], outliers.bounds()
        )

    @cached_property
    def curves(self) -> tuple[Floats, Floats]:
        """Points of progress, closest where most orders came, and each season's count by each point."""
        progress = self._arrivals()[0]
        some = np.sort(progress[spread_out(len(progress), 2**12)])
        inner = some[:: max(_FEWEST_BETWEEN_POINTS, len(some) // _POINTS)]
        ends = [0.0, progress.min() - 1 / _POINTS, progress.max(), 1.0]
        points = np.unique(np.clip(np.concatenate([ends, inner]), 0.0, 1.0))
        sizes, weights = np.array([(len(season.orders), season.weight) for season in self.seasons]).T
        cells = np.repeat(np.arange(len(self)) * len(points), sizes.astype(np.int64))
        cells += np.clip(points.searchsorted(progress), 1, len(points) - 1)
        counts = np.bincount(cells, minlength=len(self) * len(points)).reshape(len(self), -1)
        return points, np.cumsum(counts, axis=1) * weights[:, None]

    def _arrivals(self) -> tuple[Floats, Floats]:
        weights = [np.full(len(season.orders), season.weight / len(self)) for season in self.seasons]
        return np.concatenate([season.progress for season in self.seasons]), np.concatenate(weights)
