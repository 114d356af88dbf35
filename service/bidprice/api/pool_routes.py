"""Routes for pools: their state, settings, history and seasons."""

import asyncio
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.datastructures import QueryParams

from bidprice.api.parameters import Body, PoolName, TheService
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body
from bidprice.files.options import ReadOptions
from bidprice.files.order_file import read_orders
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.seasons import misfit_warnings
from bidprice.model.settings import DateTime, PoolChange, PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.runtime.service import DEFAULT_POOL
from bidprice.runtime.trace import PoolTrace

router = APIRouter(tags=["pools"])

_SETTINGS: dict[str, object] = {
    "by count": {"resources": {"seats": 180}, "horizon": 1000},
    "a daily budget": {"resources": {"tokens": 5e9}, "renew": "day", "time_zone": "Europe/Paris"},
}
_FILE_OPTIONS = ("column", "decimal", "date_order", "encoding", "delimiter", "sheet")
_ORDER_FILE = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": "season,reward,seats\n1,80,1\n1,310,2\n"},
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    },
    "parameters": [{"name": name, "in": "query", "schema": {"type": "string"}} for name in _FILE_OPTIONS],
}


class PoolList(BaseModel):
    pools: list[PoolSummary]


class SeasonList(BaseModel):
    seasons: list[SeasonTotals]


class Pruned(BaseModel):
    orders: int


@router.get("/state", responses=documented(404, 422))
async def state(
    service: TheService, pool: Annotated[str, Query(pattern=POOL_ID_PATTERN)] = DEFAULT_POOL
) -> PoolState:
    """The current season's ledger, prices, pace and re-solves."""
    return await service.state(pool)


@router.get("/pools", responses=documented())
async def list_pools(service: TheService) -> PoolList:
    return PoolList(pools=await service.summaries())


@router.put(
    "/pools/{id}",
    responses=documented(409, 413, 415, 422) | {201: {"model": PoolSettings, "description": "Created."}},
    openapi_extra=json_body(PoolSettings, _SETTINGS),
)
async def create_pool(service: TheService, id: PoolName, body: Body, response: Response) -> PoolSettings:
    """Create a pool. Repeated, it changes nothing; with other settings, 409."""
    settings = PoolSettings.parse(body)
    if "id" in settings.model_fields_set and settings.id != id:
        raise InvalidInput("must be the id in the path", field="id")
    if await service.node.create(settings.replace(id=id)):
        response.status_code = 201
    return await service.settings(id)


@router.get("/pools/{id}", responses=documented(404, 422))
async def read_pool(service: TheService, id: PoolName) -> PoolSettings:
    return await service.settings(id)


@router.patch(
    "/pools/{id}",
    responses=documented(404, 413, 415, 422),
    openapi_extra=json_body(
        PoolChange, {"a smaller aircraft": {"resources": {"seats": 150}}, "pause": {"paused": True}}
    ),
)
async def change_pool(service: TheService, id: PoolName, body: Body) -> PoolSettings:
    """Change capacities, add resources, move the horizon, or pause. Prompts a re-solve."""
    return await service.change(id, PoolChange.parse(body))


@router.delete("/pools/{id}", status_code=204, responses=documented(404, 422))
async def delete_pool(service: TheService, id: PoolName) -> None:
    """Delete a pool, with all its orders."""
    await service.node.delete(id)


@router.put("/pools/{id}/history", responses=documented(404, 409, 413, 422), openapi_extra=_ORDER_FILE)
async def set_history(
    service: TheService,
    request: Request,
    id: PoolName,
    body: Body,
    opens_at: Annotated[DateTime | None, Query(description="When the past season opened.")] = None,
) -> HistoryReceipt:
    """Replace the pool's past seasons with an order file: CSV, JSON Lines or xlsx."""
    given = QueryParams([pair for pair in request.query_params.multi_items() if pair[0] != "opens_at"])
    options, settings = ReadOptions.parse(given), await service.settings(id)
    file = await asyncio.to_thread(read_orders, body, settings, options, name="body")
    names = list(settings.resources)
    if list((await service.settings(id)).resources)[: len(names)] != names:
        raise Conflict("the pool was made again, with other resources, while its history was read")
    opens = settings.timestamp(opens_at) if opens_at else None
    seasons = [replace(season, opens_at=opens) for season in file.seasons]
    return HistoryReceipt(
        seasons=await service.set_history(id, seasons),
        orders=sum(len(season.orders) for season in seasons),
        warnings=file.warnings + misfit_warnings(seasons, settings),
    )


@router.delete("/pools/{id}/history", status_code=204, responses=documented(404, 422))
async def delete_history(service: TheService, id: PoolName) -> None:
    await service.set_history(id, [])


@router.get("/pools/{id}/seasons", responses=documented(404, 422))
async def list_seasons(
    service: TheService,
    id: PoolName,
    after: Annotated[int, Query(ge=0, le=2**60, description="The last season already read.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> SeasonList:
    """The totals of a renewing pool's finished seasons, oldest first. An empty page is the last."""
    return SeasonList(seasons=await service.seasons(id, after, limit))


@router.delete("/pools/{id}/seasons", responses=documented(404, 409, 422))
async def prune_seasons(service: TheService, id: PoolName, before: Annotated[int, Query(ge=1)]) -> Pruned:
    """Delete the orders of the seasons before this one. Their totals stay."""
    return Pruned(orders=await service.prune(id, before))


@router.get("/pools/{id}/trace", responses=documented(404, 422))
async def trace(
    service: TheService,
    id: PoolName,
    resource: Annotated[
        tuple[str, ...],
        Query(max_length=100, description="Only these resources; unknown names are passed over."),
    ] = (),
) -> PoolTrace:
    """Prices and remaining capacity over this season, since this process took the pool up."""
    return await service.trace(id, resource)
