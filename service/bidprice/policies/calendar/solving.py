"""From the orders to come to each period's demand curve and price.

This solves the dual LP with the number of orders left to chance. Each round *prorates* every order's margin
over its price: it shares it among the order's periods, the dearer ones taking more. That gives each period a
curve of fares, and the curve gives its next price. In the end, each period's last unit goes on average to an
order with no margin.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Floats, Ints
from bidprice.policies.calendar.curves import (
    DEVIATION,
    FARE,
    KNOTS,
    LEVELS,
    MEAN,
    DemandCurves,
    PeriodStock,
    cost_of,
    demand_at,
)
from bidprice.policies.calendar.option_shares import OptionShares
from bidprice.policies.parameters import CURVES
from bidprice.solver.budget import check_budget

# These margins, as shares of the price, part a curve's levels. They are finest where an order only just pays.
_MARGINS = np.array(
    [12, 6, 3, 1.5, 0.8, 0.45, 0.27, 0.17, 0.1, 0.05, 0.02, 0, -0.02, -0.05, -0.1, -0.17, -0.27, -0.4, -0.6]
)


class PeriodDemand(NamedTuple):
    """The orders to come. Order j has the entries from `starts[j]` to `starts[j + 1]`, by resource."""

    rewards: Floats
    weights: Floats
    came: Floats
    starts: Ints
    resources: Ints
    amounts: Floats
    firsts: Ints
    stops: Ints
    """An entry takes the curves from its first to its stop."""
    beyond: Floats
    """It also takes this many periods that have no curve."""


class PeriodSupply(NamedTuple):
    """The fields of `PeriodStock`, for each curve."""

    unsold: Floats
    overbooking: Floats
    cost: Floats
    kept: float


def solve(
    plan: DemandCurves,
    demand: PeriodDemand,
    supply: PeriodSupply,
    rounds: int,
    option_shares: OptionShares | None = None,
) -> None:
    """Fill in the plan's levels and shares, starting from the prices that it has."""
    resources, width = plan.places[0], len(plan.firsts)
    # Periods past the last curve are taken to be like the far half, of which least is yet sold or lost.
    far = np.flatnonzero(2 * np.arange(len(resources)) + 1 >= (plan.ends[:-1] + plan.ends[1:])[resources])
    counts = np.maximum(np.bincount(resources[far], minlength=width), 1)
    fares, uses = _typical(demand, len(resources))
    prices, margins = plan.curves["price"].copy(), np.zeros(len(demand.rewards))
    for _ in range(max(rounds, CURVES.option_rounds) if option_shares else rounds):
        check_budget()
        # Even a period that is free takes a little, or it could never come to have a price.
        shares = prices + fares
        plan.otherwise[:] = np.bincount(resources[far], prices[far], width) / counts
        others = np.bincount(resources[far], shares[far], width) / counts
        margins, surpluses = _margins(demand, _summed(prices), _summed(shares), plan.otherwise, others)
        if option_shares:
            demand = demand._replace(weights=option_shares.weights(demand.rewards, surpluses))
        _draw(plan, _tally(demand, margins, len(prices)), prices, shares)
        prices += CURVES.damping * (_prices(plan, resources, supply, uses, prices) - prices)
    plan.curves["price"] = prices
    _time_curves(plan, demand, margins)


def _summed(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])


@inline
def _add(steps: Floats, first: int, stop: int, value: float) -> None:
    """Add a value to a range of sums, of which `steps` are the differences."""
    steps[first] += value
    steps[stop] -= value


@kernel
def _typical(demand: PeriodDemand, count: int) -> tuple[Floats, Floats]:
    """For each curve, the mean fare of a unit if rewards were shared evenly, and the mean amount asked."""
    rewards, amounts, orders = np.zeros((3, count + 1))
    for j in range(len(demand.rewards)):
        weight, entries = demand.weights[j], demand.starts[j + 1] - demand.starts[j]
        for k in range(demand.starts[j], demand.starts[j + 1]):
            first, stop = demand.firsts[k], demand.stops[k]
            if first < stop:
                periods = entries * (stop - first + demand.beyond[k])
                _add(rewards, first, stop, weight * abs(demand.rewards[j]) / periods)
                _add(amounts, first, stop, weight * abs(demand.amounts[k]))
                _add(orders, first, stop, weight)
    fares, uses = np.zeros(count), np.ones(count)
    reward = amount = order = 0.0
    for c in range(count):
        reward, amount, order = reward + rewards[c], amount + amounts[c], order + orders[c]
        if order < 1e-9:
            reward = amount = order = 0.0  # Rounding has left this.
        elif amount > 0:
            fares[c], uses[c] = max(reward, 0.0) / amount, amount / order
    return fares, uses


@kernel
def _margins(
    demand: PeriodDemand, prices: Floats, shares: Floats, other_prices: Floats, other_shares: Floats
) -> tuple[Floats, Floats]:
    """Each order's reward less its price, over the sum of its periods' shares; and the same undivided.

    `prices` and `shares` are running totals over the curves.
    """
    margins, surpluses = np.empty(len(demand.rewards)), np.empty(len(demand.rewards))
    for j in range(len(margins)):
        price = share = 0.0
        for k in range(demand.starts[j], demand.starts[j + 1]):
            first, stop, i = demand.firsts[k], demand.stops[k], demand.resources[k]
            price += demand.amounts[k] * (prices[stop] - prices[first] + demand.beyond[k] * other_prices[i])
            taken = shares[stop] - shares[first] + demand.beyond[k] * other_shares[i]
            share += abs(demand.amounts[k]) * taken
        surpluses[j] = demand.rewards[j] - price
        margins[j] = min(max(surpluses[j] / share, -1e4), 1e4) if share > 0 else 0.0
    return margins, surpluses


@kernel
def _tally(demand: PeriodDemand, margins: Floats, count: int) -> Floats:
    """Sum the orders, amounts, margins and variances by level, as differences from curve to curve.

    An order that finds one period full is lost whole, so that period forgoes more than its share of the
    margin. It forgoes less than all of it, as the others are often full with it. The square root lies
    between.
    """
    steps = np.zeros((count + 1, LEVELS, 4))
    for j in range(len(margins)):
        for k in range(demand.starts[j], demand.starts[j + 1]):
            amount, first, stop = demand.amounts[k], demand.firsts[k], demand.stops[k]
            if first >= stop or amount <= 0:
                continue
            margin, weight, level = margins[j], demand.weights[j], 0
            if margin > 0:
                margin *= np.sqrt(stop - first + demand.beyond[k])
            for edge in _MARGINS:
                level += margin < edge
            # The orders to come vary by chance, and so did those that the forecast is made of.
            values = 1.0, weight * amount, weight * amount * margin, weight * (1 + weight) * amount**2
            for n in range(4):
                steps[first, level, n] += values[n]
                steps[stop, level, n] -= values[n]
    return steps


@kernel
def _draw(plan: DemandCurves, steps: Floats, prices: Floats, shares: Floats) -> None:
    """Fill in each curve's levels from `_tally`'s sums."""
    sums = np.zeros((LEVELS, 4))
    for c in range(len(prices)):
        drawn, mean, variance, above = 0, 0.0, 0.0, 1e37  # A fare must fit in 32 bits.
        for level in range(LEVELS):
            for n in range(4):
                sums[level, n] = sums[level, n] + steps[c, level, n]
            if sums[level, 0] < 0.5 or sums[level, 1] <= 0:
                sums[level, 1] = sums[level, 2] = sums[level, 3] = 0.0  # Rounding has left this.
                continue
            fare = min(above, prices[c] + shares[c] * sums[level, 2] / sums[level, 1])
            if fare > 0:
                mean, variance, above = mean + sums[level, 1], variance + max(sums[level, 3], 0.0), fare
                plan.levels[c, drawn, FARE], plan.levels[c, drawn, MEAN] = fare, mean
                plan.levels[c, drawn, DEVIATION], drawn = np.sqrt(variance), drawn + 1
        for level in range(drawn, LEVELS):
            plan.levels[c, level, FARE] = 0.0


@kernel
def _prices(plan: DemandCurves, resources: Ints, supply: PeriodSupply, uses: Floats, last: Floats) -> Floats:
    """A period that carries over goes by the next one's price, which goes by what it can expect to get."""
    prices, carried = np.empty(len(resources)), 0.0
    for c in range(len(prices)):
        curve, unsold = plan.curves[c], supply.unsold[c] + carried
        has_next = curve["carry_over"] > 0 and c + 1 < plan.ends[resources[c] + 1]
        curve["next_price"] = last[c + 1] if has_next else 0.0
        stock = PeriodStock(unsold, supply.overbooking[c], supply.cost[c], supply.kept)
        prices[c], carried = max(0.0, cost_of(plan, resources[c], c, 1.0, stock, uses[c]) / uses[c]), 0.0
        if has_next:
            left = unsold + curve["returning"] - demand_at(plan, c, 1.0, last[c])[0]
            carried = min(max(left, 0.0), curve["carry_over"])
    return prices


@kernel
def _time_curves(plan: DemandCurves, demand: PeriodDemand, margins: Floats) -> None:
    """Fill in how much is still to come at each knot. The orders that pay are those that matter."""
    curves = plan.curves
    totals, early = np.zeros(len(curves) + 1), np.zeros((len(curves), KNOTS))
    latest = curves["followed_until"].max() if len(curves) else 0.0
    for j in range(len(margins)):
        for k in range(demand.starts[j], demand.starts[j + 1]):
            amount = (
                demand.weights[j]
                * abs(demand.amounts[k])
                * (1.0 if margins[j] >= 0 else CURVES.unpaid_weight)
            )
            _add(totals, demand.firsts[k], demand.stops[k], amount)
            for c in range(demand.firsts[k], demand.stops[k] if demand.came[j] < latest else 0):
                begins, until = curves[c]["begins"], curves[c]["followed_until"]
                if demand.came[j] < until:
                    knot = int(KNOTS * (demand.came[j] - begins) / max(until - begins, 1e-3))
                    early[c, min(max(knot, 0), KNOTS - 1)] += amount
    total = 0.0
    for c in range(len(curves)):
        total, left = total + totals[c], 1.0
        for knot in range(KNOTS + 1):
            plan.shares[c, knot] = min(max(left, 0.0), 1.0)
            left -= early[c, knot] / total if knot < KNOTS and total > 0 else 0.0
