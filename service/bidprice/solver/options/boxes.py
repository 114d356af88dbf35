"""The exact optimum, from small LPs that each hold the prices within a box (Marsten's boxstep method).

Within a box most orders have one clear choice, and are folded into a sum. The others get a column for each
option that could be their best, and a row if there are several. Capacity may be bought at the box's highest
price, and sold at its lowest. An optimum that does neither is the optimum of the whole LP.
"""

import numpy as np

from bidprice.kernels.buffer import OrderBuffer
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import add_usage, cells, options_of, unsigned
from bidprice.model.arrays import Flags, Floats, Ints, OptionArrays
from bidprice.model.orders import Orders, firsts_of
from bidprice.solver import highs
from bidprice.solver.exact import working_size
from bidprice.solver.groups import round_off
from bidprice.solver.margins import TIE, nth_nearest
from bidprice.solver.options.gaps import Gaps, reaches
from bidprice.solver.options.softmax import Softmax
from bidprice.solver.problem import Problem, Solution

NARROWEST = 1e-4  # of the mean reward: the least width of a guess, and radius of a box
_WIDENING = 4.0
_SLACK = 1e-9


class Box:
    def __init__(self, problem: Problem, centre: Floats, radii: Floats) -> None:
        self._centre, self._radii, self._scale = centre, radii, problem.scale
        self._folded = problem.folded.copy()
        self._near, self._weights = OrderBuffer(), np.zeros(0)
        self.admit(problem.orders, problem.weights)
        self._first_count = self._near.count

    @property
    def is_crowded(self) -> bool:
        return self._near.count > 2 * self._first_count + working_size(len(self._centre))

    def admit(self, orders: Orders, weights: Floats) -> None:
        options = orders.as_options()
        is_kept, counts = _sort(options.arrays, weights, self._centre, self._radii, self._folded)
        self._near.add(Orders.from_options(firsts_of(counts[counts > 0]), options.terms.take(is_kept)))
        self._weights = np.append(self._weights, weights[counts > 0])

    def solve(self, capacity: Floats) -> tuple[Solution, Flags]:
        """Also the resources whose prices the box held back. If there are any, it is not the optimum."""
        near, (money, units, _), width = self._near.view(), self._scale, len(capacity)
        model = self._model(near, (capacity - self._folded[:-1]) / units)
        optimum = highs.solve(model)
        taken, traded = np.split(optimum.taken, [len(near.every_option)])
        objective = float(self._folded[-1] + near.every_option.rewards @ taken)
        is_held: Flags = np.logical_or(*(traded.reshape(2, width) > _SLACK * (1 + capacity / units)))
        problem = Problem(near, self._weights, self._folded, self._scale)
        prices = optimum.prices[:width] * money / units
        return Solution(problem, prices, objective, np.zeros(0, np.int64), np.zeros(0)), is_held

    def _model(self, near: Orders, spare: Floats) -> highs.Model:
        """Its columns are the options, then the buying of each resource, and then the selling."""
        options, (money, units, _), width = near.as_options(), self._scale, len(spare)
        terms, needs_row = options.terms, options.counts > 1
        has_row = np.repeat(needs_row, options.counts)
        row_of = np.repeat(width - 1 + np.cumsum(needs_row), options.counts)
        resources, ends = terms.resources[terms.span], terms.starts[1:][has_row]
        high, low = self._centre + self._radii, np.maximum(self._centre - self._radii, 0.0)
        values = np.insert(terms.amounts[terms.span] / units[resources], ends, 1.0)
        return highs.Model(
            round_off(np.concatenate([terms.rewards, -high * units, low * units]), money),
            np.concatenate(
                [
                    np.repeat(self._weights, options.counts),
                    np.full(width, np.inf),
                    np.where(low > 0, np.inf, 0.0),
                ]
            ),
            firsts_of(np.append(terms.counts + has_row, np.ones(2 * width, np.int64))).astype(np.int32),
            np.append(np.insert(resources, ends, row_of[has_row]), np.tile(np.arange(width), 2)).astype(
                np.int32
            ),
            round_off(np.append(values, np.repeat([-1.0, 1.0], width)), 1.0),
            round_off(np.append(spare, self._weights[needs_row]), 1.0),
        )


def is_small(problem: Problem) -> bool:
    """Whether HiGHS may as well see all of it."""
    return len(problem.weights) <= 2 * working_size(len(problem.scale.units))


def solve(problem: Problem, capacity: Floats, prices: Floats) -> tuple[Solution, Box]:
    """From a guess at the prices. Also returns the box that the optimum lies in."""
    radii, stretch = _radii(problem, prices), np.ones(len(capacity))
    while True:
        box = Box(problem, prices, radii * stretch)
        solution, is_held = box.solve(capacity)
        if not is_held.any():
            return solution, box
        prices, stretch = solution.prices, np.where(is_held, _WIDENING * stretch, stretch)


def guess(problem: Problem, capacity: Floats, last: Floats) -> Floats:
    """From the prices of a similar problem, or zeros. It sets the work of a solve, never its result."""
    size, money = working_size(len(capacity)), problem.scale.money
    if is_small(problem):
        return last
    softmax, prices, width = Softmax(problem), last, money / 4
    if last.any():
        width = min(width, nth_nearest(Gaps.of(problem, last).distances, 2 * size))
    while True:
        width = max(width, NARROWEST * money)
        prices = softmax.minimise(capacity, prices, width).prices
        if width <= max(nth_nearest(Gaps.of(problem, prices).distances, size), NARROWEST * money):
            return prices
        width /= _WIDENING


def _radii(problem: Problem, prices: Floats) -> Floats:
    """For each resource, the move in its price that would bring a few of its orders to choose differently."""
    money, units, _ = problem.scale
    if is_small(problem):
        return np.maximum(prices, 4 * money / units)
    nearest = reaches(problem.orders.every_option.arrays, Gaps.of(problem, prices), len(prices), TIE * money)
    radii: Floats = np.clip(nearest, NARROWEST * money, money) / units
    return radii


@kernel
def _sort(
    options: OptionArrays, weights: Floats, centre: Floats, radii: Floats, folded: Floats
) -> tuple[Flags, Ints]:
    """Add the orders with one clear choice to `folded`. Returns the others' options and counts."""
    terms = options.terms
    is_kept, counts = np.zeros(len(terms.rewards), np.bool_), np.zeros(len(weights), np.int64)
    highest = np.empty(len(terms.rewards))
    for j in range(len(weights)):
        assured = 0.0  # the margin that the order has at the least, anywhere in the box
        for n in options_of(options, j):
            margin, reach = terms.rewards[n], TIE * abs(terms.rewards[n])
            for k in cells(terms, n):
                margin -= terms.amounts[k] * centre[unsigned(terms.resources[k])]
                reach += abs(terms.amounts[k]) * radii[unsigned(terms.resources[k])]
            highest[n], assured = margin + reach, max(assured, margin - reach)
        for n in options_of(options, j):
            is_kept[n] = highest[n] >= assured
            counts[j] += is_kept[n]
        if counts[j] == 1 and assured > 0:
            counts[j] = 0
            for n in options_of(options, j):
                if is_kept[n]:
                    is_kept[n] = False
                    folded[-1] += weights[j] * terms.rewards[n]
                    add_usage(terms, n, weights[j], folded)
    return is_kept, counts
