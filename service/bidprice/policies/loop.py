"""The one loop that decides orders, for every policy, in a season or on a calendar.

For each order it asks the rules which options are open, the policy for the price of each, and the ledger
which fit, and chooses one. That gives the *advice*: what the pool thinks should be done. It then books the
order, as the advice says or as it is told, and lets the policy learn from it.

Numba builds the loop once for each sort of prices, since the methods that it calls are inlined.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bidprice.kernels.compiled import inline
from bidprice.model.arrays import Flags, Floats, OrderArrays
from bidprice.model.decisions import (
    ACCEPTED,
    BELOW_PRICE,
    CLOSED,
    NO_CAPACITY,
    NO_RULE,
    RULED_OUT,
    DecisionArrays,
)
from bidprice.policies.price import Price
from bidprice.policies.rules.lookup import RulesFor

# What the loop does with its advice.
FOLLOW = 0  # It writes the advice as the decision, and books it. In a trial it accepts all that is on sale.
QUOTE = 1  # It writes the advice, and changes nothing else.
GIVEN = 2  # It books the decisions that are already written, as in recovery.
REHEARSE = 3  # It writes nothing, and books whatever pays, on accounts that are a copy.

ROUNDING = 1e-9
"""Values within this share of each other count as equal, so that the units in use decide nothing."""
UNSCORED: Flags = np.zeros(0, np.bool_)


class Incoming(NamedTuple):
    """Consecutive orders to decide."""

    orders: OrderArrays
    """Each option of each order is one *row*. `decisions.choices` says which rows are an order's."""
    times: Floats
    """When they came, on the policy's own scale. One value may stand for all."""
    decisions: DecisionArrays
    booking: int
    """FOLLOW, QUOTE, GIVEN or REHEARSE."""
    rules: RulesFor
    is_plain_cap: bool = False
    """A plain cap takes no order that offers nothing, and takes the first of equal options."""
    ask_again: Flags = UNSCORED
    """`auto` marks here each order that asks again. If it is UNSCORED, the safety net passes them over."""
    are_expected: bool = False
    """They are only expected to have come. Many are alike, but none is a customer who asks again."""


class Advice(NamedTuple):
    """What the pool would answer for one row."""

    row: int
    code: int
    price: float
    resource: int
    period: int
    """These two say what ran out, or else what weighs most in the price."""
    rule: int


class Accounts(Protocol):
    """What the loop needs of a ledger."""

    def is_on_sale(self, orders: OrderArrays, row: int) -> bool: ...

    def lacking(self, orders: OrderArrays, row: int) -> tuple[int, int]:
        """A resource of which too little is left, or -1; and the period in which that is so."""

    def room(self, orders: OrderArrays, row: int) -> float:
        """How many times over the row would fit."""

    def debit(self, orders: OrderArrays, row: int) -> bool:
        """Returns False, with nothing changed, if the accounts first need more memory."""


AnyAccounts = TypeVar("AnyAccounts", bound=Accounts)
Read = TypeVar("Read", bound=Accounts, contravariant=True)


class Prices(Protocol[Read]):
    """What the loop needs of a policy."""

    def price(self, incoming: Incoming, accounts: Read, order: int, row: int) -> tuple[Price, float, float]:
        """A row's price: as added up, and as rounded. Then the least reward that is accepted.

        Only `infrequent` tells the last two apart.
        """

    def learn(self, incoming: Incoming, accounts: Read, order: int, advice: Advice, is_booked: bool) -> None:
        """Take note of an order. If it is booked, the accounts already show it."""


@inline
def decide_orders(
    incoming: Incoming, accounts: AnyAccounts, prices: Prices[AnyAccounts], start: int, stop: int
) -> int:
    """Decide the orders from `start` to `stop`. Returns `stop`, or the order that needs larger accounts."""
    decisions, booking = incoming.decisions, incoming.booking
    for order in range(start, stop):
        advice = _advise(incoming, accounts, prices, order)
        if booking <= QUOTE:
            decisions.codes[order], decisions.prices[order] = advice.code, advice.price
            decisions.lacking[order], decisions.periods[order] = advice.resource, advice.period
            if len(decisions.rules):
                decisions.rules[order] = advice.rule
            if len(decisions.choices):
                decisions.choices[order]["place"] = advice.row - _rows_of(decisions, order)[0]
            if len(decisions.advice):
                decisions.advice[order] = advice.code
                decisions.codes[order] = CLOSED if advice.code == CLOSED else ACCEPTED
        if booking == QUOTE:
            continue
        is_booked = (advice.code if booking == REHEARSE else decisions.codes[order]) == ACCEPTED
        if is_booked and not accounts.debit(incoming.orders, advice.row):
            return order
        prices.learn(incoming, accounts, order, advice, is_booked)
    return stop


@inline
def _advise(incoming: Incoming, accounts: AnyAccounts, prices: Prices[AnyAccounts], order: int) -> Advice:
    """The advice for the best of an order's options; or, if its decision is given, for the one taken."""
    orders, decisions, booking = incoming.orders, incoming.decisions, incoming.booking
    first, stop = _rows_of(decisions, order)
    if booking == GIVEN and stop > first + 1:
        first += int(decisions.choices[order]["place"])
        stop = first + 1
    best = Advice(first, CLOSED, 0.0, 0, 0, NO_RULE)
    for row in range(first, stop):
        if not accounts.is_on_sale(orders, row):
            continue
        rule = incoming.rules.closing(orders, row)
        if rule != NO_RULE:
            best = Advice(row, RULED_OUT, 0.0, 0, 0, rule) if best.code == CLOSED else best
            continue
        advice = _weigh(incoming, accounts, prices, order, row)
        if stop > first + 1 and booking != REHEARSE:
            noted = decisions.options[decisions.choices[0]["first"] + row]
            noted["price"], noted["fits"] = advice.price, advice.code != NO_CAPACITY
        if best.code >= CLOSED or _is_better(incoming, accounts, advice, best):
            best = advice
    return best


@inline
def _weigh(
    incoming: Incoming, accounts: AnyAccounts, prices: Prices[AnyAccounts], order: int, row: int
) -> Advice:
    """The advice for a row that is on sale."""
    orders, reward = incoming.orders, incoming.orders.rewards[row]
    added, price, least = prices.price(incoming, accounts, order, row)
    resource, period = (-1, 0) if incoming.booking == REHEARSE else accounts.lacking(orders, row)
    if resource >= 0:
        return Advice(row, NO_CAPACITY, price, resource, period, NO_RULE)
    pays = reward >= least and (reward > 0 or not incoming.is_plain_cap)
    if pays:
        return Advice(row, ACCEPTED, price, 0, 0, added.rule_behind(reward, pays))
    return Advice(row, BELOW_PRICE, price, added.resource, added.period, added.rule_behind(reward, pays))


@inline
def _is_better(incoming: Incoming, accounts: Accounts, this: Advice, best: Advice) -> bool:
    """An option that fits beats one that does not, and then the higher margin wins.

    A tie goes to the option of which more would fit, so that one does not fill up while another goes unsold.
    """
    orders = incoming.orders
    if (this.code == NO_CAPACITY) != (best.code == NO_CAPACITY):
        return best.code == NO_CAPACITY
    margin, best_margin = orders.rewards[this.row] - this.price, orders.rewards[best.row] - best.price
    is_tie = abs(margin - best_margin) <= ROUNDING * abs(orders.rewards[this.row])
    if incoming.is_plain_cap or not is_tie or (margin >= 0) != (best_margin >= 0):
        return bool(margin > best_margin)
    if incoming.booking == REHEARSE:
        return False
    return accounts.room(orders, this.row) > accounts.room(orders, best.row) * (1 + ROUNDING)


@inline
def _rows_of(decisions: DecisionArrays, order: int) -> tuple[int, int]:
    """Where an order's rows start and stop."""
    choices = decisions.choices
    if not len(choices):
        return order, order + 1
    first = choices[order]["first"] - choices[0]["first"]
    return first, first + choices[order]["count"]
