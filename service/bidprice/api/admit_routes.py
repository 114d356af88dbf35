"""The route for proxies that ask before they pass a request on."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from bidprice.api import admitting
from bidprice.api.parameters import Caller, TheService
from bidprice.api.problems import documented
from bidprice.api.schemas import router_for

router = router_for("orders")

_HEADERS: list[dict[str, Any]] = [
    {
        "name": f"Bidprice-{name}",
        "in": "header",
        "required": name == "Demand",
        "description": description,
        "schema": {"type": "string"},
    }
    | ({"example": "seats=1"} if name == "Demand" else {})
    for name, description in (
        ("Demand", "Such as `calls=1|team-a=1`."),
        ("Pool", "By default, `default`."),
        ("Reward", "By default, 1."),
        ("Segment", "The order's segment."),
        ("Id", "The order's id. A request with the same id gets the same answer, and takes nothing more."),
        ("Key", "The key, where `Authorization` is the proxy's caller's own."),
    )
]


@router.post(
    "/admit",
    response_class=Response,
    responses=documented(404, 409, 422, 429) | {200: {"description": "The order is accepted."}},
    openapi_extra={"parameters": _HEADERS},
)
async def admit(
    service: TheService,
    request: Request,
    caller: Caller,
    refuse: Annotated[Literal["403", "429"], Query(description="The status of a refusal.")] = "429",
) -> Response:
    """Decide an order that is given in headers. It takes any method, any path below it, and no body.

    A refusal has `Retry-After`, `Bidprice-Reason` and, where one is to blame, `Bidprice-Resource`.
    """
    headers = dict(request.scope["headers"])
    order = admitting.order_in(headers)
    caller.check_pool(admitting.pool_named(headers))
    [answer] = await service.decide(order)
    return admitting.reply_to(answer, int(refuse), service.node.clock()).as_response()
