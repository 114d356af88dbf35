"""The embedded store's index of callers' ids, which is written behind the journal.

Random ids land all over `order_ids`, each on a page of its own. So when many come, a commit only appends them
to `id_log`, and a sorted table in memory mirrors that log. Once the log is long, a cursor goes round the
table and moves neighbouring ids, which share pages, into `order_ids`. After each round, the rows that were
logged before it began can go. At every commit an id is in one of the two, and the log's last word holds.
"""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from bidprice.store.id_filter import MOST_IDS, IdFilter

MOST_WAITING = 2**19
FEW = 8  # while the log is empty, so many go straight into `order_ids`
QUIET_SECONDS = 60.0  # after which those that wait are moved
_MOVED_AT_ONCE = 512
_SCANNED_AT_ONCE = 4000

_TABLES = """
BEGIN IMMEDIATE;
CREATE TABLE id_log (
    number INTEGER PRIMARY KEY,  -- how many ids were logged, up to and with these
    pool INTEGER NOT NULL,
    ids TEXT NOT NULL  -- JSON: each id's sequence, or 0 if it was pruned
);
CREATE TABLE id_round (cut INTEGER, moved INTEGER, began INTEGER, pool INTEGER, id TEXT);
INSERT INTO id_round VALUES (0, 0, 0, -1, '');
COMMIT;
"""
_WAITING_TABLE = """CREATE TEMP TABLE waiting_ids (
    pool INTEGER, id TEXT, sequence INTEGER, PRIMARY KEY (pool, id)) WITHOUT ROWID"""
_READ_LOG = """REPLACE INTO waiting_ids SELECT pool, key, value FROM id_log CROSS JOIN json_each(ids)
    WHERE number > ? AND (number > ? OR (pool, key) > (?, ?)) ORDER BY number"""
_FIND = """SELECT value, coalesce(
    (SELECT sequence FROM waiting_ids w WHERE pool = :pool AND w.id = value),
    (SELECT sequence FROM order_ids o WHERE pool = :pool AND o.id = value)) AS found
    FROM json_each(:ids) WHERE found"""
_BETWEEN = "FROM waiting_ids WHERE (pool, id) > (?, ?) AND (pool, id) <= (?, ?)"
# Were an id ever decided twice, the first answer would hold, and `audit` would name the second.
_MOVE = f"""INSERT OR IGNORE INTO order_ids SELECT * {_BETWEEN}
    AND sequence AND EXISTS (SELECT 1 FROM pools WHERE key = pool AND name IS NOT NULL)"""
_SCAN = """SELECT pool, max(id), json_group_array(id)
    FROM (SELECT pool, id FROM {table} WHERE (pool, id) > (?, ?) ORDER BY pool, id LIMIT ?)
    GROUP BY pool ORDER BY pool"""
_START, _END = (-1, ""), (2**62, "")


class _Round(NamedTuple):
    """How far the log is dealt with, by its numbers."""

    cut: int = 0
    """The rows up to here are deleted,"""
    moved: int = 0
    """and up to here they may be."""
    began: int = 0
    """Of the rows up to here, the ids up to the cursor are moved."""
    pool: int = _START[0]
    id: str = _START[1]

    @property
    def cursor(self) -> tuple[int, str]:
        return self.pool, self.id


class IdIndex:
    """Its methods that write are for use inside a transaction. Should one fail, call `reload`."""

    def __init__(self, connection: sqlite3.Connection, *, read_only: bool) -> None:
        self._connection, self._read_only = connection, read_only
        self.filter: IdFilter | None = None
        """Once it holds every id."""
        self._filling: IdFilter | None = None
        self._scan: Iterator[None] | None = None
        self._scanned = self._owed = self._logged = self.waiting = 0
        self._round, self._busy_at, self._is_loaded = _Round(), time.monotonic(), False
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("PRAGMA temp.page_size = 1024")  # each page that changes is first copied
        connection.execute(_WAITING_TABLE)
        if not read_only:
            if not self._has_log():
                connection.executescript(_TABLES)
            self._load()
            self._refill()

    def reload(self) -> None:
        """Before its next use, what waits is read from the log again."""
        self._is_loaded = False

    def find(self, pool: int, ids: Sequence[str]) -> dict[str, int]:
        if self._read_only:
            self._follow()
        self._load()
        return dict(self._connection.execute(_FIND, {"pool": pool, "ids": as_json(ids)}).fetchall())

    def add(self, pool: int, ids: Mapping[str, int]) -> None:
        self._load()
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
        self._load()
        statement = "DELETE FROM order_ids WHERE pool = ? AND id IN (SELECT value FROM json_each(?))"
        self._connection.execute(statement, (pool, as_json(ids)))
        if ids and not self._is_log_empty:
            self._log(pool, dict.fromkeys(ids, 0))

    # The log, and the ids that wait

    @property
    def must_move(self) -> bool:
        return self._owed >= _MOVED_AT_ONCE

    @property
    def has_quiet_work(self) -> bool:
        return not self._is_log_empty and time.monotonic() > self._busy_at + QUIET_SECONDS

    def move(self) -> None:
        """The next few of those that wait go into `order_ids`, and a few rows of the log are deleted."""
        self._load()
        execute, at = self._connection.execute, self._round
        count, self._owed = max(self._owed, _MOVED_AT_ONCE), 0
        if at.cursor == _START:
            at = at._replace(began=self._logged)
        query = f"SELECT pool, id {_BETWEEN} ORDER BY pool, id LIMIT 1 OFFSET ?"
        stop = execute(query, (*at.cursor, *_END, count - 1)).fetchone() or _END
        execute(_MOVE, (*at.cursor, *stop))
        self.waiting -= execute(f"DELETE {_BETWEEN}", (*at.cursor, *stop)).rowcount
        if stop == _END:
            self.waiting = execute("SELECT count(*) FROM waiting_ids").fetchone()[0]
            at, stop = at._replace(moved=at.began if self.waiting else self._logged), _START
        self._round = _Round(min(at.moved, at.cut + 4 * count), at.moved, at.began, *stop)
        execute("DELETE FROM id_log WHERE number <= ?", (self._round.cut,))
        execute("UPDATE id_round SET (cut, moved, began, pool, id) = (?, ?, ?, ?, ?)", self._round)

    @property
    def _is_log_empty(self) -> bool:
        return self._round.cut == self._logged

    def _log(self, pool: int, ids: Mapping[str, int]) -> None:
        self._logged, self.waiting, text = self._logged + len(ids), self.waiting + len(ids), as_json(ids)
        self._connection.execute("INSERT INTO id_log VALUES (?, ?, ?)", (self._logged, pool, text))
        self._connection.execute(
            "REPLACE INTO waiting_ids SELECT ?, key, value FROM json_each(?)", (pool, text)
        )
        if self._round.cursor != _START or self._logged - self._round.moved > MOST_WAITING:
            self._owed += 2 * len(ids)  # so the cursor overtakes even ids that ascend

    def _has_log(self) -> bool:
        return bool(self._connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'id_log'").fetchall())

    def _stored(self) -> tuple[_Round, int]:
        """And the log's last number."""
        if not self._has_log():
            return _Round(), 0
        query = "SELECT *, coalesce((SELECT max(number) FROM id_log), cut) FROM id_round"
        [(*at, last)] = self._connection.execute(query).fetchall()
        return _Round(*at), last

    def _load(self) -> None:
        if self._is_loaded:
            return
        (at, last), self.waiting = self._stored(), 0
        self._connection.execute("DELETE FROM waiting_ids")
        if last:
            self.waiting = self._connection.execute(_READ_LOG, (at.moved, at.began, *at.cursor)).rowcount
        self._round, self._logged, self._is_loaded = at, last, True

    def _follow(self) -> None:
        """For a reader, beside which a writer may be at work."""
        self._connection.execute("BEGIN")
        try:
            at, last = self._stored()
            if not self._is_loaded or at.cut > self._logged or at.moved != self._round.moved:
                self.reload()
                self._load()
            elif self._logged < last:
                self._connection.execute(_READ_LOG, (self._logged, 0, *_START))
                self._logged = last
        finally:
            self._connection.commit()

    # The filter

    @property
    def is_scanning(self) -> bool:
        return self._scan is not None

    def scan(self) -> None:
        """Put a few more of the stored ids into the filter. If they cannot be read, there is no filter."""
        self._load()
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
