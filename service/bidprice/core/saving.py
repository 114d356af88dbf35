"""Turning a pool into the records that are stored of it."""

from dataclasses import asdict

from bidprice.core.pool import PoolCore
from bidprice.journal.facts import (
    SNAPSHOT,
    Snapshot,
    StoredHolds,
    StoredLedger,
    pack_history,
    season_document,
)
from bidprice.journal.learned import (
    LEARNED,
    PRICES,
    StoredLearning,
    StoredPrices,
    StoredResolves,
    StoredState,
)
from bidprice.journal.outbox import Outbox, Writes
from bidprice.journal.records import encode, pack_settings


def take_writes(pool: PoolCore) -> Writes | None:
    """Empty the pool's outbox, and add a snapshot or new prices if those are due."""
    box = pool.outbox
    if not box or not (box.entries or box.needs_snapshot or box.prices_changed):
        return None
    documents = {
        season_document(season): encode(StoredLedger.of(ledger)) for season, ledger in box.finished.items()
    }
    if box.history_changed:
        documents |= pack_history(pool.history)
    # Prices must be for the resources that the snapshot has.
    if box.needs_snapshot or (box.prices_changed and box.tail_resources):
        box.snapshots += 1
        forecast = StoredState.of(pool.pricing.versions.forecast, pool.pricing.save_forecast())
        documents[SNAPSHOT] = encode(_snapshot(pool, box))
        documents[LEARNED] = encode(StoredLearning(_prices(pool, box), forecast))
        box.note_snapshot(len(documents[SNAPSHOT]), len(documents[LEARNED]))
        documents[PRICES] = b""
    elif box.prices_changed:
        documents[PRICES] = encode(_prices(pool, box))
    writes = Writes(box.entries, box.ids, documents)
    box.entries, box.ids, box.finished, box.size = [], {}, {}, 0
    box.needs_snapshot = box.prices_changed = box.history_changed = False
    return writes


def _prices(pool: PoolCore, box: Outbox) -> StoredPrices:
    box.note_prices_written(pool.pricing.sizes().prices, pool.now)
    state = StoredState.of(pool.pricing.versions.prices, pool.pricing.save_prices())
    return StoredPrices(box.position, box.snapshots, pool.now, state, StoredResolves(**asdict(pool.resolves)))


def _snapshot(pool: PoolCore, box: Outbox) -> Snapshot:
    return Snapshot(
        position=box.position,
        number=box.snapshots,
        time=pool.now,
        token=box.token,
        settings=pack_settings(pool.settings),
        first_settings=b"" if pool.first_settings is pool.settings else pack_settings(pool.first_settings),
        sequence=pool.sequence,
        last_priced=pool.last_priced,
        season_joined_at=pool.season_joined_at,
        ledger=StoredLedger.of(pool.ledger),
        earlier=[StoredLedger.of(ledger) for ledger in pool.earlier.values()],
        holds=StoredHolds.of(list(pool.holds.open.values())),
        season_began_after=pool.season_began_after,
        rules_set_at=dict(pool.rulebook.set_at),
        top_ups=pool.top_ups,
    )
