"""A change-point model of a rate, such as that of orders, and the futures that it makes likely.

A season is a run of *regimes*. In each, the rate is level or follows an exponential trend. Nobody knows
beforehand how often a new regime starts or how far it moves the rate, so several hypotheses are weighed by
how well they explain the season so far. The more the rate has moved, the more it is expected to.

Time is counted in shares of the orders that a booking curve expects, so a season that follows its curve is
level. The past is cut into a fixed number of blocks, so a regime is expected to last in proportion to its
age.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import COUNT, Hypothesis
from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Floats

_PATHS = 256
# The paths use fixed draws that fill the unit cube evenly, so that a forecast is repeatable.
_DRAWS = (np.outer(np.arange(_PATHS), np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])) + 0.5) % 1
_RANKS = np.argsort(np.argsort(_DRAWS, 0), 0)
_UNIFORM: Floats = np.ascontiguousarray((_RANKS + 0.5) / _PATHS)
NORMAL: Floats = np.array([NormalDist().inv_cdf((n + 0.5) / _PATHS) for n in range(_PATHS)])
_NORMAL: Floats = np.ascontiguousarray(NORMAL[_RANKS])
_COUNT, _LENGTH, _GROWTH, _GROWTH_ERROR, _HAS_TREND = range(5)


class Hypotheses(NamedTuple):
    """The ways in which a rate may behave. Each array has a value for each way."""

    changes: Floats
    """The chance that a block starts a new regime."""
    shapes: Floats
    """The shape of the gamma distribution of a regime's rate. It is small where the rates differ widely."""
    weights: Floats
    """The chance of each before anything is seen."""
    stop: float
    """The chance that the rate drops to nothing unannounced, as the season's age grows by a factor of e."""
    falls_for: float
    """A falling trend is followed for this many times its age."""

    @staticmethod
    def of(rows: tuple[Hypothesis, ...], *, stop: float, falls_for: float) -> "Hypotheses":
        changes, shapes, weights = np.array(rows).T.copy()
        return Hypotheses(changes, shapes, weights, stop, falls_for)


class Blocks(NamedTuple):
    """The season so far, in blocks of time."""

    counts: Floats
    """The number of independent arrivals in each: its orders, over the number that come together."""
    lengths: Floats
    centres: Floats
    """Where in each block its arrivals lie on average, from 0 to 1."""
    mean_rate: float


class RegimeFit(NamedTuple):
    log_weights: Floats
    """For each hypothesis and block, the log of the chance that the present regime started in that block."""
    regimes: Floats
    """For each block, five numbers that describe the present regime if it started there."""
    mean_rate: float
    hypotheses: Hypotheses

    def rate(self, first: int) -> float:
        """The mean rate from this block on."""
        return float(self.regimes[first, _COUNT] / self.regimes[first, _LENGTH])

    def chance_of_trend(self, first: int) -> float:
        return float(self.regimes[first, _HAS_TREND])

    def paths(self, weights: Floats, rest: float) -> Floats:
        """Equally likely counts of arrivals in the `rest` of the time. `weights` is (hypotheses, blocks)."""
        cumulative = np.cumsum(weights)
        return _paths(self.regimes, self.mean_rate, self.hypotheses, cumulative, rest, _UNIFORM, _NORMAL)


def fit(blocks: Blocks, hypotheses: Hypotheses) -> RegimeFit:
    logs, regimes = _fit(blocks, hypotheses.changes, hypotheses.shapes)
    return RegimeFit(logs + np.log(hypotheses.weights)[:, None], regimes, blocks.mean_rate, hypotheses)


def plausibility(errors: Floats) -> Floats:
    """The density of a miss of so many usual errors. It is Student's t, which allows a miss to be far out."""
    density: Floats = (1 + errors**2 / COUNT.tail_degrees) ** (-(COUNT.tail_degrees + 1) / 2)
    return density


@inline
def _add_logs(one: float, other: float) -> float:
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@inline
def _weigh_trend(count: float, lean: float, regime: Floats) -> float:
    """The log of how much likelier a regime's arrivals are, now that it may have a trend.

    `lean` is their mean place in it, from -1 to 1. Its growth is the log of its last rate over its first.
    """
    half = lean * (3 - lean**2) / (1 - lean**2)  # This is Cohen's inverse of the Langevin function.
    gain = count * (half * lean - math.log(math.sinh(half) / half)) if abs(half) > 1e-6 else 0.0
    variance, prior = (12 + 4 * half**2) / (count + 1e-9), max(1.0, 4 * half**2)
    kept = prior / (prior + variance)
    with_trend = math.log(COUNT.trend_chance) + gain * kept + 0.5 * math.log(1 - kept)
    either = _add_logs(with_trend, math.log(1 - COUNT.trend_chance))
    regime[_GROWTH], regime[_GROWTH_ERROR] = 2 * half * kept, math.sqrt(variance * kept)
    regime[_HAS_TREND] = math.exp(with_trend - either)
    return either


@kernel
def _fit(blocks: Blocks, changes: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Sum over every way to cut the blocks into regimes, by the forward recursion."""
    size, hypotheses = len(blocks.counts), len(changes)
    up_to, latest = np.zeros((hypotheses, size + 1)), np.zeros((hypotheses, size))
    regimes = np.zeros((size, 5))
    starts, stays = np.zeros(hypotheses), np.zeros(hypotheses)
    for r in range(hypotheses):
        starts[r] = shapes[r] * math.log(shapes[r] / blocks.mean_rate) - math.lgamma(shapes[r])
        stays[r] = math.log(1 - changes[r])
    for stop in range(1, size + 1):
        count = length = before_end = 0.0
        for first in range(stop - 1, -1, -1):
            to_end = length + blocks.lengths[first] * (1 - blocks.centres[first])
            before_end += blocks.counts[first] * to_end
            count, length = count + blocks.counts[first], length + blocks.lengths[first]
            lean = min(0.95, max(-0.95, 1 - 2 * before_end / (count * length))) if count > 1e-9 else 0.0
            trend = _weigh_trend(count, lean, regimes[first])
            regimes[first, _COUNT], regimes[first, _LENGTH] = count, length
            for r in range(hypotheses):
                shape = count + shapes[r]
                level = math.lgamma(shape) - shape * math.log(length + shapes[r] / blocks.mean_rate)
                latest[r, first] = up_to[r, first] + starts[r] + level + trend + (stop - first - 1) * stays[r]
                found = latest[r, first]
                up_to[r, stop] = found if first == stop - 1 else _add_logs(up_to[r, stop], found)
        for r in range(hypotheses):
            up_to[r, stop] += math.log(changes[r])
    return latest, regimes


@inline
def _gamma(shape: float, normal: float) -> float:
    """A gamma variate of mean 1 from a normal one, by Wilson and Hilferty's approximation."""
    return max(0.0, 1 - 1 / (9 * shape) + normal / (3 * math.sqrt(shape))) ** 3


@inline
def _follow_trend(
    rate: float, growth: float, age: float, time: float, falls_for: float
) -> tuple[float, float]:
    """The arrivals in so much more time, and the rate then. A rise is followed only in a straight line."""
    rate, slope = rate * growth / -math.expm1(-growth), growth / age
    moving = min(time, age * (falls_for if growth < 0 else COUNT.rise_lasts))
    if growth < 0:
        last, meanwhile = rate * math.exp(slope * moving), rate * math.expm1(slope * moving) / slope
    else:
        last, meanwhile = rate * (1 + slope * moving), rate * moving * (1 + slope * moving / 2)
    return meanwhile + last * (time - moving), last


@kernel
def _paths(
    regimes: Floats,
    mean_rate: float,
    hypotheses: Hypotheses,
    cumulative: Floats,
    rest: float,
    uniform: Floats,
    normal: Floats,
) -> Floats:
    size, counts, cell = len(regimes), np.empty(len(uniform)), 0
    for n in range(len(counts)):
        while cumulative[cell] < (n + 0.5) / len(counts) * cumulative[-1]:
            cell += 1
        change, shape, first = hypotheses.changes[cell // size], hypotheses.shapes[cell // size], cell % size
        regime, u, z = regimes[first], uniform[n], normal[n]
        count, age = regime[_COUNT], regime[_LENGTH]
        time = min(rest, regimes[0, _LENGTH] * math.expm1(min(-math.log(u[6]) / hypotheses.stop, 100.0)))
        # The present regime goes on for a while.
        hazard = change * (size - first) / age
        lasts = min(time, -math.log(u[1]) / hazard)
        rate = (count + shape) / (age + shape / mean_rate) * _gamma(count + shape, z[0])
        growth = regime[_GROWTH] + regime[_GROWTH_ERROR] * z[2] if u[3] < regime[_HAS_TREND] else 0.0
        growth = min(100.0, max(-100.0, growth if abs(growth) > 1e-9 else 1e-9))
        arrivals, rate = _follow_trend(rate, growth, age, lasts, hypotheses.falls_for)
        # Others follow it. Their mean is the surer, the more of them there have been and are to come.
        several = 1 / (1 / (1 + change * size / 2) + 1 / (1 + hazard * (time - lasts) / 2))
        if u[5] < change + (1 - change) * COUNT.return_chance * math.exp(min(growth, 0.0) / 2):
            rate = mean_rate
        arrivals += rate * (time - lasts) * _gamma(shape * several, z[4])
        counts[n] = arrivals * _gamma(arrivals + 1, z[7])
    return counts
