"""`auto`'s re-solve: forecast the rest of the season, solve its LP, and measure what the steps need."""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.drift import Drift
from bidprice.forecast.expected import Forecast
from bidprice.forecast.trust import Trust
from bidprice.model.arrays import Floats
from bidprice.policies.auto import curvature, tables
from bidprice.policies.auto.tables import Tables
from bidprice.policies.base import Plan, ResolveInput
from bidprice.policies.resolving import SeasonLp
from bidprice.solver import smooth
from bidprice.solver.exact import working_size
from bidprice.solver.once import solve_once
from bidprice.solver.problem import Problem
from bidprice.solver.working_set import WorkingSet

MAX_EXACT_WIDTH = 500  # past this the simplex method takes seconds, and the smoothed dual stands in for it
_FEW_COLUMNS = 12  # times the working size: up to here the LP's prices are smoothed
_LEAST_TRUST = 0.05
_SOON = 4  # stretches of a forecast: the first eighth of what is left


class _Priced(NamedTuple):
    prices: Floats
    gains: Floats
    shares: Floats
    """How much of each of the problem's orders these prices are meant to take."""


class AutoPlanner:
    def __init__(self) -> None:
        self._lp = SeasonLp()
        self._drift = Drift()
        self._trust = Trust()
        self._last = np.zeros(0)

    def __call__(self, given: ResolveInput) -> Plan:
        if len(self._last) != len(given.remaining):
            self._last = np.zeros(len(given.remaining))
        if given.history and (plan := self._from_history(given)):
            return plan
        return self._from_this_season(given) if len(given.sample.orders) else Plan(None)

    def _from_this_season(self, given: ResolveInput) -> Plan:
        """The orders still to come are taken to be like those seen."""
        width, (seen, _, progress) = len(given.remaining), given.stage
        to_come, remaining = given.stage.to_come, np.maximum(given.remaining, 0.0)
        working_set = self._own_orders(given)
        count, whole = working_set.count, working_set.whole()
        # Planning for one order more keeps a little back from the last few, which may be better than most.
        capacity = remaining * (count / (to_come + 1))
        if width > MAX_EXACT_WIDTH:
            problem, prices = whole, self._solve(whole, capacity)
        else:
            problem, prices, *_ = working_set.solve(capacity)
        is_few = len(whole.weights) <= _FEW_COLUMNS * working_size(width) and width <= MAX_EXACT_WIDTH
        priced = _smoothed(whole, capacity, prices) if is_few else _as_solved(problem, prices, count)
        built = Tables.none(width)
        if tables.whole_units(problem.orders, given.capacity).any():
            forecast = Forecast.steady(whole.orders, whole.weights, to_come)
            built = tables.build(forecast, given.capacity, remaining, priced.prices, progress)
        return _plan(priced, np.ones(width), built, 0.0, seen - count)

    def _from_history(self, given: ResolveInput) -> Plan | None:
        """None if the history is not to be believed, or has no more orders."""
        width, progress = len(given.remaining), given.stage.progress
        to_come, remaining = given.stage.to_come, np.maximum(given.remaining, 0.0)
        level, trust = self._trust.verdict(given.sample, given.stage, given.history, width)
        if trust < _LEAST_TRUST:
            return None
        forecast = Forecast.from_history(given.history.average, progress, to_come * trust, level)
        if forecast is None:
            return None
        if trust < 1:
            own = self._own_orders(given).whole()
            forecast = forecast.plus(Forecast.steady(own.orders, own.weights, to_come * (1 - trust)))
        problem = Problem.of(forecast.types, forecast.totals(), width)
        priced = _smoothed(problem, remaining, self._solve(problem, remaining))
        built = tables.build(forecast, given.capacity, remaining, priced.prices, progress)
        return _plan(priced, _boosts(forecast, priced.shares, width), built, trust, self._drift.first)

    def _own_orders(self, given: ResolveInput) -> WorkingSet:
        self._drift.follow(given.sample, len(given.remaining))
        return self._lp.update(given.sample, len(given.remaining), self._drift.first)

    def _solve(self, problem: Problem, capacity: Floats) -> Floats:
        if len(capacity) > MAX_EXACT_WIDTH:
            self._last = smooth.anneal(problem, capacity, self._last, working_size(len(capacity)))
        else:
            self._last = solve_once(problem, capacity, self._last).prices
        return self._last


def _smoothed(problem: Problem, capacity: Floats, prices: Floats) -> _Priced:
    """An LP fits its few orders too closely, and leaves a whole class of them tied with its price.

    So round its corners, over about as many orders as chance could have put on the other side. A class at
    the margin then pays if the LP takes most of it.
    """
    orders = problem.weights.sum()
    doubtful = min((orders * len(prices)) ** 0.5, 0.7 * orders)
    band = curvature.bandwidth(problem, problem.distances(prices), doubtful)
    prices = smooth.minimise(problem, capacity, prices, band)
    return _measured(problem, prices, problem.distances(prices), band, orders)


def _as_solved(problem: Problem, prices: Floats, orders: float) -> _Priced:
    found = problem.distances(prices)
    return _measured(
        problem, prices, found, curvature.bandwidth(problem, found, problem.weights.sum() / 3), orders
    )


def _measured(problem: Problem, prices: Floats, found: Floats, band: float, orders: float) -> _Priced:
    return _Priced(prices, curvature.gains(problem, found, band, orders), 0.5 + found / (2 * band))


def _boosts(forecast: Forecast, shares: Floats, width: int) -> Floats:
    """Each resource's planned sales to an order that comes soon, over those to any still to come."""
    soon, rest, taken = forecast.totals(_SOON), forecast.totals(), np.clip(shares, 0.0, 1.0)
    if soon.sum() < 1:
        return np.ones(width)
    now, overall = (forecast.types.usage(width, taken * totals / totals.sum()) for totals in (soon, rest))
    return np.clip(np.divide(now, overall, out=np.ones(width), where=overall > 0), 0.0, 16.0)


def _plan(priced: _Priced, boosts: Floats, built: Tables, trust: float, forgotten: int) -> Plan:
    extras = {"season": np.array([trust, forgotten], np.float64), "gains": priced.gains, "boosts": boosts}
    return Plan(priced.prices, extras | built._asdict())
