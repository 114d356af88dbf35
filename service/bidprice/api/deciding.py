"""From an order's JSON to its decision's."""

import asyncio
from functools import partial

import msgspec

from bidprice.api import large_bodies
from bidprice.api.access import Key
from bidprice.api.json_bodies import parse_body
from bidprice.model import bodies, plain_bodies
from bidprice.model.sent import Answer
from bidprice.runtime.service import DEFAULT_POOL, Service

_encode = msgspec.json.Encoder().encode

_LARGE_BATCHES_AT_ONCE = 2  # as arrays, each may take many times the memory of its body


class Deciding:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._parsing = asyncio.Lock()
        """Batches that come together are parsed one in each pass of the event loop."""
        self._large_batches = asyncio.Semaphore(_LARGE_BATCHES_AT_ONCE)

    async def decide(self, body: bytes, key: Key) -> bytes:
        if len(body) <= large_bodies.SMALL_BYTES:
            return self.written(await self.begin(body, key))
        order = await parse_body(self._service, partial(bodies.parse, bodies.ORDER), body)
        key.check_pool(order.get("pool", DEFAULT_POOL))
        return self.written(await self._service.decide(order))

    def begin(self, small_body: bytes, key: Key) -> "asyncio.Future[list[Answer]]":
        order = plain_bodies.read_order(small_body, self._service.node.pools)
        order = order or bodies.parse(bodies.ORDER, small_body)
        key.check_pool(order.get("pool", DEFAULT_POOL))
        return self._service.decide(order)

    @staticmethod
    def written(answers: list[Answer]) -> bytes:
        """Of one order."""
        return _encode(answers[0])

    async def decide_batch(self, body: bytes, key: Key) -> bytes:
        service = self._service
        if len(body) <= large_bodies.PART_BYTES:
            async with self._parsing:
                decisions = self._begin_batch(body, key)
                await asyncio.sleep(0)
            if decisions:
                return _encode({"decisions": await decisions})
        async with self._large_batches:
            batch, parts = await service.node.threads.long.call(large_bodies.split_batch, body)
            key.check_pool(name := batch.get("pool", DEFAULT_POOL))
            return _encode({"decisions": await service.decide_large_batch(name, parts)})

    def _begin_batch(self, body: bytes, key: Key) -> "asyncio.Future[list[Answer]] | None":
        """None if it takes too long to read here. What was parsed is freed while the batch waits."""
        if plain := plain_bodies.read_batch(body):
            key.check_pool(plain.pool)
        decisions = self._service.decide_plain_batch(plain)
        if decisions or not large_bodies.is_quick_batch(body):
            return decisions
        batch = bodies.parse(bodies.BATCH, body)
        key.check_pool(batch.get("pool", DEFAULT_POOL))
        return self._service.decide_batch(batch)
