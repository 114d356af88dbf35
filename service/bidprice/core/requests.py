"""From the bodies that callers send about an order, to what the pool does with it."""

from bidprice.core.pool import PoolCore
from bidprice.ledger.changing import Wanted
from bidprice.ledger.life import DecidedOrder
from bidprice.model.bodies import Amendment, Confirmation


def confirm(pool: PoolCore, order: DecidedOrder, body: Confirmation) -> None:
    wanted = _wanted(pool, body, short=order.status == "confirmed")
    pool.confirm(order, wanted, revive=body.get("revive", False), overdraw=body.get("overdraw", False))


def amend(pool: PoolCore, order: DecidedOrder, body: Amendment) -> None:
    seconds = body.get("hold_seconds")
    pool.amend(order, _wanted(pool, body), pool.now + seconds if seconds else None)


def _wanted(pool: PoolCore, body: Confirmation | Amendment, *, short: bool = False) -> Wanted:
    demand = body.get("demand")
    return Wanted(
        body.get("reward"), None if demand is None else pool.resource_index.demand(demand, short=short)
    )
