"""Receiving request bodies, within limits on their size, on their time, and on the memory that all take."""

import asyncio
import math
import re
import time
from collections.abc import Mapping
from typing import Any

from starlette.types import Receive

from bidprice.api.problems import Refusal
from bidprice.model.errors import TooLarge, Unavailable
from bidprice.model.limits import MAX_BODY_BYTES, MAX_HISTORY_BYTES, MAX_WAITING_BYTES

IDLE_SECONDS = 10.0
SLOWEST_BYTES_PER_SECOND = 2**16
_SMALL_BODY_BYTES = 2**14  # these are let in however many large ones wait
_WITH_BODY = re.compile(
    r"POST /(decide|decide/batch|quote|keys|pools/.+)|(PUT|PATCH|DELETE) /(pools|keys)/.+", re.DOTALL
)
_HISTORY = re.compile(r"/pools/[^/]+/history")
_SYNC = re.compile(r"/pools/[^/]+/sync")


class Gone(Exception):
    """The client left before its body was whole."""


def body_limit(method: str, path: str) -> int:
    """Zero for a request that changes nothing. Any other is read whole first, even if it needs no body."""
    if _HISTORY.fullmatch(path):
        return {"PUT": MAX_HISTORY_BYTES, "DELETE": MAX_BODY_BYTES}.get(method, 0)
    if _SYNC.fullmatch(path):
        return MAX_HISTORY_BYTES if method == "POST" else 0
    return MAX_BODY_BYTES if _WITH_BODY.fullmatch(f"{method} {path}") else 0


class Receiver:
    def __init__(self) -> None:
        self._held_bytes = 0
        self._reading, self._joining = asyncio.Lock(), asyncio.Lock()
        """Large bodies take turns: one of them grows in each pass of the event loop."""
        # One timer watches all: a timer for each would cost a twentieth of a whole decision.
        self._deadlines: dict[asyncio.Task[Any] | None, float] = {}
        self._timer: asyncio.TimerHandle | None = None

    async def read(self, receive: Receive, headers: Mapping[bytes, bytes], limit: int) -> bytes:
        """The body, counted against the memory that all may take until it is given to `release`."""
        if int(headers.get(b"content-length", 0)) > limit:
            raise _too_large(limit)
        task, started = asyncio.current_task(), time.monotonic()
        self._deadlines[task] = started + IDLE_SECONDS
        if not self._timer:
            self._watch()
        parts, size = [], 0
        try:
            while True:
                message = await receive()
                if message["type"] != "http.request":
                    raise Gone
                parts.append(message.get("body", b""))
                size += len(parts[-1])
                self._held_bytes += len(parts[-1])
                if size > limit:
                    raise _too_large(limit)
                if size > _SMALL_BODY_BYTES and self._held_bytes > MAX_WAITING_BYTES:
                    raise Unavailable("too many large requests are under way")
                if not message.get("more_body"):
                    return b"".join(parts) if size <= 2**20 else await self._join(task, parts)
                allowed = min(time.monotonic(), started + size / SLOWEST_BYTES_PER_SECOND)
                self._deadlines[task] = allowed + IDLE_SECONDS
                if size > _SMALL_BODY_BYTES:
                    async with self._reading:
                        await asyncio.sleep(0)
        except BaseException as error:
            self._held_bytes -= size
            is_late = isinstance(error, asyncio.CancelledError) and task not in self._deadlines
            if is_late and task and not task.uncancel():
                raise Refusal(408, "came too slowly", field="body") from None
            raise
        finally:
            self._deadlines.pop(task, None)

    def release(self, body: bytes) -> None:
        self._held_bytes -= len(body)

    async def _join(self, task: asyncio.Task[Any] | None, parts: list[bytes]) -> bytes:
        self._deadlines[task] = math.inf
        async with self._joining:
            return await asyncio.to_thread(b"".join, parts)  # which needs no GIL

    def _watch(self) -> None:
        now = time.monotonic()
        for task in [task for task, deadline in self._deadlines.items() if deadline < now]:
            del self._deadlines[task]
            if task:
                task.cancel()
        self._timer = (
            asyncio.get_running_loop().call_later(IDLE_SECONDS / 10, self._watch) if self._deadlines else None
        )


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"may be at most {limit // 2**20} MiB", field="body")
