"""Loading a pool to serve it. Learned state that cannot be used is rebuilt first."""

import logging

from bidprice.core.pool import PoolCore
from bidprice.core.relearning import relearn
from bidprice.journal.facts import HISTORY, SNAPSHOT
from bidprice.model.errors import StoreDamaged
from bidprice.runtime.solving import solve
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

log = logging.getLogger("bidprice")


def load_pool(store: Store, handle: Handle) -> PoolCore:
    try:
        pool, unusable = reading.load(store, handle)
    except StoreDamaged as error:
        # Should the damage lie in the facts, it is met again.
        pool, unusable = reading.load(store, handle, [SNAPSHOT, HISTORY]).pool, str(error)
    if unusable:
        log.info("rebuilding what a pool has learned", extra={"pool": pool.settings.id, "reason": unusable})
        relearn(pool, reading.StoredJournal(store, handle), solve)
    return pool
