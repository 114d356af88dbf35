"""Deleting the orders of old seasons. Their totals stay."""

from bidprice.core.events import Decided, Kind, Settled, Writes, decode, encode
from bidprice.model.errors import Unavailable
from bidprice.store.protocol import Handle, Store

PRUNED = "pruned"  # the slot that holds the position up to which entries may be missing
_PAGE = 64


def pruned_up_to(store: Store, pool: Handle) -> int:
    slot = store.slots(pool, [PRUNED]).get(PRUNED)
    return decode(slot, int) if slot else 0


def begin(store: Store, pool: Handle, before: int) -> int:
    """Record, first, that the seasons before one are going. Returns the position where they end."""
    up_to = pruned_up_to(store, pool)
    for entry in store.entries_of(pool, Kind.SETTLED, 0, 2**62, 2**62):
        settled = decode(entry.body, Settled)
        if settled.begins and settled.season == before:
            up_to = max(up_to, entry.position - 1)
    if store.commit({pool: Writes([], {}, {PRUNED: encode(up_to)})}):
        raise Unavailable("the pool has moved to another node")
    return up_to


def prune_page(store: Store, pool: Handle, up_to: int) -> int | None:
    """Delete the oldest few entries. Returns how many orders they held, or None if none was left."""
    page = [entry for entry in store.entries(pool, 0, _PAGE) if entry.position <= up_to]
    if not page:
        return None
    events = [decode(entry.body, Decided) for entry in page if entry.kind == Kind.DECIDED]
    store.forget(
        pool, page[-1].position, [order_id for event in events for order_id in event.ids or () if order_id]
    )
    return sum(len(event.codes) for event in events)
