"""The orders near the margin, and the sum of those above it."""

import numpy as np

from bidprice.model.arrays import Arrays, Floats
from bidprice.model.orders import Orders
from bidprice.solver.buffer import orders_with_room, with_room
from bidprice.solver.compiled import kernel
from bidprice.solver.margins import add_usage, cells, distance, nth_nearest, unsigned
from bidprice.solver.problem import Problem

NARROWING = 5
_RADIUS_SAMPLE = 128
_ONES = np.ones(1)
_NO_ROOM = Orders.empty()


class Band:
    """The orders that lie within `radius` of the margin at the prices `centre`.

    While the prices stay within the radius of the centre, no order outside the band can have changed
    sides, so the band's optimum is that of the problem that it was cut from.
    """

    def __init__(self, outer: Problem, centre: Floats, orders_seen: int) -> None:
        self._centre, self._scale = centre, outer.scale
        sample = _some_distances(outer.orders.arrays, centre, outer.scale.units)
        self._radius = nth_nearest(sample, len(sample) // NARROWING)
        self._folded = outer.folded.copy()
        self._room, self._weights = _NO_ROOM, np.zeros(0)
        self._seen = orders_seen
        self.count = 0
        self._admit(outer.orders.arrays, outer.weights, 0)

    def problem(self, orders: Orders) -> Problem:
        """`orders` is all so far. A band sorts the new ones only when it is asked for."""
        if self._seen < len(orders):
            self._admit(orders.arrays, _ONES, self._seen)
            self._seen = len(orders)
        return Problem(
            self._room.between(0, self.count), self._weights[: self.count], self._folded, self._scale
        )

    def strayed(self, prices: Floats) -> float:
        """How far the prices are from the centre, in radii."""
        return _strayed(prices, self._centre, self._scale.units, self._radius)

    def _admit(self, orders: Arrays, weights: Floats, start: int) -> None:
        while True:
            kept = self._room.arrays, self._weights, self.count, self._folded
            start, self.count = _sort(
                orders, weights, start, self._centre, self._radius, self._scale.units, *kept
            )
            if start == len(orders[0]):
                return
            rest = Orders(*orders).between(start, start + 1 + (len(orders[0]) - start) // (NARROWING - 2))
            self._room = orders_with_room(self._room, self.count, rest)
            self._weights = with_room(self._weights, len(self._room))


@kernel
def _some_distances(orders: Arrays, p: Floats, units: Floats) -> Floats:
    found = np.empty(min(len(orders[0]), _RADIUS_SAMPLE))
    for n in range(len(found)):
        found[n] = distance(orders, n * len(orders[0]) // len(found), p, units)
    return found


@kernel
def _strayed(p: Floats, centre: Floats, units: Floats, radius: float) -> float:
    furthest = 0.0
    for i in range(len(p)):
        furthest = max(furthest, abs(p[i] - centre[i]) * units[i])
    return furthest / radius if furthest else 0.0


@kernel
def _sort(
    orders: Arrays,
    weights: Floats,
    start: int,
    p: Floats,
    radius: float,
    units: Floats,
    near: Arrays,
    near_weights: Floats,
    count: int,
    folded: Floats,
) -> tuple[int, int]:
    """From order `start` on, append those within the radius to the `count` in `near`, while there is room.

    `weights` has one for each order, or one for all. Returns the next order to sort, and the new count.
    """
    rewards, starts, resources, amounts = orders
    reaches, above_all = radius / units, 0.0
    for j in range(start, len(rewards)):
        margin, reach, weight = rewards[j], 0.0, weights[min(j, len(weights) - 1)]
        for k in cells(starts, j):
            margin -= amounts[k] * p[unsigned(resources[k])]
            reach += abs(amounts[k]) * reaches[unsigned(resources[k])]
        if abs(margin) <= reach:
            cell = near[1][count]
            if count >= min(len(near[0]), len(near[1]) - 1) or cell + starts[j + 1] - starts[j] > len(
                near[2]
            ):
                folded[-1] += above_all
                return j, count
            for k in cells(starts, j):
                near[2][cell], near[3][cell] = resources[k], amounts[k]
                cell += 1
            near[0][count], near_weights[count] = rewards[j], weight
            count += 1
            near[1][count] = cell
        above = weight * (margin > reach)  # a branch here would be mispredicted half the time
        above_all += above * rewards[j]
        add_usage(orders, j, above, folded)
    folded[-1] += above_all
    return len(rewards), count
