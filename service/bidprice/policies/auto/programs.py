"""One dynamic program for each resource, each aware of how the others are likely to stand.

A resource is sold alone to the forecast's orders, whose rewards are less the price of whatever else they
use. At first those are the LP's prices, which is the usual decomposition. But the others' prices will move
as they sell, and they may sell out. So the programs are run forwards to find, for each stretch of time,
how likely each resource is to be on sale and the mean and variance of its price, and then solved again.
"""

import numpy as np

from bidprice.model.arrays import Arrays, Floats, Ints
from bidprice.model.orders import Orders
from bidprice.solver.compiled import inline, kernel
from bidprice.solver.margins import cells, unsigned

CHANCE = 0.25  # an arrival is split into parts no likelier than this, which makes its count near Poisson
ROUNDS = 3
Arrivals = tuple[Ints, Floats, Ints]  # kinds and weights, by stretch; and where each stretch starts
_MEAN, _VARIANCE, _ON_SALE = range(3)


def solve(
    kinds: Orders, arrivals: Arrivals, prices: Floats, units: Floats, firsts: Ints, spare: int
) -> Floats:
    """The value of each unit at each knot: (knots, cells). Table i is cells firsts[i] to firsts[i + 1].

    All but its `spare` last units are left now.
    """
    outlook = np.zeros((len(arrivals[2]) - 1, len(prices), 3))
    outlook[..., _MEAN], outlook[..., _ON_SALE] = prices, 1.0
    values = _work_back(kinds.arrays, *arrivals, outlook, units, firsts)
    # Each resource of an order would make up for the whole of the others' error, so each goes part way.
    counts, weights = kinds.counts[arrivals[0]], arrivals[1]
    damping = float(counts @ weights) / max(float(counts**2 @ weights), 1e-300)
    for _ in range(ROUNDS - 1 if damping < 1 else 0):  # at 1, no order joins two resources
        found = _run_forward(kinds.arrays, *arrivals, outlook, units, firsts, values, spare)
        outlook += damping * (found - outlook)
        values = _work_back(kinds.arrays, *arrivals, outlook, units, firsts)
    return values


@inline
def _whole_order(kinds: Arrays, j: int, outlook: Floats) -> tuple[float, float, float]:
    """The mean and variance of order j's margin, and the chance that all it needs is on sale."""
    rewards, starts, resources, amounts = kinds
    margin, variance, on_sale = rewards[j], 0.0, 1.0
    for k in cells(starts, j):
        i = unsigned(resources[k])
        margin -= amounts[k] * outlook[i, _MEAN]
        variance += amounts[k] ** 2 * outlook[i, _VARIANCE]
        on_sale *= outlook[i, _ON_SALE]
    return margin, variance, on_sale


@inline
def _without(
    whole: tuple[float, float, float], amount: float, outlook: Floats, i: int
) -> tuple[float, float, float]:
    """The same, leaving resource i out; the variance as the reach of an even spread."""
    margin, variance, on_sale = whole
    reach = np.sqrt(3 * max(0.0, variance - amount**2 * outlook[i, _VARIANCE])) + 1e-9 * abs(margin) + 1e-200
    return margin + amount * outlook[i, _MEAN], reach, on_sale / outlook[i, _ON_SALE]


@inline
def _parts(weights: Floats, e: int) -> int:
    return max(1, int(np.ceil(weights[e] / CHANCE - 1e-9)))


@inline
def _turns(weights: Floats, start: int, stop: int) -> int:
    turns = 1
    for e in range(start, stop):
        turns = max(turns, _parts(weights, e))
    return turns


@inline
def _has_turn(e: int, parts: int, turn: int, turns: int) -> bool:
    """An arrival's parts are spread evenly over its stretch's turns."""
    return (turn * parts + e) // turns != ((turn + 1) * parts + e) // turns


@kernel
def _work_back(
    kinds: Arrays, kind: Ints, weights: Floats, ends: Ints, outlook: Floats, units: Floats, firsts: Ints
) -> Floats:
    _, starts, resources, amounts = kinds
    marginal = np.zeros((len(ends), firsts[-1]))
    values = np.zeros(firsts[-1] + len(units))  # of x units, from x = 0: so each table has one more
    gains = np.zeros(firsts[-1] + 1)
    for stretch in range(len(ends) - 2, -1, -1):
        turns, now = _turns(weights, ends[stretch], ends[stretch + 1]), outlook[stretch]
        for turn in range(turns):
            for e in range(ends[stretch], ends[stretch + 1]):
                parts = _parts(weights, e)
                if not _has_turn(e, parts, turn, turns):
                    continue
                whole = _whole_order(kinds, kind[e], now)
                for k in cells(starts, kind[e]):
                    i = resources[k]
                    reward, reach, on_sale = _without(whole, amounts[k], now, i)
                    if units[i] > 0 and reward + reach > 0:
                        size = max(1, int(np.rint(amounts[k] / units[i])))
                        count = max(0, firsts[i + 1] - firsts[i] + 1 - size)
                        _offer(
                            values,
                            gains,
                            firsts[i] + i,
                            size,
                            count,
                            reward,
                            reach,
                            on_sale * weights[e] / parts,
                        )
        for i in range(len(units)):
            for cell in range(firsts[i], firsts[i + 1]):
                marginal[stretch, cell] = values[cell + i + 1] - values[cell + i]
    return marginal


@inline
def _offer(
    values: Floats,
    gains: Floats,
    first: int,
    size: int,
    count: int,
    reward: float,
    reach: float,
    chance: float,
) -> None:
    """One moment earlier an order for `size` units may come, its reward spread evenly by ± `reach`."""
    low, high, curve = unsigned(first), unsigned(first + size), 0.25 / reach
    for x in range(unsigned(count)):
        margin = reward - (values[high + x] - values[low + x])
        within = min(max(margin + reach, 0.0), 2 * reach)
        gains[x] = chance * (within * within * curve + max(margin - reach, 0.0))
    for x in range(unsigned(count)):
        values[high + x] += gains[x]


@kernel
def _run_forward(
    kinds: Arrays,
    kind: Ints,
    weights: Floats,
    ends: Ints,
    outlook: Floats,
    units: Floats,
    firsts: Ints,
    marginal: Floats,
    spare: int,
) -> Floats:
    """The outlook that these values lead to."""
    _, starts, resources, amounts = kinds
    found = outlook.copy()
    chances = np.zeros(firsts[-1] + len(units))  # of x units being left, from x = 0
    values, moved = np.zeros(len(chances)), np.zeros(firsts[-1] + 1)
    for i in range(len(units)):
        chances[max(firsts[i], firsts[i + 1] - spare) + i] = 1.0
    for stretch in range(len(ends) - 1):
        before = chances.copy()
        for i in range(len(units)):
            for cell in range(firsts[i], firsts[i + 1]):
                values[cell + i + 1] = (
                    values[cell + i] + (marginal[stretch, cell] + marginal[stretch + 1, cell]) / 2
                )
        turns, now = _turns(weights, ends[stretch], ends[stretch + 1]), outlook[stretch]
        for turn in range(turns):
            for e in range(ends[stretch], ends[stretch + 1]):
                parts = _parts(weights, e)
                if not _has_turn(e, parts, turn, turns):
                    continue
                whole = _whole_order(kinds, kind[e], now)
                for k in cells(starts, kind[e]):
                    i = resources[k]
                    reward, reach, on_sale = _without(whole, amounts[k], now, i)
                    if units[i] > 0 and reward + reach > 0:
                        size = max(1, int(np.rint(amounts[k] / units[i])))
                        count = max(0, firsts[i + 1] - firsts[i] + 1 - size)
                        _sell(
                            chances,
                            values,
                            moved,
                            firsts[i] + i,
                            size,
                            count,
                            reward,
                            reach,
                            on_sale * weights[e] / parts,
                        )
        for i in range(len(units)):
            on_sale, mean, square = 0.0, 0.0, 0.0
            for x in range(firsts[i] + i + 1, firsts[i + 1] + i + 1):
                chance, price = (before[x] + chances[x]) / 2, (values[x] - values[x - 1]) / units[i]
                on_sale, mean, square = (
                    on_sale + chance,
                    mean + chance * price,
                    square + chance * price * price,
                )
            if on_sale > 1e-6:
                found[stretch, i, _MEAN] = mean / on_sale
                found[stretch, i, _VARIANCE] = max(0.0, square / on_sale - (mean / on_sale) ** 2)
            if units[i] > 0:
                found[stretch, i, _ON_SALE] = max(on_sale, 1e-6)
    return found


@inline
def _sell(
    chances: Floats,
    values: Floats,
    moved: Floats,
    first: int,
    size: int,
    count: int,
    reward: float,
    reach: float,
    chance: float,
) -> None:
    low, high, slope = unsigned(first), unsigned(first + size), 0.5 / reach
    for x in range(unsigned(count)):
        margin = reward - (values[high + x] - values[low + x])
        moved[x] = chances[high + x] * chance * min(max(0.5 + margin * slope, 0.0), 1.0)
    for x in range(unsigned(count)):
        chances[high + x] -= moved[x]
    for x in range(unsigned(count)):
        chances[low + x] += moved[x]
