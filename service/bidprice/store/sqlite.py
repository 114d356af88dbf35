"""The embedded store.

One connection both writes and checkpoints: SQLite before 3.51.3 can corrupt its log when two do.
"""

import logging
import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from bidprice.journal import format_1
from bidprice.journal.entries import Entry, EntryType
from bidprice.journal.keys import KEYS, KEYS_OWNER
from bidprice.journal.outbox import Writes
from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import Conflict, StoreDamaged, StoreError
from bidprice.store import sqlite_rows
from bidprice.store.directory import DATABASE, Directory, filling
from bidprice.store.protocol import Handle, checked, checksum, entry
from bidprice.store.sqlite_ids import IdIndex
from bidprice.store.sqlite_rows import as_json
from bidprice.store.upgrading import DocumentRow, as_upgraded, check_format, upgraded_rows

log = logging.getLogger("bidprice")

_APPLICATION_ID = 0x42696470  # "Bidp"
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE pools (key INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE);  -- no name: deleted
CREATE TABLE journal (pool INTEGER NOT NULL, position INTEGER NOT NULL, kind INTEGER NOT NULL,
    sequence INTEGER NOT NULL, checksum INTEGER NOT NULL, body BLOB NOT NULL);
CREATE UNIQUE INDEX journal_by_position ON journal (pool, position);
CREATE INDEX journal_by_sequence ON journal (pool, kind, sequence, position);
CREATE TABLE order_ids (pool INTEGER NOT NULL, id TEXT NOT NULL, sequence INTEGER NOT NULL,
    PRIMARY KEY (pool, id)) WITHOUT ROWID;
CREATE TABLE documents (pool INTEGER NOT NULL, name TEXT NOT NULL, checksum INTEGER NOT NULL,
    body BLOB NOT NULL, PRIMARY KEY (pool, name));
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_ENTRY = "SELECT position, kind, sequence, checksum, body FROM journal WHERE pool = ?"
_WRITE_DOCUMENT = (
    "INSERT INTO documents VALUES (?, ?, ?, ?)"
    " ON CONFLICT (pool, name) DO UPDATE SET checksum = excluded.checksum, body = excluded.body"
)
_SWEEP = (  # up to 200 rows, or about a megabyte
    "DELETE FROM {table} WHERE rowid IN (SELECT id FROM ("
    " SELECT id, sum(size) OVER (ORDER BY id) - size AS before"
    " FROM (SELECT rowid AS id, length(body) AS size FROM {table} WHERE pool = :key LIMIT 200)"
    ") WHERE before < 1000000)"
)
_CHECKPOINT_BYTES = 2 * 2**20  # of entries and documents. All commits wait while the log is copied back.
_CHECKED_WHOLE_UP_TO_BYTES = 128 * 2**20  # a larger file would delay a restart; `audit` reads all of it
_PROBE_BYTES = 2**16


class SqliteStore:
    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        """In a data directory; or, with None, in memory. A reader may run beside the writer."""
        self._directory = Directory(path) if path else None
        self._name = str(self._directory.database) if self._directory else "the store in memory"
        self._read_only, self._format = read_only, FORMAT_VERSION
        self._logged_bytes = 0
        self._connection: sqlite3.Connection
        try:
            with self._errors():
                self._open()
        except BaseException:
            self.close()
            raise

    def pools(self) -> dict[str, Handle]:
        rows = self._rows("SELECT name, key FROM pools WHERE name IS NOT NULL ORDER BY key")
        return {name: Handle(key) for name, key in rows}

    def create(self, name: str, writes: Writes) -> Handle:
        with self._transaction() as connection:
            if self._rows("SELECT 1 FROM pools WHERE name = ?", name):
                raise Conflict(f"there is already a pool named {name}")
            pool = Handle(connection.execute("INSERT INTO pools (name) VALUES (?)", (name,)).lastrowid or 0)
            sqlite_rows.write(connection, self._rows_of(pool, writes))
        return pool

    def delete(self, pool: Handle) -> None:
        with self._transaction() as connection:
            connection.execute("UPDATE pools SET name = NULL WHERE key = ?", (pool.key,))
        self._ids.trie.drop(pool.key)

    def sweep(self) -> bool:
        deleted = self._rows("SELECT key FROM pools WHERE name IS NULL LIMIT 1")
        if not deleted:
            return False
        with self._transaction() as connection:
            self._logged_bytes += 2**20  # SQLite may be built to overwrite what it deletes
            for statement in (
                _SWEEP.format(table="journal"),
                "DELETE FROM order_ids WHERE pool = :key AND id IN"
                " (SELECT id FROM order_ids WHERE pool = :key LIMIT 5000)",
                _SWEEP.format(table="id_nodes"),
                _SWEEP.format(table="documents"),
                "DELETE FROM pools WHERE key = :key",
            ):
                if connection.execute(statement, {"key": deleted[0][0]}).rowcount:
                    break
        return True

    def commit(self, writes: Mapping[Handle, Writes]) -> Collection[Handle]:
        self.tidy()
        with self._errors():
            self._checkpoint_if_due()
            rows = [row for pool, written in writes.items() for row in self._rows_of(pool, written)]
            if len(rows) <= sqlite_rows.MOST_AT_ONCE:
                sqlite_rows.write(self._connection, rows)
            else:
                with self._transaction() as connection:
                    sqlite_rows.write(connection, rows)
        return ()

    def probe(self) -> None:
        with self._transaction() as connection:
            connection.execute(
                "REPLACE INTO documents VALUES (0, 'probe', 0, randomblob(?))", (_PROBE_BYTES,)
            )
        with self._transaction() as connection:
            connection.execute("DELETE FROM documents WHERE pool = 0")

    def find(self, pool: Handle, ids: Sequence[str]) -> dict[str, int]:
        with self._errors():
            return self._ids.find(pool.key, ids)

    def maybe_known(self, pool: Handle, ids: list[str]) -> list[str]:
        return self._ids.maybe_known(pool.key, ids)

    @property
    def is_behind(self) -> bool:
        return self._ids.is_scanning

    def catch_up(self) -> None:
        # Damage is reported to the callers who meet it.
        with suppress(StoreError, msgspec.DecodeError), self._errors():
            self._ids.scan()

    @property
    def is_untidy(self) -> bool:
        return self._ids.trie.must_move

    def tidy(self) -> None:
        """In a transaction of its own, so that a damaged node of the index stops no commit."""
        if self.is_untidy:
            try:
                with self._transaction():
                    self._ids.move()
            except StoreDamaged as error:
                self._ids.trie.give_up()
                log.error("the index of ids is damaged", extra={"error": str(error)})

    def entries(self, pool: Handle, after: int, limit: int) -> list[Entry]:
        return self._entries(pool, "position > ? ORDER BY position LIMIT ?", after, limit)

    def entries_of(
        self, pool: Handle, entry_type: EntryType, first: int, last: int, limit: int
    ) -> list[Entry]:
        clause = "kind = ? AND sequence BETWEEN ? AND ? ORDER BY sequence, position LIMIT ?"
        return self._entries(pool, clause, int(entry_type), first, last, limit)

    def last_changes(self, pool: Handle, sequence: int, position: int, limit: int) -> list[Entry]:
        clause = "kind = ? AND sequence = ? AND position <= ? ORDER BY position DESC LIMIT ?"
        return self._entries(pool, clause, int(EntryType.CHANGE), sequence, position, limit)

    def holding(self, pool: Handle, sequence: int) -> Entry | None:
        clause = "kind = ? AND sequence <= ? ORDER BY sequence DESC LIMIT 1"
        return next(iter(self._entries(pool, clause, int(EntryType.DECISIONS), sequence)), None)

    def documents(self, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        if self._format == 1:
            return as_upgraded(partial(self._documents, "slots", pool), names)
        return self._documents("documents", pool, names)

    def forget(self, pool: Handle, first: int, last: int, ids: Sequence[str]) -> None:
        self.tidy()
        with self._transaction() as connection:
            connection.execute(
                "DELETE FROM journal WHERE pool = ? AND position BETWEEN ? AND ?", (pool.key, first, last)
            )
            self._logged_bytes += 2**20
            self._ids.forget(pool.key, ids)

    def keys(self, known: bytes = b"") -> bytes:
        if self._format < 3:
            return b""
        rows = self._document_rows("documents", Handle(KEYS_OWNER), [KEYS])
        return checked(rows[0][3], rows[0][2], "the list of keys") if rows else b""

    def replace_keys(self, before: bytes, after: bytes) -> bool:
        with self._transaction() as connection:
            if is_as_before := self.keys() == before:
                connection.execute(_WRITE_DOCUMENT, (KEYS_OWNER, KEYS, checksum(after), after))
        return is_as_before

    def close(self) -> None:
        if hasattr(self, "_connection"):
            self._connection.close()
        if self._directory:
            self._directory.unlock()

    def check(self, *, indexes: bool = False) -> None:
        """Read every page of the file; and, if asked, compare the indexes with their tables."""
        verdict = self._rows("PRAGMA integrity_check(1)" if indexes else "PRAGMA quick_check(1)")[0][0]
        if verdict != "ok":
            raise StoreDamaged(f"{self._name} is damaged: {verdict.splitlines()[-1]}")

    def copy_to(self, path: Path) -> None:
        """Make a new data directory that holds the store as it stands at one moment."""
        with filling(path) as scratch, self._errors(), closing(sqlite3.connect(scratch / DATABASE)) as copy:
            self._connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, which read-only media can serve

    def _open(self) -> None:
        directory, address, alone = self._directory, "file::memory:", False
        if directory:
            if not self._read_only:
                directory.lock()
            if not directory.has_store() and self._read_only:
                raise StoreError(f"{directory.path} holds no store")
            address = directory.database.resolve().as_uri() + ("?mode=ro" if self._read_only else "")
            # A reader shares the log's index with any writer, in a file that this user could not make.
            if alone := self._read_only and not directory.is_writable() and directory.keep_stopped():
                address += "&vfs=unix-none" if directory.has_log() else "&immutable=1"
        self._connection = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        if alone:
            self._rows("PRAGMA locking_mode = EXCLUSIVE")  # which keeps that index in memory
        is_new = not self._rows("SELECT 1 FROM sqlite_master LIMIT 1")
        if not is_new or self._read_only or (directory and directory.was_used()):
            self._check_format()
        if self._read_only:
            self._ids = IdIndex(self._connection, read_only=True)
            return
        self._connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "PRAGMA cache_size = -32768; PRAGMA wal_autocheckpoint = 4000;"
            "PRAGMA journal_size_limit = 67108864;"
        )
        if is_new:
            self._connection.executescript(_SCHEMA)
            self._rows("PRAGMA wal_checkpoint(TRUNCATE)")
        if directory:
            if directory.database.stat().st_size <= _CHECKED_WHOLE_UP_TO_BYTES:
                self.check()
            if self._format < FORMAT_VERSION:
                self._upgrade()
            directory.mark_used()
        self._ids = IdIndex(self._connection, read_only=False)
        self.catch_up()

    def _check_format(self) -> None:
        if self._rows("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise StoreDamaged(f"{self._name} is not a Bidprice store, or is damaged")
        self._format = self._rows("PRAGMA user_version")[0][0]
        if self._format < 1:
            raise StoreDamaged(f"{self._name} is damaged: it names no format")
        check_format(self._format, self._name)

    def _upgrade(self) -> None:
        """In one transaction: after a kill, the store is wholly of one format or the other."""
        with self._transaction() as connection:
            if self._format == 1:
                connection.execute("ALTER TABLE slots RENAME TO documents")
                for pool in self.pools().values():
                    rows = self._document_rows("documents", pool, format_1.CHANGED_DOCUMENTS)
                    connection.executemany(_WRITE_DOCUMENT, upgraded_rows(rows))
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._format = FORMAT_VERSION

    def _rows_of(self, pool: Handle, writes: Writes) -> list[sqlite_rows.Row]:
        rows = self._ids.add(pool.key, writes.ids) if writes.ids else []
        for each in writes.entries:
            rows.append(sqlite_rows.of_entry(pool.key, each))
            self._logged_bytes += len(each.body)
        for name, body in writes.documents.items():
            rows.append(sqlite_rows.of_document(pool.key, name, body))
            self._logged_bytes += len(body)
        return rows

    def _documents(self, table: str, pool: Handle, names: Sequence[str]) -> dict[str, bytes]:
        rows = self._document_rows(table, pool, names)
        return {name: checked(body, expected, f"a pool's {name}") for _, name, expected, body in rows}

    def _document_rows(self, table: str, pool: Handle, names: Sequence[str]) -> list[DocumentRow]:
        source = f"json_each(?) CROSS JOIN {table} ON pool = ? AND name = value"
        return self._rows(f"SELECT pool, name, checksum, body FROM {source}", as_json(names), pool.key)

    def _entries(self, pool: Handle, clause: str, *values: int) -> list[Entry]:
        return [entry(*row) for row in self._rows(f"{_ENTRY} AND {clause}", pool.key, *values)]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._errors():
            return self._connection.execute(query, values).fetchall()

    def _checkpoint_if_due(self) -> None:
        if self._logged_bytes > _CHECKPOINT_BYTES:
            self._logged_bytes = 0
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._errors():
            self._checkpoint_if_due()
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                yield self._connection
                self._connection.execute("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.execute("ROLLBACK")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or "malformed JSON" in str(error):
                raise StoreDamaged(f"{self._name} is damaged: {error}") from None
            raise StoreError(f"{self._name}: {error}") from None
