"""Many ids, written at the cost of a few pages for each thousand, however many are stored.

Each pool has a tree over its ids' hashes, in which a node's children go by the next four bits. New ids are
appended to the root, as one row. A node that has too many is emptied into its children, one row for each. So
at every commit an id is on the path from the root to its leaf, and of two records the higher is the later.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import pairwise

import msgspec
import numpy as np

from bidprice.model.arrays import Flags, Ints, Records
from bidprice.store.protocol import checked, checksum

RECORD = np.dtype([("high", ">u8"), ("low", ">u8"), ("sequence", ">i8")])  # 0 for an id that was pruned
NODE_IDS = 2048

_BITS, _DEPTH = 4, 12
_ROOT = 1  # a child's number is its parent's with four bits more
_NODES_AT_ONCE = 64

TABLES = """
CREATE TABLE id_nodes (pool INTEGER NOT NULL, node INTEGER NOT NULL, checksum INTEGER NOT NULL,
    body BLOB NOT NULL);  -- a node with children has a row with an empty body
CREATE INDEX id_nodes_by_node ON id_nodes (pool, node);
"""
_READ = """SELECT node, checksum, body FROM json_each(?) CROSS JOIN id_nodes ON pool = ? AND node = value
    ORDER BY key, id_nodes.rowid"""
_SIZES = "SELECT node, sum(length(body)) FROM id_nodes WHERE pool = ? AND node BETWEEN ? AND ? GROUP BY node"


class IdTrie:
    """Its methods that write are for use inside a transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        # These only say when a node is emptied. One that is missed here is met again when it next grows.
        self._in_root: dict[int, int] = {}
        self._full: dict[tuple[int, int], None] = {}
        self.owed = 0
        """How many records have been added since the last `move`."""

    def has(self, pool: int) -> bool:
        return bool(
            self._connection.execute("SELECT 1 FROM id_nodes WHERE pool = ? LIMIT 1", (pool,)).fetchall()
        )

    def add(self, pool: int, records: Records) -> None:
        if pool not in self._in_root:
            self._in_root[pool] = self._sizes(pool, _ROOT, _ROOT).get(_ROOT, 0)
        self._append(pool, [(_ROOT, records.tobytes())])
        self._in_root[pool] += len(records)
        self.owed += len(records)
        if self._in_root[pool] >= NODE_IDS:
            self._full[pool, _ROOT] = None

    def drop(self, pool: int) -> None:
        """The pool is deleted."""
        self._in_root.pop(pool, None)
        self._full = {full: None for full in self._full if full[0] != pool}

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
                records, parents = self._read(pool, some.tolist())
                goes_on[span] = [node in parents for node in nodes[span].tolist()]
                sought = going_on[span]
                for place, sequence in _matches(records, high[sought], low[sought]):
                    found[order[sought[place]]], goes_on[span.start + place] = sequence, False
            if not len(going_on := going_on[goes_on]):
                break
        return found

    @property
    def has_full(self) -> bool:
        return bool(self._full)

    def move(self, most: int) -> None:
        """Empty full nodes, the longest full first, until about so many records have been moved."""
        self.owed = 0
        while self._full and most > 0:
            pool, node = next(iter(self._full))
            del self._full[pool, node]
            most -= self._empty(pool, node)

    def records(self, after: int, rows: int) -> tuple[int, list[tuple[int, Records]]]:
        """Of a few rows after a number, with their pools; and the last one's number.

        Records only move to rows with higher numbers, so none is missed from one call to the next.
        """
        query = "SELECT rowid, pool, checksum, body FROM id_nodes WHERE rowid > ? ORDER BY rowid LIMIT ?"
        read = self._connection.execute(query, (after, rows)).fetchall()
        return read[-1][0] if read else after, [
            (pool, np.frombuffer(_checked(body, expected), RECORD)) for _, pool, expected, body in read
        ]

    def _empty(self, pool: int, node: int) -> int:
        """Returns how many records it had."""
        records, parents = self._read(pool, [node])
        count, depth = len(records), (node.bit_length() - 1) // _BITS
        if not records["sequence"].all():
            records = records[_is_latest(records)]
            records = records if parents else records[records["sequence"] != 0]
        if not parents and (2 * len(records) < NODE_IDS or depth == _DEPTH):
            rows = [(node, records.tobytes())] if len(records) else []
        else:
            digits = (_nodes_at(depth + 1, records["high"]) % 2**_BITS).astype(np.uint8)
            body = records.view(f"V{RECORD.itemsize}")[digits.argsort(kind="stable")].tobytes()
            ends = [0, *(np.bincount(digits).cumsum() * RECORD.itemsize).tolist()]
            rows = [((node << _BITS) + n, body[a:b]) for n, (a, b) in enumerate(pairwise(ends)) if a < b]
            rows.append((node, b""))
        execute = self._connection.execute
        [(last,)] = execute("SELECT max(rowid) FROM id_nodes").fetchall()
        self._append(pool, rows)
        execute("DELETE FROM id_nodes WHERE pool = ? AND node = ? AND rowid <= ?", (pool, node, last))
        for child, size in self._sizes(pool, node << _BITS, (node + 1 << _BITS) - 1).items():
            if size >= NODE_IDS:
                self._full[pool, child] = None
        if node == _ROOT:
            self._in_root.pop(pool, None)
        return count

    def _read(self, pool: int, nodes: list[int]) -> tuple[Records, set[int]]:
        """Their records, each node's oldest first; and those of them that have children."""
        rows = self._connection.execute(_READ, (msgspec.json.encode(nodes).decode(), pool)).fetchall()
        records = np.frombuffer(b"".join([_checked(body, expected) for _, expected, body in rows]), RECORD)
        return records, {node for node, _, body in rows if not body}

    def _append(self, pool: int, rows: Sequence[tuple[int, bytes]]) -> None:
        """In one statement, since each has to wait for the GIL."""
        if rows:
            statement = "INSERT INTO id_nodes VALUES " + ", ".join(["(?, ?, ?, ?)"] * len(rows))
            values = [value for node, body in rows for value in (pool, node, checksum(body), body)]
            self._connection.execute(statement, values)

    def _sizes(self, pool: int, first: int, last: int) -> dict[int, int]:
        rows = self._connection.execute(_SIZES, (pool, first, last)).fetchall()
        return {node: size // RECORD.itemsize for node, size in rows}


def _checked(body: bytes, expected: int) -> bytes:
    return checked(body, expected, "a row of the index of ids")


def _nodes_at(depth: int, high: Ints) -> Ints:
    nodes: Ints = (high >> 1 >> 63 - _BITS * depth).astype(np.int64) + (_ROOT << _BITS * depth)
    return nodes


def _matches(records: Records, high: Ints, low: Ints) -> Iterator[tuple[int, int]]:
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
