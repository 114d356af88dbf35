"""One process's pools: loading, making and deleting them, their timers, and recovery from a fault."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

from bidprice.core import sizes
from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Solve
from bidprice.core.saving import take_writes
from bidprice.core.syncing import BooksInMemory
from bidprice.forecast.history import History
from bidprice.journal.facts import SYNCED
from bidprice.journal.outbox import Outbox, Writes
from bidprice.journal.synced import pack_synced
from bidprice.model.errors import Conflict, InvalidInput, NotFound, StoreDamaged, StoreError, Unavailable
from bidprice.model.ids import new_token
from bidprice.model.limits import MAX_POOLS
from bidprice.model.names import declared
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings
from bidprice.runtime import solving, work
from bidprice.runtime.clock import GuardedClock, seconds_ahead
from bidprice.runtime.committer import Committer
from bidprice.runtime.interleaving import STALLED_SECONDS, interleaved
from bidprice.runtime.keyring import Keyring
from bidprice.runtime.live import LivePool
from bidprice.runtime.loading import Damage, take_up, take_up_small
from bidprice.runtime.memory import Memory, default_budget
from bidprice.runtime.resolvers import Resolvers
from bidprice.runtime.threads import Threads
from bidprice.solver.budget import BUDGET_SECONDS
from bidprice.store.large_writes import create_in_parts
from bidprice.store.protocol import Handle, Store, Transactional

log = logging.getLogger("bidprice")
Result = TypeVar("Result")
Load = Callable[[BooksInMemory], object]

TIMER_SECONDS = 0.05
MEND_SECONDS = 0.25
_LOADED_AT_ONCE = 32


class Node:
    """Use as `async with`. The clock and the solver are passed in, so that tests can fake their faults."""

    address: str | None = None
    """Where other nodes reach this one, in a cluster."""
    prepare: Callable[[PoolSettings], None] | None = None
    """What must be done before a pool is made. It may take long."""

    def __init__(
        self,
        store: Store,
        *,
        workers: int = 4,
        memory_bytes: int | None = None,
        start_seconds: float | None = None,
        clock: GuardedClock | None = None,
        solve: Solve = solving.solve,
    ) -> None:
        """After `start_seconds` the node serves, though some pools may still be loading."""
        self.store, self.clock = store, clock or GuardedClock()
        self.pools: dict[str, LivePool] = {}
        self.unloaded: dict[str, Handle] = {}
        """Stored, and waiting to be loaded."""
        self.damaged: dict[str, Damage] = {}
        self.threads = Threads()
        self.memory = Memory(memory_bytes or default_budget())
        self.committer = Committer(store, self.threads, self.clock, self.memory, self._applied)
        self._resolvers = Resolvers(solve, self.committer, workers)
        self.keys = Keyring(self.in_store, is_shared=isinstance(store, Transactional))
        self._start_seconds = start_seconds
        self._listing = asyncio.Lock()  # held while the set of pools changes
        self._preparing = asyncio.Lock()
        self._loads: dict[str, asyncio.Task[None]] = {}
        self._uncounted: set[LivePool] = set()
        self._unswept = True
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> "Node":
        try:
            await self._list_pools()
            await self.keys.read()
        except BaseException:
            await self._close_store()
            raise
        loops = [self.committer.serve(), self._keep_time(), self._keep_store(), self._let_store_catch_up()]
        self._tasks = [
            asyncio.create_task(loop)
            for loop in loops + [self._resolvers.work() for _ in range(self._resolvers.workers)]
        ]
        self._loading = asyncio.create_task(self._load_all())
        await asyncio.wait([self._loading], timeout=self._start_seconds)
        return self

    async def __aexit__(self, *_: object) -> None:
        """What waits is committed. Re-solves in flight are abandoned."""
        committing, *others = tasks = [*self._tasks, self._loading, *self._loads.values()]
        for task in others:
            task.cancel()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.committer.idle(), STALLED_SECONDS)
        committing.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._close_store()

    @property
    def fault(self) -> str | None:
        """Why the node is not ready, if it is not. One pool's trouble does not count."""
        return self.committer.fault

    def pool(self, name: str) -> LivePool:
        pool = self.pools.get(name)
        if pool is None:
            if name in self.damaged:
                raise Unavailable(f"pool {name} is damaged: {self.damaged[name].detail}")
            # A pool may have been made by the write that failed.
            if self.committer.fault or name in self.unloaded:
                raise Unavailable("the store cannot be read just now")
            raise NotFound(f"there is no pool named {name}", field="pool")
        pool.check()
        return pool

    async def loaded(self, name: str) -> LivePool:
        """The same; but a pool that waits to be loaded is loaded first."""
        await self._wait_for(name)
        return self.pool(name)

    async def current(self, name: str) -> LivePool:
        """For reading at once: with any expiry or renewal that is due done and stored."""
        pool = await self.loaded(name)
        if self.clock() >= pool.alarm:
            await self.committer.run(pool, lambda core, known: None)
        while pool.busy:
            await pool.busy.wait()
        pool.check()
        return pool

    async def wait_for_prices(self, name: str) -> str | None:
        """Until the re-solve that is due or in flight has ended. Returns why, if it gave no prices."""
        if not (pool := self.pools.get(name)):
            return "the pool is not on this node"
        core, deadline = pool.core, time.monotonic() + BUDGET_SECONDS
        ended, failed = core.resolves.completed + core.resolves.failed, core.resolves.failed
        while (core.job or core.pricing.due) and core.resolves.completed + core.resolves.failed == ended:
            if pool.dropped or time.monotonic() > deadline:
                return "its re-solve has not ended"
            await asyncio.sleep(TIMER_SECONDS / 10)
        return core.resolves.last_error if core.resolves.failed != failed else None

    async def stored(self, name: str) -> PoolCore | None:
        """A pool, whichever node decides for it. Only to be read."""
        await self._wait_for(name)
        if name in self.damaged:
            raise StoreDamaged(self.damaged[name].detail)
        return self.pool(name).core if name in self.pools else None

    async def create(
        self, settings: PoolSettings, history: History | None = None, load: Load | None = None
    ) -> bool:
        """Returns whether the pool is new. Raises `Conflict` if it exists with other settings.

        `load` puts orders on a new pool's books. The pool comes to exist with all of them, or not at all.
        """
        name = settings.id
        await self.prepare_for(settings)
        await self._wait_for(name)
        async with self._listing:
            if name in self.pools or name in self.damaged or name in self.unloaded or self.committer.fault:
                core = self.pool(name).core
                differences = (given := declared(settings)).differences(declared(core.settings))
                if differences and given.differences(declared(core.first_settings)):
                    raise Conflict(f"pool {name} exists with another value", field=", ".join(differences))
                return False
            if self._count_pools() >= MAX_POOLS:
                raise InvalidInput(f"there are already {MAX_POOLS} pools", field="id")
            self.memory.check(
                sizes.settings_memory(settings, ResourceIndex(settings))
                + sizes.history_memory(history or History())
            )
            is_large = (
                history or load or settings.rules or work.of_resources(len(settings.resources)) > work.QUICK
            )
            make = self.at_length if is_large else self.in_store
            self._adopt(await make(_make, settings, history, load, self.clock()))
            log.info("pool created", extra={"pool": name})
            return True

    async def prepare_for(self, settings: PoolSettings) -> None:
        if self.prepare:
            async with self._preparing:  # so as to leave threads for other long work
                await self.threads.long.call(self.prepare, settings)

    async def delete(self, name: str) -> None:
        await self._wait_for(name)
        async with self._listing:
            if name in self.damaged and name not in self._loads:
                handle = self.damaged[name].handle
            else:
                pool = self.pool(name)
                pool.dropped, handle = True, pool.handle
            await self.in_store(lambda store: store.delete(handle))
            self._forget(name)
            self._unswept = True
            log.info("pool deleted", extra={"pool": name})

    async def in_store(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Give the store to a function that is quick, on the store's thread, between commits."""
        with self.store_errors():
            async with asyncio.timeout(STALLED_SECONDS):  # `wait_for` could swallow a cancellation.
                return await self.threads.store.call(function, self.store, *arguments)

    async def at_length(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The same for one that takes long. Commits come between its calls to the store."""
        with self.store_errors():
            return await self.threads.long.call(function, interleaved(self.store, self.threads), *arguments)

    async def mend(self) -> None:
        """If the store takes writes, resume, and note the pools that must be read back."""
        async with self._listing:
            if self.committer.fault:
                await self.committer.idle()  # a commit that stalled may still be out
                await self.threads.store.call(self.store.probe)
            await self._list_pools()
            if self.committer.fault:
                log.info("the store is back")
            self.committer.fault = None
            await self.keys.read()  # The write that failed may have been one of theirs.

    async def stand_down(self) -> None:
        """Called on a signal to stop, while requests are still taken. A node on its own has nothing to do."""

    @contextlib.contextmanager
    def store_errors(self) -> Iterator[None]:
        """Within it, a fault of the store stops all work, and the caller is told to try again."""
        if self.committer.fault:
            raise Unavailable("the store cannot be reached just now")
        try:
            yield
        except StoreDamaged as error:
            log.error("the store is damaged", extra={"error": str(error)})
            raise Unavailable(f"the store is damaged: {error}") from None
        except (StoreError, TimeoutError) as error:
            raise self.committer.fail(error) from None

    def _count_pools(self) -> int:
        return len(self.pools) + len(self.damaged) + len(self.unloaded)

    def _needs_mending(self) -> bool:
        return (
            bool(self.committer.fault)
            or any(pool.dropped for pool in self.pools.values())
            or any(damage.is_due and name not in self.unloaded for name, damage in self.damaged.items())
        )

    async def _list_pools(self) -> None:
        stored = await self.threads.store.call(self.store.pools)
        for name in (self.pools.keys() | self.damaged.keys() | self.unloaded.keys()) - stored.keys():
            self._forget(name)
        for name, handle in stored.items():
            pool, damage = self.pools.get(name), self.damaged.get(name)
            if damage.is_due if damage else pool is None or pool.dropped or pool.handle != handle:
                self.unloaded[name] = handle

    async def _load_all(self) -> None:
        """Small pools are loaded many at a time: the trips between threads would take longer than they do."""
        with contextlib.suppress(Unavailable):  # the store has failed, and the pools wait for it
            while some := dict(islice(self.unloaded.items(), _LOADED_AT_ONCE)):
                taken = await self.in_store(take_up_small, some)
                for name, pool in taken.items():
                    if pool and name not in self._loads and self.unloaded.get(name) is pool.handle:
                        del self.unloaded[name]
                        self._accept(name, pool)
                for name in taken.keys() & self.unloaded.keys():
                    await self._load(name)

    async def _wait_for(self, name: str) -> None:
        if name in self.unloaded and name not in self.damaged:
            await self._load(name)

    async def _load(self, name: str) -> None:
        """It goes on if the request that asked for it gives up."""
        if name not in self._loads:
            self._loads[name] = asyncio.create_task(self._take_up(name))
            self._loads[name].add_done_callback(lambda _: self._loads.pop(name))
        await asyncio.shield(self._loads[name])

    async def _take_up(self, name: str) -> None:
        with contextlib.suppress(Unavailable):  # the store has failed, and the pool waits for it
            if (handle := self.unloaded.get(name)) is not None:
                read = await self.at_length(take_up, handle)
                if self.unloaded.get(name) == handle:
                    del self.unloaded[name]
                    self._accept(name, read)

    def _accept(self, name: str, read: LivePool | Damage | None) -> None:
        if isinstance(read, LivePool):
            self.damaged.pop(name, None)
            self._adopt(read)
            return
        is_news = name not in self.damaged
        self._forget(name)
        if read is None:
            self._unswept = True
            return
        self.damaged[name] = read
        if is_news:
            log.error("a pool is damaged", extra={"pool": name, "error": read.detail})

    def _adopt(self, pool: LivePool) -> None:
        if before := self.pools.get(pool.name):
            before.dropped = True
            pool.trace = before.trace if before.handle.key == pool.handle.key else pool.trace
        self.pools[pool.name] = pool
        self.memory.count(pool.name, pool.core)
        if ahead := seconds_ahead(pool.core, self.clock()):
            log.warning(
                "a pool's time is ahead of the clock, and stands still until it is reached or reset",
                extra={"pool": pool.name, "seconds": round(ahead)},
            )
        self._resolvers.offer(pool)

    def _forget(self, name: str) -> None:
        if pool := self.pools.pop(name, None):
            pool.dropped = True
        self.unloaded.pop(name, None)
        self.damaged.pop(name, None)
        self.memory.forget(name)

    def _applied(self, pool: LivePool) -> None:
        self._resolvers.offer(pool)
        pool.trace.note(pool.core)
        self._uncounted.add(pool)

    def count_memory(self) -> None:
        for pool in self._uncounted:
            if not (pool.dropped or pool.busy):  # a long turn brings it back here
                self.memory.count(pool.name, pool.core)
        self._uncounted.clear()
        for name in self.memory.rebalance():
            self.committer.tell(self.pools[name])

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(TIMER_SECONDS)
            self.committer.watch()
            now = self.clock()
            if not self.committer.fault:
                self.count_memory()
                self._ring_alarms(now)

    def _ring_alarms(self, now: float) -> None:
        for pool in self.pools.values():
            if pool.alarm <= now and not pool.dropped:
                self.committer.tell(pool)

    async def _keep_store(self) -> None:
        while True:
            await asyncio.sleep(TIMER_SECONDS if self._unswept and not self.committer.fault else MEND_SECONDS)
            try:
                if self._needs_mending():
                    await self.mend()
                elif self._unswept:
                    self._unswept = await self.at_length(lambda store: store.sweep())
            except Exception as error:
                self.committer.fail(error)
            if self.unloaded and self._loading.done():
                self._loading = asyncio.create_task(self._load_all())

    async def _let_store_catch_up(self) -> None:
        """It gets at most a third of the store's time."""
        while True:
            started = time.perf_counter()
            if self.store.is_behind and not self.committer.fault:
                with contextlib.suppress(Unavailable):
                    await self.in_store(lambda store: store.catch_up())
                await asyncio.sleep(2 * (time.perf_counter() - started))
            else:
                await asyncio.sleep(MEND_SECONDS)

    async def _close_store(self) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.threads.store.call(self.store.close), STALLED_SECONDS)
        self.threads.stop()


def _make(
    store: Store, settings: PoolSettings, history: History | None, load: Load | None, now: float
) -> LivePool:
    outbox = Outbox(new_token())
    outbox.history_changed = bool(history)
    core, documents = PoolCore(settings, now, history, outbox), {}
    if load:
        load(books := BooksInMemory(core))
        documents[SYNCED] = pack_synced(books.synced)
    writes = take_writes(core) or Writes([], {}, {})
    return LivePool(
        create_in_parts(store, settings.id, writes._replace(documents=writes.documents | documents)), core
    )
