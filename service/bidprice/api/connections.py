"""Uvicorn's HTTP protocol, with a limit on a request's head, and a short way for `POST /decide`.

An ASGI task with its events and messages costs more than a decision does. So an ordinary small order goes
from uvicorn's parser straight to its pool. Anything unusual, and any request that is at fault, is handed to
uvicorn as if nothing had happened.
"""

import asyncio
import time
from functools import partial
from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from bidprice.api.gate import Gate
from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.api.routing import Visit
from bidprice.model.limits import MAX_HEADER_BYTES

_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
_OK = STATUS_LINE[200] + b"content-type: application/json\r\n"
_BODY_SECONDS = 0.05  # a body that follows its head by more goes the long way, which has the limits on time
_KNOWN_HEAD_BYTES = 2**13  # on one connection, in all


class _Answering:
    """What uvicorn needs to know of a request, to queue those behind it and to stop gracefully."""

    response_started = response_complete = disconnected = False
    keep_alive = True
    message_event = asyncio.Event()  # no one waits for it


class BoundedProtocol(HttpToolsProtocol):
    gate: Gate | None = None
    _since_progress = 0
    """Bytes that have come since a request's head was last whole, or its body last grew."""
    _body: list[bytes] | None = None
    """Of a request that may yet go the short way."""
    _patience: asyncio.TimerHandle | None = None
    _heads = 0
    _is_parsing = False
    _idle_since: float | None = None
    _idle_timer: asyncio.TimerHandle | None = None
    _usual_headers: tuple[object, bytes] = None, b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._known_heads: dict[bytes, int] = {}
        """Those that have gone the short way, with their bodies' lengths. They need no parsing again."""

    def connection_lost(self, exc: Exception | None) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._idle_since, head, body, before = None, b"", b"", self.cycle
        if not self._is_parsing and len(data) <= SMALL_BYTES:
            head, _, body = data.partition(b"\r\n\r\n")
            if self._known_heads.get(head) == len(body) and self._is_free() and self._begin(body):
                return
        heads = self._heads
        self._since_progress += len(data)
        super().data_received(data)
        if self._heads != heads:
            self._since_progress = 0
        elif self._since_progress > MAX_HEADER_BYTES and not self.transport.is_closing():
            self.transport.write(_TOO_LARGE)
            self.transport.close()
        if self._body is not None and not self._patience:
            self._patience = self.loop.call_later(_BODY_SECONDS, self._go_the_long_way)
        elif self._heads == heads + 1 and self.cycle is not before and isinstance(self.cycle, _Answering):
            self._learn(head, body)

    def on_message_begin(self) -> None:
        self._is_parsing = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._heads += 1
        if self.url == b"/decide" and self._is_ordinary():
            self._body = []
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._since_progress = 0
        if self._body is None:
            super().on_body(body)
        else:
            self._body.append(body)

    def on_message_complete(self) -> None:
        self._is_parsing = False
        if self._body is not None:
            if self._begin(b"".join(self._body)):
                self._take_body()
                return
            self._go_the_long_way()
        super().on_message_complete()

    def shutdown(self) -> None:
        self._go_the_long_way()
        super().shutdown()

    def _is_free(self) -> bool:
        return (self.cycle is None or self.cycle.response_complete) and not self.flow.write_paused

    def _is_ordinary(self) -> bool:
        parser, fields = self.parser, dict(self.headers)
        self._length = int(fields.get(b"content-length", 0))
        return (
            self._is_free()
            and parser.get_method() == b"POST"
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not (parser.should_upgrade() or self.expect_100_continue)
            and 0 < self._length <= SMALL_BYTES
            and bool(self.gate and self.gate.admits(fields))
        )

    def _learn(self, head: bytes, body: bytes) -> None:
        """If they were all of a request, and no more."""
        if head.startswith(b"POST ") and len(body) == self._length and not self._is_parsing:
            if (len(self._known_heads) + 1) * len(head) > _KNOWN_HEAD_BYTES:
                self._known_heads.clear()
            self._known_heads[head] = self._length

    def _begin(self, body: bytes) -> bool:
        started = time.perf_counter()
        if not (begun := self.gate and self.gate.begin_decision(body)):
            return False
        if self.timeout_keep_alive_task:
            self._unset_keepalive_if_required()
        self.cycle = request = _Answering()  # type: ignore[assignment]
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
            super().on_headers_complete()
            super().on_body(b"".join(body))

    def _answer(
        self, request: _Answering, visit: Visit | None, started: float, decision: "asyncio.Future[Any]"
    ) -> None:
        assert self.gate
        reply = self.gate.end_decision(decision, visit, started)
        transport, state = self.transport, self.server_state
        request.response_complete = True
        if transport.is_closing():
            return
        if self._usual_headers[0] is not state.default_headers:  # uvicorn makes a new list each second
            self._usual_headers = state.default_headers, _lines(state.default_headers)
        head, body = (
            (_OK, reply)
            if isinstance(reply, bytes)
            else (STATUS_LINE[reply.status] + _lines(reply.headers), reply.body)
        )
        closes = b"" if request.keep_alive else b"connection: close\r\n"
        transport.write(
            b"%b%b%bcontent-length: %d\r\n\r\n%b" % (head, self._usual_headers[1], closes, len(body), body)
        )
        if closes:
            transport.close()
        if closes or self.pipeline or self.flow.read_paused:
            self.on_response_complete()
            return
        # Uvicorn would set a timer after each answer, and cancel it at the next request.
        self._idle_since = self.loop.time()
        if not self._idle_timer:
            self._close_if_idle()

    def _close_if_idle(self) -> None:
        self._idle_timer = None
        if self._idle_since is None:  # whoever answers next sees to it
            return
        if (left := self._idle_since + self.timeout_keep_alive - self.loop.time()) > 0:
            self._idle_timer = self.loop.call_later(left, self._close_if_idle)
        else:
            self.timeout_keep_alive_handler()


def _lines(headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"".join([b"%b: %b\r\n" % header for header in headers])
