"""Telling that a turn is long from its look-up, and taking such a turn on a thread other than the loop's."""

from typing import cast

from bidprice.core.saving import take_writes
from bidprice.journal.entries import Entry, EntryType
from bidprice.runtime.live import LivePool
from bidprice.runtime.turn import Turn
from bidprice.store.large_writes import commit_in_parts
from bidprice.store.protocol import Handle, Store

_BRIEF_READS = 128
_BRIEF_BYTES = 2 * 2**20


def look_up_briefly(store: Store, group: list[Turn]) -> list[Turn]:
    """On the store's thread. Returns the turns that had too much to read, and were given up."""
    counted, too_slow = _Counted(store), []
    for turn in group:
        try:
            turn.look_up(cast(Store, counted))
        except _TooMuch:
            too_slow.append(turn)
        counted.spare_some()
    return too_slow


def take_long_turn(turn: Turn, store: Store, now: float) -> None:
    """`store` must be interleaved. Afterwards the turn can be answered."""
    turn.pool.check()
    if not turn.is_applied:
        # Expiries are stored as they go, so that a pool's next owner need not do them all again.
        while turn.expire_some(now):
            _write(turn.pool, store)
        turn.look_up(store)
        turn.apply(now)
    _write(turn.pool, store)


def _write(pool: LivePool, store: Store) -> None:
    if writes := take_writes(pool.core):
        commit_in_parts(store, pool.handle, writes)


class _TooMuch(Exception):
    pass


class _Counted:
    """As much of a store as a look-up needs, with a limit on the entries that it reads."""

    def __init__(self, store: Store) -> None:
        self._store, self.find = store, store.find
        self._reads, self._bytes = _BRIEF_READS, _BRIEF_BYTES

    def spare_some(self) -> None:
        """One pool's many retries do not make the next pool's few long."""
        self._reads, self._bytes = max(self._reads, 4), max(self._bytes, 2**14)

    def holding(self, pool: Handle, sequence: int) -> Entry | None:
        self._check()
        entry = self._store.holding(pool, sequence)
        self._bytes -= len(entry.body) if entry else 0
        return entry

    def entries_of(
        self, pool: Handle, entry_type: EntryType, first: int, last: int, limit: int
    ) -> list[Entry]:
        self._check()
        entries = self._store.entries_of(pool, entry_type, first, last, limit)
        self._bytes -= sum(len(entry.body) for entry in entries)
        return entries

    def _check(self) -> None:
        self._reads -= 1
        if self._reads < 0 or self._bytes < 0:
            raise _TooMuch
