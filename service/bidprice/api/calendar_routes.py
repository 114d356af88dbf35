"""Routes for a pool's calendar."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from bidprice.api import scopes
from bidprice.api.json_bodies import by_size, json_response, parse_body
from bidprice.api.parameters import (
    Body,
    Caller,
    From,
    IfMatch,
    KeyName,
    OnlyResources,
    PoolName,
    TableFormat,
    TheService,
    Until,
    etag,
)
from bidprice.api.pool_routes import Pruned
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body, router_for
from bidprice.api.tables import OR_CSV, link_next, table_response
from bidprice.files.report_tables import calendar_csv
from bidprice.model import bodies
from bidprice.model.fields import MomentText
from bidprice.model.period_state import CAPACITY_CHANGE, CalendarPage, CapacityChange
from bidprice.runtime.service import Service

router = router_for("calendar")

_CHANGES: dict[str, object] = {
    "a floor is closed": {"from": "2027-02-01", "until": "2027-02-15", "resources": {"rooms": 90}},
    "back to the pool's own": {"from": "2027-02-01", "until": "2027-02-15", "resources": {"rooms": None}},
    "a top-up": {"id": "invoice-1207", "add": {"team-a": 50}},
}


@router.get("/pools/{id}/calendar", response_model=CalendarPage, responses=documented(404, 422) | OR_CSV)
async def read_calendar(
    service: TheService,
    request: Request,
    id: PoolName,
    caller: Caller,
    start: From = None,
    until: Until = None,
    resource: OnlyResources = (),
    format: TableFormat = "json",
) -> Response:
    """The capacity, sales and price of each period that touches a range of time.

    By default it runs from now to the last period on sale.
    """
    page, version = await service.calendar(
        id, start, until, await scopes.chosen(service, id, resource, caller)
    )
    if format == "json":
        return await _page_response(service, page, version if caller.resources is None else None)
    response = await table_response(service, format, partial(calendar_csv, page, await service.settings(id)))
    if page.next:
        link_next(response, request, {"from": page.next.isoformat()})
    await service.node.threads.long.call(_free, page)
    return response


@router.patch(
    "/pools/{id}/calendar",
    response_model=CalendarPage,
    responses=documented(404, 409, 412, 413, 415, 422),
    openapi_extra=json_body(CapacityChange, _CHANGES),
)
async def change_calendar(
    service: TheService, id: PoolName, body: Body, if_match: IfMatch, key: KeyName
) -> Response:
    """Set the capacity of the periods that touch a range of time, or add to it. Safe to repeat."""
    change = await parse_body(service, partial(bodies.parse, CAPACITY_CHANGE), body)
    return await _page_response(service, *await service.change_calendar(id, change, if_match, key))


@router.delete("/pools/{id}/orders", responses=documented(404, 422))
async def prune_orders(
    service: TheService, id: PoolName, before: Annotated[MomentText, Query(description="A date or a time.")]
) -> Pruned:
    """Delete a calendar's orders that came before a time, up to the first that has not ended. Totals stay."""
    return Pruned(orders=await service.prune_orders(id, before))


async def _page_response(service: Service, page: CalendarPage, version: str | None) -> Response:
    items = sum(1 + len(period.resources) for period in page.periods)
    response = await json_response(service, page, items)
    response.headers.update(etag(version))
    await by_size(service, items, _free, page)
    return response


def _free(page: CalendarPage) -> None:
    """One by one: freeing a large page at once would keep other threads waiting."""
    while page.periods:
        page.periods.pop()
