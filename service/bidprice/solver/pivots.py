"""The dual simplex method as one kernel, for an LP of few rows. Handing it to HiGHS would take longer.

The prices go from vertex to vertex of b·p + Σ w (r - a·p)⁺, each time to the lowest point along an edge.
The end is checked from the LP's own numbers, and kept only if no other prices are optimal. So it makes no
difference whether this or HiGHS found them.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.solver.problem import Problem, Solution

MAX_WIDTH = 16  # the columns are held dense
MOST_COLUMNS = 2**14

_PIVOTS = 12  # for each row, after which it gives up
_EXACT, _CLEAR = 1e-13, 1e-9  # shares of the terms of a sum: below one it is zero, and above the other not
_REFUSED, _TAKEN, _BASIC = 0, 1, 2  # groups; each basic order has its own
_AT_ZERO, _AS_GUESSED = -1, -2  # in the basis, in place of an order: a price that is held


class _Vertex(NamedTuple):
    """In the problem's `units`."""

    columns: Floats
    """(m, n)"""
    margins: Floats
    sides: Floats
    """1 for an order that is taken, -1 for one that is refused, and 0 for one in the basis."""
    basis: Ints
    edges: Floats
    """(m, m). Along row k, a·p rises by one for the basis's member k, and stays for the others."""
    p: Floats
    left: Floats
    """Of the capacity, after the orders that are taken."""


def solve(problem: Problem, capacity: Floats, prices: Floats) -> Solution | None:
    """From a guess at the prices. None if the LP is too large, or may have other optimal prices."""
    orders, weights, folded, scale = problem
    width, count = len(capacity), len(weights)
    if width > MAX_WIDTH or count > MOST_COLUMNS:
        return None
    found, groups, shares = prices.copy(), np.empty(count, np.int64), np.empty(_BASIC + width)
    objective = _solve(orders.arrays, weights, folded, capacity, scale.units, found, groups, shares)
    return Solution(problem, found, objective, groups, shares) if objective == objective else None


@kernel
def _solve(
    orders: OrderArrays,
    weights: Floats,
    folded: Floats,
    capacity: Floats,
    units: Floats,
    prices: Floats,
    groups: Ints,
    shares: Floats,
) -> float:
    """Fills in the last three. Returns the objective, or NaN."""
    m, n = len(prices), len(weights)
    at = _Vertex(
        np.zeros((m, n)),
        np.zeros(n),
        np.zeros(n),
        np.zeros(m, np.int64),
        np.zeros((m, m)),
        np.zeros(m),
        np.zeros(m),
    )
    rates, steps, crossed, room = np.zeros(n), np.zeros(n), np.zeros(n, np.int64), np.zeros(m)
    for j in range(n):
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            at.columns[i, j] = orders.amounts[k] / units[i]
    for i in range(m):
        at.p[i], at.edges[i, i], room[i] = prices[i] * units[i], 1.0, (capacity[i] - folded[i]) / units[i]
        at.basis[i] = _AS_GUESSED if prices[i] > 0 else _AT_ZERO
    _measure(at, orders.rewards, weights, room, True)
    for _ in range(_PIVOTS * m):
        k, direction, slope = _steepest(at, weights)
        if k < 0:
            break
        if not _pivot(at, weights, k, direction, slope, rates, steps, crossed):
            return np.nan
    _refine(at, orders.rewards)
    _measure(at, orders.rewards, weights, room, False)
    if not _is_the_optimum(at, orders.rewards, weights, room, groups, shares):
        return np.nan
    objective = folded[m]
    for j in range(n):
        objective += weights[j] * orders.rewards[j] * shares[groups[j]]
    for i in range(m):
        prices[i] = at.p[i] / units[i]
    return float(objective)


@inline
def _measure(at: _Vertex, rewards: Floats, weights: Floats, room: Floats, takes_sides: bool) -> None:
    columns, margins, sides = at.columns, at.margins, at.sides
    for j in range(len(margins)):
        margins[j] = rewards[j]
    for i in range(len(room)):
        price = at.p[i]
        for j in range(len(margins)):
            margins[j] -= columns[i, j] * price
    for j in range(len(margins) * takes_sides):
        sides[j] = 1.0 if margins[j] > 0 else -1.0
    for i in range(len(room)):
        left = room[i]
        for j in range(len(margins)):
            left -= weights[j] * columns[i, j] * max(sides[j], 0.0)
        at.left[i] = left


@inline
def _basic(at: _Vertex, k: int) -> tuple[float, float]:
    """How much of the basis's order k fills the capacity, or what is left beside a held price; and the
    length of that edge."""
    value = squares = 0.0
    for i in range(len(at.p)):
        value, squares = value + at.left[i] * at.edges[k, i], squares + at.edges[k, i] * at.edges[k, i]
    return value, np.sqrt(squares)


@inline
def _steepest(at: _Vertex, weights: Floats) -> tuple[int, float, float]:
    """An edge, the way along it, and how fast the objective falls; or -1 if it falls along none."""
    best, direction, slope, steepest = -1, 0.0, 0.0, 0.0
    for k in range(len(at.p)):
        member, (value, length) = at.basis[k], _basic(at, k)
        most = weights[member] if member >= 0 else np.inf if member == _AT_ZERO else 0.0
        falls = max(-value, value - most)
        if falls > steepest * length:
            best, direction, slope, steepest = k, 1.0 if value < 0 else -1.0, falls, falls / length
    return best, direction, slope


@inline
def _pivot(
    at: _Vertex,
    weights: Floats,
    k: int,
    direction: float,
    slope: float,
    rates: Floats,
    steps: Floats,
    crossed: Ints,
) -> bool:
    """Returns False if the objective falls for ever. The last three are room to work in."""
    columns, margins, sides, edges, p = at.columns, at.margins, at.sides, at.edges, at.p
    step, zero = np.inf, -1
    for j in range(len(rates)):
        rates[j] = 0.0
    for i in range(len(p)):
        along = direction * edges[k, i]
        if along < 0 and p[i] < -along * step and (i == k or at.basis[i] != _AT_ZERO):
            step, zero = p[i] / -along, i
        for j in range(len(rates)):
            rates[j] += columns[i, j] * along
    # A heap of the first orders to change sides: as few as it takes to end the fall, with the last on top.
    count, flattened, limit = 0, 0.0, min(step, 1e300)
    for j in range(len(rates)):
        if sides[j] * (margins[j] - limit * rates[j]) < 0 and sides[j] * rates[j] > 0:
            _push(steps, crossed, count, max(margins[j] / rates[j], 0.0), j)
            count, flattened = count + 1, flattened + weights[j] * abs(rates[j])
            while count > 1 and flattened - weights[crossed[0]] * abs(rates[crossed[0]]) >= slope:
                count, flattened = count - 1, flattened - weights[crossed[0]] * abs(rates[crossed[0]])
                _drop_top(steps, crossed, count)
            if flattened >= slope:
                step, limit, zero = steps[0], steps[0], -1
    if step == np.inf:
        return False
    for j in range(len(rates)):
        margins[j] -= step * rates[j]
    for i in range(len(p)):
        p[i] = max(p[i] + step * direction * edges[k, i], 0.0)
    if at.basis[k] >= 0:
        _set_side(at, weights, at.basis[k], -direction)
    for c in range(count):
        _set_side(at, weights, crossed[c], -sides[crossed[c]] * (c > 0 or zero >= 0))
    _enter(at, k, crossed[0] if zero < 0 else _AT_ZERO, zero)
    return True


@inline
def _set_side(at: _Vertex, weights: Floats, j: int, side: float) -> None:
    more = weights[j] * (max(side, 0.0) - max(at.sides[j], 0.0))
    at.sides[j] = side
    for i in range(len(at.p)):
        at.left[i] -= more * at.columns[i, j]


@inline
def _enter(at: _Vertex, k: int, member: int, zero: int) -> None:
    """In the place of member k. A held price then moves to the place with its own number."""
    edges, m = at.edges, len(at.p)
    for turn in range(m):
        other, rate = (k + turn) % m, 0.0
        for i in range(m):
            rate += edges[other, i] * (at.columns[i, member] if zero < 0 else 1.0 * (i == zero))
        for i in range(m):
            edges[other, i] = edges[other, i] - rate * edges[k, i] if turn else edges[k, i] / rate
    at.basis[k] = member
    if zero >= 0:
        at.basis[k], at.basis[zero], at.p[zero] = at.basis[zero], member, 0.0
        for i in range(m):
            edges[k, i], edges[zero, i] = edges[zero, i], edges[k, i]


@inline
def _push(steps: Floats, crossed: Ints, count: int, step: float, j: int) -> None:
    place = count
    while place > 0 and steps[(place - 1) >> 1] < step:
        steps[place], crossed[place] = steps[(place - 1) >> 1], crossed[(place - 1) >> 1]
        place = (place - 1) >> 1
    steps[place], crossed[place] = step, j


@inline
def _drop_top(steps: Floats, crossed: Ints, count: int) -> None:
    """`count` is what will be left."""
    place, child = 0, 1
    while child < count:
        child += steps[child + 1] > steps[child]
        if child == count or steps[child] <= steps[count]:
            break
        steps[place], crossed[place] = steps[child], crossed[child]
        place, child = child, 2 * child + 1
    steps[place], crossed[place] = steps[count], crossed[count]


@inline
def _refine(at: _Vertex, rewards: Floats) -> None:
    """Take out the rounding that the steps have gathered."""
    for k in range(len(at.p)):
        if at.basis[k] >= 0:
            margin = rewards[at.basis[k]]
            for i in range(len(at.p)):
                margin -= at.columns[i, at.basis[k]] * at.p[i]
            for i in range(len(at.p)):
                at.p[i] += margin * at.edges[k, i] * (at.basis[i] != _AT_ZERO)


@inline
def _is_the_optimum(
    at: _Vertex, rewards: Floats, weights: Floats, room: Floats, groups: Ints, shares: Floats
) -> bool:
    """By complementary slackness, with the basis clear of its bounds. Any NaN fails it."""
    m, holds, highest = len(at.p), True, 0.0
    shares[_REFUSED], shares[_TAKEN] = 0.0, 1.0
    for j in range(len(weights)):
        groups[j] = _TAKEN if at.sides[j] > 0 else _REFUSED
        terms = abs(rewards[j]) + abs(rewards[j] - at.margins[j])
        holds &= (at.sides[j] * at.margins[j] > 0) | (abs(at.margins[j]) <= _EXACT * terms)
    for k in range(m):
        member, (value, length) = at.basis[k], _basic(at, k)
        doubt = _CLEAR * length * (1 + abs(room[k]))
        holds &= member != _AS_GUESSED and value > doubt
        shares[_BASIC + k], highest = 0.0, max(highest, at.p[k])
        if member >= 0:
            holds &= value < weights[member] - doubt
            groups[member], shares[_BASIC + k] = _BASIC + k, value / weights[member]
    for i in range(m):
        left, terms = at.left[i], abs(room[i]) + abs(at.left[i])
        for k in range(m):
            if at.basis[k] >= 0:
                left -= shares[_BASIC + k] * weights[at.basis[k]] * at.columns[i, at.basis[k]]
        if at.basis[i] == _AT_ZERO:
            holds &= at.p[i] == 0 and left > _CLEAR * terms
        else:
            holds &= at.p[i] > _CLEAR * highest and abs(left) <= _CLEAR * terms
    return holds
