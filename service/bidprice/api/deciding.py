"""From an order's JSON to its decision's."""

import asyncio
from functools import partial

import msgspec

from bidprice.api import large_bodies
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

    async def decide(self, body: bytes) -> bytes:
        if len(body) <= large_bodies.SMALL_BYTES:
            return self.written(await self.begin(body))
        order = await parse_body(self._service, partial(bodies.parse, bodies.ORDER), body)
        return self.written(await self._service.decide(order))

    def begin(self, small_body: bytes) -> "asyncio.Future[list[Answer]]":
        order = plain_bodies.read_order(small_body, self._service.node.pools)
        return self._service.decide(order or bodies.parse(bodies.ORDER, small_body))

    @staticmethod
    def written(answers: list[Answer]) -> bytes:
        """Of one order."""
        return _encode(answers[0])

    async def decide_batch(self, body: bytes) -> bytes:
        service = self._service
        if len(body) <= large_bodies.PART_BYTES:
            async with self._parsing:
                decisions = service.decide_plain_batch(plain_bodies.read_batch(body))
                if not decisions and large_bodies.is_quick_batch(body):
                    decisions = service.decide_batch(bodies.parse(bodies.BATCH, body))
                await asyncio.sleep(0)
            if decisions:
                return _encode({"decisions": await decisions})
        async with self._large_batches:
            batch, parts = await service.node.threads.long.call(large_bodies.split_batch, body)
            return _encode(
                {"decisions": await service.decide_large_batch(batch.get("pool", DEFAULT_POOL), parts)}
            )
