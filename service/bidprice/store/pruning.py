"""Deleting the orders of old seasons. Their totals stay."""

from itertools import islice

from bidprice.journal.entries import DecisionsEntry, EntryType, SettingsEntry
from bidprice.journal.facts import PRUNED
from bidprice.journal.outbox import Writes
from bidprice.journal.records import decode, encode
from bidprice.model.errors import Unavailable
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

_PAGE = 256
_PAGE_BYTES = 2**19  # commits wait while a page is deleted


def pruned_up_to(store: Store, pool: Handle) -> int:
    document = store.documents(pool, [PRUNED]).get(PRUNED)
    return decode(document, int) if document else 0


def begin(store: Store, pool: Handle, before: int) -> int:
    """Record, first, that the seasons before one are going. Returns the position where they end."""
    up_to = max(pruned_up_to(store, pool), _beginning(store, pool, before) - 1)
    if store.commit({pool: Writes([], {}, {PRUNED: encode(up_to)})}):
        raise Unavailable("the pool has moved to another node")
    return up_to


def _beginning(store: Store, pool: Handle, season: int) -> int:
    """The position at which a season begins, or 0 if that is already pruned."""
    first, limit = 0, _PAGE
    while page := store.entries_of(pool, EntryType.SETTINGS, first, 2**62, limit):
        for entry in page:
            settings = decode(entry.body, SettingsEntry)
            if settings.season >= season:
                return entry.position if settings.begins and settings.season == season else 0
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
    events = [decode(entry.body, DecisionsEntry) for entry in page if entry.type == EntryType.DECISIONS]
    store.forget(pool, page[-1].position, [order_id for event in events for order_id in event.given_ids()])
    return sum(len(event.codes) for event in events)
