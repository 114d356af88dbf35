"""Booking a change to an order on a calendar's accounts, in one call of a kernel."""

import numpy as np

from bidprice.kernels.compiled import brief_kernel, inline, kernel
from bidprice.kernels.orders import cells, signed
from bidprice.kernels.terms import amount_at, count_of, periods_on, resource_at, reward_of
from bidprice.ledger import pages
from bidprice.ledger.accounts import split
from bidprice.ledger.pages import FIRST, PART, RESOURCE, STOP, WHOLE, Limits, Pages
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Floats, Ints, OrderArrays

# The steps of a booking, as bits.
CHECK, ENFORCE, RELEASE, HOLD, REVENUE, HAS_ROOM = 1, 2, 4, 8, 16, 32
BOOKED, NEEDS_ROOM = -1, -2

_NO_RESOURCE = 2**62


@brief_kernel
def book(
    accounts: Pages,
    limits: Limits,
    grid_of: Ints,
    firsts: Ints,
    current: Ints,
    before: Floats,
    after: Floats,
    steps: int,
) -> tuple[int, Ints]:
    """Put one order's terms in the place of others, from the periods `firsts` on. Returns the runs sold.

    They come with BOOKED. Nothing is changed if they come with a resource, which is full; or with NEEDS_ROOM,
    and are then all the runs that must have pages.
    """
    nothing = np.zeros(2)
    sold = _runs(before, after, grid_of, firsts)
    if steps & CHECK:
        full = pages.first_full(accounts, limits, sold, bool(steps & ENFORCE))
        if full >= 0:
            return full, sold
    held = _runs(before if steps & RELEASE else nothing, after if steps & HOLD else nothing, grid_of, current)
    if not steps & HAS_ROOM and (_lack_pages(accounts, sold) or _lack_pages(accounts, held)):
        return NEEDS_ROOM, np.concatenate((sold, held))
    for run in held:
        pages.hold(accounts, run[RESOURCE], run[FIRST], run[STOP], (run[WHOLE], run[PART]))
    for run in sold:
        pages.sell(accounts, run[RESOURCE], run[FIRST], run[STOP], (run[WHOLE], run[PART]))
    if steps & REVENUE:
        _share_out(accounts, before, grid_of, -reward_of(before))
        _share_out(accounts, after, grid_of, reward_of(after))
    return BOOKED, sold


@kernel
def hold_all(
    accounts: Pages, orders: OrderArrays, places: Ints, periods: Ints, grid_of: Ints, current: Ints
) -> None:
    """Note that some plain orders are held. They have been sold, so their pages exist."""
    for j in places:
        for k in cells(orders, j):
            resource = signed(orders.resources[k])
            grid = grid_of[resource]
            first = max(periods[j, grid, 0], current[grid])
            pages.hold(accounts, resource, first, periods[j, grid, 1], split(orders.amounts[k]))


@kernel
def _runs(before: Floats, after: Floats, grid_of: Ints, firsts: Ints) -> Ints:
    """What to add to put `after` in the place of `before`. No two of the runs share a period."""
    runs, count, old, new = np.empty((3 * (count_of(before) + count_of(after)), 5), np.int64), 0, 0, 0
    while old < count_of(before) or new < count_of(after):
        resource = min(_resource(before, old), _resource(after, new))
        grid = grid_of[resource]
        a, b, less = _taken(before, old, resource, grid, firsts[grid])
        c, d, more = _taken(after, new, resource, grid, firsts[grid])
        old, new = old + (_resource(before, old) == resource), new + (_resource(after, new) == resource)
        inner = max(a, c), min(b, d)
        edges = min(a, c), min(inner), max(inner), max(b, d)
        for n in range(3):
            first, stop = edges[n], edges[n + 1]
            was, now = a <= first < b, c <= first < d
            nanos = now * more[1] - was * less[1]
            whole = now * more[0] - was * less[0] + nanos // NANOS
            if first < stop and (whole != 0 or nanos % NANOS != 0):
                runs[count, RESOURCE], runs[count, FIRST], runs[count, STOP] = resource, first, stop
                runs[count, WHOLE], runs[count, PART] = whole, nanos % NANOS
                count += 1
    return runs[:count]


@inline
def _resource(terms: Floats, k: int) -> int:
    return resource_at(terms, k) if k < count_of(terms) else _NO_RESOURCE


@inline
def _taken(terms: Floats, k: int, resource: int, grid: int, least: int) -> tuple[int, int, tuple[int, int]]:
    """Where its periods of one resource start and stop, from `least` on, and its amount."""
    if _resource(terms, k) != resource:
        return least, least, split(0.0)
    first, stop = periods_on(terms, grid)
    return max(first, least), max(stop, least), split(amount_at(terms, k))


@inline
def _lack_pages(accounts: Pages, runs: Ints) -> bool:
    missing = 0
    for n in range(len(runs)):
        missing += pages.pages_missing(accounts, runs[n, RESOURCE], runs[n, FIRST], runs[n, STOP])
    return missing > 0


@inline
def _share_out(accounts: Pages, terms: Floats, grid_of: Ints, reward: float) -> None:
    for k in range(count_of(terms)):
        first, stop = periods_on(terms, grid_of[resource_at(terms, k)])
        pages.share_out(accounts, resource_at(terms, k), first, stop, reward)
