"""The kernel of `auto`.

Re-solving after every order would move the prices by about H⁻¹ (a·x - d) (1/t + 1/(T - t)), where H is
the dual's curvature and d what is left for each order still to come. That is the step taken here, with
the inverse of H's diagonal as each price's gain. It is the same in any units.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import ExpectedTerms
from bidprice.kernels.compiled import inline, kernel, with_methods
from bidprice.kernels.orders import cells, unsigned
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Floats, OrderArrays, Records
from bidprice.policies.duals import current
from bidprice.policies.loop import REHEARSE, ROUNDING, Advice, Incoming, decide_orders, rounded_price
from bidprice.policies.overbooking import excess

RESOURCE = np.dtype(
    [
        ("asked", np.float64),  # the sum of its demands' sizes, while its gain is still a guess
        ("squares", np.float64),  # and of their squares
        ("measured", np.float64),  # 1 once a re-solve has measured its gain
        ("boost", np.float64),  # its planned rate of sale now, over that for the rest of the season
        ("unit", np.float64),  # of its table; 0 if it has none
        ("first_cell", np.float64),
        ("cells", np.float64),
        ("ceiling", np.float64),  # steps take its price no higher, until an order offers more
        ("demand", np.float64),  # of the average order to come, as the last plan saw it
        ("refused", np.float64),  # the sum of the demands that its price turned away
        ("capacity", np.float64),
        ("offered", np.float64),  # with even pacing, its share of the rewards
        ("wanted", np.float64),  # and the sum of the demands that they were offered for
        ("returning", np.float64),  # these four are those of `expecting.NetCapacity`
        ("withheld", np.float64),
        ("margin", np.float64),
        ("variance", np.float64),
        ("cost", np.float64),  # of a unit overbooked; 0 if that is free or not allowed
    ],
    align=True,
)
SEASON = np.dtype(
    [
        ("rewards", np.float64),  # the sum of their sizes
        ("demands", np.float64),  # how many non-zero amounts the orders have had
        ("planned", np.float64),  # 1 once a re-solve has been swapped in
        ("trust", np.float64),  # the history's share of the forecast, which new orders do not move
        ("forgotten", np.float64),  # early orders that no longer count, less the worth of initial prices
        ("began", np.float64),  # the progress at which the pool joined the season
        ("pacing", np.float64),  # 1 if sales are spread evenly
        ("count", np.float64),  # over so many orders; 0 if over a window
    ],
    align=True,
)


class UnitValues(NamedTuple):
    """The dynamic programs' tables."""

    knots: Floats
    """(K,), in progress."""
    values: Floats
    """(K, cells): at each knot, the value of a resource's nth unit."""


# The diagonal overstates the response of all prices together, and understates that of one against another.
# The first matters most while learning, and the second while selling the last of each resource.
_LEARNING, PACING = 0.7, 1.5
NO_CEILING = 1e100
# With even pacing, a price starts to rise when sales lead by the first share of capacity.
# At the second, they stop.
_FREE_LEAD, _MOST_LEAD = 0.005, 0.02
_MOST_MARKUP = 20.0  # times the mean reward for a unit


@inline
def table_price(
    resource: Records, tables: UnitValues, knot: int, progress: float, left: float, amount: float
) -> float:
    """The value of the last `amount` of what is `left`, between two knots."""
    knots, values = tables.knots, tables.values
    later = min(1.0, max(0.0, (progress - knots[knot]) / (knots[knot + 1] - knots[knot])))
    units = amount / resource["unit"]
    have = int(left / resource["unit"] + 1e-6)
    count = max(1, min(have, int(np.ceil(abs(units) - 1e-6))))
    total = 0.0
    for n in range(have - count, have):
        cell = int(resource["first_cell"] + min(max(n, 0), resource["cells"] - 1))
        total += values[knot, cell] * (1 - later) + values[knot + 1, cell] * later
    return float(total * units / count)


@inline
def knot_before(knots: Floats, progress: float) -> int:
    knot = 0
    while knot < len(knots) - 2 and knots[knot + 1] <= progress:
        knot += 1
    return knot


@inline
def _left(resource: Records, remaining: float) -> float:
    """What the plan has to sell."""
    return float(max(0.0, remaining + resource["returning"] - resource["withheld"]))


@inline
def _with_overbooking(resource: Records, price: float, left: float, use: float) -> float:
    """A unit costs at least what it adds to the expected shortfall, and no more than to overbook it."""
    over, variance = -float(left + resource["returning"] + resource["margin"]), float(resource["variance"])
    if resource["withheld"] > 0:
        price = min(price, float(resource["cost"]))
    return float(max(price, resource["cost"] * (excess(over + use, variance) - excess(over, variance)) / use))


@inline
def _lead(resource: Records, season: Records, progress: float, t: int, left: float) -> float:
    """How far its sales are ahead of an even spread: 0 up to the free lead, and 1 at the most."""
    due = t / season["count"] if season["count"] else (progress - season["began"]) / (1 - season["began"])
    ahead = (
        1 - (left + resource["returning"]) / resource["capacity"] - due if resource["capacity"] > 0 else 0.0
    )
    return float(max(0.0, (ahead - _FREE_LEAD) / (_MOST_LEAD - _FREE_LEAD) - ROUNDING))


@inline
def _markup(resource: Records, lead: float) -> float:
    """On a unit. It settles where the orders that still pay are the best that the pace has room for."""
    worth = resource["offered"] / resource["wanted"] if resource["wanted"] else 0.0
    return float(worth * (min(lead / (1 - lead), _MOST_MARKUP) if lead < 1 else _MOST_MARKUP))


@inline
def step_size(season: Records, t: int, to_come: float) -> float:
    """Gains ignore that an order's resources move together; adding their count to t makes up for it."""
    together = season["demands"] / max(t, 1)
    learned = t - season["forgotten"] + together
    if not season["planned"]:
        learned = learned**0.8  # guessed gains may be too small, so the steps shrink more slowly
    return float(_LEARNING * (1 - season["trust"]) / max(learned, 1.0) + PACING / (to_come + together))


@inline
def _guess_gain(resource: Records, season: Records, amount: float, supply: float, t: int) -> float:
    """From running averages. Where little of what is asked for can be supplied, the margin is thin.

    That is allowed for only by degrees, or the first few orders would throw the price far too high.
    """
    resource["asked"] += abs(amount)
    resource["squares"] += amount * amount
    supplied = min(1.0, supply / resource["asked"] + 6 / t**0.5)
    return float(2 * season["rewards"] / max(resource["squares"] * supplied, 1e-200))


@with_methods
class AutoPrices(NamedTuple):
    duals: Records
    """(m,). A dual's level is boost · remaining."""
    clock: Floats
    resources: Records
    """(m,) of RESOURCE."""
    season: Records
    """(1,) of SEASON."""
    tables: UnitValues
    expected: ExpectedTerms
    """Of the orders being decided; empty to take them as asked."""
    stage: Stage

    def terms(self, orders: OrderArrays, row: int) -> tuple[float, Floats, int, float]:
        """A row's reward and amounts if it stands, where the amounts begin, and the chance that it stays."""
        if len(self.expected.shares):
            return (
                self.expected.rewards[row],
                self.expected.amounts,
                unsigned(orders.starts[0]),
                self.expected.shares[row],
            )
        return orders.rewards[row], orders.amounts, unsigned(0), 1.0

    def progress_at(self, incoming: Incoming, order: int) -> float:
        if len(incoming.times):
            return float(incoming.times[min(order, len(incoming.times) - 1)])
        return (self.stage.seen + order + 1) / self.stage.horizon

    def price(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, row: int
    ) -> tuple[float, float]:
        orders, offered, progress = (
            incoming.orders,
            incoming.orders.rewards[row],
            self.progress_at(incoming, order),
        )
        reward, amounts, first, share = self.terms(orders, row)
        price, knot = 0.0, knot_before(self.tables.knots, progress)
        for k in cells(orders, row):
            i, amount = unsigned(orders.resources[k]), amounts[k - first]
            resource = self.resources[i]
            if resource["unit"]:
                cost = table_price(
                    resource, self.tables, knot, progress, _left(resource, accounts.remaining(i)), amount
                )
            else:
                cost = amount * current(self.duals, i, self.clock[0])
            if resource["cost"] and amount > 0:
                cost = amount * _with_overbooking(
                    resource, cost / amount, accounts.remaining(i), amount * share
                )
            price += cost
        if reward != offered:  # the price is what must be offered, not what would stand of it
            price = price * offered / reward if reward else price
        if self.season[0]["pacing"]:
            is_stopped = False
            for k in cells(orders, row):
                i, amount = unsigned(orders.resources[k]), orders.amounts[k]
                if amount > 0:
                    lead = _lead(
                        self.resources[i],
                        self.season[0],
                        progress,
                        self.stage.seen + order + 1,
                        accounts.remaining(i),
                    )
                    price, is_stopped = (
                        price + amount * _markup(self.resources[i], lead),
                        is_stopped or lead >= 1,
                    )
            price = max(price, offered + 0.01 * abs(offered), 1e-300) if is_stopped else price
        price = rounded_price(price, offered, ROUNDING)
        return price, price

    def learn(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        orders, row, season, clock = incoming.orders, advice.row, self.season[0], self.clock[0]
        reward, amounts, first, share = self.terms(orders, row)
        t, is_real = self.stage.seen + order + 1, incoming.booking != REHEARSE
        count, offered = orders.starts[row + 1] - orders.starts[row], orders.rewards[row]
        if is_real:
            season["rewards"] += abs(offered)
            season["demands"] += count
        to_come = max(1, abs(self.stage.horizon - t))
        step, top = step_size(season, t, to_come), 0.0
        for k in cells(orders, row):
            top += amounts[k - first] * self.resources[unsigned(orders.resources[k])]["ceiling"]
        raises = not season["planned"] or reward > top + ROUNDING * abs(top)
        # A refusal is laid to the resources that cost at least half their share of the reward.
        blame = 2.0 * count * (is_real and offered < advice.price)
        for k in cells(orders, row):
            i = unsigned(orders.resources[k])
            dual, p = self.duals[i], current(self.duals, i, clock)
            resource, amount = self.resources[i], amounts[k - first]
            if raises and (amount <= 0 or reward > amount * resource["ceiling"]):
                resource["ceiling"] = reward / amount if amount > 0 else NO_CEILING
            if season["pacing"] and is_real and orders.amounts[k] > 0:
                resource["offered"] += abs(offered) / count
                resource["wanted"] += orders.amounts[k]
                lead = _lead(resource, season, self.progress_at(incoming, order), t, accounts.remaining(i))
                resource["refused"] += orders.amounts[k] * (blame > 0 and lead > 0)
            if is_booked and len(self.expected.shares):
                back = orders.amounts[k] - amount * share
                resource["returning"] += back
                resource["variance"] += abs(back * amount * share)
            dual["level"] = resource["boost"] * _left(resource, accounts.remaining(i))
            if is_real and not resource["measured"]:
                dual["gain"] = _guess_gain(resource, season, amount, dual["level"] * t / to_come, t)
            resource["refused"] += amount if blame * amount * p > max(reward, 0.0) else 0.0
            stepped = p + dual["gain"] * step * (amount * share * is_booked - dual["level"] / to_come)
            dual["price"] = max(0.0, min(stepped, resource["ceiling"]))
            dual["mark"] = clock + step / to_come
        self.clock[0] = clock + step / to_come


@kernel
def decide(incoming: Incoming, accounts: SeasonAccounts, prices: AutoPrices, start: int, stop: int) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)


@kernel
def unit_values(state: AutoPrices, left: Floats, prices: Floats) -> None:
    """Make the duals' prices (m,) those of the next unit: from its table if it has one, and paced."""
    tables, season, progress = state.tables, state.season[0], state.stage.progress
    knot = knot_before(tables.knots, progress)
    for i in range(len(prices)):
        resource, unit = state.resources[i], state.resources[i]["unit"]
        if unit > 0:
            prices[i] = table_price(resource, tables, knot, progress, _left(resource, left[i]), unit) / unit
        if resource["cost"]:
            prices[i] = _with_overbooking(resource, prices[i], max(left[i], 0.0), unit or 1.0)
        if season["pacing"] and progress < 1:
            prices[i] += _markup(
                resource, _lead(resource, season, progress, state.stage.seen + 1, max(left[i], 0.0))
            )
