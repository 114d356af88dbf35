"""Group commit: the turns of all the pools that have work waiting are written in one transaction, and only
then answered.

A group is kept short. A turn that would make it long is taken out, and done on another thread, with its
reads and writes between the groups' commits. So only that pool waits for it.

If a write fails, the pools that it touched are dropped from memory and read back from the store. So
memory never stays ahead of the journal, and a commit whose outcome is unknown is found out by looking.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from bidprice.core import sizes
from bidprice.core.pool import PoolCore
from bidprice.core.saving import take_writes
from bidprice.journal.outbox import Writes
from bidprice.model.bodies import Order, Sale
from bidprice.model.errors import StoreDamaged, StoreError, Unavailable
from bidprice.model.limits import MAX_WAITING_ORDERS
from bidprice.model.options import size_of, size_of_arrays
from bidprice.model.resources import CheckedOrders
from bidprice.model.sent import Answer
from bidprice.runtime import work
from bidprice.runtime.interleaving import STALLED_SECONDS, interleaved
from bidprice.runtime.live import KnownOrders, LivePool, Operation, OrderRequest
from bidprice.runtime.long_turns import look_up_briefly, take_long_turn
from bidprice.runtime.memory import Memory
from bidprice.runtime.threads import Threads, complete
from bidprice.runtime.turn import Turn
from bidprice.store.documents import PART_BYTES
from bidprice.store.protocol import Handle, Store

log = logging.getLogger("bidprice")

_FEW_ORDERS = 100
_TURN_WORK = 1_000  # what a turn costs beside its contents
_OWN_WORK_SECONDS = 0.005  # for the pools that no caller waits for, in one group


class Committer:
    def __init__(
        self,
        store: Store,
        threads: Threads,
        clock: Callable[[], float],
        memory: Memory,
        applied: Callable[[LivePool], None],
    ) -> None:
        """`applied` is told of each pool that a turn has changed."""
        self._store, self._threads, self._clock = store, threads, clock
        self._memory, self._applied = memory, applied
        self.fault: str | None = None
        """Why the store cannot be relied on. Until it is cleared, all new work is refused."""
        self.commits = 0
        self.commit_seconds = 0.0
        self.waiting = 0
        self._ready: dict[LivePool, None] = {}
        """The pools that callers wait for, in the order in which they get their turns."""
        self._due: dict[LivePool, None] = {}
        """Those that only have work of the service's own."""
        self._group: list[Turn] = []
        self._long_turns: dict[Turn, asyncio.Task[None]] = {}
        self._waiting_since = 0.0
        self._wake = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()

    def decide(
        self, pool: LivePool, orders: list[Order] | CheckedOrders, *, batch: bool
    ) -> "asyncio.Future[list[Answer]]":
        if isinstance(orders, list):
            ids, count, amounts, held = [], len(orders), 0, False
            for body in orders:
                if order_id := body.get("id"):
                    ids.append(order_id)
                amounts += len(body["demand"]) if "demand" in body else size_of([body])
                held = held or bool(body.get("hold_seconds"))
        else:
            ids = list(filter(None, orders.details.get("id", ())))
            count, amounts, held = (
                len(orders.orders),
                size_of_arrays(orders.orders),
                "hold_seconds" in orders.details,
            )
        held = held or pool.core.settings.is_trial  # Orders that are not on sale are then booked one by one.
        estimate = work.of_orders(count or 1, amounts, held=held, in_arrays=not isinstance(orders, list))
        if pool.core.settings.per and estimate <= work.QUICK:  # or the counting itself would be long
            estimate += work.of_dated_orders(pool.core, orders, amounts)
        if isinstance(orders, list) and pool.core.resource_index.patterns:
            estimate += work.of_new_names(pool.core, orders)
        answer = self._admit(pool, count)
        pool.requests.append(OrderRequest(orders, batch, ids, count, amounts, estimate, answer))
        return answer

    def run(
        self,
        pool: LivePool,
        run: Callable[[PoolCore, KnownOrders], object],
        estimate: int = 0,
        order_ids: Sequence[str] = (),
        sale: Sale | None = None,
    ) -> "asyncio.Future[Any]":
        answer = self._admit(pool, 1)
        pool.operations.append(Operation(run, order_ids, estimate, answer, sale))
        return answer

    def tell(
        self, pool: LivePool, run: Callable[[PoolCore, KnownOrders], object] | None = None, estimate: int = 0
    ) -> None:
        """The service's own work, which is never refused and which no one waits for. Also brings the time."""
        if run:
            pool.operations.append(Operation(run, (), estimate, None))
        self._enlist(pool, self._due)

    @property
    def is_deciding(self) -> bool:
        return bool(self.waiting) or any(turn.requests for turn in self._group)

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
            for turn in self._group:
                turn.refuse(detail)
            for pool in self._ready:
                answers = [each.answer for each in pool.operations] + [each.answer for each in pool.requests]
                for waiting in filter(None, answers):
                    complete(waiting, Unavailable(detail))

    async def serve(self) -> None:
        try:
            while True:
                await self._wake.wait()
                self._wake.clear()
                self._threads.between_groups.clear()
                self._group, self._waiting_since = self._take(), time.monotonic()
                commits = self.commits
                try:
                    await self._commit()
                except Exception as error:
                    detail = self.fail(error).detail
                    for turn in self._group:
                        turn.drop(detail)
                group, self._group = self._group, []
                for turn in group:
                    self._enlist_the_rest(turn.pool)
                del group
                if not self._ready:
                    self._threads.between_groups.set()
                if self._ready or self._due:
                    self._wake.set()
                    # After a write the next group goes at once, so the answers are sent while it is written.
                    if commits == self.commits or not self._ready:
                        await asyncio.sleep(0)
                self._note_if_idle()
        finally:
            for task in self._long_turns.values():
                task.cancel()

    def _admit(self, pool: LivePool, orders: int) -> "asyncio.Future[Any]":
        if self.fault:
            raise Unavailable("the store cannot be written just now")
        # A few orders for a pool that has none waiting are let in whatever other pools have.
        if self.waiting + orders > MAX_WAITING_ORDERS and (
            orders > _FEW_ORDERS or pool.requests or pool.operations
        ):
            raise Unavailable(f"{self.waiting} orders already wait for the store")
        self.waiting += orders
        if pool not in self._ready:
            self._loop = asyncio.get_running_loop()  # a system call, so not made for each order
            self._enlist(pool, self._ready)
        return self._loop.create_future()

    def _enlist(self, pool: LivePool, line: dict[LivePool, None]) -> None:
        if not pool.busy:
            line[pool] = None
            self._idle.clear()
            self._wake.set()

    def _enlist_the_rest(self, pool: LivePool) -> None:
        if pool.requests or any(operation.answer for operation in pool.operations):
            self._enlist(pool, self._ready)
        elif pool.operations:
            self._enlist(pool, self._due)

    def _note_if_idle(self) -> None:
        if not (self._ready or self._due or self._group or self._long_turns):
            self._idle.set()

    def _take(self) -> list[Turn]:
        """Pools that do not fit into this group come first in the next."""
        group, left, now = [], 2 * work.QUICK, self._clock()
        while self._ready and left > 0:
            if turn := self._turn(next(iter(self._ready)), min(left, work.QUICK), now):
                group.append(turn)
                left -= turn.work + _TURN_WORK
        return group

    def _turn(self, pool: LivePool, most_work: int, now: float) -> Turn | None:
        """None if it is long, and so has been sent on its way."""
        self._ready.pop(pool, None)
        self._due.pop(pool, None)
        turn = Turn(pool, most_work, now, self._memory, self._store)
        self.waiting -= turn.size
        if turn.work <= work.QUICK or pool.dropped:
            return turn
        self._take_long(turn)
        return None

    async def _commit(self) -> None:
        too_slow: list[Turn] = []
        if any(turn.names_orders for turn in self._group):
            too_slow = await self._threads.store.call(look_up_briefly, self._store, self._group)
        writes: dict[Handle, Writes] = {}
        now = self._clock()
        for turn in list(self._group):
            # The time may have moved on during the look-up, and brought a renewal or many expiries.
            if turn in too_slow or (
                turn.pool.alarm <= now and work.of_time(turn.pool.core, now) > work.QUICK
            ):
                self._take_long(turn)
            else:
                self._apply(turn, now, writes)
        if self._due:
            self._add_own_work(now, writes)
        lost = await self._write(writes) if writes else ()
        for turn in self._group:
            if turn.pool.handle in lost:
                turn.drop(f"pool {turn.pool.name} has moved to another node")
            turn.answer()

    def _add_own_work(self, now: float, writes: dict[Handle, Writes]) -> None:
        deadline, taken = time.perf_counter() + _OWN_WORK_SECONDS, {turn.pool for turn in self._group}
        while pool := next(
            (pool for pool in self._due if pool not in taken and pool not in self._ready), None
        ):
            if own := self._turn(pool, work.QUICK, now):
                self._group.append(own)
                self._apply(own, now, writes)
            if time.perf_counter() > deadline:
                break

    def _apply(self, turn: Turn, now: float, writes: dict[Handle, Writes]) -> None:
        pool = turn.pool
        if pool.dropped:
            turn.refuse(f"pool {pool.name} cannot be reached just now")
            return
        try:
            turn.apply(now)
            if sizes.write_size(pool.core) > PART_BYTES:
                self._take_long(turn)
                return
            self._note_applied(pool)
            if written := take_writes(pool.core):
                writes[pool.handle] = written
        except Exception:
            turn.fail()

    async def _write(self, writes: dict[Handle, Writes]) -> set[Handle]:
        self._waiting_since = time.monotonic()  # the deciding was no stall of the store's
        started = time.perf_counter()
        lost = await self._threads.store.call(self._store.commit, writes)
        if self._store.is_untidy:  # its thread has nothing to do while the next group is decided
            self._threads.store.tell(self._store.tidy)
        self.commits += 1
        self.commit_seconds += time.perf_counter() - started
        return set(lost)

    def _take_long(self, turn: Turn) -> None:
        pool = turn.pool
        if turn in self._group:
            self._group.remove(turn)
        self._ready.pop(pool, None)
        self._due.pop(pool, None)
        pool.busy = asyncio.Event()
        self._long_turns[turn] = asyncio.create_task(self._long_turn(turn, pool.busy))

    async def _long_turn(self, turn: Turn, done: asyncio.Event) -> None:
        pool = turn.pool
        try:
            store = interleaved(self._store, self._threads, pool.check)
            await self._threads.long.call(take_long_turn, turn, store, self._clock())
            pool.busy = None
            self._note_applied(pool)
            turn.answer()
        except Unavailable as error:
            turn.drop(error.detail)
        except StoreDamaged:
            turn.fail()
        except StoreError as error:
            turn.drop(self.fail(error).detail)
        except Exception:
            turn.fail()
        finally:
            pool.busy = None
            done.set()
            del self._long_turns[turn]
            self._enlist_the_rest(pool)
            self._note_if_idle()

    def _note_applied(self, pool: LivePool) -> None:
        pool.alarm = pool.core.next_alarm
        self._applied(pool)
