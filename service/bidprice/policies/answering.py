"""The orders that a policy's kernel is given, and how it writes their decisions."""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline
from bidprice.kernels.orders import cells, unsigned
from bidprice.ledger.accounts import lacking, remaining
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
    """Every option of each, as a row. `decisions.choices` says whose they are."""
    progress: Floats
    """One for each order, or one for all; empty if the season goes by count."""
    accounts: Records
    mode: int
    decisions: DecisionArrays
    quote: bool = False
    """Decide the first order, and change nothing."""


class Best(NamedTuple):
    """The best of an order's options so far."""

    row: int
    margin: float
    fits: bool


NONE_YET = Best(-1, 0.0, False)
_TIE = 1e-9  # of the rewards: so that rounding, which differs from one unit to another, decides nothing


@inline
def rows_of(decisions: DecisionArrays, j: int) -> tuple[int, int]:
    """Where order j's options start and stop."""
    choices = decisions.choices
    if not len(choices):
        return j, j + 1
    first = choices[j]["first"] - choices[0]["first"]
    return first, first + choices[j]["count"]


@inline
def note_option(decisions: DecisionArrays, row: int, price: float, fits: bool) -> None:
    noted = decisions.options[decisions.choices[0]["first"] + row]
    noted["price"], noted["fits"] = price, fits


@inline
def note_choice(decisions: DecisionArrays, j: int, row: int) -> None:
    if len(decisions.choices):
        decisions.choices[j]["place"] = row - rows_of(decisions, j)[0]


@inline
def chosen_row(decisions: DecisionArrays, j: int) -> int:
    return rows_of(decisions, j)[0] + (int(decisions.choices[j]["place"]) if len(decisions.choices) else 0)


@inline
def better(best: Best, other: Best) -> Best:
    """One that fits beats one that does not; then the higher margin wins, and then the first."""
    if best.row < 0 or other.fits != best.fits:
        return other if other.fits or best.row < 0 else best
    return other if other.margin > best.margin else best


@inline
def weigh(incoming: Incoming, j: int, row: int, price: float, best: Best, spreads: bool) -> Best:
    """Note the price of one of order j's options, and return the better of it and `best`.

    With `spreads`, a tie goes to the one of which more would fit, so that neither fills up while the other
    goes unsold.
    """
    orders, is_real = incoming.orders, incoming.mode != SHADOW
    if incoming.mode == RECORDED:
        return Best(chosen_row(incoming.decisions, j), 0.0, True)
    fits = not is_real or lacking(incoming.accounts, orders, row, incoming.mode == ENFORCE) < 0
    this = Best(row, orders.rewards[row] - price, fits)
    if is_real:
        note_option(incoming.decisions, row, price, fits)
    is_tie = (
        best.row >= 0
        and fits == best.fits
        and abs(this.margin - best.margin) <= _TIE * abs(orders.rewards[row])
    )
    if not (spreads and is_tie):
        return better(best, this)
    if (this.margin >= 0) != (best.margin >= 0):
        return this if this.margin >= 0 else best
    return this if is_real and _room(incoming, row) > _room(incoming, best.row) * (1 + _TIE) else best


@inline
def _room(incoming: Incoming, row: int) -> float:
    """How many times over it would fit."""
    orders, room = incoming.orders, np.inf
    for k in cells(orders, row):
        if orders.amounts[k] > 0:
            room = min(room, remaining(incoming.accounts, unsigned(orders.resources[k])) / orders.amounts[k])
    return room


@inline
def answer(incoming: Incoming, j: int, row: int, price: float, pays: bool) -> bool:
    """Write order j's decision, given its best row and whether that pays. Returns whether it is accepted."""
    decisions = incoming.decisions
    if incoming.mode == SHADOW:
        return pays
    if incoming.mode != RECORDED:
        short = lacking(incoming.accounts, incoming.orders, row, incoming.mode == ENFORCE)
        decisions.codes[j] = NO_CAPACITY if short >= 0 else ACCEPTED if pays else BELOW_PRICE
        decisions.prices[j], decisions.lacking[j] = price, max(short, 0)
        note_choice(decisions, j, row)
    return bool(decisions.codes[j] == ACCEPTED)
