"""Deleting the orders of old seasons. Their totals stay."""

from itertools import takewhile

from bidprice.journal.entries import DecisionsEntry, EntryType, SettingsEntry
from bidprice.journal.facts import PRUNED
from bidprice.journal.outbox import Writes
from bidprice.journal.records import decode, encode
from bidprice.model.errors import Unavailable
from bidprice.store import reading
from bidprice.store.large_writes import entry_pages
from bidprice.store.protocol import Handle, Store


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
    for entry in reading.by_sequence(store, pool, EntryType.SETTINGS, 0, reading.ALL):
        settings = decode(entry.body, SettingsEntry)
        if settings.season >= season:
            return entry.position if settings.begins and settings.season == season else 0
    return 0


def prune_page(store: Store, pool: Handle, up_to: int) -> int | None:
    """Delete the oldest few entries. Returns how many orders they held, or None if none was left."""
    old = takewhile(lambda entry: entry.position <= up_to, reading.journal(store, pool, 0))
    if (page := next(entry_pages(old), None)) is None:
        return None
    store.forget(pool, 0, page.entries[-1].position, list(page.ids))
    decided = (entry for entry in page.entries if entry.type == EntryType.DECISIONS)
    return sum(len(decode(entry.body, DecisionsEntry).codes) for entry in decided)
