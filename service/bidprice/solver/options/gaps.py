"""How far each order is from choosing differently. To be refused is a choice too, with a margin of zero."""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells, cost, options_of, size
from bidprice.model.arrays import Floats, Ints, OptionArrays, OrderArrays
from bidprice.solver.problem import Problem

REFUSAL = -1
_NEAR = 24  # orders for each resource


class Gaps(NamedTuple):
    """Each array has a value for each order."""

    best: Ints
    """Where its best option is among the terms, or REFUSAL."""
    second: Ints
    distances: Floats
    """Between the margins of those two, for each unit of the order's size."""

    @staticmethod
    def of(problem: Problem, prices: Floats) -> "Gaps":
        return _gaps(problem.orders.as_options().arrays, prices, problem.scale.units)


@kernel
def _gaps(options: OptionArrays, p: Floats, units: Floats) -> Gaps:
    terms, count = options.terms, len(options.firsts) - 1
    gaps = Gaps(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))
    for j in range(count):
        best, second, top, next_top = REFUSAL, REFUSAL, 0.0, -np.inf
        for n in range(options.firsts[j], options.firsts[j + 1]):
            margin = terms.rewards[n] - cost(terms, n, p)
            if margin > top:
                best, second, top, next_top = n, best, margin, top
            elif margin > next_top:
                second, next_top = n, margin
        larger = max(
            size(terms, best, units) if best >= 0 else 0.0, size(terms, second, units) if second >= 0 else 0.0
        )
        gaps.best[j], gaps.second[j] = best, second
        gaps.distances[j] = (top - next_top) / larger if larger else np.inf
    return gaps


@kernel
def mean_sizes(options: OptionArrays, units: Floats) -> Floats:
    """Of each order's options; never zero."""
    sizes = np.empty(len(options.firsts) - 1)
    for j in range(len(sizes)):
        total = 0.0
        for n in options_of(options, j):
            total += size(options.terms, n, units)
        sizes[j] = max(total / (options.firsts[j + 1] - options.firsts[j]), 1e-9)
    return sizes


@kernel
def reaches(terms: OrderArrays, gaps: Gaps, width: int, tie: float) -> Floats:
    """For each resource, the distance within which a few of the orders that might use it lie, ties aside."""
    nearest = np.full((width, _NEAR), np.inf)
    for j in range(len(gaps.distances)):
        for n in (gaps.best[j], gaps.second[j]):
            if n < 0 or gaps.distances[j] <= tie:
                continue
            for k in cells(terms, n):
                i, distance = terms.resources[k], gaps.distances[j]
                for place in range(_NEAR if distance < nearest[i, -1] else 0):
                    if distance < nearest[i, place]:
                        nearest[i, place], distance = distance, nearest[i, place]
    return nearest[:, -1].copy()
