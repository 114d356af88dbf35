"""Prices on a calendar, for the decision loop. An order's price is the sum of those of its periods."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.standing import PARTS
from bidprice.forecast.standing import ExpectedTerms, counted_on
from bidprice.kernels.compiled import brief_kernel, inline, kernel, with_methods
from bidprice.kernels.orders import cells, signed
from bidprice.ledger import pages
from bidprice.ledger.dated_accounts import DatedAccounts
from bidprice.ledger.pages import FIRST, PART, RESOURCE, STOP, WHOLE
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.policies.calendar.curves import (
    DemandCurves,
    PeriodStock,
    chance_wanted,
    cost_of,
    curve_of,
    demand_at,
    low_end,
    overbooking_cost,
    still_to_come,
)
from bidprice.policies.candidates import CAP, COUNT, EVERY, SOLD, Candidates, keep_score
from bidprice.policies.loop import Advice, Incoming, decide_orders
from bidprice.policies.price import NO_PRICE, Part, Price
from bidprice.policies.rules.lookup import Effect

DEMAND, SELL_OUT_CHANCE, UNSOLD_AT_LOW_END = range(3)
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
    candidates: Candidates

    def price(
        self, incoming: Incoming, accounts: DatedAccounts, order: int, row: int
    ) -> tuple[Price, float, float]:
        orders, now = incoming.orders, incoming.times[min(row, len(incoming.times) - 1)]
        reward, expected, scale = orders.rewards[row], self.expected, 1.0
        if len(expected.shares) and expected.rewards[row]:  # Only a part of the offer will stand.
            scale = reward / (expected.rewards[row] * expected.shares[row])
        added, fitting = NO_PRICE, EVERY
        for k in cells(orders, row):
            i, amount, place = signed(orders.resources[k]), orders.amounts[k], -1
            first, stop = accounts.span(row, i)
            for period in range(first, stop):
                place = pages.find_next(accounts.pages, i, period, place)
                use = self.expected_use(orders, row, k, period - first, stop - first)
                c, stock = curve_of(self.plan, i, period), self.stock(accounts, i, place)
                charged, full = self.period_cost(i, c, stock, now, use)
                bounds = incoming.rules.bounds(row, i, period)
                added = added.plus(Part(i, period, amount, charged * scale), bounds, incoming.decisions.parts)
                if len(incoming.ask_again):
                    fitting &= self.fitting(c, stock, amount)
                    self.price_for_candidates(
                        Part(i, period, amount, full), bounds, c, stock, now, use, scale
                    )
        if len(incoming.ask_again):
            self.candidates.weigh(row, reward, fitting)
        price = added.rounded(reward, _FARE_ROUNDING)
        return added, price, price

    def learn(
        self, incoming: Incoming, accounts: DatedAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        """Count on a part of a new order coming back. Its sale moves the prices through the accounts."""
        orders, row = incoming.orders, advice.row
        keep_score(self.candidates, self, incoming, accounts, order, row, is_booked)
        if not (is_booked and len(self.expected.shares)):
            return
        for k in cells(orders, row):
            i = signed(orders.resources[k])
            first, stop = accounts.span(row, i)
            for period in range(first, stop):
                c = curve_of(self.plan, i, period)
                if c >= 0:
                    use = self.expected_use(orders, row, k, period - first, stop - first)
                    curve, back = self.plan.curves[c], orders.amounts[k] - use
                    curve["returning"] += back
                    curve["variance"] += abs(back * use)

    def expected_use(self, orders: OrderArrays, row: int, k: int, nth: int, periods: int) -> float:
        """How much of a row's amount k is expected to stand in the nth of its periods."""
        expected, runs = self.expected, self.running[PARTS * nth // periods]
        if not len(expected.shares):
            return float(orders.amounts[k] * runs)
        return float(expected.amounts[signed(k) - orders.starts[0]] * (expected.shares[row] * runs))

    def stock(self, accounts: DatedAccounts, resource: int, place: int) -> PeriodStock:
        unsold, overbooking = accounts.unsold(resource, place)
        return PeriodStock(unsold, overbooking, self.overbooking_costs[resource], self.kept)

    def period_cost(
        self, resource: int, c: int, stock: PeriodStock, now: float, use: float
    ) -> tuple[float, float]:
        """What the pool charges for `use` more of the period with curve c, and the full price of that."""
        to_come = still_to_come(self.plan, c, now) if c >= 0 else 0.0
        full, factor = cost_of(self.plan, resource, c, to_come, stock, use), self.candidates.factor
        least = overbooking_cost(self.plan, c, stock, use) if factor < 1 else 0.0
        return least + factor * (full - least), full

    def price_for_candidates(
        self, part: Part, bounds: Effect, c: int, stock: PeriodStock, now: float, use: float, scale: float
    ) -> None:
        """Each goes by its own stock. At the pool's prices, the one most like the pool would look best."""
        sold, full, to_come = 0.0, part.price, still_to_come(self.plan, c, now) if c >= 0 else 0.0
        for candidate in range(COUNT - 1, -1, -1):
            if c >= 0 and candidate != CAP and self.candidates.books[c, SOLD, candidate] != sold:
                sold = self.candidates.books[c, SOLD, candidate]
                its_stock = PeriodStock(stock.unsold - sold, stock.overbooking, stock.cost, stock.kept)
                full = cost_of(self.plan, part.resource, c, to_come, its_stock, use)
            self.candidates.add_to_price(candidate, full * scale, bounds, part.amount)

    def fitting(self, c: int, stock: PeriodStock, amount: float) -> int:
        """Candidates overbook at a cost only by what will come back. Without a curve they keep no books."""
        if c < 0:
            return EVERY if amount <= stock.unsold + stock.overbooking else 0
        beyond = min(self.plan.curves[c]["returning"], stock.overbooking) if stock.cost else stock.overbooking
        return self.candidates.fitting(c, stock.unsold + beyond, amount)

    def book_for(
        self, orders: OrderArrays, accounts: DatedAccounts, row: int, candidate: int, times: float
    ) -> None:
        """The reward goes on the curve that ends last, as only then is it known what it displaced."""
        curves, last, expected = self.plan.curves, -1, self.expected
        for k in cells(orders, row):
            i = signed(orders.resources[k])
            first, stop = accounts.span(row, i)
            for period in range(first, stop):
                c = curve_of(self.plan, i, period)
                if c >= 0:
                    use = self.expected_use(orders, row, k, period - first, stop - first)
                    self.candidates.books[c, SOLD, candidate] += times * use
                    last = c if last < 0 or curves[c]["closes"] > curves[last]["closes"] else last
        if last >= 0:
            reward = (
                expected.rewards[row] * expected.shares[row] if len(expected.shares) else orders.rewards[row]
            )
            self.candidates.earn(last, candidate, reward, times)

    def dates_key(self, orders: OrderArrays, accounts: DatedAccounts, row: int) -> int:
        """Orders that start at once have the same dates, even if a period has ended between them."""
        first, stop = accounts.periods[row, 0, 0], accounts.periods[row, 0, 1]
        return int((first * (first > accounts.current[0]) << 20) + stop - first)


@kernel
def decide(incoming: Incoming, accounts: DatedAccounts, prices: CalendarPrices, start: int, stop: int) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)


@inline
def _unit(accounts: DatedAccounts, resource: int) -> float:
    """Under a capacity of 1, a unit is a thousandth of it."""
    capacity = accounts.limits.capacity[resource]
    return 1.0 if capacity >= 1 else float(max(capacity / 1000, 1e-9))


@kernel
def outlooks(
    accounts: DatedAccounts, prices: CalendarPrices, resources: Ints, periods: Ints, now: float
) -> Floats:
    """A row for each period: its DEMAND to come, its SELL_OUT_CHANCE, and what stays UNSOLD_AT_LOW_END."""
    found, plan = np.zeros((len(resources), 3)), prices.plan
    for n in range(len(resources)):
        i, period = resources[n], periods[n]
        if period >= accounts.current[accounts.grid_of[i]]:
            use, stock = _unit(accounts, i), prices.stock(accounts, i, pages.find(accounts.pages, i, period))
            c = curve_of(plan, i, period)
            if c < 0:
                found[n, SELL_OUT_CHANCE] = stock.unsold < use
                continue
            share, free = still_to_come(plan, c, now), stock.unsold + plan.curves[c]["returning"]
            mean, variance = demand_at(plan, c, share, 0.0)
            found[n, DEMAND], found[n, UNSOLD_AT_LOW_END] = mean, max(0.0, free - low_end(mean, variance))
            mean, variance = demand_at(plan, c, share, prices.period_cost(i, c, stock, now, use)[0] / use)
            found[n, SELL_OUT_CHANCE] = chance_wanted(mean, variance, plan.curves[c]["variance"], free, use)
    return found


@kernel
def unit_prices(
    accounts: DatedAccounts, prices: CalendarPrices, resources: Ints, periods: Ints, now: float
) -> Floats:
    """The price of the next unit in each of these periods."""
    found = np.zeros(len(resources))
    for n in range(len(resources)):
        i, period = resources[n], periods[n]
        if period >= accounts.current[accounts.grid_of[i]]:
            use, stock = _unit(accounts, i), prices.stock(accounts, i, pages.find(accounts.pages, i, period))
            found[n] = prices.period_cost(i, curve_of(prices.plan, i, period), stock, now, use)[0] / use
    return found


@brief_kernel
def take_back(plan: DemandCurves, runs: Ints) -> None:
    """Note a change to the ledger. A return that was expected moves no price, as it was counted on."""
    for run in runs:
        returned = -(run[WHOLE] + run[PART] * 1e-9)
        for period in range(run[FIRST], run[STOP]):
            c = curve_of(plan, run[RESOURCE], period)
            if c >= 0:
                plan.curves[c]["returning"] -= counted_on(returned, plan.curves[c]["returning"])
