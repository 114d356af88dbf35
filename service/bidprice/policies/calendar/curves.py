"""A calendar's plan: for each period of each resource, a *curve* of the demand to come at each fare.

A unit's price is its expected marginal revenue: the sum, over the fares, of the chance that the orders to
come at that fare or above will want it. So it rises with each sale, and falls as the period draws near.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidprice.kernels.compiled import inline
from bidprice.model.arrays import Floats, Ints, Records, Saved

LEVELS = 20
FARE, MEAN, DEVIATION = range(3)
KNOTS = 8
CURVE = np.dtype(
    [
        ("begins", np.float64),  # When its orders start to come.
        ("followed_until", np.float64),  # When the last of its knots is.
        ("closes", np.float64),  # When its orders have all come.
        ("doubt", np.float64),  # How far off their number may be, beyond chance, as a share of it.
        ("returning", np.float64),  # What the orders on the books will give back.
        ("late", np.float64),  # How much of that comes too late to be sold again.
        ("variance", np.float64),  # The variance of what will stand.
        ("price", np.float64),  # The price of a unit when it was solved.
        ("carry_over", np.float64),  # The most that it hands to the next period.
        ("next_price", np.float64),  # What a unit that is handed on is worth there.
    ],
    align=True,
)


class DemandCurves(NamedTuple):
    firsts: Ints
    """Each resource's first period that has a curve."""
    ends: Ints
    """Resource i has the curves from `ends[i]` to `ends[i + 1]`."""
    otherwise: Floats
    """Each resource's price in a period that has no curve."""
    curves: Records
    """There is one CURVE for each curve."""
    levels: NDArray[np.float32]
    """Each curve's falling fares, with the MEAN and DEVIATION of demand at or above each. Zero ends them."""
    shares: NDArray[np.float32]
    """The share of each curve's demand still to come, at even steps from `begins` to `followed_until`."""

    @staticmethod
    def blank(firsts: Ints, counts: Ints, otherwise: Floats) -> "DemandCurves":
        ends = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        levels = np.zeros((ends[-1], LEVELS, 3), np.float32)
        shares = np.zeros((ends[-1], KNOTS + 1), np.float32)
        return DemandCurves(firsts, ends, otherwise, np.zeros(ends[-1], CURVE), levels, shares)

    @staticmethod
    def flat(prices: Floats) -> "DemandCurves":
        return DemandCurves.blank(np.zeros(len(prices), np.int64), np.zeros(len(prices), np.int64), prices)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """Each curve's resource and period."""
        resources = np.repeat(np.arange(len(self.firsts)), np.diff(self.ends))
        return resources, np.arange(len(resources)) + (self.firsts - self.ends[:-1])[resources]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(array.nbytes for array in self)

    def find(self, resources: Ints, periods: Ints) -> Ints:
        """The places of these periods' curves, with -1 where there is none."""
        places = self.ends[resources] + periods - self.firsts[resources]
        return np.where((places >= self.ends[resources]) & (places < self.ends[resources + 1]), places, -1)

    def read(self, resources: Ints, periods: Ints) -> Records:
        """A copy of these periods' curves, with zeros where there is none."""
        places, found = self.find(resources, periods), np.zeros(len(periods), CURVE)
        found[places >= 0] = self.curves[places[places >= 0]]
        return found

    def widened(self, width: int) -> "DemandCurves":
        added = (0, width - len(self.firsts))
        firsts, otherwise = np.pad(self.firsts, added), np.pad(self.otherwise, added)
        return self._replace(firsts=firsts, ends=np.pad(self.ends, added, "edge"), otherwise=otherwise)

    def save(self) -> Saved:
        flat = self._replace(curves=self.curves.view(np.float64))
        return {name: array.reshape(-1) for name, array in flat._asdict().items()}

    @staticmethod
    def load(saved: Saved) -> "DemandCurves":
        flat = DemandCurves(*(saved[name] for name in DemandCurves._fields))
        count = int(flat.ends[-1])
        return flat._replace(
            curves=flat.curves.view(CURVE).reshape(count),
            levels=flat.levels.reshape(count, LEVELS, 3),
            shares=flat.shares.reshape(count, KNOTS + 1),
        )


class PeriodStock(NamedTuple):
    """One period of one resource, as the ledger has it."""

    unsold: float
    """What is left of its capacity. It is negative once the period is overbooked."""
    overbooking: float
    cost: float
    """The cost of a unit overbooked. It is 0 if that is free."""
    kept: float
    """Of the demand that is not back in time to be sold again, the share that counts against capacity."""


@inline
def curve_of(plan: DemandCurves, resource: int, period: int) -> int:
    """The place of a period's curve, or -1 if it has none."""
    place = plan.ends[resource] + period - plan.firsts[resource]
    return int(place) if plan.ends[resource] <= place < plan.ends[resource + 1] else -1


@inline
def still_to_come(plan: DemandCurves, c: int, now: float) -> float:
    """The share of curve c's demand that comes after `now`."""
    curve = plan.curves[c]
    if now <= curve["begins"]:
        return 1.0
    if now >= curve["followed_until"]:
        left = max(0.0, curve["closes"] - now) / max(curve["closes"] - curve["followed_until"], 1e-3)
        return float(plan.shares[c, KNOTS] * left)
    place = KNOTS * (now - curve["begins"]) / (curve["followed_until"] - curve["begins"])
    knot = min(int(place), KNOTS - 1)
    return float(plan.shares[c, knot] + (place - knot) * (plan.shares[c, knot + 1] - plan.shares[c, knot]))


@inline
def _below(z: float) -> float:
    """The standard normal distribution function."""
    return 0.5 * math.erfc(-z * 0.5**0.5) if abs(z) < 6 else 1.0 * (z > 0)


@inline
def _spread(mean: float, variance: float) -> float:
    """The deviation of the log of a log-normal demand."""
    return math.sqrt(math.log1p(variance / mean**2)) if mean > 1e-100 else 0.0


@inline
def _excess(mean: float, spread: float, free: float) -> float:
    """By how much a log-normal demand passes what is free, on average."""
    if free <= 0 or spread <= 0:
        return max(mean - free, 0.0)
    z = math.log(mean / free) / spread
    return mean * _below(z + spread / 2) - free * _below(z - spread / 2)


@inline
def _wanted(mean: float, variance: float, standing: float, free: float, use: float) -> float:
    """How much of the last `use` of what is `free` a demand would take, on average.

    The demand is log-normal, as a few large orders make it lopsided. `standing` is the variance of what is
    free, which may err either way: both are raised by a few deviations, to leave room below.
    """
    room = 4 * math.sqrt(standing)
    mean, free, variance = mean + room, free + room, variance + standing
    if (mean - free) ** 2 > 64 * (variance + use * use) and 16 * variance < mean * mean:
        return use * (mean > free)
    spread = _spread(mean, variance)
    if abs(use) < 1e-6 * free and spread > 0:  # The difference below would be all rounding.
        return use * _below(math.log(mean / free) / spread - spread / 2)
    return _excess(mean, spread, free - use) - _excess(mean, spread, free)


@inline
def demand_at(plan: DemandCurves, c: int, share: float, price: float) -> tuple[float, float]:
    """The mean and the variance of the demand to come that would pay this price."""
    mean = variance = 0.0
    for level in range(LEVELS):
        fare = plan.levels[c, level, FARE]
        if fare <= 0 or fare < price:
            break
        mean, variance = _to_come(plan, c, level, share)
    return mean, variance


@inline
def low_end(mean: float, variance: float) -> float:
    """One time in ten, a demand is less than this."""
    spread = _spread(mean, variance)
    return mean * math.exp(-spread * (spread / 2 + 1.28))


@inline
def chance_wanted(mean: float, variance: float, standing: float, free: float, use: float) -> float:
    """The chance that a demand takes the last `use` of what is free: see `_wanted`."""
    return min(max(_wanted(mean, variance, standing, free, use) / use, 0.0), 1.0)


@inline
def _to_come(plan: DemandCurves, c: int, level: int, share: float) -> tuple[float, float]:
    """The mean and the variance of the demand at a level's fare or above."""
    mean, deviation = share * plan.levels[c, level, MEAN], float(plan.levels[c, level, DEVIATION])
    return float(mean), float(share * deviation**2 + (plan.curves[c]["doubt"] * mean) ** 2)


@inline
def overbooking_cost(plan: DemandCurves, c: int, stock: PeriodStock, use: float) -> float:
    """The part of `cost_of` that would be paid if no more orders came."""
    if not stock.cost:
        return 0.0
    returning, variance = (plan.curves[c]["returning"], plan.curves[c]["variance"]) if c >= 0 else (0.0, 0.0)
    return float(stock.cost * _wanted(0.0, 0.0, variance, stock.unsold + returning, use))


@inline
def cost_of(plan: DemandCurves, resource: int, c: int, share: float, stock: PeriodStock, use: float) -> float:
    """The revenue given up by selling `use` more, when `share` of curve c's demand is still to come."""
    if c < 0:
        over = max(0.0, use - stock.unsold) - max(0.0, -stock.unsold)
        price = plan.otherwise[resource] * use
        return float(max(price, stock.cost * over) if over else price)
    curve, total = plan.curves[c], 0.0
    later, free = curve["next_price"], stock.unsold + curve["returning"]
    # What can be handed on is wanted for certain at the next period's price. It competes only below that.
    spared = curve["carry_over"] if later > 0 else 0.0
    carried = min(free, spared) - min(free - use, spared) if later > 0 else 0.0
    for part in range(2 if later > 0 else 1):
        fares = (0.0, later) if part else (later, np.inf)
        its_stock = PeriodStock(stock.unsold - part * spared, stock.overbooking, stock.cost, stock.kept)
        its_use = use - part * carried
        if its_use:
            total += _cost_within(plan, c, share, its_stock, its_use, fares)
    return float(total + later * carried)


@inline
def _cost_within(
    plan: DemandCurves, c: int, share: float, stock: PeriodStock, use: float, fares: tuple[float, float]
) -> float:
    """The part of the cost that the fares in a range make up."""
    curve, (low, high) = plan.curves[c], fares
    # There are two limits: what may stand in the end at no cost, and what may be on the books at once.
    at_no_cost = stock.unsold + curve["returning"]
    at_most = (at_no_cost + stock.overbooking - curve["late"]) * stock.kept
    cost, free = stock.cost, min(at_no_cost, at_most) if stock.cost else at_most
    total = 0.0
    top = max(plan.levels[c, 0, FARE], low)
    if min(cost, high) > top:
        total = (min(cost, high) - top) * _wanted(0.0, 0.0, curve["variance"], at_no_cost, use)
    for level in range(LEVELS):
        fare = min(plan.levels[c, level, FARE], high)
        if fare <= low:
            break
        below = min(max(plan.levels[c, level + 1, FARE] if level + 1 < LEVELS else 0.0, low), fare)
        mean, variance = _to_come(plan, c, level, share)
        cut = min(max(cost, below), fare) if cost else fare  # A fare above the cost pays for overbooking.
        # A sale cannot turn away more than is still asked for, however unsure it is what stands.
        if cut > below:
            wanted = _wanted(mean, variance, curve["variance"], free, use)
            total += (cut - below) * (wanted if cost else min(wanted, mean))
        if fare > cut:
            total += (fare - cut) * min(_wanted(mean, variance, curve["variance"], at_most, use), mean)
    return float(total) if total * use > 0 else 0.0  # Rounding may give a cost of nothing the wrong sign.
