"""Checking the bodies that callers send about orders, and turning them into calls on the pool."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bidprice.core.pool import PoolCore
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.changing import Wanted
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Amendment, Confirmation, Order
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import NO_CAPACITY, OptionQuote, Quote
from bidprice.model.details import Details
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.limits import MAX_ORDER_PERIODS
from bidprice.model.options import dates_by_option, owner_of
from bidprice.model.orders import Orders, Terms
from bidprice.model.resources import NO_CALENDAR
from bidprice.model.selling_calendar import Calendar

TOO_MANY_PERIODS = f"an order may take at most {MAX_ORDER_PERIODS:,} periods, over all its resources"


def quote(pool: PoolCore, body: Order, now: float) -> Quote:
    resources, now = pool.resource_index, max(now, pool.now)
    order, details = resources.orders([body], "demand"), resources.details([body])
    if dates := pool.dates_of(order, details, np.array([now])):
        _check_dates(pool, order, details, dates, [0], "")
    decisions, when = pool.quote(order, now, details), {}
    if decisions.codes[0] == NO_CAPACITY:
        starts_at = dates.starts_at.item(decisions.place(0)) if dates else None
        when = resources.when_full(decisions.lacking.item(), decisions.periods.item(), now, starts_at)
    answer = Quote(
        pool.settings.id, *decisions.fields(0, resources.names), when.get("period"), when.get("retry_at")
    )
    if "options" not in details:
        return answer
    names = details["options"][0]
    options = [OptionQuote(name, *weighed) for name, weighed in zip(names, decisions.weighed(0), strict=True)]
    return replace(answer, option=names[decisions.place(0)] if answer.accepted else None, options=options)


def check_dates(
    pool: PoolCore, orders: Orders, details: Details, dates: DateArrays, places: Sequence[int], prefix: str
) -> int:
    """Check the dates of new orders, which have these `places` in their request.

    Returns the memory that the ledger may need for them.
    """
    _check_dates(pool, orders, details, dates, places, prefix)
    assert isinstance(pool.ledger, CalendarLedger)
    return pool.ledger.check_room_for(orders.every_option, dates)


def _check_dates(
    pool: PoolCore, orders: Orders, details: Details, dates: DateArrays, places: Sequence[int], prefix: str
) -> None:
    calendar, ends = pool.resource_index.calendar, dates_by_option(orders, details).get("ends_at")

    def fault(detail: str, row: int, field: str) -> InvalidInput:
        j, option = owner_of(orders, row)
        return InvalidInput(detail, field=prefix.format(places[j]) + option + field)

    for j in np.flatnonzero(dates.ends_at <= dates.starts_at).tolist() if ends else ():
        if ends and ends[j] is not None:
            raise fault("must be later than now, as the order gives no starts_at", j, "ends_at")
    if calendar and len(long := calendar.too_long(orders, dates)):
        if len(rows := orders.rows(long[0])) > 1:
            raise InvalidInput(
                f"{TOO_MANY_PERIODS} and options", field=prefix.format(places[long[0]]) + "options"
            )
        field = "ends_at" if ends and ends[rows[0]] is not None else "duration_seconds"
        raise fault(TOO_MANY_PERIODS, rows[0], field)


def check_holds(orders: Orders, held: Iterable[int], prefix: str) -> None:
    """Refuse a hold with a negative demand. Its expiry would take back what may by then be sold."""
    for j in held:
        terms = orders.between(j, j + 1).every_option
        if terms.amounts[terms.span].min(initial=0.0) < 0:
            raise InvalidInput("cannot go with a negative demand", field=prefix.format(j) + "hold_seconds")


def confirm(pool: PoolCore, order: DecidedOrder, body: Confirmation) -> None:
    wanted = _wanted(pool, order, body, None, short=order.status == "confirmed")
    pool.confirm(order, wanted, revive=body.get("revive", False), overdraw=body.get("overdraw", False))


def amend(pool: PoolCore, order: DecidedOrder, body: Amendment) -> None:
    seconds, end, calendar = body.get("hold_seconds"), body.get("ends_at"), pool.resource_index.calendar
    if end is not None and not calendar:
        raise InvalidInput(NO_CALENDAR, field="ends_at")
    ends_at = calendar.timestamp(end) if calendar and end is not None else None
    pool.amend(order, _wanted(pool, order, body, ends_at), pool.now + seconds if seconds else None)


def _wanted(
    pool: PoolCore,
    order: DecidedOrder,
    body: Confirmation | Amendment,
    ends_at: float | None,
    *,
    short: bool = False,
) -> Wanted:
    given, calendar = body.get("demand"), pool.resource_index.calendar
    demand = None if given is None else pool.resource_index.demand(given, short=short)
    wanted = Wanted(body.get("reward"), demand, ends_at, calendar)
    if calendar and order.status != "rejected" and (demand or ends_at is not None):
        terms = order.changes[-1].before if order.status in ("cancelled", "expired") else order.terms
        _check_new_terms(calendar, terms, wanted, pool.now)
    return wanted


def _check_new_terms(calendar: Calendar, terms: Terms, wanted: Wanted, now: float) -> None:
    ends_at, dates = wanted.ends_at, terms.dates
    if dates and ends_at is not None and ends_at > max(now + calendar.ahead_seconds, dates.ends_at or now):
        raise Conflict("is further ahead than the pool sells: see book_ahead_days", field="ends_at")
    after = wanted.over(terms)
    if after.dates:
        ranges = [after.dates.periods[grid] for grid in calendar.grid_of[list(after.demand)].tolist()]
        if sum(stop - first for first, stop in ranges) > MAX_ORDER_PERIODS:
            raise InvalidInput(TOO_MANY_PERIODS, field="demand" if ends_at is None else "ends_at")
