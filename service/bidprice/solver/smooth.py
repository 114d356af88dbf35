"""The dual with its corners rounded, minimised one price at a time.

An order within a bandwidth of the margin is taken in part: half at the margin itself. The minimum is
near the LP's, varies less from sample to sample, and costs a few passes however many resources there are.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells, cost, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.solver.budget import check_budget
from bidprice.solver.margins import nth_nearest
from bidprice.solver.problem import Problem

_SWEEPS = 8  # at each bandwidth
_AMOUNTS_PER_CALL = 2**25  # times the sweeps over them, so that one call of the kernel is short


class _ByResource(NamedTuple):
    """The matrix by rows."""

    ends: Ints
    """Where each row ends."""
    users: Ints
    """Each entry's order."""
    uses: Floats
    """Each entry's amount."""
    sizes: Floats
    """Each order's size."""


def _bandwidth(found: Floats, count: int, money: float) -> float:
    """The distance within which `count` of the orders that do not tie lie, or else the furthest of them."""
    apart = found[np.isfinite(found) & (found != 0)]
    width = nth_nearest(apart, min(count, len(apart) - 1)) if len(apart) else money
    return max(width, 1e-9 * money)


def anneal(problem: Problem, capacity: Floats, prices: Floats, count: int) -> Floats:
    """Minimise under ever narrower bandwidths, until about `count` orders lie within one."""
    by_resource = _by_resource(problem.orders.arrays, problem.scale.units)
    reach = len(problem.weights) // 2 if not prices.any() else 4 * count
    while True:
        width = _bandwidth(
            problem.distances(prices), min(reach, len(problem.weights) // 2), problem.scale.money
        )
        prices = _minimise(problem, by_resource, capacity, prices, width, 2 * _SWEEPS)
        if reach <= count:
            return prices
        reach = max(count, reach // 2)


def minimise(problem: Problem, capacity: Floats, prices: Floats, width: float) -> Floats:
    by_resource = _by_resource(problem.orders.arrays, problem.scale.units)
    return _minimise(problem, by_resource, capacity, prices, width, 3 * _SWEEPS)


def _minimise(
    problem: Problem, by_resource: _ByResource, capacity: Floats, prices: Floats, width: float, sweeps: int
) -> Floats:
    check_budget()
    spare = capacity - problem.folded[:-1]
    orders = problem.orders
    at_once = max(1, _AMOUNTS_PER_CALL // max(1, int(orders.starts[-1] - orders.starts[0])))
    for done in range(0, sweeps, at_once):
        count = min(at_once, sweeps - done)
        prices = _sweep(orders.arrays, problem.weights, by_resource, spare, prices, width, count)
    return prices


@kernel
def _by_resource(orders: OrderArrays, units: Floats) -> _ByResource:
    ends = np.zeros(len(units) + 1, np.int64)
    for k in range(orders.starts[0], orders.starts[-1]):
        ends[orders.resources[k] + 1] += 1
    for i in range(len(units)):
        ends[i + 1] += ends[i]
    users, uses, sizes = np.empty(ends[-1], np.int64), np.empty(ends[-1]), np.zeros(len(orders.rewards))
    for j in range(len(orders.rewards)):
        for k in cells(orders, j):
            i = orders.resources[k]
            users[ends[i]], uses[ends[i]] = j, orders.amounts[k]
            ends[i] += 1
            sizes[j] += abs(orders.amounts[k]) / units[i]
    return _ByResource(ends, users, uses, sizes)


@kernel
def _sweep(
    orders: OrderArrays,
    weights: Floats,
    by_resource: _ByResource,
    capacity: Floats,
    start: Floats,
    width: float,
    sweeps: int,
) -> Floats:
    ends, users, uses, sizes = by_resource.ends, by_resource.users, by_resource.uses, by_resource.sizes
    p = start.copy()
    slopes, shares = np.empty(len(weights)), np.empty(len(weights))  # shares are not yet clipped to [0, 1]
    for j in range(len(weights)):
        slopes[j] = 1 / (2 * width * sizes[j])
        shares[j] = 0.5 + (orders.rewards[j] - cost(orders, j, p)) * slopes[j]
    for _ in range(sweeps):
        for i in range(len(p)):
            row = range(ends[i - 1] if i else 0, ends[i])
            excess, curvature, leverage, total = -capacity[i], 0.0, 0.0, 0.0
            for k in row:
                j = unsigned(users[k])
                use = weights[j] * uses[k]
                excess += use * min(1.0, max(0.0, shares[j]))
                curvature += use * uses[k] * slopes[j] * (0.0 < shares[j] < 1.0)
                leverage += abs(use * uses[k]) * slopes[j]
                total += abs(use)
            if not total:
                p[i] = 0.0
                continue
            # Newton's step, but no further than takes a typical order half way across the band.
            reach = 0.5 * total / leverage
            move = max(-p[i], excess / max(curvature, abs(excess) / reach, 1e-300))
            if move:
                p[i] += move
                for k in row:
                    j = unsigned(users[k])
                    shares[j] -= move * uses[k] * slopes[j]
    return p
