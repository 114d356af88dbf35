"""The orders near the margin, and the sum of those above it."""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.buffer import room_for, with_room
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import add_usage, cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.orders import Orders
from bidprice.solver.margins import nth_nearest
from bidprice.solver.problem import Problem

NARROWING = 4
_RADIUS_SAMPLE = 128
_NORM_SAMPLE = 1024
_LEAST_VARIANCE = 0.01  # of an amount's mean square, which keeps an order's size clear of rounding
_ONES = np.ones(1)
_NO_ROOM = Orders.empty()


class _Norm(NamedTuple):
    """How far a move δ of the prices shifts a typical order's margin: |δ|² = Σ (δ spreads)² + (δ·mean)².

    No order's a·δ is more than |δ| times its size, which is the dual norm of a. That is so for any spreads
    and mean. Those of the orders make the bound tight, so that bands last. Each is (m,).
    """

    spreads: Floats
    mean: Floats
    inverses: Floats
    """Of the spreads."""
    common: Floats
    """(mean / spreads²) / √(1 + Σ (mean / spreads)²), by Sherman and Morrison's formula."""


class Band:
    """The orders that could change sides while the prices stay within a radius of `centre`.

    No order outside the band then can, so the band's optimum is that of the problem that it was cut from.
    """

    def __init__(self, outer: Problem, centre: Floats, orders_seen: int, within: "Band | None") -> None:
        self._scale = outer.scale
        self._norm: _Norm = within._norm if within else _norm_of(outer.orders, outer.scale.units)
        sample = _some_distances(outer.orders.arrays, centre, self._norm)
        self._radius = nth_nearest(sample, len(sample) // NARROWING)
        ball = np.append(centre, self._radius)[None]
        self._balls: Floats = np.concatenate([within._balls, ball]) if within else ball
        """The centre and then the radius of each band, from the outermost to this."""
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
        return _strayed(prices, self._balls, self._norm.spreads, self._norm.mean) <= 1

    def strayed(self, prices: Floats) -> float:
        """How far the prices are from the centre, in radii."""
        return _strayed(prices, self._balls[-1:], self._norm.spreads, self._norm.mean)

    def _admit(self, orders: Orders, weights: Floats, start: int) -> None:
        arrays, near = orders.arrays, np.empty(len(orders.rewards) - start, np.int64)
        count, amounts = _sort(arrays, weights, start, self._balls[-1], self._norm, self._folded, near)
        if count:
            spare = 1 if self.count else 2  # so that the orders to come need not move it
            room = self._room = room_for(self._room, self.count, spare * count, spare * amounts)
            self._weights = with_room(self._weights, len(room.rewards))
            _copy(arrays, weights, near[:count], room.arrays, self._weights, self.count)
            self.count += count


def _norm_of(orders: Orders, units: Floats) -> _Norm:
    some = orders.between(max(0, len(orders) - _NORM_SAMPLE), len(orders))
    resources = some.resources[some.span]
    amounts = some.amounts[some.span] / units[resources]
    mean = np.bincount(resources, amounts, len(units)) / len(some)
    squares = (1 + np.bincount(resources, amounts**2, len(units))) / len(some)
    spreads = np.sqrt(np.maximum(squares - mean**2, _LEAST_VARIANCE * squares))
    common = mean / spreads**2 / np.sqrt(1 + ((mean / spreads) ** 2).sum())
    return _Norm(spreads * units, mean * units, 1 / (spreads * units), common / units)


@inline
def _margin_and_size(orders: OrderArrays, j: int, p: Floats, norm: _Norm) -> tuple[float, float]:
    margin, squares, common = orders.rewards[j], 0.0, 0.0
    for k in cells(orders, j):
        i, amount = unsigned(orders.resources[k]), orders.amounts[k]
        margin -= amount * p[i]
        squares += (amount * norm.inverses[i]) * (amount * norm.inverses[i])
        common += amount * norm.common[i]
    return margin, np.sqrt(max(squares - common * common, 1e-300))


@kernel
def _some_distances(orders: OrderArrays, p: Floats, norm: _Norm) -> Floats:
    found = np.empty(min(len(orders.rewards), _RADIUS_SAMPLE))
    for n in range(len(found)):
        margin, size = _margin_and_size(orders, n * len(orders.rewards) // len(found), p, norm)
        found[n] = margin / size
    return found


@kernel
def _strayed(p: Floats, balls: Floats, spreads: Floats, mean: Floats) -> float:
    """The most of any ball."""
    furthest = 0.0
    for ball in range(len(balls)):
        squares = common = 0.0
        for i in range(len(p)):
            move = p[i] - balls[ball, i]
            squares, common = squares + (move * spreads[i]) * (move * spreads[i]), common + move * mean[i]
        length = np.sqrt(squares + common * common)
        if not length <= furthest * balls[ball, -1] and length:
            furthest = length / balls[ball, -1]
    return furthest


@kernel
def _sort(
    orders: OrderArrays, weights: Floats, start: int, ball: Floats, norm: _Norm, folded: Floats, near: Ints
) -> tuple[int, int]:
    """From order `start` on, add those above the band to `folded`, and list those within it in `near`.

    `weights` has one for each order, or one for all. Returns how many it listed, and their amounts' count.
    """
    radius, above_all, count, amounts = ball[-1], 0.0, 0, 0
    for j in range(start, len(orders.rewards)):
        margin, size = _margin_and_size(orders, j, ball, norm)
        reach, weight = radius * size, weights[j] if len(weights) > 1 else weights[0]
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
