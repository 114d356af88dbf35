"""Syncs in the service. Each runs on a thread of its own, and takes the pool for one part at a time."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from bidprice.core import syncing
from bidprice.core.pool import PoolCore
from bidprice.core.syncing import Known, Synced, SyncOptions
from bidprice.journal.facts import SYNCED
from bidprice.journal.outbox import Writes
from bidprice.journal.synced import pack_synced, unpack_synced
from bidprice.model.ids import check_not_made
from bidprice.model.limits import MAX_SYNCS_AT_ONCE
from bidprice.model.sales import Export
from bidprice.model.syncs import SyncProgress, SyncReceipt
from bidprice.runtime import work
from bidprice.runtime.interleaving import interleaved
from bidprice.runtime.live import LivePool
from bidprice.runtime.node import Node
from bidprice.runtime.threads import Worker
from bidprice.store import reading
from bidprice.store.documents import read_documents
from bidprice.store.large_writes import commit_in_parts
from bidprice.store.overview import Overview

Result = TypeVar("Result")

_ORDERS_FOR_AN_ID = 8  # So many are read in the time that it takes to look one id up.


class Syncs:
    def __init__(self, node: Node) -> None:
        self._node, self._turns = node, asyncio.Semaphore(MAX_SYNCS_AT_ONCE)
        self._locks = WeakValueDictionary[str, asyncio.Lock]()
        self._progress: dict[str, SyncProgress] = {}

    async def progress(self, name: str) -> SyncProgress:
        await self._node.loaded(name)
        return self._progress.get(name, SyncProgress(stage="idle"))

    async def run(
        self, name: str, read: Callable[[], Awaitable[Export]], options: SyncOptions
    ) -> SyncReceipt:
        """A pool's syncs run one after another. The answer comes once the prices follow from the books."""
        node = self._node

        def tell(progress: SyncProgress) -> None:
            self._progress[name] = progress

        async with self._locks.setdefault(name, asyncio.Lock()), self._turns:
            pool, thread = await node.loaded(name), Worker("bidprice-sync")
            try:
                tell(SyncProgress(stage="reading"))
                export = await read()
                now = max(node.clock(), pool.core.now)
                with node.store_errors():
                    receipt = await thread.call(
                        syncing.sync, _StoredBooks(node, pool, export.sales.ids), export, options, now, tell
                    )
                if not options.dry_run and (receipt.added or receipt.changed or receipt.cancelled):
                    tell(SyncProgress(stage="pricing"))
                    await node.wait_for_prices(name)  # This may be a re-solve that began during the sync.
                    if problem := await node.wait_for_prices(name):
                        receipt.warnings.append(f"the prices do not follow from the books yet: {problem}")
                return receipt
            finally:
                thread.stop()
                self._progress.pop(name, None)


class _StoredBooks:
    """It is made on the event loop, and used from another thread."""

    def __init__(self, node: Node, pool: LivePool, ids: Sequence[str]) -> None:
        self._node, self._live, self._loop = node, pool, asyncio.get_running_loop()
        self._store = interleaved(node.store, node.threads, pool.check)
        self.pool, self._ids = pool.core, ids

    @cached_property
    def _overview(self) -> Overview:
        """The index of ids is made for a few at a time. For a fair part of all, one pass is quicker."""
        if len(self._ids) * _ORDERS_FOR_AN_ID < self.pool.sequence:
            return Overview({}, {})
        return Overview.read(self._store, self._live.handle, self._ids)

    def fingerprints(self, ids: Sequence[str]) -> list[int]:
        sequences, found = self._overview
        return [found.get(sequences.get(order_id, 0), 0) for order_id in ids]

    def find(self, ids: Sequence[str]) -> Known:
        where, sequences = (self._store, self._live.handle, self._live.token), self._overview.sequences
        if all(map(sequences.__contains__, ids)):
            given = {order_id: sequence for order_id in ids if (sequence := sequences[order_id])}
            found = reading.orders_named(*where, ids, given, ids)
        else:
            found = reading.find(*where, ids, ids)
        check_not_made(self._live.token, [order_id for order_id in ids if order_id not in found], "id")
        return found

    def run(self, ids: Sequence[str], act: Callable[[PoolCore, Known], Result]) -> Result:
        async def in_turn() -> Any:
            return await self._node.committer.run(self._live, act, work.LONG, ids)

        turn: Coroutine[Any, Any, Result] = in_turn()
        return asyncio.run_coroutine_threadsafe(turn, self._loop).result()

    def reserve(self, memory: int) -> None:
        self._node.memory.check(memory)

    def read_synced(self) -> Synced:
        return unpack_synced(read_documents(self._store, self._live.handle, [SYNCED]).get(SYNCED))

    def write_synced(self, synced: Synced) -> None:
        commit_in_parts(self._store, self._live.handle, Writes([], {}, {SYNCED: pack_synced(synced)}))
