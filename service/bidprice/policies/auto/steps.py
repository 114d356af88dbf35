"""The kernel of `auto`.

Re-solving after every order would move the prices by about H⁻¹ (a·x - d) (1/t + 1/(T - t)), where H is
the dual's curvature and d what is left for each order still to come. That is the step taken here, with
the inverse of H's diagonal as each price's gain. It is the same in any units.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import Expected
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.ledger.accounts import debit, remaining
from bidprice.model.arrays import Floats, OrderArrays, Records
from bidprice.policies.answering import NONE_YET, SHADOW, Incoming, answer, rows_of, weigh
from bidprice.policies.duals import current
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
        ("returning", np.float64),  # these four are those of `expecting.Books`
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


class StepState(NamedTuple):
    duals: Records
    """(m,). A dual's level is boost · remaining."""
    resources: Records
    """(m,) of RESOURCE."""
    season: Records
    """(1,) of SEASON."""
    tables: UnitValues
    expected: Expected
    """Of the orders being decided; empty to take them as asked."""


class _Moment(NamedTuple):
    """When an order comes."""

    t: int
    progress: float
    knot: int
    """The tables' last before then."""
    clock: float


# The diagonal overstates the response of all prices together, and understates that of one against another.
# The first matters most while learning, and the second while selling the last of each resource.
_LEARNING, PACING = 0.7, 1.5
_TIE = 1e-9  # so that rounding, which differs from one unit to another, decides nothing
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
def _left(resource: Records, accounts: Records, i: int) -> float:
    """What the plan has to sell."""
    return float(max(0.0, remaining(accounts, i) + resource["returning"] - resource["withheld"]))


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
    ahead = 1 - left / resource["capacity"] - due if resource["capacity"] > 0 else 0.0
    return float(max(0.0, (ahead - _FREE_LEAD) / (_MOST_LEAD - _FREE_LEAD) - _TIE))


@inline
def _markup(resource: Records, lead: float) -> float:
    """On a unit. It settles where the orders that still pay are the best that the pace has room for."""
    worth = resource["offered"] / resource["wanted"] if resource["wanted"] else 0.0
    return float(worth * (min(lead / (1 - lead), _MOST_MARKUP) if lead < 1 else _MOST_MARKUP))


@inline
def _paced_price(
    incoming: Incoming, state: StepState, j: int, moment: _Moment, price: float, counted: bool
) -> float:
    """Row j's price with even pacing. Past the most lead, it is more than whatever the order offers."""
    orders, season, reward = incoming.orders, state.season[0], incoming.orders.rewards[j]
    progress, t, stopped = moment.progress, moment.t, False
    for k in cells(orders, j):
        i, amount = unsigned(orders.resources[k]), orders.amounts[k]
        resource = state.resources[i]
        if amount > 0:
            lead = _lead(
                resource, season, progress, t, remaining(incoming.accounts, i) + resource["returning"]
            )
            price, stopped = price + amount * _markup(resource, lead), stopped or lead >= 1
            if counted:
                resource["offered"] += abs(reward) / (orders.starts[j + 1] - orders.starts[j])
                resource["wanted"] += amount
                resource["refused"] += amount * (lead >= 1 or (lead > 0 and price > reward))
    return max(price, reward + 0.01 * abs(reward), 1e-300) if stopped else price


@kernel
def unit_values(state: StepState, stage: Stage, left: Floats, prices: Floats) -> None:
    """Make the duals' prices (m,) those of the next unit: from its table if it has one, and paced."""
    tables, season, progress = state.tables, state.season[0], stage.progress
    knot = knot_before(tables.knots, progress)
    for i in range(len(prices)):
        resource, unit = state.resources[i], state.resources[i]["unit"]
        if unit > 0:
            free = max(left[i] + resource["returning"] - resource["withheld"], 0.0)
            prices[i] = table_price(resource, tables, knot, progress, free, unit) / unit
        if resource["cost"]:
            prices[i] = _with_overbooking(resource, prices[i], max(left[i], 0.0), unit or 1.0)
        if season["pacing"] and progress < 1:
            prices[i] += _markup(
                resource,
                _lead(resource, season, progress, stage.seen + 1, max(left[i], 0.0) + resource["returning"]),
            )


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


@inline
def _raise_ceilings(
    orders: OrderArrays, j: int, reward: float, amounts: Floats, first: int, resources: Records
) -> None:
    for k in cells(orders, j):
        resource, amount = resources[unsigned(orders.resources[k])], amounts[k - first]
        if amount <= 0 or reward > amount * resource["ceiling"]:
            resource["ceiling"] = reward / amount if amount > 0 else NO_CEILING


@inline
def _price(
    incoming: Incoming, state: StepState, j: int, moment: _Moment, counted: bool
) -> tuple[float, float]:
    """Row j's price, and what it would be at the ceilings. Even pacing notes a `counted` row."""
    orders, accounts, expected = incoming.orders, incoming.accounts, state.expected
    rewards, amounts, first = orders.rewards, orders.amounts, unsigned(0)
    if len(expected.shares):
        rewards, amounts, first = expected.rewards, expected.amounts, unsigned(orders.starts[0])
    reward, share = rewards[j], expected.shares[j] if len(expected.shares) else 1.0
    price = top = 0.0
    for k in cells(orders, j):
        i, amount = unsigned(orders.resources[k]), amounts[k - first]
        resource = state.resources[i]
        top += amount * resource["ceiling"]
        if resource["unit"]:
            left = _left(resource, accounts, i)
            cost = table_price(resource, state.tables, moment.knot, moment.progress, left, amount)
        else:
            cost = amount * current(state.duals, i, moment.clock)
        if resource["cost"] and amount > 0:
            cost = amount * _with_overbooking(resource, cost / amount, remaining(accounts, i), amount * share)
        price += cost
    if reward != orders.rewards[j]:  # the price is what must be offered, not what would stand of it
        price = price * orders.rewards[j] / reward if reward else price
    if state.season[0]["pacing"] > 0:
        price = _paced_price(incoming, state, j, moment, price, counted)
    if price - _TIE * abs(price) <= orders.rewards[j] < price:
        price = orders.rewards[j]
    return price, top


@kernel
def _best_row(incoming: Incoming, state: StepState, order: int, moment: _Moment) -> int:
    """A kernel of its own, so that the loop stays short for plain orders."""
    first, last = rows_of(incoming.decisions, order)
    if last == first + 1:
        return first
    best = NONE_YET
    for row in range(first, last):
        best = weigh(incoming, order, row, _price(incoming, state, row, moment, False)[0], best, True)
    return best.row


@kernel
def decide(incoming: Incoming, start: int, stop: int, state: StepState, stage: Stage, clock: float) -> float:
    """The incoming orders `start` to `stop`; `stage` is before order 0. Returns the duals' clock."""
    orders, progress, accounts, mode = incoming.orders, incoming.progress, incoming.accounts, incoming.mode
    duals, known, season, tables = (
        state.duals,
        state.resources,
        state.season[0],
        state.tables,
    )
    t, horizon, is_planned = stage.seen + start, stage.horizon, season["planned"] > 0
    expected = state.expected
    rewards, amounts, first = orders.rewards, orders.amounts, unsigned(0)
    if len(expected.shares):
        rewards, amounts, first = expected.rewards, expected.amounts, unsigned(orders.starts[0])
    for order in range(start, stop):
        t += 1
        now = progress[min(order, len(progress) - 1)] if len(progress) else t / horizon
        moment = _Moment(t, now, knot_before(tables.knots, now), clock)
        j = _best_row(incoming, state, order, moment) if len(incoming.decisions.choices) else order
        reward, share = rewards[j], expected.shares[j] if len(expected.shares) else 1.0
        price, top = _price(incoming, state, j, moment, not incoming.quote and mode != SHADOW)
        x = answer(incoming, order, j, price, orders.rewards[j] >= price)
        if incoming.quote:
            break
        if mode != SHADOW:
            season["rewards"] += abs(orders.rewards[j])
            season["demands"] += orders.starts[j + 1] - orders.starts[j]
        if x:
            debit(accounts, orders, j)
        to_come = max(1, abs(horizon - t))
        step = step_size(season, t, to_come)
        if not is_planned or reward > top + _TIE * abs(top):
            _raise_ceilings(orders, j, reward, amounts, first, known)
        # A refusal is laid to the resources that cost at least half their share of the reward.
        blame = (
            2.0 * (orders.starts[j + 1] - orders.starts[j]) * (mode != SHADOW and orders.rewards[j] < price)
        )
        reward = max(reward, 0.0)
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            dual, p = duals[i], current(duals, i, clock)
            resource, amount = known[i], amounts[k - first]
            if x and len(expected.shares):
                back = orders.amounts[k] - amount * share
                resource["returning"] += back
                resource["variance"] += abs(back * amount * share)
            dual["level"] = resource["boost"] * _left(resource, accounts, i)
            if mode != SHADOW and not resource["measured"]:
                dual["gain"] = _guess_gain(resource, season, amount, dual["level"] * t / to_come, t)
            resource["refused"] += amount if blame * amount * p > reward else 0.0
            stepped = p + dual["gain"] * step * (amount * share * x - dual["level"] / to_come)
            dual["price"] = max(0.0, min(stepped, resource["ceiling"]))
            dual["mark"] = clock + step / to_come
        clock += step / to_come
    return clock
