"""Telling a caller that has left from one that has only stopped sending, and waits for its answer.

The two look alike until something is sent to them. Every answer begins with the same bytes, so while one is
slow to come, those are sent ahead one at a time. A caller that has left resets the connection, and the next
write reports that to the application.
"""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

_COMMON_START = b"HTTP/1.1 "
_PROBE_SECONDS = 0.25


def probe_until_answered(cycle: RequestResponseCycle) -> None:
    if not (cycle.response_started or isinstance(cycle.transport, _ProbingTransport)):
        cycle.transport = _ProbingTransport(cycle.transport)  # type: ignore[assignment]


class _ProbingTransport:
    """Stands in for the transport of one answer, and leaves out the bytes that it has sent ahead."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._sent = transport, 0
        self._timer = asyncio.get_running_loop().call_later(_PROBE_SECONDS, self._probe)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        self._timer.cancel()
        self._transport.write(data[self._sent :])
        self._sent = 0

    def _probe(self) -> None:
        if self._sent < len(_COMMON_START) and not self._transport.is_closing():
            self._transport.write(_COMMON_START[self._sent : self._sent + 1])
            self._sent += 1
            self._timer = asyncio.get_running_loop().call_later(_PROBE_SECONDS, self._probe)
