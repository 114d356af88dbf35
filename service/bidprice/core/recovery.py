"""Making a pool from its stored records. Nothing is decided again."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from msgspec.structs import asdict

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import ResolveStats
from bidprice.forecast.history import History
from bidprice.journal.entries import (
    ChangeEntry,
    DecisionsEntry,
    Entry,
    EntryType,
    Journal,
    SettingsEntry,
    joined_orders,
    joined_tags,
)
from bidprice.journal.facts import HISTORY, HISTORY_OUTCOMES, SNAPSHOT, Snapshot, read_history, read_snapshot
from bidprice.journal.learned import LEARNED, PRICES, StoredLearning, StoredPrices
from bidprice.journal.outbox import Outbox
from bidprice.journal.records import decode, unpack_settings
from bidprice.journal.totals import PeriodTotals
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.holds import Holds
from bidprice.ledger.life import Change
from bidprice.model.arrays import Floats
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import Orders

RECOVERED_FROM = (SNAPSHOT, HISTORY, HISTORY_OUTCOMES, LEARNED, PRICES)
"""The documents that a pool is recovered from, besides its journal."""


class Recovered(NamedTuple):
    pool: PoolCore
    unusable: str | None
    """Why the learned state could not be used, if it could not. The facts are whole all the same."""


def recover(documents: Mapping[str, bytes], journal: Journal) -> Recovered:
    """Load the last snapshot, and then apply the journal's entries that follow it."""
    snapshot = read_snapshot(documents)
    pool = _restore_facts(snapshot, read_history(documents))
    swap = unusable = None
    try:
        swap = _restore_learning(pool, snapshot, documents, journal)
    except _Unusable as error:
        unusable = str(error)
        pool.restart_pricing()
    box = Outbox(snapshot.token, snapshot.position, snapshot.number)
    for entry in journal.tail(snapshot.position):
        box.position += 1
        if isinstance(event := _event(entry, box.position, pool.sequence), SettingsEntry):
            pool.redo_own_update(event)
            box.tail_resources += len(pool.settings.resources) * bool(event.made)
        else:
            pool.redo(event)
        if swap and box.position == swap.position:
            _load_prices(pool, swap)
    if swap and box.position < swap.position:
        raise StoreDamaged(f"the journal ends at entry {box.position}, but reached {swap.position}")
    box.tail_entries, box.tail_orders = box.position - snapshot.position, pool.sequence - snapshot.sequence
    box.snapshot_bytes = len(documents[SNAPSHOT])
    pool.outbox = box
    if (pages := snapshot.ledger.calendar) and "revenue" not in pages.columns:
        _add_up_revenue(pool, takewhile(lambda entry: entry.position <= box.position, journal.entries()))
        box.needs_snapshot = True
    pool.ledger.pass_time(pool.now)
    pool.pricing.resume(pool.now)
    return Recovered(pool, unusable)


def _add_up_revenue(pool: PoolCore, entries: Iterable[Entry]) -> None:
    ledger = pool.ledger
    assert isinstance(ledger, CalendarLedger)
    periods = ledger.every_period()
    ledger.set_revenue(*periods, PeriodTotals(ledger.calendar, *periods).add(entries).revenue)


class _Unusable(Exception):
    """Learned state is missing, of another version, or not what its version says."""


@contextlib.contextmanager
def _reading_learned_state() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        raise _Unusable(f"{type(error).__name__}: {error}") from None


def _restore_facts(snapshot: Snapshot, history: History) -> PoolCore:
    settings = unpack_settings(snapshot.settings)
    ledger = snapshot.ledger.load_current(settings, snapshot.time)
    pool = PoolCore(settings, snapshot.time, history, ledger=ledger, rules_set_at=snapshot.rules_set_at)
    if snapshot.first_settings:
        pool.first_settings = unpack_settings(snapshot.first_settings)
    pool.sequence, pool.last_priced = snapshot.sequence, snapshot.last_priced
    pool.season_joined_at, began = snapshot.season_joined_at, snapshot.season_began_after
    pool.season_began_after = pool.sequence - pool.ledger.orders if began is None else began
    pool.earlier = {stored.totals.season: stored.load() for stored in snapshot.earlier}
    pool.holds, pool.top_ups = Holds(snapshot.holds.load()), snapshot.top_ups
    return pool


def _restore_learning(
    pool: PoolCore, snapshot: Snapshot, documents: Mapping[str, bytes], journal: Journal
) -> StoredPrices | None:
    """Load what was learned by the snapshot. Returns the last swap of prices, if it came later."""
    try:
        learned = decode(documents.get(LEARNED, b""), StoredLearning)
        swap = decode(documents[PRICES], StoredPrices) if documents.get(PRICES) else learned.prices
    except StoreDamaged as error:
        raise _Unusable(str(error)) from None
    if swap.snapshot != snapshot.number:
        swap = learned.prices
    with _reading_learned_state():
        _load_prices(
            pool, swap
        )  # now, so that a fault in it does not come to light half way through the tail
        if swap.position != snapshot.position:
            pool.now = snapshot.time
            _load_prices(pool, learned.prices)
        forecast = learned.forecast.load(pool.pricing.versions.forecast)
        pool.pricing.load_forecast(forecast, partial(_latest, journal, snapshot.last_priced))
    return swap if swap.position != snapshot.position else None


def _load_prices(pool: PoolCore, stored: StoredPrices) -> None:
    pool.pricing.load_prices(stored.policy.load(pool.pricing.versions.prices))
    pool.resolves, pool.now = ResolveStats(**asdict(stored.resolves)), max(pool.now, stored.time)


def _latest(journal: Journal, last: int, count: int) -> tuple[Orders, Floats, Floats]:
    """The last `count` priced orders up to a sequence, with their times and their tags."""
    found: list[DecisionsEntry] = []
    wanted = count
    while wanted > 0:
        entries = list(journal.decisions(max(1, last - max(wanted, 512) + 1), last))
        if not entries or entries[0].sequence > last:
            raise StoreDamaged(f"the journal lacks order {last}")
        priced = [entry for entry in entries if entry.was_priced]
        wanted -= sum(len(entry.codes) for entry in priced)
        found, last = priced + found, entries[0].sequence - 1
    orders, times = joined_orders(found)
    return orders.between(len(orders) - count, len(orders)), times[-count:], joined_tags(found)[-count:]


def _event(entry: Entry, position: int, last_sequence: int) -> DecisionsEntry | Change | SettingsEntry:
    is_update = entry.position == position and entry.type == EntryType.SETTINGS
    if is_update and not (update := decode(entry.body, SettingsEntry)).settings:
        return update
    if entry.position == position and entry.type == EntryType.CHANGE:
        return decode(entry.body, ChangeEntry).load()
    if (
        entry.position == position
        and entry.type == EntryType.DECISIONS
        and entry.sequence == last_sequence + 1
    ):
        return decode(entry.body, DecisionsEntry)
    raise StoreDamaged(f"entry {position} of the journal is missing")
