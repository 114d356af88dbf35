"""The short way for orders and their changes, from the HTTP parser straight to the pool.

An ASGI task with its events and messages costs more than a decision does, so an ordinary small one has
none. Anything unusual, and any request that is at fault, goes to the application as if nothing had happened.
"""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE

from bidprice.api import admitting
from bidprice.api.access import Key
from bidprice.api.connections import BoundedProtocol, Reading, header_lines
from bidprice.api.gate import Gate
from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.api.problems import Refusal
from bidprice.api.routing import Visit
from bidprice.api.short_routes import ShortRoute, Written

_OK = STATUS_LINE[200] + b"content-type: application/json\r\n"
_BODY_SECONDS = 0.05  # a body that follows its head by more goes the long way, which has the limits on time
_KNOWN_HEAD_BYTES = 2**13  # on one connection, in all


class _ShortCycle:
    """What uvicorn needs to know of a request, to queue those behind it and to stop gracefully."""

    response_started = response_complete = disconnected = False
    keep_alive = True
    message_event = asyncio.Event()  # no one waits for it


class ShortWayProtocol(BoundedProtocol):
    gate: Gate | None = None
    _body: list[bytes] | None = None
    """The parts so far of the body of a request that may yet go the short way."""
    _patience: asyncio.TimerHandle | None = None
    _heads = 0
    _admitted: tuple[ShortRoute, Key, int] | None = None
    _last_admission: tuple[list[bytes], dict[bytes, bytes], Key] | None = None
    """Of the last `/admit` that went the short way: its head's usual parts, its plain headers and its key."""
    _usual_headers: tuple[object, bytes] = None, b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._known_heads: dict[bytes, tuple[int, Key]] = {}
        """The headers of requests that have gone the short way, with their bodies' lengths and their keys."""

    def data_received(self, data: bytes) -> None:
        line, headers, body, before, heads = b"", b"", b"", self.cycle, self._heads
        if (
            self.reading is Reading.NOTHING
            and self.last_words is None
            and len(data) <= SMALL_BYTES
            and self.gate
        ):
            head, is_whole, body = data.partition(b"\r\n\r\n")
            line, _, headers = head.partition(b"\r\n")
            if is_whole and self._is_free() and self._begin_if_known(self.gate, head, line, headers, body):
                return
        super().data_received(data)
        if self._body is not None and not self._patience:
            self._patience = self.loop.call_later(_BODY_SECONDS, self._go_the_long_way)
        elif self._heads == heads + 1 and self.cycle is not before and isinstance(self.cycle, _ShortCycle):
            self._learn(line, headers, body)

    def start_request(self) -> None:
        self._heads += 1
        self._admitted = None
        if self.gate and self._is_free() and not self.expect_100_continue:
            line = b"%b %b HTTP/1.1" % (self.parser.get_method(), self.url)
            self._admitted = self.gate.admits(line, self.headers)
        if self._admitted:
            self._body = []
        else:
            super().start_request()

    def add_to_body(self, body: bytes) -> None:
        if self._body is None:
            super().add_to_body(body)
        else:
            self._body.append(body)

    def end_request(self) -> None:
        if self._body is not None:
            if self._admitted and self._begin(self._admitted[0], b"".join(self._body), self._admitted[1]):
                self._take_body()
                return
            self._go_the_long_way()
        super().end_request()

    def stop_reading(self, refusal: Refusal | None) -> None:
        if self._take_body() is not None:
            self.reading = Reading.HEAD  # the application has not heard of this request
        super().stop_reading(refusal)

    def shutdown(self) -> None:
        self._go_the_long_way()
        super().shutdown()

    def _is_free(self) -> bool:
        return not (self.owes_answer or self.flow.write_paused)

    def _begin_if_known(self, gate: Gate, head: bytes, line: bytes, headers: bytes, body: bytes) -> bool:
        """A head like one that the parser has passed needs no parsing."""
        if (known := self._known_heads.get(headers)) and known[0] == len(body):
            route, key = gate.short_routes.find(line), known[1]
        elif self._last_admission and not body:
            (usual, plain, key), (parts, own) = self._last_admission, admitting.split_head(head)
            route = gate.short_routes.admission(line, plain | own) if parts == usual else None
        else:
            return False
        return route is not None and self._begin(route, body, key)

    def _learn(self, line: bytes, headers: bytes, body: bytes) -> None:
        """Remember the headers, if these three were all of one request and no more."""
        if not (self._admitted and self.gate and self.reading is Reading.NOTHING and self.cycle.keep_alive):
            return
        route, key, length = self._admitted
        if len(body) != length or len(headers) > _KNOWN_HEAD_BYTES:
            return
        if route.name == "/admit":
            parts, _ = admitting.split_head(b"%b\r\n%b" % (line, headers))
            self._last_admission = parts, admitting.plain_headers(self.headers), key
        elif self.gate.short_routes.find(line):
            if (len(self._known_heads) + 1) * len(headers) > _KNOWN_HEAD_BYTES:
                self._known_heads.clear()
            self._known_heads[headers] = length, key

    def _begin(self, route: ShortRoute, body: bytes, key: Key) -> bool:
        started = time.perf_counter()
        if not (found := self.gate and self.gate.begin(route, body, key)):
            return False
        self.cycle = request = _ShortCycle()  # type: ignore[assignment]
        if self._body is not None:  # it came through the parser
            request.keep_alive = self.parser.get_http_version() == "1.1" and self.parser.should_keep_alive()
        (work, write), visit = found
        work.add_done_callback(partial(self._answer, request, route, visit, started, write))
        return True

    def _take_body(self) -> list[bytes] | None:
        body, self._body = self._body, None
        if self._patience:
            self._patience.cancel()
            self._patience = None
        return body

    def _go_the_long_way(self) -> None:
        if (body := self._take_body()) is not None and not self.transport.is_closing():
            super().start_request()
            super().add_to_body(b"".join(body))

    def _answer(
        self,
        request: _ShortCycle,
        route: ShortRoute,
        visit: Visit | None,
        started: float,
        write: Callable[[Any], Written],
        work: "asyncio.Future[Any]",
    ) -> None:
        assert self.gate
        if isinstance(written := self.gate.written(work, write), asyncio.Future):
            written.add_done_callback(partial(self._answer, request, route, visit, started, lambda it: it))
            return
        reply = self.gate.end(route, written, visit, started)
        transport, state = self.transport, self.server_state
        request.response_complete = True
        if transport.is_closing():
            return
        if self._usual_headers[0] is not state.default_headers:  # uvicorn makes a new list each second
            self._usual_headers = state.default_headers, header_lines(state.default_headers)
        head, body = (
            (_OK, reply)
            if isinstance(reply, bytes)
            else (STATUS_LINE[reply.status] + header_lines(reply.headers), reply.body)
        )
        closes = b"" if request.keep_alive else b"connection: close\r\n"
        transport.write(
            b"%b%b%bcontent-length: %d\r\n\r\n%b" % (head, self._usual_headers[1], closes, len(body), body)
        )
        if closes:
            transport.close()
        if closes or self.pipeline or self.flow.read_paused or self.last_words is not None:
            self.on_response_complete()
        else:
            self.idle_since = self.loop.time()
