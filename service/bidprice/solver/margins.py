"""How far orders lie from the margin r = a·p."""

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, OrderArrays

TIE = 1e-10  # a margin this small beside its terms is rounding


@inline
def distance(orders: OrderArrays, j: int, p: Floats, units: Floats) -> float:
    """(r - a·p) / sum(|a| / units): zero at a tie, infinite for an order that asks for nothing.

    Order j cannot change sides until some p[i] * units[i] has moved by this much.
    """
    margin = orders.rewards[j]
    terms = abs(margin)
    size = 0.0
    for k in cells(orders, j):
        i = unsigned(orders.resources[k])
        term = orders.amounts[k] * p[i]
        margin -= term
        terms += abs(term)
        size += abs(orders.amounts[k]) / units[i]
    return 0.0 if abs(margin) <= TIE * terms else margin / size


@kernel
def distances(orders: OrderArrays, p: Floats, units: Floats) -> Floats:
    """The distance of each order. p, units (m,)."""
    found = np.empty(len(orders.rewards))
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
