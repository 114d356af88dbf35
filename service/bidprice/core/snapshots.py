"""A pool as stored values, and back.

Beside its journal a pool has slots, each replaced when it is written:

- `snapshot`: everything but the sample, which is read back from the journal's orders.
- `prices`: the policy's state after the last swap. It holds all that earlier swaps did.
- `history`, and `season-N` for each finished season's books.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bidprice.core.books import Books, SavedBooks
from bidprice.core.events import (
    Amended,
    Decided,
    Entry,
    Kind,
    PackedOrders,
    Record,
    Writes,
    decode,
    encode,
    pack_floats,
    unpack_floats,
)
from bidprice.core.holds import Hold, Holds
from bidprice.core.horizon import SavedHorizon
from bidprice.core.outbox import Outbox
from bidprice.core.past import SavedSeason, SeasonSample
from bidprice.core.pool import PoolCore
from bidprice.core.pricing import Pricing
from bidprice.core.resolves import Resolves
from bidprice.model.errors import StoreDamaged
from bidprice.model.settings import PoolSettings
from bidprice.policies.history import History

SNAPSHOT, PRICES, HISTORY = "snapshot", "prices", "history"


def season_slot(season: int) -> str:
    return f"season-{season}"


class SavedPrices(Record):
    position: int
    snapshots: int
    """How many snapshots came before it, its own included."""
    now: float
    policy: dict[str, bytes]
    resolves: Resolves


class Snapshot(Record):
    prices: SavedPrices
    token: str
    settings: bytes
    first_settings: bytes
    sequence: int
    books: SavedBooks
    earlier: list[SavedBooks]
    holds: list[Hold]
    horizon: SavedHorizon
    last_priced: int
    sampled: int
    """How many orders, up to `last_priced`, the policy's sample held."""
    for_history: tuple[SavedSeason, bytes] | None


def take_writes(pool: PoolCore) -> Writes | None:
    """Empty the pool's outbox."""
    box = pool.outbox
    if not box or not (box.entries or box.needs_snapshot or box.prices_changed):
        return None
    slots = {season_slot(season): encode(books.save()) for season, books in box.finished.items()}
    if box.history_changed:
        slots[HISTORY] = encode([SavedSeason.of(season) for season in pool.history.seasons])
    if box.needs_snapshot:
        box.snapshots += 1
        box.tail_entries = box.tail_orders = 0
        slots[SNAPSHOT] = encode(_snapshot(pool, box))
    elif box.prices_changed:
        slots[PRICES] = encode(_prices(pool, box))
    writes = Writes(box.entries, box.ids, slots)
    box.entries, box.ids, box.finished = [], {}, {}
    box.needs_snapshot = box.prices_changed = box.history_changed = False
    return writes


def _prices(pool: PoolCore, box: Outbox) -> SavedPrices:
    policy = {name: pack_floats(array) for name, array in pool.pricing.policy.save().items()}
    return SavedPrices(box.position, box.snapshots, pool.now, policy, pool.resolves)


def _snapshot(pool: PoolCore, box: Outbox) -> Snapshot:
    kept = pool.pricing.for_history.read() if pool.pricing.for_history else None
    return Snapshot(
        _prices(pool, box),
        box.token,
        pool.settings.model_dump_json().encode(),
        pool.first_settings.model_dump_json().encode(),
        pool.sequence,
        pool.books.save(),
        [books.save() for books in pool.earlier.values()],
        list(pool.holds.open.values()),
        pool.pricing.horizon.save(),
        pool.last_priced,
        len(pool.pricing.sample),
        (SavedSeason.of(kept[0]), pack_floats(kept[1])) if kept else None,
    )


def read_snapshot(slots: Mapping[str, bytes]) -> Snapshot:
    if SNAPSHOT not in slots:
        raise StoreDamaged("a pool's snapshot is missing")
    return decode(slots[SNAPSHOT], Snapshot)


def recover(
    snapshot: Snapshot, slots: Mapping[str, bytes], sampled: Sequence[Decided], tail: Iterable[Entry]
) -> PoolCore:
    """From the snapshot, the entries that hold the orders of its sample, and the entries after it."""
    pool = _restore(snapshot, slots)
    _refill_sample(pool, snapshot, sampled)
    swap = decode(slots[PRICES], SavedPrices) if PRICES in slots else snapshot.prices
    if swap.snapshots != snapshot.prices.snapshots:
        swap = snapshot.prices
    box = Outbox(snapshot.token, snapshot.prices.position, snapshot.prices.snapshots)
    _load_prices(pool, swap if swap.position == box.position else snapshot.prices)
    for entry in tail:
        box.position += 1
        pool.redo(_event(entry, box.position, pool.sequence))
        if box.position == swap.position:
            _load_prices(pool, swap)
    if box.position < swap.position:
        raise StoreDamaged(f"the journal ends at entry {box.position}, but reached {swap.position}")
    box.tail_entries, box.tail_orders = (
        box.position - snapshot.prices.position,
        pool.sequence - snapshot.sequence,
    )
    pool.outbox = box
    pool.pricing.schedule(pool.now)
    # Prices resume where they were. Only a plan that never landed is asked for again at once.
    pool.pricing.due = bool(pool.pricing.history) and not pool.pricing.policy.history_trust()
    return pool


def _event(entry: Entry, position: int, last_sequence: int) -> Decided | Amended:
    if entry.position == position and entry.kind == Kind.AMENDED:
        return decode(entry.body, Amended)
    if entry.position == position and entry.kind == Kind.DECIDED and entry.sequence == last_sequence + 1:
        return decode(entry.body, Decided)
    raise StoreDamaged(f"entry {position} of the journal is missing")


def _restore(snapshot: Snapshot, slots: Mapping[str, bytes]) -> PoolCore:
    seasons = decode(slots[HISTORY], list[SavedSeason]) if HISTORY in slots else []
    settings, now = PoolSettings.parse(snapshot.settings), snapshot.prices.now
    pool = PoolCore(settings, now, History(tuple(season.load() for season in seasons)))
    pool.first_settings = PoolSettings.parse(snapshot.first_settings)
    pool.sequence, pool.last_priced = snapshot.sequence, snapshot.last_priced
    pool.books = Books.load(snapshot.books)
    pool.earlier = {saved.tally.season: Books.load(saved) for saved in snapshot.earlier}
    pool.holds = Holds(snapshot.holds)
    pool.pricing = Pricing(settings, pool.books, pool.history, now)
    pool.pricing.horizon.load(snapshot.horizon)
    if snapshot.for_history:
        season, lots = snapshot.for_history
        pool.pricing.for_history = SeasonSample(season.load(), unpack_floats(lots))
    return pool


def _load_prices(pool: PoolCore, saved: SavedPrices) -> None:
    pool.pricing.policy.load({name: unpack_floats(packed) for name, packed in saved.policy.items()})
    pool.resolves, pool.now = saved.resolves, max(pool.now, saved.now)


def _refill_sample(pool: PoolCore, snapshot: Snapshot, priced: Sequence[Decided]) -> None:
    orders = PackedOrders.join([event.orders for event in priced]).unpack()
    times = (
        np.repeat([event.time for event in priced], [len(event.codes) for event in priced])
        if priced
        else np.zeros(0)
    )
    start = max(0, len(orders) - snapshot.sampled)
    sample, horizon = pool.pricing.sample, pool.pricing.horizon
    sample.first = horizon.seen - (len(orders) - start)
    if start < len(orders):
        sample.add(
            orders.between(start, len(orders)), horizon.progress_of(times[start:]) if horizon.window else 0.0
        )
