"""A turn: some of the work that waits for one pool, looked up, applied, stored and answered as one."""

import asyncio
import logging
from collections import deque
from itertools import groupby
from typing import Any, TypeVar

from bidprice.core import sizes
from bidprice.core.pool import PoolCore
from bidprice.model.errors import BidpriceError, StoreDamaged, Unavailable
from bidprice.runtime import work
from bidprice.runtime.changing import record_new
from bidprice.runtime.deciding import Decider
from bidprice.runtime.live import KnownOrders, LivePool, Operation, OrderRequest
from bidprice.runtime.memory import Memory
from bidprice.runtime.notices import log_notices
from bidprice.runtime.threads import complete
from bidprice.store import reading
from bidprice.store.protocol import Store

log = logging.getLogger("bidprice")

Waiting = TypeVar("Waiting", OrderRequest, Operation)


class Turn:
    def __init__(self, pool: LivePool, most_work: int, now: float, memory: Memory, store: Store) -> None:
        """Takes what has waited longest: at least one request and one operation, if there are any."""
        self.pool, self._memory = pool, memory
        self.operations, self.requests = _take(pool.operations, most_work), _take(pool.requests, most_work)
        self._ids: list[str] = []
        orders = amounts = orders_work = 0
        for request in self.requests:
            self._ids += request.ids
            orders, amounts, orders_work = (
                orders + request.size,
                amounts + request.amounts,
                orders_work + request.work,
            )
        self._changing = [order_id for operation in self.operations for order_id in operation.order_ids]
        self._sought, self._at_hand = (
            self._changing + self._ids if self._changing else self._ids,
            KnownOrders(),
        )
        if (holds := pool.core.holds.orders) and not holds.keys().isdisjoint(self._sought):
            self._at_hand = {order_id: holds[order_id] for order_id in self._sought if order_id in holds}
            self._sought = [order_id for order_id in self._sought if order_id not in holds]
        if self._sought and pool.token not in "".join(self._sought):  # the pool's own ids are in no index
            self._sought = store.maybe_known(pool.handle, self._sought)
        self._known: KnownOrders | StoreDamaged = {}
        self._results: list[object] = []
        self.size = orders + sum([operation.answer is not None for operation in self.operations])
        """How many of the node's waiting orders and operations it took."""
        self.work = (
            max(orders_work, sum([each.work for each in self.operations]) + self._work_on_orders())
            + (work.of_time(pool.core, now) if pool.alarm <= now else 0)
            + work.of_sampling(pool.core, orders, amounts, memory.sample_limit)
        )
        self.is_applied = False

    def _work_on_orders(self) -> int:
        """What changes cost beyond their own terms. An order that is not at hand may be of any size."""
        if not self._changing:
            return 0
        stored = len(set(self._sought).intersection(self._changing))
        return work.of_changed(self._at_hand.values()) + stored * work.of_change(self.pool.core)

    @property
    def names_orders(self) -> bool:
        return bool(self._sought)

    def look_up(self, store: Store) -> None:
        if not self.names_orders:
            return
        pool = self.pool
        try:
            self._known = reading.find(store, pool.handle, pool.token, self._sought, self._changing)
        except StoreDamaged as error:
            log.error("the store is damaged", extra={"pool": pool.name, "error": str(error)})
            self._known = error

    def expire_some(self, now: float) -> bool:
        """Returns whether more holds may have ended."""
        core, done = self.pool.core, 0
        while done < work.QUICK * 5 and (hold := core.holds.first()) and core.expire_next(now):
            done += work.of_expiry(core, hold)
        return done >= work.QUICK * 5

    def apply(self, now: float) -> None:
        """Operations go first: a cancellation may make room for the orders that came with it."""
        core, known = self.pool.core, self._known
        self.is_applied = True
        core.advance(now)
        if isinstance(known, StoreDamaged):
            refusal = Unavailable(f"the store is damaged: {known}")
            self._results = [refusal if each.answer else _attempt(each, core, {}) for each in self.operations]
            self._results += [refusal] * len(self.requests)
            return
        # Should the store have stalled, some callers have had a 503 by now. Do nothing for them.
        self.operations = [each for each in self.operations if not _is_refused(each.answer)]
        self.requests = [request for request in self.requests if not _is_refused(request.answer)]
        core.orders_follow = bool(self.requests)
        known |= self._at_hand
        self._results = []
        for are_sales, some in groupby(self.operations, lambda each: each.sale is not None):
            operations = list(some)
            together = are_sales and record_new(self.pool, known, operations, self._memory)
            self._results += together or [_attempt(operation, core, known) for operation in operations]
        if self.requests:
            self._results += Decider(self.pool, known, self._memory).decide(self.requests, self._ids)
        sizes.limit_sample(core, self._memory.sample_limit)
        self._known = self._at_hand = {}
        if core.notices.waiting:
            log_notices(core)

    def answer(self) -> None:
        for answer, result in zip(self._answers(), self._results, strict=False):
            if answer:
                complete(answer, result)

    def refuse(self, detail: str) -> None:
        for answer in filter(None, self._answers()):
            complete(answer, Unavailable(detail))

    def fail(self) -> None:
        """Call it while handling an exception of the pool's own."""
        log.exception("a pool failed, and will be read back from the store", extra={"pool": self.pool.name})
        self.drop(f"pool {self.pool.name} is being read back from the store")

    def drop(self, detail: str) -> None:
        """The pool in memory may be ahead of its journal."""
        self.pool.dropped = True
        self.refuse(detail)

    def _answers(self) -> list[asyncio.Future[Any] | None]:
        return [operation.answer for operation in self.operations] + [
            request.answer for request in self.requests
        ]


def _take(queue: deque[Waiting], most_work: int) -> list[Waiting]:
    taken: list[Waiting] = []
    while queue and ((most_work := most_work - queue[0].work) >= 0 or not taken):
        taken.append(queue.popleft())
    return taken


def _is_refused(answer: asyncio.Future[Any] | None) -> bool:
    return answer is not None and answer.done() and not answer.cancelled()


def _attempt(operation: Operation, core: PoolCore, known: KnownOrders) -> object:
    try:
        return operation.run(core, known)
    except BidpriceError as error:
        return error
