"""Uvicorn's HTTP protocol, with a limit on a request's head, and a short way for `POST /decide`.

An ASGI task with its events and messages costs more than a decision does. So an ordinary small order goes
from uvicorn's parser straight to its pool. Anything unusual, and any request that is at fault, is handed to
uvicorn as if nothing had happened.
"""

import asyncio
import time
from functools import partial
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol, RequestResponseCycle

from bidprice.api.gate import Gate
from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.model.limits import MAX_HEADER_BYTES

_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
_BODY_SECONDS = 0.05  # a body that follows its head by more goes the long way, which has the limits on time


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

    def data_received(self, data: bytes) -> None:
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

    def on_headers_complete(self) -> None:
        self._heads += 1
        if self.url == b"/decide" and self.gate and self._is_ordinary():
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
        if self._body is not None and self.gate:
            started = time.perf_counter()
            if decision := self.gate.begin_decision(self._fields, b"".join(self._body)):
                self._take_body()
                request = _Answering()
                self.cycle = cast(RequestResponseCycle, request)
                decision.add_done_callback(partial(self._answer, request, started))
                return
            self._go_the_long_way()
        super().on_message_complete()

    def shutdown(self) -> None:
        self._go_the_long_way()
        super().shutdown()

    def _is_ordinary(self) -> bool:
        parser, self._fields = self.parser, dict(self.headers)
        return (
            (self.cycle is None or self.cycle.response_complete)
            and parser.get_method() == b"POST"
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not (parser.should_upgrade() or self.expect_100_continue or self.flow.write_paused)
            and 0 < int(self._fields.get(b"content-length", 0)) <= SMALL_BYTES
        )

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

    def _answer(self, request: _Answering, started: float, decision: "asyncio.Future[Any]") -> None:
        assert self.gate
        status, headers, body = self.gate.end_decision(decision, started)
        request.response_complete = True
        if self.transport.is_closing():
            return
        headers += self.server_state.default_headers
        if not request.keep_alive:
            headers.append((b"connection", b"close"))
        head = b"".join([b"%b: %b\r\n" % header for header in headers])
        self.transport.write(
            b"%b%bcontent-length: %d\r\n\r\n%b" % (STATUS_LINE[status], head, len(body), body)
        )
        if not request.keep_alive:
            self.transport.close()
        self.on_response_complete()
