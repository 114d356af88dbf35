"""The embedded store's index of callers' ids, which is written behind the journal.

Random ids land all over `order_ids`, each on a page of its own. So when many come, a commit only appends them
to `id_log`, and a sorted table in memory mirrors that log. Once the table is full, a cursor goes round it and
moves neighbouring ids, which share pages, into `order_ids`. After each round, the rows that were logged
before it began can go. At every commit an id is in one of the two, and the log's last word on it holds.
"""

import secrets
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence

import msgspec

from bidprice.store.id_filter import MOST_IDS, IdFilter

LOG_TABLE = """CREATE TABLE IF NOT EXISTS id_log (
    number INTEGER PRIMARY KEY,  -- rises by the count of each row's ids
    pool INTEGER NOT NULL,
    ids TEXT NOT NULL  -- JSON: each id's sequence, or 0 if it was pruned
)"""
MOST_WAITING = 2**18
FEW = 8  # while nothing waits, so many go straight into `order_ids`
QUIET_SECONDS = 60.0  # after which those that wait are moved
_MOVED_AT_ONCE = 512
_SCANNED_AT_ONCE = 4000

_WAITING_TABLE = """CREATE TEMP TABLE IF NOT EXISTS waiting_ids (
    pool INTEGER, id TEXT, sequence INTEGER, PRIMARY KEY (pool, id)) WITHOUT ROWID"""
# A trigger, as each statement that is run has to win the GIL back from the event loop.
_MIRROR = """CREATE TEMP TRIGGER IF NOT EXISTS mirror AFTER INSERT ON main.id_log BEGIN
    REPLACE INTO waiting_ids SELECT new.pool, key, value FROM json_each(new.ids); END"""
_CATCH_UP = """REPLACE INTO waiting_ids SELECT pool, key, value
    FROM id_log CROSS JOIN json_each(ids) WHERE number > ? ORDER BY number"""
_FIND = """SELECT value, coalesce(
    (SELECT sequence FROM waiting_ids w WHERE pool = :pool AND w.id = value),
    (SELECT sequence FROM order_ids o WHERE pool = :pool AND o.id = value)) AS found
    FROM json_each(:ids) WHERE found"""
_BETWEEN = "FROM waiting_ids WHERE (pool, id) > (?, ?) AND (pool, id) <= (?, ?)"
_MOVE = f"""REPLACE INTO order_ids SELECT * {_BETWEEN}
    AND sequence AND EXISTS (SELECT 1 FROM pools WHERE key = pool AND name IS NOT NULL)"""
_SCAN = """SELECT pool, max(id), json_group_array(id)
    FROM (SELECT pool, id FROM {table} WHERE (pool, id) > (?, ?) ORDER BY pool, id LIMIT ?)
    GROUP BY pool ORDER BY pool"""
_START, _END = (-1, ""), (2**62, "")


class IdIndex:
    """Its methods that write are for use inside a transaction. Should one fail, call `reload`."""

    def __init__(self, connection: sqlite3.Connection, *, read_only: bool) -> None:
        self._connection, self._read_only = connection, read_only
        self.filter: IdFilter | None = None
        """Once it holds every id."""
        self._filling: IdFilter | None = None
        self._scan: Iterator[None] | None = None
        self._scanned, self._busy_at = 0, time.monotonic()
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("PRAGMA temp.page_size = 1024")  # each page that changes is first copied
        connection.execute(_WAITING_TABLE)
        if not read_only:
            connection.execute(LOG_TABLE)
            connection.execute(_MIRROR)
            self._refill()
        self.reload()

    def reload(self) -> None:
        """Before its next use, what waits is read from the log again."""
        self._is_loaded = False

    def find(self, pool: int, ids: Sequence[str]) -> dict[str, int]:
        if self._read_only:
            self._follow()
        else:
            self.load()
        return dict(self._connection.execute(_FIND, {"pool": pool, "ids": as_json(ids)}).fetchall())

    def add(self, pool: int, ids: Mapping[str, int]) -> None:
        self.load()
        if self._filling:
            self._filling.add(pool, list(ids))
            if self._filling.is_full:
                self._refill()
        if len(ids) > FEW:
            self._busy_at = time.monotonic()
        elif self._is_log_empty:
            statement = "INSERT INTO order_ids SELECT ?, key, value FROM json_each(?)"
            self._connection.execute(statement, (pool, as_json(ids)))
            return
        self._log(pool, ids)

    def forget(self, pool: int, ids: Sequence[str]) -> None:
        self.load()
        statement = "DELETE FROM order_ids WHERE pool = ? AND id IN (SELECT value FROM json_each(?))"
        self._connection.execute(statement, (pool, as_json(ids)))
        if ids and not self._is_log_empty:
            self._log(pool, dict.fromkeys(ids, 0))

    # The log, and the ids that wait

    def load(self) -> None:
        if self._is_loaded:
            return
        first, last = self._extent()
        self._connection.execute("DELETE FROM waiting_ids")
        self._waiting = self._connection.execute(_CATCH_UP, (0,)).rowcount if last else 0
        # A new log is numbered from anywhere, so that a reader cannot take it for the one that it has read.
        self._logged = last or secrets.randbits(60)
        self._cut = self._moved = first - 1 if last else self._logged
        """The log's numbers up to which rows are deleted, and may be."""
        self._cursor, self._round_began = _START, self._logged
        self._is_loaded = True

    @property
    def has_quiet_work(self) -> bool:
        return self._is_loaded and not self._is_log_empty and time.monotonic() > self._busy_at + QUIET_SECONDS

    def move(self, at_least: int = 0) -> None:
        """The next few of those that wait go into `order_ids`."""
        self.load()
        execute, count = self._connection.execute, max(at_least, _MOVED_AT_ONCE)
        query = f"SELECT pool, id {_BETWEEN} ORDER BY pool, id LIMIT 1 OFFSET ?"
        stop = execute(query, (*self._cursor, *_END, count - 1)).fetchone() or _END
        execute(_MOVE, (*self._cursor, *stop))
        self._waiting -= execute(f"DELETE {_BETWEEN}", (*self._cursor, *stop)).rowcount
        self._cursor = stop
        if stop == _END:
            self._waiting = execute("SELECT count(*) FROM waiting_ids").fetchone()[0]
            self._moved = self._round_began if self._waiting else self._logged
            self._cursor, self._round_began = _START, self._logged
        if self._cut < self._moved:
            self._cut = min(self._moved, self._cut + 4 * count)
            execute("DELETE FROM id_log WHERE number <= ?", (self._cut,))

    @property
    def _is_log_empty(self) -> bool:
        return self._cut == self._logged

    def _log(self, pool: int, ids: Mapping[str, int]) -> None:
        self._logged, self._waiting = self._logged + len(ids), self._waiting + len(ids)
        self._connection.execute("INSERT INTO id_log VALUES (?, ?, ?)", (self._logged, pool, as_json(ids)))
        if self._waiting > MOST_WAITING:
            self.move(len(ids) * 5 // 4)

    def _extent(self) -> tuple[int, int]:
        """The log's first and last numbers; zeros if it is empty, or the store's format has none."""
        if not self._connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'id_log'").fetchall():
            return 0, 0
        query = "SELECT (SELECT min(number) FROM id_log), (SELECT max(number) FROM id_log)"
        [(first, last)] = self._connection.execute(query).fetchall()
        return first or 0, last or 0

    def _follow(self) -> None:
        """For a reader, beside which a writer may be at work."""
        self._connection.execute("BEGIN")
        try:
            first, last = self._extent()
            if not (self._is_loaded and first <= self._logged <= last and self._waiting < 8 * MOST_WAITING):
                self.reload()
                self.load()
            elif self._logged < last:
                self._waiting += self._connection.execute(_CATCH_UP, (self._logged,)).rowcount
                self._logged = last
        except BaseException:
            self.reload()
            raise
        finally:
            self._connection.commit()

    # The filter

    @property
    def is_scanning(self) -> bool:
        return self._scan is not None

    def scan(self) -> None:
        """Put a few more of the stored ids into the filter. If they cannot be read, there is no filter."""
        self.load()
        scan, self._scan = self._scan, None
        if scan and next(scan, True) is None:
            self._scan = scan

    def _refill(self) -> None:
        """Pruned ids stay in a filter, so a full one is made again; unless the stored ids would fill it."""
        self.filter = self._filling = self._scan = None
        if self._scanned < MOST_IDS // 2:
            self._filling, self._scanned = IdFilter(), 0
            self._scan = self._fill(self._filling)

    def _fill(self, filling: IdFilter) -> Iterator[None]:
        for table in ("waiting_ids", "order_ids"):  # in the order in which ids move
            query, after, count = _SCAN.format(table=table), _START, _SCANNED_AT_ONCE
            while count == _SCANNED_AT_ONCE:
                count = 0
                for pool, last, text in self._connection.execute(
                    query, (*after, _SCANNED_AT_ONCE)
                ).fetchall():
                    ids = msgspec.json.decode(text, type=list[str])
                    filling.add(pool, ids)
                    after, count = (pool, last), count + len(ids)
                self._scanned += count
                if filling.is_full:
                    self._filling = None
                    return
                if count == _SCANNED_AT_ONCE:
                    yield
        self.filter = filling


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()
