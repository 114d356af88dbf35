"""What the routes share whose body is an order file."""

from collections.abc import Collection

from fastapi import Request
from starlette.datastructures import QueryParams

from bidprice.files.options import OPTION_NAMES, ReadOptions

ORDER_FILE = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": "season,reward,seats\n1,80,1\n1,310,2\n"},
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    },
    "parameters": [{"name": name, "in": "query", "schema": {"type": "string"}} for name in OPTION_NAMES],
}


def read_options(request: Request, own: Collection[str]) -> ReadOptions:
    """From all of the query but the route's `own` parameters."""
    return ReadOptions.parse(
        QueryParams([pair for pair in request.query_params.multi_items() if pair[0] not in own])
    )


async def body_in_parts(request: Request) -> list[bytes]:
    """Joining them would copy the file. All that can follow them is the caller's leaving."""
    return [part async for part in request.stream()]
