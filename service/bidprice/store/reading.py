"""Reading pools and orders back from a store, a page at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bidprice.core.recovery import RECOVERED_FROM, Recovered, recover
from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType
from bidprice.journal.facts import SNAPSHOT, StoredLedger, read_snapshot, season_document
from bidprice.journal.outbox import SNAPSHOT_ENTRIES
from bidprice.journal.records import decode
from bidprice.ledger.life import DecidedOrder
from bidprice.ledger.season import Ledger
from bidprice.model.errors import StoreDamaged
from bidprice.model.ids import made_sequence
from bidprice.store.protocol import Handle, Store

PAGE = 512
_FIRST_PAGE = 16
_PAGE_BYTES = 4 * 2**20
_ALL = 2**62


class StoredJournal(NamedTuple):
    """One pool's `Journal` in a store."""

    store: Store
    pool: Handle

    def tail(self, position: int) -> Iterator[Entry]:
        """Beside a writer, it stops short of what only a later snapshot covers."""
        for count, entry in enumerate(journal(self.store, self.pool, position), 1):
            is_suspect = entry.type == EntryType.SETTINGS or count % (2 * SNAPSHOT_ENTRIES) == 0
            if (
                is_suspect
                and read_snapshot(self.store.documents(self.pool, [SNAPSHOT])).position >= entry.position
            ):
                return
            yield entry

    def decisions(self, first: int, last: int) -> Iterator[DecisionsEntry]:
        return (decode(entry.body, DecisionsEntry) for entry in decided(self.store, self.pool, first, last))


def load(store: Store, pool: Handle, names: Sequence[str] = RECOVERED_FROM) -> Recovered:
    """If another process is writing the pool, as it stood at some moment since this was called."""
    return recover(store.documents(pool, names), StoredJournal(store, pool))


def journal(store: Store, pool: Handle, after: int) -> Iterator[Entry]:
    limit = _FIRST_PAGE
    while True:
        page = store.entries(pool, after, limit)
        yield from page
        if len(page) < limit:
            return
        after, limit = page[-1].position, _next_limit(page)


def decided(store: Store, pool: Handle, first: int, last: int) -> Iterator[Entry]:
    """The entries that hold the orders from one sequence to another."""
    if holding := store.holding(pool, first):
        yield holding
    limit = _FIRST_PAGE
    while page := store.entries_of(pool, EntryType.DECISIONS, first + 1, last, limit):
        yield from page
        first, limit = page[-1].sequence, _next_limit(page)


def _next_limit(page: list[Entry]) -> int:
    """An entry holds one order or many thousands, so pages are sized by the entries just seen."""
    return max(1, min(PAGE, 4 * len(page), _PAGE_BYTES // max(len(entry.body) for entry in page)))


def find(store: Store, pool: Handle, token: str, ids: Sequence[str]) -> dict[str, DecidedOrder]:
    """The orders that have these ids, whether callers gave them or the pool made them."""
    sequences = store.find(pool, ids)
    given = set(sequences)
    if token in "".join(ids):
        sequences |= {order_id: made for order_id in ids if (made := made_sequence(token, order_id))}
    found: list[DecidedOrder] = []
    waiting = sorted(set(sequences.values()), reverse=True)
    while waiting and (entry := store.holding(pool, waiting[0])):
        event = decode(entry.body, DecisionsEntry)
        count = sum(sequence >= event.sequence for sequence in waiting)
        inside = [sequence for sequence in waiting[:count] if sequence < event.sequence + len(event.codes)]
        found += _with_changes(store, pool, list(event.decided_orders(token, reversed(inside))))
        del waiting[:count]
    by_id = {order.id: order for order in found if order.id in sequences}
    if not given <= by_id.keys():
        raise StoreDamaged("the journal lacks an order that its index of ids names")
    return by_id


def as_of(store: Store, pool: Handle, sequence: int, position: int) -> DecidedOrder:
    """An order, with its changes up to a position in the journal."""
    entry = store.holding(pool, sequence)
    event = decode(entry.body, DecisionsEntry) if entry else None
    if not event or sequence >= event.sequence + len(event.codes):
        raise StoreDamaged(f"the journal lacks order {sequence}")
    order = next(event.decided_orders("", [sequence]))
    changes = store.entries_of(pool, EntryType.CHANGE, sequence, sequence, _ALL)
    order.changes = [
        decode(change.body, ChangeEntry).load() for change in changes if change.position <= position
    ]
    return order


def log_page(store: Store, pool: Handle, token: str, first: int, last: int) -> list[DecidedOrder]:
    """The orders from one sequence to another; fewer, if they are large. Pruned orders are skipped."""
    oldest = store.entries_of(pool, EntryType.DECISIONS, 0, _ALL, 1)
    skipped = max(0, oldest[0].sequence - first) if oldest else 0
    first, last = first + skipped, last + skipped
    page: list[DecidedOrder] = []
    size = 0
    for entry in decided(store, pool, first, last):
        event = decode(entry.body, DecisionsEntry)
        page += event.decided_orders(
            token, range(max(first, event.sequence), min(last + 1, event.sequence + len(event.codes)))
        )
        size += len(entry.body)
        if page and size > _PAGE_BYTES:
            break
    return _with_changes(store, pool, page)


def finished_ledgers(store: Store, pool: Handle, seasons: Sequence[int]) -> list[Ledger]:
    names = [season_document(season) for season in seasons]
    documents = store.documents(pool, names)
    if len(documents) < len(names):
        raise StoreDamaged("a finished season's totals are missing")
    return [decode(documents[name], StoredLedger).load() for name in names]


def _with_changes(store: Store, pool: Handle, ascending: list[DecidedOrder]) -> list[DecidedOrder]:
    if ascending:
        by_sequence = {order.sequence: order for order in ascending}
        for entry in store.entries_of(
            pool, EntryType.CHANGE, ascending[0].sequence, ascending[-1].sequence, _ALL
        ):
            if entry.sequence in by_sequence:
                by_sequence[entry.sequence].changes.append(decode(entry.body, ChangeEntry).load())
    return ascending
