"""The route for many changes to orders at once."""

import msgspec
from fastapi import Response
from pydantic import BaseModel

from bidprice.api.large_bodies import SMALL_BYTES
from bidprice.api.parameters import Body, PoolName, TheService
from bidprice.api.problems import documented, status_of
from bidprice.api.schemas import json_body, router_for
from bidprice.model import bodies
from bidprice.model.errors import BidpriceError, TooLarge
from bidprice.model.limits import MAX_CHANGES_BYTES
from bidprice.model.results import ChangeError, ChangeResult

router = router_for("orders")

_EXAMPLE = [{"id": "order-18", "confirm": {"demand": {"seats": 1}}}, {"id": "order-17", "cancel": True}]


class ChangeResults(BaseModel):
    results: list[ChangeResult]


@router.post(
    "/pools/{id}/changes",
    response_model=ChangeResults,
    responses=documented(404, 413, 415, 422),
    openapi_extra=json_body(bodies.Changes, {"two changes": {"changes": _EXAMPLE}}),
)
async def change_batch(service: TheService, id: PoolName, body: Body) -> Response:
    """Confirm, amend or cancel orders in turn. Each change is made or refused by itself. Safe to repeat."""
    if len(body) > MAX_CHANGES_BYTES:
        raise TooLarge(f"may be at most {MAX_CHANGES_BYTES // 2**10} KiB", field="body")
    if len(body) <= SMALL_BYTES:
        changes = bodies.parse(bodies.CHANGES, body)["changes"]
    else:
        changes = (await service.node.threads.long.call(bodies.parse, bodies.CHANGES, body))["changes"]
    outcomes = await service.changing.change_all(await service.node.loaded(id), changes)
    results = [
        {"id": change["id"], "error": ChangeError(status_of(it), str(it), it.field)}
        if isinstance(it, BidpriceError)
        else {"id": change["id"], "status": it}
        for change, it in zip(changes, outcomes, strict=True)
    ]
    return Response(msgspec.json.encode({"results": results}), media_type="application/json")
