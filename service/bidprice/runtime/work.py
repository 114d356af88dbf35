"""How much work something is, told before it is done. What is too much is kept off the event loop.

The unit is about a tenth of a microsecond. The estimates are rough: they choose where work is done, and
never what comes of it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from bidprice.core import sizes
from bidprice.core.calendar_view import PeriodSheet
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Resolve
from bidprice.core.season_pricing import SeasonPricing
from bidprice.ledger.holds import Hold
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Order, Sale
from bidprice.model.details import Details, details_of
from bidprice.model.limits import MAX_ORDER_PERIODS, MAX_SHOWN_PERIODS
from bidprice.model.options import Body, dated_options, dates_by_option, names_in
from bidprice.model.resources import CheckedOrders
from bidprice.policies.base import Plan

QUICK = 100_000
"""The most that the event loop does at once."""
LONG = QUICK + 1

_ORDER = 40
_READING = 22  # of that, putting it into arrays
_CHANGE = 500  # opening or ending a hold, too
_CHANGED_AMOUNT = 30
_PERIOD = 10  # of one resource
_RESOURCE = 100  # showing it, or changing the pool's settings
_SETTINGS = 5_000
_BYTES_COPIED = 100  # for a unit
_LONGER = frozenset(("ends_at", "duration_seconds", "options"))
"""Without these fields, an order takes one period."""


def of_orders(count: int, amounts: int, *, held: bool, in_arrays: bool = False) -> int:
    each = _ORDER - _READING if in_arrays else _ORDER
    if held:
        return (each + _CHANGE // 4) * count + _CHANGED_AMOUNT * amounts
    return each * count + amounts


def of_dated_orders(pool: PoolCore, orders: list[Order] | CheckedOrders, amounts: int) -> int:
    """What a calendar adds to `of_orders`."""
    if not pool.settings.per:
        return 0
    if all(map(_LONGER.isdisjoint, orders if isinstance(orders, list) else [orders.details])):
        return _PERIOD * amounts
    if isinstance(orders, list):
        rows = [option for body in orders for option in dated_options(body)]
        return of_periods(pool, details_of(rows), [len(option["demand"]) for option in rows])
    return of_periods(
        pool, dates_by_option(orders.orders, orders.details), orders.orders.every_option.counts.tolist()
    )


def of_periods(pool: PoolCore, details: Details, amounts: Sequence[int]) -> int:
    """Pricing and taking the periods of orders with so many amounts each. Dates may be as sent."""
    calendar, seconds = pool.resource_index.calendar, [0.0] * len(amounts)
    if not calendar:
        return 0
    for j, end in enumerate(details.get("ends_at", ())):
        if end is not None:
            start = details["starts_at"][j] if "starts_at" in details else None
            seconds[j] = calendar.timestamp(end) - (pool.now if start is None else calendar.timestamp(start))
    for j, duration in enumerate(details.get("duration_seconds", ())):
        seconds[j] = duration or seconds[j]
    length = calendar.finest.seconds
    return _PERIOD * int(
        sum(
            [
                min(count * (1 + max(each, 0.0) / length), MAX_ORDER_PERIODS)
                for count, each in zip(amounts, seconds, strict=True)
            ]
        )
    )


def of_change(pool: PoolCore) -> int:
    """To an order, which may use every resource."""
    return _CHANGE + 2 * _CHANGED_AMOUNT * len(pool.settings.resources) + _longest_order(pool)


def of_terms(pool: PoolCore, body: Body) -> int:
    """Giving an order the terms of a confirmation or an amendment, apart from `of_changed`."""
    demand = body.get("demand") or ()
    longer = _longest_order(pool) if "ends_at" in body or "starts_at" in body else 0
    names = of_new_names(pool, [body]) if demand and pool.resource_index.patterns else 0
    return _CHANGE + _CHANGED_AMOUNT * len(demand) + longer + names


def of_changed(orders: Iterable[DecidedOrder]) -> int:
    """Taking back their terms."""
    work = 0
    for order in orders:
        work += _CHANGED_AMOUNT * order.size
        if (dates := order.changes[-1].after.dates if order.changes else order.dates) and dates.ends_at:
            work += (
                min(max([stop - first for first, stop in dates.periods]) * order.size, MAX_ORDER_PERIODS) // 4
            )
    return work


def of_sale(pool: PoolCore, sale: Sale) -> int:
    """Recording one order, which may add it and then cancel it, or thin the sample."""
    amounts = len(sale["demand"])
    periods = (
        _PERIOD * amounts if _LONGER.isdisjoint(sale) else of_periods(pool, details_of([sale]), [amounts])
    )
    thinning = (
        0
        if pool.pricing.sample.has_room(1, len(sale["demand"]))
        else pool.pricing.sample.size // _BYTES_COPIED
    )
    return (1 + ("cancelled_at" in sale)) * (of_terms(pool, sale) + periods) + thinning


def _longest_order(pool: PoolCore) -> int:
    calendar = pool.resource_index.calendar
    return int(min(calendar.on_sale, MAX_ORDER_PERIODS)) // 4 if calendar else 0


def of_resources(count: int) -> int:
    return _CHANGE + _RESOURCE * count


def of_calendar(pool: PoolCore) -> int:
    """Reading its periods' accounts and prices into arrays."""
    calendar = pool.resource_index.calendar
    return _CHANGE + 2 * _PERIOD * int(min(calendar.on_sale * 2, MAX_SHOWN_PERIODS)) if calendar else 0


def of_sheet(sheet: PeriodSheet) -> int:
    """Showing its periods, for which the orders of last year are gone through."""
    orders = sheet.last_year.orders if sheet.last_year else 0
    return 2 * of_resources(len(sheet.resources)) + 10 * orders


def of_version(pool: PoolCore) -> int:
    """Going through the settings, and through a calendar's accounts for those with their own capacity."""
    named = len(pool.settings.resources) + pool.resource_index.rule_pairs
    return of_resources(named) + pool.ledger.size // (_BYTES_COPIED // 2)


def of_settings(pool: PoolCore, more_resources: int) -> int:
    """Changing them, or beginning a season. Both go through the history."""
    rules = 10 * pool.resource_index.rule_pairs  # They are merged again.
    return (
        _SETTINGS
        + of_resources(len(pool.settings.resources) + more_resources + rules)
        + pool.history.size // 10
    )


def of_new_names(pool: PoolCore, bodies: Sequence[Body]) -> int:
    """Making the resources that they are the first to name."""
    index = pool.resource_index.index
    count = sum([name not in index for name in names_in(bodies)])
    return of_settings(pool, count) + pool.ledger.size // _BYTES_COPIED if count else 0


def of_expiry(pool: PoolCore, hold: Hold) -> int:
    dates = hold.terms.dates
    periods = max(stop - first for first, stop in dates.periods) if dates else 0
    return _CHANGE + (_CHANGED_AMOUNT + periods // 4) * len(hold.terms) + len(pool.settings.resources) // 10


def of_time(pool: PoolCore, now: float) -> int:
    """Bringing a pool to a time. Past `LONG`, the counting stops."""
    work = pool.ledger.size // _BYTES_COPIED + _PERIOD * len(pool.settings.carry_over)
    if pool.renews_by(now):
        work += of_settings(pool, 0)
    for hold in pool.holds.due(max(now, pool.now)):
        if (work := work + of_expiry(pool, hold)) > QUICK:
            break
    return work


def of_sampling(pool: PoolCore, orders: int, amounts: int, memory: int) -> int:
    """Moving the sample, should it outgrow its room or the memory that it may take."""
    stays = pool.pricing.sample.has_room(orders, amounts) and sizes.sample_memory(pool) <= memory
    return 0 if stays else pool.pricing.sample.size // _BYTES_COPIED


def of_swap(pool: PoolCore, job: Resolve, result: object) -> int:
    """New prices are stepped through the orders that came meanwhile."""
    if not pool.wants(job):  # it may be of a season whose orders are no longer there
        return _CHANGE
    size = sum(np.size(extra) for extra in result.extras.values()) if isinstance(result, Plan) else 0
    missed = 0
    if isinstance(pool.pricing, SeasonPricing):
        orders = pool.pricing.sample.view().since(job.seen)
        missed = len(orders) + orders.amount_count // 2
    return _CHANGE + missed + size // 2 + len(pool.settings.resources)
