"""Prices on a calendar, for the decision loop. An order's price is the sum of those of its periods."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.standing import PARTS
from bidprice.forecast.standing import ExpectedTerms, counted_on
from bidprice.kernels.compiled import kernel, with_methods
from bidprice.kernels.orders import cells, signed
from bidprice.ledger import pages
from bidprice.ledger.dated_accounts import DatedAccounts
from bidprice.ledger.pages import FIRST, PART, RESOURCE, STOP, WHOLE
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.policies.calendar.curves import DemandCurves, PeriodStock, cost_of, curve_of, still_to_come
from bidprice.policies.loop import Advice, Incoming, decide_orders, rounded_price

_FARE_ROUNDING = 1e-6  # Fares are kept to seven digits.


@with_methods
class CalendarPrices(NamedTuple):
    """The incoming orders' `times` are in seconds, one for each row."""

    plan: DemandCurves
    overbooking_costs: Floats
    kept: float
    """Of the demand that is not back in time to be sold again, the share that counts against capacity."""
    running: Floats
    """For each of the PARTS of the duration asked for, the share of orders that have not ended before it."""
    expected: ExpectedTerms
    """What will stand of each row. It is empty if the rows are taken as asked."""

    def price(self, incoming: Incoming, accounts: DatedAccounts, order: int, row: int) -> tuple[float, float]:
        orders, now, price = incoming.orders, incoming.times[min(row, len(incoming.times) - 1)], 0.0
        for k in cells(orders, row):
            i, place = signed(orders.resources[k]), -1
            (amount, stays), (first, stop) = self.expected_use(orders, row, k), accounts.span(row, i)
            for period in range(first, stop):
                place = pages.find_next(accounts.pages, i, period, place)
                chance = stays * self.running[PARTS * (period - first) // (stop - first)]
                price += self.period_cost(accounts, i, period, place, now, amount * chance)
        reward, expected = orders.rewards[row], self.expected
        if len(expected.shares) and expected.rewards[row]:  # Only a part of the offer will stand.
            price *= reward / (expected.rewards[row] * expected.shares[row])
        price = rounded_price(price, reward, _FARE_ROUNDING)
        return price, price

    def learn(
        self, incoming: Incoming, accounts: DatedAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        """Count on a part of a new order coming back. Its sale moves the prices through the accounts."""
        orders, row = incoming.orders, advice.row
        if not (is_booked and len(self.expected.shares)):
            return
        for k in cells(orders, row):
            i = signed(orders.resources[k])
            (amount, stays), (first, stop) = self.expected_use(orders, row, k), accounts.span(row, i)
            for period in range(first, stop):
                c = curve_of(self.plan, i, period)
                if c >= 0:
                    use = amount * stays * self.running[PARTS * (period - first) // (stop - first)]
                    curve, back = self.plan.curves[c], orders.amounts[k] - use
                    curve["returning"] += back
                    curve["variance"] += abs(back * use)

    def expected_use(self, orders: OrderArrays, row: int, k: int) -> tuple[float, float]:
        """Amount k of a row as it will be settled, and the chance that the row stays on the books."""
        if not len(self.expected.shares):
            return orders.amounts[k], 1.0
        return self.expected.amounts[signed(k) - orders.starts[0]], self.expected.shares[row]

    def period_cost(
        self, accounts: DatedAccounts, resource: int, period: int, place: int, now: float, use: float
    ) -> float:
        """What it gives up to sell `use` more of one period, whose account is at `place`."""
        unsold, overbooking = accounts.unsold(resource, place)
        stock = PeriodStock(unsold, overbooking, self.overbooking_costs[resource], self.kept)
        c = curve_of(self.plan, resource, period)
        to_come = still_to_come(self.plan, c, now) if c >= 0 else 0.0
        return cost_of(self.plan, resource, c, to_come, stock, use)


@kernel
def decide(incoming: Incoming, accounts: DatedAccounts, prices: CalendarPrices, start: int, stop: int) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)


@kernel
def unit_prices(
    accounts: DatedAccounts, prices: CalendarPrices, resources: Ints, periods: Ints, now: float
) -> Floats:
    """The price of the next unit in each of these periods. Under a capacity of 1, it goes by a thousandth."""
    found = np.zeros(len(resources))
    for n in range(len(resources)):
        i, period = resources[n], periods[n]
        if period >= accounts.current[accounts.grid_of[i]]:
            use = 1.0 if accounts.limits.capacity[i] >= 1 else max(accounts.limits.capacity[i] / 1000, 1e-9)
            place = pages.find(accounts.pages, i, period)
            found[n] = prices.period_cost(accounts, i, period, place, now, use) / use
    return found


@kernel
def take_back(plan: DemandCurves, runs: Ints) -> None:
    """Note a change to the ledger. A return that was expected moves no price, as it was counted on."""
    for run in runs:
        returned = -(run[WHOLE] + run[PART] * 1e-9)
        for period in range(run[FIRST], run[STOP]):
            c = curve_of(plan, run[RESOURCE], period)
            if c >= 0:
                plan.curves[c]["returning"] -= counted_on(returned, plan.curves[c]["returning"])
