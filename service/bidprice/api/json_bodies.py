"""Reading and writing JSON: at once if it is small, and otherwise away from the event loop."""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from fastapi import Response
from pydantic import BaseModel

from bidprice.api import large_bodies
from bidprice.model.results import OrderRecord
from bidprice.runtime.service import QUICK_RECORD, Service

Parsed = TypeVar("Parsed")

_QUICK_ITEMS = 1000
_CHANGE_ITEMS = 10  # a change or an option takes as long to write as so many amounts
# The hook is Python, so other threads get the GIL between one nested model and the next.
_encode = msgspec.json.Encoder(
    enc_hook=lambda model: {name: getattr(model, name) for name in type(model).model_fields}
).encode


async def parse_body(
    service: Service, parse: Callable[[bytes], Parsed], body: bytes, lists: int = 1
) -> Parsed:
    """`lists` is how many times a valid body may name every resource."""
    if len(body) <= large_bodies.SMALL_BYTES:
        return parse(body)

    def checked() -> Parsed:
        large_bodies.check_size(body, lists)
        return parse(body)

    return await service.node.threads.long.call(checked)


async def json_response(service: Service, model: BaseModel, items: int, status: int = 200) -> Response:
    """For an answer that may have very many items."""
    return Response(await _written(service, model, items), status, media_type="application/json")


async def record_body(service: Service, record: OrderRecord) -> bytes:
    items = len(record.demand) + sum(_CHANGE_ITEMS + len(each.demand) for each in record.changes)
    items += sum(_CHANGE_ITEMS + len(option.demand) for option in record.options or ())
    if items <= QUICK_RECORD:
        return await _written(service, record, items)
    async with service.record_lock(record.pool):
        return await _written(service, record, items)


async def _written(service: Service, model: BaseModel, items: int) -> bytes:
    is_quick = items <= _QUICK_ITEMS
    return (
        model.model_dump_json().encode() if is_quick else await service.node.threads.long.call(_encode, model)
    )


async def by_size(
    service: Service, items: int, function: Callable[..., Parsed], *arguments: object
) -> Parsed:
    return (
        function(*arguments)
        if items <= _QUICK_ITEMS
        else await service.node.threads.long.call(function, *arguments)
    )
