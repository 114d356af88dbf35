"""What every request passes first: access, the body's limit, and the short way for decisions.

FastAPI's routing and dependencies cost more than a decision does, so the two deciding routes are answered
here, as plain ASGI, by the same functions that FastAPI documents.
"""

import time
from collections.abc import Mapping

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bidprice.api import deciding
from bidprice.api.access import Access, Role, role_needed
from bidprice.api.metrics import Requests
from bidprice.api.problems import Refusal, Reply, problem
from bidprice.model.errors import BidpriceError, TooLarge, Unavailable
from bidprice.model.limits import MAX_BODY_BYTES, MAX_HISTORY_BYTES, MAX_WAITING_BYTES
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

    async def serve(self, scope: Scope, receive: Receive, send: Send, app: ASGIApp) -> None:
        started, method, path = time.perf_counter(), scope["method"], scope["path"]
        headers = dict(scope["headers"])
        direct = _DIRECT.get(path) if method == "POST" else None
        body = None
        try:
            self._access.check(Role.CLIENT if direct else role_needed(method, path), headers)
            is_file = method == "PUT" and path.endswith("/history") and path.count("/") == 3
            body = await self._read(receive, headers, MAX_HISTORY_BYTES if is_file else MAX_BODY_BYTES)
            if not is_file:
                _check_content_type(headers, body)
            if not direct:
                await self._pass_on(scope, body, send, app, started)
                return
            reply = Reply(200, [_JSON], await direct(self._service, body))
        except BidpriceError as error:
            reply = problem(error)
            if body is None and reply.status in (413, 503):
                reply.headers.append((b"connection", b"close"))  # rather than read the rest
        except _Gone:
            return
        finally:
            self._held_bytes -= len(body or b"")
        reply.headers.append((b"content-length", b"%d" % len(reply.body)))
        await send({"type": "http.response.start", "status": reply.status, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})
        route = getattr(scope.get("route"), "path", "other")
        self._requests.note(path if direct else route, reply.status, time.perf_counter() - started)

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
        async def replay() -> Message:
            return {"type": "http.request", "body": body}

        async def noting(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path", "other")
                self._requests.note(route, message["status"], time.perf_counter() - started)
            await send(message)

        await app(scope, replay, noting)


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"may be at most {limit // 2**20} MiB", field="body")


def _check_content_type(headers: Mapping[bytes, bytes], body: bytes) -> None:
    """A page from another origin can send a form or plain text unasked, but not JSON."""
    given = headers.get(b"content-type", b"")
    if given == _JSON[1] or not (body or given):
        return
    if given.partition(b";")[0].strip().lower() not in (b"application/json", b"application/merge-patch+json"):
        raise Refusal(415, "must be application/json", field="Content-Type")
