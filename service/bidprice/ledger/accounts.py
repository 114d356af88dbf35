"""The ledger's compiled half: what is left of each resource, exactly, and the check-and-debit."""

from typing import NamedTuple, TypeVar

import numpy as np

from bidprice.kernels.compiled import inline, kernel, with_methods
from bidprice.kernels.orders import cells, signed, unsigned
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Floats, OrderArrays, Records

Amounts = TypeVar("Amounts", float, Floats)

# What is left is whole + nanos / 10⁹, with 0 ≤ nanos < 10⁹.
ACCOUNT = np.dtype([("whole", np.int64), ("nanos", np.int64)], align=True)
# Negative demand, or a pool that does not enforce capacity, may not take an account past this.
ACCOUNT_RANGE = 4e18


@kernel
def as_floats(accounts: Records) -> Floats:
    left = np.empty(len(accounts))
    for i in range(len(accounts)):
        left[i] = accounts[i]["whole"] + accounts[i]["nanos"] * 1e-9
    return left


def scratch_accounts(left: Floats) -> Records:
    accounts = np.zeros(len(left), ACCOUNT)
    accounts["whole"], accounts["nanos"] = np.floor(left), left % 1 * 1e9
    return accounts


@inline
def allowed_overbooking(capacity: Amounts, overbooking: Amounts) -> Amounts:
    """A capacity of 0 sells nothing, whatever the setting `overbooking` is."""
    return overbooking * (capacity > 0)


@inline
def split(amount: float) -> tuple[int, int]:
    """Whole units and nanos, as `model.amounts.to_nanos` reads the amount."""
    whole = np.floor(amount)
    if abs(amount) < 2.0**22:  # a float tells every nano apart
        nanos = np.rint(amount * 1e9)
        nanos += nanos / 1e9 < amount
        return int(whole), int(nanos - whole * 1e9)
    scale = 1.0
    while abs(amount) * scale < 1e15:  # look for the short decimal that was meant
        digits = np.rint(amount * scale)
        if digits / scale == amount:
            return int(whole), int((digits - whole * scale) * (1e9 / scale))
        scale *= 10.0
    return int(whole), int(np.ceil((amount - whole) * 1e9))


@with_methods
class SeasonAccounts(NamedTuple):
    """A season's accounts as the decision loop sees them."""

    records: Records
    """(resources,) of ACCOUNT."""
    enforce: bool

    def remaining(self, resource: int) -> float:
        """For prices, so as a float, and never below zero."""
        return float(max(0.0, self.records[resource]["whole"] + self.records[resource]["nanos"] * 1e-9))

    def is_on_sale(self, orders: OrderArrays, row: int) -> bool:
        return True

    def lacking(self, orders: OrderArrays, row: int) -> tuple[int, int]:
        """It names the first resource of which the row asks for more than is left."""
        for k in cells(orders, row):
            account = self.records[unsigned(orders.resources[k])]
            after = account["whole"] - orders.amounts[k]
            if abs(after) > ACCOUNT_RANGE:
                return signed(orders.resources[k]), 0
            if after < 1.0 and orders.amounts[k] > 0 and self.enforce:
                whole, nanos = split(orders.amounts[k])
                if account["whole"] - whole - (account["nanos"] < nanos) < 0:
                    return signed(orders.resources[k]), 0
        return -1, 0

    def room(self, orders: OrderArrays, row: int) -> float:
        room = np.inf
        for k in cells(orders, row):
            if orders.amounts[k] > 0:
                room = min(room, self.remaining(unsigned(orders.resources[k])) / orders.amounts[k])
        return room

    def debit(self, orders: OrderArrays, row: int) -> bool:
        for k in cells(orders, row):
            account = self.records[unsigned(orders.resources[k])]
            whole, nanos = split(orders.amounts[k])
            borrow = account["nanos"] < nanos
            account["whole"] -= whole + borrow
            account["nanos"] += borrow * NANOS - nanos
        return True
