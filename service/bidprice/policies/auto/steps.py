"""`auto`'s prices for the decision loop, and the step that it takes after each order.

Re-solving after every order would move the prices by about H⁻¹ (a·x - d) (1/t + 1/(T - t)), where H is the
Hessian of the LP's dual, and d is what is left for each order still to come. That is the step taken here,
with one over H's diagonal as each price's *gain*. It is the same in any units.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import ExpectedTerms
from bidprice.kernels.compiled import inline, kernel, with_methods
from bidprice.kernels.orders import cells, signed, unsigned
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Floats, OrderArrays, Records
from bidprice.policies.candidates import COUNT, EVERY, SOLD, Candidates, keep_score
from bidprice.policies.duals import current
from bidprice.policies.loop import REHEARSE, ROUNDING, Advice, Incoming, decide_orders
from bidprice.policies.overbooking import excess
from bidprice.policies.parameters import STEPS
from bidprice.policies.price import NO_PRICE, Part, Price

RESOURCE = np.dtype(
    [
        ("asked", np.float64),  # The sum of the amounts asked for, while its gain is still a guess.
        ("squares", np.float64),  # The sum of their squares.
        ("measured", np.float64),  # It is 1 once a re-solve has measured its gain.
        (
            "boost",
            np.float64,
        ),  # Steps aim to sell this much faster, so as not to undo the allowance for doubt.
        ("unit", np.float64),  # The amount that one cell of its value table stands for; 0 if it has none.
        ("first_cell", np.float64),
        ("cells", np.float64),
        ("ceiling", np.float64),  # Steps take its price no higher, until an order offers more.
        ("demand", np.float64),  # What the average order to come asks for, as the last plan saw it.
        ("refused", np.float64),  # The sum of the amounts that its price turned away.
        ("capacity", np.float64),
        ("offered", np.float64),  # With even pacing: its share of the rewards that were offered,
        ("wanted", np.float64),  # and the sum of the amounts that they were offered for.
        ("returning", np.float64),  # These four are the fields of `net_demand.NetCapacity`.
        ("withheld", np.float64),
        ("margin", np.float64),
        ("variance", np.float64),
        ("cost", np.float64),  # The cost of a unit overbooked; 0 if that is free or not allowed.
    ],
    align=True,
)
SEASON = np.dtype(
    [
        ("rewards", np.float64),  # The sum of the rewards' sizes.
        ("demands", np.float64),  # How many non-zero amounts the orders have had.
        ("planned", np.float64),  # It is 1 once a re-solve has been swapped in.
        ("trust", np.float64),  # The history's share of the forecast, which new orders do not move.
        ("forgotten", np.float64),  # How many early orders no longer count, less the worth of initial prices.
        ("began", np.float64),  # The progress at which the pool joined the season.
        ("pacing", np.float64),  # It is 1 if sales are spread evenly.
        ("count", np.float64),  # They are spread over this many orders, or over the window if it is 0.
    ],
    align=True,
)
NO_CEILING = 1e100


class UnitValues(NamedTuple):
    """The value tables of the resources that have few units left: see `tables`."""

    knots: Floats
    """The K points of the season, from 0 to 1, at which the tables are given."""
    values: Floats
    """The shape is (K, cells). A resource's nth cell holds the value of its nth unit."""


@inline
def _table_price(resource: Records, tables: UnitValues, progress: float, left: float, amount: float) -> float:
    """The value of the last `amount` of what is `left`, interpolated between two knots."""
    knots, values, knot = tables.knots, tables.values, 0
    while knot < len(knots) - 2 and knots[knot + 1] <= progress:
        knot += 1
    later = min(1.0, max(0.0, (progress - knots[knot]) / (knots[knot + 1] - knots[knot])))
    units, have = amount / resource["unit"], int(left / resource["unit"] + 1e-6)
    count, total = max(1, min(have, int(np.ceil(abs(units) - 1e-6)))), 0.0
    for n in range(have - count, have):
        cell = int(resource["first_cell"] + min(max(n, 0), resource["cells"] - 1))
        total += values[knot, cell] * (1 - later) + values[knot + 1, cell] * later
    return float(total * units / count)


@inline
def _left(resource: Records, remaining: float) -> float:
    """What the plan has to sell: what is left and what will come back, less overbooking that is withheld."""
    return float(max(0.0, remaining + resource["returning"] - resource["withheld"]))


@inline
def _with_overbooking(resource: Records, price: float, left: float, use: float) -> float:
    """A unit costs at least what it adds to the expected shortfall, and no more than to overbook it."""
    over, variance = -float(left + resource["returning"] + resource["margin"]), float(resource["variance"])
    if resource["withheld"] > 0:
        price = min(price, float(resource["cost"]))
    return float(max(price, resource["cost"] * (excess(over + use, variance) - excess(over, variance)) / use))


@inline
def _room(resource: Records, left: float) -> float:
    """What candidates may sell. They overbook at a cost only by what will come back."""
    return float(left + min(resource["returning"] + resource["margin"], 0.0) if resource["cost"] else left)


@inline
def _lead(resource: Records, season: Records, progress: float, t: int, left: float) -> float:
    """How far its sales are ahead of an even spread: 0 up to the free lead, and 1 where sales stop."""
    due = t / season["count"] if season["count"] else (progress - season["began"]) / (1 - season["began"])
    capacity = resource["capacity"]
    ahead = 1 - (left + resource["returning"]) / capacity - due if capacity > 0 else 0.0
    return float(max(0.0, (ahead - STEPS.free_lead) / (STEPS.most_lead - STEPS.free_lead) - ROUNDING))


@inline
def _markup(resource: Records, lead: float) -> float:
    """What even pacing adds to a unit's price. It settles where the pace has room for the orders that pay."""
    worth = resource["offered"] / resource["wanted"] if resource["wanted"] else 0.0
    return float(worth * (min(lead / (1 - lead), STEPS.most_markup) if lead < 1 else STEPS.most_markup))


@inline
def _step_size(season: Records, t: int, to_come: float) -> float:
    """Gains ignore that an order's resources move together. Adding their count to t makes up for that."""
    together = season["demands"] / max(t, 1)
    learned = t - season["forgotten"] + together
    if not season["planned"]:
        learned = learned**STEPS.unplanned_decay
    learning = STEPS.learning * (1 - season["trust"]) / max(learned, 1.0)
    return float(learning + STEPS.depleting / (to_come + together))


@inline
def _guess_gain(resource: Records, season: Records, amount: float, supply: float, t: int) -> float:
    """Estimate a gain from running averages. It is larger where little of what is asked can be supplied."""
    resource["asked"] += abs(amount)
    resource["squares"] += amount * amount
    supplied = min(1.0, supply / resource["asked"] + STEPS.guess_caution / t**0.5)
    return float(2 * season["rewards"] / max(resource["squares"] * supplied, 1e-200))


@with_methods
class AutoPrices(NamedTuple):
    duals: Records
    """There is one for each resource. Its `level` is what the plan has left to sell, times its boost."""
    clock: Floats
    resources: Records
    """One RESOURCE for each resource."""
    season: Records
    """A single SEASON."""
    tables: UnitValues
    expected: ExpectedTerms
    """What will stand of the incoming orders. It is empty if they are taken as asked."""
    stage: Stage
    candidates: Candidates

    def terms(self, orders: OrderArrays, row: int) -> tuple[float, Floats, int, float]:
        """A row's reward and amounts if it stands, where the amounts begin, and the chance that it stays."""
        expected = self.expected
        if len(expected.shares):
            return expected.rewards[row], expected.amounts, unsigned(orders.starts[0]), expected.shares[row]
        return orders.rewards[row], orders.amounts, unsigned(0), 1.0

    def progress_at(self, incoming: Incoming, order: int) -> float:
        if len(incoming.times):
            return float(incoming.times[min(order, len(incoming.times) - 1)])
        return (self.stage.seen + order + 1) / self.stage.horizon

    def price(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, row: int
    ) -> tuple[Price, float, float]:
        orders, offered, candidates = incoming.orders, incoming.orders.rewards[row], self.candidates
        reward, amounts, first, share = self.terms(orders, row)
        # The price is what must be offered, not what would stand of it.
        scale = offered / reward if reward != offered and reward else 1.0
        added, fitting = NO_PRICE, EVERY
        for k in cells(orders, row):
            i, asked = signed(orders.resources[k]), orders.amounts[k]
            remaining, bounds = accounts.remaining(unsigned(i)), incoming.rules.bounds(row, i, 0)
            charged, full = self.cost(incoming, order, unsigned(i), remaining, amounts[k - first], share)
            charged *= scale
            if self.season[0]["pacing"] and asked > 0:
                charged = self.paced(incoming, order, Part(i, 0, asked, charged), remaining, offered)
            added = added.plus(Part(i, 0, asked, charged), bounds, incoming.decisions.parts)
            if len(incoming.ask_again):
                fitting &= candidates.fitting(
                    unsigned(i), _room(self.resources[unsigned(i)], remaining), asked
                )
                for candidate in range(COUNT):
                    candidates.add_to_price(candidate, full * scale, bounds, asked)
        if len(incoming.ask_again):
            candidates.weigh(row, offered, fitting)
        price = added.rounded(offered, ROUNDING)
        return added, price, price

    def cost(
        self, incoming: Incoming, order: int, i: int, remaining: float, amount: float, share: float
    ) -> tuple[float, float]:
        """What the pool charges for an amount of resource i, and the full price of that."""
        resource, factor = self.resources[i], self.candidates.factor
        if resource["unit"]:
            left = _left(resource, remaining)
            full = _table_price(resource, self.tables, self.progress_at(incoming, order), left, amount)
        else:
            full = amount * current(self.duals, i, self.clock[0])
        if not (resource["cost"] and amount > 0):
            return factor * full, full
        charged = amount * _with_overbooking(resource, factor * full / amount, remaining, amount * share)
        return charged, min(full, amount * resource["cost"]) if resource["withheld"] > 0 else full

    def paced(self, incoming: Incoming, order: int, part: Part, remaining: float, offered: float) -> float:
        """Add the markup of even pacing. Where sales must stop, the price is put above the reward."""
        resource, t = self.resources[part.resource], self.stage.seen + order + 1
        lead = _lead(resource, self.season[0], self.progress_at(incoming, order), t, remaining)
        price = part.price + part.amount * _markup(resource, lead)
        return float(max(price, offered + 0.01 * abs(offered), 1e-300) if lead >= 1 else price)

    def learn(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        """Take a step for each resource that the order asked for. The others drift with the duals' clock."""
        orders, row, season, clock = incoming.orders, advice.row, self.season[0], self.clock[0]
        if keep_score(self.candidates, self, incoming, accounts, order, row, is_booked):
            return
        reward, amounts, first, share = self.terms(orders, row)
        t, is_real = self.stage.seen + order + 1, incoming.booking != REHEARSE
        count, offered = orders.starts[row + 1] - orders.starts[row], orders.rewards[row]
        if is_real:
            season["rewards"] += abs(offered)
            season["demands"] += count
        to_come = max(1, abs(self.stage.horizon - t))
        step, top = _step_size(season, t, to_come), 0.0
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

    def book_for(
        self, orders: OrderArrays, accounts: SeasonAccounts, row: int, candidate: int, times: float
    ) -> None:
        """A season's accounts all end together, so every reward goes on the first."""
        reward, amounts, first, share = self.terms(orders, row)
        for k in cells(orders, row):
            self.candidates.books[unsigned(orders.resources[k]), SOLD, candidate] += (
                times * share * amounts[k - first]
            )
        self.candidates.earn(0, candidate, reward * share, times)

    def dates_key(self, orders: OrderArrays, accounts: SeasonAccounts, row: int) -> int:
        return 0


@kernel
def decide(incoming: Incoming, accounts: SeasonAccounts, prices: AutoPrices, start: int, stop: int) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)


@kernel
def unit_values(state: AutoPrices, remaining: Floats, prices: Floats) -> None:
    """Turn the duals' prices into those of each resource's next unit, with tables, overbooking and pacing."""
    season, progress = state.season[0], state.stage.progress
    for i in range(len(prices)):
        resource, unit, left = state.resources[i], state.resources[i]["unit"], max(remaining[i], 0.0)
        if unit > 0:
            prices[i] = (
                _table_price(resource, state.tables, progress, _left(resource, remaining[i]), unit) / unit
            )
        prices[i] *= state.candidates.factor
        if resource["cost"]:
            prices[i] = _with_overbooking(resource, prices[i], left, unit or 1.0)
        if season["pacing"] and progress < 1:
            prices[i] += _markup(resource, _lead(resource, season, progress, state.stage.seen + 1, left))
