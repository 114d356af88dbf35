"""The orders that sell-outs hid from a calendar whose sales were recorded, and not decided."""

import numpy as np

from bidprice.forecast.calendar.bookings import RECORDED, Bookings
from bidprice.forecast.hidden.estimate import estimate, past_books
from bidprice.forecast.hidden.sales import CalendarAxes, Sold
from bidprice.model.arrays import Floats
from bidprice.model.lives import Ends
from bidprice.model.selling_calendar import Calendar


def hidden_from(
    own: Bookings, calendar: Calendar, capacity: Floats, overbooking: Floats, until: float
) -> Bookings | None:
    """Those that came before `until`. It is None if nothing sold out, or if a sample no longer shows when.

    All accepted orders fill the books. Only copies of recorded ones count, as the pool saw the others.
    """
    outcomes, dates = sold = own.take(own.dates["watched"] > 0)
    if dates["weight"].max() > 1:
        return None
    starts, rows = dates["starts_at"].copy(), outcomes.rows
    asked_ends, last_ends = (
        np.where(dates[it] > starts, dates[it], np.nan) for it in ("ends_at", "used_until")
    )
    ends = Ends(outcomes.terms, rows["settled"].copy(), rows["ended"].copy())
    axes = CalendarAxes.of(
        Sold(outcomes.asked, sold.came.copy(), (starts, asked_ends), ends, (starts, last_ends)), calendar
    )
    if not (axes and (books := past_books(axes, capacity, overbooking)) and books.sold_out.any()):
        return None
    moved, factors, _ = estimate(axes, books)
    counts = (dates["watched"][moved.donors] == RECORDED) & (moved.came < until)
    moved, factors = moved.take(counts), factors[counts]
    outcomes, dates = sold.take(moved.donors)
    outcomes.rows["came"], outcomes.rows["sequence"], dates["watched"] = (
        moved.came,
        np.arange(len(factors)),
        0.0,
    )
    for name in ("starts_at", "ends_at", "used_until"):
        dates[name] = axes.dates(dates[name], moved)
    hidden = Bookings(
        outcomes._replace(asked=outcomes.asked.with_rewards(outcomes.asked.rewards * factors)), dates
    )
    return hidden if hidden.count else None
