"""One season as it unfolded, for the report. It is a run of its own, so it cannot disturb a timed one."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidprice.core.driver import Driver
from bidprice.lab.running import Course, allowed, open_part
from bidprice.model.arrays import Floats, Ints
from bidprice.model.settings import PoolSettings
from bidprice.policies.history import History
from bidprice.runtime.solving import solve
from bidprice.solver.columns import Columns
from bidprice.solver.once import solve_once
from bidprice.solver.problem import Problem

_POINTS = 160


class Trace(NamedTuple):
    """Each array has a row for each of the scene's `counts`."""

    revenue: Floats
    prices: Floats
    left: Floats
    """Percent of each resource."""


@dataclass(frozen=True)
class Scene:
    """One season of a course, and what hindsight would have done in it."""

    course: Course
    season: int
    counts: Ints
    """After how many of the season's orders the pool is looked at."""
    hindsight: Floats
    """Its revenue by then."""
    scarcest: Ints
    """The resources, by falling worth at hindsight's prices."""

    @staticmethod
    def of(settings: PoolSettings, course: Course, season: int = 0) -> "Scene":
        span, capacity = course.spans[season], allowed(settings)
        orders, times = course.between(span.start, span.stop)
        counts = np.unique(np.linspace(1, len(orders), _POINTS).round().astype(np.int64))
        inside = slice(*open_part(settings, len(orders), times))
        earned, worth = np.zeros(len(orders)), np.zeros(len(capacity))
        if inside.start < inside.stop:
            columns = Columns()
            kinds = columns.add(orders.between(inside.start, inside.stop))
            best = solve_once(Problem.of(columns.orders, columns.weights, len(capacity)), capacity)
            earned[inside], worth = orders.rewards[inside] * best.shares[kinds], best.prices * capacity
        return Scene(course, season, counts, np.cumsum(earned)[counts - 1], np.argsort(-worth, kind="stable"))

    def trace(self, settings: PoolSettings, history: History | None, lag: int) -> Trace:
        course, start = self.course, self.course.spans[self.season].start
        pool = course.new_pool(settings, history)
        driver = Driver(pool, solve, lag)
        driver.decide(*course.between(0, start))
        revenue, prices, left = [], [], []
        for done, count in pairwise([0, *self.counts.tolist()]):
            driver.decide(*course.between(start + done, start + count))
            remaining, capacity = pool.books.remaining(), pool.books.allowed
            revenue.append(pool.books.revenue)
            prices.append(pool.pricing.policy.prices(remaining, pool.pricing.horizon.moment(pool.now)))
            left.append(100 * remaining / np.where(capacity > 0, capacity, np.inf))
        return Trace(np.array(revenue), np.array(prices), np.array(left))
