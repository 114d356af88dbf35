"""Deciding one turn's orders for one pool, so that no id is ever decided twice."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from bidprice.core import requests as checks
from bidprice.core import sizes
from bidprice.ledger.holds import Holds
from bidprice.ledger.life import DecidedOrders
from bidprice.model.bodies import Order
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import NO_CAPACITY, DecisionArrays
from bidprice.model.details import Content, Details, details_at
from bidprice.model.errors import BidpriceError, Unavailable
from bidprice.model.ids import check_not_made, made_ids, new_secrets
from bidprice.model.limits import MAX_HELD_AMOUNTS, MAX_OPEN_HOLDS
from bidprice.model.orders import Orders
from bidprice.model.resources import CheckedOrders, ResourceIndex
from bidprice.model.retries import first_tries
from bidprice.model.sent import Answer, answers_of
from bidprice.runtime.live import KnownOrders, LivePool, OrderRequest
from bidprice.runtime.memory import Memory


class Decider:
    def __init__(self, pool: LivePool, known: KnownOrders, memory: Memory) -> None:
        self._pool, self._token, self._known, self._memory = pool.core, pool.token, known, memory

    def decide(self, requests: Sequence[OrderRequest], ids: list[str]) -> list[object]:
        """Each request's decisions, or its error. `ids` is all that the requests give."""
        is_distinct = len(set(ids)) == len(ids)
        if (
            is_distinct
            and (not self._known or self._known.keys().isdisjoint(ids))
            and self._token not in "".join(ids)
        ):
            # No retries, as is usual: unless one is at fault, all go through the kernel in one call.
            with contextlib.suppress(BidpriceError):
                if (together := self._together(requests)) is not None:
                    return together
        repeated = set() if is_distinct else {name for name, count in Counter(ids).items() if count > 1}
        results: list[object] = []
        for request in requests:
            try:
                results.append(self._request(request, repeated))
            except BidpriceError as error:
                results.append(error)
        return results

    def _together(self, requests: Sequence[OrderRequest]) -> list[object] | None:
        orders, details, short_lists = CheckedOrders.join(list(self._parts(requests)))
        if any(short_lists):
            return None
        self._check_holds(orders, details, range(len(orders)), "")
        answers, stop = self._new_orders(orders, details, range(len(orders)), "")[0], 0
        return [answers[stop : (stop := stop + request.size)] for request in requests]

    def _parts(self, requests: Sequence[OrderRequest]) -> Iterator[CheckedOrders]:
        """Neighbours that are not yet arrays make one."""
        resources = self._pool.resource_index
        bodies: list[Order] = []
        for request in (*requests, None):
            if request and isinstance(request.orders, list):
                bodies += request.orders
                continue
            if bodies:
                yield CheckedOrders(resources.orders(bodies), resources.details(bodies), [])
                bodies = []
            if request and isinstance(request.orders, CheckedOrders):
                yield request.orders

    def _request(self, request: OrderRequest, repeated: set[str]) -> list[Answer]:
        """Checks everything before it decides anything."""
        pool, known, prefix = self._pool, self._known, "orders[{}]." if request.batch else ""
        checked = request.orders
        if isinstance(checked, list):
            read = partial(ResourceIndex.checked, bodies=checked, prefix=prefix)
            checked = checks.with_new_names(pool, checked, read, self._memory.check)
        orders, details = checked.orders, checked.details
        ids: Sequence[str | None] = details.get("id") or [None] * len(orders)
        for j, short in enumerate(checked.short_lists):
            if short and ids[j] not in known:
                pool.resource_index.check_length(short[0], prefix.format(j) + short[1])

        def asked_before(j: int) -> Content | None:
            if order := known.get(ids[j] or ""):
                return order.asked
            check_not_made(self._token, [ids[j] or ""], prefix.format(j) + "id")
            return None

        firsts = first_tries(orders, details, ids, asked_before, lambda _, j: prefix.format(j) + "id")
        new = [j for j, first in enumerate(firsts) if first == j]
        self._check_holds(orders, details, new, prefix)
        if len(new) < len(orders):
            orders, details = orders.take(np.array(new, np.int64)), details_at(details, new)
        answers, decided = self._new_orders(orders, details, new, prefix)
        by_place = dict(zip(new, answers, strict=True))
        for j, answer in enumerate(answers) if repeated else ():
            if answer.id in repeated:  # a later request of this turn may repeat it
                known[answer.id] = decided.order(j, answer.id, answer.sequence, pool.ledger.season, pool.now)
        return [
            Answer(**pool.refresh(known[order_id]).decision(pool.settings.id, pool.resource_index))
            if order_id in known
            else by_place[firsts[j]]
            for j, order_id in enumerate(ids)
        ]

    def _check_holds(self, orders: Orders, details: Details, new: Iterable[int], prefix: str) -> None:
        """`new` is the places of the orders that are not retries."""
        if not (seconds := details.get("hold_seconds")) or not (held := [j for j in new if seconds[j]]):
            return
        if self._pool.settings.allow_negative_demand:
            checks.check_holds(orders, held, prefix)
        counts = (
            np.maximum.reduceat(orders.options.terms.counts, orders.options.firsts[:-1])
            if orders.options
            else orders.counts
        )
        check_room_to_hold(self._pool.holds, len(held), int(counts[held].sum()), self._memory)

    def _new_orders(
        self, orders: Orders, details: Details, places: Sequence[int], prefix: str
    ) -> tuple[list[Answer], DecidedOrders]:
        """They have these places in their request."""
        pool, decisions, ids = self._pool, self._pool.blank_for(orders), details.get("id")
        if not (count := len(orders)):
            return [], DecidedOrders(orders, details, decisions, None)
        dates = pool.dates_of(orders, details)
        if needed := checks.check_orders(pool, orders, details, dates, places, prefix):
            self._memory.check(needed)
        id_secrets = b"" if ids and all(ids) else new_secrets(count)
        first = pool.decide(orders, decisions, details, id_secrets=id_secrets, dates=dates)
        if id_secrets or not ids:
            made = made_ids(self._token, first, id_secrets)
            ids = [given or its_own for given, its_own in zip(ids, made, strict=True)] if ids else made
        answers = answers_of(decisions, ids, pool.settings.id, first, pool.resource_index)
        if (dates or pool.settings.renew) and NO_CAPACITY in decisions.codes.tobytes():
            self._say_when(answers, decisions, decisions.dates_of(dates))
        if options := details.get("options"):
            for answer, its_names, place in zip(answers, options, decisions.places.tolist(), strict=True):
                if its_names and answer.accepted:
                    answer.option = its_names[place]
        decided = pool.decided(orders, details, decisions, pool.as_booked(dates))
        for answer, rule in zip(answers, decided.rules or (), strict=False):
            answer.rule = rule
        if "hold_seconds" in details:
            self._keep_holds_at_hand(decided, ids, first)
        return answers, decided

    def _keep_holds_at_hand(self, decided: DecidedOrders, ids: Sequence[str], first: int) -> None:
        holds, season, now = self._pool.holds, self._pool.ledger.season, self._pool.now
        held = [j for j in range(len(ids)) if first + j in holds.open]
        if "options" in decided.details:
            orders = [decided.order(j, ids[j], first + j, season, now) for j in held]
        else:
            orders = decided.plain_orders(
                held, [holds.open[first + j].terms for j in held], ids, first, season, now
            )
        for order in orders:
            holds.keep_at_hand(order)

    def _say_when(self, answers: list[Answer], decisions: DecisionArrays, dates: DateArrays | None) -> None:
        pool, when = self._pool, cache(self._pool.resource_index.when_full)
        full = np.flatnonzero(decisions.codes == NO_CAPACITY)
        later = dates.starts_at[full] > pool.now if dates else np.zeros(len(full), np.bool_)
        columns = full, decisions.lacking[full], decisions.periods[full], later
        for j, resource, period, is_later in zip(*(column.tolist() for column in columns), strict=True):
            times = when(resource, period, pool.now, math.inf if is_later else None)
            answers[j].period, answers[j].retry_at = times.get("period"), times.get("retry_at")


def check_room_to_hold(holds: Holds, count: int, amounts: int, memory: Memory) -> None:
    """For so many more holds, with so many more amounts."""
    if len(holds.open) + count > MAX_OPEN_HOLDS:
        raise Unavailable(f"the pool has {len(holds.open)} open holds, and may have {MAX_OPEN_HOLDS}")
    if amounts > 0 and holds.amount_count + amounts > MAX_HELD_AMOUNTS:
        raise Unavailable(
            f"the open holds have {holds.amount_count} amounts in all, and may have {MAX_HELD_AMOUNTS}"
        )
    memory.check(sizes.holds_memory(count, amounts))
