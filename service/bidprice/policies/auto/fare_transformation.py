"""Turning orders with options into plain orders, which is all that the dynamic programs can take.

Near given prices, an order with options acts like several plain orders. Each is a *step* from one choice to
another. It offers what that step adds to the order's margin, on top of the price of what it newly uses. The
steps up to the best choice pay, and those beyond it do not. Airlines call this a fare transformation.
"""

import numpy as np

from bidprice.forecast.demand import DemandForecast
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import add_usage, cells, cost, options_of, unsigned
from bidprice.model.arrays import Floats, Ints, OptionArrays, OrderArrays
from bidprice.model.orders import Orders
from bidprice.policies.parameters import PLAN
from bidprice.solver.options.gaps import mean_sizes
from bidprice.solver.problem import Scale

_OTHERS = PLAN.rival_options
_MOST_STEPS = 3  # At most so many steps lead up to an order's best option.


def suits(forecast: DemandForecast) -> bool:
    """It does not if the average order has more options than are kept: single prices then earn more."""
    counts = forecast.types.as_options().counts[forecast.type_of]
    return bool(counts @ forecast.weights <= (_OTHERS + 1) * forecast.weights.sum())


def as_plain(forecast: DemandForecast, prices: Floats, width: float) -> DemandForecast:
    """`prices` come from a softmax of this `width`, so margins within that of the best count as tied.

    The softmax parts the prices of options that tie. Were that gap kept, each option would be priced as the
    other, and the scarcer would sell first.
    """
    options = forecast.types.as_options()
    ties = width * mean_sizes(options.arrays, Scale.of(forecast.types, len(prices)).units)
    most, widest = _OTHERS + _MOST_STEPS, np.maximum.reduceat(options.terms.counts, options.firsts[:-1])
    counts = np.minimum(2 * options.counts, most)
    room = int(counts @ widest)
    rewards, starts = np.zeros(counts.sum()), np.zeros(counts.sum() + 1, np.int64)
    steps = Orders(rewards, starts, np.zeros(room, np.int32), np.zeros(room))
    firsts = _transform(options.arrays, prices, ties, steps.arrays)
    repeats = np.diff(firsts)[forecast.type_of]
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    type_of = np.repeat(firsts[forecast.type_of], repeats) + within
    stretch, weights = np.repeat(forecast.stretch, repeats), np.repeat(forecast.weights, repeats)
    return DemandForecast(steps.between(0, firsts[-1]), type_of, stretch, weights, forecast.lumpiness)


@kernel
def _transform(options: OptionArrays, p: Floats, ties: Floats, steps: OrderArrays) -> Ints:
    """Fill in `steps`, and return where each order's steps start."""
    terms, firsts, count = options.terms, np.zeros(len(options.firsts), np.int64), 0
    margins, upper, lower = np.empty(len(terms.rewards)), np.zeros(len(p)), np.zeros(len(p))
    for j in range(len(firsts) - 1):
        for n in options_of(options, j):
            margins[n] = terms.rewards[n] - cost(terms, n, p)
        first = options.firsts[j]
        ranked = first + np.argsort(-margins[first : options.firsts[j + 1]], kind="mergesort")
        best, is_taken = ranked[0], margins[ranked[0]] > 0
        for n in ranked:
            if margins[n] >= max(margins[best] - ties[j], 0.0):
                margins[n] = margins[best]
        add_usage(terms, best, 1.0 * is_taken, lower)
        for n in ranked[is_taken : _OTHERS + is_taken]:
            add_usage(terms, n, 1.0, upper)
            count = _add_step(terms, n, upper, lower, margins[n] - margins[best] * is_taken, p, steps, count)
            _clear(terms, n, upper)
        _clear(terms, best, lower)
        if is_taken:
            count = _steps_up(terms, ranked, margins, upper, lower, p, steps, count)
        firsts[j + 1] = count
    return firsts


@inline
def _steps_up(
    terms: OrderArrays,
    ranked: Ints,
    margins: Floats,
    upper: Floats,
    lower: Floats,
    p: Floats,
    steps: OrderArrays,
    count: int,
) -> int:
    """Add the steps between the best option and a refusal, through the next best options that use less."""
    best, margin, first = ranked[0], margins[ranked[0]], count
    add_usage(terms, best, 1.0, upper)
    for n in ranked[1:]:
        if margins[n] <= 0 or count - first == _MOST_STEPS - 1:
            break
        add_usage(terms, n, 1.0, lower)
        before, count = count, _add_step(terms, best, upper, lower, margin - margins[n], p, steps, count)
        _clear(terms, n, lower)
        margin = margins[n] if count > before else margin
    count = _add_step(terms, best, upper, lower, margin, p, steps, count)
    _clear(terms, best, upper)
    return count


@inline
def _add_step(
    terms: OrderArrays,
    n: int,
    upper: Floats,
    lower: Floats,
    margin: float,
    p: Floats,
    steps: OrderArrays,
    count: int,
) -> int:
    """Add a step for what `upper` uses beyond `lower` of option n's resources. Returns the new count."""
    cell, reward = steps.starts[count], margin
    for k in cells(terms, n):
        i = unsigned(terms.resources[k])
        if upper[i] != lower[i] and (upper[i] > lower[i] or not lower[i]):
            steps.resources[cell], steps.amounts[cell] = i, upper[i] - lower[i]
            reward, upper[i], cell = reward + steps.amounts[cell] * p[i], lower[i], cell + 1
    if cell == steps.starts[count]:
        return count
    steps.rewards[count], steps.starts[count + 1] = reward, cell
    return count + 1


@inline
def _clear(terms: OrderArrays, n: int, usage: Floats) -> None:
    for k in cells(terms, n):
        usage[unsigned(terms.resources[k])] = 0.0
