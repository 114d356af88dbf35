"""Reading and writing JSON: at once if it is small, and otherwise away from the event loop."""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from fastapi import Response
from pydantic import BaseModel

from bidprice.api import large_bodies
from bidprice.runtime.service import Service

Parsed = TypeVar("Parsed")

_QUICK_ITEMS = 1000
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
    is_quick = items <= _QUICK_ITEMS
    body = (
        model.model_dump_json().encode() if is_quick else await service.node.threads.long.call(_encode, model)
    )
    return Response(body, status, media_type="application/json")


async def by_size(
    service: Service, items: int, function: Callable[..., Parsed], *arguments: object
) -> Parsed:
    return (
        function(*arguments)
        if items <= _QUICK_ITEMS
        else await service.node.threads.long.call(function, *arguments)
    )
