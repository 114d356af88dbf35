"""What the runtime needs of a store. Every store passes the one suite in tests/store."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol, runtime_checkable

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.outbox import Writes
from bidprice.model.errors import StoreDamaged

_TYPES = {int(kind): kind for kind in EntryType}  # Calling the enum takes longer than reading a row.


class Handle(NamedTuple):
    """One pool in one store. A pool that is deleted and made again gets a new key."""

    key: int
    epoch: int = 0
    """Rises when a shared pool changes owner or is loaded again. A write under an old epoch is refused."""


class Store(Protocol):
    """Used by one thread at a time. Methods raise `StoreError`; one that writes may have written."""

    def pools(self) -> dict[str, Handle]:
        """Those that this process decides for, by name; in a store opened to be read, all."""

    def create(self, name: str, writes: Writes) -> Handle:
        """Raises `Conflict` if the name is taken."""

    def delete(self, pool: Handle) -> None:
        """The pool is gone at once. `sweep` frees its space."""

    def sweep(self) -> bool:
        """Free a little of what deleted pools left. Returns whether there may be more."""

    def commit(self, writes: Mapping[Handle, Writes]) -> Collection[Handle]:
        """Write durably, in one transaction. Returns the pools that were left out, having another owner."""

    def probe(self) -> None:
        """Raise unless a write would succeed now."""

    def find(self, pool: Handle, ids: Sequence[str]) -> dict[str, int]:
        """The sequences of those ids that callers have used."""

    def maybe_known(self, pool: Handle, ids: list[str]) -> list[str]:
        """Those that `find` might find. It reads only memory, and any thread may call it at any time."""

    @property
    def is_behind(self) -> bool:
        """Whether `catch_up` has something to do. Likewise for any thread."""

    def catch_up(self) -> None:
        """Do a little of the work that makes later calls quicker."""

    @property
    def is_untidy(self) -> bool:
        """Whether `tidy` has something to do. For any thread."""

    def tidy(self) -> None:
        """Do now what the next commit would otherwise have to do first."""

    def entries(self, pool: Handle, after: int, limit: int) -> list[Entry]:
        """By position."""

    def entries_of(
        self, pool: Handle, entry_type: EntryType, first: int, last: int, limit: int
    ) -> list[Entry]:
        """Those with a sequence from `first` to `last`, by sequence and then position."""

    def last_changes(self, pool: Handle, sequence: int, position: int, limit: int) -> list[Entry]:
        """Those to one order, up to a position. The latest comes first."""

    def holding(self, pool: Handle, sequence: int) -> Entry | None:
        """The last entry of decisions that starts at or before a sequence."""

    def documents(self, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        """Those that exist, all as of one moment."""

    def forget(self, pool: Handle, first: int, last: int, ids: Sequence[str]) -> None:
        """Delete the entries from one position to another, and some ids."""

    def keys(self, known: bytes = b"") -> bytes:
        """The document of keys, which is empty if there is none. If it is the `known` one, it is not read."""

    def replace_keys(self, before: bytes, after: bytes) -> bool:
        """Write that document durably, unless it is no longer as it was `before`. Returns whether it did."""

    def close(self) -> None: ...


@runtime_checkable
class Transactional(Protocol):
    """A store that others may be writing, and that can make many calls one transaction."""

    def frozen(self) -> AbstractContextManager[None]:
        """Within it, every read sees the same moment."""

    def atomic(self) -> AbstractContextManager[None]:
        """Within it, writes are kept only if the block ends well, and no one else sees them before."""


def checksum(body: bytes) -> int:
    return zlib.crc32(body)


def checked(body: bytes, expected: int, what: str) -> bytes:
    if not isinstance(body, bytes) or checksum(body) != expected:
        raise StoreDamaged(f"{what} does not match its checksum")
    return body


def entry(position: int, entry_type: int, sequence: int, expected: int, body: bytes) -> Entry:
    """From a stored row."""
    if entry_type not in _TYPES:
        raise StoreDamaged(f"entry {position} of the journal is of no known type")
    if not isinstance(body, bytes) or checksum(body) != expected:
        raise StoreDamaged(f"entry {position} of the journal does not match its checksum")
    return Entry(position, _TYPES[entry_type], sequence, body)
