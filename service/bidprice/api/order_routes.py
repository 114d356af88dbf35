"""Routes for orders: deciding them, changing them, and reading them back."""

from dataclasses import fields
from functools import partial
from typing import Annotated, Literal

import msgspec
from fastapi import HTTPException, Query, Request, Response
from pydantic import BaseModel

from bidprice.api.json_bodies import by_size, parse_body, record_body
from bidprice.api.parameters import (
    Body,
    Caller,
    From,
    OrderInQuery,
    OrderName,
    PoolName,
    SegmentName,
    TheService,
    Until,
)
from bidprice.api.problems import documented
from bidprice.api.schemas import answers, json_body, router_for
from bidprice.api.tables import CSV, link_next
from bidprice.files import export
from bidprice.model import bodies
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.limits import MAX_PAGE_ORDERS
from bidprice.model.reports import OrderFilter
from bidprice.model.results import Decision, OrderRecord, Quote, Reason, Status
from bidprice.runtime.service import DEFAULT_POOL, Service

router = router_for("orders")

_ORDER = {"id": "order-17", "reward": 240, "demand": {"seats": 2}}
_OPTIONS = [
    {"name": "one", "reward": 140, "demand": {"seats": 1}},
    {"name": "two", "reward": 240, "demand": {"seats": 2}},
]
_DECISION = {
    "id": "order-17",
    "pool": "default",
    "accepted": True,
    "reason": "accepted",
    "price": 160.0,
    "sequence": 17,
}
_ORDERS = json_body(
    bodies.Order,
    {
        "an order": _ORDER,
        "a hold": _ORDER | {"id": "order-18", "hold_seconds": 600},
        "with options": {"id": "order-19", "options": _OPTIONS},
    },
)
_CONFIRMATION = json_body(
    bodies.Confirmation,
    {
        "as held": {},
        "for less": {"demand": {"seats": 1}},
        "paid late": {"revive": True},
        "already used": {"demand": {"seats": 3}, "overdraw": True},
    },
    required=False,
)
_AMENDMENT = json_body(
    bodies.Amendment,
    {"one seat back": {"reward": 120, "demand": {"seats": 1}}, "longer": {"hold_seconds": 600}},
    required=False,
)
_SALE = json_body(
    bodies.Sale,
    {
        "sold now": {"reward": 240, "demand": {"seats": 2}},
        "cancelled": {
            "reward": 240,
            "demand": {"seats": 2},
            "sold_at": "2026-02-11",
            "cancelled_at": "2026-03-02",
        },
    },
)
_RECORDED = documented(404, 409, 413, 415, 422) | {
    201: {"model": OrderRecord, "description": "The id is new."}
}
_JSON_LINES = "application/x-ndjson"


class _Terms(msgspec.Struct):
    reward: msgspec.Raw = msgspec.Raw(b"null")
    demand: msgspec.Raw = msgspec.Raw(b"null")


def _refuse_terms(body: bytes) -> None:
    """A cancellation's body is otherwise passed over, whatever it is."""
    try:
        terms = msgspec.json.decode(body, type=_Terms)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return
    for field in ("demand", "reward"):
        if getattr(terms, field) != msgspec.Raw(b"null"):
            raise InvalidInput(
                "a cancellation returns the whole order. To return a part, amend it with PATCH", field=field
            )


class BatchDecisions(BaseModel):
    decisions: list[Decision]


@router.post(
    "/decide",
    response_model=Decision,
    responses=documented(404, 409, 413, 415, 422) | answers(_DECISION),
    openapi_extra=_ORDERS,
)
async def decide(request: Request, body: Body, caller: Caller) -> Response:
    """Accept or reject an order. The answer is on disk before it is sent; a rejection is a 200."""
    return Response(await request.app.state.deciding.decide(body, caller), media_type="application/json")


@router.post(
    "/decide/batch",
    response_model=BatchDecisions,
    responses=documented(404, 409, 413, 415, 422) | answers({"decisions": [_DECISION]}),
    openapi_extra=json_body(
        bodies.Batch, {"two orders": {"orders": [_ORDER, {"reward": 60, "demand": {"seats": 1}}]}}
    ),
)
async def decide_batch(request: Request, body: Body, caller: Caller) -> Response:
    """Decide orders in turn. One that is invalid refuses the whole batch."""
    return Response(
        await request.app.state.deciding.decide_batch(body, caller), media_type="application/json"
    )


@router.post("/quote", response_model=Quote, responses=documented(404, 413, 415, 422), openapi_extra=_ORDERS)
async def quote(service: TheService, body: Body, caller: Caller) -> Response:
    """What `/decide` would say now to a new order, and the parts of its price. Changes nothing."""
    order = await parse_body(service, partial(bodies.parse, bodies.ORDER), body)
    caller.check_pool(order.get("pool", DEFAULT_POOL))
    answer = await service.quote(order)
    given = {it.name: value for it in fields(Quote) if (value := getattr(answer, it.name)) is not None}
    written = await by_size(service, len(answer.parts or ()), msgspec.json.encode, given)
    return Response(written, media_type="application/json")


@router.get(
    "/pools/{id}/orders",
    response_class=Response,
    responses=documented(404, 422) | {200: {"content": {_JSON_LINES: {}, CSV: {}}}},
)
async def decision_log(
    service: TheService,
    request: Request,
    id: PoolName,
    after: Annotated[int, Query(ge=0, le=2**60, description="The last sequence already read.")] = 0,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_ORDERS)] = MAX_PAGE_ORDERS,
    format: Annotated[
        Literal["jsonl", "csv"] | None, Query(description="By default, what Accept asks for, or jsonl.")
    ] = None,
    latest: Annotated[bool, Query(description="Give the last `limit` orders.")] = False,
    reason: Reason | None = None,
    status: Status | None = None,
    segment: SegmentName = None,
    resource: Annotated[str | None, Query(description="Only the orders that ask for it.")] = None,
    advice: Reason | None = None,
    rule: Annotated[str | None, Query(pattern=POOL_ID_PATTERN)] = None,
    start: From = None,
    until: Until = None,
) -> Response:
    """A page of the log, as an order file. While more follows, a `Link` header with `rel="next"` names it."""
    format = format or ("csv" if CSV in request.headers.get("accept", "") else "jsonl")
    wanted = OrderFilter(start, until, reason, status, segment, resource, advice, rule)
    records, more = await service.reports.log(id, after, limit, wanted, latest=latest)
    page = await service.node.threads.long.call(
        export.csv_page if format == "csv" else export.jsonl_page, records
    )
    response = Response(page, media_type=CSV if format == "csv" else _JSON_LINES)
    if more:
        link_next(
            response, request, {"after": records[-1]["sequence"], "limit": limit, "format": format}, "latest"
        )
    return response


@router.post(
    "/pools/{id}/orders/{order:path}/cancel",
    response_model=OrderRecord,
    responses=documented(404, 409, 413, 415, 422),
)
async def cancel(service: TheService, id: PoolName, order: OrderName, body: Body) -> Response:
    """Return all of an order's capacity and take back its revenue. Safe to repeat.

    A body with `reward` or `demand` is refused: to return a part, amend the order.
    """
    await by_size(service, len(body) // 100, _refuse_terms, body)
    return await _record_response(service, await service.cancel(id, order))


@router.post(
    "/pools/{id}/orders/{order:path}/confirm",
    response_model=OrderRecord,
    responses=documented(404, 409, 413, 415, 422),
    openapi_extra=_CONFIRMATION,
)
async def confirm(service: TheService, id: PoolName, order: OrderName, body: Body) -> Response:
    """Confirm an order, on the terms that stand or on new ones. Safe to repeat."""
    terms = await parse_body(service, partial(bodies.parse, bodies.CONFIRMATION), body or b"{}")
    return await _record_response(service, await service.confirm(id, order, terms))


@router.patch(
    "/pools/{id}/orders/{order:path}",
    response_model=OrderRecord,
    responses=documented(404, 409, 413, 415, 422),
    openapi_extra=_AMENDMENT,
)
async def amend(service: TheService, id: PoolName, order: OrderName, body: Body) -> Response:
    """Give an order new terms: less frees the difference, and more is taken if it fits. Safe to repeat."""
    terms = await parse_body(service, partial(bodies.parse, bodies.AMENDMENT), body or b"{}")
    return await _record_response(service, await service.amend(id, order, terms))


@router.put(
    "/pools/{id}/orders/{order:path}", response_model=OrderRecord, responses=_RECORDED, openapi_extra=_SALE
)
async def record_order(service: TheService, id: PoolName, order: OrderName, body: Body) -> Response:
    """Book an order as it stands in your own system, whatever its price and whether or not it fits.

    That also moves, reprices, cancels or reinstates an order that the pool has. Safe to repeat.
    """
    if order.endswith(("/cancel", "/confirm")):  # That is a POST gone wrong. Such an id goes in the query.
        raise HTTPException(405)
    return await record_by_query(service, id, order, body)


@router.get("/pools/{id}/orders/{order:path}", response_model=OrderRecord, responses=documented(404, 422))
async def read_order(service: TheService, id: PoolName, order: OrderName) -> Response:
    """An order, the price that it faced, why it was decided so, and its changes since."""
    return await _record_response(service, await service.order(id, order))


# The same with the order's id in the query, which a proxy passes on as it is. It may tidy a path.


@router.get("/pools/{id}/order", response_model=OrderRecord, responses=documented(404, 422))
async def read_order_by_query(service: TheService, id: PoolName, order: OrderInQuery) -> Response:
    """Read an order whose id may not survive in a path, such as a URL."""
    return await read_order(service, id, order)


@router.put("/pools/{id}/order", response_model=OrderRecord, responses=_RECORDED, openapi_extra=_SALE)
async def record_by_query(service: TheService, id: PoolName, order: OrderInQuery, body: Body) -> Response:
    """Record an order whose id may not survive in a path."""
    sale = await parse_body(service, partial(bodies.parse, bodies.SALE), body)
    record, is_new = await service.record(id, order, sale)
    return await _record_response(service, record, 201 if is_new else 200)


@router.post(
    "/pools/{id}/order/cancel", response_model=OrderRecord, responses=documented(404, 409, 413, 415, 422)
)
async def cancel_by_query(service: TheService, id: PoolName, order: OrderInQuery, body: Body) -> Response:
    """Cancel an order whose id may not survive in a path."""
    return await cancel(service, id, order, body)


@router.patch(
    "/pools/{id}/order",
    response_model=OrderRecord,
    responses=documented(404, 409, 413, 415, 422),
    openapi_extra=_AMENDMENT,
)
async def amend_by_query(service: TheService, id: PoolName, order: OrderInQuery, body: Body) -> Response:
    """Amend an order whose id may not survive in a path."""
    return await amend(service, id, order, body)


@router.post(
    "/pools/{id}/order/confirm",
    response_model=OrderRecord,
    responses=documented(404, 409, 413, 415, 422),
    openapi_extra=_CONFIRMATION,
)
async def confirm_by_query(service: TheService, id: PoolName, order: OrderInQuery, body: Body) -> Response:
    """Confirm an order whose id may not survive in a path."""
    return await confirm(service, id, order, body)


async def _record_response(service: Service, record: OrderRecord, status: int = 200) -> Response:
    return Response(await record_body(service, record), status, media_type="application/json")
