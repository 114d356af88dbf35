"""The short way for `POST /decide`, from the HTTP parser straight to the pool.

An ASGI task with its events and messages costs more than a decision does, so an ordinary small order has
none. Anything unusual, and any request that is at fault, goes to the application as if nothing had happened.
"""

import asyncio
import time
from functools import partial
from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE

from bidprice.api.access import Key
from bidprice.api.connections import BoundedProtocol, Reading, header_lines
from bidprice.api.gate import Gate
from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.api.problems import Refusal
from bidprice.api.routing import Visit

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
    _key: Key | None = None
    _usual_headers: tuple[object, bytes] = None, b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._known_heads: dict[bytes, tuple[int, Key]] = {}
        """Those that have gone the short way, with their bodies' lengths and their keys."""

    def data_received(self, data: bytes) -> None:
        head, body, before, heads = b"", b"", self.cycle, self._heads
        if self.reading is Reading.NOTHING and self.last_words is None and len(data) <= SMALL_BYTES:
            head, _, body = data.partition(b"\r\n\r\n")
            known = self._known_heads.get(head)
            if known and known[0] == len(body) and self._is_free() and self._begin(body, known[1]):
                return
        super().data_received(data)
        if self._body is not None and not self._patience:
            self._patience = self.loop.call_later(_BODY_SECONDS, self._go_the_long_way)
        elif self._heads == heads + 1 and self.cycle is not before and isinstance(self.cycle, _ShortCycle):
            self._learn(head, body)

    def start_request(self) -> None:
        self._heads += 1
        if self.url == b"/decide" and self._is_ordinary():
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
            if self._key and self._begin(b"".join(self._body), self._key):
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

    def _is_ordinary(self) -> bool:
        parser, fields = self.parser, dict(self.headers)
        self._length = int(fields.get(b"content-length", 0))
        is_ordinary = (
            self._is_free()
            and parser.get_method() == b"POST"
            and not self.expect_100_continue
            and 0 < self._length <= SMALL_BYTES
        )
        self._key = self.gate.admits(fields) if is_ordinary and self.gate else None
        return bool(self._key)

    def _learn(self, head: bytes, body: bytes) -> None:
        """Remember the head, if these two were all of one request and no more."""
        is_whole = len(body) == self._length and self.reading is Reading.NOTHING
        if head.startswith(b"POST ") and is_whole and self.cycle.keep_alive and self._key:
            if (len(self._known_heads) + 1) * len(head) > _KNOWN_HEAD_BYTES:
                self._known_heads.clear()
            self._known_heads[head] = self._length, self._key

    def _begin(self, body: bytes, key: Key) -> bool:
        started = time.perf_counter()
        if not (begun := self.gate and self.gate.begin_decision(body, key)):
            return False
        self.cycle = request = _ShortCycle()  # type: ignore[assignment]
        if self._body is not None:  # it came through the parser
            request.keep_alive = self.parser.get_http_version() == "1.1" and self.parser.should_keep_alive()
        decision, visit = begun
        decision.add_done_callback(partial(self._answer, request, visit, started))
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
        self, request: _ShortCycle, visit: Visit | None, started: float, decision: "asyncio.Future[Any]"
    ) -> None:
        assert self.gate
        reply = self.gate.end_decision(decision, visit, started)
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
