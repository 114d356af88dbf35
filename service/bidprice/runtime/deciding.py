"""Deciding one group's orders for one pool, so that no id is ever decided twice."""

from collections.abc import Sequence
from typing import Any

from bidprice.core.pool import PoolCore
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Order
from bidprice.model.decisions import REASONS, DecisionArrays, decision_fields
from bidprice.model.details import Content, details_of
from bidprice.model.errors import BidpriceError, Conflict, InvalidInput, Unavailable
from bidprice.model.ids import made_id, made_sequence
from bidprice.model.limits import MAX_OPEN_HOLDS
from bidprice.model.orders import Orders
from bidprice.runtime.live import KnownOrders, OrderRequest

Answer = dict[str, Any]


def decide(
    pool: PoolCore, token: str, requests: Sequence[OrderRequest], ids: list[str], known: KnownOrders
) -> list[object]:
    """Each request's decisions, or its error. `ids` is all that the requests give."""
    if not known and len(set(ids)) == len(ids) and token not in "".join(ids):
        # No retries, as is usual: unless one is at fault, all go through the kernel in one call.
        bodies = [body for request in requests for body in request.orders]
        try:
            orders = pool.resource_index.orders(bodies)
            _check_holds(pool, bodies, orders, "", bodies)
        except BidpriceError:
            pass
        else:
            answers = iter(_decide(pool, token, bodies, orders))
            return [[next(answers) for _ in request.orders] for request in requests]
    results: list[object] = []
    for request in requests:
        try:
            results.append(_decide_request(pool, token, request, known))
        except BidpriceError as error:
            results.append(error)
    return results


def _decide_request(pool: PoolCore, token: str, request: OrderRequest, known: KnownOrders) -> list[Answer]:
    """Checks everything before it decides anything."""
    prefix = "orders[{}]." if request.batch else ""
    bodies = [_widened(body, pool, known) for body in request.orders]
    orders, details = pool.resource_index.orders(bodies, prefix + "demand"), details_of(bodies)
    contents = [Content.of(orders, details, j) for j in range(len(orders))]
    fresh: dict[str | int, int] = {}  # the first order with each new id; one without goes by its place
    for j, body in enumerate(bodies):
        order_id, field = body.get("id"), prefix.format(j) + "id"
        if order_id in known:
            first = known[order_id].asked
        elif order_id and made_sequence(token, order_id):
            raise InvalidInput(
                "has the form of the ids that this pool makes, but is none of them", field=field
            )
        else:
            first = contents[fresh.setdefault(order_id or j, j)]
        if first != contents[j]:
            raise Conflict("is already used by an order with other content", field=field)
    new = [bodies[j] for j in fresh.values()]
    _check_holds(pool, bodies, orders, prefix, new)
    answers = dict(zip(fresh, _decide(pool, token, new, pool.resource_index.orders(new)), strict=True))
    for key, j in fresh.items():
        if isinstance(key, str):
            known[key] = _decided_order(pool, answers[key], contents[j])
    names, name = pool.resource_index.names, pool.settings.id
    return [
        known[order_id].decision(name, names) if (order_id := body.get("id")) else answers[j]
        for j, body in enumerate(bodies)
    ]


def _widened(body: Order, pool: PoolCore, known: KnownOrders) -> Order:
    demand = body["demand"]
    if body.get("id") in known and isinstance(demand, list):
        return {**body, "demand": pool.resource_index.widened(demand)}
    return body


def _check_holds(pool: PoolCore, bodies: list[Order], orders: Orders, prefix: str, new: list[Order]) -> None:
    """`new` is those of the bodies that are not retries."""
    held = [j for j, body in enumerate(bodies) if body.get("hold_seconds")]
    if pool.settings.allow_negative_demand:
        for j in held:
            if min(orders.demand(j).values(), default=0.0) < 0:
                # Its expiry would take back what may by then be sold.
                raise InvalidInput(
                    "cannot go with a negative demand", field=prefix.format(j) + "hold_seconds"
                )
    if held and len(pool.holds.open) + sum(bool(body.get("hold_seconds")) for body in new) > MAX_OPEN_HOLDS:
        raise Unavailable(f"the pool has {len(pool.holds.open)} open holds, and may have {MAX_OPEN_HOLDS}")


def _decide(pool: PoolCore, token: str, bodies: list[Order], orders: Orders) -> list[Answer]:
    if not bodies:
        return []
    details, decisions = details_of(bodies), DecisionArrays.blank(len(bodies))
    ids = details.get("id") or [None] * len(bodies)
    first = pool.decide(orders, decisions, details)
    name, names = pool.settings.id, pool.resource_index.names
    columns = decisions.codes.tolist(), decisions.prices.tolist(), decisions.lacking.tolist()
    return [
        decision_fields(order_id or made_id(token, sequence), name, code, price, sequence, names[lacking])
        for sequence, order_id, code, price, lacking in zip(
            range(first, first + len(ids)), ids, *columns, strict=True
        )
    ]


def _decided_order(pool: PoolCore, answer: Answer, asked: Content) -> DecidedOrder:
    lacking = pool.resource_index.index.get(answer.get("resource", ""), 0)
    code, season = REASONS.index(answer["reason"]), pool.ledger.season
    return DecidedOrder(
        answer["id"], answer["sequence"], season, pool.now, asked, code, answer["price"], lacking
    )
