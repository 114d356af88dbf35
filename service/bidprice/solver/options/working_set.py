"""Re-solving a growing LP over orders with options. One box serves while the prices stay in it."""

import numpy as np

from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.solver.columns import OptionColumns
from bidprice.solver.options import boxes, ties
from bidprice.solver.problem import Problem, Scale, Solution


class OptionsWorkingSet:
    """Used like `solver.working_set.WorkingSet`."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.count = 0
        self._columns = OptionColumns()
        self._scale, self._scaled_at = Scale.of(Orders.empty(), width), 0
        self._box: boxes.Box | None = None
        self._prices = np.zeros(width)

    def grow_to(self, orders: Orders) -> None:
        """`orders` must begin with those of the last call."""
        added, self.count = orders.between(self.count, len(orders)), len(orders)
        self._columns.add(added)
        terms = added.every_option
        if self._scale.unknown[terms.resources[terms.span]].any() or 2 * self.count >= 3 * self._scaled_at:
            self._scale, self._scaled_at, self._box = Scale.of(orders, self.width), self.count, None
        if self._box:
            self._box.admit(added, np.ones(len(added)))

    def solve(self, capacity: Floats) -> Solution:
        """`capacity` must not be negative."""
        if self._box and not self._box.is_crowded:
            solution, is_held = self._box.solve(capacity)
            self._prices = solution.prices
            if not is_held.any():
                return solution
        whole = self.whole()
        start = self._prices if self._box else boxes.guess(whole, capacity, self._prices)
        if not self._box and (tied := ties.solve(whole, capacity, start)):
            self._prices = tied.prices
            return tied
        solution, box = boxes.solve(whole, capacity, start)
        # A box does not merge the orders that it admits, so a few types are better sorted afresh.
        self._prices, self._box = solution.prices, None if boxes.is_small(whole) else box
        return solution

    def whole(self) -> Problem:
        """With identical orders merged."""
        return Problem(self._columns.orders, self._columns.weights, np.zeros(self.width + 1), self._scale)
