"""Reading pools and orders back from a store, a page at a time."""

import bisect
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

from msgspec.structs import replace

from bidprice.core.recovery import RECOVERED_FROM, Recovered, recover
from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType
from bidprice.journal.facts import (
    OPENING,
    SNAPSHOT,
    UNFINISHED,
    Opening,
    StoredLedger,
    read_snapshot,
    season_document,
)
from bidprice.journal.outbox import SNAPSHOT_ENTRIES
from bidprice.journal.records import decode
from bidprice.ledger.life import Change, DecidedOrder, shown
from bidprice.ledger.season import Ledger
from bidprice.model.errors import StoreDamaged
from bidprice.model.ids import made_sequence
from bidprice.model.limits import MAX_SHOWN_CHANGES
from bidprice.model.orders import NOTHING
from bidprice.store.documents import read_documents
from bidprice.store.protocol import Handle, Store

PAGE = 512
_FIRST_PAGE = 4
_PAGE_BYTES = 2**20
_PAGE_AMOUNTS = 100_000
_IDS_AT_ONCE = 250
_CLOSE = 8
ALL = 2**62


class StoredJournal(NamedTuple):
    """One pool's `Journal` in a store."""

    store: Store
    pool: Handle

    def tail(self, position: int) -> Iterator[Entry]:
        """Beside a writer, it stops short of an unfinished write, and of what a later snapshot covers."""
        count = 0
        for page in _journal_pages(self.store, self.pool, position):
            end = unfinished_after(self.store, self.pool)
            for entry in page:
                count += 1
                is_suspect = entry.type == EntryType.SETTINGS or count % (2 * SNAPSHOT_ENTRIES) == 0
                if (end is not None and entry.position > end) or (is_suspect and self._is_covered(entry)):
                    return
                yield entry

    def _is_covered(self, entry: Entry) -> bool:
        return read_snapshot(read_documents(self.store, self.pool, [SNAPSHOT])).position >= entry.position

    def entries(self) -> Iterator[Entry]:
        return journal(self.store, self.pool, 0)

    def changes(self, first: int, last: int) -> Iterator[Change]:
        entries = by_sequence(self.store, self.pool, EntryType.CHANGE, first, last)
        return _loaded(entries)

    def decisions(self, first: int, last: int) -> Iterator[DecisionsEntry]:
        return (decode(entry.body, DecisionsEntry) for entry in decided(self.store, self.pool, first, last))


def load(store: Store, pool: Handle, names: Sequence[str] = RECOVERED_FROM) -> Recovered:
    """If another process is writing the pool, as it stood at some moment since this was called."""
    return recover(read_documents(store, pool, names), StoredJournal(store, pool))


def unfinished_after(store: Store, pool: Handle) -> int | None:
    """The position after which entries belong to a write that has not ended, if there is one."""
    mark = store.documents(pool, [UNFINISHED]).get(UNFINISHED)
    return decode(mark, int) if mark else None


def opening(store: Store, pool: Handle) -> Opening | None:
    document = read_documents(store, pool, [OPENING]).get(OPENING)
    return decode(document, Opening) if document else None


def is_unmade(store: Store, pool: Handle) -> bool:
    """Whether the pool is still being made, or its making was cut short. Then it does not exist."""
    return unfinished_after(store, pool) == 0


def made_pools(store: Store) -> dict[str, Handle]:
    return {name: pool for name, pool in store.pools().items() if not is_unmade(store, pool)}


def journal(store: Store, pool: Handle, after: int) -> Iterator[Entry]:
    return chain.from_iterable(_journal_pages(store, pool, after))


def _journal_pages(store: Store, pool: Handle, after: int) -> Iterator[list[Entry]]:
    limit = _FIRST_PAGE
    while page := store.entries(pool, after, limit):
        yield page
        if len(page) < limit:
            return
        after, limit = page[-1].position, _next_limit(page)


def by_sequence(store: Store, pool: Handle, entry_type: EntryType, first: int, last: int) -> Iterator[Entry]:
    """The entries of one type with a sequence from `first` to `last`."""
    limit, given = _FIRST_PAGE, 0  # how many of those with the sequence `first`
    while first <= last:
        page = store.entries_of(pool, entry_type, first, last, given + limit)
        yield from page[given:]
        if len(page) < given + limit:
            return
        first = page[-1].sequence
        given = sum(entry.sequence == first for entry in page)
        limit = max(given, _next_limit(page))


def decided(store: Store, pool: Handle, first: int, last: int) -> Iterator[Entry]:
    """The entries that hold the orders from one sequence to another."""
    if holding := store.holding(pool, first):
        yield holding
    yield from by_sequence(store, pool, EntryType.DECISIONS, first + 1, last)


def _next_limit(page: list[Entry]) -> int:
    """An entry holds one order or many thousands, so pages are sized by the entries just seen."""
    return max(1, min(PAGE, 4 * len(page), _PAGE_BYTES // max(len(entry.body) for entry in page)))


def find(
    store: Store, pool: Handle, token: str, ids: Sequence[str], changing: Collection[str] = ()
) -> dict[str, DecidedOrder]:
    """The orders that have these ids, whether callers gave them or the pool made them.

    Those that are `changing` come with their changes. The others, being retries, need only their status.
    """
    given: dict[str, int] = {}
    for start in range(0, len(ids), _IDS_AT_ONCE):
        given |= store.find(pool, ids[start : start + _IDS_AT_ONCE])
    return orders_named(store, pool, token, ids, given, changing)


def orders_named(
    store: Store,
    pool: Handle,
    token: str,
    ids: Sequence[str],
    given: dict[str, int],
    changing: Collection[str],
) -> dict[str, DecidedOrder]:
    """As `find`, where `given` has the sequences of the ids that callers gave."""
    sequences = given
    if token in "".join(ids):
        sequences = {order_id: made for order_id in ids if (made := made_sequence(token, order_id))} | given
    found: dict[str, DecidedOrder] = {}
    for _, some in _decided_at(store, pool, token, sorted(set(sequences.values()))):
        found |= {order.id: order for order in some if order.id in sequences}
    if not given.keys() <= found.keys():
        raise StoreDamaged("the journal lacks an order that its index of ids names")
    orders, whole = {order.sequence: order for order in found.values()}, set(changing)
    for first, last in _runs(sorted(orders)):
        for sequence, changes in _changes_by_order(store, pool, first, last):
            if (order := orders.get(sequence)) and order.id in whole:
                order.changes = shown(changes)
            elif order:
                order.changes = [replace(next(changes), before=NOTHING, after=NOTHING)]
    return found


def _decided_at(
    store: Store, pool: Handle, token: str, wanted: Sequence[int]
) -> Iterator[tuple[Entry, Iterator[DecidedOrder]]]:
    """The entries that hold some ascending sequences, each with its orders among those."""
    for first, last in _runs(wanted):
        for entry in decided(store, pool, first, last):
            event = decode(entry.body, DecisionsEntry)
            start, stop = max(first, event.sequence), min(last + 1, event.sequence + len(event.codes))
            inside = wanted[bisect.bisect_left(wanted, start) : bisect.bisect_left(wanted, stop)]
            yield entry, event.decided_orders(token, inside)


def _changes_by_order(
    store: Store, pool: Handle, first: int, last: int
) -> Iterator[tuple[int, Iterator[Change]]]:
    """Each changed order's sequence, and its changes from the latest back, which are read as they are taken.

    So an order costs no more for having been amended a million times.
    """
    limit = _FIRST_PAGE
    while first <= last:
        page = store.entries_of(pool, EntryType.CHANGE, first, last, limit)
        groups = [list(group) for _, group in groupby(page, lambda entry: entry.sequence)]
        cut_short = groups.pop() if len(page) == limit else None
        for group in groups:
            yield group[0].sequence, _loaded(reversed(group))
        if not cut_short:
            return
        yield cut_short[0].sequence, _loaded(_backwards(store, pool, cut_short[0].sequence))
        first = cut_short[0].sequence + 1
        limit = min(_next_limit(page), max(_FIRST_PAGE, 4 * (len(page) - len(cut_short))))


def _backwards(store: Store, pool: Handle, sequence: int) -> Iterator[Entry]:
    position, limit = ALL, _FIRST_PAGE
    while page := store.last_changes(pool, sequence, position, limit):
        yield from page
        if len(page) < limit:
            return
        position, limit = page[-1].position - 1, min(_next_limit(page), MAX_SHOWN_CHANGES // 2)


def _loaded(entries: Iterable[Entry]) -> Iterator[Change]:
    return (decode(entry.body, ChangeEntry).load() for entry in entries)


def _runs(ascending: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The first and the last of each run of sequences so close that it is quicker to read all between."""
    start = 0
    for stop in range(1, len(ascending) + 1):
        if stop == len(ascending) or ascending[stop] - ascending[stop - 1] > _CLOSE:
            yield ascending[start], ascending[stop - 1]
            start = stop


def as_of(store: Store, pool: Handle, sequence: int, position: int) -> DecidedOrder:
    """An order, with its last change up to a position in the journal."""
    entry = store.holding(pool, sequence)
    event = decode(entry.body, DecisionsEntry) if entry else None
    if not event or sequence >= event.sequence + len(event.codes):
        raise StoreDamaged(f"the journal lacks order {sequence}")
    order = next(event.decided_orders("", [sequence]))
    order.changes = list(_loaded(store.last_changes(pool, sequence, position, 1)))
    return order


def first_kept(store: Store, pool: Handle) -> int:
    """The sequence of the oldest order that was not pruned."""
    oldest = store.entries_of(pool, EntryType.DECISIONS, 0, ALL, 1)
    return oldest[0].sequence if oldest else ALL


def log_page(store: Store, pool: Handle, token: str, wanted: Sequence[int]) -> list[DecidedOrder]:
    """The orders with these ascending sequences; or only the first few, if they are large."""
    page: list[DecidedOrder] = []
    size = 0
    for entry, orders in _decided_at(store, pool, token, wanted):
        page += orders
        size += len(entry.body)
        if page and size > _PAGE_BYTES:
            break
    return _with_changes(store, pool, page)


def finished_ledgers(store: Store, pool: Handle, seasons: Sequence[int]) -> list[Ledger]:
    names = [season_document(season) for season in seasons]
    documents = read_documents(store, pool, names)
    if len(documents) < len(names):
        raise StoreDamaged("a finished season's totals are missing")
    return [decode(documents[name], StoredLedger).load() for name in names]


def _with_changes(store: Store, pool: Handle, ascending: list[DecidedOrder]) -> list[DecidedOrder]:
    """The page ends early if the changes are many."""
    places, size = {order.sequence: place for place, order in enumerate(ascending)}, 0
    for first, last in _runs(list(places)):
        for sequence, changes in _changes_by_order(store, pool, first, last):
            if sequence in places:
                order = ascending[places[sequence]]
                order.changes = shown(changes)
                if (size := size + order.size) > _PAGE_AMOUNTS:
                    return ascending[: places[sequence] + 1]
    return ascending
