"""One node's lease, on a connection of its own. The statements are in placement.sql."""

import logging
import math
import secrets
import time

from bidprice.journal.records import FORMAT_VERSION
from bidprice.model.errors import StoreError
from bidprice.store.membership import Renewal
from bidprice.store.postgres.connection import Connection, Route
from bidprice.store.postgres.store import PostgresStore, owners

log = logging.getLogger("bidprice")

_COMPLAINT_SECONDS = 60.0  # placing is tried again at every renewal
_COMMIT_TIMEOUT_SECONDS = 8.0
_LOAD_TIMEOUT_SECONDS = 30.0
_LEASE_TIMEOUT_SECONDS = 3.0  # longer than the functions wait for a lock


class PostgresMember:
    def __init__(self, url: str, address: str, lease_seconds: float) -> None:
        self.address, self.lease_seconds = address, lease_seconds
        self._id, route = secrets.randbits(63), Route()
        self.loader = PostgresStore(url, node=self._id, timeout_seconds=_LOAD_TIMEOUT_SECONDS, route=route)
        self.store = PostgresStore(url, node=self._id, timeout_seconds=_COMMIT_TIMEOUT_SECONDS, route=route)
        self._connection = Connection(
            url, timeout_seconds=max(_LEASE_TIMEOUT_SECONDS, lease_seconds / 3), route=route
        )
        self._is_new = True
        self._complained_at = -math.inf
        self._placement: tuple[str, int] | None = None

    def renew(self) -> Renewal | None:
        rows = self._renew()
        if not rows:
            enrolment = self._id, FORMAT_VERSION, self.address, float(self.lease_seconds), self._is_new
            self._connection.rows("SELECT FROM bidprice.enrol($1, $2, $3, $4, $5)", *enrolment)
            if not (rows := self._renew()):
                return None
        self._is_new = False
        if rows[0][2]:
            # A pool that cannot be moved just now must not cost this node its own.
            try:
                self._connection.rows("SELECT FROM bidprice.place_orphans()")
                rows = self._renew() or rows
            except StoreError as error:
                if time.monotonic() - self._complained_at >= _COMPLAINT_SECONDS:
                    self._complained_at = time.monotonic()
                    log.error("pools that have no owner could not be placed", extra={"error": str(error)})
        term, generation, _, addresses, takers = rows[0]
        placed = None if self._placement == (term, generation) else owners(self._connection)
        self._placement = term, generation
        return Renewal(term, frozenset(addresses), frozenset(takers or ()), placed)

    def leave(self, for_good: bool) -> None:
        self._connection.rows("SELECT FROM bidprice.leave($1, $2)", self._id, for_good)

    def close(self) -> None:
        self._connection.close()

    def _renew(self) -> list[tuple[str, int, bool, list[str], list[str] | None]]:
        return self._connection.rows("SELECT * FROM bidprice.renew($1, $2)", self._id, FORMAT_VERSION)
