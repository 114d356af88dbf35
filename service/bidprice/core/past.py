"""Making history: lining up the seasons that a user gives, and keeping a sample of those that a pool sees."""

from collections.abc import Iterator, Sequence

import numpy as np

from bidprice.core.events import PackedOrders, Record, pack_floats, unpack_floats
from bidprice.model.arrays import Floats
from bidprice.model.calendar import Window, window_at
from bidprice.model.orders import Orders, Season
from bidprice.model.settings import PoolSettings
from bidprice.policies.history import History, PastSeason, scatter

KEPT_SEASONS = 14
_KEPT_ORDERS = 2**13
_KEPT_CELLS = 2**17


def line_up(seasons: Sequence[Season], settings: PoolSettings) -> History:
    """Give each past order the progress that its season had made when it came."""
    return History.of(
        [past for season in seasons if len(season.orders) for past in _line_up(season, settings)]
    )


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
        inside = np.mean((times >= opens) & (times <= opens + length))
        if inside < 0.5:  # it is not known when this season opened: stretch it over the window
            opens, length = times[0], max(times[-1] - times[0], 1e-6)
        yield PastSeason(orders, np.clip((times - opens) / length, 0.0, 1.0))


def _evenly(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


class SavedSeason(Record):
    orders: PackedOrders
    progress: bytes
    weight: float

    @staticmethod
    def of(season: PastSeason) -> "SavedSeason":
        return SavedSeason(PackedOrders.of(season.orders), pack_floats(season.progress), season.weight)

    def load(self) -> PastSeason:
        return PastSeason(self.orders.unpack(), unpack_floats(self.progress), self.weight)


class SeasonSample:
    """An even sample of the whole of this season, to be history for the next.

    Order t is kept while its lot, a fixed number in [0, 1), is below 1 / weight.
    """

    _orders: int
    _cells: int

    def __init__(self, kept: PastSeason | None = None, lots: Floats | None = None) -> None:
        self._restart(kept or PastSeason(Orders.empty(), np.zeros(0)), np.zeros(0) if lots is None else lots)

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

    def _restart(self, season: PastSeason, lots: Floats) -> None:
        self._parts = [(season.orders, season.progress, lots)]
        self._weight = season.weight
        self._orders, self._cells = len(season.orders), int(season.orders.counts.sum())
