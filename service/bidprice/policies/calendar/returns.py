"""What the orders on the books will give back of each period, by cancelling, settling or ending early."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.bookings import Bookings
from bidprice.forecast.calendar.standing import PARTS, CalendarStanding, leads_of
from bidprice.forecast.parameters import STANDING
from bidprice.forecast.standing import IN_TIME, ExpectedTerms
from bidprice.kernels.compiled import kernel
from bidprice.model.arrays import Flags, Floats, Ints, OrderArrays
from bidprice.model.selling_calendar import Calendar
from bidprice.policies.calendar.curves import DemandCurves, curve_of


class _OpenOrders(NamedTuple):
    orders: OrderArrays
    periods: Ints
    """Each order's first and last period on each grid, as (orders, grids, 2)."""
    weights: Floats
    expected: ExpectedTerms
    in_time: Floats
    """The mean of each amount, once what can still be sold again has come back."""
    may_end_early: Flags


def note_returns(
    plan: DemandCurves,
    bookings: Bookings,
    standing: CalendarStanding,
    calendar: Calendar,
    sold: Floats,
    now: float,
) -> None:
    """Write the returns into the plan. `bookings` is a sample, so its sums are scaled to what is `sold`."""
    dates, oldest = bookings.dates, calendar.coarsest.start(calendar.coarsest.period_at(now))
    is_open = (dates["used_until"] >= oldest) & (dates["watched"] > 0)
    is_open &= bookings.outcomes.rows["ended"] > now
    if not is_open.any():
        return
    books = _books(bookings.take(np.flatnonzero(is_open)), standing, calendar, now)
    sampled, returning, late, variance = _sums(plan, books, calendar.grid_of, standing.running).T
    scale = np.divide(np.maximum(sold, 0.0), sampled, out=np.zeros(len(sold)), where=sampled > 0)
    curves = plan.curves
    curves["returning"], curves["late"] = returning * scale, late * scale
    curves["variance"] = variance * scale + (STANDING.rate_error * curves["returning"]) ** 2


def _books(booked: Bookings, standing: CalendarStanding, calendar: Calendar, now: float) -> _OpenOrders:
    dates, outcomes, terms = booked.dates, booked.outcomes, booked.outcomes.terms
    starts, ends = dates["starts_at"], dates["used_until"]
    moments = np.column_stack([starts, np.maximum(starts, np.nextafter(ends, -np.inf))])
    periods = np.stack([grid.periods_at(moments) for grid in calendar.grids], axis=1)
    leads = leads_of(calendar, booked.came, starts)
    expected = in_time = standing.expect_of_books(outcomes, leads, now, standing.counted)
    if standing.counted != IN_TIME:
        in_time = standing.expect_of_books(outcomes, leads, now, IN_TIME)
    amounts, may_end_early = in_time.mean_terms(terms).amounts, ends == dates["ends_at"]
    return _OpenOrders(terms.arrays, periods, dates["weight"].copy(), expected, amounts, may_end_early)


@kernel
def _sums(plan: DemandCurves, books: _OpenOrders, grid_of: Ints, running: Floats) -> Floats:
    """For each curve: what is on the books, what of it returns, what returns late, and its variance."""
    sums, orders = np.zeros((len(plan.curves), 4)), books.orders
    for j in range(len(books.weights)):
        for k in range(orders.starts[j], orders.starts[j + 1]):
            i, weight = orders.resources[k], books.weights[j]
            first, stop = books.periods[j, grid_of[i], 0], books.periods[j, grid_of[i], 1] + 1
            start = max(first, plan.firsts[i])
            for period in range(start, min(stop, plan.firsts[i] + plan.ends[i + 1] - plan.ends[i])):
                c, runs = curve_of(plan, i, period), 1.0
                if books.may_end_early[j]:
                    runs = running[PARTS * (period - first) // (stop - first)]
                    runs /= running[PARTS * (start - first) // (stop - first)]
                use = books.expected.amounts[k] * books.expected.shares[j] * runs
                back = orders.amounts[k] - use
                sums[c, 0] += weight * orders.amounts[k]
                sums[c, 1] += weight * back
                sums[c, 2] += weight * (books.in_time[k] * runs - use)
                sums[c, 3] += weight * abs(back * use)
    return sums
