"""One process's pools: loading, making and deleting them, their timers, and recovery from a fault."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Solve
from bidprice.core.saving import take_writes
from bidprice.forecast.history import History
from bidprice.journal.outbox import Outbox
from bidprice.model.errors import Conflict, InvalidInput, NotFound, StoreDamaged, StoreError, Unavailable
from bidprice.model.limits import MAX_POOLS
from bidprice.model.settings import PoolSettings
from bidprice.runtime import solving
from bidprice.runtime.committer import STALLED_SECONDS, Committer
from bidprice.runtime.live import LivePool
from bidprice.runtime.loading import load_pool
from bidprice.runtime.resolvers import Resolvers
from bidprice.runtime.threads import Worker
from bidprice.store.protocol import Store

log = logging.getLogger("bidprice")
Result = TypeVar("Result")

TIMER_SECONDS = 0.05
MEND_SECONDS = 0.25


class Node:
    """Use as `async with`. The clock and the solver are passed in, so that tests can fake their faults."""

    address: str | None = None
    """Where other nodes reach this one, in a cluster."""

    def __init__(
        self,
        store: Store,
        *,
        workers: int = 4,
        clock: Callable[[], float] = time.time,
        solve: Solve = solving.solve,
    ) -> None:
        self.store, self.clock = store, clock
        self.pools: dict[str, LivePool] = {}
        self._thread = Worker("bidprice-store")
        self.committer = Committer(store, self._thread, clock, self._applied)
        self._resolvers = Resolvers(solve, self.committer, workers)
        self._listing = asyncio.Lock()  # held while the set of pools changes
        self._deleting: LivePool | None = None
        self._unswept = True
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> "Node":
        try:
            await self._load_pools()
        except BaseException:
            await self._close_store()
            raise
        loops = [self.committer.serve(), self._keep_time(), self._keep_store()]
        self._tasks = [
            asyncio.create_task(loop)
            for loop in loops + [self._resolvers.work() for _ in range(self._resolvers.workers)]
        ]
        return self

    async def __aexit__(self, *_: object) -> None:
        """What waits is committed. Re-solves in flight are abandoned."""
        committing, *others = self._tasks
        for task in others:
            task.cancel()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.committer.idle(), STALLED_SECONDS)
        committing.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._close_store()

    @property
    def fault(self) -> str | None:
        """Why the node is not ready, if it is not."""
        if self.committer.fault:
            return self.committer.fault
        dropped = (pool for pool in self.pools.values() if pool.dropped and pool is not self._deleting)
        return next((f"pool {pool.name} is being read back" for pool in dropped), None)

    def pool(self, name: str) -> LivePool:
        pool = self.pools.get(name)
        if pool is None and self.committer.fault:  # a pool may have been made by the write that failed
            raise Unavailable("the store cannot be read just now")
        if pool is None:
            raise NotFound(f"there is no pool named {name}", field="pool")
        pool.check()
        return pool

    async def current(self, name: str) -> LivePool:
        """For reading: with any expiry or renewal that is due done and stored."""
        pool = self.pool(name)
        if self.clock() >= pool.alarm:
            await self.committer.run(pool, lambda core, known: None)
        pool.check()
        return pool

    async def stored(self, name: str) -> PoolCore | None:
        """A pool, whichever node decides for it. Only to be read."""
        return self.pool(name).core if name in self.pools else None

    async def create(self, settings: PoolSettings, history: History | None = None) -> bool:
        """Returns whether the pool is new. Raises `Conflict` if it exists with other settings."""
        async with self._listing:
            if settings.id in self.pools or self.committer.fault:
                core = self.pool(settings.id).core
                differences = settings.differences(core.settings)
                if differences and settings.differences(core.first_settings):
                    raise Conflict(
                        f"pool {settings.id} exists with another value", field=", ".join(differences)
                    )
                return False
            if self._count_pools() >= MAX_POOLS:
                raise InvalidInput(f"there are already {MAX_POOLS} pools", field="id")
            # The letter keeps a spreadsheet from taking the ids that it begins for numbers.
            outbox = Outbox("o" + secrets.token_hex(6))
            outbox.history_changed = bool(history)
            core = PoolCore(settings, self.clock(), history, outbox)
            self._adopt(
                LivePool(await self.in_store(self.store.create, settings.id, take_writes(core)), core)
            )
            log.info("pool created", extra={"pool": settings.id})
            return True

    async def delete(self, name: str) -> None:
        async with self._listing:
            pool = self.pool(name)
            pool.dropped, self._deleting = True, pool
            try:
                await self.in_store(self.store.delete, pool.handle)
            finally:
                self._deleting = None
            self.pools.pop(name, None)
            self._unswept = True
            log.info("pool deleted", extra={"pool": name})

    async def in_store(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run on the store's thread, between commits."""
        if self.committer.fault:
            raise Unavailable("the store cannot be reached just now")
        try:
            return await asyncio.wait_for(self._thread.call(function, *arguments), STALLED_SECONDS)
        except StoreDamaged as error:
            log.error("the store is damaged", extra={"error": str(error)})
            raise Unavailable(f"the store is damaged: {error}") from None
        except (StoreError, TimeoutError) as error:
            raise self.committer.fail(error) from None

    async def mend(self) -> None:
        """If the store takes writes, read back the pools that were dropped, and resume."""
        async with self._listing:
            if self.committer.fault:
                await self.committer.idle()  # a commit that stalled may still be out
            await self._thread.call(self.store.probe)
            await self._load_pools()
            if self.committer.fault:
                log.info("the store is back")
            self.committer.fault = None

    async def stand_down(self) -> None:
        """Called on a signal to stop, while requests are still taken. A node on its own has nothing to do."""

    def _count_pools(self) -> int:
        return len(self.pools)

    async def _load_pools(self) -> None:
        stored = await self._thread.call(self.store.pools)
        for name in self.pools.keys() - stored.keys():
            self.pools.pop(name).dropped = True
        for name, handle in stored.items():
            pool = self.pools.get(name)
            if pool is None or pool.dropped or pool.handle != handle:
                try:
                    self._adopt(LivePool(handle, await self._thread.call(load_pool, self.store, handle)))
                except StoreDamaged as error:
                    raise StoreDamaged(f"pool {name} is damaged: {error}") from None

    def _adopt(self, pool: LivePool) -> None:
        if before := self.pools.get(pool.name):
            before.dropped = True
            pool.trace = before.trace if before.handle.key == pool.handle.key else pool.trace
        self.pools[pool.name] = pool
        self._resolvers.offer(pool)

    def _applied(self, pool: LivePool) -> None:
        self._resolvers.offer(pool)
        pool.trace.note(pool.core)

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(TIMER_SECONDS)
            self.committer.watch()
            now = self.clock()
            for pool in self.pools.values():
                if pool.alarm <= now and not pool.dropped and not self.committer.fault:
                    self.committer.tell(pool)

    async def _keep_store(self) -> None:
        while True:
            await asyncio.sleep(TIMER_SECONDS if self._unswept and not self.committer.fault else MEND_SECONDS)
            try:
                if self.fault:
                    await self.mend()
                elif self._unswept:
                    self._unswept = await self._thread.call(self.store.sweep)
            except Exception as error:
                self.committer.fail(error)

    async def _close_store(self) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._thread.call(self.store.close), STALLED_SECONDS)
        self._thread.stop()
