"""Whether two files hold the same orders, though they were saved in other forms or on other days."""

from collections.abc import Sequence

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.lives import Season
from bidprice.model.periods import DAY


def share_their_orders(first: Sequence[Season], second: Sequence[Season]) -> bool:
    """Most of the smaller one's, if both have dates. Without dates, any two years look alike: so all."""
    is_dated = all(season.times is not None for season in (*first, *second))
    ours, theirs = (np.concatenate([_marks(it, is_dated) for it in seasons]) for seasons in (first, second))
    if not is_dated:
        return np.array_equal(np.sort(ours), np.sort(theirs))
    marks, which = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
    counts = (np.bincount(part, minlength=len(marks)) for part in np.split(which, [len(ours)]))
    return bool(2 * np.minimum(*counts).sum() > min(len(ours), len(theirs)))


def _marks(season: Season, is_dated: bool) -> Floats:
    """A number for each order, from its reward, demand and day. A spreadsheet may drop the seconds."""
    orders = season.orders
    used = np.bincount(
        np.repeat(np.arange(len(orders)), orders.counts), orders.amounts[orders.span], len(orders)
    )
    days = season.times // DAY if is_dated and season.times is not None else 0.0
    marks: Floats = orders.rewards + np.e * used + np.pi * days
    return marks
