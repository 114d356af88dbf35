"""A pool's calendar: the grid of periods on which each resource is sold, and how far ahead."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.model import limits
from bidprice.model.arrays import Floats, Ints
from bidprice.model.dates import DATE_FIELDS, DateArrays, Dates
from bidprice.model.details import Details
from bidprice.model.fields import read_moment, seconds_of
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY, Grid, grid_of
from bidprice.model.settings import PoolSettings

TOO_MANY_PERIODS = f"an order may take at most {limits.MAX_ORDER_PERIODS:,} periods, over all its resources"
_NO_END = np.array([np.nan])
_DEFAULT_DAYS, _DEFAULT_PERIODS = 730, 10_000


class Calendar:
    def __init__(self, settings: PoolSettings) -> None:
        per = settings.per
        pers = [per.get(name) if isinstance(per, dict) else per for name in settings.resources]
        # In the order of their first resources. Resources are only ever added, so a grid keeps its place.
        places = {each: place for place, each in enumerate(dict.fromkeys(pers))}
        self._zone = settings.time_zone
        self.grids = [grid_of(each, self._zone, settings.periods_from) for each in places]
        self.grid_of: Ints = np.array([places[each] for each in pers], np.int64)
        """For each resource, the place of its grid."""
        self.lengths: Floats = np.array([grid.seconds for grid in self.grids])
        self.finest = self.grids[int(self.lengths.argmin())]
        self.coarsest = max(
            (grid for grid in self.grids if grid.seconds < np.inf), key=lambda grid: grid.seconds
        )
        self.longest_seconds = max(32 * DAY, self.coarsest.seconds + 2 * DAY)
        """No period is longer, so an earlier time lies in one that has ended."""
        self.days = grid_of("day", self._zone, settings.periods_from)
        by_days = bool(((self.lengths >= DAY) & (self.lengths < np.inf)).any())
        self._dated_by = self.days if by_days else self.finest
        self.named_days = self.days if by_days else grid_of("day", self._zone, None)
        """The days that bare dates and weekdays name."""
        default = min(_DEFAULT_DAYS * DAY, _DEFAULT_PERIODS * self.finest.seconds)
        self.ahead_seconds = settings.book_ahead_days * DAY if settings.book_ahead_days else default
        self.on_sale = float((self.ahead_seconds / self.lengths * 1.1 + 2)[self.grid_of].sum())
        """At most so many periods are on sale at once, over all the resources."""

    @staticmethod
    def of(settings: PoolSettings) -> "Calendar | None":
        return Calendar(settings) if settings.per else None

    def grid(self, resource: int) -> Grid:
        return self.grids[int(self.grid_of[resource])]

    def periods_now(self, now: float) -> Ints:
        """On each grid."""
        return np.array([grid.period_at(now) for grid in self.grids], np.int64)

    def periods_at(self, times: Floats) -> Ints:
        """(n, grids)."""
        return np.column_stack([grid.periods_at(times) for grid in self.grids])

    def periods_of(self, resources: Ints, times: Floats) -> Ints:
        """The period of each resource at its time."""
        return self.periods_at(times)[np.arange(len(times)), self.grid_of[resources]]

    def starts(self, resources: Ints, periods: Ints) -> Floats:
        """When each of these periods starts."""
        starts, places = np.zeros(len(periods)), self.grid_of[resources]
        for place, grid in enumerate(self.grids):
            starts[places == place] = grid.starts(periods[places == place])
        return starts

    def describe(self, resource: int, period: int) -> str:
        """To follow the resource's name in a message."""
        start = self.grid(resource).start(period)
        return (
            f" from {datetime.fromtimestamp(start, ZoneInfo(self._zone)):%Y-%m-%d %H:%M}"
            if np.isfinite(start)
            else ""
        )

    def timestamp(self, moment: str | float) -> float:
        """Of a value that has passed `fields.Moment`. A bare date is the start of that day's first period."""
        return _timestamp(moment, self._zone, self._dated_by) if isinstance(moment, str) else moment

    def day_starts(self, midnights: Floats) -> Floats:
        """For the midnights of bare dates, the start of each day's first period."""
        return _day_starts(midnights, self._dated_by)

    def dates(self, details: Details, times: Floats, count: int) -> DateArrays:
        """Of orders that come at `times`, which has one for each or one for all."""
        if len(times) == 1 and details.keys().isdisjoint(DATE_FIELDS):  # They all take the current periods.
            now = times.item()
            periods = np.array(
                [[(period := grid.around(now)[0], period + 1) for grid in self.grids]], np.int64
            )
            return DateArrays(times.repeat(count), _NO_END.repeat(count), periods.repeat(count, 0))
        starts_at = _column(details.get("starts_at"), np.broadcast_to(times, count) if count > 1 else times)
        ends_at = starts_at + _column(details.get("duration_seconds"), np.full(count, np.nan))
        return self.spanning(starts_at, _column(details.get("ends_at"), ends_at), times)

    def spanning(self, starts_at: Floats, ends_at: Floats, times: Floats) -> DateArrays:
        """An order that is too far from its own time to be on sale gets no periods."""
        moments = _first_and_last(starts_at, ends_at)
        # The ledger sees to a start that is less far back.
        is_far = (moments[:, 1] >= times + self.ahead_seconds) | (starts_at < times - self.longest_seconds)
        if some_are_far := is_far.any():
            moments[is_far] = np.broadcast_to(times, len(is_far))[is_far, None]
        periods = self._periods(moments)
        if some_are_far:
            periods[is_far, :, 1] -= 1
        return DateArrays(starts_at, ends_at, periods)

    def taking(self, starts_at: Floats, ends_at: Floats) -> DateArrays:
        """For orders that are booked whether or not they are on sale."""
        return DateArrays(starts_at, ends_at, self._periods(_first_and_last(starts_at, ends_at)))

    def _periods(self, moments: Floats) -> Ints:
        periods = np.empty((len(moments), len(self.grids), 2), np.int64)
        for place, grid in enumerate(self.grids):
            periods[:, place] = grid.periods_at(moments)
        periods[:, :, 1] += 1
        return periods

    def redated(self, dates: Dates, ends_at: float | None, starts_at: float | None = None) -> Dates:
        """With any new end or start, and with periods on any grid that the pool has gained."""
        if starts_at is not None and starts_at != dates.starts_at:
            dates = Dates(starts_at, dates.ends_at, ())
        periods = list(dates.periods)
        periods += [(grid.period_at(dates.starts_at), 0) for grid in self.grids[len(periods) :]]
        end = dates.ends_at if ends_at is None else ends_at
        last = dates.starts_at if end is None else max(dates.starts_at, float(np.nextafter(end, -np.inf)))
        for place in range(len(dates.periods) if end == dates.ends_at else 0, len(periods)):
            first = periods[place][0]
            periods[place] = first, max(first, self.grids[place].period_at(last)) + 1
        return Dates(dates.starts_at, end, tuple(periods))

    def ranges(self, orders: Orders, periods: Ints) -> Ints:
        """(amounts, 2): each amount's first period and the one after its last, from `DateArrays.periods`."""
        rows = np.repeat(np.arange(len(orders)), orders.counts)
        return periods[rows, self.grid_of[orders.resources[orders.span]]]

    def too_long(self, orders: Orders, dates: DateArrays) -> Ints:
        """The places of the orders that ask for more periods than one may, in all their options."""
        options = orders.as_options()
        firsts, stops = self.ranges(options.terms, dates.periods).T
        totals = np.bincount(np.repeat(options.owners, options.terms.counts), stops - firsts, len(orders))
        return np.flatnonzero(totals > limits.MAX_ORDER_PERIODS)

    def first_fault(self, orders: Orders, dates: DateArrays, now: float) -> tuple[int, str, str] | None:
        """For plain orders that nothing else may refuse: the place, field and fault of one beyond a limit."""
        starts_at, ends_at = dates.starts_at, dates.ends_at
        latest = now + limits.MAX_BOOK_AHEAD_DAYS * DAY
        if starts_at.max(initial=now) <= latest and np.isnan(ends_at).all():
            return None  # Each takes one period of its resources, and no pool has too many of those.
        too_far = f"must be at most {limits.MAX_BOOK_AHEAD_DAYS:,} days ahead"
        for places, field, detail in (
            (np.flatnonzero(starts_at > latest), "starts_at", too_far),
            (np.flatnonzero(ends_at > latest), "ends_at", too_far),
            (np.flatnonzero(ends_at <= starts_at), "ends_at", "must be later than the order's start"),
            (self.too_long(orders, dates), "ends_at", TOO_MANY_PERIODS),
        ):
            if len(places):
                return int(places[0]), field, detail
        return None


def _first_and_last(starts_at: Floats, ends_at: Floats) -> Floats:
    """(n, 2): each order's first instant, and its last."""
    moments = np.empty((len(starts_at), 2))
    moments[:, 0], moments[:, 1] = starts_at, np.fmax(starts_at, np.nextafter(ends_at, -np.inf))
    return moments


def _column(given: Sequence[Any] | None, otherwise: Floats) -> Floats:
    if not given:
        return np.array(otherwise)
    values = np.array(given, np.float64)  # None becomes NaN
    return np.where(np.isnan(values), otherwise, values) if None in given else values


@lru_cache(maxsize=2**13)
def _timestamp(text: str, time_zone: str, grid: Grid) -> float:
    seconds = seconds_of(text, time_zone)
    is_date = not isinstance(read_moment(text), datetime)
    return float(_day_starts(np.array([seconds]), grid)[0]) if is_date else seconds


def _day_starts(midnights: Floats, grid: Grid) -> Floats:
    return grid.starts(grid.periods_at(np.nextafter(midnights, -np.inf)) + 1)
