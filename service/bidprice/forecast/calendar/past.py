"""Past orders made ready to be repeated: on the local clock, and on the terms that will stand on average."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.bookings import Bookings
from bidprice.forecast.calendar.options import are_first
from bidprice.forecast.calendar.standing import PARTS, CalendarStanding, leads_of
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.limits import MAX_BOOK_AHEAD_DAYS
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY
from bidprice.model.selling_calendar import Calendar

_FURTHEST = MAX_BOOK_AHEAD_DAYS * DAY


class PastColumns(NamedTuple):
    """The columns of `PastDemand` by which orders are counted."""

    came: Floats
    starts: Floats
    lasts: Floats
    rewards: Floats
    sizes: Floats


class PastDemand(NamedTuple):
    """The orders are in order of arrival, and their times are on the clock of `to_local`."""

    orders: Orders
    came: Floats
    starts: Floats
    lasts: Floats
    """A moment in each order's last period."""
    weights: Floats
    rewards: Floats
    """The rewards as they were offered."""
    sizes: Floats
    """Each order's amounts, times its periods."""
    tags: Floats
    is_first: Flags
    """Whether it begins an order. The others are further options of that order."""

    @staticmethod
    def of(bookings: Bookings, calendar: Calendar, standing: CalendarStanding | None) -> "PastDemand":
        came, dates, orders = bookings.came.copy(), bookings.dates, bookings.outcomes.asked
        starts = np.clip(dates["starts_at"], came - calendar.longest_seconds, came + _FURTHEST)
        lengths = np.clip(dates["ends_at"] - starts, 0.0, _FURTHEST)
        tags = bookings.outcomes.rows["tag"].copy()
        if standing:
            leads = leads_of(calendar, came, starts)
            orders = standing.expect(orders, tags, leads).mean_terms(orders)
            lengths *= (standing.running[:, None] > bookings.outcomes.lots * 64 % 1).sum(axis=0) / PARTS
        lasts = starts + np.maximum(lengths - 1e-3, 0.0)
        # The middle of a period is still in one period after any shift. Its edges would be in two.
        is_dated, grid = starts != came, calendar.finest
        for moments in (starts, lasts):
            periods = grid.periods_at(moments[is_dated])
            moments[is_dated] = (grid.starts(periods) + grid.starts(periods + 1)) / 2
        asked = bookings.outcomes.asked
        sizes = asked.sizes() * (1 + (lasts - starts) / grid.seconds)
        came, starts, lasts = (to_local(calendar, moments) for moments in (came, starts, lasts))
        is_first, weights = are_first(bookings.outcomes.rows["sequence"]), dates["weight"].copy()
        return PastDemand(orders, came, starts, lasts, weights, asked.rewards.copy(), sizes, tags, is_first)

    @property
    def columns(self) -> PastColumns:
        return PastColumns(self.came, self.starts, self.lasts, self.rewards, self.sizes)

    def followed_by(self, later: "PastDemand") -> "PastDemand":
        columns = (np.concatenate(pair) for pair in zip(self[1:], later[1:], strict=True))
        return PastDemand(Orders.join([self.orders, later.orders]), *columns)

    def earlier_by(self, seconds: float | Floats) -> "PastDemand":
        came, starts, lasts = self.came - seconds, self.starts - seconds, self.lasts - seconds
        return self._replace(came=came, starts=starts, lasts=lasts)

    def since(self, first: int) -> "PastDemand":
        return self._with(self.orders.between(first, len(self.came)), slice(first, None))

    def take(self, chosen: Ints | Flags) -> "PastDemand":
        return self._with(self.orders.take(chosen), chosen)

    def in_order(self) -> "PastDemand":
        """Sorted by arrival, as recorded orders may not be."""
        return self.take(np.argsort(self.came, kind="stable")) if (np.diff(self.came) < 0).any() else self

    def as_asked(self, rows: Ints, levels: Floats, calendar: Calendar) -> Orders:
        """Some of the orders as they were asked, rather than as they stand, with their rewards scaled."""
        terms, lengths = self.orders.take(rows), self.lasts[rows] - self.starts[rows]
        sizes = terms.sizes() * (1 + lengths / calendar.finest.seconds)
        amounts = terms.amounts * np.repeat(self.sizes[rows] / np.maximum(sizes, 1e-300), terms.counts)
        return Orders(self.rewards[rows] * levels, terms.starts, terms.resources, amounts.round(9))

    def real_times(self, rows: Ints, shifts: Floats, calendar: Calendar) -> tuple[Floats, Floats, Floats]:
        """When some of the orders come, start and end after these shifts. An end may be NaN."""
        came, starts, lasts = (
            from_local(calendar, it[rows] + shifts) for it in (self.came, self.starts, self.lasts)
        )
        return came, starts, np.where(self.lasts[rows] > self.starts[rows], lasts + 1e-3, np.nan)

    def by_order(self) -> "PastDemand":
        """The same with only the first option of each order."""
        return self if self.is_first.all() else self.take(self.is_first)

    def _with(self, orders: Orders, chosen: slice | Ints | Flags) -> "PastDemand":
        return PastDemand._make([orders, *(column[chosen] for column in self[1:])])


def to_local(calendar: Calendar, times: Floats) -> Floats:
    """Put times on a clock whose days all last 24 hours, so that a week later is the same time of day."""
    days = calendar.days.periods_at(times)
    starts = calendar.days.starts(days)
    local: Floats = days * DAY + (times - starts) * (DAY / (calendar.days.starts(days + 1) - starts))
    return local


def from_local(calendar: Calendar, local: Floats) -> Floats:
    days, into = np.divmod(local, DAY)
    starts = calendar.days.starts(days.astype(np.int64))
    times: Floats = starts + into / DAY * (calendar.days.starts(days.astype(np.int64) + 1) - starts)
    return times
