"""What will stand on a calendar: `forecast.standing`'s model, with each order on a clock of its own.

That clock reads 1 when the order's first period ends, which is the last moment to sell that period again.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.bookings import Bookings
from bidprice.forecast.outcomes import Outcomes
from bidprice.forecast.standing import CANCELLATION, IN_THE_END, IN_TIME, ExpectedTerms, StandingModel
from bidprice.forecast.standing_fit import fit
from bidprice.model.arrays import Floats, Saved
from bidprice.model.orders import Orders
from bidprice.model.selling_calendar import Calendar

PARTS = 16  # An order's duration is cut into this many parts.
ALL_THE_WAY: Floats = np.ones(PARTS)
_SAVED_AS = "fates"  # Stores have this name.
_FITTED = 2**13  # The model is fitted to at most this many orders.


class CalendarStanding(NamedTuple):
    model: StandingModel
    unit: float
    """The seconds in one unit of the orders' clocks."""
    counted: float
    """It is IN_THE_END where overbooking has a cost, and otherwise IN_TIME."""
    kept: float
    """Of the demand that is not back in time to be sold again, the share that counts against capacity."""
    running: Floats
    """For each of the PARTS of the duration asked for, the share of orders that have not ended before it."""

    @staticmethod
    def learn(
        past: Bookings, watched_until: Floats, calendar: Calendar, *, to_the_end: bool
    ) -> "CalendarStanding | None":
        """Fit the model. Returns None if nothing has happened to any order."""
        known = np.flatnonzero(past.dates["watched"] > 0)
        if len(known) > _FITTED:  # By lot, so that one fit has nearly the same orders as the next.
            lots = past.outcomes.lots[known] * past.dates["weight"][known]
            known = np.sort(known[np.argpartition(lots, _FITTED)[:_FITTED]])
        some, until = past.take(known), watched_until[known]
        rows = some.outcomes.rows
        if np.isinf(rows["settled"]).all() and np.isinf(rows["ended"]).all():
            return None
        leads = leads_of(calendar, some.came, some.dates["starts_at"])
        unit = float(np.quantile(leads, 0.99))
        outcomes, now = _on_own_clocks(some.outcomes, leads, until, unit)
        is_recent = np.arange(len(known)) >= len(known) // 2
        model = fit(outcomes, now, is_recent, np.ones(len(calendar.grid_of)))
        if to_the_end and not (some.came + leads <= until).any():
            model.hazards[CANCELLATION] = 0.0  # Only an order whose date has come shows the whole rate.
        counted, kept = (IN_THE_END, model.kept_to_the_end(outcomes)) if to_the_end else (IN_TIME, 1.0)
        return CalendarStanding(model, unit, counted, kept, _running(some, until))

    def expect(self, orders: Orders, tags: Floats, leads: Floats) -> ExpectedTerms:
        """What will stand of new orders, whose lead times are in seconds."""
        return self.model.expect(orders, tags, 1 - leads / self.unit, self.counted)

    def expect_of_books(self, books: Outcomes, leads: Floats, now: float, counted: float) -> ExpectedTerms:
        outcomes, ages = _on_own_clocks(books, leads, np.full(len(leads), now), self.unit)
        return self.model.expect_of_books(outcomes, ages, counted)

    def save(self) -> Saved:
        numbers = np.array([self.unit, self.counted, self.kept])
        return self.model.save() | {_SAVED_AS: numbers, "running": self.running}

    @staticmethod
    def load(saved: Saved) -> "CalendarStanding | None":
        model = StandingModel.load(saved)
        unit, counted, kept = saved[_SAVED_AS].tolist() if model else (0.0, 0.0, 0.0)
        return model and CalendarStanding(model, unit, counted, kept, saved["running"])


def leads_of(calendar: Calendar, came: Floats, starts_at: Floats) -> Floats:
    """The seconds from each order's arrival to the end of its first period, on the coarsest grid."""
    grid = calendar.coarsest
    if len(starts_at) == len(came) == 1:
        return np.array([max(grid.around(starts_at.item())[2] - came.item(), 1.0)])
    return np.maximum(grid.starts(grid.periods_at(starts_at) + 1) - came, 1.0)


def _on_own_clocks(outcomes: Outcomes, leads: Floats, now: Floats, unit: float) -> tuple[Outcomes, Floats]:
    rows, came = outcomes.rows.copy(), outcomes.rows["came"]
    rows["came"] = 1 - leads / unit
    for name in ("settled", "ended"):
        rows[name] = np.where(rows[name] <= now, rows["came"] + (rows[name] - came) / unit, np.inf)
    return outcomes._replace(rows=rows), rows["came"] + (now - came) / unit


def _running(past: Bookings, now: Floats) -> Floats:
    """Only orders whose asked end has passed are counted, or the short ones would be too many."""
    dates = past.dates
    is_over = (dates["ends_at"] > dates["starts_at"]) & (dates["ends_at"] <= now)
    over = dates[is_over & np.isinf(past.outcomes.rows["ended"])]
    used = np.sort((over["used_until"] - over["starts_at"]) / (over["ends_at"] - over["starts_at"]))
    return 1 - used.searchsorted(np.arange(PARTS) / PARTS, "right") / (len(used) + 4)
