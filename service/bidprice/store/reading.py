"""Reading pools and orders back from a store, a page at a time."""

from collections.abc import Iterator, Sequence

from bidprice.core import snapshots
from bidprice.core.bookings import Booking, bookings, made_sequence
from bidprice.core.books import Books, SavedBooks
from bidprice.core.events import Amended, Decided, Entry, Kind, decode
from bidprice.core.pool import PoolCore
from bidprice.model.errors import StoreDamaged
from bidprice.store.protocol import Handle, Store

PAGE = 512
_LOG_PAGE_BYTES = 4 * 2**20
_ALL = 2**62


def load(store: Store, pool: Handle) -> PoolCore:
    slots = store.slots(pool, [snapshots.SNAPSHOT, snapshots.PRICES, snapshots.HISTORY])
    snapshot = snapshots.read_snapshot(slots)
    first = snapshot.last_priced - snapshot.sampled + 1
    sampled = decided(store, pool, first, snapshot.last_priced) if snapshot.sampled else ()
    return snapshots.recover(snapshot, slots, sampled, journal(store, pool, snapshot.prices.position))


def journal(store: Store, pool: Handle, after: int) -> Iterator[Entry]:
    while True:
        page = store.entries(pool, after, PAGE)
        yield from page
        if len(page) < PAGE:
            return
        after = page[-1].position


def decided(store: Store, pool: Handle, first: int, last: int) -> Iterator[Entry]:
    """The entries that hold the orders from one sequence to another."""
    if holding := store.holding(pool, first):
        yield holding
    while page := store.entries_of(pool, Kind.DECIDED, first + 1, last, PAGE):
        yield from page
        first = page[-1].sequence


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
        if page and size > _LOG_PAGE_BYTES:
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
