"""The kernel that decides orders on a calendar. An order costs what its own periods cost."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.fates import PARTS
from bidprice.forecast.standing import Expected
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells
from bidprice.ledger import pages
from bidprice.ledger.accounts import allowed_overbooking, split
from bidprice.ledger.pages import FIRST, PART, RESOURCE, STOP, WHOLE, Limits, Pages
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE, CLOSED, NO_CAPACITY, DecisionArrays
from bidprice.policies.answering import (
    ENFORCE,
    NONE_YET,
    RECORDED,
    Best,
    better,
    chosen_row,
    note_choice,
    note_option,
    rows_of,
)
from bidprice.policies.calendar.curves import Curves, Stock, cost_of, curve_of, still_to_come

_TIE = 1e-6  # fares are kept to seven digits


class Incoming(NamedTuple):
    """Consecutive orders, which all come within the current periods."""

    orders: OrderArrays
    """Every option of each, as a row. `decisions.choices` says whose they are."""
    periods: Ints
    """See `DateArrays`."""
    times: Floats
    """One for each row, or one for all."""
    expected: Expected
    """Empty to take them as asked."""
    mode: int
    decisions: DecisionArrays
    quote: bool


class Accounts(NamedTuple):
    pages: Pages
    limits: Limits
    grid_of: Ints
    lengths: Floats
    """Of each grid's periods."""
    current: Ints
    """Likewise."""


class Prices(NamedTuple):
    plan: Curves
    costs: Floats
    """Of overbooking, by resource."""
    kept: float
    running: Floats
    """These two are those of `Fates`."""
    above: float
    """An order must offer more than this, besides its price."""


@inline
def _resource(orders: OrderArrays, k: int) -> int:
    return np.int64(orders.resources[k])  # type: ignore[return-value]


@inline
def _range(incoming: Incoming, accounts: Accounts, j: int, resource: int) -> tuple[int, int]:
    grid = accounts.grid_of[resource]
    return incoming.periods[j, grid, 0], incoming.periods[j, grid, 1]


@inline
def _is_on_sale(incoming: Incoming, accounts: Accounts, j: int) -> bool:
    for k in cells(incoming.orders, j):
        grid = accounts.grid_of[incoming.orders.resources[k]]
        if incoming.periods[j, grid, 0] < accounts.current[grid]:
            return False
    return bool(incoming.periods[j, 0, 0] < incoming.periods[j, 0, 1])


@inline
def _full(incoming: Incoming, accounts: Accounts, j: int) -> tuple[int, int]:
    """A resource that lacks room, or -1, and its first full period. Of several, that of longest periods."""
    orders, resource, full, longest = incoming.orders, -1, 0, 0.0
    for k in cells(orders, j):
        i, place = _resource(orders, k), -1
        length = accounts.lengths[accounts.grid_of[i]]
        if length <= longest:
            continue
        amount, (first, stop) = split(orders.amounts[k]), _range(incoming, accounts, j, i)
        for period in range(first, stop):
            place = pages.find_next(accounts.pages, i, period, place)
            if not pages.fits(accounts.pages, accounts.limits, i, place, amount, incoming.mode == ENFORCE):
                resource, full, longest = i, period, length
                break
    return resource, full


@inline
def _expected(incoming: Incoming, j: int, k: int) -> tuple[float, float]:
    """An amount of order j if the order stays, and the chance that it does."""
    expected = incoming.expected
    if not len(expected.shares):
        return incoming.orders.amounts[k], 1.0
    return expected.amounts[np.int64(k) - incoming.orders.starts[0]], expected.shares[j]


@inline
def _period_cost(
    accounts: Accounts, prices: Prices, i: int, period: int, place: int, now: float, use: float
) -> float:
    capacity = pages.capacity_at(accounts.pages, accounts.limits, i, place)
    overbooking = allowed_overbooking(capacity, accounts.limits.overbooking[i])
    stock = Stock(capacity - pages.sold_at(accounts.pages, place), overbooking, prices.costs[i], prices.kept)
    c = curve_of(prices.plan, i, period)
    return cost_of(prices.plan, i, c, still_to_come(prices.plan, c, now) if c >= 0 else 0.0, stock, use)


@inline
def _price(incoming: Incoming, accounts: Accounts, prices: Prices, j: int) -> float:
    """What order j must offer."""
    orders, now, price = incoming.orders, incoming.times[min(j, len(incoming.times) - 1)], 0.0
    for k in cells(orders, j):
        i, place = _resource(orders, k), -1
        (amount, stays), (first, stop) = _expected(incoming, j, k), _range(incoming, accounts, j, i)
        for period in range(first, stop):
            place = pages.find_next(accounts.pages, i, period, place)
            chance = stays * prices.running[PARTS * (period - first) // (stop - first)]
            price += _period_cost(accounts, prices, i, period, place, now, amount * chance)
    reward = orders.rewards[j]
    if len(incoming.expected.shares) and incoming.expected.rewards[j]:  # only part of an offer will stand
        price *= reward / (incoming.expected.rewards[j] * incoming.expected.shares[j])
    return float(reward if price - _TIE * abs(price) <= reward < price else price)


@inline
def _pages_lacking(incoming: Incoming, accounts: Accounts, j: int) -> int:
    missing = accounts.pages.made[0] - len(accounts.pages.keys)
    for k in cells(incoming.orders, j):
        i = _resource(incoming.orders, k)
        first, stop = _range(incoming, accounts, j, i)
        missing += pages.pages_missing(accounts.pages, i, first, stop)
    return int(missing)


@inline
def _take(incoming: Incoming, accounts: Accounts, prices: Prices, j: int) -> None:
    orders = incoming.orders
    for k in cells(orders, j):
        i = _resource(orders, k)
        (amount, stays), (first, stop) = _expected(incoming, j, k), _range(incoming, accounts, j, i)
        pages.sell(accounts.pages, i, first, stop, split(orders.amounts[k]))
        for period in range(first, stop if len(incoming.expected.shares) else first):
            c = curve_of(prices.plan, i, period)
            if c >= 0:
                use = amount * stays * prices.running[PARTS * (period - first) // (stop - first)]
                curve, back = prices.plan.curves[c], orders.amounts[k] - use
                curve["returning"] += back
                curve["variance"] += abs(back * use)


@inline
def _best_row(incoming: Incoming, accounts: Accounts, prices: Prices, order: int) -> int:
    """Of its options that are on sale; or the first, if none is."""
    first, stop = rows_of(incoming.decisions, order)
    best = NONE_YET
    for row in range(first, stop if stop > first + 1 else first):
        if _is_on_sale(incoming, accounts, row):
            price, fits = _price(incoming, accounts, prices, row), _full(incoming, accounts, row)[0] < 0
            note_option(incoming.decisions, row, price, fits)
            best = better(best, Best(row, incoming.orders.rewards[row] - price, fits))
    return max(best.row, first)


@kernel
def decide(incoming: Incoming, accounts: Accounts, prices: Prices, start: int) -> tuple[int, int]:
    """From one order on. Returns where it stopped, and how many more pages the ledger needs to go on."""
    decisions, rewards = incoming.decisions, incoming.orders.rewards
    for order in range(start, len(decisions.codes)):
        if incoming.mode == RECORDED:
            j = chosen_row(decisions, order)
        else:
            j = _best_row(incoming, accounts, prices, order)
            note_choice(decisions, order, j)
            if not _is_on_sale(incoming, accounts, j):
                decisions.codes[order] = CLOSED
                continue
            price, (resource, period) = _price(incoming, accounts, prices, j), _full(incoming, accounts, j)
            pays = rewards[j] >= price and rewards[j] > prices.above
            decisions.codes[order] = NO_CAPACITY if resource >= 0 else ACCEPTED if pays else BELOW_PRICE
            decisions.prices[order], decisions.lacking[order] = price, max(resource, 0)
            decisions.periods[order] = period
        if decisions.codes[order] == ACCEPTED and not incoming.quote:
            lacking = _pages_lacking(incoming, accounts, j)
            if lacking > 0:
                return order, len(accounts.pages.keys) - accounts.pages.made[0] + lacking
            _take(incoming, accounts, prices, j)
    return len(decisions.codes), 0


@kernel
def unit_prices(accounts: Accounts, prices: Prices, resources: Ints, periods: Ints, now: float) -> Floats:
    """Of the next unit, or of a thousandth of the capacity if that is less."""
    found = np.zeros(len(resources))
    for n in range(len(resources)):
        i, period = resources[n], periods[n]
        if period >= accounts.current[accounts.grid_of[i]]:
            use = 1.0 if accounts.limits.capacity[i] >= 1 else max(accounts.limits.capacity[i] / 1000, 1e-9)
            place = pages.find(accounts.pages, i, period)
            found[n] = _period_cost(accounts, prices, i, period, place, now, use) / use
    return found


@kernel
def take_back(plan: Curves, runs: Ints) -> None:
    """Note a change to the ledger. What was counted on moves no price; the next re-solve sees the rest."""
    for run in runs:
        returned = -(run[WHOLE] + run[PART] * 1e-9)
        for period in range(run[FIRST], run[STOP]):
            c = curve_of(plan, run[RESOURCE], period)
            if c >= 0:
                expected = plan.curves[c]["returning"]
                plan.curves[c]["returning"] -= min(max(returned, min(expected, 0.0)), max(expected, 0.0))
