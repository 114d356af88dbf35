"""The history of a pool with a calendar: an order file's orders, on their real dates."""

from collections.abc import Sequence

import numpy as np

from bidprice.forecast.calendar.bookings import BOOKING, MOST_ORDERS, Bookings
from bidprice.forecast.outcomes import Outcomes
from bidprice.forecast.tags import tags_of
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Lives, Season


def dated_history(seasons: Sequence[Season]) -> Bookings | None:
    """Seasons mean nothing here: the dates tell where each order belongs."""
    if not (parts := [_bookings(season) for season in seasons if len(season.orders)]):
        return None
    whole = Bookings.join(parts)
    whole = whole.take(np.argsort(whole.came, kind="stable"))
    whole.outcomes.rows["sequence"] = np.arange(1, whole.count + 1)
    return whole.thinned(MOST_ORDERS, whole.came[-1] - whole.came)


def _bookings(season: Season) -> Bookings:
    if season.times is None:
        raise InvalidInput("needs the time of each order, as the pool has a calendar", field="history")
    orders, lives = (season.lives or Lives.plain(season.orders.for_each_option(season.times))).likeliest(
        season.orders
    )
    dates = np.zeros(len(season.orders), BOOKING)
    dates["starts_at"], dates["ends_at"] = lives.spans()
    dates["used_until"] = np.fmax(lives.last_ends(), dates["starts_at"])
    dates["ends_at"] = np.fmax(dates["ends_at"], dates["starts_at"])
    dates["weight"], dates["watched"] = 1.0, lives.is_known & (season.lives is not None)
    return Bookings(Outcomes.told(orders, lives, tags_of(lives.details(orders))), dates)
