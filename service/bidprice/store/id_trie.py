"""Many ids, written at the cost of a few pages for each thousand, however many are stored.

Each pool has a tree over its ids' hashes, in which a node's children go by the next four bits. New ids are
appended to the root, as one row. A node that has too many is emptied into its children, one row for each. So
at every commit an id is on the path from the root to its leaf, and of two records the higher is the later.
"""

import heapq
import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from bidprice.model.arrays import Flags, Ints, Records
from bidprice.store import sqlite_rows
from bidprice.store.protocol import checked
from bidprice.store.sqlite_rows import Row, as_json

RECORD = np.dtype([("high", ">u8"), ("low", ">u8"), ("sequence", ">i8")])  # 0 for an id that was pruned
NODE_IDS = 4096
Halves = NDArray[np.uint64]

_BITS, _DEPTH = 4, 12
_ROOT = 1  # a child's number is its parent's with four bits more
_NODES_AT_ONCE = 16
_GOLDEN = 0.6180339887498949

TABLES = """
CREATE TABLE id_nodes (pool INTEGER NOT NULL, node INTEGER NOT NULL, checksum INTEGER NOT NULL,
    body BLOB NOT NULL);  -- a node with children has a row with an empty body
CREATE INDEX id_nodes_by_node ON id_nodes (pool, node);
"""
_OF_NODES = "FROM json_each(?) CROSS JOIN id_nodes ON pool = ? AND node = value"
# Each of these gives one row, since the GIL must be waited for after every row.
_READ = f"""SELECT json_group_array(json_array(id_nodes.rowid, node, checksum, length(body))),
    CAST(group_concat(body, '') AS BLOB) {_OF_NODES}"""
_SIZES = """SELECT json_group_object(CAST(node AS TEXT), size) FROM (
    SELECT node, sum(length(body)) AS size FROM id_nodes
    WHERE pool = ? AND node BETWEEN ? AND ? GROUP BY node)"""


class IdTrie:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        # These only say when a node is emptied. One that is missed here is met again when it next grows.
        self._in_root: dict[int, int] = {}
        self._full: list[tuple[int, int]] = []
        """A heap of nodes and their pools. Those nearest the root come first: the most look-ups read them."""
        self._listed: set[tuple[int, int]] = set()
        """Those, and any that are damaged."""
        self._last = 0, 0
        self.owed = 0
        """How many records have been added since the last `move`."""

    def has(self, pool: int) -> bool:
        return bool(
            self._connection.execute("SELECT 1 FROM id_nodes WHERE pool = ? LIMIT 1", (pool,)).fetchall()
        )

    def add(self, pool: int, records: Records) -> Row:
        """Returns the row that the caller must write."""
        if pool not in self._in_root:
            self._in_root[pool] = self._sizes(pool, _ROOT, _ROOT).get(_ROOT, 0)
        self._in_root[pool] += len(records)
        self.owed += len(records)
        self._note_size(pool, _ROOT, self._in_root[pool])
        return sqlite_rows.of_id_node(pool, _ROOT, records.tobytes())

    def drop(self, pool: int) -> None:
        """The pool is deleted."""
        self._in_root.pop(pool, None)
        self._listed = {each for each in self._listed if each[1] != pool}
        self._full = sorted(each for each in self._full if each[1] != pool)

    def find(self, pool: int, wanted: Records) -> Ints:
        """The sequence of each, or 0. Ids only move down, so a writer may be at work meanwhile."""
        order = np.argsort(wanted["high"])
        high, low = (wanted[half][order].astype(np.uint64) for half in ("high", "low"))
        found, going_on = np.zeros(len(wanted), np.int64), np.arange(len(wanted))
        for depth in range(_DEPTH + 1):
            nodes = _nodes_at(depth, high[going_on])
            goes_on, distinct = np.zeros(len(nodes), np.bool_), np.unique(nodes)
            for start in range(0, len(distinct), _NODES_AT_ONCE):
                some = distinct[start : start + _NODES_AT_ONCE]
                span = slice(nodes.searchsorted(some[0]), nodes.searchsorted(some[-1], "right"))
                records, parents, _ = self._read(pool, some.tolist())
                goes_on[span] = [node in parents for node in nodes[span].tolist()]
                sought = going_on[span]
                for place, sequence in _matches(records, high[sought], low[sought]):
                    found[order[sought[place]]], goes_on[span.start + place] = sequence, False
            if not len(going_on := going_on[goes_on]):
                break
        return found

    @property
    def must_move(self) -> bool:
        return bool(self._full and self.owed)

    def move(self, most: int) -> None:
        """In a transaction: empty full nodes, until about so many records have been moved."""
        self.owed = 0
        while self._full and most > 0:
            node, pool = self._last = heapq.heappop(self._full)
            self._listed.remove(self._last)
            most -= self._empty(pool, node)

    def give_up(self) -> None:
        """The node at which `move` stopped is damaged, and is not tried again."""
        self._listed.add(self._last)

    def records(self, after: int, rows: int) -> tuple[int, list[tuple[int, Records]]]:
        """Of a few rows after a number, with their pools; and the last one's number.

        Records only move to rows with higher numbers, so none is missed from one call to the next.
        """
        query = "SELECT rowid, pool, checksum, body FROM id_nodes WHERE rowid > ? ORDER BY rowid LIMIT ?"
        read = self._connection.execute(query, (after, rows)).fetchall()
        return read[-1][0] if read else after, [
            (pool, np.frombuffer(_checked(body, expected), RECORD)) for _, pool, expected, body in read
        ]

    def _note_size(self, pool: int, node: int, size: int) -> None:
        if size >= _limit(node) and (node, pool) not in self._listed:
            self._listed.add((node, pool))
            heapq.heappush(self._full, (node, pool))

    def _empty(self, pool: int, node: int) -> int:
        """Returns how many records it had."""
        records, parents, last = self._read(pool, [node])
        count, depth = len(records), (node.bit_length() - 1) // _BITS
        if not records["sequence"].all():
            records = records[_is_latest(records)]
            records = records if parents else records[records["sequence"] != 0]
        if not parents and (2 * len(records) < _limit(node) or depth == _DEPTH):
            rows = [(node, records.tobytes())] if len(records) else []
        else:
            digits = (_nodes_at(depth + 1, records["high"]) % 2**_BITS).astype(np.uint8)
            body = records.view(f"V{RECORD.itemsize}")[digits.argsort(kind="stable")].tobytes()
            ends = [0, *(np.bincount(digits).cumsum() * RECORD.itemsize).tolist()]
            rows = [((node << _BITS) + n, body[a:b]) for n, (a, b) in enumerate(pairwise(ends)) if a < b]
            rows.append((node, b""))
        sqlite_rows.write(self._connection, [sqlite_rows.of_id_node(pool, *row) for row in rows])
        self._connection.execute(
            "DELETE FROM id_nodes WHERE pool = ? AND node = ? AND rowid <= ?", (pool, node, last)
        )
        for child, size in self._sizes(pool, node << _BITS, (node + 1 << _BITS) - 1).items():
            self._note_size(pool, child, size)
        if node == _ROOT:
            self._in_root[pool] = 0
        return count

    def _read(self, pool: int, nodes: list[int]) -> tuple[Records, set[int], int]:
        """Their records, oldest first; those of them that have children; and their last row's number."""
        rows = sorted(self._rows(as_json(nodes), pool))
        records = np.frombuffer(b"".join([_checked(body, expected) for _, _, expected, body in rows]), RECORD)
        return records, {node for _, node, _, body in rows if not body}, rows[-1][0] if rows else 0

    def _rows(self, *values: object) -> list[tuple[int, int, int, bytes]]:
        if not _joins_blobs():
            return self._connection.execute(
                f"SELECT id_nodes.rowid, node, checksum, body {_OF_NODES}", values
            ).fetchall()
        [(listed, joined)] = self._connection.execute(_READ, values)
        stream = io.BytesIO(joined or b"")
        return [
            (row, node, expected, stream.read(size))
            for row, node, expected, size in msgspec.json.decode(listed)
        ]

    def _sizes(self, pool: int, first: int, last: int) -> dict[int, int]:
        [(sizes,)] = self._connection.execute(_SIZES, (pool, first, last))
        return {int(node): size // RECORD.itemsize for node, size in msgspec.json.decode(sizes).items()}


@cache
def _joins_blobs() -> bool:
    """Older versions of SQLite, such as 3.34, stop at the first zero byte."""
    with closing(sqlite3.connect(":memory:")) as connection:
        return bool(
            connection.execute("SELECT CAST(group_concat(x'010002', '') AS BLOB) = x'010002'").fetchone()[0]
        )


def _limit(node: int) -> float:
    """At which it is full. It differs from node to node, or all those of a level would fill at once."""
    return NODE_IDS * (0.5 + node * _GOLDEN % 1)


def _checked(body: bytes, expected: int) -> bytes:
    return checked(body, expected, "a row of the index of ids")


def _nodes_at(depth: int, high: Halves) -> Ints:
    nodes: Ints = (high >> 1 >> 63 - _BITS * depth).astype(np.int64) + (_ROOT << _BITS * depth)
    return nodes


def _matches(records: Records, high: Halves, low: Halves) -> Iterator[tuple[int, int]]:
    """The place of each sought hash that a record has, and that record's sequence. `high` ascends."""
    stored = records["high"].astype(np.uint64)
    places = high.searchsorted(stored)
    hits = np.flatnonzero(high.take(places, mode="clip") == stored)
    for place, (its_high, its_low, sequence) in zip(
        places[hits].tolist(), records[hits].tolist(), strict=True
    ):
        while place < len(high) and high.item(place) == its_high:
            if low.item(place) == its_low:
                yield place, sequence
            place += 1


def _is_latest(records: Records) -> Flags:
    order, flags = np.lexsort((records["low"], records["high"])), np.ones(len(records), np.bool_)
    high, low = records["high"][order], records["low"][order]
    flags[order[:-1]] = (high[1:] != high[:-1]) | (low[1:] != low[:-1])
    return flags
