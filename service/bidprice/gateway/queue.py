"""Spending that waits on disk until it can be recorded. A gateway's processes may share the file."""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from bidprice.model.errors import StoreError

_PAGE = 64


class Spending(NamedTuple):
    """The arguments of `record`."""

    id: str
    reward: float
    demand: dict[str, float]
    pool: str
    segment: str
    sold_at: float


class Queue:
    """Every method waits for the disk, and any thread may call it."""

    def __init__(self, path: Path, limit: int) -> None:
        self._path, self._limit = path, limit
        with self._transaction() as database:
            database.execute("CREATE TABLE IF NOT EXISTS waiting (id TEXT PRIMARY KEY, due REAL, body TEXT)")
            database.execute("CREATE INDEX IF NOT EXISTS waiting_by_due ON waiting (due)")

    def add(self, spending: Spending) -> None:
        with self._transaction() as database:
            # The range of row numbers is quick to read, and is never less than their count.
            ends = (
                database.execute(f"SELECT {it}(rowid) FROM waiting").fetchone()[0] or 0
                for it in ("max", "min")
            )
            may_be_full = next(ends) - next(ends) + 1 >= self._limit
            if may_be_full and database.execute("SELECT count(*) FROM waiting").fetchone()[0] >= self._limit:
                raise StoreError(f"{self._path} is full, with {self._limit:,} calls")
            database.execute("REPLACE INTO waiting VALUES (?, 0, ?)", (spending.id, json.dumps(spending)))

    def due(self) -> list[Spending]:
        """The next few."""
        with self._transaction() as database:
            rows = database.execute(
                "SELECT body FROM waiting WHERE due <= ? ORDER BY due LIMIT ?", (time.time(), _PAGE)
            )
            return [Spending(*json.loads(body)) for (body,) in rows]

    def finish(self, recorded: Sequence[str], put_off: Sequence[str], seconds: float) -> None:
        with self._transaction() as database:
            database.executemany("DELETE FROM waiting WHERE id = ?", [(it,) for it in recorded])
            database.executemany(
                "UPDATE waiting SET due = ? WHERE id = ?", [(time.time() + seconds, it) for it in put_off]
            )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """Each has a connection of its own, since a gateway may fork."""
        try:
            with (
                closing(sqlite3.connect(self._path, timeout=30, isolation_level="IMMEDIATE")) as database,
                database,
            ):
                yield database
        except sqlite3.Error as error:
            raise StoreError(f"{self._path}: {error}") from None
