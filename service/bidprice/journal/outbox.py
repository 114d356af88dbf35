"""What a stored pool has done since it was last written."""

import math
from typing import NamedTuple

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType, SettingsEntry
from bidprice.journal.records import Record, encode
from bidprice.ledger.life import Change, DecidedOrders
from bidprice.ledger.season import Ledger
from bidprice.model.ids import SECRET_BYTES

# A snapshot follows so many entries or orders, which bounds the tail that a restart must redo.
SNAPSHOT_ENTRIES = 4096
SNAPSHOT_ORDERS = 2**17
SNAPSHOT_RESOURCES = 2**19
_SNAPSHOT_TO_TAIL = 4  # but a large one waits until the tail has this fraction of its size
_LONG_TAIL = 16  # times SNAPSHOT_ENTRIES: from then on, the size of what is learned does not count

_SMALL_PRICES_BYTES, _PRICES_SECONDS = 2**17, 600.0

# More orders go into several entries, so that reading or writing any one of them is quick.
ENTRY_ORDERS = 1000
ENTRY_AMOUNTS = 2**16


class Writes(NamedTuple):
    """What one pool needs stored, all or nothing, before its answers may be sent."""

    entries: list[Entry]
    ids: dict[str, int]
    """The sequence of each id that a caller gave."""
    documents: dict[str, bytes]
    """Named values that replace their earlier versions."""


class Outbox:
    def __init__(self, token: str, position: int = 0, snapshots: int = 0) -> None:
        self.token = token
        """Begins the ids that this pool makes."""
        self.position = position
        self.snapshots = snapshots
        self.entries: list[Entry] = []
        self.ids: dict[str, int] = {}
        self.finished: dict[int, Ledger] = {}
        """Finished seasons whose totals must be written."""
        self.needs_snapshot = self.prices_changed = self.history_changed = False
        self.size = 0
        """Of the entries, in bytes."""
        self.note_snapshot(0)
        self.note_prices_written(0, -math.inf)

    def note_prices_written(self, size: int, now: float) -> None:
        self._prices_bytes, self._prices_time, self._bytes_since_prices = size, now, 0

    def note_new_prices(self, size: int, now: float) -> None:
        """Large ones are stored only now and then. A restart begins from the last, and re-solves at once."""
        has_waited = self._bytes_since_prices >= size or not 0 <= now - self._prices_time < _PRICES_SECONDS
        self.prices_changed |= size <= _SMALL_PRICES_BYTES or size > 2 * self._prices_bytes or has_waited

    def note_snapshot(self, size: int, learned_size: int = 0) -> None:
        self.snapshot_bytes, self._learned_bytes = size, learned_size
        self.tail_entries = self.tail_orders = self._tail_bytes = 0
        self.tail_resources = 0
        """For each entry of the tail that made resources, how many the pool then had; summed."""

    def add_settings(self, sequence: int, entry: SettingsEntry) -> None:
        self._add(EntryType.SETTINGS, sequence, entry)
        self.needs_snapshot |= bool(entry.settings)  # so a tail holds none of the operator's updates

    def note_made(self, resources: int) -> None:
        """Making a resource again takes a time that follows how many the pool has."""
        self.tail_resources += resources
        self.needs_snapshot |= self.tail_resources >= SNAPSHOT_RESOURCES

    def add_decisions(
        self,
        season: int,
        first: int,
        now: float,
        decided: DecidedOrders,
        id_secrets: bytes = b"",
        are_demand: bool = True,
    ) -> None:
        """`are_demand` is for recorded orders, as `StoredSales` has it."""
        orders = decided.orders
        if len(orders) > ENTRY_ORDERS or (len(orders) > 1 and orders.amount_count > ENTRY_AMOUNTS):
            for start, stop in orders.parts(ENTRY_ORDERS, ENTRY_AMOUNTS):
                its_secrets = id_secrets[SECRET_BYTES * start : SECRET_BYTES * stop]
                self.add_decisions(
                    season, first + start, now, decided.between(start, stop), its_secrets, are_demand
                )
            return
        entry = DecisionsEntry.of(season, first, now, decided, id_secrets, are_demand)
        self.tail_orders += len(orders)
        self._add(EntryType.DECISIONS, first, entry)
        if entry.ids:
            self.ids.update(entry.given_ids())

    def add_change(self, change: Change) -> None:
        self._add(EntryType.CHANGE, change.sequence, ChangeEntry.of(change))

    def _add(self, entry_type: EntryType, sequence: int, record: Record) -> None:
        self.position += 1
        self.tail_entries += 1
        body = encode(record)
        self.entries.append(Entry(self.position, entry_type, sequence, body))
        self.size += len(body)
        self._tail_bytes += len(body)
        self._bytes_since_prices += len(body)
        if self.tail_entries >= SNAPSHOT_ENTRIES or self.tail_orders >= SNAPSHOT_ORDERS:
            is_long = (
                self.tail_entries >= _LONG_TAIL * SNAPSHOT_ENTRIES or self.tail_orders >= 2 * SNAPSHOT_ORDERS
            )
            size = self.snapshot_bytes + (0 if is_long else self._learned_bytes)
            self.needs_snapshot |= self._tail_bytes * _SNAPSHOT_TO_TAIL >= size
