"""Deleting the orders of old seasons. Their totals stay."""

from itertools import islice

from bidprice.core.events import Decided, Kind, Settled, Writes, decode, encode
from bidprice.model.errors import Unavailable
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

PRUNED = "pruned"  # the slot that holds the position up to which entries may be missing
_PAGE = 256
_PAGE_BYTES = 2**19  # commits wait while a page is deleted


def pruned_up_to(store: Store, pool: Handle) -> int:
    slot = store.slots(pool, [PRUNED]).get(PRUNED)
    return decode(slot, int) if slot else 0


def begin(store: Store, pool: Handle, before: int) -> int:
    """Record, first, that the seasons before one are going. Returns the position where they end."""
    up_to = max(pruned_up_to(store, pool), _beginning(store, pool, before) - 1)
    if store.commit({pool: Writes([], {}, {PRUNED: encode(up_to)})}):
        raise Unavailable("the pool has moved to another node")
    return up_to


def _beginning(store: Store, pool: Handle, season: int) -> int:
    """The position at which a season begins, or 0 if that is already pruned."""
    first, limit = 0, _PAGE
    while page := store.entries_of(pool, Kind.SETTLED, first, 2**62, limit):
        for entry in page:
            settled = decode(entry.body, Settled)
            if settled.season >= season:
                return entry.position if settled.begins and settled.season == season else 0
        if len(page) < limit:
            break
        # Seasons without orders share a sequence, so a page may have to grow to get past them.
        first, limit = page[-1].sequence, 2 * limit if page[-1].sequence == first else _PAGE
    return 0


def prune_page(store: Store, pool: Handle, up_to: int) -> int | None:
    """Delete the oldest few entries. Returns how many orders they held, or None if none was left."""
    page, size = [], 0
    for entry in islice(reading.journal(store, pool, 0), _PAGE):
        if entry.position > up_to or size > _PAGE_BYTES:
            break
        page.append(entry)
        size += len(entry.body)
    if not page:
        return None
    events = [decode(entry.body, Decided) for entry in page if entry.kind == Kind.DECIDED]
    store.forget(
        pool, page[-1].position, [order_id for event in events for order_id in event.ids or () if order_id]
    )
    return sum(len(event.codes) for event in events)
