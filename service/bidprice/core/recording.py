"""Recording orders that were sold elsewhere: what that would do to each, and doing it."""

from collections.abc import Iterator, Mapping, MutableMapping
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from bidprice.core.pool import PoolCore
from bidprice.ledger import changing
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.life import NO_SEASON, STANDING, DecidedOrder, DecidedOrders
from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import DecisionArrays
from bidprice.model.errors import InvalidInput
from bidprice.model.orders import Terms
from bidprice.model.sales import Sales
from bidprice.model.selling_calendar import Calendar

Outcome = Literal["added", "changed", "cancelled", "unchanged"]


class Comparison(NamedTuple):
    """Some sales, beside the orders that the pool has under their ids."""

    sales: Sales
    orders: list[DecidedOrder | None]
    times: Floats
    """When each was sold."""
    dates: DateArrays | None

    @staticmethod
    def of(
        sales: Sales, known: Mapping[str, DecidedOrder], calendar: Calendar | None, now: float
    ) -> "Comparison":
        orders = list(map(known.get, sales.ids))
        told_at = np.array([now if order is None else order.time for order in orders])
        times = sales.times(told_at)
        for j, order in enumerate(orders):
            if order and order.sold_at is not None and np.isnan(sales.sold_at[j]):
                times[j] = order.sold_at
        return Comparison(sales, orders, times, sales.dates_on(calendar, times) if calendar else None)

    def outcomes(self) -> Iterator[Outcome]:
        are_cancelled = (~np.isnan(self.sales.cancelled_at)).tolist()
        for j, (order, is_cancelled) in enumerate(zip(self.orders, are_cancelled, strict=True)):
            if order is None:
                yield "added"
            elif is_cancelled:
                yield "unchanged" if order.status == "cancelled" else "cancelled"
            else:
                yield "unchanged" if self._stands_as_told(j, order) else "changed"

    def terms(self, j: int) -> Terms:
        return self.sales.orders.terms(j, self.dates and self.dates.at(j))

    def _stands_as_told(self, j: int, order: DecidedOrder) -> bool:
        keeps_segment = self.sales.segments[j] in (None, order.segment)
        if order.status not in ("accepted", "confirmed") or not keeps_segment:
            return False
        told, terms = self.terms(j), order.terms
        if (told.reward, told.demand) != (terms.reward, terms.demand):
            return False
        if not (told.dates and terms.dates) or told.dates[:2] == terms.dates[:2]:
            return True
        # An order that began as it was sold may have been timed by another clock.
        return bool(np.isnan(self.sales.dates[j, 0])) and told.dates.periods == terms.dates.periods


def check(pool: PoolCore, compared: Comparison) -> int:
    """Raise if an order is beyond a limit. Returns the memory that the ledger may need."""
    ledger, orders = pool.ledger, compared.sales.orders
    for each in (ledger, *pool.earlier.values()):
        each.check_range(orders)
    if not (compared.dates and isinstance(ledger, CalendarLedger)):
        return 0
    if fault := ledger.calendar.first_fault(orders, compared.dates, pool.now):
        raise InvalidInput(fault[2], field=fault[1])
    return ledger.check_room_for(orders, ledger.kept_part(compared.dates))


def compare(pool: PoolCore, sales: Sales, known: Mapping[str, DecidedOrder]) -> Comparison:
    compared = Comparison.of(sales, known, pool.resource_index.calendar, pool.now)
    for order in filter(None, compared.orders):
        pool.refresh(order)
    return compared


def record(pool: PoolCore, compared: Comparison, known: MutableMapping[str, DecidedOrder]) -> list[Outcome]:
    """Book sales that have passed `check`. New orders are added to `known`."""
    outcomes, sales = list(compared.outcomes()), compared.sales
    for order in _add(pool, compared):
        known[order.id] = order
    for j, (outcome, cancelled_at) in enumerate(zip(outcomes, sales.cancelled_at.tolist(), strict=True)):
        if outcome == "unchanged":
            continue
        order = known[sales.ids[j]]
        if outcome == "changed" or order.status not in STANDING:
            restate(pool, order, compared.terms(j), sales.segments[j])
        if cancelled_at == cancelled_at:
            cancel(pool, order, cancelled_at)
    return outcomes


def record_one(pool: PoolCore, compared: Comparison, known: MutableMapping[str, DecidedOrder]) -> Outcome:
    """Unlike a sync, this marks an order as recorded even if it already stands as it is told."""
    [outcome], order = record(pool, compared, known), known[compared.sales.ids[0]]
    if not order.is_recorded and order.status in STANDING:
        restate(pool, order, order.terms, None)
    return outcome


def restate(pool: PoolCore, order: DecidedOrder, terms: Terms, segment: str | None) -> None:
    pool.change_order(order, changing.restatement(pool.refresh(order), pool.now, terms, segment))


def cancel(pool: PoolCore, order: DecidedOrder, cancelled_at: float) -> None:
    if pool.refresh(order).status in STANDING:
        pool.change_order(order, changing.recorded_cancellation(order, pool.now, cancelled_at))


def _add(pool: PoolCore, compared: Comparison) -> Iterator[DecidedOrder]:
    """Neighbours that are of one season, and that the forecast takes alike, are booked together."""
    new = [j for j, order in enumerate(compared.orders) if order is None]
    times, are_timed = compared.times.tolist(), compared.sales.are_timed(pool.now).tolist()
    for (season, are_demand), group in groupby(new, lambda j: _place_of(pool, times[j], are_timed[j])):
        chosen = np.array(list(group))
        sales, dates = compared.sales.take(chosen), compared.dates and compared.dates.take(chosen)
        decisions = DecisionArrays.blank(len(chosen))
        decided = DecidedOrders(sales.orders, sales.details(), decisions, dates, compared.times[chosen])
        first = pool.add_sales(decided, season, are_demand=are_demand)
        terms = sales.orders.packed_each(places := range(len(chosen)), dates)
        yield from decided.plain_orders(places, terms, sales.ids, first, season, pool.now)


def _place_of(pool: PoolCore, sold_at: float, is_timed: bool) -> tuple[int, bool]:
    """The season whose capacity a sale takes, and whether the forecast counts it as demand."""
    ledger = pool.ledger
    if not pool.settings.timed or isinstance(ledger, CalendarLedger):
        return ledger.season, is_timed or not pool.settings.timed
    if not pool.settings.renew or ledger.is_open(sold_at):
        return ledger.season, is_timed and ledger.is_open(sold_at) and ledger.is_open(pool.now)
    return next((it.season for it in pool.earlier.values() if it.is_open(sold_at)), NO_SEASON), False
