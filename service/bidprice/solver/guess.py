"""Guessing the prices, so that HiGHS needs only the few orders near them.

A guess decides how much work an exact solve takes, never its result.
"""

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import add_usage, cells, cost
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.solver import smooth
from bidprice.solver.exact import working_size
from bidprice.solver.problem import Problem

MAX_WIDTH = 64  # the Hessian is dense
_SAMPLE = 50  # orders for each resource, from which the Hessian is estimated


def roughly(problem: Problem, capacity: Floats, prices: Floats) -> Floats:
    """From any prices, with any number of resources."""
    count, size = len(problem.weights), working_size(len(capacity))
    if count <= 2 * size:
        return prices
    if count <= 64 * size or len(capacity) > MAX_WIDTH:
        return smooth.anneal(problem, capacity, prices, size // 2)
    chosen = np.arange(0, count, count // (32 * size))
    weights = problem.weights[chosen]
    share = weights.sum() / problem.weights.sum()
    sample = Problem(problem.orders.take(chosen), weights, problem.folded * share, problem.scale)
    return closely(problem, capacity, roughly(sample, capacity * share, prices), 6)


def closely(problem: Problem, capacity: Floats, prices: Floats, steps: int) -> Floats:
    """By Newton's method, from prices that are near already."""
    return _newton(problem.orders.arrays, problem.weights, capacity - problem.folded[:-1], prices, steps)


@kernel
def _newton(orders: OrderArrays, weights: Floats, capacity: Floats, start: Floats, steps: int) -> Floats:
    hessian = _hessian(orders, weights, start)
    p, last, last_slope = start.copy(), start.copy(), 0.0
    for _ in range(steps):
        gradient = capacity.copy()
        for j in range(len(weights)):
            add_usage(orders, j, -weights[j] * (orders.rewards[j] > cost(orders, j, p)), gradient)
        slope = _slope(gradient, last, p)
        if slope > -last_slope:  # far past the minimum: go back along the step
            for i in range(len(p)):
                p[i] += (last[i] - p[i]) * slope / (slope - last_slope)
            continue
        last = p.copy()
        _descend(hessian, gradient.copy(), p)
        last_slope = _slope(gradient, last, p)
    return p


@inline
def _slope(gradient: Floats, origin: Floats, p: Floats) -> float:
    slope = 0.0
    for i in range(len(p)):
        slope += gradient[i] * (p[i] - origin[i])
    return slope


@inline
def _descend(hessian: Floats, gradient: Floats, p: Floats) -> None:
    """Move p towards the minimum of the quadratic model over p ≥ 0, one coordinate at a time."""
    for _ in range(30):
        for i in range(len(p)):
            if hessian[i, i] > 0:
                move = max(-p[i], -gradient[i] / hessian[i, i])
                p[i] += move
                for other in range(len(p)):
                    gradient[other] += move * hessian[i, other]


@kernel
def _hessian(orders: OrderArrays, weights: Floats, p: Floats) -> Floats:
    """sum(w a aᵀ δ(r - a·p)) from a sample, δ being a box as wide as the margins' geometric mean."""
    stride = 1 + len(weights) // (_SAMPLE * len(p))
    logs, count = 0.0, 0
    for j in range(0, len(weights), 1 + len(weights) // 64):
        margin = abs(orders.rewards[j] - cost(orders, j, p))
        if margin > 1e-9 * abs(orders.rewards[j]):
            logs, count = logs + np.log(margin), count + 1
    width = np.exp(logs / max(count, 1))
    hessian = np.zeros((len(p), len(p)))
    for j in range(0, len(weights), stride):
        if abs(orders.rewards[j] - cost(orders, j, p)) <= width:
            for k in cells(orders, j):
                add_usage(
                    orders,
                    j,
                    orders.amounts[k] * weights[j] * stride / (2 * width),
                    hessian[orders.resources[k]],
                )
    return hessian
