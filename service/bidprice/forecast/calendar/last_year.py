"""The *pace* of last year: what was on the books for the same dates, at the same point 52 weeks before."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar import coverage
from bidprice.forecast.calendar.bookings import ESTIMATED, RECORDED, Bookings
from bidprice.forecast.calendar.past import from_local, to_local
from bidprice.forecast.calendar.patterns import WEEK
from bidprice.kernels.period_sums import PeriodSums
from bidprice.model.arrays import Floats, Ints
from bidprice.model.selling_calendar import Calendar


class LastYear(NamedTuple):
    """The orders that the forecast is made from. Any thread may read them."""

    calendar: Calendar
    history: Bookings | None
    own: Bookings
    began: float
    """Since when the pool's own orders are known."""
    now: float

    @property
    def orders(self) -> int:
        return self.own.count + (self.history.count if self.history else 0)

    def sold(self, resources: Ints, periods: Ints) -> Floats:
        """It is NaN for a period of which last year is not known."""
        calendar, then = self.calendar, self._a_year_before(np.array([self.now])).item()
        starts, ends = (calendar.starts(resources, periods + n) for n in (0, 1))
        middles = self._a_year_before((starts + ends) / 2)
        is_known = np.full(len(periods), then >= self.began)
        own = self.own.take(~coverage.is_in(self.history, self.own)) if self.history else self.own
        is_loaded = (own.dates["watched"] == RECORDED) & (own.came < self.began)
        for exported in filter(len, (own.dates[is_loaded], (self.history or Bookings.none()).dates)):
            nearest = np.clip(middles, exported["starts_at"].min(), exported["used_until"].max())
            is_known |= np.abs(middles - nearest) <= (ends - starts) / 2
        sums = PeriodSums(resources, calendar.periods_of(resources, middles))
        for bookings in filter(None, (self.history, own)) if is_known.any() else ():
            was_standing = (bookings.came <= then) & (bookings.outcomes.rows["ended"] > then)
            self._add(sums, bookings.take(was_standing & (bookings.dates["watched"] > ESTIMATED)))
        return np.where(is_known, sums.totals, np.nan)

    def _add(self, sums: PeriodSums, sold: Bookings) -> None:
        terms = sold.outcomes.terms
        dates = self.calendar.taking(sold.dates["starts_at"], sold.dates["used_until"])
        amounts = terms.amounts * np.repeat(sold.dates["weight"], terms.counts)
        firsts, stops = self.calendar.ranges(terms, dates.periods).T
        sums.add(terms.resources, firsts, stops, amounts)

    def _a_year_before(self, times: Floats) -> Floats:
        return from_local(self.calendar, to_local(self.calendar, times) - 52 * WEEK)
