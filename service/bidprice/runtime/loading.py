"""Loading a pool to serve it. Learned state that cannot be used is rebuilt first."""

import contextlib
import logging
import time
from typing import NamedTuple

from bidprice.core.pool import PoolCore
from bidprice.core.relearning import relearn
from bidprice.journal.facts import HISTORY, HISTORY_OUTCOMES, SNAPSHOT
from bidprice.model.errors import BidpriceError, StoreDamaged, StoreError, Unavailable
from bidprice.runtime.brief_reading import BriefReader
from bidprice.runtime.live import LivePool
from bidprice.runtime.solving import solve
from bidprice.store import reading
from bidprice.store.large_writes import discard_unfinished
from bidprice.store.protocol import Handle, Store

log = logging.getLogger("bidprice")


_MOMENT_SECONDS = 0.01
_SMALL_BYTES = 2**16
_REST_SECONDS = 10.0  # before a damaged pool is read again


class Damage(NamedTuple):
    """Why a pool cannot be loaded."""

    handle: Handle
    detail: str
    retry_at: float

    @property
    def is_due(self) -> bool:
        return time.monotonic() > self.retry_at


def take_up(store: Store, handle: Handle) -> LivePool | Damage | None:
    """For the pool's owner. None if it turns out not to exist. Only a fault of the whole store is raised."""
    try:
        end = reading.unfinished_after(store, handle)
        if end == 0:
            store.delete(handle)
            return None
        if end is not None:
            discard_unfinished(store, handle, end)
        return LivePool(handle, load_pool(store, handle))
    except Exception as error:
        if isinstance(error, StoreError | Unavailable) and not isinstance(error, StoreDamaged):
            raise
        detail = str(error) if isinstance(error, BidpriceError) else f"{type(error).__name__}: {error}"
        return Damage(handle, detail, time.monotonic() + _REST_SECONDS)


def take_up_small(store: Store, handles: dict[str, Handle]) -> dict[str, LivePool | None]:
    """As many as a moment allows, on the store's thread. None for one that is large, or not sound."""
    taken: dict[str, LivePool | None] = {}
    deadline = time.perf_counter() + _MOMENT_SECONDS
    for name, handle in handles.items():
        taken[name], reader = None, BriefReader(store, _SMALL_BYTES).as_store
        with contextlib.suppress(Exception):  # `take_up` will meet it again
            pool, unusable = reading.load(reader, handle)
            if not unusable and reading.unfinished_after(reader, handle) is None:
                taken[name] = LivePool(handle, pool)
        if time.perf_counter() > deadline:
            break
    return taken


def load_pool(store: Store, handle: Handle) -> PoolCore:
    try:
        pool, unusable = reading.load(store, handle)
    except StoreDamaged as error:
        # Should the damage lie in the facts, it is met again.
        pool, unusable = reading.load(store, handle, [SNAPSHOT, HISTORY, HISTORY_OUTCOMES]).pool, str(error)
    if unusable:
        log.info("rebuilding what a pool has learned", extra={"pool": pool.settings.id, "reason": unusable})
        relearn(pool, reading.StoredJournal(store, handle), solve)
    return pool
