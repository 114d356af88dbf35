"""The embedded store's index of callers' ids.

Random ids land all over `order_ids`, each on a page of its own. So only a commit's few go there, and many go
into the trie, by their hashes. A filter in memory tells of most new ids that they are in neither.
"""

import secrets
import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import compress, repeat

import msgspec
import numpy as np
from xxhash import xxh3_128_digest

from bidprice.model.arrays import Records
from bidprice.model.errors import StoreDamaged
from bidprice.store import id_trie, sqlite_rows
from bidprice.store.id_filter import MOST_IDS, IdFilter
from bidprice.store.id_trie import RECORD, IdTrie
from bidprice.store.sqlite_rows import as_json

FEW = 8
_SCANNED_AT_ONCE = 4000
_ROWS_AT_ONCE = 128
_MOST_MOVED = 2**15  # at once
_MOVED_FOR_EACH = 6  # for each id added: more than it will be moved in all, so full nodes do not pile up

_FIND = "SELECT o.id, sequence FROM json_each(?) CROSS JOIN order_ids o ON pool = ? AND o.id = value"
_SCAN = """SELECT pool, max(id), json_group_array(id)
    FROM (SELECT pool, id FROM order_ids WHERE (pool, id) > (?, ?) ORDER BY pool, id LIMIT ?)
    GROUP BY pool ORDER BY pool"""


class IdIndex:
    """`forget` and `move` are for use inside a transaction."""

    def __init__(self, connection: sqlite3.Connection, *, read_only: bool) -> None:
        self._connection, self.trie = connection, IdTrie(connection)
        self._filter: IdFilter | None = None
        """Once it holds every id."""
        self._filling: IdFilter | None = None
        self._scan: Iterator[None] | None = None
        self._scanned = 0
        self._seed: int | None = None
        self._last_asked: tuple[list[str], bytes] = [], b""
        """With their hashes, since ids that were asked about are mostly the next to be added."""
        if not read_only:
            if not self._has_table("id_seed"):
                self._make_tables()
            self._has_trie()
            sqlite_rows.prepare(connection)
            if self._has_table("id_log"):
                self._take_over_log()
            self._refill()

    def find(self, pool: int, ids: Sequence[str]) -> dict[str, int]:
        found = dict(self._connection.execute(_FIND, (as_json(ids), pool)).fetchall())
        if len(found) < len(ids) and self._has_trie() and self.trie.has(pool):
            others = [each for each in ids if each not in found]
            sequences = self.trie.find(pool, self._records(others)).tolist()
            found.update(compress(zip(others, sequences, strict=True), sequences))
        return found

    def maybe_known(self, pool: int, ids: list[str]) -> list[str]:
        if not (known := self._filter):
            return ids
        hashes = self._hashes(ids)
        self._last_asked = ids.copy(), hashes
        found = known.possible(pool, hashes)
        return [] if found is None else [ids[place] for place in np.flatnonzero(found).tolist()]

    def add(self, pool: int, ids: Mapping[str, int]) -> list[sqlite_rows.Row]:
        """Returns the rows that the caller must write."""
        asked, hashes = self._last_asked
        if list(ids) != asked:
            hashes = self._hashes(ids)
        if self._filling:
            self._filling.add(pool, hashes)
            if self._filling.is_full:
                self._refill()
        if len(ids) > FEW:
            records = _as_records(hashes)
            records["sequence"] = np.fromiter(ids.values(), np.int64, len(ids))
            return [self.trie.add(pool, records)]
        return [sqlite_rows.of_id(pool, *each) for each in ids.items()]

    def forget(self, pool: int, ids: Sequence[str]) -> None:
        statement = "DELETE FROM order_ids WHERE pool = ? AND id IN (SELECT value FROM json_each(?))"
        self._connection.execute(statement, (pool, as_json(ids)))
        if ids and self.trie.has(pool):
            sqlite_rows.write(self._connection, [self.trie.add(pool, self._records(ids))])

    def move(self) -> None:
        self.trie.move(min(_MOVED_FOR_EACH * self.trie.owed, _MOST_MOVED))

    def _hashes(self, ids: Collection[str]) -> bytes:
        return b"".join(map(xxh3_128_digest, map(str.encode, ids), repeat(self._seed or 0)))

    def _records(self, ids: Collection[str]) -> Records:
        return _as_records(self._hashes(ids))

    def _has_table(self, name: str) -> bool:
        return bool(
            self._connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchall()
        )

    def _has_trie(self) -> bool:
        """A reader may have opened the store before its writer made the tables."""
        if self._seed is None and self._has_table("id_seed"):
            rows = self._connection.execute("SELECT seed FROM id_seed WHERE seed = -negated").fetchall()
            if len(rows) != 1:
                raise StoreDamaged("the seed of the index of ids is damaged")
            self._seed = rows[0][0]
        return self._seed is not None

    def _make_tables(self) -> None:
        """The seed is secret, so that no caller can choose ids that crowd one node."""
        seed = secrets.randbits(63)
        seed_table = f"CREATE TABLE id_seed AS SELECT {seed} AS seed, -{seed} AS negated"
        self._connection.executescript(f"BEGIN IMMEDIATE; {id_trie.TABLES} {seed_table}; COMMIT")

    def _take_over_log(self) -> None:
        """Builds between releases kept their latest ids in a log."""
        execute = self._connection.execute
        execute("BEGIN IMMEDIATE")
        for pool, text in execute("SELECT pool, ids FROM id_log ORDER BY number").fetchall():
            ids = msgspec.json.decode(text)
            self.forget(pool, list(ids))
            if all(ids.values()):
                sqlite_rows.write(self._connection, self.add(pool, ids))
        for statement in ("DROP TABLE id_log", "DROP TABLE id_round", "COMMIT"):
            execute(statement)

    # The filter

    @property
    def is_scanning(self) -> bool:
        return self._scan is not None

    def scan(self) -> None:
        """Put a few more of the stored ids into the filter. If they cannot be read, there is no filter."""
        scan, self._scan = self._scan, None
        if scan and next(scan, True) is None:
            self._scan = scan

    def _refill(self) -> None:
        """Pruned ids stay in a filter, so a full one is made again; unless the stored ids would fill it."""
        self._filter = self._filling = self._scan = None
        if self._scanned < MOST_IDS // 2:
            self._filling, self._scanned = IdFilter(), 0
            self._scan = self._fill(self._filling)

    def _fill(self, filling: IdFilter) -> Iterator[None]:
        for some in self._stored():
            if some is None:
                yield
                continue
            filling.add(*some)
            self._scanned += len(some[1]) // 16
            if filling.is_full:
                self._filling = None
                return
        self._filter = filling

    def _stored(self) -> Iterator[tuple[int, bytes] | None]:
        """Pools and hashes; and None where it is time to pause."""
        after, count = (-1, ""), _SCANNED_AT_ONCE
        while count == _SCANNED_AT_ONCE:
            count = 0
            for pool, last, text in self._connection.execute(_SCAN, (*after, _SCANNED_AT_ONCE)).fetchall():
                ids = msgspec.json.decode(text, type=list[str])
                after, count = (pool, last), count + len(ids)
                yield pool, self._hashes(ids)
            if count == _SCANNED_AT_ONCE:
                yield None
        row = 0
        while True:
            row, rows = self.trie.records(row, _ROWS_AT_ONCE)
            for pool, records in rows:
                yield pool, records.view(np.uint64).reshape(-1, 3)[records["sequence"] != 0, :2].tobytes()
            if len(rows) < _ROWS_AT_ONCE:
                return
            yield None


def _as_records(hashes: bytes) -> Records:
    """Of ids that are pruned."""
    words = np.zeros((len(hashes) // 16, 3), np.uint64)
    words[:, :2] = np.frombuffer(hashes, np.uint64).reshape(-1, 2)
    return words.reshape(-1).view(RECORD)
