"""A node among others: it loads the pools that it is given, knows where the rest are, and hands pools over.

A pool is served from memory only if it was claimed and read within the lease's present term. Within a term
no one can take it, so it leaves only when this node has first dropped it.
"""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Collection
from itertools import islice
from typing import Any

from bidprice.core.pool import PoolCore
from bidprice.forecast.history import History
from bidprice.model.errors import Conflict, Unavailable
from bidprice.model.settings import PoolSettings
from bidprice.runtime.live import LivePool
from bidprice.runtime.loading import Damage, take_up
from bidprice.runtime.node import TIMER_SECONDS, Load, Node
from bidprice.runtime.ownership import RENEW_SECONDS, Lease
from bidprice.runtime.threads import Worker
from bidprice.store import reading
from bidprice.store.membership import Member, Owners

log = logging.getLogger("bidprice")

WAIT_SECONDS = 3.0  # how long a request waits for a pool that is on the move
_DRAIN_SECONDS = 1.0  # how long a move waits for the pool's requests
_POLL_SECONDS = 0.005
_MOST_MOVED = 32  # at once, so that the last of them is soon loaded
_REST_SECONDS = 10.0  # before a busy pool is asked again to move


class MadeElsewhere(Unavailable):
    """Another node made the pool first."""


class ClusterNode(Node):
    address: str

    def __init__(self, member: Member, **options: Any) -> None:
        super().__init__(member.store, **options)
        self.address, self._member = member.address, member
        self.lease = Lease(member, self._drop_all, lambda: not self.committer.fault)
        self.visits: Counter[str] = Counter()
        """The requests under way here, by pool. A move lets them finish."""
        self.cleanup = contextlib.AsyncExitStack()
        """What is closed with the node."""
        self._reader = Worker("bidprice-load")
        self._busy: dict[str, asyncio.Event] = {}
        self._hints: Owners = {}
        self._stays: dict[str, float] = {}
        self._leaving = False

    async def __aenter__(self) -> "ClusterNode":
        await super().__aenter__()
        try:
            await self.lease.join()
        except BaseException:
            await super().__aexit__()
            raise
        self._tasks += map(
            asyncio.create_task, (self._keep_lease(), self._keep_pools(), self.keys.keep_reading())
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stand_down()
        await super().__aexit__()

    @property
    def fault(self) -> str | None:
        """One pool's trouble does not count: the node can still serve, or forward, all the others."""
        if self._leaving:
            return "the node is stopping"
        return self.committer.fault or (None if self.lease.valid else "the node holds no lease")

    def pool(self, name: str) -> LivePool:
        self.lease.check()
        if name not in self.pools and name not in self.damaged and name in self._hints:
            raise Unavailable(f"pool {name} is not on this node just now")
        return super().pool(name)

    def has(self, name: str) -> bool:
        """Whether a request for a pool is to be answered here, and can be at once."""
        pool = self.pools.get(name)
        return name not in self._busy and (not pool.dropped if pool else name in self.damaged)

    async def locate(self, name: str, *, afresh: bool) -> str | None:
        """The address of a pool's owner; this node's only once it `has` the pool. None if there is none."""
        try:
            async with asyncio.timeout(WAIT_SECONDS):
                return await self._locate(name, afresh)
        except TimeoutError:
            raise Unavailable(f"pool {name} is moving between nodes") from None

    async def owners(self, name: str | None = None) -> Owners:
        """From the store itself."""
        return await self.in_store(lambda _: self._member.store.owners(name))

    async def stored(self, name: str) -> PoolCore | None:
        return await self._reader.call(self._read_any, name)

    async def create(
        self, settings: PoolSettings, history: History | None = None, load: Load | None = None
    ) -> bool:
        """Here, wherever there is most room: a new pool is quick to hand over."""
        async with self._alone([settings.id]):
            term = self.lease.term
            try:
                is_new = await super().create(settings, history, load)
            except Conflict:
                if settings.id in self.pools:
                    raise
                raise MadeElsewhere(f"pool {settings.id} has just been made") from None
            self._hints[settings.id] = self.address
            if term != self.lease.term:
                self._forget(settings.id)
            return is_new

    async def delete(self, name: str) -> None:
        async with self._alone([name]):
            await super().delete(name)
            self._hints.pop(name, None)

    async def stand_down(self) -> None:
        if self._leaving:
            return
        self._leaving = True
        async with self._alone(list(self.pools)):
            await self._drain(list(self.pools))
            self._drop_all()
            await self.lease.leave()
        log.info("pools handed over")
        if self.lease.valid and len(self.lease.addresses) > 1:
            await asyncio.sleep(2 * RENEW_SECONDS)  # the others stop forwarding here when they next renew

    async def _locate(self, name: str, afresh: bool) -> str | None:
        while True:
            self.lease.check()
            if busy := self._busy.get(name):
                await busy.wait()
                continue
            if self.has(name):
                return self.address
            hint = self._hints.get(name)
            if not afresh and hint != self.address and hint in self.lease.addresses:
                return hint
            found = await self.owners(name)
            if name in self._busy or self.has(name):
                continue
            if name not in found:
                self._forget(name)
                self._hints.pop(name, None)
                return None
            self._hints[name] = owner = found[name]
            if owner == self.address:
                await self._load(name)
            elif owner:
                return owner
            elif self._leaving and not self.lease.takers - {self.address}:
                raise Unavailable(f"no node is left to take pool {name}")
            if not self.has(name):
                await asyncio.sleep(TIMER_SECONDS)

    async def _take_up(self, name: str) -> None:
        async with self._alone([name]):
            if self._leaving or not self._is_due(name):
                return
            term, assigned = self.lease.term, self.lease.assigned
            try:
                read = await self._reader.call(self._read_own, name)
            except Exception as error:
                log.error("a pool could not be read", extra={"pool": name, "error": str(error)})
                await asyncio.sleep(RENEW_SECONDS)
                return
            if term != self.lease.term or self._leaving:
                return
            self._accept(name, read)
            if isinstance(read, LivePool):
                log.info("pool taken up", extra={"pool": name, "epoch": read.handle.epoch})
            elif read is None:
                assigned.pop(name, None)

    def _read_own(self, name: str) -> LivePool | Damage | None:
        handle = self._member.loader.claim(name)
        return take_up(self._member.loader, handle) if handle else None

    def _read_any(self, name: str) -> PoolCore | None:
        loader = self._member.loader
        with loader.frozen():
            handle = loader.handle(name)
            return (
                reading.load(loader, handle).pool
                if handle and not reading.is_unmade(loader, handle)
                else None
            )

    def _is_due(self, name: str) -> bool:
        """For loading, if it is this node's."""
        if name in self.damaged:
            return self.damaged[name].is_due
        return name not in self.pools or self.pools[name].dropped

    async def _keep_lease(self) -> None:
        owners = None
        while True:
            if self.lease.owners is not owners:
                owners = self.lease.owners
                self._hints = dict(owners)
            await asyncio.sleep(RENEW_SECONDS)
            self.lease.watch()

    async def _keep_pools(self) -> None:
        while not self._leaving:
            self.lease.watch()
            # One at a time, so that a pool that a request waits for never stands in a long queue.
            for name in [name for name in self.lease.assigned | self.pools if self._is_due(name)]:
                if not self.fault:
                    await self._load(name)
            if not self.fault and (surplus := min(self.lease.surplus(), _MOST_MOVED)):
                newest = (name for name in reversed(self.lease.assigned) if self._may_move(name))
                await self._hand_over(list(islice(newest, surplus)))
            await asyncio.sleep(2 * TIMER_SECONDS)

    def _may_move(self, name: str) -> bool:
        return self.has(name) and name in self.pools and time.monotonic() > self._stays.get(name, 0.0)

    async def _hand_over(self, names: list[str]) -> None:
        async with self._alone(names):
            await self._drain(names)
            rested = time.monotonic()
            self._stays = {name: until for name, until in self._stays.items() if until > rested}
            self._stays |= {name: rested + _REST_SECONDS for name in names if self.visits[name]}
            idle = [self.pools[name] for name in names if name in self.pools and not self.visits[name]]
            if not idle:
                return
            for pool in idle:
                self._forget(pool.name)
            with contextlib.suppress(Unavailable):  # then they are still this node's, and are read back
                await self.in_store(lambda _: self._member.store.hand_over([pool.handle for pool in idle]))
                log.info("pools handed over", extra={"pools": [pool.name for pool in idle]})
        await self.lease.renew()

    async def _drain(self, names: Collection[str]) -> None:
        deadline = time.monotonic() + _DRAIN_SECONDS
        while any(self.visits[name] for name in names) and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)

    @contextlib.asynccontextmanager
    async def _alone(self, names: Collection[str]) -> AsyncIterator[None]:
        """Pools are made, loaded, moved and deleted by one task at a time. Their requests wait meanwhile."""
        while busy := next((self._busy[name] for name in names if name in self._busy), None):
            await busy.wait()
        done = asyncio.Event()
        self._busy |= dict.fromkeys(names, done)
        try:
            yield
        finally:
            for name in names:
                del self._busy[name]
            done.set()

    def _drop_all(self) -> None:
        for name in list(self.pools):
            self._forget(name)
        self.damaged.clear()

    def _count_pools(self) -> int:
        return len(self._hints)

    def _needs_mending(self) -> bool:
        return bool(self.committer.fault)

    async def _list_pools(self) -> None:
        """They are loaded one by one, while the node serves."""

    async def _close_store(self) -> None:
        await self.cleanup.aclose()
        await self.lease.close()
        self._reader.call(self._member.loader.close).cancel()
        self._reader.stop()
        await super()._close_store()
