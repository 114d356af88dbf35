"""Re-solving a growing LP without a pass over all its orders.

Nearly every order is far from the margin, and stays on its side when the prices move a little. So the
orders are kept in nested bands round the margin, and a re-solve sees only the innermost. A band that the
prices leave is cut again from the next one out.
"""

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver import exact, guess, pivots
from bidprice.solver.band import NARROWING, Band
from bidprice.solver.columns import Columns
from bidprice.solver.problem import Problem, Scale, Solution

_MISSES = 3  # when so many bands have been left in one solve, no more are cut
_PROBE = 4096  # orders, from which typical sizes are taken, and among which repeats are looked for
# A radius allows for the worst order there could be, so a band guesses well for some way beyond it.
_GUESSES_WELL = 4.0


class WorkingSet:
    """max r·x with Ax ≤ b and 0 ≤ x ≤ 1, over all the orders so far."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.count = 0
        self._orders = Orders.empty()
        self._columns: Columns | None = Columns()
        self._merged = 0
        self._ones = np.ones(0)
        self._bands: list[Band] = []
        self._scale = Scale.of(self._orders, width)
        self._scaled_at = 0
        self._all_used = False
        self._prices: Floats | None = None

    def grow_to(self, orders: Orders) -> None:
        """`orders` must begin with those of the last call. They are not copied."""
        added = orders.between(self.count, len(orders)) if not self._all_used else None
        self._orders, self.count = orders, len(orders)
        is_new = added is not None and self._scale.unknown[added.resources[added.span]].any()
        if is_new or 2 * self.count >= 3 * self._scaled_at:
            self._start_over()

    def solve(self, capacity: Floats) -> Solution:
        """`capacity` must not be negative. The solution's problem is the innermost band's."""
        last = np.zeros(self.width) if self._prices is None else self._prices
        misses = 0
        if self._prices is not None and self._is_narrow(problem := self._innermost()):
            solution = pivots.solve(problem, capacity, last)
            if solution and self._holds(solution.prices):
                self._prices = solution.prices
                return solution
        while True:
            problem = self._innermost()
            if self._prices is None or misses >= _MISSES or self.width > guess.MAX_WIDTH:
                start = guess.roughly(problem, capacity, last)
            else:
                problem, start = self._aim(problem, capacity, last)
            solution = pivots.solve(problem, capacity, start) or exact.solve(problem, capacity, start, last)
            if self._holds(solution.prices):
                self._prices = solution.prices
                return solution
            self._drop_bands_left(solution.prices)
            misses += 1

    def whole(self) -> Problem:
        """With identical orders merged into one column, unless few are identical."""
        folded = np.zeros(self.width + 1)
        if self._columns is None:
            return Problem(self._orders, self._ones[: self.count], folded, self._scale)
        if self._merged < self.count:
            self._columns.add(self._orders.between(self._merged, self.count))
            self._merged = self.count
        return Problem(self._columns.orders, self._columns.weights, folded, self._scale)

    def _start_over(self) -> None:
        """The bands have filled up, or the typical sizes may have moved."""
        self._bands.clear()
        latest = self._orders.between(max(0, self.count - _PROBE), self.count)
        self._scale, self._scaled_at = Scale.of(latest, self.width), self.count
        if self._scale.unknown.any():
            self._scale = Scale.of(self._orders, self.width)
        self._all_used = not self._scale.unknown.any()
        if self.count < _PROBE:
            return
        distinct = Columns()
        distinct.add(latest)
        if len(distinct) > 0.9 * _PROBE:
            self._columns, self._merged, self._ones = None, 0, np.ones(self.count * 3 // 2 + 1)
        elif self._columns is None:
            self._columns = Columns()

    def _innermost(self) -> Problem:
        return self._bands[-1].problem(self._orders) if self._bands else self.whole()

    def _aim(self, problem: Problem, capacity: Floats, last: Floats) -> tuple[Problem, Floats]:
        """Guess the prices, and leave the bands round the guess. Returns the innermost too."""
        size = exact.working_size(self.width)
        if not self._bands and len(problem.weights) <= 2 * size:
            return problem, last
        prices = guess.closely(problem, capacity, last, 1)
        while not self._holds(prices):
            is_trusted = self._drop_bands_left(prices)
            problem = self._innermost()
            if not is_trusted:
                prices = guess.closely(problem, capacity, last, 1)
        while not self._is_narrow(problem):
            band = Band(problem, prices, self.count, self._bands[-1] if self._bands else None)
            if 2 * band.count > len(problem.weights):  # most orders tie, so no band can part them
                break
            self._bands.append(band)
            problem = band.problem(self._orders)
            if not self._is_narrow(problem):
                prices = guess.closely(problem, capacity, prices, 1)
        return problem, prices

    def _is_narrow(self, problem: Problem) -> bool:
        return len(problem.weights) < 6 * NARROWING * exact.working_size(self.width)

    def _holds(self, prices: Floats) -> bool:
        return not self._bands or self._bands[-1].holds(prices)

    def _drop_bands_left(self, prices: Floats) -> bool:
        """For prices that were found from the innermost band, and lie outside it.

        Returns whether they are a good guess. If not, they say nothing of the outer bands, which are dear to
        cut again, and those stay.
        """
        is_good = self._bands.pop().strayed(prices) <= _GUESSES_WELL
        while is_good and not self._holds(prices):
            self._bands.pop()
        return is_good
