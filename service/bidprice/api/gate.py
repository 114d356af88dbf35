"""What every request passes before the application: access, the body's limits, and its pool's owner.

A request that goes the short way (see `short_way`) passes the same checks here, without ASGI.
"""

import asyncio
import logging
import re
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bidprice.api import admitting
from bidprice.api.access import Access, Key, Role
from bidprice.api.deciding import Deciding
from bidprice.api.forwarding import Request
from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.api.metrics import Requests
from bidprice.api.problems import Headers, Refusal, Reply, problem
from bidprice.api.receiving import Gone, Receiver, body_limit
from bidprice.api.routing import Router, Visit
from bidprice.api.short_routes import JSON, Begun, ShortRoute, ShortRoutes, Written
from bidprice.model.errors import BidpriceError
from bidprice.model.limits import MAX_BODY_BYTES
from bidprice.runtime.cluster import ClusterNode
from bidprice.runtime.service import Service

log = logging.getLogger("bidprice")

_FAULT = [(b"content-type", b"text/plain; charset=utf-8")], b"Internal Server Error"  # as Starlette has it
_BATCH = "POST", "/decide/batch", b""
_COMPRESSED = re.compile(rb"(?i)gzip|deflate|compress|zstd|\bbr\b")


class Gate:
    def __init__(self, service: Service, deciding: Deciding, access: Access, requests: Requests) -> None:
        self._access, self._requests, self._receiver = access, requests, Receiver()
        self._deciding, self.short_routes = deciding, ShortRoutes(service, deciding)
        self._router = Router(service.node, service) if isinstance(service.node, ClusterNode) else None

    async def serve(self, scope: Scope, receive: Receive, send: Send, app: ASGIApp) -> None:
        if scope["method"] == "HEAD":
            scope = {**scope, "method": "GET"}  # the server keeps the original, and so sends no body
        if admitting.concerns(scope["path"]):
            scope = admitting.as_a_post(scope)
        started, method, path = time.perf_counter(), scope["method"], scope["path"]
        headers = dict(scope["headers"])
        body, forwarded = None, False
        try:
            scope["key"] = key = await self._access.admit(method, path, headers)
            limit = body_limit(method, path)
            body = await self._receiver.read(receive, headers, limit) if limit else b""
            if limit == MAX_BODY_BYTES and method != "DELETE":
                _check_is_json(headers, body)
            if self._router and self._router.concerns(method, path):
                request = Request(method, path, scope["query_string"], headers, body)
                here = partial(_collect, app, scope, _replay(body, receive))
                reply, forwarded = await self._router.answer(request, key, here)
            elif (method, path, scope["query_string"]) == _BATCH:  # FastAPI would add a tenth to its time.
                reply = Reply(200, [JSON], await self._deciding.decide_batch(body, key))
            else:
                await self._pass_on(scope, _replay(body, receive), send, app, started)
                return
        except BidpriceError as error:
            reply = problem(error)
            if body is None and reply.status in (408, 413, 503):
                reply.headers.append((b"connection", b"close"))  # rather than read the rest
        except Gone:
            return
        finally:
            self._receiver.release(body or b"")
        if reply.status != 204:
            reply.headers.append((b"content-length", b"%d" % len(reply.body)))
        await send({"type": "http.response.start", "status": reply.status, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})
        route = "forwarded" if forwarded else _route_of(scope)
        self._requests.note(route, reply.status, time.perf_counter() - started)

    def admits(self, line: bytes, sent: Headers) -> tuple[ShortRoute, Key, int] | None:
        """For a request that need not go through ASGI: its route, its key, and the length of its body."""
        headers = dict(sent)
        length = int(headers.get(b"content-length", 0))
        if length > SMALL_BYTES or b"transfer-encoding" in headers:
            return None
        try:
            if route := self.short_routes.find(line):
                _check_is_json(headers, b"{}" if length else b"")
            elif not length and b" /admit" in line:
                route = self.short_routes.admission(line, headers := admitting.plain_headers(sent))
            if not route:
                return None
            # They all need the same of a key, but for their pools.
            (key := self._access.identify(headers)).check(Role.CLIENT, "POST", "/decide")
        except BidpriceError:
            return None
        return route, key, length

    def begin(self, route: ShortRoute, body: bytes, key: Key) -> tuple[Begun, Visit | None] | None:
        """For one that it admits. None, with nothing done, if it must go through ASGI after all."""
        router, visit = self._router, None
        try:
            if not self._access.still_holds(key):
                return None
            if router and not (visit := router.enter_if_here(route.pool, body)):
                return None
            return route.begin(body, key), visit
        except Exception:  # it is met again, and reported, on the long way
            if router and visit:
                router.leave(visit)
            return None

    @staticmethod
    def written(work: "asyncio.Future[Any]", write: Callable[[Any], Written]) -> Written:
        try:
            return write(work.result())
        except BidpriceError as error:
            return problem(error)
        except (Exception, asyncio.CancelledError):
            log.exception("a request failed")
            return Reply(500, list(_FAULT[0]), _FAULT[1])

    def end(
        self, route: ShortRoute, reply: bytes | Reply, visit: Visit | None, started: float
    ) -> bytes | Reply:
        """What is to be sent."""
        if visit and self._router:
            self._router.leave(visit)
            try:
                reply = self._router.vouched(
                    visit, Reply(200, [JSON], reply) if isinstance(reply, bytes) else reply
                )
            except BidpriceError as error:
                reply = problem(error)
        self._requests.note(
            route.name, 200 if isinstance(reply, bytes) else reply.status, time.perf_counter() - started
        )
        return reply

    async def _pass_on(
        self, scope: Scope, receive: Receive, send: Send, app: ASGIApp, started: float
    ) -> None:
        async def noting(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._requests.note(_route_of(scope), message["status"], time.perf_counter() - started)
            await send(message)

        await app(scope, receive, noting)


async def _collect(app: ASGIApp, scope: Scope, receive: Receive) -> Reply:
    """The application's answer, held back: in a cluster, the lease is checked before it is sent."""
    messages: list[Message] = []

    async def keep(message: Message) -> None:
        messages.append(message)

    await app(scope, receive, keep)
    start, *parts = messages
    headers = [header for header in start["headers"] if header[0] != b"content-length"]
    return Reply(start["status"], headers, b"".join(part.get("body", b"") for part in parts))


def _replay(body: bytes, original: Receive) -> Receive:
    """The body once, and then only the news that the client has left."""
    messages: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        if messages:
            return messages.pop()
        while (message := await original())["type"] == "http.request":  # of a route that takes no body
            pass
        return message

    return receive


def _route_of(scope: Scope) -> str:
    """An order that was refused before it was routed still counts under its route."""
    is_order = scope["method"] == "POST" and scope["path"] in ("/decide", "/decide/batch", "/admit")
    return str(scope["path"]) if is_order else getattr(scope.get("route"), "path", "other")


def _check_is_json(headers: Mapping[bytes, bytes], body: bytes) -> None:
    """A page from another origin can send a form or plain text unasked, but not JSON."""
    for name in (b"content-encoding", b"transfer-encoding"):
        if body and name in headers and _COMPRESSED.search(headers[name]):
            raise Refusal(415, "JSON must be sent uncompressed", field=name.decode().title())
    given = headers.get(b"content-type", b"")
    if given == JSON[1] or not (body or given):
        return
    if given.partition(b";")[0].strip().lower() not in (b"application/json", b"application/merge-patch+json"):
        raise Refusal(415, "must be application/json", field="Content-Type")
