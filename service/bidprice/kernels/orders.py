"""Pieces of kernels that read orders."""

import numpy as np

from bidprice.kernels.compiled import inline
from bidprice.model.arrays import Floats, OptionArrays, OrderArrays


@inline
def unsigned(index: int) -> int:
    """Numba tests every signed index for being negative, which slows a short loop by half."""
    return np.uint64(index)  # type: ignore[return-value]


@inline
def signed(index: int) -> int:
    """For an index that takes part in arithmetic, or that numba must see as of one type with others."""
    return np.int64(index)  # type: ignore[return-value]


@inline
def cells(orders: OrderArrays, j: int) -> range:
    """Order j's entries."""
    return range(unsigned(orders.starts[j]), unsigned(orders.starts[j + 1]))


@inline
def options_of(options: OptionArrays, j: int) -> range:
    """Where order j's options are among the terms."""
    return range(unsigned(options.firsts[j]), unsigned(options.firsts[j + 1]))


@inline
def size(orders: OrderArrays, j: int, units: Floats) -> float:
    """sum(|a| / units)."""
    total = 0.0
    for k in cells(orders, j):
        total += abs(orders.amounts[k]) / units[unsigned(orders.resources[k])]
    return total


@inline
def cost(orders: OrderArrays, j: int, p: Floats) -> float:
    """a·p."""
    total = 0.0
    for k in cells(orders, j):
        total += orders.amounts[k] * p[unsigned(orders.resources[k])]
    return total


@inline
def add_usage(orders: OrderArrays, j: int, weight: float, usage: Floats) -> None:
    for k in cells(orders, j):
        usage[unsigned(orders.resources[k])] += weight * orders.amounts[k]
