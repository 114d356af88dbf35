"""Passing a request to another node, and its answer back."""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote

import aiohttp
from yarl import URL

from bidprice.api import admitting
from bidprice.api.problems import Reply
from bidprice.model.errors import Unavailable
from bidprice.runtime.ownership import RENEW_SECONDS, Lease

FORWARDED = b"bidprice-forwarded"
"""Marks a request from another node. Such a request is never forwarded again."""

_SENT = (b"authorization", b"content-type", b"accept", b"if-match", *admitting.HEADERS)
_NOT_RETURNED = {b"connection", b"content-length", b"date", b"keep-alive", b"server", b"transfer-encoding"}
_CONNECT_SECONDS = 2.0
_KEEP_ALIVE_SECONDS = 30.0  # less than the other end's, so that this end closes first


class Request(NamedTuple):
    method: str
    path: str
    """Decoded."""
    query: bytes
    headers: Mapping[bytes, bytes]
    body: bytes


class NotSent(Unavailable):
    """No connection could be made, so the other node has surely done nothing."""


class Forwarder:
    """Addresses come only from the store. No redirect is followed, and no proxy of the environment's."""

    def __init__(self, lease: Lease) -> None:
        self._lease = lease
        self._session: aiohttp.ClientSession | None = None

    async def send(self, address: str, request: Request, seconds: float) -> Reply:
        try:
            async with asyncio.timeout(None) as timeout:
                watch = _Watch(self._lease, address, timeout, seconds)
                try:
                    return await self._exchange(address, request)
                finally:
                    watch.timer.cancel()
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
            raise NotSent(f"the pool's owner, {address}, cannot be reached") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise Unavailable(f"the pool's owner, {address}, gave no answer") from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _exchange(self, address: str, request: Request) -> Reply:
        self._session = self._session or _session()
        query = f"?{quote(request.query, safe='%&=+')}" if request.query else ""
        headers = {
            name.decode(): value.decode("utf-8", "replace")
            for name in _SENT
            if (value := request.headers.get(name)) is not None
        }
        async with self._session.request(
            request.method,
            URL(address + quote(request.path) + query, encoded=True),
            headers=headers,
            data=request.body or None,
            allow_redirects=False,
        ) as response:
            given = ((name.lower(), value) for name, value in response.raw_headers)
            kept = [header for header in given if header[0] not in _NOT_RETURNED]
            return Reply(response.status, kept, await response.read())


class _Watch:
    """Gives up on a node as soon as it has lost its lease: one that is stopped would never answer."""

    def __init__(self, lease: Lease, address: str, timeout: asyncio.Timeout, seconds: float) -> None:
        self._lease, self._address, self._timeout = lease, address, timeout
        self._loop = asyncio.get_running_loop()
        self._deadline = self._loop.time() + seconds
        # The first look is late enough for a node that has just joined to be known.
        self.timer = self._loop.call_later(5 * RENEW_SECONDS, self._look)

    def _look(self) -> None:
        now = self._loop.time()
        if now < self._deadline and self._lease.valid and self._address in self._lease.addresses:
            self.timer = self._loop.call_later(RENEW_SECONDS / 2, self._look)
        else:
            self._timeout.reschedule(now)


def _session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=_KEEP_ALIVE_SECONDS),
        timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS),
        headers={FORWARDED.decode(): "1"},
        skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
        cookie_jar=aiohttp.DummyCookieJar(),
        auto_decompress=False,
    )
