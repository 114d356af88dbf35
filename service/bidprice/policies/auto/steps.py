"""The kernel of `auto`.

Re-solving after every order would move the prices by about H⁻¹ (a·x - d) (1/t + 1/(T - t)), where H is
the dual's curvature and d what is left for each order still to come. That is the step taken here, with
the inverse of H's diagonal as each price's gain. It is the same in any units.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.ledger.accounts import debit, remaining
from bidprice.model.arrays import Floats, Records
from bidprice.policies.answering import SHADOW, Incoming, answer
from bidprice.policies.duals import current

RESOURCE = np.dtype(
    [
        ("asked", np.float64),  # the sum of its demands' sizes, while its gain is still a guess
        ("squares", np.float64),  # and of their squares
        ("measured", np.float64),  # 1 once a re-solve has measured its gain
        ("boost", np.float64),  # its planned rate of sale now, over that for the rest of the season
        ("unit", np.float64),  # of its table; 0 if it has none
        ("first_cell", np.float64),
        ("cells", np.float64),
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
    clock: float
    resources: Records
    """(m,) of RESOURCE."""
    season: Records
    """(1,) of SEASON."""
    tables: UnitValues


# The diagonal overstates the response of all prices together, and understates that of one against another.
# The first matters most while learning, and the second while selling the last of each resource.
_LEARNING, PACING = 0.7, 1.5
_TIE = 1e-9  # so that rounding, which differs from one unit to another, decides nothing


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


@kernel
def unit_values(
    resources: Records, tables: UnitValues, progress: float, left: Floats, prices: Floats
) -> None:
    """Overwrite the prices (m,) of the resources that have tables."""
    knot = knot_before(tables.knots, progress)
    for i in range(len(prices)):
        unit = resources[i]["unit"]
        if unit > 0:
            prices[i] = table_price(resources[i], tables, knot, progress, max(left[i], 0.0), unit) / unit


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


@kernel
def decide(incoming: Incoming, state: StepState, stage: Stage) -> float:
    """Returns the clock."""
    orders, progress, accounts, mode = incoming.orders, incoming.progress, incoming.accounts, incoming.mode
    duals, clock, known, season, tables = (
        state.duals,
        state.clock,
        state.resources,
        state.season[0],
        state.tables,
    )
    t, horizon = stage.seen, stage.horizon
    for j in range(len(orders.rewards)):
        t += 1
        now = progress[min(j, len(progress) - 1)] if len(progress) else t / horizon
        knot = knot_before(tables.knots, now)
        price = 0.0
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            if known[i]["unit"]:
                price += table_price(known[i], tables, knot, now, remaining(accounts, i), orders.amounts[k])
            else:
                price += orders.amounts[k] * current(duals, i, clock)
        if price - _TIE * abs(price) <= orders.rewards[j] < price:
            price = orders.rewards[j]
        x = answer(incoming, j, price, orders.rewards[j] >= price)
        if incoming.quote:
            break
        if mode != SHADOW:
            season["rewards"] += abs(orders.rewards[j])
            season["demands"] += orders.starts[j + 1] - orders.starts[j]
        if x:
            debit(accounts, orders, j)
        to_come = max(1, abs(horizon - t))
        step = step_size(season, t, to_come)
        for k in cells(orders, j):
            i = unsigned(orders.resources[k])
            dual, p = duals[i], current(duals, i, clock)
            dual["level"] = known[i]["boost"] * remaining(accounts, i)
            if mode != SHADOW and not known[i]["measured"]:
                dual["gain"] = _guess_gain(
                    known[i], season, orders.amounts[k], dual["level"] * t / to_come, t
                )
            dual["price"] = max(
                0.0, p + dual["gain"] * step * (orders.amounts[k] * x - dual["level"] / to_come)
            )
            dual["mark"] = clock + step / to_come
        clock += step / to_come
    return clock
