"""Working out what the periods of a calendar hand on to the next.

An account whose `carried` is a number is one at which its resource carried over, so the work can always begin
at the last of those.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.ledger.pages import PAGE, Limits, Pages, find, in_nanos, place_of, sold_at
from bidprice.model.arrays import Floats, Ints

NEVER = -(2**62)


class Carries(NamedTuple):
    """What some periods are handed."""

    resources: Ints
    periods: Ints
    amounts: Floats


@kernel
def beginnings(pages: Pages, since: Ints) -> tuple[Ints, Ints]:
    """For each resource whose `since` is not NEVER: where to begin, and its last period that has a page.

    It begins at the last period up to `since` that was handed something, or else at the first that was.
    """
    firsts, lasts = np.full(len(since), NEVER), np.full(len(since), NEVER)
    for page in range(pages.made[0]):
        i, start = place_of(pages.keys[page])
        if since[i] == NEVER:
            continue
        lasts[i] = max(lasts[i], start + PAGE - 1)
        for period in range(start, start + PAGE):
            if not np.isnan(pages.periods[page * PAGE + period - start]["carried"]):
                is_nearer = firsts[i] < period <= since[i] or period < firsts[i] > since[i]
                firsts[i] = period if firsts[i] == NEVER or is_nearer else firsts[i]
    return firsts, lasts


@kernel
def handed_on(pages: Pages, limits: Limits, most: Floats, current: Ints, firsts: Ints, lasts: Ints) -> Floats:
    """Rows of a resource, a period and what it is handed, for the accounts in which that is news."""
    found, count = np.empty((PAGE * pages.made[0] + len(most), 3)), 0
    for i in range(len(most)):
        period = firsts[i]
        if period == NEVER:
            continue
        place = find(pages, i, period)
        carried = pages.periods[place]["carried"]
        while period < current[i]:
            own = pages.periods[place]["capacity"] if place >= 0 else np.nan
            steps = current[i] - period if period > lasts[i] else 1  # Nothing is booked beyond the pages.
            left = steps * (limits.capacity[i] if np.isnan(own) else own) + carried - sold_at(pages, place)
            carried, period = min(most[i], in_nanos(left)), period + steps
            place = find(pages, i, period)
            if pages.periods[place]["carried"] != carried if place >= 0 else period == current[i]:
                found[count, 0], found[count, 1], found[count, 2] = i, period, carried
                count += 1
    return found[:count]
