"""The orders near the margin, and the sum of those above it."""

import numpy as np

from bidprice.model.arrays import Arrays, Floats
from bidprice.model.orders import Orders
from bidprice.solver.buffer import orders_with_room, with_room
from bidprice.solver.compiled import kernel
from bidprice.solver.margins import add_usage, cells, distance, nth_nearest
from bidprice.solver.problem import Problem

NARROWING = 6
_RADIUS_SAMPLE = 256


class Band:
    """The orders of an outer problem that lie within `radius` of the margin at the prices `centre`.

    While the prices stay within the radius of the centre, no order outside the band can have changed
    sides, so the band's optimum is the outer problem's.
    """

    def __init__(self, outer: Problem, centre: Floats) -> None:
        self._centre = centre
        self._scale = outer.scale
        self._radius = _radius(outer, centre)
        self._folded = outer.folded.copy()
        self._room = Orders.empty()
        self._weights = np.zeros(0)
        self.count = 0
        self.admit(outer.orders, outer.weights, np.zeros(len(outer.folded)))

    @property
    def problem(self) -> Problem:
        return Problem(
            self._room.between(0, self.count), self._weights[: self.count], self._folded, self._scale
        )

    def admit(self, orders: Orders, weights: Floats, folded: Floats) -> tuple[Orders, Floats]:
        """Sort new orders, adding those above the band to `folded`. Returns those within it."""
        self._room = orders_with_room(self._room, self.count, orders)
        self._weights = with_room(self._weights, self.count + len(orders))
        before = self.count
        self.count = _sort(
            orders.arrays,
            weights,
            self._centre,
            self._radius,
            self._scale.units,
            self._room.arrays,
            self._weights,
            before,
            folded,
        )
        self._folded += folded
        return self._room.between(before, self.count), self._weights[before : self.count]

    def holds(self, prices: Floats) -> bool:
        return _within(prices, self._centre, self._scale.units, self._radius)


def _radius(outer: Problem, centre: Floats) -> float:
    sample = _some_distances(outer.orders.arrays, centre, outer.scale.units)
    return nth_nearest(sample, len(sample) // NARROWING)


@kernel
def _some_distances(orders: Arrays, p: Floats, units: Floats) -> Floats:
    found = np.empty(min(len(orders[0]), _RADIUS_SAMPLE))
    for n in range(len(found)):
        found[n] = distance(orders, n * len(orders[0]) // len(found), p, units)
    return found


@kernel
def _within(p: Floats, centre: Floats, units: Floats, radius: float) -> bool:
    within = True
    for i in range(len(p)):
        within &= abs(p[i] - centre[i]) * units[i] <= radius
    return within


@kernel
def _sort(
    orders: Arrays,
    weights: Floats,
    p: Floats,
    radius: float,
    units: Floats,
    near: Arrays,
    near_weights: Floats,
    count: int,
    folded: Floats,
) -> int:
    """Append the orders within the radius to the `count` in `near`, and return the new count."""
    rewards, starts, resources, amounts = orders
    for j in range(len(rewards)):
        found = distance(orders, j, p, units)
        above = weights[j] * (found > radius)  # a branch here would be mispredicted half the time
        folded[-1] += above * rewards[j]
        add_usage(orders, j, above, folded)
        if abs(found) <= radius:
            cell = near[1][count]
            for k in cells(starts, j):
                near[2][cell], near[3][cell] = resources[k], amounts[k]
                cell += 1
            near[0][count], near_weights[count] = rewards[j], weights[j]
            count += 1
            near[1][count] = cell
    return count
