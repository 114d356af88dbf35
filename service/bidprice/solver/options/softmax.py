"""The dual with each order's maximum rounded to a log-sum-exp, minimised by Newton's method.

An order is then shared among its options, and refusal, in proportion to exp(margin / (width · its size)).
So options that tie share the load, and the minimum moves smoothly with the orders.
"""

from typing import NamedTuple

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import add_usage, cells, cost, options_of, unsigned
from bidprice.model.arrays import Floats, Ints, OptionArrays
from bidprice.solver.budget import check_budget
from bidprice.solver.options.gaps import mean_sizes
from bidprice.solver.problem import Problem

_NEGLIGIBLE = -12.0  # the log of a share
_MOST_STEPS = 40
_MOST_ITERATIONS = 60  # of conjugate gradients, in one step
_CLOSE = 0.05  # in widths: a step so short ends the search
_COOLING = 4.0


class _Dual(NamedTuple):
    options: OptionArrays
    weights: Floats
    widths: Floats
    """Each order's, in money."""
    capacity: Floats


class Point(NamedTuple):
    """The rounded dual at some prices."""

    prices: Floats
    value: float
    usage: Floats
    shares: Floats
    """Of each option."""
    split: Ints
    """The orders that are shared among several choices. The others add no curvature."""
    curvature: Floats
    """The diagonal of the Hessian."""


class Softmax:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._options = problem, problem.orders.as_options().arrays
        self._sizes = mean_sizes(self._options, problem.scale.units)

    def at(self, prices: Floats, width: float) -> Point:
        return _evaluate(self._dual(np.zeros(len(prices)), width), prices)

    def anneal(self, capacity: Floats, prices: Floats, start: float, width: float) -> Point:
        """Under ever narrower widths from `start` down, which suits prices that may be about so far off."""
        while start > width * _COOLING**0.5:
            prices, start = self.minimise(capacity, prices, start).prices, start / _COOLING
        return self.minimise(capacity, prices, width)

    def minimise(self, capacity: Floats, prices: Floats, width: float) -> Point:
        """Each step is damped so that no price moves much more than `reach` widths."""
        units, unknown = self._problem.scale.units, self._problem.scale.unknown
        # With nothing at all to sell, a price would rise for ever.
        dual = self._dual(np.maximum(capacity, 1e-3 * units * self._problem.weights.min()), width)
        point, reach = _evaluate(dual, np.where(unknown, 0.0, prices)), np.full(len(prices), 4.0)
        for _ in range(_MOST_STEPS):
            check_budget()
            slope = dual.capacity - point.usage
            damping = (
                np.abs(slope) * units / (reach * width) + 1e-6 * point.curvature + 1e-12 * units**2 / width
            )
            step = _newton_step(dual, point, slope, damping)
            moved = np.maximum(point.prices + step, 0.0)
            widths = np.abs(moved - point.prices) * units / width
            if widths.max() < _CLOSE and reach.min() >= 1:
                break
            trial = _evaluate(dual, moved)
            if trial.value < point.value:
                # A price that went as far as it was let, and still slopes the same way, may go further.
                is_short = (dual.capacity - trial.usage) * slope > 0.25 * slope**2
                point, reach = (
                    trial,
                    np.where(is_short, 3 * reach, np.maximum(np.minimum(reach, 2 * widths), 2.0)),
                )
            elif widths.max() < _CLOSE:
                break
            else:
                reach = np.minimum(reach, widths.max()) / 4
        return point

    def _dual(self, capacity: Floats, width: float) -> _Dual:
        return _Dual(self._options, self._problem.weights, np.maximum(self._sizes * width, 1e-300), capacity)


@kernel
def _evaluate(dual: _Dual, p: Floats) -> Point:
    options, terms = dual.options, dual.options.terms
    shares, split, count = np.empty(len(terms.rewards)), np.empty(len(dual.weights), np.int64), 0
    usage, curvature, scratch = np.zeros(len(p)), np.zeros(len(p)), np.zeros(len(p))
    value = (dual.capacity * p).sum()
    for j in range(len(dual.weights)):
        top, width, weight = 0.0, dual.widths[j], dual.weights[j]
        for n in options_of(options, j):
            shares[n] = terms.rewards[n] - cost(terms, n, p)
            top = max(top, shares[n])
        total = _exp(-top, width)
        for n in options_of(options, j):
            shares[n] = _exp(shares[n] - top, width)
            total += shares[n]
        value += weight * (top + width * np.log(total) if total > 1 else top)
        for n in options_of(options, j):
            if shares[n]:
                shares[n] /= total
                add_usage(terms, n, weight * shares[n], usage)
        if total > 1:
            split[count], count = j, count + 1
            _add_variance(options, j, shares, weight / width, scratch, curvature)
    return Point(p, value, usage, shares, split[:count], curvature)


@inline
def _exp(gap: float, width: float) -> float:
    return 0.0 if gap < _NEGLIGIBLE * width else float(np.exp(gap / width)) if gap else 1.0


@inline
def _add_variance(
    options: OptionArrays, j: int, shares: Floats, weight: float, means: Floats, sums: Floats
) -> None:
    """Of what order j uses of each resource. `means` is scratch space, all zero before and after."""
    terms = options.terms
    for n in options_of(options, j):
        for k in cells(terms, n):
            i = unsigned(terms.resources[k])
            means[i] += shares[n] * terms.amounts[k]
            sums[i] += weight * shares[n] * terms.amounts[k] ** 2
    for n in options_of(options, j):
        for k in cells(terms, n):
            i = unsigned(terms.resources[k])
            sums[i], means[i] = max(0.0, sums[i] - weight * means[i] ** 2), 0.0


@kernel
def _hessian_times(dual: _Dual, point: Point, v: Floats) -> Floats:
    options, terms, shares = dual.options, dual.options.terms, point.shares
    product = np.zeros(len(v))
    for j in point.split:
        mean, weight = 0.0, dual.weights[j] / dual.widths[j]
        for n in options_of(options, j):
            if shares[n]:
                mean += shares[n] * cost(terms, n, v)
        for n in options_of(options, j):
            if shares[n]:
                add_usage(terms, n, weight * shares[n] * (cost(terms, n, v) - mean), product)
    return product


@kernel
def _newton_step(dual: _Dual, point: Point, slope: Floats, damping: Floats) -> Floats:
    """Solves (H + damping) step = -slope by conjugate gradients. A price stops at zero."""
    inverse, step, residual = 1 / (point.curvature + damping), np.zeros(len(slope)), -slope
    for i in range(len(slope)):
        if point.prices[i] <= slope[i] * inverse[i]:
            step[i], inverse[i] = -point.prices[i], 0.0
    residual = residual - _hessian_times(dual, point, step)
    direction = inverse * residual
    left = first = (direction * residual).sum()
    for _ in range(_MOST_ITERATIONS):
        if left <= 1e-3 * first:
            break
        product = _hessian_times(dual, point, direction) + damping * direction
        length = left / (direction * product).sum()
        step, residual = step + length * direction, residual - length * product
        left, before = (inverse * residual * residual).sum(), left
        direction = inverse * residual + left / before * direction
    return step
