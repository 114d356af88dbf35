"""Deciding one group's orders for one pool, so that no id is ever decided twice."""

from collections.abc import Sequence
from typing import Any

from bidprice.core.bookings import Booking, decision, made_id, made_sequence
from bidprice.core.events import Terms
from bidprice.core.pool import PoolCore
from bidprice.model.bodies import Order
from bidprice.model.decisions import REASONS, Outcomes
from bidprice.model.errors import BidpriceError, Conflict, InvalidInput, Unavailable
from bidprice.model.limits import MAX_OPEN_HOLDS
from bidprice.model.orders import Orders
from bidprice.runtime.live import Known, Sale

Answer = dict[str, Any]


def sell(pool: PoolCore, token: str, sales: Sequence[Sale], ids: list[str], known: Known) -> list[object]:
    """Each sale's answers, or its error. `ids` is all that the sales give."""
    if not known and len(set(ids)) == len(ids) and token not in "".join(ids):
        # No retries, as is usual: unless one is at fault, all go through the kernel in one call.
        bodies = [body for sale in sales for body in sale.orders]
        try:
            orders = pool.catalog.orders(bodies)
            _check_holds(pool, bodies, orders, "", bodies)
        except BidpriceError:
            pass
        else:
            answers = iter(_decide(pool, token, bodies, orders))
            return [[next(answers) for _ in sale.orders] for sale in sales]
    results: list[object] = []
    for sale in sales:
        try:
            results.append(_sell_one(pool, token, sale, known))
        except BidpriceError as error:
            results.append(error)
    return results


def _sell_one(pool: PoolCore, token: str, sale: Sale, known: Known) -> list[Answer]:
    """Checks everything before it decides anything."""
    prefix = "orders[{}]." if sale.batch else ""
    bodies = [_widened(body, pool, known) for body in sale.orders]
    orders = pool.catalog.orders(bodies, prefix + "demand")
    contents = [
        (Terms(body["reward"], orders.demand(j)), body.get("hold_seconds")) for j, body in enumerate(bodies)
    ]
    fresh: dict[str | int, int] = {}  # the first order with each new id; one without goes by its place
    for j, body in enumerate(bodies):
        order_id, field = body.get("id"), prefix.format(j) + "id"
        if order_id in known:
            first = known[order_id].asked, known[order_id].hold_seconds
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
    answers = dict(zip(fresh, _decide(pool, token, new, pool.catalog.orders(new)), strict=True))
    for key, j in fresh.items():
        if isinstance(key, str):
            known[key] = _booking(pool, answers[key], *contents[j])
    names, name = pool.catalog.names, pool.settings.id
    return [
        known[order_id].decision(name, names) if (order_id := body.get("id")) else answers[j]
        for j, body in enumerate(bodies)
    ]


def _widened(body: Order, pool: PoolCore, known: Known) -> Order:
    demand = body["demand"]
    if body.get("id") in known and isinstance(demand, list):
        return {**body, "demand": pool.catalog.widened(demand)}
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
    ids = [body.get("id") for body in bodies]
    holds = [body.get("hold_seconds") for body in bodies]
    outcomes = Outcomes.blank(len(bodies))
    first = pool.decide(orders, outcomes, ids if any(ids) else None, holds if any(holds) else None)
    name, names = pool.settings.id, pool.catalog.names
    columns = outcomes.codes.tolist(), outcomes.prices.tolist(), outcomes.lacking.tolist()
    return [
        decision(order_id or made_id(token, sequence), name, code, price, sequence, names[lacking])
        for sequence, order_id, code, price, lacking in zip(
            range(first, first + len(ids)), ids, *columns, strict=True
        )
    ]


def _booking(pool: PoolCore, answer: Answer, asked: Terms, hold_seconds: float | None) -> Booking:
    lacking = pool.catalog.index.get(answer.get("resource", ""), 0)
    code, season = REASONS.index(answer["reason"]), pool.books.tally.season
    return Booking(
        answer["id"],
        answer["sequence"],
        season,
        pool.now,
        asked,
        hold_seconds,
        code,
        answer["price"],
        lacking,
    )
