"""One connection that mends itself, never waits for ever, and keeps nothing in its session.

Statements go straight to libpq, which gives the GIL up once for the whole exchange. A psycopg cursor gives
it up at each send, poll and read, and must win it back from a busy event loop every time.
"""

import contextlib
import math
import os
import select
import socket
import struct
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg
from psycopg import pq
from psycopg.adapt import Transformer
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from bidprice.model.errors import InvalidInput, StoreDamaged, StoreError

_DEFAULTS = {
    "application_name": "bidprice",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}
_SLOWEST_BYTES_PER_SECOND = 2**22  # a large write gets longer
_IDLE_SECONDS = 0.5
_CORRUPT = (b"XX001", b"XX002")
_WAIT_FOR_STANDBY = "SyncRepWaitForLSN"  # the source of a warning: its text may be in any language
_BOOL, _BYTEA, _BIGINT, _TEXT, _FLOAT, _BYTEA_ARRAY, _BIGINT_ARRAY = 16, 17, 20, 25, 701, 1001, 1016
_length = struct.Struct("!i").pack


class Array(tuple[int, bytes]):
    """A parameter's type and its binary form. psycopg would take several Python calls for each element."""

    @staticmethod
    def of_integers(values: Sequence[int]) -> "Array":
        cells = [8] * (2 * len(values))
        cells[1::2] = values
        packed = struct.Struct("!" + "iq" * len(values)).pack(*cells)
        return Array((_BIGINT_ARRAY, struct.pack("!5i", 1, 0, _BIGINT, len(values), 1) + packed))

    @staticmethod
    def of_bytes(values: Sequence[bytes]) -> "Array":
        cells = [struct.pack("!5i", 1, 0, _BYTEA, len(values), 1)] * (2 * len(values) + 1)
        cells[1::2], cells[2::2] = map(_length, map(len, values)), values
        return Array((_BYTEA_ARRAY, b"".join(cells)))


Parameter = Array | bool | int | float | str | None


class Route:
    """The way to the server that a node's connections share.

    A pooler may stop relaying on all that are open, yet take new ones. So when an answer is overdue on one,
    all that were opened before then are given up, and none has to wait for its own time-out.
    """

    stalled_at = -math.inf


class Connection:
    """Used by one thread at a time. Each statement is a transaction, unless it is within `transaction`."""

    def __init__(
        self, url: str, *, timeout_seconds: float, read_only: bool = False, route: Route | None = None
    ) -> None:
        given = _parse(url)
        wanted = {} if read_only else {"target_session_attrs": "read-write"}
        self._settings = make_conninfo(
            "", **(_unless_set(_DEFAULTS | wanted, given) | given | {"client_encoding": "UTF8"})
        )
        self._timeout_seconds, self._route = timeout_seconds, route or Route()
        self._link: _Link | None = None
        self._in_transaction = False

    def rows(self, statement: str, *parameters: Parameter) -> list[Any]:
        try:
            return self._connected().rows(statement, parameters, self._timeout_seconds)
        except (psycopg.Error, StoreError) as error:
            # The next connection may find another server, as after a failover.
            self.close()
            if isinstance(error, StoreError):
                raise
            raise _failure(str(error)) from None

    def value(self, statement: str, *parameters: Parameter) -> Any:
        rows = self.rows(statement, *parameters)
        return rows[0][0] if rows else None

    def local_host(self) -> str | None:
        """This machine's address on the way to the server. A Unix socket has none."""
        self.rows("SELECT")
        name = self._connected().socket.getsockname()
        return name[0] if isinstance(name, tuple) else None

    @contextlib.contextmanager
    def transaction(self, mode: str = "") -> Iterator[None]:
        """One within another is part of the outer one."""
        if self._in_transaction:
            yield
            return
        self.rows(f"BEGIN {mode}")
        self._in_transaction = True
        try:
            yield
            self.rows("COMMIT")
        except BaseException:
            self.close()
            raise
        finally:
            self._in_transaction = False

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _connected(self) -> "_Link":
        if self._link and not self._in_transaction and self._link.closed_while_idle():
            self.close()
        if self._link is None:
            if self._in_transaction:
                raise _failure("the connection was lost during a transaction")
            self._link = _Link(self._settings, self._route)
        return self._link


class _Link:
    """An open connection, and a thread that cuts it if an answer is overdue.

    Keepalives notice a dead host, but not a stopped server or a proxy that passes nothing on.
    """

    def __init__(self, settings: str, route: Route) -> None:
        self._connection = psycopg.connect(settings, autocommit=True, prepare_threshold=None)
        self.socket = socket.socket(fileno=os.dup(self._connection.fileno()))
        self._transformer = Transformer(self._connection)
        self._warned_by: set[str | None] = set()
        note = self._warned_by.add
        self._connection.add_notice_handler(
            lambda notice: note(notice.source_function) if notice.severity_nonlocalized == "WARNING" else None
        )
        self._route = route
        self._opened_at = self._used_at = time.monotonic()
        self._due_at: float | None = None
        self._overdue = False
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="bidprice-postgres", daemon=True)
        self._watcher.start()

    def rows(self, statement: str, parameters: Sequence[Parameter], timeout_seconds: float) -> list[Any]:
        packed = [_pack(parameter) for parameter in parameters]
        types, values = [kind for kind, _ in packed], [value for _, value in packed]
        timeout_seconds += sum(len(value) for value in values if value) / _SLOWEST_BYTES_PER_SECOND
        self._due_at = time.monotonic() + timeout_seconds
        result = self._connection.pgconn.exec_params(
            statement.encode(), values, types, [pq.Format.BINARY] * len(values), pq.Format.BINARY
        )
        self._due_at, self._used_at = None, time.monotonic()
        if _WAIT_FOR_STANDBY in self._warned_by:
            # PostgreSQL reports success, though a failover would lose the commit.
            raise _failure("the wait for a synchronous standby was cancelled, so the commit may yet be lost")
        if result.status == pq.ExecStatus.COMMAND_OK:
            return []
        if result.status == pq.ExecStatus.TUPLES_OK:
            self._transformer.set_pgresult(result)
            return self._transformer.load_rows(0, result.ntuples, tuple)
        if self._overdue:
            raise _failure(f"no answer in {timeout_seconds:.0f} s")
        if self._is_stale:
            raise _failure("no answer, on this connection or on another")
        message = result.error_field(pq.DiagnosticField.MESSAGE_PRIMARY) or result.error_message
        kind = StoreDamaged if result.error_field(pq.DiagnosticField.SQLSTATE) in _CORRUPT else StoreError
        raise _failure(message.decode(errors="replace"), kind)

    def closed_while_idle(self) -> bool:
        """A server says nothing unasked, except farewell. Finding that now spares a caller a 503."""
        if self._is_stale or time.monotonic() - self._used_at < _IDLE_SECONDS:
            return self._is_stale
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        return bool(poll.poll(0))

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()
        self._connection.close()
        self.socket.close()

    @property
    def _is_stale(self) -> bool:
        return self._opened_at < self._route.stalled_at

    def _watch(self) -> None:
        while not self._closing.wait(0.25):
            if (due_at := self._due_at) is not None and time.monotonic() > due_at:
                self._overdue, self._due_at, self._route.stalled_at = True, None, time.monotonic()
            if self._is_stale:
                with contextlib.suppress(OSError):
                    self.socket.shutdown(socket.SHUT_RDWR)


def _pack(value: Parameter) -> tuple[int, bytes | None]:
    if isinstance(value, Array):
        return value
    if isinstance(value, bool):
        return _BOOL, bytes([value])
    if isinstance(value, int):
        return _BIGINT, struct.pack("!q", value)
    if isinstance(value, float):
        return _FLOAT, struct.pack("!d", value)
    return (0, None) if value is None else (_TEXT, value.encode())


def _parse(url: str) -> dict[str, str]:
    """libpq's own complaints quote the URL; and a password that is not escaped spills into other parts."""
    with contextlib.suppress(psycopg.Error, UnicodeError):
        parts = {name: str(value) for name, value in conninfo_to_dict(url).items()}
        spilled = "@" in parts.get("host", "") + parts.get("dbname", "")
        if not spilled and not parts.get("port", "").strip("0123456789,"):
            return parts
    raise InvalidInput(
        "the PostgreSQL URL must read postgresql://USER:PASSWORD@HOST:PORT/DATABASE?OPTION=VALUE,"
        " with any @, /, ? or % in the password percent-encoded"
    )


def _unless_set(defaults: dict[str, str], given: dict[str, str]) -> dict[str, str]:
    """Our defaults, each giving way to a variable such as PGAPPNAME, or to a service file."""
    # Only a connection reads all those sources. With a mode that does not exist, it stops once it has.
    attempt = pq.PGconn.connect_start(make_conninfo("", **(given | {"sslmode": "none"})).encode())
    try:
        theirs = {
            option.keyword.decode(): option.val.decode(errors="replace")
            for option in attempt.info
            if option.val and (option.val != option.compiled or os.environb.get(option.envvar or b""))
        }
    finally:
        attempt.finish()
    return {name: theirs.get(name, value) for name, value in defaults.items()}


def _failure(message: str, kind: type[StoreError] = StoreError) -> StoreError:
    return kind(f"PostgreSQL: {' '.join(message.split())}")
