"""`auto`'s prices for orders without options: the LP's dual values, smoothed and averaged over scenarios."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.count import CountForecast
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.policies.auto import scenarios
from bidprice.policies.parameters import PLAN
from bidprice.solver import smooth
from bidprice.solver.exact import working_size
from bidprice.solver.once import solve_once
from bidprice.solver.problem import Problem
from bidprice.solver.working_set import WorkingSet

MAX_EXACT_WIDTH = (
    500  # With more resources the simplex method takes seconds, so only the smoothed dual is solved.
)


class SolvedPrices(NamedTuple):
    """What a re-solve finds. Each array has a value for each resource."""

    prices: Floats
    """These are right if exactly the forecast's orders come."""
    hedged: Floats
    """These allow for doubt about how many come."""
    sales: Floats
    """What the hedged prices would sell of the forecast's orders, over capacity."""
    gains: Floats
    """How far a price must move to change sales by a unit for each order: one over the Hessian's diagonal."""
    ceilings: Floats
    """A higher price would refuse even the best orders, which gains nothing."""
    wanted: Floats
    """What the orders would buy, were no price above the cost of overbooking."""
    softmax_width: float = 0.0
    """The width over which the choice among options was smoothed. It is zero for plain orders."""


class PlainSolver:
    """`to_come` is in multiples of the problem's orders, and `cost` is that of overbooking."""

    def __init__(self) -> None:
        self._last = np.zeros(0)

    def solve(self, problem: Problem, capacity: Floats, to_come: CountForecast, cost: Floats) -> SolvedPrices:
        exact = self._dual_values(problem, capacity)
        return _completed(
            problem, problem, exact, *_smoothed(problem, capacity, exact), capacity, to_come, cost
        )

    def solve_season(
        self, lp: WorkingSet, capacity: Floats, to_come: CountForecast, cost: Floats
    ) -> tuple[SolvedPrices, Problem]:
        """Solve the LP of the season's own orders. It also returns the part that lies near the margin."""
        whole, width = lp.whole(), len(capacity)
        is_exact = width <= MAX_EXACT_WIDTH
        near, exact = lp.solve(capacity)[:2] if is_exact else (whole, self._dual_values(whole, capacity))
        if is_exact and len(whole.weights) <= PLAN.few_columns * working_size(width):
            prices, gains = _smoothed(whole, capacity, exact)
        else:
            margins = near.distances(exact)
            band = _bandwidth(near, margins, near.weights.sum() / 3)
            prices, gains = exact, _gains(near, margins, band, lp.count)
        return _completed(whole, near, exact, prices, gains, capacity, to_come, cost), near

    def _dual_values(self, problem: Problem, capacity: Floats) -> Floats:
        start = self._last if len(self._last) == len(capacity) else np.zeros(len(capacity))
        if len(capacity) > MAX_EXACT_WIDTH:
            self._last = smooth.anneal(problem, capacity, start, working_size(len(capacity)))
        else:
            self._last = solve_once(problem, capacity, start).prices
        return self._last


def _completed(
    whole: Problem,
    near: Problem,
    exact: Floats,
    prices: Floats,
    gains: Floats,
    capacity: Floats,
    to_come: CountForecast,
    cost: Floats,
) -> SolvedPrices:
    hedged, sales, wanted = prices, np.ones(len(prices)), np.zeros(len(prices))
    if not to_come.is_exact:
        some = scenarios.thinned(whole, capacity)
        hedged = scenarios.mean_prices(some, capacity, prices, to_come.scenarios)
        sold = some.orders.usage(len(prices), some.weights * (some.distances(hedged) >= 0))
        np.divide(sold, capacity, out=sales, where=capacity > 0)
    if (is_dear := (cost > 0) & (exact > cost)).any():
        pays = whole.distances(np.where(is_dear, cost, exact)) >= 0
        wanted = whole.orders.usage(len(prices), whole.weights * pays)
    # The LP's price is a ceiling where two or more orders tie with it, and none is better.
    tied = _tied_at_the_top(near.orders.arrays, near.weights, near.distances(exact), len(prices))
    is_capped = (tied >= min(1.5, near.weights.sum())) & (near.folded[:-1] == 0) & (exact > 0)
    return SolvedPrices(prices, hedged, sales, gains, np.where(is_capped, exact, np.inf), wanted)


def _smoothed(problem: Problem, capacity: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Prices and gains from an LP whose corners are rounded.

    An LP fits a few orders too closely, and leaves a whole fare class tied with its price. The rounding takes
    in about as many orders as chance could have put on the other side. A class at the margin then pays if the
    LP takes most of it.
    """
    orders = problem.weights.sum()
    doubtful = min((orders * len(prices)) ** 0.5, PLAN.most_smoothed * orders)
    band = _bandwidth(problem, problem.distances(prices), doubtful)
    prices = smooth.minimise(problem, capacity, prices, band)
    return prices, _gains(problem, problem.distances(prices), band, orders)


def _bandwidth(problem: Problem, margins: Floats, weight: float) -> float:
    """The margin within which so much weight lies, but at least that of the nearest untied order."""
    sizes, weights = np.abs(margins), problem.weights
    if len(weights) and weights.min() < weights.max():
        order = np.argsort(sizes)
        sizes, weights = sizes[order], weights[order]
    else:
        sizes.sort()  # This is several times as quick.
    first, stop = np.searchsorted(sizes, 0.0, "right"), np.searchsorted(sizes, np.inf)
    if first == stop:
        return problem.scale.money / 8
    reached = np.searchsorted(np.cumsum(weights), weight * (1 - 1e-9))
    return float(sizes[min(max(reached, first), stop - 1)])


def _gains(problem: Problem, margins: Floats, band: float, orders: float) -> Floats:
    """The problem holds those of so many `orders` that lie near the margin. An unused resource gets zero."""
    arrays, units = problem.orders.arrays, problem.scale.units
    return _inverse_curvature(arrays, problem.weights, margins, units, band * (1 + 1e-9), float(orders))


@kernel
def _inverse_curvature(
    orders: OrderArrays, weights: Floats, margins: Floats, units: Floats, band: float, total: float
) -> Floats:
    """One over the diagonal of H = E[a aᵀ δ(r - a·p)], measured on the orders within `band` of the margin."""
    near, every, uses = np.zeros(len(units)), np.zeros(len(units)), np.zeros(len(units))
    for j in range(len(weights)):
        size = 0.0
        for k in cells(orders, j):
            size += abs(orders.amounts[k]) / units[orders.resources[k]]
        for k in cells(orders, j):
            density = weights[j] * orders.amounts[k] ** 2 / (2 * band * size)
            near[orders.resources[k]] += density * (abs(margins[j]) <= band)
            every[orders.resources[k]] += density
            uses[orders.resources[k]] += 1
    for i in range(len(units)):
        # One average order is added, so that a resource with none near the margin has a bounded gain.
        near[i] = total / (near[i] + every[i] / uses[i]) if every[i] > 1e-100 else 0.0
    return near


@kernel
def _tied_at_the_top(orders: OrderArrays, weights: Floats, margins: Floats, width: int) -> Floats:
    """For each resource, the weight of its orders with no margin. It is negative if any is better."""
    tied = np.zeros(width)
    for j in range(len(margins)):
        for k in cells(orders, j):
            is_better = margins[j] > 0 or orders.amounts[k] < 0
            tied[orders.resources[k]] += -np.inf if is_better else weights[j] * (margins[j] == 0)
    return tied
