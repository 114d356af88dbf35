"""The LP: max r·x, with Ax ≤ b and 0 ≤ x ≤ weights. Its row duals are the prices.

Where an order has options, each has a column, and together they take no more than the order's weight.
"""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import Orders
from bidprice.solver.margins import distances


class Scale(NamedTuple):
    """Typical sizes, which make the solver's work the same in any units."""

    money: float
    units: Floats
    unknown: Flags
    """The resources that no order has used, whose units are therefore arbitrary."""

    @staticmethod
    def of(orders: Orders, width: int) -> "Scale":
        orders = orders.every_option
        resources = orders.resources[orders.span]
        uses = np.bincount(resources, minlength=width)
        totals = np.bincount(resources, np.abs(orders.amounts[orders.span]), width)
        money = float(np.abs(orders.rewards).mean()) if len(orders) else 0.0
        return Scale(money or 1.0, np.where(uses > 0, totals / np.maximum(uses, 1), 1.0), uses == 0)


class Problem(NamedTuple):
    """All of the LP but its capacities."""

    orders: Orders
    weights: Floats
    folded: Floats
    """One more column, for orders known to lie above the margin: their use of each resource, then reward."""
    scale: Scale

    @staticmethod
    def of(orders: Orders, weights: Floats, width: int) -> "Problem":
        return Problem(orders, weights, np.zeros(width + 1), Scale.of(orders, width))

    def distances(self, prices: Floats) -> Floats:
        return distances(self.orders.arrays, prices, self.scale.units)


class Solution(NamedTuple):
    problem: Problem
    prices: Floats
    objective: float
    groups: Ints
    """The column that HiGHS saw for each of the problem's orders; empty if they have options."""
    group_shares: Floats

    @property
    def shares(self) -> Floats:
        """How much of each of the problem's orders is taken, from 0 to 1."""
        return self.group_shares[self.groups]
