"""Answering with a table, as JSON or as CSV."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any
from urllib.parse import urlencode

import msgspec
from fastapi import Request, Response

from bidprice.runtime.service import Service

CSV = "text/csv"
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {CSV: {}}}}
"""For a route's `responses`."""
_ROWS_AT_ONCE = 2000


async def table_response(service: Service, format: str, write: Callable[[], bytes]) -> Response:
    """It is written away from the event loop."""
    body = await service.node.threads.long.call(write)
    return Response(body, media_type=CSV if format == "csv" else "application/json")


def json_table(name: str, rows: Iterable[object], **others: object) -> bytes:
    """A few rows at a time, since a call for all would hold the GIL too long."""
    rows, parts, encode = iter(rows), [], msgspec.json.Encoder(enc_hook=dict).encode
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        parts.append(encode(some)[1:-1])
    return encode({name: msgspec.Raw(b"[%b]" % b",".join(parts)), **others})


def link_next(response: Response, request: Request, changed: Mapping[str, object], without: str = "") -> None:
    """Name the next page of a route below a pool: the same query, with some parameters changed."""
    kept = [pair for pair in request.query_params.multi_items() if pair[0] not in (*changed, without)]
    # It is relative, to keep a proxy's prefix; and goes by way of the root, for callers who resolve it there.
    address = f"../..{request.scope['path']}?{urlencode([*changed.items(), *kept])}"
    response.headers["Link"] = f'<{address}>; rel="next"'
