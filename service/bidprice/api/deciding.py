"""From an order's JSON to its answer's."""

import msgspec

from bidprice.model import bodies
from bidprice.runtime.service import Service

_encode = msgspec.json.Encoder().encode


async def decide(service: Service, body: bytes) -> bytes:
    return _encode((await service.decide(bodies.parse(bodies.ORDER, body)))[0])


async def decide_batch(service: Service, body: bytes) -> bytes:
    return _encode({"decisions": await service.decide_batch(bodies.parse(bodies.BATCH, body))})
