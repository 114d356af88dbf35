"""In a cluster: which pool a request is about, and which node answers it."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import parse_qsl

import msgspec
from pydantic_core import from_json

from bidprice.api import admitting, large_bodies, scopes
from bidprice.api.access import Key
from bidprice.api.forwarding import FORWARDED, Forwarder, NotSent, Request
from bidprice.api.problems import Reply, problem
from bidprice.model.errors import BidpriceError, Unavailable
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.state import PoolSummary
from bidprice.runtime.cluster import ClusterNode
from bidprice.runtime.service import DEFAULT_POOL, Service

OWNER = b"bidprice-owner"
MISDIRECTED = (b"bidprice-misdirected", b"1")
"""On the 503 for a forwarded request that found the pool gone. Nothing was done, so it can be sent on."""

Here = Callable[[], Awaitable[Reply]]

_NAMED_IN_BODY = ("/decide", "/decide/batch", "/quote")
_NAMED_ELSEWHERE = (*_NAMED_IN_BODY, "/state", "/admit")  # than in the path
_is_pool_id = re.compile(POOL_ID_PATTERN).fullmatch
_TRIES = 4
_ORDER_SECONDS = 15.0  # a little more than the owner waits for its store
_OTHER_SECONDS = 600.0  # reading a history or pruning may take long
_LIST_SECONDS = 2.0


class _Named(msgspec.Struct):
    pool: str = DEFAULT_POOL


class _Listed(msgspec.Struct):
    pools: list[dict[str, object]]


_read_name = msgspec.json.Decoder(_Named).decode


class Visit(NamedTuple):
    """A request that this node answers. The pool is not handed over meanwhile."""

    name: str
    term: int
    was_here: bool


class Router:
    def __init__(self, node: ClusterNode, service: Service) -> None:
        self._node, self._service = node, service
        self._forwarder = Forwarder(node.lease)
        node.cleanup.push_async_callback(self._forwarder.close)
        self._as_owner = (OWNER, node.address.encode())

    @staticmethod
    def concerns(method: str, path: str) -> bool:
        """Whether a request may be about pools. Any node answers the rest by itself."""
        return path in _NAMED_ELSEWHERE or path.startswith("/pools/") or (path, method) == ("/pools", "GET")

    async def answer(self, request: Request, key: Key, here: Here) -> tuple[Reply, bool]:
        """The reply, and whether another node gave it. `here` answers from this node's pools."""
        name = pool_of(request)
        if name is None:
            return await (self._list(request, key) if request.path == "/pools" else here()), False
        key.check_pool(name)
        if self._node.has(name):
            return await self._visit(name, here), False
        if FORWARDED in request.headers:
            return await self._receive(name, request, here), False
        return await self._route(name, request, here)

    def enter_if_here(self, name: str | None, body: bytes) -> Visit | None:
        """Without a name, the body's. None if it must go by `answer`. Otherwise `leave` must follow."""
        name = name or pool_of(Request("POST", "/decide", b"", {}, body))
        return self._enter(name) if name and self._node.has(name) else None

    def leave(self, visit: Visit) -> None:
        visits = self._node.visits
        visits[visit.name] -= 1
        if not visits[visit.name]:
            del visits[visit.name]

    def vouched(self, visit: Visit, reply: Reply) -> Reply:
        """Whatever the answer is, it is not sent unless the lease was held from first to last."""
        self._node.lease.check(visit.term)
        if visit.was_here or visit.name in self._node.pools:
            reply.headers.append(self._as_owner)
        return reply

    async def _route(self, name: str, request: Request, here: Here) -> tuple[Reply, bool]:
        seconds = _ORDER_SECONDS if request.path in _NAMED_ELSEWHERE else _OTHER_SECONDS
        unreachable: dict[str, NotSent] = {}
        for attempt in range(_TRIES):
            owner = await self._node.locate(name, afresh=attempt > 0)
            if owner is None or owner == self._node.address:
                reply = await self._visit(name, here)
                if not _lost_race(owner, request, reply):
                    return reply, False
                continue
            try:
                if owner in unreachable:
                    return _from(owner, unreachable[owner]), True
                reply = await self._forwarder.send(owner, request, seconds)
            except NotSent as error:
                unreachable[owner] = error
            except Unavailable as error:
                return _from(owner, error), True
            else:
                if MISDIRECTED not in reply.headers:
                    return reply, True
        raise Unavailable(f"pool {name} cannot be reached just now")

    async def _receive(self, name: str, request: Request, here: Here) -> Reply:
        owner = await self._node.locate(name, afresh=True)
        if owner is None or owner == self._node.address:
            reply = await self._visit(name, here)
            if not _lost_race(owner, request, reply):
                return reply
        else:
            reply = _from(owner, Unavailable(f"pool {name} has moved to another node"))
        reply.headers.append(MISDIRECTED)
        return reply

    async def _visit(self, name: str, here: Here) -> Reply:
        visit = self._enter(name)
        try:
            reply = await here()
        except BidpriceError as error:
            reply = problem(error)
        finally:
            self.leave(visit)
        return self.vouched(visit, reply)

    def _enter(self, name: str) -> Visit:
        self._node.visits[name] += 1
        return Visit(name, self._node.lease.term, self._node.has(name))

    async def _list(self, request: Request, key: Key) -> Reply:
        """A pool whose owner does not answer is listed without its figures."""
        node = self._node
        node.lease.check()
        pools = {it.id: it.model_dump() for it in scopes.summaries(await self._service.summaries(), key)}
        if FORWARDED not in request.headers:
            owners = await node.owners()
            others = {owner for owner in owners.values() if owner and owner != node.address}
            for listed in await asyncio.gather(*(self._ask(owner, request) for owner in others)):
                pools |= {str(summary["id"]): summary for summary in listed}
            pools = {
                name: pools.get(name) or PoolSummary(id=name, owner=owners[name]).model_dump()
                for name in sorted(filter(key.sees, owners))
            }
        body = msgspec.json.encode(_Listed(list(pools.values())))
        return Reply(200, [(b"content-type", b"application/json")], body)

    async def _ask(self, address: str, request: Request) -> list[dict[str, object]]:
        try:
            reply = await self._forwarder.send(address, request, _LIST_SECONDS)
            return msgspec.json.decode(reply.body, type=_Listed).pools
        except (Unavailable, msgspec.MsgspecError):
            return []


def pool_of(request: Request) -> str | None:
    """None if it is about no pool, or names one so badly that any node can refuse it."""
    path = request.path
    if path in _NAMED_IN_BODY:
        name = _named_in(request.body)
    elif path == "/state":
        query = parse_qsl(request.query.decode("latin-1"), keep_blank_values=True)
        name = dict(query).get("pool", DEFAULT_POOL)
    elif path == "/admit":
        name = admitting.pool_named(request.headers)
    elif path.startswith("/pools/"):
        name = path.split("/")[2]
    else:
        return None
    return name if isinstance(name, str) and _is_pool_id(name) else None


def _named_in(body: bytes) -> object:
    """The routes' own parser has the last word: it takes NaN, and the last of a repeated key."""
    with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
        return _read_name(body).pool
    with suppress(ValueError, AttributeError):
        return from_json(large_bodies.outer_fields(body)).get("pool", DEFAULT_POOL)
    return None


def _lost_race(owner: str | None, request: Request, reply: Reply) -> bool:
    """Another node may have made the pool first, and can say whether the settings agree."""
    return owner is None and request.method == "PUT" and reply.status == 503


def _from(owner: str, error: Unavailable) -> Reply:
    reply = problem(error)
    reply.headers.append((OWNER, owner.encode()))
    return reply
