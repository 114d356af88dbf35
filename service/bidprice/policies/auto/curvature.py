"""The diagonal of H = E[a aᵀ δ(r - a·p)], from the orders near the margin. Its inverse is the steps' gain."""

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.solver.problem import Problem


def bandwidth(problem: Problem, found: Floats, weight: float) -> float:
    """The distance within which so much weight lies; but at least that of the nearest order not tied."""
    sizes, weights = np.abs(found), problem.weights
    if len(weights) and weights.min() < weights.max():
        order = np.argsort(sizes)
        sizes, weights = sizes[order], weights[order]
    else:
        sizes.sort()  # several times as quick
    first, stop = np.searchsorted(sizes, 0.0, "right"), np.searchsorted(sizes, np.inf)
    if first == stop:
        return problem.scale.money / 8
    reached = np.searchsorted(np.cumsum(weights), weight * (1 - 1e-9))
    return float(sizes[min(max(reached, first), stop - 1)])


def gains(problem: Problem, found: Floats, width: float, orders: float) -> Floats:
    """Zero for a resource that no order uses. The problem's weights are part of a total of `orders`."""
    return _gains(
        problem.orders.arrays, problem.weights, found, problem.scale.units, width * (1 + 1e-9), float(orders)
    )


@kernel
def _gains(
    orders: OrderArrays, weights: Floats, found: Floats, units: Floats, width: float, total: float
) -> Floats:
    near, every, uses = np.zeros(len(units)), np.zeros(len(units)), np.zeros(len(units))
    for j in range(len(weights)):
        size = 0.0
        for k in cells(orders, j):
            size += abs(orders.amounts[k]) / units[orders.resources[k]]
        for k in cells(orders, j):
            density = weights[j] * orders.amounts[k] ** 2 / (2 * width * size)
            near[orders.resources[k]] += density * (abs(found[j]) <= width)
            every[orders.resources[k]] += density
            uses[orders.resources[k]] += 1
    for i in range(len(units)):
        # One average order more, so that a resource with none near the margin has a bounded gain.
        near[i] = total / (near[i] + every[i] / uses[i]) if every[i] > 1e-100 else 0.0
    return near
