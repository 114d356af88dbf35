"""Errors as RFC 9457 problem documents."""

import math
from http import HTTPStatus
from typing import Any, NamedTuple

import msgspec
from pydantic import BaseModel
from starlette.responses import Response

from bidprice.model.errors import (
    BidpriceError,
    Conflict,
    InvalidInput,
    NotFound,
    Outdated,
    TooLarge,
    Unavailable,
)

MEDIA_TYPE = "application/problem+json"
Headers = list[tuple[bytes, bytes]]

_STATUSES = ((TooLarge, 413), (InvalidInput, 422), (NotFound, 404), (Outdated, 412), (Conflict, 409))
_MEANINGS = {
    400: "The request is malformed, or its Host is not this service's.",
    401: "The key is missing or wrong.",
    403: "The key is too weak or out of its scope, or the request came from another origin's page.",
    404: "There is no such pool, order, rule or key.",
    408: "The body came too slowly.",
    409: "The request contradicts something already done.",
    412: "The pool has changed since the version that If-Match names.",
    413: "The body is too large.",
    415: "The body is not marked as JSON.",
    422: "A field is invalid. Nothing was changed.",
    429: "The order is refused.",
    503: "No answer can be promised now. Send the same request again after Retry-After.",
}


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    field: str | None = None


class Refusal(BidpriceError):
    """An error that exists only in HTTP."""

    def __init__(self, status: int, detail: str, *, field: str | None = None) -> None:
        super().__init__(detail, field=field)
        self.status = status


class Reply(NamedTuple):
    status: int
    headers: Headers
    body: bytes

    def as_response(self) -> Response:
        return Response(
            self.body, self.status, {name.decode(): value.decode() for name, value in self.headers}
        )


def status_of(error: BidpriceError) -> int:
    if isinstance(error, Refusal):
        return error.status
    return next((status for kind, status in _STATUSES if isinstance(error, kind)), 503)


def problem(error: BidpriceError) -> Reply:
    status = status_of(error)
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": str(error),
    }
    headers = [(b"content-type", MEDIA_TYPE.encode())]
    if status == 503:
        seconds = error.retry_after_seconds if isinstance(error, Unavailable) else 1
        headers.append((b"retry-after", b"%d" % math.ceil(seconds)))
    if status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    return Reply(
        status, headers, msgspec.json.encode(document | ({"field": error.field} if error.field else {}))
    )


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`: these errors, and those that any guarded route can give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    every = sorted({400, 401, 403, 503, *statuses, *([408] if 413 in statuses else [])})
    return {status: {"description": _MEANINGS[status], "content": content} for status in every}
