"""Routes for a pool's calendar."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from bidprice.api.json_bodies import by_size, json_response, parse_body
from bidprice.api.parameters import Body, IfMatch, PoolName, TheService
from bidprice.api.pool_routes import Pruned
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body
from bidprice.model import bodies
from bidprice.model.fields import MomentText
from bidprice.model.period_state import CAPACITY_CHANGE, CalendarPage, CapacityChange
from bidprice.runtime.service import Service

router = APIRouter(tags=["calendar"])

_CHANGES: dict[str, object] = {
    "a floor is closed": {"from": "2027-02-01", "until": "2027-02-15", "resources": {"rooms": 90}},
    "back to the pool's own": {"from": "2027-02-01", "until": "2027-02-15", "resources": {"rooms": None}},
}


@router.get("/pools/{id}/calendar", response_model=CalendarPage, responses=documented(404, 422))
async def read_calendar(
    service: TheService,
    id: PoolName,
    start: Annotated[
        MomentText | None, Query(alias="from", description="A date or a time; by default now.")
    ] = None,
    until: Annotated[
        MomentText | None, Query(description="Left out. By default, as far as the pool sells.")
    ] = None,
    resource: Annotated[tuple[str, ...], Query(max_length=100, description="Only these resources.")] = (),
) -> Response:
    """The capacity, sales and price of each period that touches a range of time."""
    return await _page_response(service, *await service.calendar(id, start, until, resource))


@router.patch(
    "/pools/{id}/calendar",
    response_model=CalendarPage,
    responses=documented(404, 412, 413, 415, 422),
    openapi_extra=json_body(CapacityChange, _CHANGES),
)
async def change_calendar(service: TheService, id: PoolName, body: Body, if_match: IfMatch) -> Response:
    """Set the capacity of the periods that touch a range of time. Safe to repeat."""
    change = await parse_body(service, partial(bodies.parse, CAPACITY_CHANGE), body)
    return await _page_response(service, *await service.change_calendar(id, change, if_match))


@router.delete("/pools/{id}/orders", responses=documented(404, 422))
async def prune_orders(
    service: TheService, id: PoolName, before: Annotated[MomentText, Query(description="A date or a time.")]
) -> Pruned:
    """Delete a calendar's orders that came before a time, up to the first that has not ended. Totals stay."""
    return Pruned(orders=await service.prune_orders(id, before))


async def _page_response(service: Service, page: CalendarPage, version: str) -> Response:
    items = sum(1 + len(period.resources) for period in page.periods)
    response = await json_response(service, page, items)
    response.headers["ETag"] = f'"{version}"'
    await by_size(service, items, _free, page)
    return response


def _free(page: CalendarPage) -> None:
    """One by one: freeing a large page at once would keep other threads waiting."""
    while page.periods:
        page.periods.pop()
