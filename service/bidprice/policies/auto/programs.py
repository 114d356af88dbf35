"""The dynamic programs behind the value tables: one for each resource.

A resource is sold alone to the forecast's orders, whose rewards are less the price of whatever else they use.
At first those are the LP's prices, which is the usual decomposition. But the other prices will move, and the
other resources may sell out. So the programs are run forwards to find each resource's *outlook*: for each
stretch of time, the mean and variance of its price and the chance that it is on sale. They are then solved
again.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, Ints, OrderArrays
from bidprice.policies.parameters import PLAN

Span = tuple[int, int, int]
"""A sale moves `count` cells of a table from `high` to `low`. The three are (low, high, count)."""
_MEAN, _VARIANCE, _ON_SALE = range(3)


class Programs(NamedTuple):
    """The arrivals of a `DemandForecast`, sorted by stretch, and the tables that they are sold from."""

    types: OrderArrays
    type_of: Ints
    weights: Floats
    ends: Ints
    """Stretch s holds the arrivals ends[s] to ends[s + 1]."""
    units: Floats
    firsts: Ints
    """Table i is the cells firsts[i] to firsts[i + 1]."""


def parts_of(weights: Floats) -> Floats:
    """Into how many parts each arrival is split, at most."""
    parts: Floats = np.maximum(np.ceil(weights / PLAN.arrival_chance), 1.0)
    return parts


def visits(programs: Programs) -> float:
    """A pass's work apart from the tables: each arrival at each turn, and each amount of each part."""
    parts = parts_of(programs.weights)
    turns = sum(parts[start:stop].max(initial=0) * (stop - start) for start, stop in pairwise(programs.ends))
    return float(turns + parts @ np.diff(programs.types.starts)[programs.type_of])


def solve(programs: Programs, prices: Floats, left: Ints) -> Floats:
    """The value of each unit at each knot, as (knots, cells). `left` is how many units each table has now."""
    outlook = np.zeros((len(programs.ends) - 1, len(prices), 3))
    outlook[..., _MEAN], outlook[..., _ON_SALE] = prices, 1.0
    values = _work_back(programs, outlook)
    # Each resource of an order would make up for the whole of the others' error, so each goes part way.
    counts, weights = np.diff(programs.types.starts)[programs.type_of], programs.weights
    damping = float(counts @ weights) / max(float(counts**2 @ weights), 1e-300)
    for _ in range(PLAN.table_rounds - 1 if 0 < damping < 1 else 0):  # At 1, no order joins two resources.
        found = _run_forward(programs, outlook, values, left)
        outlook += damping * (found - outlook)
        values = _work_back(programs, outlook)
    return values


@inline
def _whole_order(types: OrderArrays, j: int, outlook: Floats) -> tuple[float, float, float]:
    """The mean and variance of order j's margin, and the chance that all it needs is on sale."""
    margin, variance, on_sale = types.rewards[j], 0.0, 1.0
    for k in cells(types, j):
        i = unsigned(types.resources[k])
        margin -= types.amounts[k] * outlook[i, _MEAN]
        variance += types.amounts[k] ** 2 * outlook[i, _VARIANCE]
        on_sale *= outlook[i, _ON_SALE]
    return margin, variance, on_sale


@inline
def _without(
    whole: tuple[float, float, float], amount: float, outlook: Floats, i: int
) -> tuple[float, float, float]:
    """An order's margin, its spread and its chance of being served, with resource i left out."""
    margin, variance, on_sale = whole
    reach = np.sqrt(3 * max(0.0, variance - amount**2 * outlook[i, _VARIANCE])) + 1e-9 * abs(margin) + 1e-200
    return margin + amount * outlook[i, _MEAN], reach, on_sale / outlook[i, _ON_SALE]


@inline
def _parts(weights: Floats, e: int) -> int:
    return max(1, int(np.ceil(weights[e] / PLAN.arrival_chance - 1e-9)))


@inline
def _turns(weights: Floats, start: int, stop: int) -> int:
    """A stretch has as many turns as its likeliest arrival has parts."""
    turns = 1
    for e in range(start, stop):
        turns = max(turns, _parts(weights, e))
    return turns


@inline
def _has_turn(e: int, parts: int, turn: int, turns: int) -> bool:
    """An arrival's parts are spread evenly over its stretch's turns."""
    return (turn * parts + e) // turns != ((turn + 1) * parts + e) // turns


@kernel
def _work_back(programs: Programs, outlook: Floats) -> Floats:
    """Go from the season's end to now, and return the marginal value of each unit at each knot."""
    units, firsts = programs.units, programs.firsts
    marginal = np.zeros((len(outlook) + 1, firsts[-1]))
    values = np.zeros(
        firsts[-1] + len(units)
    )  # The value of x units, from x = 0, so each table has one more.
    for stretch in range(len(outlook) - 1, -1, -1):
        _pass_through(programs, stretch, outlook[stretch], values, values[:0])
        for i in range(len(units)):
            for cell in range(firsts[i], firsts[i + 1]):
                marginal[stretch, cell] = values[cell + i + 1] - values[cell + i]
    return marginal


@kernel
def _run_forward(programs: Programs, outlook: Floats, marginal: Floats, left: Ints) -> Floats:
    """Go from now to the season's end, and return the outlook that these marginal values lead to."""
    units, firsts = programs.units, programs.firsts
    found = outlook.copy()
    chances = np.zeros(firsts[-1] + len(units))  # The chance that x units are left, from x = 0.
    values = np.zeros(len(chances))
    for i in range(len(units)):
        chances[min(firsts[i] + left[i], firsts[i + 1]) + i] = 1.0
    for stretch in range(len(outlook)):
        before = chances.copy()
        for i in range(len(units)):
            for cell in range(firsts[i], firsts[i + 1]):
                midway = (marginal[stretch, cell] + marginal[stretch + 1, cell]) / 2
                values[cell + i + 1] = values[cell + i] + midway
        _pass_through(programs, stretch, outlook[stretch], values, chances)
        for i in range(len(units)):
            if units[i] > 0:
                empty, full = firsts[i] + i, firsts[i + 1] + i
                _sum_up(before, chances, values, empty, full, units[i], found[stretch, i])
    return found


@kernel
def _pass_through(programs: Programs, stretch: int, outlook: Floats, values: Floats, chances: Floats) -> None:
    """Go through a stretch's arrivals. Given `chances`, they move those; otherwise they add to `values`."""
    types, type_of, weights, ends = programs.types, programs.type_of, programs.weights, programs.ends
    units, firsts = programs.units, programs.firsts
    turns, scratch = _turns(weights, ends[stretch], ends[stretch + 1]), np.empty(firsts[-1] + 1)
    for turn in range(turns):
        for e in range(ends[stretch], ends[stretch + 1]):
            parts = _parts(weights, e)
            if not _has_turn(e, parts, turn, turns):
                continue
            whole = _whole_order(types, type_of[e], outlook)
            for k in cells(types, type_of[e]):
                i = types.resources[k]
                reward, reach, on_sale = _without(whole, types.amounts[k], outlook, i)
                if units[i] == 0 or reward + reach <= 0:
                    continue
                size = max(1, int(np.rint(types.amounts[k] / units[i])))
                span = firsts[i] + i, firsts[i] + i + size, max(0, firsts[i + 1] - firsts[i] + 1 - size)
                if len(chances):
                    _sell(chances, values, scratch, span, reward, reach, on_sale * weights[e] / parts)
                else:
                    _offer(values, scratch, span, reward, reach, on_sale * weights[e] / parts)


@inline
def _offer(values: Floats, gains: Floats, span: Span, reward: float, reach: float, chance: float) -> None:
    """Add to the values what an order may earn. It has this `chance`, and offers `reward` ± `reach`."""
    low, high, count, curve = unsigned(span[0]), unsigned(span[1]), unsigned(span[2]), 0.25 / reach
    for x in range(count):
        margin = reward - (values[high + x] - values[low + x])
        within = min(max(margin + reach, 0.0), 2 * reach)
        gains[x] = chance * (within * within * curve + max(margin - reach, 0.0))
    for x in range(count):
        values[high + x] += gains[x]


@inline
def _sell(
    chances: Floats, values: Floats, moved: Floats, span: Span, reward: float, reach: float, chance: float
) -> None:
    """Move the chances of what is left by the same order as in `_offer`, where it pays."""
    low, high, count, slope = unsigned(span[0]), unsigned(span[1]), unsigned(span[2]), 0.5 / reach
    for x in range(count):
        margin = reward - (values[high + x] - values[low + x])
        moved[x] = chances[high + x] * chance * min(max(0.5 + margin * slope, 0.0), 1.0)
    for x in range(count):
        chances[high + x] -= moved[x]
    for x in range(count):
        chances[low + x] += moved[x]


@inline
def _sum_up(
    before: Floats, after: Floats, values: Floats, empty: int, full: int, unit: float, outlook: Floats
) -> None:
    """Write one resource's outlook, from the chances of what is left at a stretch's two ends."""
    on_sale, mean, square = 0.0, 0.0, 0.0
    for x in range(empty + 1, full + 1):
        chance, price = (before[x] + after[x]) / 2, (values[x] - values[x - 1]) / unit
        on_sale, mean, square = on_sale + chance, mean + chance * price, square + chance * price * price
    if on_sale > 1e-6:
        outlook[_MEAN] = mean / on_sale
        outlook[_VARIANCE] = max(0.0, square / on_sale - (mean / on_sale) ** 2)
    outlook[_ON_SALE] = max(on_sale, 1e-6)
