"""How far orders lie from the margin r = a·p."""

import numpy as np

from bidprice.model.arrays import Arrays, Floats, Ints
from bidprice.solver.compiled import inline, kernel

TIE = 1e-10  # a margin this small beside its terms is rounding


@inline
def unsigned(index: int) -> int:
    """Numba tests every signed index for being negative, which slows a short loop by half."""
    return np.uint64(index)  # type: ignore[return-value]


@inline
def cells(starts: Ints, j: int) -> range:
    """Order j's entries."""
    return range(unsigned(starts[j]), unsigned(starts[j + 1]))


@inline
def distance(orders: Arrays, j: int, p: Floats, units: Floats) -> float:
    """(r - a·p) / sum(|a| / units): zero at a tie, infinite for an order that asks for nothing.

    Order j cannot change sides until some p[i] * units[i] has moved by this much.
    """
    rewards, starts, resources, amounts = orders
    margin = rewards[j]
    terms = abs(margin)
    size = 0.0
    for k in cells(starts, j):
        i = unsigned(resources[k])
        term = amounts[k] * p[i]
        margin -= term
        terms += abs(term)
        size += abs(amounts[k]) / units[i]
    return 0.0 if abs(margin) <= TIE * terms else margin / size


@inline
def cost(orders: Arrays, j: int, p: Floats) -> float:
    """a·p."""
    _, starts, resources, amounts = orders
    total = 0.0
    for k in cells(starts, j):
        total += amounts[k] * p[unsigned(resources[k])]
    return total


@inline
def add_usage(orders: Arrays, j: int, weight: float, usage: Floats) -> None:
    _, starts, resources, amounts = orders
    for k in cells(starts, j):
        usage[unsigned(resources[k])] += weight * amounts[k]


@kernel
def distances(orders: Arrays, p: Floats, units: Floats) -> Floats:
    """The distance of each order. p, units (m,)."""
    found = np.empty(len(orders[0]))
    for j in range(len(found)):
        found[j] = distance(orders, j, p, units)
    return found


def nth_nearest(found: Floats, count: int) -> float:
    """The size of the distance that has `count` others before it; infinite if there are no more."""
    if count >= len(found):
        return np.inf
    sizes = np.abs(found)
    sizes.partition(count)
    return float(sizes[count])
