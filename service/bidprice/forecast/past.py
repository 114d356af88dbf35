"""Making a history: from the seasons that a user gives, and from a sample of those that a pool sees."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from bidprice.forecast.bursts import Bursts
from bidprice.forecast.calendar.history import dated_history
from bidprice.forecast.history import MAX_SEASONS, History, PastSeason
from bidprice.forecast.horizon import progress_in
from bidprice.forecast.outcomes import Outcomes
from bidprice.forecast.parameters import COUNT
from bidprice.forecast.tags import UNTAGGED, between, tags_of
from bidprice.forecast.thinning import scatter, spread_out
from bidprice.model.arrays import Floats, Saved
from bidprice.model.calendar import Window, window_at
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.seasons import mostly_inside
from bidprice.model.settings import PoolSettings

KEPT_SEASONS = 14
_KEPT_ORDERS = 2**13
_KEPT_CELLS = 2**17
_KEPT_OUTCOMES = 2**14


def line_up(seasons: Sequence[Season], settings: PoolSettings) -> History:
    """Give each past order, and each change to it, the progress that its season had made by then."""
    seasons = [season.as_sold() for season in seasons]
    if settings.per:
        return History(dated=dated_history(seasons))
    every = (part for season in seasons if len(season.orders) for part in _line_up(season, settings))
    parts = deque(every, MAX_SEASONS)
    told = [outcomes for _, outcomes in parts if outcomes]
    return History.of([past for past, _ in parts], _sampled(Outcomes.join(told)) if told else None)


def calendar_seasons(times: Floats, settings: PoolSettings) -> Iterator[tuple[int, int, Window]]:
    """Where ascending times start and stop in each season of a renewing pool."""
    start = 0
    while settings.renew and start < len(times):
        window = window_at(times[start], settings.renew, settings.time_zone)
        stop = int(np.searchsorted(times, window.closes))
        yield start, stop, window
        start = stop


def _line_up(season: Season, settings: PoolSettings) -> Iterator[tuple[PastSeason, Outcomes | None]]:
    orders = season.orders
    taken, lives = season.lives.likeliest(orders) if season.lives else (orders, None)
    tags = tags_of(lives.details(taken)) if lives else UNTAGGED
    outcomes = Outcomes.from_file(taken, lives, tags) if lives else None
    for start, stop, window in windows_of(season, settings):
        if window and season.times is not None:
            progress = np.clip(progress_in(window, season.times[start:stop]), 0.0, 1.0)
        else:
            progress = (np.arange(stop - start) + 0.5) / (stop - start)
        opened = window.opens if window else None
        past = PastSeason(orders.between(start, stop), progress, 1.0, between(tags, start, stop), opened)
        if not (lives and outcomes):
            yield past, None
            continue
        is_known = lives.is_known[start:stop]
        its = outcomes.between(start, stop).take(is_known)
        its.rows["came"] = progress[is_known]
        for name in ("settled", "ended"):
            times = its.rows[name]
            if window:
                found = progress_in(window, times)
            else:
                found = lives.times.searchsorted(times, "right") / len(orders)
            its.rows[name] = np.where(np.isinf(times), np.inf, np.maximum(found, its.rows["came"]))
        yield past, its


def windows_of(season: Season, settings: PoolSettings) -> Iterator[tuple[int, int, Window | None]]:
    """Where each of the pool's seasons starts and stops among the orders, and its window if it has one."""
    times = season.times
    if times is None or not settings.timed or (times[0] == times[-1] and season.opens_at is None):
        yield 0, len(season.orders), None
    elif settings.renew:
        yield from calendar_seasons(times, settings)
    elif window := settings.window(0.0):
        length = window.closes - window.opens
        opens = window.opens if season.opens_at is None else season.opens_at
        if season.opens_at is None and not mostly_inside(times, opens, length):
            # It is not known when this season opened, so it is stretched over the window.
            opens, length = times[0], max(times[-1] - times[0], 1e-6)
        yield 0, len(times), Window(opens, opens + length)


def _sampled(outcomes: Outcomes) -> Outcomes | None:
    """A sample of the outcomes, or None if nothing happened to any order."""
    rows = outcomes.rows
    if np.isinf(rows["settled"]).all() and np.isinf(rows["ended"]).all():
        return None
    most = min(_KEPT_OUTCOMES, _KEPT_CELLS * len(rows) // max(1, len(outcomes.amounts)))
    return outcomes.take(spread_out(len(rows), max(1, most)))


class SeasonSample:
    """An even sample of the whole of this season, to be history for the next."""

    _orders: int
    _cells: int

    def __init__(self) -> None:
        self._restart(PastSeason(Orders.empty(), np.zeros(0)), np.zeros(0))

    def add(self, orders: Orders, progress: Floats, tags: Floats, seen: int) -> None:
        """`progress` and `tags` have one value for each order, or one for all; `seen` orders came before."""
        lots = scatter(seen, seen + len(orders))
        chosen = lots * self._weight < 1
        if not chosen.any():
            return
        kept = orders.take(chosen)
        progress, tags = (np.broadcast_to(each, len(orders))[chosen] for each in (progress, tags))
        self._parts.append((kept, progress, tags, lots[chosen]))
        self._orders, self._cells = self._orders + len(kept), self._cells + kept.amount_count
        while self._orders > _KEPT_ORDERS or (self._cells > _KEPT_CELLS and self._orders > 8):
            season, lots = self.read()
            half = lots * 2 * self._weight < 1
            self._restart(season.take(half, 2 * self._weight), lots[half])

    def read(self) -> tuple[PastSeason, Floats]:
        """The sample, and its orders' lots."""
        orders, *columns = zip(*self._parts, strict=True)
        progress, tags, all_lots = map(np.concatenate, columns)
        season = PastSeason(Orders.join(orders), progress, self._weight, tags)
        self._restart(season, all_lots)
        return season, all_lots

    def forget(self, bursts: Bursts) -> None:
        season, lots = self.read()
        kept = ~bursts.holds(season.progress, season.tags)
        self._restart(season.take(kept, season.weight), lots[kept])

    def added_to(self, history: History, began: float) -> History:
        """The history with this season in it, and without its oldest if it is full."""
        season, (late, too_late) = self.read()[0], COUNT.joined_late
        if not len(season.orders) or (began > late and history) or began > too_late:
            return history
        if began > late:
            # The pool was made in mid-season. The part that it saw stands for the whole, in no order of time.
            scattered = scatter(0, len(season.orders))
            season = season._replace(progress=scattered, weight=season.weight / (1 - began))
        return History.of([*history.seasons, season][-max(KEPT_SEASONS, len(history)) :], history.outcomes)

    @property
    def size(self) -> int:
        """In bytes."""
        return 40 * self._orders + 12 * self._cells

    def save(self) -> Saved:
        season, lots = self.read()
        extras = {"progress": season.progress, "weight": np.array([season.weight]), "tags": season.tags}
        return season.orders.save() | extras | {"lots": lots}

    def load(self, saved: Saved) -> None:
        orders = Orders.load(saved)
        tags = saved.get("tags", UNTAGGED)
        self._restart(PastSeason(orders, saved["progress"], saved["weight"].item(), tags), saved["lots"])

    def _restart(self, season: PastSeason, lots: Floats) -> None:
        self._parts = [(season.orders, season.progress, np.broadcast_to(season.tags, len(lots)), lots)]
        self._weight = season.weight
        self._orders, self._cells = len(season.orders), season.orders.amount_count
