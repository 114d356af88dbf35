"""What a stored pool has done since it was last written."""

from typing import NamedTuple

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType, SettingsEntry
from bidprice.journal.records import Record, encode
from bidprice.ledger.life import Change
from bidprice.ledger.season import Ledger

# A snapshot follows so many entries or orders, which bounds the tail that a restart must redo.
SNAPSHOT_ENTRIES = 4096
SNAPSHOT_ORDERS = 2**17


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
        self.tail_entries = self.tail_orders = 0

    def add_settings(self, sequence: int, entry: SettingsEntry) -> None:
        self._add(EntryType.SETTINGS, sequence, entry)
        self.needs_snapshot = True  # so a tail holds only orders and their changes

    def add_decisions(self, entry: DecisionsEntry) -> None:
        self.tail_orders += len(entry.codes)
        self._add(EntryType.DECISIONS, entry.sequence, entry)
        if entry.ids:
            self.ids.update(entry.given_ids())

    def add_change(self, change: Change, finished: Ledger | None) -> None:
        self._add(EntryType.CHANGE, change.sequence, ChangeEntry.of(change))
        if finished:
            self.finished[change.season] = finished

    def _add(self, entry_type: EntryType, sequence: int, record: Record) -> None:
        self.position += 1
        self.tail_entries += 1
        self.entries.append(Entry(self.position, entry_type, sequence, encode(record)))
        self.needs_snapshot |= self.tail_entries >= SNAPSHOT_ENTRIES or self.tail_orders >= SNAPSHOT_ORDERS
