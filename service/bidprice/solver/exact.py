"""The exact optimum of a large LP, from a few small ones.

Columns near the margin go to HiGHS one by one; the rest go in groups, whose members are all taken in the
same share. That restricts the primal, so it is always feasible, and its prices are optimal for the whole
LP as soon as no group has members on both sides of the margin. Groups that do are split, and the small
LP is solved again.
"""

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.solver import groups as grouping
from bidprice.solver import highs
from bidprice.solver.margins import nth_nearest
from bidprice.solver.problem import Problem, Solution

# With fewer rows a cold start takes no longer than handing HiGHS a basis.
_ROWS_WORTH_A_BASIS = 12


def working_size(width: int) -> int:
    """A few times the number of columns that can tie: the scale of "few" throughout the solver."""
    return 16 + 6 * width


def solve(problem: Problem, capacity: Floats, prices: Floats, last: Floats) -> Solution:
    """From a guess at the prices, and those of the `last` solve. `capacity` must not be negative."""
    most = working_size(len(capacity))
    if len(problem.weights) > 2 * most and len(capacity) < _ROWS_WORTH_A_BASIS:
        most = most * 2 // 3  # the guess is a close one, and HiGHS's time follows the columns
    money, units, _ = problem.scale
    limits = grouping.round_off(capacity / units, 1.0)
    found = problem.distances(prices)
    near = nth_nearest(found, most)
    groups, count = grouping.by_band(found, near)
    while True:
        count = grouping.single_out(found, near, 2 * most, groups, count)
        rewards, upper, starts, rows, values = grouping.add_up(
            problem.orders.arrays, problem.weights, groups, count, problem.folded, units
        )
        model = highs.Model(grouping.round_off(rewards, money), upper, starts, rows, values, limits)
        optimum = highs.solve(model, _basis(problem, last, groups, count))
        prices = last = optimum.prices * money / units
        found = problem.distances(prices)
        solved, count = count, grouping.split_mixed(found, groups, count)
        if count == solved:
            objective = float(rewards @ optimum.taken)
            return Solution(problem, prices, objective, groups, optimum.taken / model.upper)
        near = nth_nearest(found, most // 2)


def _basis(problem: Problem, prices: Floats, groups: Ints, count: int) -> tuple[Flags, Flags] | None:
    """If the prices are a vertex, its basis is the columns that tie and the rows that are free."""
    if len(prices) < _ROWS_WORTH_A_BASIS:
        return None
    tied = groups[np.abs(problem.distances(prices)) <= 1e-8 * problem.scale.money]
    columns = np.zeros(count + 1, np.bool_)
    columns[tied] = True
    alone = np.bincount(groups)[tied] == 1
    # Where the prices have moved away from the ties, a cold start is quicker.
    return (columns, prices == 0) if len(tied) and alone.mean() > 0.9 else None
