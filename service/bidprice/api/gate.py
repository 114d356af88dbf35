"""What every request passes first: access, the body's limit, and the short way for decisions.

FastAPI's routing and dependencies cost more than a decision does, so the two deciding routes are answered
here, as plain ASGI, by the same functions that FastAPI documents.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bidprice.api import deciding
from bidprice.api.access import Access, Role, role_needed
from bidprice.api.forwarding import Request
from bidprice.api.metrics import Requests
from bidprice.api.problems import Refusal, Reply, problem
from bidprice.api.routing import Router
from bidprice.model.errors import BidpriceError, TooLarge, Unavailable
from bidprice.model.limits import MAX_BODY_BYTES, MAX_HISTORY_BYTES, MAX_WAITING_BYTES
from bidprice.runtime.cluster import ClusterNode
from bidprice.runtime.service import Service

_JSON = (b"content-type", b"application/json")
_DIRECT = {"/decide": deciding.decide, "/decide/batch": deciding.decide_batch}
_SMALL_BODY_BYTES = 2**14  # these are let in however many large ones wait


class _Gone(Exception):
    """The client left before its body was whole."""


class Gate:
    def __init__(self, service: Service, access: Access, requests: Requests) -> None:
        self._service, self._access, self._requests = service, access, requests
        self._held_bytes = 0
        self._router = Router(service.node, service) if isinstance(service.node, ClusterNode) else None

    async def serve(self, scope: Scope, receive: Receive, send: Send, app: ASGIApp) -> None:
        started, method, path = time.perf_counter(), scope["method"], scope["path"]
        headers = dict(scope["headers"])
        direct = _DIRECT.get(path) if method == "POST" else None
        body, forwarded = None, False
        try:
            self._access.check(Role.CLIENT if direct else role_needed(method, path), headers)
            is_file = path.endswith("/history") and path.count("/") == 3
            body = await self._read(receive, headers, MAX_HISTORY_BYTES if is_file else MAX_BODY_BYTES)
            if not is_file:
                _check_content_type(headers, body)
            if self._router and self._router.concerns(method, path):
                request = Request(method, path, scope["query_string"], headers, body)
                here = partial(self._decide, direct, body) if direct else partial(_collect, app, scope, body)
                reply, forwarded = await self._router.answer(request, here)
            elif direct:
                reply = Reply(200, [_JSON], await direct(self._service, body))
            else:
                await self._pass_on(scope, body, send, app, started)
                return
        except BidpriceError as error:
            reply = problem(error)
            if body is None and reply.status in (413, 503):
                reply.headers.append((b"connection", b"close"))  # rather than read the rest
        except _Gone:
            return
        finally:
            self._held_bytes -= len(body or b"")
        if reply.status != 204:
            reply.headers.append((b"content-length", b"%d" % len(reply.body)))
        await send({"type": "http.response.start", "status": reply.status, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})
        route = "forwarded" if forwarded else path if direct else _route_of(scope)
        self._requests.note(route, reply.status, time.perf_counter() - started)

    async def _decide(self, direct: Callable[[Service, bytes], Awaitable[bytes]], body: bytes) -> Reply:
        return Reply(200, [_JSON], await direct(self._service, body))

    async def _read(self, receive: Receive, headers: Mapping[bytes, bytes], limit: int) -> bytes:
        """The body, counted against the memory that all may take. The caller gives its length back."""
        if int(headers.get(b"content-length", 0)) > limit:
            raise _too_large(limit)
        parts, size = [], 0
        try:
            while True:
                message = await receive()
                if message["type"] != "http.request":
                    raise _Gone
                parts.append(message.get("body", b""))
                size += len(parts[-1])
                self._held_bytes += len(parts[-1])
                if size > limit:
                    raise _too_large(limit)
                if size > _SMALL_BODY_BYTES and self._held_bytes > MAX_WAITING_BYTES:
                    raise Unavailable("too many large requests are under way")
                if not message.get("more_body"):
                    return b"".join(parts)
        except BaseException:
            self._held_bytes -= size
            raise

    async def _pass_on(self, scope: Scope, body: bytes, send: Send, app: ASGIApp, started: float) -> None:
        async def noting(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._requests.note(_route_of(scope), message["status"], time.perf_counter() - started)
            await send(message)

        await app(scope, _replay(body), noting)


async def _collect(app: ASGIApp, scope: Scope, body: bytes) -> Reply:
    """The application's answer, held back: in a cluster, the lease is checked before it is sent."""
    messages: list[Message] = []

    async def keep(message: Message) -> None:
        messages.append(message)

    await app(scope, _replay(body), keep)
    start, *parts = messages
    headers = [header for header in start["headers"] if header[0] != b"content-length"]
    return Reply(start["status"], headers, b"".join(part.get("body", b"") for part in parts))


def _replay(body: bytes) -> Receive:
    """The body once, and then silence: a response that listens for a disconnect would otherwise spin."""
    messages: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return messages.pop() if messages else await asyncio.Future[Message]()

    return receive


def _route_of(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"may be at most {limit // 2**20} MiB", field="body")


def _check_content_type(headers: Mapping[bytes, bytes], body: bytes) -> None:
    """A page from another origin can send a form or plain text unasked, but not JSON."""
    given = headers.get(b"content-type", b"")
    if given == _JSON[1] or not (body or given):
        return
    if given.partition(b";")[0].strip().lower() not in (b"application/json", b"application/merge-patch+json"):
        raise Refusal(415, "must be application/json", field="Content-Type")
