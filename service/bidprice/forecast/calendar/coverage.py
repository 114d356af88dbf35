"""A calendar's past, from its history, its loaded books and its later orders. Each order counts once."""

import math

import numpy as np

from bidprice.forecast.calendar.bookings import MEMORY, Bookings
from bidprice.forecast.calendar.past import PastDemand
from bidprice.forecast.calendar.patterns import WEEK, YEAR, Coverage
from bidprice.forecast.loading import is_a_load
from bidprice.forecast.parameters import CALENDAR
from bidprice.model.arrays import Flags, Floats


def lined_up(
    history: PastDemand | None, own: PastDemand, began: float, now: float
) -> tuple[PastDemand, list[Coverage]]:
    """The orders, and what each part of them covers. Own orders from before `began` were recorded later.

    Where the history covers an own order's times, it is taken to hold that order too.
    """
    began = max(began, now - MEMORY)
    oldest, first = own.came.searchsorted([now - MEMORY, began]).tolist()
    records = []
    if first > oldest and is_a_load(own.weights[oldest:first].sum(), own.weights[first:].sum()):
        # The books reach up to the pool's start, unless their silence is longer than any that they have had.
        came, starts = own.came[oldest:first], own.starts[oldest:first]
        silence = np.diff(came[-CALENDAR.enough_orders :]).max(initial=0.0)
        records.append(Coverage(came[0], min(began, came[-1] + silence), starts.min(), np.inf))
    own = own.since(oldest if records else first)
    if len(own.came) and own.came[-1] >= began:
        records.append(Coverage(began, now, own.starts.min(), np.inf))
    if not history:
        return own, records
    if history.came[-1] > now:  # It is from a later year, as in a backtest or a written forecast.
        years = math.ceil((history.came[-1] - now) / YEAR)
        history = history.earlier_by(math.ceil(years * YEAR / WEEK) * WEEK)
    told = _coverage_of(history.came, history.starts)
    own = own.take(~told.holds(own.came, own.starts))
    return history.followed_by(own).in_order(), sorted([told, *records], key=lambda each: each.ended)


def watched(history: Bookings | None, own: Bookings, began: float, now: float) -> tuple[Bookings, Floats]:
    """The orders from which to learn what stands, and until when each was watched.

    Loaded books that hold no cancellation are only those that survived, so they say nothing of the rate.
    """
    is_left_out = own.came < began
    if (own.outcomes.rows["ended"][is_left_out] <= began).any():
        if history and np.isfinite(history.outcomes.rows["ended"]).any():
            is_left_out &= is_in(history, own)
        else:
            is_left_out[:] = False
    if is_left_out.any():
        own = own.take(~is_left_out)
    if not history:
        return own, np.full(own.count, now)
    rows = history.outcomes.rows
    exported = max(rows["came"].max(), rows["ended"][np.isfinite(rows["ended"])].max(initial=0))
    return Bookings.join([history, own]), np.repeat([exported, now], [history.count, own.count])


def is_in(history: Bookings | None, own: Bookings) -> Flags:
    """Which of the pool's own orders the history is taken to hold too."""
    if not history:
        return np.zeros(own.count, np.bool_)
    return _coverage_of(history.came, history.dates["starts_at"]).holds(own.came, own.dates["starts_at"])


def _coverage_of(came: Floats, starts: Floats) -> Coverage:
    return Coverage(came[0], came[-1], starts.min(), starts.max())
