"""A pool's state, for people."""

from typing import Any

from bidprice.core.pool import PoolCore
from bidprice.model.state import PoolState, PoolSummary


def state(pool: PoolCore, now: float) -> PoolState:
    now = max(now, pool.now)
    pricing, books = pool.pricing, pool.books
    moment = pricing.horizon.fresh_moment(now)
    is_over = bool(pricing.horizon.window) and moment.progress >= 1
    expected = moment.seen if is_over else max(moment.seen, moment.horizon)
    unsold = 1 - moment.seen / max(expected, 1)
    prices = pricing.policy.prices(books.remaining(), moment).tolist()
    tables = pricing.policy.uses_tables().tolist()
    resources = books.balances()
    for balance, price, table, allowed in zip(
        resources.values(), prices, tables, books.allowed.tolist(), strict=True
    ):
        balance.update(price=price, method=_method([table]), planned_remaining=allowed * unsold)
    pace = {
        "progress": moment.progress,
        "expected_orders": expected,
        "history_seasons": len(pool.history),
        "history_trust": pricing.policy.history_trust() if pricing.history else None,
    }
    return PoolState.model_validate(
        books.totals()
        | {
            "pool": pool.settings.id,
            "policy": pool.settings.policy,
            "status": "paused"
            if pool.settings.paused
            else "open"
            if pricing.horizon.is_open(now)
            else "closed",
            "method": _method(tables),
            "resources": resources,
            "pace": pace,
            "resolves": _resolves(pool, now),
        }
    )


def summary(pool: PoolCore) -> PoolSummary:
    settings, tally = pool.settings, pool.books.tally
    return PoolSummary(
        id=settings.id,
        policy=settings.policy,
        orders=tally.orders,
        accepted=tally.accepted,
        revenue=pool.books.revenue,
    )


def _method(tables: list[bool]) -> str:
    return "dynamic-program" if all(tables) else "mixed" if any(tables) else "price"


def _resolves(pool: PoolCore, now: float) -> dict[str, Any]:
    resolves = pool.resolves
    return {name: getattr(resolves, name) for name in resolves.__struct_fields__} | {
        "running": pool.job is not None or pool.pricing.due,
        "running_seconds": now - pool.job.started_at if pool.job else None,
        "price_age_orders": pool.pricing.horizon.seen - resolves.landed_after,
        "price_age_seconds": now - resolves.landed_at,
    }
