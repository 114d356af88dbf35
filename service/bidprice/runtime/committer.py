"""Group commit: all that waits is applied to its pools, written in one transaction, and only then answered.

If the write fails, the pools that it touched are dropped from memory and read back from the store. So
memory never stays ahead of the journal, and a commit whose outcome is unknown is found out by looking.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bidprice.core.pool import PoolCore
from bidprice.core.saving import take_writes
from bidprice.journal.outbox import Writes
from bidprice.model.bodies import Order
from bidprice.model.errors import BidpriceError, StoreDamaged, Unavailable
from bidprice.model.limits import MAX_WAITING_ORDERS
from bidprice.runtime import deciding
from bidprice.runtime.live import KnownOrders, LivePool, Operation, OrderRequest
from bidprice.runtime.threads import Worker, complete
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

log = logging.getLogger("bidprice")

STALLED_SECONDS = 10.0


@dataclass(slots=True)
class _PoolWork:
    """One pool's part of a group."""

    pool: LivePool
    operations: list[Operation]
    requests: list[OrderRequest]
    ids: list[str]
    known: KnownOrders | StoreDamaged = field(default_factory=dict)
    results: list[object] = field(default_factory=list)

    def answers(self) -> Iterator[asyncio.Future[Any]]:
        yield from (operation.answer for operation in self.operations)
        yield from (request.answer for request in self.requests)

    def refuse(self, detail: str) -> None:
        for answer in self.answers():
            complete(answer, Unavailable(detail))


class Committer:
    def __init__(
        self, store: Store, thread: Worker, clock: Callable[[], float], applied: Callable[[LivePool], None]
    ) -> None:
        """`applied` is told of each pool that a group has changed."""
        self._store, self._thread, self._clock, self._applied = store, thread, clock, applied
        self.fault: str | None = None
        """Why the store cannot be relied on. Until it is cleared, all new work is refused."""
        self.commits = 0
        self.commit_seconds = 0.0
        self.waiting = 0
        self._ready: dict[LivePool, None] = {}
        self._group: list[_PoolWork] = []
        self._waiting_since = 0.0
        self._wake = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()

    def decide(
        self, pool: LivePool, orders: list[Order], *, batch: bool
    ) -> "asyncio.Future[list[deciding.Answer]]":
        answer = self._admit(pool, len(orders) or 1)
        pool.requests.append(OrderRequest(orders, batch, answer))
        return answer

    def run(
        self, pool: LivePool, run: Callable[[PoolCore, KnownOrders], object], order_id: str | None = None
    ) -> "asyncio.Future[Any]":
        answer = self._admit(pool, 1)
        pool.operations.append(Operation(run, order_id, answer))
        return answer

    def tell(self, pool: LivePool, run: Callable[[PoolCore, KnownOrders], object] | None = None) -> None:
        """The service's own work, which is never refused and which no one waits for. Also brings the time."""
        answer = self._enlist(pool)
        answer.cancel()
        if run:
            pool.operations.append(Operation(run, None, answer))

    @property
    def is_deciding(self) -> bool:
        return bool(self.waiting) or any(work.requests for work in self._group)

    async def idle(self) -> None:
        await self._idle.wait()

    def fail(self, error: Exception) -> Unavailable:
        if self.fault is None:
            log.error("the store failed", extra={"error": str(error)})
        self.fault = f"the store failed: {error}"
        return Unavailable("the store cannot be written just now")

    def watch(self) -> None:
        """Callers of a store that hangs get a 503. Should the commit yet succeed, their retries find it."""
        if self._group and time.monotonic() - self._waiting_since > STALLED_SECONDS:
            detail = self.fail(TimeoutError(f"no answer in {STALLED_SECONDS:g} s")).detail
            for work in self._group:
                work.refuse(detail)
            for pool in self._ready:
                _PoolWork(pool, pool.operations, pool.requests, []).refuse(detail)
                pool.requests = []
                pool.operations = [operation for operation in pool.operations if operation.answer.cancelled()]

    async def serve(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            self._group, self._waiting_since = self._take(), time.monotonic()
            try:
                await self._commit(self._group)
            except Exception as error:
                detail = self.fail(error).detail
                for work in self._group:
                    work.pool.dropped = True
                    work.refuse(detail)
            self._group = []
            if not self._ready:
                self._idle.set()

    def _admit(self, pool: LivePool, orders: int) -> "asyncio.Future[Any]":
        if self.fault:
            raise Unavailable("the store cannot be written just now")
        if self.waiting + orders > MAX_WAITING_ORDERS:
            raise Unavailable(f"{self.waiting} orders already wait for the store")
        self.waiting += orders
        return self._enlist(pool)

    def _enlist(self, pool: LivePool) -> "asyncio.Future[Any]":
        if pool not in self._ready:
            self._loop = asyncio.get_running_loop()  # a system call, so not made for each order
            self._ready[pool] = None
            self._idle.clear()
            self._wake.set()
        return self._loop.create_future()

    def _take(self) -> list[_PoolWork]:
        group = []
        for pool in self._ready:
            ids = [
                order_id
                for request in pool.requests
                for body in request.orders
                if (order_id := body.get("id"))
            ]
            group.append(_PoolWork(pool, pool.operations, pool.requests, ids))
            pool.operations, pool.requests = [], []
        self._ready, self.waiting = {}, 0
        return group

    async def _commit(self, group: list[_PoolWork]) -> None:
        if any(work.ids or any(operation.order_id for operation in work.operations) for work in group):
            await self._thread.call(self._look_up, group)
        now = self._clock()
        writes = {work.pool.handle: written for work in group if (written := self._apply(work, now))}
        lost = await self._write(writes) if writes else ()
        for work in group:
            if work.pool.handle in lost:
                work.pool.dropped = True
                work.refuse(f"pool {work.pool.name} has moved to another node")
            for answer, result in zip(work.answers(), work.results, strict=False):
                complete(answer, result)

    async def _write(self, writes: dict[Handle, Writes]) -> set[Handle]:
        self._waiting_since = time.monotonic()  # the deciding was no stall of the store's
        started = time.perf_counter()
        lost = await self._thread.call(self._store.commit, writes)
        self.commits += 1
        self.commit_seconds += time.perf_counter() - started
        return set(lost)

    def _look_up(self, group: list[_PoolWork]) -> None:
        for work in group:
            if ids := work.ids + [operation.order_id for operation in work.operations if operation.order_id]:
                try:
                    work.known = reading.find(self._store, work.pool.handle, work.pool.token, ids)
                except StoreDamaged as error:
                    log.error("the store is damaged", extra={"pool": work.pool.name, "error": str(error)})
                    work.known = error

    def _apply(self, work: _PoolWork, now: float) -> Writes | None:
        """Operations go first: a cancellation may make room for the orders that came with it."""
        pool, known = work.pool, work.known
        if pool.dropped:
            work.refuse(f"pool {pool.name} cannot be reached just now")
            return None
        if isinstance(known, StoreDamaged):
            work.refuse(f"the store is damaged: {known}")
            work.requests, work.operations, known = (
                [],
                [e for e in work.operations if e.answer.cancelled()],
                {},
            )
        if self.fault:  # the look-up stalled, and its callers have had a 503: do not sell to them now
            work.requests = [request for request in work.requests if not request.answer.done()]
        try:
            pool.core.advance(now)
            work.results = [_attempt(operation, pool.core, known) for operation in work.operations]
            if work.requests:
                work.results += deciding.decide(pool.core, pool.token, work.requests, work.ids, known)
            pool.alarm = pool.core.next_alarm
            self._applied(pool)
            return take_writes(pool.core)
        except Exception:
            log.exception("a pool failed, and will be read back from the store", extra={"pool": pool.name})
            pool.dropped = True
            work.refuse(f"pool {pool.name} is being read back from the store")
            return None


def _attempt(operation: Operation, core: PoolCore, known: KnownOrders) -> object:
    try:
        return operation.run(core, known)
    except BidpriceError as error:
        return error
