"""Routes for pools: their state, settings, history and seasons."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import BaseModel

from bidprice.api import scopes
from bidprice.api.history_reader import HistoryReader
from bidprice.api.json_bodies import by_size, json_response, parse_body
from bidprice.api.order_files import ORDER_FILE, body_in_parts, read_options
from bidprice.api.parameters import Body, Caller, IfMatch, KeyName, PoolName, TheService, etag
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body, router_for
from bidprice.files.history_process import HistoryJob, ReadHistory
from bidprice.forecast.history import History
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.names import only, shown
from bidprice.model.settings import ChangedSettings, DateTime, PoolChange, PoolSettings
from bidprice.model.state import HistoryReceipt, PoolState, PoolSummary, SeasonTotals
from bidprice.runtime.service import DEFAULT_POOL, Service
from bidprice.runtime.trace import PoolTrace

router = router_for("pools")

_SETTINGS: dict[str, object] = {
    "by count": {"resources": {"seats": 180}, "horizon": 1000},
    "a daily budget": {"resources": {"tokens": 5e9}, "renew": "day", "time_zone": "Europe/Paris"},
}
_LINED_UP_BY = ("renew", "time_zone", "periods_from")


class PoolList(BaseModel):
    pools: list[PoolSummary]


class SeasonList(BaseModel):
    seasons: list[SeasonTotals]


class Pruned(BaseModel):
    orders: int


@router.get("/state", response_model=PoolState, responses=documented(404, 422))
async def state(
    service: TheService, caller: Caller, pool: Annotated[str, Query(pattern=POOL_ID_PATTERN)] = DEFAULT_POOL
) -> Response:
    """The current season's ledger, prices, pace and re-solves."""
    caller.check_pool(pool)
    state = await service.state(pool)
    if caller.resources is not None:
        state = await by_size(service, len(state.resources), scopes.state, state, caller.resources)
    return await json_response(service, state, len(state.resources))


@router.get("/pools", response_model=PoolList, responses=documented())
async def list_pools(service: TheService, caller: Caller) -> Response:
    pools = scopes.summaries(await service.summaries(), caller)
    return await json_response(service, PoolList(pools=pools), len(pools))


@router.put(
    "/pools/{id}",
    response_model=PoolSettings,
    responses=documented(409, 413, 415, 422) | {201: {"model": PoolSettings, "description": "Created."}},
    openapi_extra=json_body(PoolSettings, _SETTINGS),
)
async def create_pool(service: TheService, id: PoolName, body: Body) -> Response:
    """Create a pool. Repeated, it changes nothing; with other settings, 409."""
    settings = await parse_body(service, PoolSettings.parse, body, lists=8)
    if "id" in settings.model_fields_set and settings.id != id:
        raise InvalidInput("must be the id in the path", field="id")
    is_new = await service.node.create(settings.model_copy(update={"id": id}))
    return await _settings_response(service, *await service.versioned_settings(id), 201 if is_new else 200)


@router.get("/pools/{id}", response_model=PoolSettings, responses=documented(404, 422))
async def read_pool(service: TheService, id: PoolName, caller: Caller) -> Response:
    """The settings. Send their `ETag` header as `If-Match` to change them only if no one else has."""
    settings, version = await service.versioned_settings(id)
    if caller.resources is not None:
        settings = await by_size(service, len(settings.resources), only, settings, caller.resources)
    return await _settings_response(service, settings, version if caller.resources is None else None)


@router.patch(
    "/pools/{id}",
    response_model=ChangedSettings,
    responses=documented(404, 412, 413, 415, 422),
    openapi_extra=json_body(
        PoolChange, {"a smaller aircraft": {"resources": {"seats": 150}}, "pause": {"paused": True}}
    ),
)
async def change_pool(
    service: TheService, id: PoolName, body: Body, if_match: IfMatch, key: KeyName
) -> Response:
    """Change capacities, add or retire resources, move the horizon, pause, or set the mode."""
    change = await parse_body(service, PoolChange.parse, body, lists=4)
    settings, version, warnings = await service.change(id, change, if_match, key)
    if warnings:
        settings = ChangedSettings.model_construct(None, **dict(settings), warnings=warnings)
    return await _settings_response(service, settings, version)


@router.post("/pools/{id}/reset-clock", status_code=204, responses=documented(404, 413, 415, 422))
async def reset_clock(service: TheService, id: PoolName) -> None:
    """Bring a pool whose time is ahead of the clock back to the present. No balance changes."""
    await service.reset_clock(id)


@router.delete("/pools/{id}", status_code=204, responses=documented(404, 422))
async def delete_pool(service: TheService, id: PoolName) -> None:
    """Delete a pool, with all its orders."""
    await service.node.delete(id)


@router.put("/pools/{id}/history", responses=documented(404, 409, 413, 422), openapi_extra=ORDER_FILE)
async def set_history(
    service: TheService,
    request: Request,
    id: PoolName,
    opens_at: Annotated[DateTime | None, Query(description="When the past season opened.")] = None,
) -> HistoryReceipt:
    """Replace the pool's past seasons with an order file. The answer comes once its prices are in.

    Other query parameters say how to read it.
    """
    options, settings = read_options(request, ["opens_at"]), await service.settings(id)
    reader: HistoryReader = request.app.state.history_reader
    body = await body_in_parts(request)

    async def read(latest: PoolSettings) -> ReadHistory:
        job = HistoryJob(latest, options, latest.timestamp(opens_at) if opens_at else None)
        return await reader.read(job, body, request.receive)

    history, receipt, _ = await service.read_file(id, read)
    names, now = list(settings.resources), await service.settings(id)
    same_seasons = all(getattr(now, name) == getattr(settings, name) for name in _LINED_UP_BY) and bool(
        now.per
    ) == bool(settings.per)
    if list(now.resources)[: len(names)] != names or not same_seasons:
        raise Conflict("the pool was made again, with other settings, while its history was read")
    await service.set_history(id, history)
    if problem := await service.node.wait_for_prices(id):
        receipt.warnings.append(f"the history is stored, but the prices do not follow from it yet: {problem}")
    return receipt


@router.delete("/pools/{id}/history", status_code=204, responses=documented(404, 422))
async def delete_history(service: TheService, id: PoolName) -> None:
    await service.set_history(id, History())
    await service.node.wait_for_prices(id)


@router.get("/pools/{id}/seasons", response_model=SeasonList, responses=documented(404, 422))
async def list_seasons(
    service: TheService,
    id: PoolName,
    caller: Caller,
    after: Annotated[int, Query(ge=0, le=2**60, description="The last season already read.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """The totals of a renewing pool's finished seasons, oldest first. An empty page is the last."""
    seasons = await service.seasons(id, after, limit)
    items = sum(len(season.resources) for season in seasons)
    if (scope := caller.resources) is not None:
        seasons = await by_size(service, items, lambda: [scopes.season(it, scope) for it in seasons])
    return await json_response(service, SeasonList(seasons=seasons), items)


@router.delete("/pools/{id}/seasons", responses=documented(404, 409, 422))
async def prune_seasons(service: TheService, id: PoolName, before: Annotated[int, Query(ge=1)]) -> Pruned:
    """Delete the orders of the seasons before this one. Their totals stay."""
    return Pruned(orders=await service.prune(id, before))


@router.get("/pools/{id}/trace", response_model=PoolTrace, responses=documented(404, 422))
async def trace(
    service: TheService,
    id: PoolName,
    caller: Caller,
    resource: Annotated[
        tuple[str, ...],
        Query(max_length=100, description="Only these resources; unknown names are passed over."),
    ] = (),
) -> Response:
    """Prices and remaining capacity over this season, since this process took the pool up."""
    trace = await service.trace(id, await scopes.chosen(service, id, resource, caller))
    trace = trace if caller.resources is None else scopes.trace(trace)
    return await json_response(service, trace, len(trace.resources) * len(trace.time) // 10)


async def _settings_response(
    service: Service, settings: PoolSettings, version: str | None, status: int = 200
) -> Response:
    items = len(settings.resources) + len(settings.rules)
    response = await json_response(service, await by_size(service, items, shown, settings), items, status)
    response.headers.update(etag(version))
    return response
