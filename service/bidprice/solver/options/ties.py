"""The optimum where thousands of orders tie, as bids do that pay just what they use of a budget.

No box can part those, and the simplex method is slow on them all. But one way of sharing out a tie is as good
as another. So most are shared out as the rounded dual has them, and the rest are left to make up the totals.
"""

import numpy as np

from bidprice.model.arrays import Flags, Floats
from bidprice.solver.exact import working_size
from bidprice.solver.options import boxes
from bidprice.solver.options.gaps import Gaps, reaches
from bidprice.solver.options.softmax import Softmax
from bidprice.solver.problem import Problem, Solution

_FREE = 4  # times the working size, at the first try
_TIED = 12  # widths
_GAP = 1e-9  # between the objective and the dual's, which proves it optimal


def solve(problem: Problem, capacity: Floats, prices: Floats) -> Solution | None:
    """From `boxes.guess`. None if few orders tie, or the others cannot make up the totals."""
    most, width = _FREE * working_size(len(capacity)), boxes.NARROWEST * problem.scale.money
    if len(problem.weights) <= 2 * most:
        return None
    is_tied = Gaps.of(problem, prices).distances <= _TIED * width
    while 2 * most < is_tied.sum():
        point = Softmax(problem).minimise(capacity, prices, width)
        is_free = _some_near(problem, point.prices, _TIED * width, most)
        part = _with_the_rest_folded(problem, is_free, point.shares)
        if (part.folded[:-1] <= capacity).all():
            solution = boxes.solve(part, capacity, point.prices)[0]
            if _dual_value(problem, capacity, solution.prices) <= solution.objective * (1 + _GAP):
                return solution
        prices, most = point.prices, 4 * most
    return None


def _some_near(problem: Problem, prices: Floats, tie: float, most: int) -> Flags:
    """Of the orders that tie or nearly do, a like number for each resource."""
    gaps, terms = Gaps.of(problem, prices), problem.orders.every_option
    radii, is_free = reaches(terms.arrays, gaps, len(prices), tie), np.zeros(len(problem.weights), np.bool_)
    for rows in (gaps.best, gaps.second):
        options = terms.take(rows[rows >= 0])
        owners = np.repeat(np.flatnonzero(rows >= 0), options.counts)
        is_near = gaps.distances[owners] <= radii[options.resources]
        owners, resources = owners[is_near], options.resources[is_near]
        strides = 1 + np.bincount(resources) * len(prices) // (2 * most)
        is_free[owners[owners % strides[resources] == 0]] = True
    return is_free


def _with_the_rest_folded(problem: Problem, is_free: Flags, shares: Floats) -> Problem:
    orders, terms = problem.orders, problem.orders.every_option
    taken = shares * orders.for_each_option(problem.weights * ~is_free)
    folded = problem.folded + np.append(terms.usage(len(problem.folded) - 1, taken), terms.rewards @ taken)
    return Problem(orders.take(is_free), problem.weights[is_free], folded, problem.scale)


def _dual_value(problem: Problem, capacity: Floats, prices: Floats) -> float:
    return Softmax(problem).at(prices, 1e-300).value + float(capacity @ prices)
