"""One kept-alive connection that posts JSON.

It stands on aiohttp's protocol and parser, below its sessions. A session spends more on each request than
the service does, so a test through one would measure only itself.
"""

import asyncio
import math
import ssl
import time
from functools import cache

import httpx
from aiohttp import ClientError
from aiohttp.client_proto import ResponseHandler
from aiohttp.http import HttpProcessingError


class NotSent(Exception):
    """No connection could be made."""


class NoAnswer(Exception):
    """The request went out, and what came of it is not known."""


class Connection:
    def __init__(self, url: str, key: str | None, timeout_seconds: float) -> None:
        self._url, self._timeout_seconds = httpx.URL(url), timeout_seconds
        headers = [b"Host: " + self._url.netloc, b"Content-Type: application/json"]
        headers += [b"Authorization: Bearer " + key.strip().encode()] if key else []
        self._headers = b"\r\n".join([b"HTTP/1.1", *headers, b"Content-Length: "])
        self._head = b"POST %b %b" % (self._url.raw_path, self._headers)
        self._protocol: ResponseHandler | None = None
        self._expires = math.inf

    async def open(self) -> ResponseHandler:
        loop, secure = asyncio.get_running_loop(), self._url.scheme == "https"
        address = self._url.raw_host.decode(), self._url.port or (443 if secure else 80)
        try:
            async with asyncio.timeout(self._timeout_seconds):
                _, protocol = await loop.create_connection(
                    lambda: ResponseHandler(loop), *address, ssl=_tls() if secure else None
                )
        except OSError as error:
            raise NotSent(f"no connection: {error.strerror or type(error).__name__}") from None
        protocol.set_response_params()
        self._protocol = protocol
        return protocol

    async def post(self, body: bytes, route: bytes = b"") -> tuple[int, bytes]:
        """The status and the body of the answer. `route` is another method and path than the usual."""
        head = b"%b %b" % (route, self._headers) if route else self._head
        protocol = self._protocol
        if protocol is None or not protocol.is_connected():
            protocol = await self.open()
        self._expires = time.perf_counter() + self._timeout_seconds
        try:
            if protocol.transport is None:
                raise ConnectionResetError
            protocol.transport.write(b"%b%d\r\n\r\n%b" % (head, len(body), body))
            message, payload = await protocol.read()
            answer = payload.read_nowait() if payload.is_eof() else await payload.read()
        except (ClientError, HttpProcessingError, OSError):
            self.close()
            raise NoAnswer("timed out" if time.perf_counter() >= self._expires else "cut off") from None
        finally:
            self._expires = math.inf
        if message.should_close:
            self.close()
        return message.code, answer

    def expire(self, now: float) -> None:
        """Called now and then, which is cheaper than a timer for each request."""
        if now >= self._expires:
            self.close()

    def close(self) -> None:
        if self._protocol is not None and self._protocol.transport is not None:
            self._protocol.transport.abort()
        self._protocol = None


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()
