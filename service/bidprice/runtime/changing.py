"""Changing and recording the orders of a node's pools. Each call begins the work, and returns its future."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace

from bidprice.core import recording, requests
from bidprice.core.pool import PoolCore
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Amendment, Change, Confirmation, Sale
from bidprice.model.errors import BidpriceError, NotFound
from bidprice.model.ids import check_not_made
from bidprice.model.results import Status
from bidprice.model.sales import Sales
from bidprice.runtime import work
from bidprice.runtime.deciding import check_room_to_hold
from bidprice.runtime.live import KnownOrders, LivePool, Operation
from bidprice.runtime.memory import Memory

Recorded = tuple[DecidedOrder, bool]
"""An order as it now stands, and whether it is new."""
Run = Callable[..., "asyncio.Future[Any]"]


class Changing:
    def __init__(self, run: Run, memory: Memory) -> None:
        """`run` is the committer's."""
        self._run, self._memory = run, memory

    def read(self, pool: LivePool, order_id: str) -> "asyncio.Future[DecidedOrder]":
        return self._run(pool, partial(self._one, {"id": order_id}), work.of_terms(pool.core, {}), [order_id])

    def change(self, pool: LivePool, change: Change) -> "asyncio.Future[DecidedOrder]":
        return self._run(pool, partial(self._one, change), _work_of(pool.core, change), [change["id"]])

    def change_all(
        self, pool: LivePool, changes: Sequence[Change]
    ) -> "asyncio.Future[list[Status | BidpriceError]]":
        """In one turn, so they are stored together."""

        def run(core: PoolCore, known: KnownOrders) -> list[Status | BidpriceError]:
            results: list[Status | BidpriceError] = []
            for change in changes:
                try:
                    results.append(self._make(change, core, known).status)
                except BidpriceError as error:
                    results.append(error.with_traceback(None))
            return results

        few = len(changes) * work.of_terms(pool.core, {}) <= work.QUICK
        estimate = sum([_work_of(pool.core, change) for change in changes]) if few else work.LONG
        return self._run(pool, run, estimate, [change["id"] for change in changes])

    def record(self, pool: LivePool, order_id: str, sale: Sale) -> "asyncio.Future[Recorded]":
        def run(core: PoolCore, known: KnownOrders) -> Recorded:
            compared = _checked(pool, known, [order_id], [sale], self._memory)
            is_new = recording.record_one(core, compared, known) == "added"
            return replace(known[order_id]), is_new

        return self._run(pool, run, work.of_sale(pool.core, sale), [order_id], sale)

    def _one(self, change: Change, core: PoolCore, known: KnownOrders) -> DecidedOrder:
        return replace(self._make(change, core, known))  # A copy, as the turn may change it again.

    def _make(self, change: Change, core: PoolCore, known: KnownOrders) -> DecidedOrder:
        if not (order := known.get(change["id"])):
            raise NotFound(f"pool {core.settings.id} has no such order", field="order")
        if "confirm" in change:
            requests.confirm(core, order, change["confirm"])
        elif "amend" in change:
            self._check_room(core, order, change["amend"])
            requests.amend(core, order, change["amend"])
        elif "cancel" in change:
            core.cancel(order)
        else:
            core.refresh(order)
        return order

    def _check_room(self, core: PoolCore, order: DecidedOrder, body: Amendment) -> None:
        if hold := core.holds.open.get(order.sequence):
            demand = body.get("demand") or ()
            amounts = sum(map(bool, demand.values() if isinstance(demand, dict) else demand))
            if amounts > len(hold.terms):
                check_room_to_hold(core.holds, 0, amounts - len(hold.terms), self._memory)


def record_new(
    pool: LivePool, known: KnownOrders, operations: Sequence[Operation], memory: Memory
) -> list[object] | None:
    """Book some operations' sales as one. None, with nothing booked, unless all are new and valid."""
    ids = [operation.order_ids[0] for operation in operations]
    if len(ids) < 2 or len(set(ids)) < len(ids) or not known.keys().isdisjoint(ids):
        return None
    try:
        compared = _checked(pool, known, ids, [each.sale for each in operations if each.sale], memory)
    except BidpriceError:
        return None
    recording.record(pool.core, compared, known)
    return [(replace(known[order_id]), True) for order_id in ids]


def _checked(
    pool: LivePool, known: KnownOrders, ids: list[str], bodies: list[Sale], memory: Memory
) -> recording.Comparison:
    core = pool.core
    sales = requests.with_new_names(core, bodies, partial(Sales.of, ids, bodies, core.settings), memory.check)
    compared = recording.compare(core, sales, known)
    check_not_made(pool.token, [order_id for order_id in ids if order_id not in known], "order")
    memory.check(recording.check(core, compared))
    return compared


def _work_of(core: PoolCore, change: Change) -> int:
    body: Confirmation | Amendment = change.get("confirm") or change.get("amend") or Confirmation()
    return work.of_terms(core, body)
