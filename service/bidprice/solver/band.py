"""The orders near the margin, and the sum of those above it."""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.buffer import room_for, with_room
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import add_usage, cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.orders import Orders
from bidprice.solver.margins import distance, nth_nearest
from bidprice.solver.problem import Problem

NARROWING = 5
_RADIUS_SAMPLE = 128
_ONES = np.ones(1)
_NO_ROOM = Orders.empty()


class _Bounds(NamedTuple):
    """The prices that a band holds for: (m,) each."""

    centre: Floats
    radii: Floats


class Band:
    """The orders that lie within `radius` of the margin at the prices `centre`.

    While the prices stay within the radius of the centre, no order outside the band can have changed
    sides, so the band's optimum is that of the problem that it was cut from.
    """

    def __init__(self, outer: Problem, centre: Floats, orders_seen: int, within: "Band | None") -> None:
        self._centre, self._scale = centre, outer.scale
        sample = _some_distances(outer.orders.arrays, centre, outer.scale.units)
        self._radius = nth_nearest(sample, len(sample) // NARROWING)
        self._bounds = _Bounds(centre, self._radius / outer.scale.units)
        self._low, self._high = centre - self._bounds.radii, centre + self._bounds.radii
        if within:
            self._low, self._high = np.maximum(self._low, within._low), np.minimum(self._high, within._high)
        self._folded = outer.folded.copy()
        self._room, self._weights = _NO_ROOM, np.zeros(0)
        self._seen = orders_seen
        self.count = 0
        self._admit(outer.orders, outer.weights, 0)

    def problem(self, orders: Orders) -> Problem:
        """`orders` is all so far. A band sorts the new ones only when it is asked for."""
        if self._seen < len(orders):
            self._admit(orders, _ONES, self._seen)
            self._seen = len(orders)
        return Problem(
            self._room.between(0, self.count), self._weights[: self.count], self._folded, self._scale
        )

    def holds(self, prices: Floats) -> bool:
        """Whether the prices are within its radius, and those of the bands round it."""
        return _is_between(prices, self._low, self._high)

    def strayed(self, prices: Floats) -> float:
        """How far the prices are from the centre, in radii."""
        return _strayed(prices, self._centre, self._scale.units, self._radius)

    def _admit(self, orders: Orders, weights: Floats, start: int) -> None:
        arrays, near = orders.arrays, np.empty(len(orders.rewards) - start, np.int64)
        count, amounts = _sort(arrays, weights, start, self._bounds, self._folded, near)
        if count:
            room = self._room = room_for(self._room, self.count, count, amounts)
            self._weights = with_room(self._weights, len(room.rewards))
            _copy(arrays, weights, near[:count], room.arrays, self._weights, self.count)
            self.count += count


@kernel
def _some_distances(orders: OrderArrays, p: Floats, units: Floats) -> Floats:
    found = np.empty(min(len(orders.rewards), _RADIUS_SAMPLE))
    for n in range(len(found)):
        found[n] = distance(orders, n * len(orders.rewards) // len(found), p, units)
    return found


@kernel
def _is_between(p: Floats, low: Floats, high: Floats) -> bool:
    is_between = True
    for i in range(len(p)):
        is_between &= low[i] <= p[i] <= high[i]
    return is_between


@kernel
def _strayed(p: Floats, centre: Floats, units: Floats, radius: float) -> float:
    furthest = 0.0
    for i in range(len(p)):
        furthest = max(furthest, abs(p[i] - centre[i]) * units[i])
    return furthest / radius if furthest else 0.0


@kernel
def _sort(
    orders: OrderArrays, weights: Floats, start: int, bounds: _Bounds, folded: Floats, near: Ints
) -> tuple[int, int]:
    """From order `start` on, add those above the band to `folded`, and list those within it in `near`.

    `weights` has one for each order, or one for all. Returns how many it listed, and their amounts' count.
    """
    p, reaches, above_all, count, amounts = bounds.centre, bounds.radii, 0.0, 0, 0
    for j in range(start, len(orders.rewards)):
        margin, reach, weight = orders.rewards[j], 0.0, weights[j] if len(weights) > 1 else weights[0]
        for k in cells(orders, j):
            margin -= orders.amounts[k] * p[unsigned(orders.resources[k])]
            reach += abs(orders.amounts[k]) * reaches[unsigned(orders.resources[k])]
        # Branches here would often be mispredicted.
        is_near, above = abs(margin) <= reach, weight * (margin > reach)
        near[unsigned(count)] = j
        count, amounts = count + is_near, amounts + is_near * (orders.starts[j + 1] - orders.starts[j])
        above_all += above * orders.rewards[j]
        add_usage(orders, j, above, folded)
    folded[-1] += above_all
    return count, amounts


@kernel
def _copy(
    orders: OrderArrays, weights: Floats, chosen: Ints, room: OrderArrays, kept: Floats, count: int
) -> None:
    """After the first `count` orders of `room`, whose weights are `kept`."""
    cell = room.starts[count]
    for j in chosen:
        for k in cells(orders, j):
            room.resources[unsigned(cell)], room.amounts[unsigned(cell)] = (
                orders.resources[k],
                orders.amounts[k],
            )
            cell += 1
        room.rewards[count], kept[count] = orders.rewards[j], weights[min(j, len(weights) - 1)]
        count += 1
        room.starts[count] = cell
