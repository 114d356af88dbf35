"""Reading pools and orders back from a store, a page at a time."""

from collections.abc import Iterator, Sequence

from bidprice.core import snapshots
from bidprice.core.bookings import Booking, bookings, made_sequence
from bidprice.core.books import Books, SavedBooks
from bidprice.core.events import Amended, Decided, Entry, Kind, decode
from bidprice.core.outbox import SNAPSHOT_ENTRIES
from bidprice.core.pool import PoolCore
from bidprice.model.decisions import CLOSED
from bidprice.model.errors import StoreDamaged
from bidprice.store.protocol import Handle, Store

PAGE = 512
_FIRST_PAGE = 16
_PAGE_BYTES = 4 * 2**20
_ALL = 2**62


def load(store: Store, pool: Handle) -> PoolCore:
    """If another process is writing the pool, as it stood at some moment since this was called."""
    slots = store.slots(pool, [snapshots.SNAPSHOT, snapshots.PRICES, snapshots.HISTORY])
    snapshot = snapshots.read_snapshot(slots)
    sampled = _last_priced(store, pool, snapshot.last_priced, snapshot.sampled)
    return snapshots.recover(snapshot, slots, sampled, _tail(store, pool, snapshot))


def _last_priced(store: Store, pool: Handle, last: int, count: int) -> list[Decided]:
    """Entries that hold at least the last `count` orders that were not answered `closed`, oldest first."""
    found: list[Decided] = []
    while count > 0:
        first, earlier = max(1, last - max(count, PAGE) + 1), []
        oldest = last + 1
        for entry in decided(store, pool, first, last):
            oldest = min(oldest, entry.sequence)
            if (event := decode(entry.body, Decided)).codes[0] != CLOSED:
                earlier.append(event)
                count -= len(event.codes)
        if oldest > last:
            raise StoreDamaged(f"the journal lacks order {last}")
        found, last = earlier + found, oldest - 1
    return found


def _tail(store: Store, pool: Handle, snapshot: snapshots.Snapshot) -> Iterator[Entry]:
    """What follows a snapshot. Beside a writer, it stops short of what only a later snapshot covers."""
    for count, entry in enumerate(journal(store, pool, snapshot.prices.position), 1):
        if entry.kind == Kind.SETTLED or count % (2 * SNAPSHOT_ENTRIES) == 0:
            latest = snapshots.read_snapshot(store.slots(pool, [snapshots.SNAPSHOT]))
            if latest.prices.position >= entry.position:
                return
        yield entry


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
    while page := store.entries_of(pool, Kind.DECIDED, first + 1, last, limit):
        yield from page
        first, limit = page[-1].sequence, _next_limit(page)


def _next_limit(page: list[Entry]) -> int:
    """An entry holds one order or many thousands, so pages are sized by the entries just seen."""
    return max(1, min(PAGE, 4 * len(page), _PAGE_BYTES // max(len(entry.body) for entry in page)))


def find(store: Store, pool: Handle, token: str, ids: Sequence[str]) -> dict[str, Booking]:
    """The orders that have these ids, whether callers gave them or the pool made them."""
    sequences = store.find(pool, ids)
    given = set(sequences)
    if token in "".join(ids):
        sequences |= {order_id: made for order_id in ids if (made := made_sequence(token, order_id))}
    found: list[Booking] = []
    waiting = sorted(set(sequences.values()), reverse=True)
    while waiting and (entry := store.holding(pool, waiting[0])):
        event = decode(entry.body, Decided)
        count = sum(sequence >= event.sequence for sequence in waiting)
        inside = [sequence for sequence in waiting[:count] if sequence < event.sequence + len(event.codes)]
        found += _with_changes(store, pool, list(bookings(event, token, reversed(inside))))
        del waiting[:count]
    by_id = {booking.id: booking for booking in found if booking.id in sequences}
    if not given <= by_id.keys():
        raise StoreDamaged("the journal lacks an order that its index of ids names")
    return by_id


def as_of(store: Store, pool: Handle, sequence: int, position: int) -> Booking:
    """An order, with its changes up to a position in the journal."""
    entry = store.holding(pool, sequence)
    event = decode(entry.body, Decided) if entry else None
    if not event or sequence >= event.sequence + len(event.codes):
        raise StoreDamaged(f"the journal lacks order {sequence}")
    booking = next(bookings(event, "", [sequence]))
    changes = store.entries_of(pool, Kind.AMENDED, sequence, sequence, _ALL)
    booking.changes = [decode(change.body, Amended) for change in changes if change.position <= position]
    return booking


def log_page(store: Store, pool: Handle, token: str, first: int, last: int) -> list[Booking]:
    """The orders from one sequence to another; fewer, if they are large. Pruned orders are skipped."""
    oldest = store.entries_of(pool, Kind.DECIDED, 0, _ALL, 1)
    skipped = max(0, oldest[0].sequence - first) if oldest else 0
    first, last = first + skipped, last + skipped
    page: list[Booking] = []
    size = 0
    for entry in decided(store, pool, first, last):
        event = decode(entry.body, Decided)
        page += bookings(
            event, token, range(max(first, event.sequence), min(last + 1, event.sequence + len(event.codes)))
        )
        size += len(entry.body)
        if page and size > _PAGE_BYTES:
            break
    return _with_changes(store, pool, page)


def finished_books(store: Store, pool: Handle, seasons: Sequence[int]) -> list[Books]:
    names = [snapshots.season_slot(season) for season in seasons]
    slots = store.slots(pool, names)
    if len(slots) < len(names):
        raise StoreDamaged("a finished season's totals are missing")
    return [Books.load(decode(slots[name], SavedBooks)) for name in names]


def _with_changes(store: Store, pool: Handle, ascending: list[Booking]) -> list[Booking]:
    if ascending:
        by_sequence = {booking.sequence: booking for booking in ascending}
        for entry in store.entries_of(
            pool, Kind.AMENDED, ascending[0].sequence, ascending[-1].sequence, _ALL
        ):
            if entry.sequence in by_sequence:
                by_sequence[entry.sequence].changes.append(decode(entry.body, Amended))
    return ascending
