"""Making history: lining up the seasons that a user gives, and keeping a sample of those that a pool sees."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from bidprice.forecast.history import MAX_SEASONS, History, PastSeason, scatter
from bidprice.model.arrays import Floats, OrderArrays, Saved
from bidprice.model.calendar import Window, window_at
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.seasons import mostly_inside
from bidprice.model.settings import PoolSettings

KEPT_SEASONS = 14
_KEPT_ORDERS = 2**13
_KEPT_CELLS = 2**17


def line_up(seasons: Sequence[Season], settings: PoolSettings) -> History:
    """Give each past order the progress that its season had made when it came."""
    every = (past for season in seasons if len(season.orders) for past in _line_up(season, settings))
    return History.of(deque(every, MAX_SEASONS))


def calendar_seasons(times: Floats, settings: PoolSettings) -> Iterator[tuple[int, int, Window]]:
    """Where ascending times start and stop in each season of a renewing pool."""
    start = 0
    while settings.renew and start < len(times):
        window = window_at(times[start], settings.renew, settings.time_zone)
        stop = int(np.searchsorted(times, window.closes))
        yield start, stop, window
        start = stop


def _line_up(season: Season, settings: PoolSettings) -> Iterator[PastSeason]:
    orders, times = season.orders, season.times
    if times is None or not settings.timed or (times[0] == times[-1] and season.opens_at is None):
        yield PastSeason(orders, _evenly(len(orders)))
    elif settings.renew:
        for start, stop, (opens, closes) in calendar_seasons(times, settings):
            yield PastSeason(orders.between(start, stop), (times[start:stop] - opens) / (closes - opens))
    elif window := settings.window(0.0):
        length = window.closes - window.opens
        opens = window.opens if season.opens_at is None else season.opens_at
        if season.opens_at is None and not mostly_inside(times, opens, length):
            # It is not known when this season opened: stretch it over the window.
            opens, length = times[0], max(times[-1] - times[0], 1e-6)
        yield PastSeason(orders, np.clip((times - opens) / length, 0.0, 1.0))


def _evenly(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


class SeasonSample:
    """An even sample of the whole of this season, to be history for the next.

    Order t is kept while its lot, a fixed number in [0, 1), is below 1 / weight.
    """

    _orders: int
    _cells: int

    def __init__(self) -> None:
        self._restart(PastSeason(Orders.empty(), np.zeros(0)), np.zeros(0))

    def add(self, orders: Orders, progress: Floats, seen: int) -> None:
        """`progress` has one value for each order, or one for all; `seen` orders came before."""
        lots = scatter(seen, seen + len(orders))
        chosen = lots * self._weight < 1
        if not chosen.any():
            return
        kept = orders.take(chosen)
        self._parts.append((kept, np.broadcast_to(progress, len(orders))[chosen], lots[chosen]))
        self._orders, self._cells = self._orders + len(kept), self._cells + len(kept.amounts)
        while self._orders > _KEPT_ORDERS or (self._cells > _KEPT_CELLS and self._orders > 8):
            season, lots = self.read()
            half = lots * 2 * self._weight < 1
            self._restart(
                PastSeason(season.orders.take(half), season.progress[half], 2 * self._weight), lots[half]
            )

    def read(self) -> tuple[PastSeason, Floats]:
        """The sample, and its orders' lots."""
        orders, progress, lots = zip(*self._parts, strict=True)
        season, all_lots = (
            PastSeason(Orders.join(orders), np.concatenate(progress), self._weight),
            np.concatenate(lots),
        )
        self._restart(season, all_lots)
        return season, all_lots

    def added_to(self, history: History, began: float) -> History:
        """The history with this season in it, and without its oldest if it is full."""
        season = self.read()[0]
        if not len(season.orders) or (began > 0.05 and history) or began > 0.9:
            return history
        if began > 0.05:
            # The pool was made in mid-season. The part that it saw stands for the whole, in no order of time.
            scattered = scatter(0, len(season.orders))
            season = PastSeason(season.orders, scattered, season.weight / (1 - began))
        return History.of([*history.seasons, season][-max(KEPT_SEASONS, len(history)) :])

    @property
    def size(self) -> int:
        """In bytes."""
        return 32 * self._orders + 12 * self._cells

    def save(self) -> Saved:
        season, lots = self.read()
        extras = {"progress": season.progress, "weight": np.array([season.weight]), "lots": lots}
        return season.orders.arrays._asdict() | extras

    def load(self, saved: Saved) -> None:
        orders = Orders(**{name: saved[name] for name in OrderArrays._fields})
        self._restart(PastSeason(orders, saved["progress"], saved["weight"].item()), saved["lots"])

    def _restart(self, season: PastSeason, lots: Floats) -> None:
        self._parts = [(season.orders, season.progress, lots)]
        self._weight = season.weight
        self._orders, self._cells = len(season.orders), int(season.orders.counts.sum())
