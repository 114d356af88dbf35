"""The requests that may go the short way: how each is begun, and how its answer is written.

Each does what its route in the application does. One that is at fault raises before it has done anything.
"""

import asyncio
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import msgspec

from bidprice.api import admitting
from bidprice.api.access import Key
from bidprice.api.deciding import Deciding
from bidprice.api.json_bodies import record_body
from bidprice.api.problems import Reply
from bidprice.ledger.life import DecidedOrder
from bidprice.model import bodies
from bidprice.model.errors import Unavailable
from bidprice.model.sent import Answer
from bidprice.runtime.changing import Recorded
from bidprice.runtime.live import LivePool
from bidprice.runtime.service import QUICK_RECORD, Service

JSON = (b"content-type", b"application/json")
Written = bytes | Reply | asyncio.Future[bytes | Reply]
"""The JSON of a 200, or any other reply; or one of them to come, if it is large."""

_encode = msgspec.json.Encoder().encode
_DECIDE = b"POST /decide HTTP/1.1"
_ID = rb"([\w.~:@-]{1,128})"  # what needs no escape, in a path or in a query
_ON_AN_ORDER = re.compile(
    rb"(POST|PATCH|PUT) /pools/([\w.-]{1,64})/"
    rb"(?:orders/%b(/confirm|/cancel)?|order(/confirm|/cancel)?\?order=%b) HTTP/1\.1" % (_ID, _ID)
)
_ADMIT = re.compile(rb"(?:GET|POST) /admit(\?refuse=403)? HTTP/1\.1")
_ACTIONS = {
    (b"POST", b"/confirm"): "confirm",
    (b"POST", b"/cancel"): "cancel",
    (b"PATCH", None): "amend",
    (b"PUT", None): "record",
}


Begun = tuple["asyncio.Future[Any]", Callable[[Any], Written]]
"""The work, and what writes its result."""


class ShortRoute(msgspec.Struct):
    name: str
    """As the metrics have it."""
    pool: str | None
    """None if the body names it."""
    begin: Callable[[bytes, Key], Begun]


class ShortRoutes:
    def __init__(self, service: Service, deciding: Deciding) -> None:
        self._service, self._deciding = service, deciding
        self._decide = ShortRoute("/decide", None, self._begin_decision)

    def find(self, line: bytes) -> ShortRoute | None:
        """By a request's first line."""
        if line == _DECIDE:
            return self._decide
        if not (found := _ON_AN_ORDER.fullmatch(line)):
            return None
        method, name, in_path, suffix, other_suffix, in_query = found.groups()
        if not (action := _ACTIONS.get((method, suffix := suffix or other_suffix))):
            return None
        path = "/pools/{id}/orders/{order:path}" if in_path else "/pools/{id}/order"
        pool = name.decode()
        begin = partial(self._begin_change, pool, (in_path or in_query).decode(), action)
        return ShortRoute(path + suffix.decode() if suffix else path, pool, begin)

    def admission(self, line: bytes, headers: Mapping[bytes, bytes]) -> ShortRoute | None:
        """`headers` are `admitting.plain_headers`."""
        if not (found := _ADMIT.fullmatch(line)):
            return None
        pool = admitting.pool_named(headers)
        return ShortRoute(
            "/admit", pool, partial(self._begin_admission, pool, headers, 403 if found[1] else 429)
        )

    def _begin_decision(self, body: bytes, key: Key) -> Begun:
        return (self._deciding.begin(body, key), self._deciding.written)

    def _begin_admission(
        self, pool: str, headers: Mapping[bytes, bytes], status: int, _: bytes, key: Key
    ) -> Begun:
        def write(answers: list[Answer]) -> Reply:
            return admitting.reply_to(answers[0], status, self._service.node.clock())

        key.check_pool(pool)
        return (self._service.decide(admitting.order_in(headers)), write)

    def _begin_change(self, name: str, order_id: str, action: str, body: bytes, key: Key) -> Begun:
        key.check_pool(name)
        pool, changing = self._service.node.pool(name), self._service.changing
        change: bodies.Change = {"id": order_id}
        if action == "record":
            sale = bodies.parse(bodies.SALE, body)
            return (changing.record(pool, order_id, sale), partial(self._write_recorded, pool))
        if action == "confirm":
            change["confirm"] = bodies.parse(bodies.CONFIRMATION, body or b"{}")
        elif action == "amend":
            change["amend"] = bodies.parse(bodies.AMENDMENT, body or b"{}")
        elif body in (b"", b"{}"):
            change["cancel"] = True
        else:
            raise Unavailable("a cancellation's body must be looked at")
        return (changing.change(pool, change), partial(self._write_order, pool, 200))

    def _write_recorded(self, pool: LivePool, recorded: Recorded) -> Written:
        return self._write_order(pool, 201 if recorded[1] else 200, recorded[0])

    def _write_order(self, pool: LivePool, status: int, order: DecidedOrder) -> Written:
        if order.size > QUICK_RECORD:
            return asyncio.ensure_future(self._write_at_length(pool, status, order))
        written = _encode(order.record(pool.name, pool.core.resource_index))
        return written if status == 200 else Reply(status, [JSON], written)

    async def _write_at_length(self, pool: LivePool, status: int, order: DecidedOrder) -> bytes | Reply:
        record = await self._service.record_of(pool, order)
        return Reply(status, [JSON], await record_body(self._service, record))
