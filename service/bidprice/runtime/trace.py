"""A season's prices and stock over time, for the console. Kept in memory only."""

import struct
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel

from bidprice.core.pool import PoolCore

MAX_POINTS = 240
_MAX_CELLS = 2**16  # a pool with many resources keeps fewer points
_FIRST_SPACING_SECONDS = 0.25
# A node may keep millions of points, so each is packed: these, then the prices, then what is left.
_TOTALS = struct.Struct("dqdq")  # time, orders, revenue, re-solves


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

    _points: list[bytes]
    _spacing: float
    _noted_at: float

    def __init__(self) -> None:
        self._restart(0)

    def note(self, pool: PoolCore) -> None:
        if pool.ledger.season != self._season:
            self._restart(pool.ledger.season)
        if self._points and pool.now < self._noted_at + self._spacing:
            return
        self._points.append(_point(pool))
        self._noted_at = pool.now
        if len(self._points) > max(16, min(MAX_POINTS, _MAX_CELLS // len(pool.resource_index.names))):
            self._points, self._spacing = self._points[::2], 2 * self._spacing

    def read(self, pool: PoolCore, only: Sequence[str] = ()) -> PoolTrace:
        """Up to the pool as it stands. `only` names the resources wanted, if not all are."""
        points, index = [*self._points, _point(pool)], pool.resource_index.index
        chosen = (
            {name: index[name] for name in only if name in index}
            if only
            else {pool.ledger.names[i]: i for i in pool.listed.tolist()}
        )
        prices, remaining = np.zeros((2, len(index), len(points)))
        for n, point in enumerate(points):  # earlier ones may have fewer resources
            values = np.frombuffer(point, np.float32, offset=_TOTALS.size).reshape(2, -1)
            prices[: values.shape[1], n], remaining[: values.shape[1], n] = values
        times, orders, revenue, resolves = map(list, zip(*map(_TOTALS.unpack_from, points), strict=True))
        return PoolTrace(
            time=[datetime.fromtimestamp(time, UTC) for time in times],
            orders=orders,
            revenue=revenue,
            resolves=resolves,
            resources={
                name: ResourceTrace(price=prices[i].tolist(), remaining=remaining[i].tolist())
                for name, i in chosen.items()
            },
        )

    def _restart(self, season: int) -> None:
        self._season = season
        self._points = []
        self._spacing = _FIRST_SPACING_SECONDS


def _point(pool: PoolCore) -> bytes:
    ledger = pool.ledger
    remaining = np.maximum(ledger.remaining(), 0.0)
    prices = np.minimum(pool.pricing.prices(pool.now), 1e38)
    totals = pool.now, ledger.orders, ledger.revenue, pool.resolves.completed
    return _TOTALS.pack(*totals) + np.concatenate([prices, remaining]).astype(np.float32).tobytes()
