"""Uvicorn's HTTP/1.1 protocol, with the rules for a connection's life that it lacks.

An offer to upgrade is declined. A request that came whole is answered, whatever follows it. A caller that
sends too little, or too slowly, loses its connection.
"""

import asyncio
from enum import Enum

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol, RequestResponseCycle

from bidprice.api.half_closed import probe_until_answered
from bidprice.api.problems import Headers, Refusal, problem
from bidprice.model.limits import MAX_HEADER_BYTES

HEAD_SECONDS = 10.0
"""A request's head must be whole this long after it began."""
_LOOK_SECONDS = 1.0


class Reading(Enum):
    """The part of a request that the parser is in."""

    NOTHING, HEAD, BODY = range(3)


class BoundedProtocol(HttpToolsProtocol):
    reading = Reading.NOTHING
    last_words: bytes | None = None
    """Set once nothing more can be read. It follows the answers that are owed, and ends the connection."""
    _since_progress = 0
    """Bytes that have come since a request's head was last whole, or its body last grew."""
    _head_since = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.idle_since = self.loop.time()
        """When the last answer was sent. Bytes that make no request do not put the closing off."""
        self._timer = self.loop.call_later(_LOOK_SECONDS, self._close_if_overdue)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    @property
    def owes_answer(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def data_received(self, data: bytes) -> None:
        if self.last_words is not None:
            return
        self._since_progress += len(data)
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.stop_reading(Refusal(400, "the request is not valid HTTP/1.1"))
        if self._since_progress > MAX_HEADER_BYTES:
            self.stop_reading(Refusal(431, f"a request's head may be at most {MAX_HEADER_BYTES:,} bytes"))

    def eof_received(self) -> bool:  # type: ignore[override]
        """The caller will send no more, but may still be listening. True keeps the connection open."""
        is_cut = self.reading is not Reading.NOTHING
        self.stop_reading(Refusal(400, "the request ended before it was whole") if is_cut else None)
        if isinstance(self.cycle, RequestResponseCycle) and not (is_cut or self.pipeline):
            probe_until_answered(self.cycle)
        return True

    def on_message_begin(self) -> None:
        self.reading, self._head_since = Reading.HEAD, self.loop.time()
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            self.start_request()
            self.reading, self._since_progress = Reading.BODY, 0

    def on_body(self, body: bytes) -> None:
        self._since_progress = 0
        self.add_to_body(body)

    def on_message_complete(self) -> None:
        if self.reading is Reading.BODY:
            self.reading = Reading.NOTHING
            self.end_request()

    # A subclass may take a request for itself by overriding these three.
    start_request = HttpToolsProtocol.on_headers_complete
    add_to_body = HttpToolsProtocol.on_body
    end_request = HttpToolsProtocol.on_message_complete

    def on_response_complete(self) -> None:
        is_last = not self.pipeline
        super().on_response_complete()
        self._unset_keepalive_if_required()  # any byte would cancel uvicorn's timer, so ours does its job
        self.idle_since = self.loop.time()
        if is_last and self.last_words is not None:
            self._close()

    def stop_reading(self, refusal: Refusal | None) -> None:
        """Answer the requests that came whole, then refuse what followed them, and close."""
        if self.last_words is not None:
            return
        self.last_words = self._written(refusal) if refusal else b""
        must_wait = self.owes_answer
        if self.reading is Reading.BODY:
            if self.cycle.response_started:
                self.last_words = b""  # one request gets one answer
            elif self.pipeline:
                self.pipeline.popleft()
            else:
                # The application hears that the caller has left, so it never sees a part of a body as whole.
                self.cycle.disconnected, must_wait = True, False
                self.cycle.message_event.set()
        if not must_wait:
            self._close()

    def _parse(self, data: bytes) -> bytes:
        """Returns what is still to be parsed.

        The parser passes over the body of a request that offers an upgrade. So a new parser is given the same
        request without the offer, which RFC 9110 lets a server ignore.
        """
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            kept = [header for header in self.headers if header[0] != b"upgrade"]
            if len(kept) == len(self.headers):
                raise httptools.HttpParserError("CONNECT is not served") from None
            self.parser = httptools.HttpRequestParser(self)
            rest: bytes = data[upgrade.args[0] :]
            return b"%b %b HTTP/%b\r\n%b\r\n%b" % (method, self.url, version, header_lines(kept), rest)
        return b""

    def _close_if_overdue(self) -> None:
        """A slow body is timed by whoever reads it."""
        self._timer, now = self.loop.call_later(_LOOK_SECONDS, self._close_if_overdue), self.loop.time()
        if self.owes_answer:
            return
        if self.reading is not Reading.HEAD:
            if now > self.idle_since + self.timeout_keep_alive:
                self.stop_reading(None)
        elif now > max(self._head_since, self.idle_since) + min(HEAD_SECONDS, self.timeout_keep_alive):
            self.stop_reading(Refusal(408, "the request's head came too slowly"))

    def _written(self, refusal: Refusal) -> bytes:
        status, headers, body = problem(refusal)
        framing = [(b"content-length", b"%d" % len(body)), (b"connection", b"close")]
        lines = header_lines(self.server_state.default_headers + headers + framing)
        return b"%b%b\r\n%b" % (STATUS_LINE[status], lines, body)

    def _close(self) -> None:
        if not self.transport.is_closing():
            self.transport.write(self.last_words or b"")
            self.transport.close()


def header_lines(headers: Headers) -> bytes:
    return b"".join([b"%b: %b\r\n" % header for header in headers])
