"""Re-solving a growing LP without a pass over all its orders.

Nearly every order is far from the margin, and stays on its side when the prices move a little. So the
orders are kept in nested bands round the margin, and a re-solve sees only the innermost. A band that the
prices leave is cut again from the next one out.
"""

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver import exact, guess
from bidprice.solver.band import NARROWING, Band
from bidprice.solver.columns import Columns
from bidprice.solver.problem import Problem, Scale, Solution

_MISSES = 3  # when so many bands have been left in one solve, no more bands are cut


class WorkingSet:
    """max r·x with Ax ≤ b and 0 ≤ x ≤ 1, over all the orders added so far."""

    def __init__(self, width: int) -> None:
        self.columns = Columns()
        self.count = 0
        self.width = width
        self._bands: list[Band] = []
        self._scale = Scale.of(Orders.empty(), width)
        self._scaled_at = 0
        self._prices: Floats | None = None

    def add(self, orders: Orders) -> None:
        self.columns.add(orders)
        self.count += len(orders)
        few = len(self.columns) <= exact.working_size(self.width)
        if (
            few
            or 2 * self.count >= 3 * self._scaled_at
            or self._scale.unknown[orders.resources[orders.span]].any()
        ):
            # The bands have filled up, or the typical sizes may have moved.
            self._scale, self._scaled_at = Scale.of(self.columns.orders, self.width), self.count
            self._bands.clear()
        weights, folded = np.ones(len(orders)), np.zeros(self.width + 1)
        for band in self._bands:
            orders, weights = band.admit(orders, weights, folded)

    def solve(self, capacity: Floats) -> Solution:
        """`capacity` must not be negative. The solution's problem is the innermost band's."""
        last = np.zeros(self.width) if self._prices is None else self._prices
        misses = 0
        while True:
            if self._prices is None or misses >= _MISSES or self.width > guess.MAX_WIDTH:
                start = guess.roughly(self._problem(), capacity, last)
            else:
                start = self._aim(capacity, last)
            solution = exact.solve(self._problem(), capacity, start, last)
            if not self._drop_bands_left(solution.prices):
                self._prices = solution.prices
                return solution
            misses += 1

    def whole(self) -> Problem:
        return Problem(self.columns.orders, self.columns.weights, np.zeros(self.width + 1), self._scale)

    def _problem(self) -> Problem:
        return self._bands[-1].problem if self._bands else self.whole()

    def _aim(self, capacity: Floats, last: Floats) -> Floats:
        """Guess the prices, and leave the bands round the guess."""
        if not self._bands and len(self.columns) <= 4 * exact.working_size(self.width):
            return last
        prices = guess.closely(self._problem(), capacity, last, 3)
        while self._bands and not all(band.holds(prices) for band in self._bands):
            self._bands.pop()
            prices = guess.closely(self._problem(), capacity, last, 2)
        while self._narrow(prices):
            prices = guess.closely(self._problem(), capacity, prices, 3)
        return prices

    def _narrow(self, centre: Floats) -> bool:
        """Cut one more band, unless there are few orders, or most tie, so that none can part them."""
        count = self._bands[-1].count if self._bands else len(self.columns)
        if count < 8 * NARROWING * exact.working_size(self.width):
            return False
        band = Band(self._problem(), centre)
        if 2 * band.count > count:
            return False
        self._bands.append(band)
        return True

    def _drop_bands_left(self, prices: Floats) -> bool:
        for depth, band in enumerate(self._bands):
            if not band.holds(prices):
                del self._bands[depth:]
                return True
        return False
