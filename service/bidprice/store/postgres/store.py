"""The journal on PostgreSQL. The statements are functions of the schema: see journal.sql."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.keys import KEYS, KEYS_OWNER
from bidprice.journal.outbox import Writes
from bidprice.model.errors import Conflict, StoreError, Unavailable
from bidprice.store.membership import Owners
from bidprice.store.postgres import schema
from bidprice.store.postgres.connection import Array, Connection, Parameter, Route
from bidprice.store.protocol import Handle, checked, checksum, entry
from bidprice.store.upgrading import as_upgraded

_TOOL_TIMEOUT_SECONDS = 120.0
_SNAPSHOT = "ISOLATION LEVEL REPEATABLE READ, READ ONLY"
_ENTRY = "position, kind, sequence, checksum, body"


class PostgresStore:
    def __init__(
        self,
        url: str,
        *,
        read_only: bool = False,
        node: int | None = None,
        timeout_seconds: float = _TOOL_TIMEOUT_SECONDS,
        route: Route | None = None,
    ) -> None:
        """It writes the pools of `node`. Without one it is a tool's, and writes only those of no node."""
        self._node, self._read_only = node, read_only
        self._in_doubt: dict[int, int] = {}
        """By pool, the last epoch in which a commit failed. It may be visible, yet not on the standby."""
        self._connection = Connection(url, timeout_seconds=timeout_seconds, read_only=read_only, route=route)
        try:
            self._format = schema.prepare(self._connection, read_only=read_only, is_node=node is not None)
        except BaseException:
            self.close()
            raise

    def pools(self) -> dict[str, Handle]:
        query = (
            "SELECT name, key, epoch FROM bidprice.pools"
            " WHERE name IS NOT NULL AND ($1::bigint IS NULL OR owner = $1) ORDER BY key"
        )
        return {name: Handle(key, epoch) for name, key, epoch in self._connection.rows(query, self._node)}

    def create(self, name: str, writes: Writes) -> Handle:
        entries, ids, documents = _columns({0: writes})
        [(key,)] = self._write("create_pool", name, *entries[1:], *ids[1:], *documents[1:])
        if key is None:
            raise Conflict(f"there is already a pool named {name}")
        if key == 0:
            raise Unavailable("this node takes no new pools just now")
        return Handle(key, 1)

    def delete(self, pool: Handle) -> None:
        self._fenced("delete_pool", pool)

    def sweep(self) -> bool:
        return bool(self._writer().value("SELECT bidprice.sweep()"))

    def commit(self, writes: Mapping[Handle, Writes]) -> Collection[Handle]:
        # Of two handles on one pool, only the later can be current.
        latest = {pool.key: pool for pool in sorted(writes)}
        entries, ids, documents = _columns({key: writes[pool] for key, pool in latest.items()})
        try:
            rows = self._write("write", *_handles(latest.values()), *entries, *ids, *documents)
        except StoreError:
            if self._node is not None:
                self._in_doubt |= {key: pool.epoch for key, pool in latest.items()}
            raise
        lost = {key for (key,) in rows}
        return [pool for pool in writes if pool.key in lost or latest[pool.key] != pool]

    def probe(self) -> None:
        self._writer().rows("SELECT FROM bidprice.probe()")

    def find(self, pool: Handle, ids: Sequence[str]) -> dict[str, int]:
        rows = self._connection.rows(_call("find", 2), self._readable(pool), _texts(ids))
        return {order_id.decode(): sequence for order_id, sequence in rows}

    def maybe_known(self, pool: Handle, ids: list[str]) -> list[str]:
        """Any may be, as other nodes write ids too."""
        return ids

    @property
    def is_behind(self) -> bool:
        return False

    def catch_up(self) -> None:
        """It never falls behind."""

    @property
    def is_untidy(self) -> bool:
        return False

    def tidy(self) -> None:
        """PostgreSQL keeps its own indexes."""

    def entries(self, pool: Handle, after: int, limit: int) -> list[Entry]:
        return self._entries("entries", self._readable(pool), after, limit)

    def entries_of(
        self, pool: Handle, entry_type: EntryType, first: int, last: int, limit: int
    ) -> list[Entry]:
        return self._entries("entries_of", self._readable(pool), entry_type, first, last, limit)

    def last_changes(self, pool: Handle, sequence: int, position: int, limit: int) -> list[Entry]:
        # No stored function, since a store of an earlier format is read as it is. The range of sequences
        # keeps the planner from walking back through the whole journal by position.
        query = (
            f"SELECT {_ENTRY} FROM bidprice.journal WHERE pool = $1 AND kind = $2::bigint AND sequence >= $3"
            " AND (sequence, position) <= ($3, $4) ORDER BY sequence DESC, position DESC LIMIT $5"
        )
        rows = self._connection.rows(query, self._readable(pool), EntryType.CHANGE, sequence, position, limit)
        return [entry(*row) for row in rows]

    def holding(self, pool: Handle, sequence: int) -> Entry | None:
        return next(iter(self._entries("last_of", self._readable(pool), EntryType.DECISIONS, sequence)), None)

    def documents(self, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        if self._format == 1:
            return as_upgraded(partial(self._documents, "slots", pool), names)
        return self._documents("documents", pool, names)

    def forget(self, pool: Handle, first: int, last: int, ids: Sequence[str]) -> None:
        self._fenced("forget", pool, first, last, _texts(ids))

    def keys(self, known: bytes = b"") -> bytes:
        if self._format < 3:
            return b""
        query = (
            "SELECT checksum, CASE WHEN checksum <> $2 THEN body END FROM bidprice.documents WHERE pool = $1"
        )
        for expected, body in self._connection.rows(query, KEYS_OWNER, checksum(known)):
            return known if body is None else checked(body, expected, "the list of keys")
        return b""

    def replace_keys(self, before: bytes, after: bytes) -> bool:
        query = (
            "INSERT INTO bidprice.documents AS kept SELECT $1, $2, ($3::bytea[])[1], ($3::bytea[])[2]"
            " FROM bidprice.be_durable() ON CONFLICT (pool, name)"
            " DO UPDATE SET checksum = excluded.checksum, body = excluded.body WHERE kept.checksum = $4"
            " RETURNING true"
        )
        named = Array.of_bytes([KEYS.encode(), after])
        return bool(self._writer().rows(query, KEYS_OWNER, checksum(after), named, checksum(before)))

    def close(self) -> None:
        self._connection.close()

    def frozen(self) -> AbstractContextManager[None]:
        return self._connection.transaction(_SNAPSHOT)

    def atomic(self) -> AbstractContextManager[None]:
        return self._writer().transaction()

    def handle(self, name: str) -> Handle | None:
        rows = self._connection.rows("SELECT key, epoch FROM bidprice.pools WHERE name = $1", name)
        return Handle(*rows[0]) if rows else None

    def claim(self, name: str) -> Handle | None:
        return next((Handle(*row) for row in self._write("claim", name)), None)

    def hand_over(self, pools: Iterable[Handle]) -> None:
        self._write("hand_over", *_handles(sorted(pools)))

    def owners(self, name: str | None = None) -> Owners:
        return owners(self._connection, name)

    def _documents(self, table: str, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        query = f"SELECT name, checksum, body FROM bidprice.{table} WHERE pool = $1 AND name = ANY ($2)"
        return {
            name.decode(): checked(body, expected, f"a pool's {name.decode()}")
            for name, expected, body in self._connection.rows(query, self._readable(pool), _texts(names))
        }

    def _readable(self, pool: Handle) -> int:
        """Its key. A read that was queued behind a failed commit must not show what that commit wrote."""
        if pool.epoch <= self._in_doubt.get(pool.key, -1):
            raise Unavailable("the pool is being read back from the store")
        return pool.key

    def _writer(self) -> Connection:
        if self._read_only:
            raise StoreError("the PostgreSQL store was opened only to be read")
        return self._connection

    def _write(self, function: str, *parameters: Parameter) -> list[Any]:
        return self._writer().rows(_call(function, 1 + len(parameters)), self._node, *parameters)

    def _fenced(self, function: str, pool: Handle, *parameters: Parameter) -> None:
        if self._write(function, *pool, *parameters) != [(True,)]:
            raise Unavailable("the pool has moved to another node")

    def _entries(self, function: str, *parameters: int) -> list[Entry]:
        rows = self._connection.rows(_call(function, len(parameters), _ENTRY), *parameters)
        return [entry(*row) for row in rows]


def owners(connection: Connection, name: str | None = None) -> Owners:
    query = (
        "SELECT name, address FROM bidprice.pools LEFT JOIN bidprice.nodes ON id = owner"
        " WHERE name IS NOT NULL AND ($1::text IS NULL OR name = $1) ORDER BY key"
    )
    return dict(connection.rows(query, name))


def _call(function: str, parameters: int, columns: str = "*") -> str:
    return f"SELECT {columns} FROM bidprice.{function}({', '.join(f'${n + 1}' for n in range(parameters))})"


def _handles(pools: Collection[Handle]) -> list[Array]:
    return [Array.of_integers([pool[field] for pool in pools]) for field in range(2)]


def _texts(values: Iterable[str]) -> Array:
    return Array.of_bytes(list(map(str.encode, values)))


def _columns(writes: Mapping[int, Writes]) -> tuple[list[Array], list[Array], list[Array]]:
    """Those of the journal, the ids and the documents, in their tables' order. The pool's key leads each."""
    entries = [
        (key, position, sequence, checksum(body), entry_type, body)
        for key, written in writes.items()
        for position, entry_type, sequence, body in written.entries
    ]
    documents = [
        (key, checksum(body), name.encode(), body)
        for key, written in writes.items()
        for name, body in written.documents.items()
    ]
    ids = [
        Array.of_integers([key for key, written in writes.items() for _ in written.ids]),
        Array.of_integers([sequence for written in writes.values() for sequence in written.ids.values()]),
        _texts([order_id for written in writes.values() for order_id in written.ids]),
    ]
    return _transposed(entries, 5, 6), ids, _transposed(documents, 2, 4)


def _transposed(rows: Sequence[tuple[Any, ...]], integers: int, width: int) -> list[Array]:
    columns = list(zip(*rows, strict=True)) or [()] * width
    return [*map(Array.of_integers, columns[:integers]), *map(Array.of_bytes, columns[integers:])]
