"""What routes take from a request, besides its body."""

from typing import Annotated, Literal

from fastapi import Depends, Header, Path, Query, Request

from bidprice.api.access import Key
from bidprice.model.fields import ORDER_ID_PATTERN, POOL_ID_PATTERN, MomentText
from bidprice.model.limits import MAX_ID_LENGTH
from bidprice.runtime.service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _body(request: Request) -> bytes:
    return await request.body()


async def _versions(
    if_match: Annotated[str | None, Header(description="Only if the pool still has this ETag.")] = None,
) -> list[str] | None:
    """A proxy that compresses an answer marks its tag as weak, but it names the same version."""
    if if_match is None or if_match.strip() == "*":
        return None
    return [tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")]


def etag(version: object) -> dict[str, str]:
    """The header whose value a caller sends back as `If-Match`. None gives no header."""
    return {} if version is None else {"ETag": f'"{version}"'}


async def _key(request: Request) -> Key:
    key: Key = request.scope["key"]
    return key


async def _key_name(request: Request) -> str | None:
    return (await _key(request)).name


Caller = Annotated[Key, Depends(_key)]
KeyName = Annotated[str | None, Depends(_key_name)]
IfMatch = Annotated[list[str] | None, Depends(_versions)]
TheService = Annotated[Service, Depends(_service)]
Body = Annotated[bytes, Depends(_body)]
PoolName = Annotated[str, Path(pattern=POOL_ID_PATTERN, examples=["default"])]
OrderName = Annotated[
    str, Path(pattern=ORDER_ID_PATTERN, min_length=1, max_length=MAX_ID_LENGTH, examples=["order-17"])
]
OrderInQuery = Annotated[
    str, Query(pattern=ORDER_ID_PATTERN, min_length=1, max_length=MAX_ID_LENGTH, examples=["order-17"])
]
From = Annotated[MomentText | None, Query(alias="from", description="A date or a time.")]
Until = Annotated[MomentText | None, Query(description="A date or a time, which is left out.")]
SegmentName = Annotated[str | None, Query(pattern=ORDER_ID_PATTERN, min_length=1, max_length=MAX_ID_LENGTH)]
OnlyResources = Annotated[tuple[str, ...], Query(max_length=100, description="Only these resources.")]
TableFormat = Annotated[Literal["json", "csv"], Query()]
