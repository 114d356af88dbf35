"""Routes for the operator's tables: rates, usage and updates."""

from typing import Annotated

from fastapi import Query, Request, Response

from bidprice.api import scopes
from bidprice.api.parameters import (
    Caller,
    From,
    OnlyResources,
    PoolName,
    SegmentName,
    TableFormat,
    TheService,
    Until,
)
from bidprice.api.problems import documented
from bidprice.api.schemas import router_for
from bidprice.api.tables import OR_CSV, json_table, link_next, table_response
from bidprice.files.report_tables import rates_csv, updates_csv, usage_csv
from bidprice.model.limits import MAX_PAGE_UPDATES, MAX_RATE_LENGTH
from bidprice.model.reports import OrderFilter, RateTable, UpdateList, UsageTable, groups_in

router = router_for("reports")

_TABLE = documented(404, 422) | OR_CSV


@router.get("/pools/{id}/rates", response_model=RateTable, responses=_TABLE)
async def rates(
    service: TheService,
    id: PoolName,
    caller: Caller,
    start: From = None,
    until: Until = None,
    max_periods: Annotated[int, Query(ge=1, le=MAX_RATE_LENGTH, description="The longest order.")] = 7,
    segment: SegmentName = None,
    resource: OnlyResources = (),
    format: TableFormat = "json",
) -> Response:
    """The least reward that is accepted for one unit, for each start, resource and length.

    By default it runs from now to the last period on sale.
    """
    only = await scopes.chosen(service, id, resource, caller)
    sheet = await service.rates(id, start, until, max_periods, segment, only)

    def write() -> bytes:
        return (
            rates_csv(sheet.rates(), sheet.settings)
            if format == "csv"
            else json_table("rates", sheet.rates())
        )

    return await table_response(service, format, write)


@router.get("/pools/{id}/usage", response_model=UsageTable, responses=_TABLE)
async def usage(
    service: TheService,
    id: PoolName,
    caller: Caller,
    start: From = None,
    until: Until = None,
    by: Annotated[
        tuple[str, ...],
        Query(max_length=4, description="Any of resource, segment, day and month, with commas."),
    ] = (),
    format: TableFormat = "json",
) -> Response:
    """Totals of the orders that came in a range of time, as they now stand; by default, of all."""
    groups = groups_in(by)
    rows, total = await service.reports.usage(id, OrderFilter(start, until), groups, caller.resources)

    def write() -> bytes:
        return usage_csv(rows, groups) if format == "csv" else json_table("usage", rows, total=total)

    return await table_response(service, format, write)


@router.get("/pools/{id}/updates", response_model=UpdateList, responses=_TABLE)
async def updates(
    service: TheService,
    request: Request,
    id: PoolName,
    after: Annotated[int, Query(ge=0, le=2**60, description="The last number already read.")] = 0,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_UPDATES)] = MAX_PAGE_UPDATES,
    format: TableFormat = "json",
) -> Response:
    """Who changed the settings, capacities or rules, when, and from what; oldest first.

    While more follow, a `Link` header with `rel="next"` names them.
    """
    found, more = await service.reports.updates(id, after, limit)
    response = await table_response(
        service, format, lambda: updates_csv(found) if format == "csv" else json_table("updates", found)
    )
    if more:
        link_next(response, request, {"after": found[-1].number})
    return response
