"""A calendar's accounts as the decision loop sees them: the check and the debit for orders with dates."""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import with_methods
from bidprice.kernels.orders import cells, signed
from bidprice.ledger import pages
from bidprice.ledger.accounts import allowed_overbooking, split
from bidprice.ledger.pages import Limits, Pages
from bidprice.model.arrays import Floats, Ints, OrderArrays


@with_methods
class DatedAccounts(NamedTuple):
    """Resources that have the same periods share a *grid*."""

    pages: Pages
    limits: Limits
    grid_of: Ints
    """(resources,)."""
    lengths: Floats
    """(grids,): the seconds in a period."""
    current: Ints
    """(grids,): the current period."""
    periods: Ints
    """(rows, grids, 2): where each row's periods start and stop. They are empty if it is too far ahead."""
    enforce: bool

    def span(self, row: int, resource: int) -> tuple[int, int]:
        """Where a row's periods of one resource start and stop."""
        grid = self.grid_of[resource]
        return self.periods[row, grid, 0], self.periods[row, grid, 1]

    def is_on_sale(self, orders: OrderArrays, row: int) -> bool:
        for k in cells(orders, row):
            grid = self.grid_of[orders.resources[k]]
            if self.periods[row, grid, 0] < self.current[grid]:
                return False
        return bool(self.periods[row, 0, 0] < self.periods[row, 0, 1])

    def lacking(self, orders: OrderArrays, row: int) -> tuple[int, int]:
        """Of several resources that are full, it names the one with the longest periods."""
        resource, full, longest = -1, 0, 0.0
        for k in cells(orders, row):
            i, place = signed(orders.resources[k]), -1
            length = self.lengths[self.grid_of[i]]
            if length <= longest:
                continue
            amount, (first, stop) = split(orders.amounts[k]), self.span(row, i)
            for period in range(first, stop):
                place = pages.find_next(self.pages, i, period, place)
                if not pages.fits(self.pages, self.limits, i, place, amount, self.enforce):
                    resource, full, longest = i, period, length
                    break
        return resource, full

    def room(self, orders: OrderArrays, row: int) -> float:
        room = np.inf
        for k in cells(orders, row):
            i, place = signed(orders.resources[k]), -1
            first, stop = self.span(row, i)
            for period in range(first, stop if orders.amounts[k] > 0 else first):
                place = pages.find_next(self.pages, i, period, place)
                unsold, overbooking = self.unsold(i, place)
                room = min(room, max(0.0, unsold + overbooking) / orders.amounts[k])
        return room

    def unsold(self, resource: int, place: int) -> tuple[float, float]:
        """What is unsold of an account's capacity (negative if overbooked), and its overbooking allowance."""
        capacity = pages.capacity_at(self.pages, self.limits, resource, place)
        overbooking = allowed_overbooking(capacity, self.limits.overbooking[resource])
        return capacity - pages.sold_at(self.pages, place), overbooking

    def debit(self, orders: OrderArrays, row: int) -> bool:
        needed = self.pages.made[0]
        for k in cells(orders, row):
            first, stop = self.span(row, signed(orders.resources[k]))
            needed += pages.pages_missing(self.pages, signed(orders.resources[k]), first, stop)
        if needed > len(self.pages.keys):
            return False
        for k in cells(orders, row):
            first, stop = self.span(row, signed(orders.resources[k]))
            pages.sell(self.pages, signed(orders.resources[k]), first, stop, split(orders.amounts[k]))
        return True
