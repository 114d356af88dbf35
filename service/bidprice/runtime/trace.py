"""A season's prices and stock over time, for the dashboard. Kept in memory only."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from bidprice.core.pool import PoolCore

MAX_POINTS = 240
_MAX_CELLS = 2**16  # a pool with many resources keeps fewer points
_FIRST_SPACING_SECONDS = 0.25


class _Point(NamedTuple):
    time: float
    orders: int
    revenue: float
    resolves: int
    prices: NDArray[np.float32]
    remaining: NDArray[np.float32]


class ResourceTrace(BaseModel):
    price: list[float]
    remaining: list[float]


class PoolTrace(BaseModel):
    """Lists of one length, oldest first. Where `resolves` rises, new prices were swapped in."""

    time: list[datetime]
    orders: list[int]
    revenue: list[float]
    resolves: list[int]
    resources: dict[str, ResourceTrace]


class Trace:
    """When it is full, every other point goes and the spacing doubles."""

    _points: list[_Point]
    _spacing: float

    def __init__(self) -> None:
        self._restart(0)

    def note(self, pool: PoolCore) -> None:
        if pool.ledger.season != self._season:
            self._restart(pool.ledger.season)
        if self._points and pool.now < self._points[-1].time + self._spacing:
            return
        self._points.append(_point(pool))
        if len(self._points) > max(16, min(MAX_POINTS, _MAX_CELLS // len(pool.resource_index.names))):
            self._points, self._spacing = self._points[::2], 2 * self._spacing

    def read(self, pool: PoolCore, only: Sequence[str] = ()) -> PoolTrace:
        """Up to the pool as it stands. `only` names the resources wanted, if not all are."""
        points, index = [*self._points, _point(pool)], pool.resource_index.index
        chosen = {name: index[name] for name in only if name in index} if only else index
        prices, remaining = np.zeros((2, len(index), len(points)))
        for n, point in enumerate(points):  # earlier ones may have fewer resources
            prices[: len(point.prices), n], remaining[: len(point.prices), n] = point.prices, point.remaining
        return PoolTrace(
            time=[datetime.fromtimestamp(point.time, UTC) for point in points],
            orders=[point.orders for point in points],
            revenue=[point.revenue for point in points],
            resolves=[point.resolves for point in points],
            resources={
                name: ResourceTrace(price=prices[i].tolist(), remaining=remaining[i].tolist())
                for name, i in chosen.items()
            },
        )

    def _restart(self, season: int) -> None:
        self._season = season
        self._points = []
        self._spacing = _FIRST_SPACING_SECONDS


def _point(pool: PoolCore) -> _Point:
    ledger, pricing = pool.ledger, pool.pricing
    remaining = np.maximum(ledger.remaining(), 0.0)
    prices = np.minimum(pricing.policy.prices(remaining, pricing.horizon.stage(pool.now)), 1e38)
    totals = pool.now, ledger.orders, ledger.revenue, pool.resolves.completed
    return _Point(*totals, prices.astype(np.float32), remaining.astype(np.float32))
