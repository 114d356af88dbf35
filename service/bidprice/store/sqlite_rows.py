"""Rows for several of the embedded store's tables, written by one statement.

The store's thread must wait for the GIL after every statement, and under load that takes longer than the
disk does. So rows go into a view, whose triggers hand each to its table.
"""

import sqlite3
from collections.abc import Sequence
from functools import cache
from itertools import chain

import msgspec

from bidprice.journal.entries import Entry
from bidprice.store.protocol import checksum

MOST_AT_ONCE = 64

Row = tuple[int, int, int | str, int, int, int, bytes | int]
_JOURNAL, _DOCUMENTS, _ORDER_IDS, _ID_NODES = range(4)
_INSERTS = {
    _JOURNAL: "journal VALUES (new.pool, new.name, new.kind, new.sequence, new.checksum, new.body)",
    _DOCUMENTS: "documents VALUES (new.pool, new.name, new.checksum, new.body)"
    " ON CONFLICT (pool, name) DO UPDATE SET checksum = excluded.checksum, body = excluded.body",
    _ORDER_IDS: "order_ids VALUES (new.pool, new.name, new.sequence)",
    _ID_NODES: "id_nodes VALUES (new.pool, new.name, new.checksum, new.body)",
}


def prepare(connection: sqlite3.Connection) -> None:
    """Once for a connection that writes, when the tables exist."""
    connection.execute("PRAGMA temp_store = MEMORY")
    columns = "target, pool, name, kind, sequence, checksum, body"
    connection.execute(f"CREATE TEMP VIEW new_rows ({columns}) AS SELECT 0, 0, 0, 0, 0, 0, 0")
    for target, insert in _INSERTS.items():
        connection.execute(
            f"CREATE TEMP TRIGGER to_{target} INSTEAD OF INSERT ON new_rows WHEN new.target = {target}"
            f" BEGIN INSERT INTO {insert}; END"
        )


def write(connection: sqlite3.Connection, rows: Sequence[Row]) -> None:
    """Outside a transaction, up to `MOST_AT_ONCE` are one of their own."""
    for start in range(0, len(rows), MOST_AT_ONCE):
        some = rows[start : start + MOST_AT_ONCE]
        connection.execute(_statement(len(some)), tuple(chain.from_iterable(some)))


def of_entry(pool: int, entry: Entry) -> Row:
    return _JOURNAL, pool, entry.position, int(entry.type), entry.sequence, checksum(entry.body), entry.body


def of_document(pool: int, name: str, body: bytes) -> Row:
    return _DOCUMENTS, pool, name, 0, 0, checksum(body), body


def of_id(pool: int, order_id: str, sequence: int) -> Row:
    return _ORDER_IDS, pool, order_id, 0, sequence, 0, 0


def of_id_node(pool: int, node: int, body: bytes) -> Row:
    return _ID_NODES, pool, node, 0, 0, checksum(body), body


def as_json(value: object) -> str:
    """Many values as one parameter, for `json_each`."""
    return msgspec.json.encode(value).decode()


@cache
def _statement(rows: int) -> str:
    return "INSERT INTO new_rows VALUES " + ", ".join(["(?, ?, ?, ?, ?, ?, ?)"] * rows)
