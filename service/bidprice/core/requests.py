"""Checking the bodies that callers send about orders, and turning them into calls on the pool."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from bidprice.core import sizes
from bidprice.core.pool import PoolCore
from bidprice.forecast.tags import tags_of
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.changing import Wanted
from bidprice.ledger.life import STANDING, DecidedOrder
from bidprice.model import names
from bidprice.model.bodies import Amendment, Confirmation
from bidprice.model.dates import DateArrays, Dates
from bidprice.model.decisions import NO_RULE
from bidprice.model.details import Details
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.limits import MAX_BOOK_AHEAD_DAYS, MAX_ORDER_PERIODS
from bidprice.model.options import Body, dates_by_option, names_in, owner_of
from bidprice.model.orders import Orders, PackedTerms, Terms
from bidprice.model.periods import DAY
from bidprice.model.resources import NO_CALENDAR, ResourceIndex
from bidprice.model.selling_calendar import TOO_MANY_PERIODS, Calendar

Read = TypeVar("Read")


def with_new_names(
    pool: PoolCore,
    bodies: Iterable[Body],
    read: Callable[[ResourceIndex], Read],
    reserve: Callable[[int], object] = lambda _: None,
) -> Read:
    """Read some bodies, and make the resources that they are the first to name, unless `read` raises."""
    if not (pool.resource_index.patterns and (made := names.to_be_made(pool.settings, names_in(bodies)))):
        return read(pool.resource_index)
    result = read(ResourceIndex(names.with_names(pool.settings, made)))
    reserve(sizes.names_memory(made))
    pool.make(made)
    return result


def check_orders(
    pool: PoolCore,
    orders: Orders,
    details: Details,
    dates: DateArrays | None,
    places: Sequence[int],
    prefix: str,
) -> int:
    """Check new orders against the limits. They have these `places` in their request.

    Returns the memory that the ledger may need for them.
    """
    ledger, is_trial = pool.ledger, pool.settings.is_trial
    if is_trial:
        ledger.check_range(orders.every_option)
    if not (dates := pool.as_booked(dates)) or not isinstance(ledger, CalendarLedger):
        return 0
    check_dates(pool, orders, details, dates, places, prefix)
    if ledger.has_room_for_all_on_sale and not is_trial:
        return 0
    return ledger.check_room_for(orders.every_option, ledger.kept_part(dates))


def check_dates(
    pool: PoolCore, orders: Orders, details: Details, dates: DateArrays, places: Sequence[int], prefix: str
) -> None:
    calendar, ends = pool.resource_index.calendar, dates_by_option(orders, details).get("ends_at")

    def fault(detail: str, row: int, field: str) -> InvalidInput:
        j, option = owner_of(orders, row)
        return InvalidInput(detail, field=prefix.format(places[j]) + option + field)

    for j in np.flatnonzero(dates.ends_at <= dates.starts_at).tolist() if ends else ():
        if ends and ends[j] is not None:
            raise fault("must be later than now, as the order gives no starts_at", j, "ends_at")
    assert calendar
    if pool.settings.is_trial and (found := calendar.first_fault(orders.every_option, dates, pool.now)):
        raise fault(found[2], found[0], found[1])
    if (orders.options or calendar.on_sale > MAX_ORDER_PERIODS) and len(
        long := calendar.too_long(orders, dates)
    ):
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
    wanted = _wanted(
        pool, pool.refresh(order), body, short=bool(order.changes) and order.status == "confirmed"
    )
    pool.confirm(order, wanted, revive=body.get("revive", False), overdraw=body.get("overdraw", False))


def amend(pool: PoolCore, order: DecidedOrder, body: Amendment) -> None:
    seconds, moments = body.get("hold_seconds"), list[float | None]()
    for field, moment in (("starts_at", body.get("starts_at")), ("ends_at", body.get("ends_at"))):
        if moment is None:
            moments.append(None)
        elif calendar := pool.resource_index.calendar:
            moments.append(calendar.timestamp(moment))
        else:
            raise InvalidInput(NO_CALENDAR, field=field)
    pool.amend(order, _wanted(pool, order, body, *moments), pool.now + seconds if seconds else None)


def _wanted(
    pool: PoolCore,
    order: DecidedOrder,
    body: Confirmation | Amendment,
    starts_at: float | None = None,
    ends_at: float | None = None,
    *,
    short: bool = False,
) -> Wanted:
    given = body.get("demand")
    if given is not None and pool.resource_index.patterns:
        demand: dict[int, float] | None = with_new_names(
            pool, [body], lambda it: it.demand(given, short=short)
        )
    else:
        demand = None if given is None else pool.resource_index.demand(given, short=short)
    calendar = pool.resource_index.calendar
    wanted = Wanted(body.get("reward"), demand, ends_at, calendar, starts_at)
    may_be_long = demand and (
        order.changes or (order.dates and order.dates.ends_at) or len(demand) > MAX_ORDER_PERIODS
    )
    if calendar and (wanted.is_dated or may_be_long) and order.status != "rejected":
        terms = order.changes[-1].before if order.status in ("cancelled", "expired") else order.terms
        _check_new_terms(pool, calendar, terms, wanted)
    if calendar and pool.rulebook.names and not (pool.settings.is_trial or body.get("overdraw")):
        if order.status == "expired" and body.get("revive"):
            terms = order.changes[-1].before
            _check_rules(pool, terms._replace(demand={}), wanted.over(terms), order.segment)
        elif order.status in STANDING and wanted.over(order.terms) != order.terms:
            _check_rules(pool, order.terms, wanted.over(order.terms), order.segment)
    return wanted


def _check_new_terms(pool: PoolCore, calendar: Calendar, terms: Terms, wanted: Wanted) -> None:
    assert terms.dates
    (starts_at, ends_at, _), now = terms.dates, pool.now
    furthest = now + (MAX_BOOK_AHEAD_DAYS * DAY if pool.settings.is_trial else calendar.ahead_seconds)
    for field, moment in (("starts_at", wanted.starts_at), ("ends_at", wanted.ends_at)):
        if moment is not None and moment > max(furthest, ends_at or starts_at):
            raise Conflict("is further ahead than the pool sells: see book_ahead_days", field=field)
    is_moved = wanted.starts_at not in (None, starts_at)
    if is_moved and starts_at <= now:
        raise Conflict("cannot change, as the order has begun: record it instead", field="starts_at")
    _, demand, dates = wanted.over(terms)
    assert dates
    grids = calendar.grid_of[list(demand)].tolist()
    if is_moved and any(dates.periods[grid][0] < calendar.grids[grid].period_at(now) for grid in grids):
        raise Conflict("lies in a period that has ended: record the order instead", field="starts_at")
    if sum(dates.periods[grid][1] - dates.periods[grid][0] for grid in grids) > MAX_ORDER_PERIODS:
        raise InvalidInput(TOO_MANY_PERIODS, field="demand" if wanted.ends_at is None else "ends_at")


def _check_rules(pool: PoolCore, before: Terms, after: Terms, segment: str | None) -> None:
    """A change may take no more of what a rule has closed, nor move an order to where it is too short."""
    calendar, old, new = pool.resource_index.calendar, before.dates, after.dates
    if not (calendar and old and new):
        return
    start, end, after_old = new.starts_at, new.ends_at or new.starts_at, _next_period(calendar, old)
    more = {i: amount for i, amount in after.demand.items() if amount > before.demand.get(i, 0.0)}
    is_longer, tags = _next_period(calendar, new) > after_old, tags_of({"segment": [segment]})
    for is_asked, field, demand, first, last, verdict in (
        (
            more and (new.ends_at or pool.now) >= pool.now,
            "demand",
            more,
            max(start, pool.now),
            end,
            "closed_by",
        ),
        (start < old.starts_at, "starts_at", after.demand, start, min(end, old.starts_at), "closed_by"),
        (is_longer, "ends_at", after.demand, max(start, after_old), end, "closed_by"),
        (start != old.starts_at, "starts_at", after.demand, start, end, "too_short_for"),
    ):
        if is_asked:
            dates = calendar.taking(np.array([first]), np.array([last if last > first else np.nan]))
            order = Orders.from_terms([PackedTerms.of(Terms(0.0, demand))])
            rule = pool.rulebook.verdicts(order, tags, np.array([pool.now]), dates)[verdict].item()
            if rule != NO_RULE:
                raise Conflict(f"is closed by the rule {pool.rulebook.names[rule]}", field=field)


def _next_period(calendar: Calendar, dates: Dates) -> float:
    """The start of the first of the shortest periods that follows an order's."""
    return calendar.finest.start(calendar.redated(dates, None).periods[int(calendar.lengths.argmin())][1])
