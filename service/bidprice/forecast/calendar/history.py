"""The history of a pool with a calendar: an order file's orders, on their real dates."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bidprice.forecast.calendar.bookings import BOOKING, ESTIMATED, MOST_ORDERS, Bookings
from bidprice.forecast.calendar.options import KeptOptions, are_first
from bidprice.forecast.outcomes import Outcomes
from bidprice.forecast.tags import tags_of
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Lifecycles, Season


def dated_history(seasons: Sequence[Season]) -> Bookings | None:
    """Seasons mean nothing here: the dates tell where each order belongs."""
    if not (parts := [_bookings(season) for season in seasons if len(season.orders)]):
        return None
    for earlier, later in pairwise(parts):
        later.outcomes.rows["sequence"] += earlier.outcomes.rows["sequence"][-1] + 1
    whole = Bookings.join(parts)
    whole = whole.take(np.argsort(whole.came, kind="stable"))
    whole.outcomes.rows["sequence"] = are_first(whole.outcomes.rows["sequence"]).cumsum()
    return whole.thinned(MOST_ORDERS, whole.came[-1] - whole.came)


def _bookings(season: Season) -> Bookings:
    if season.times is None:
        raise InvalidInput("needs the time of each order, as the pool has a calendar", field="history")
    options = season.orders.as_options()
    lives = season.lives or Lifecycles.plain(season.orders.for_each_option(season.times))
    rows, owners, is_first = KeptOptions.of(options, options.best_paid(lives.is_known), options.terms.rewards)
    orders, lives = (
        (options.terms.take(rows), lives.take(rows)) if season.orders.options else (options.terms, lives)
    )
    dates = np.zeros(len(orders), BOOKING)
    (asked_start, asked_end), (starts_at, ends_at) = lives.spans(), lives.last_spans()
    dates["starts_at"], dates["used_until"] = starts_at, np.fmax(ends_at, starts_at)
    dates["ends_at"] = np.fmax(np.where(starts_at == asked_start, asked_end, ends_at), starts_at)
    dates["weight"], dates["watched"] = 1.0, lives.is_known & is_first & (season.lives is not None)
    if season.is_estimated is not None:
        dates["watched"][season.is_estimated[owners]] *= ESTIMATED
    outcomes = Outcomes.from_file(orders, lives, tags_of(lives.details(orders)))
    outcomes.rows["sequence"] = owners
    return Bookings(outcomes, dates)
