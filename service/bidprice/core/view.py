"""A pool's state, as `/state` and `Pool.state` show it."""

from dataclasses import asdict
from typing import Any

from bidprice.core import calendar_view
from bidprice.core.calendar_pricing import CalendarPricing
from bidprice.core.pool import PoolCore
from bidprice.core.season_pricing import SeasonPricing
from bidprice.model.state import PoolState, PoolSummary, ResourceState
from bidprice.policies.overbooking import add_standing


def state(pool: PoolCore, now: float) -> PoolState:
    now = max(now, pool.now)
    pricing, resources = pool.pricing, pool.ledger.balances()
    if isinstance(pricing, CalendarPricing):
        pace = calendar_view.add_plan(resources, pool, pricing, now)
    else:
        assert isinstance(pricing, SeasonPricing)
        pace = _add_plan(resources, pool, pricing, now)
    if len(listed := pool.listed) < len(resources):
        resources = {name: resources[name] for name in map(pool.ledger.names.__getitem__, listed.tolist())}
    methods = {fields["method"] for fields in resources.values()}
    return PoolState.model_validate(
        pool.ledger.totals()
        | {
            "pool": pool.settings.id,
            "policy": pool.settings.policy,
            "status": "paused" if pool.settings.paused else "open" if pool.ledger.is_open(now) else "closed",
            "method": "mixed" if len(methods) > 1 else next(iter(methods), "price"),
            # One by one: a single call for thousands would keep other threads waiting.
            "resources": {name: ResourceState(**fields) for name, fields in resources.items()},
            "pace": pace,
            "resolves": _resolves(pool, now),
            "mode": pool.settings.mode,
            "gain_over_cap": pricing.gain_over_cap(now),
            "price_factor": pricing.net and pricing.net.factor,
        }
        | ({"advice": pool.ledger.advice()} if pool.settings.is_trial else {})
    )


def _add_plan(
    resources: dict[str, dict[str, Any]], pool: PoolCore, pricing: SeasonPricing, now: float
) -> dict[str, Any]:
    """Add a season's fields of `ResourceState` to the balances. Returns the fields of `Pace`."""
    ledger = pool.ledger
    stage = pricing.horizon.fresh_stage(now)
    is_over = bool(pricing.horizon.window) and stage.progress >= 1
    expected = stage.seen if is_over else max(stage.seen, stage.horizon)
    unsold = 1 - stage.seen / max(expected, 1)
    prices = pricing.prices(now, stage).tolist()
    report = pricing.report(now)
    tables = report.has_table.tolist()
    at_risk = pricing.unsold_at_risk(now).tolist()
    for balance, price, table, allowed, risk in zip(
        resources.values(), prices, tables, ledger.allowed.tolist(), at_risk, strict=True
    ):
        method = "dynamic-program" if table else "price"
        balance.update(price=price, method=method, planned_remaining=allowed * unsold, unsold_at_risk=risk)
    add_standing(list(resources.items()), *pricing.returns(now), pool.settings)
    to_come = pricing.horizon.to_come(now)
    low, high = (
        (expected, expected) if to_come.is_exact else (stage.seen + to_come.low, stage.seen + to_come.high)
    )
    return {
        "progress": stage.progress,
        "expected_orders": expected,
        "expected_orders_low": min(expected, round(low)),
        "expected_orders_high": max(expected, round(high)),
        "under_delivering": any(at_risk),
        "history_seasons": len(pool.history),
        "history_trust": report.history_trust if pricing.history else None,
    }


def summary(pool: PoolCore, owner: str | None) -> PoolSummary:
    settings, ledger = pool.settings, pool.ledger
    return PoolSummary(
        id=settings.id,
        policy=settings.policy,
        orders=ledger.orders,
        accepted=ledger.accepted,
        revenue=ledger.revenue,
        owner=owner,
    )


def _resolves(pool: PoolCore, now: float) -> dict[str, Any]:
    resolves = pool.resolves
    return asdict(resolves) | {
        "running": pool.job is not None or pool.pricing.due,
        "running_seconds": now - pool.job.started_at if pool.job else None,
        "price_age_orders": pool.pricing.seen - resolves.swapped_after,
        "price_age_seconds": now - resolves.swapped_at,
    }
