"""Group commit: all that waits is applied to its pools, written in one transaction, and only then answered.

If the write fails, the pools that it touched are dropped from memory and read back from the store. So
memory never stays ahead of the journal, and a commit whose outcome is unknown is settled by looking.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bidprice.core.events import Writes
from bidprice.core.pool import PoolCore
from bidprice.core.snapshots import take_writes
from bidprice.model.bodies import Order
from bidprice.model.errors import BidpriceError, StoreDamaged, Unavailable
from bidprice.model.limits import MAX_WAITING_ORDERS
from bidprice.runtime import desk
from bidprice.runtime.live import Errand, Known, LivePool, Sale
from bidprice.runtime.threads import Worker, settle
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

log = logging.getLogger("bidprice")

STALLED_SECONDS = 10.0


@dataclass(slots=True)
class _Share:
    """One pool's part of a group."""

    pool: LivePool
    errands: list[Errand]
    sales: list[Sale]
    sale_ids: list[str]
    known: Known | StoreDamaged = field(default_factory=dict)
    results: list[object] = field(default_factory=list)

    def answers(self) -> Iterator[asyncio.Future[Any]]:
        yield from (errand.answer for errand in self.errands)
        yield from (sale.answer for sale in self.sales)

    def refuse(self, detail: str) -> None:
        for answer in self.answers():
            settle(answer, Unavailable(detail))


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
        self._group: list[_Share] = []
        self._waiting_since = 0.0
        self._wake = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()

    def sell(
        self, pool: LivePool, orders: list[Order], *, batch: bool
    ) -> "asyncio.Future[list[desk.Answer]]":
        answer = self._admit(pool, len(orders) or 1)
        pool.sales.append(Sale(orders, batch, answer))
        return answer

    def run(
        self, pool: LivePool, run: Callable[[PoolCore, Known], object], order_id: str | None = None
    ) -> "asyncio.Future[Any]":
        answer = self._admit(pool, 1)
        pool.errands.append(Errand(run, order_id, answer))
        return answer

    def tell(self, pool: LivePool, run: Callable[[PoolCore, Known], object] | None = None) -> None:
        """The service's own work, which is never refused and which no one waits for. Also brings the time."""
        answer = self._enlist(pool)
        answer.cancel()
        if run:
            pool.errands.append(Errand(run, None, answer))

    @property
    def is_selling(self) -> bool:
        return bool(self.waiting) or any(share.sales for share in self._group)

    async def idle(self) -> None:
        await self._idle.wait()

    def fail(self, error: Exception) -> Unavailable:
        if self.fault is None:
            log.error("the store failed", extra={"error": str(error)})
        self.fault = f"the store failed: {error}"
        return Unavailable("the store cannot be written just now")

    def watch(self) -> None:
        """Callers of a store that hangs get a 503. Should the commit yet land, their retries find it."""
        if self._group and time.monotonic() - self._waiting_since > STALLED_SECONDS:
            detail = self.fail(TimeoutError(f"no answer in {STALLED_SECONDS:g} s")).detail
            for share in self._group:
                share.refuse(detail)
            for pool in self._ready:
                _Share(pool, pool.errands, pool.sales, []).refuse(detail)
                pool.sales = []
                pool.errands = [errand for errand in pool.errands if errand.answer.cancelled()]

    async def serve(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            self._group, self._waiting_since = self._take(), time.monotonic()
            try:
                await self._commit(self._group)
            except Exception as error:
                detail = self.fail(error).detail
                for share in self._group:
                    share.pool.dropped = True
                    share.refuse(detail)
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

    def _take(self) -> list[_Share]:
        group = []
        for pool in self._ready:
            ids = [order_id for sale in pool.sales for body in sale.orders if (order_id := body.get("id"))]
            group.append(_Share(pool, pool.errands, pool.sales, ids))
            pool.errands, pool.sales = [], []
        self._ready, self.waiting = {}, 0
        return group

    async def _commit(self, group: list[_Share]) -> None:
        if any(share.sale_ids or any(errand.order_id for errand in share.errands) for share in group):
            await self._thread.call(self._look_up, group)
        now = self._clock()
        writes = {share.pool.handle: written for share in group if (written := self._apply(share, now))}
        lost = await self._write(writes) if writes else ()
        for share in group:
            if share.pool.handle in lost:
                share.pool.dropped = True
                share.refuse(f"pool {share.pool.name} has moved to another node")
            for answer, result in zip(share.answers(), share.results, strict=False):
                settle(answer, result)

    async def _write(self, writes: dict[Handle, Writes]) -> set[Handle]:
        self._waiting_since = time.monotonic()  # the deciding was no stall of the store's
        started = time.perf_counter()
        lost = await self._thread.call(self._store.commit, writes)
        self.commits += 1
        self.commit_seconds += time.perf_counter() - started
        return set(lost)

    def _look_up(self, group: list[_Share]) -> None:
        for share in group:
            if ids := share.sale_ids + [errand.order_id for errand in share.errands if errand.order_id]:
                try:
                    share.known = reading.find(self._store, share.pool.handle, share.pool.token, ids)
                except StoreDamaged as error:
                    log.error("the store is damaged", extra={"pool": share.pool.name, "error": str(error)})
                    share.known = error

    def _apply(self, share: _Share, now: float) -> Writes | None:
        """Errands go first: a cancellation may make room for the orders that came with it."""
        pool, known = share.pool, share.known
        if pool.dropped:
            share.refuse(f"pool {pool.name} cannot be reached just now")
            return None
        if isinstance(known, StoreDamaged):
            share.refuse(f"the store is damaged: {known}")
            share.sales, share.errands, known = [], [e for e in share.errands if e.answer.cancelled()], {}
        if self.fault:  # the look-up stalled, and its callers have had a 503: do not sell to them now
            share.sales = [sale for sale in share.sales if not sale.answer.done()]
        try:
            pool.core.advance(now)
            share.results = [_attempt(errand, pool.core, known) for errand in share.errands]
            if share.sales:
                share.results += desk.sell(pool.core, pool.token, share.sales, share.sale_ids, known)
            pool.alarm = pool.core.next_alarm
            self._applied(pool)
            return take_writes(pool.core)
        except Exception:
            log.exception("a pool failed, and will be read back from the store", extra={"pool": pool.name})
            pool.dropped = True
            share.refuse(f"pool {pool.name} is being read back from the store")
            return None


def _attempt(errand: Errand, core: PoolCore, known: Known) -> object:
    try:
        return errand.run(core, known)
    except BidpriceError as error:
        return error
