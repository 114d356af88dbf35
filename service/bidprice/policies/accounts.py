"""The ledger's compiled half: what is left of each resource, exactly, and the check-and-debit."""

import numpy as np

from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Arrays, Codes, Floats, Indices, Records
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, NO_CAPACITY
from bidprice.solver.compiled import inline, kernel
from bidprice.solver.margins import cells, unsigned

# What is left is whole + nanos / 10⁹, with 0 ≤ nanos < 10⁹.
ACCOUNT = np.dtype([("whole", np.int64), ("nanos", np.int64)], align=True)
# Negative demand, or a pool that does not enforce capacity, may not take an account past this.
ACCOUNT_RANGE = 4e18

# What a kernel is asked to do with its orders.
ENFORCE = 0  # decide them
OVERSELL = 1  # decide them without regard to capacity
RECORDED = 2  # act on the codes that they were given before a restart
SHADOW = 3  # step prices as they alone would have decided, giving no answers

Answers = tuple[Codes, Floats, Indices]  # the arrays of `Outcomes`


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


@inline
def remaining(accounts: Records, i: int) -> float:
    """For prices, so as a float, and never below zero."""
    return float(max(0.0, accounts[i]["whole"] + accounts[i]["nanos"] * 1e-9))


@inline
def _lacking(accounts: Records, orders: Arrays, j: int, mode: int) -> int:
    """The first resource of which order j asks for more than is left, or -1."""
    _, starts, resources, amounts = orders
    for k in cells(starts, j):
        account = accounts[unsigned(resources[k])]
        after = account["whole"] - amounts[k]
        if abs(after) > ACCOUNT_RANGE:
            return int(resources[k])
        if after < 1.0 and amounts[k] > 0 and mode == ENFORCE:
            whole, nanos = split(amounts[k])
            if account["whole"] - whole - (account["nanos"] < nanos) < 0:
                return int(resources[k])
    return -1


@inline
def answer(
    accounts: Records, orders: Arrays, j: int, price: float, pays: bool, mode: int, out: Answers
) -> bool:
    """Write order j's answer, given whether it pays its price. Returns whether it is accepted."""
    codes, prices, lacking = out
    if mode == SHADOW:
        return pays
    if mode != RECORDED:
        short = _lacking(accounts, orders, j, mode)
        codes[j] = NO_CAPACITY if short >= 0 else ACCEPTED if pays else BELOW_PRICE
        prices[j], lacking[j] = price, max(short, 0)
    return bool(codes[j] == ACCEPTED)


@inline
def debit(accounts: Records, orders: Arrays, j: int) -> None:
    _, starts, resources, amounts = orders
    for k in cells(starts, j):
        account = accounts[unsigned(resources[k])]
        whole, nanos = split(amounts[k])
        borrow = account["nanos"] < nanos
        account["whole"] -= whole + borrow
        account["nanos"] += borrow * NANOS - nanos
