"""Prices that take a step after every order, in a time that depends only on the order's own resources.

A step is p ← (p + gain · (step · a·x - drift · level))⁺, where a·x is what the order took. For a resource
that the order does not use, only the drift is left, and that only ever lowers the price. So the drifts are
summed on one clock, and each price catches up with the clock when it is next needed.
"""

import numpy as np

from bidprice.kernels.compiled import inline
from bidprice.model.arrays import Floats, Records

DUAL = np.dtype(
    [
        ("price", np.float64),  # as it stood when the clock read `mark`
        ("mark", np.float64),
        ("gain", np.float64),
        ("level", np.float64),
    ],
    align=True,
)


@inline
def current(duals: Records, i: int, clock: float) -> float:
    """Resource i's price when the clock has this reading."""
    dual = duals[i]
    return float(max(0.0, dual["price"] - dual["gain"] * dual["level"] * (clock - dual["mark"])))


class Duals:
    def __init__(self, prices: Floats) -> None:
        self.records = np.zeros(len(prices), DUAL)
        self.records["gain"] = 1.0
        self.clock = np.zeros(1)
        self.set(prices)

    def prices(self) -> Floats:
        records = self.records
        drift = records["gain"] * records["level"] * (self.clock[0] - records["mark"])
        prices: Floats = np.maximum(0.0, records["price"] - drift)
        return prices

    def set(self, prices: Floats) -> None:
        self.records["price"] = prices
        self.records["mark"] = self.clock[0] = 0.0

    def aim(self, levels: Floats) -> None:
        """From now on, drift by these levels. Resources beyond the last are added, at a price of zero."""
        if len(levels) > len(self.records):
            added = Duals(np.zeros(len(levels) - len(self.records)))
            self.records = np.concatenate([self.records, added.records]).astype(DUAL)
        self.set(self.prices())
        self.records["level"] = levels

    def save(self) -> Floats:
        return np.append(self.records.view(np.float64), self.clock)

    def load(self, saved: Floats) -> None:
        self.records, self.clock = saved[:-1].copy().view(DUAL), saved[-1:].copy()
