"""Reading on the store's own thread, given up as soon as it turns out to be much. All commits wait for it."""

from collections.abc import Sequence
from typing import cast

from bidprice.journal.entries import Entry, EntryType
from bidprice.store.protocol import Handle, Store

_ROW_BYTES = 500  # a row costs as much time as this many bytes more
_CALL_BYTES = 4000
_ID_BYTES = 2000  # looking one up


class TooMuch(Exception):
    """Do it again elsewhere."""


class BriefReader:
    """A store's methods for reading, with a limit on how much they read in all."""

    def __init__(self, store: Store, most_bytes: int) -> None:
        self._store, self.bytes_left = store, most_bytes

    @property
    def as_store(self) -> Store:
        return cast(Store, self)

    def find(self, pool: Handle, ids: Sequence[str]) -> dict[str, int]:
        self.bytes_left -= _ID_BYTES * len(ids)
        self._count([])
        return self._store.find(pool, ids)

    def holding(self, pool: Handle, sequence: int) -> Entry | None:
        entry = self._store.holding(pool, sequence)
        self._count([entry.body] if entry else [])
        return entry

    def entries(self, pool: Handle, after: int, limit: int) -> list[Entry]:
        entries = self._store.entries(pool, after, limit)
        self._count([entry.body for entry in entries])
        return entries

    def entries_of(
        self, pool: Handle, entry_type: EntryType, first: int, last: int, limit: int
    ) -> list[Entry]:
        entries = self._store.entries_of(pool, entry_type, first, last, limit)
        self._count([entry.body for entry in entries])
        return entries

    def last_changes(self, pool: Handle, sequence: int, position: int, limit: int) -> list[Entry]:
        entries = self._store.last_changes(pool, sequence, position, limit)
        self._count([entry.body for entry in entries])
        return entries

    def documents(self, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        documents = self._store.documents(pool, names)
        self._count(list(documents.values()))
        return documents

    def _count(self, bodies: list[bytes]) -> None:
        self.bytes_left -= _CALL_BYTES + _ROW_BYTES * len(bodies) + sum(map(len, bodies))
        if self.bytes_left < 0:
            raise TooMuch
