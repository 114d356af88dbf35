"""What a key that is limited to some resources is shown. Anything that is not copied here is left out."""

from collections.abc import Container, Sequence
from typing import Any, TypeVar

from bidprice.api.access import Key
from bidprice.api.problems import Refusal
from bidprice.model import names
from bidprice.model.state import Pace, PoolState, PoolSummary, Resolves, SeasonTotals, Totals
from bidprice.runtime.service import Service
from bidprice.runtime.trace import PoolTrace

Value = TypeVar("Value")

_NO_TOTALS = dict.fromkeys(("orders", "accepted", "cancelled", "expired", "holds", "revenue"), 0)
_NO_RESOLVES = Resolves(
    completed=0,
    failed=0,
    dropped=0,
    running=False,
    running_seconds=None,
    last_seconds=None,
    last_lag_orders=None,
    total_lag_orders=0,
    last_error=None,
    price_age_orders=0,
    price_age_seconds=0.0,
)


async def chosen(service: Service, pool: str, asked: Sequence[str], key: Key) -> Sequence[str]:
    """The resources to show, for a route that shows all of them if none is named."""
    if (scope := key.resources) is None:
        return asked
    if not asked:
        settings = await service.settings(pool)
        listed = await service.node.threads.long.call(lambda: names.shown(names.only(settings, scope)))
        asked = [name for name in listed.resources if not names.is_pattern(name)]
    if not asked:
        raise Refusal(403, "the pool has none of this key's resources", field="Authorization")
    if not all(name in scope for name in asked):
        raise Refusal(403, "is outside this key's scope", field="resource")
    return asked


def summaries(pools: list[PoolSummary], key: Key) -> list[PoolSummary]:
    seen = (pool for pool in pools if key.sees(pool.id))
    return [it if key.resources is None else PoolSummary(id=it.id, policy=it.policy) for it in seen]


def state(whole: PoolState, scope: Container[str]) -> PoolState:
    return PoolState(
        **_totals(whole),
        pool=whole.pool,
        policy=whole.policy,
        status=whole.status,
        method=whole.method,
        mode=whole.mode,
        resources=_only(whole.resources, scope),
        pace=Pace(progress=whole.pace.progress, expected_orders=0, history_seasons=0, history_trust=None),
        resolves=_NO_RESOLVES,
    )


def season(whole: SeasonTotals, scope: Container[str]) -> SeasonTotals:
    return SeasonTotals(**_totals(whole), resources=_only(whole.resources, scope))


def trace(whole: PoolTrace) -> PoolTrace:
    """For one that has only the `chosen` resources."""
    zeros = [0] * len(whole.time)
    return PoolTrace(
        time=whole.time, orders=zeros, revenue=[*zeros], resolves=zeros, resources=whole.resources
    )


def _totals(whole: Totals) -> dict[str, Any]:
    times = {"season": whole.season, "opens_at": whole.opens_at, "closes_at": whole.closes_at}
    return {**times, **_NO_TOTALS, "scoped": True}


def _only(by_name: dict[str, Value], scope: Container[str]) -> dict[str, Value]:
    return {name: value for name, value in by_name.items() if name in scope}
