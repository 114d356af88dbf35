"""The orders that a policy's kernel is given, and how it writes their decisions."""

from typing import NamedTuple

from bidprice.kernels.compiled import inline
from bidprice.ledger.accounts import lacking
from bidprice.model.arrays import Floats, OrderArrays, Records
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, NO_CAPACITY, DecisionArrays

# What a kernel is asked to do with its orders.
ENFORCE = 0  # decide them
OVERSELL = 1  # decide them without regard to capacity
RECORDED = 2  # act on the codes that they were given before a restart
SHADOW = 3  # step prices as they alone would have decided, writing no decisions


class Incoming(NamedTuple):
    """Consecutive orders for a policy to decide."""

    orders: OrderArrays
    progress: Floats
    """One for each order, or one for all; empty if the season goes by count."""
    accounts: Records
    mode: int
    decisions: DecisionArrays
    quote: bool = False
    """Decide the first order, and change nothing."""


@inline
def answer(incoming: Incoming, j: int, price: float, pays: bool) -> bool:
    """Write order j's decision, given whether it pays its price. Returns whether it is accepted."""
    decisions = incoming.decisions
    if incoming.mode == SHADOW:
        return pays
    if incoming.mode != RECORDED:
        short = lacking(incoming.accounts, incoming.orders, j, incoming.mode == ENFORCE)
        decisions.codes[j] = NO_CAPACITY if short >= 0 else ACCEPTED if pays else BELOW_PRICE
        decisions.prices[j], decisions.lacking[j] = price, max(short, 0)
    return bool(decisions.codes[j] == ACCEPTED)
