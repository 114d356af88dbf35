"""`auto`'s re-solve: forecast the rest of the season, solve its LP, and measure what the steps need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidprice.forecast.corrections import Corrections, SeasonCorrection
from bidprice.forecast.count import CountForecast
from bidprice.forecast.demand import DemandForecast
from bidprice.forecast.outliers import CleanSample
from bidprice.forecast.sample import SampleView
from bidprice.model.arrays import Floats, Saved
from bidprice.policies.auto import curvature, scenarios, tables
from bidprice.policies.auto.net_demand import NetDemand
from bidprice.policies.auto.option_solver import OptionSolver, SolvedPrices, enough_orders
from bidprice.policies.auto.steps import NO_CEILING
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
_FEW_ORDERS = 256
_LEAST_TRUST = 0.05
_MOST_BOOST = 16.0
_SOON = 4  # stretches of a forecast: the first eighth of what is left


class _Priced(NamedTuple):
    prices: Floats
    gains: Floats
    shares: Floats
    """How much of each of the problem's orders these prices are meant to take."""


class AutoPlanner:
    def __init__(self) -> None:
        self._lp = SeasonLp()
        self._usual = CleanSample(0, 0)
        self._corrections = Corrections()
        self._net = NetDemand()
        self._options = OptionSolver()
        self._last = np.zeros(0)

    def __call__(self, given: ResolveInput) -> Plan:
        if len(self._last) != len(given.remaining):
            self._last = np.zeros(len(given.remaining))
        given = replace(given, sample=self._without_outliers(given))
        if self._net.update(given):
            self._lp = SeasonLp()
        books, cost = self._net.books(given), given.overbooking.cost
        at_most = given.remaining + books.returning
        plan = self._for(given, at_most - books.withheld)
        if plan.prices is not None and cost.any():
            # Where more orders would pay for overbooking than it has room for, it is capacity like the rest.
            is_scarce = (books.withheld > 0) & (plan.prices > cost) & (plan.extras["wanted"] > at_most)
            if is_scarce.any():
                books = books._replace(withheld=books.withheld * ~is_scarce)
                plan = self._for(given, at_most - books.withheld)
        if plan.prices is None:
            return plan
        prices = np.where(books.withheld > 0, np.minimum(plan.prices, cost), plan.prices)
        return Plan(prices, plan.extras | books._asdict() | self._net.save())

    def _for(self, given: ResolveInput, left: Floats) -> Plan:
        given = replace(given, remaining=np.maximum(left, 0.0))
        if given.history and (plan := self._from_history(given)):
            return plan
        return self._from_this_season(given) if len(given.sample.orders) else Plan(None)

    def _without_outliers(self, given: ResolveInput) -> SampleView:
        replaced, place = self._usual.replaced, (len(given.remaining), given.sample.first)
        if (self._usual.width, self._usual.first) != place:
            self._usual = CleanSample(*place)
        sample = self._usual.of(given.sample)
        if self._usual.replaced != replaced:
            self._lp = SeasonLp()
        return sample

    def _from_this_season(self, given: ResolveInput) -> Plan:
        """The orders still to come are taken to be like those seen."""
        remaining, (seen, _, progress), count = given.remaining, given.stage, given.stage.to_come
        width = len(remaining)
        own = self._corrections.own(given.sample, given.stage, width)
        if given.sample.orders.options:
            own = own._replace(first=max(own.first, seen - enough_orders(count, width)))
        working_set = self._lp.update(self._net.mean_sample(given.sample, self._lp), width, own.first)
        whole, to_come = working_set.whole(), given.to_come.less(own.moving)
        # Planning for one order more keeps a little back from the last few, which may be better than most.
        capacity = remaining * (working_set.count / (count + 1))
        cost = given.overbooking.cost / own.level
        if isinstance(working_set, WorkingSet):
            solved, problem = self._solve_season(working_set, capacity, to_come, count, cost)
        else:
            solved, problem = self._options.solve(whole, capacity, to_come.times(1 / count), cost), whole
        built = Tables.none(width)
        asked = given.sample.since(seen - _FEW_ORDERS) if self._net.model else problem.orders
        if tables.whole_units(asked, given.capacity).any():
            forecast = self._own_forecast(given, own, count)._replace(lumpiness=own.lumpiness)
            to_come = to_come.times(forecast.weights.sum() / count) if self._net.model else to_come
            built = tables.build(
                forecast, to_come, given.capacity, remaining, solved.prices, progress, solved.width
            )
        extras = {
            "season": np.array([0.0, seen - working_set.count]),
            "boosts": np.clip(solved.boosts, 1.0, _MOST_BOOST),
            "demands": _demands(whole, working_set.count)
            if whole.orders.options
            else self._usual.mean_demands,
            "wanted": solved.wanted * (count / working_set.count),
        }
        # All rewards scale together, so everything that is in money does.
        built = built._replace(values=built.values * own.level)
        prices, gains, ceilings = (
            each * own.level for each in (solved.hedged, solved.gains, solved.ceilings)
        )
        return _plan(prices, gains, ceilings, built, extras | _marked(whole))

    def _solve_season(
        self, working_set: WorkingSet, capacity: Floats, to_come: CountForecast, count: int, cost: Floats
    ) -> tuple[SolvedPrices, Problem]:
        """Of plain orders. Also returns the part of the problem that lies near the margin."""
        whole, width = working_set.whole(), len(capacity)
        if width > MAX_EXACT_WIDTH:
            problem, prices = whole, self._solve(whole, capacity)
        else:
            problem, prices, *_ = working_set.solve(capacity)
        is_few = len(whole.weights) <= _FEW_COLUMNS * working_size(width) and width <= MAX_EXACT_WIDTH
        priced = (
            _smoothed(whole, capacity, prices) if is_few else _as_solved(problem, prices, working_set.count)
        )
        hedged = _hedged(whole, capacity, priced.prices, to_come, count)
        return SolvedPrices(
            *priced, *hedged, scenarios.ceilings(problem, prices), _wanted(whole, prices, cost)
        ), problem

    def _solve_forecast(self, problem: Problem, given: ResolveInput) -> SolvedPrices:
        remaining, count, cost = given.remaining, given.stage.to_come, given.overbooking.cost
        if problem.orders.options:
            return self._options.solve(problem, remaining, given.to_come.times(1 / count), cost)
        prices = self._solve(problem, remaining)
        priced = _smoothed(problem, remaining, prices)
        hedged = _hedged(problem, remaining, priced.prices, given.to_come, count)
        return SolvedPrices(
            *priced, *hedged, scenarios.ceilings(problem, prices), _wanted(problem, prices, cost)
        )

    def _own_forecast(self, given: ResolveInput, own: SeasonCorrection, count: float) -> DemandForecast:
        if self._net.model:
            orders, weights = self._net.sure_orders(given.sample, own.first)
            return DemandForecast.steady(orders, weights, count * weights.sum())
        whole = self._lp.update(given.sample, len(given.remaining), own.first).whole()
        return DemandForecast.steady(whole.orders, whole.weights, count)

    def _from_history(self, given: ResolveInput) -> Plan | None:
        """None if the history is not to be believed, or has no more orders."""
        remaining, progress, count = given.remaining, given.stage.progress, given.stage.to_come
        width = len(remaining)
        past, own = (
            self._corrections.past(given.sample, given.stage, given.history, width),
            SeasonCorrection(),
        )
        if past.trust < _LEAST_TRUST:
            return None
        sure, share = self._net.sure_history(given.history), 1.0
        if self._net.model:
            later = sure.progress > progress
            share = sure.weights[later].sum() / max(given.history.average.weights[later].sum(), 1e-300)
        forecast = DemandForecast.from_history(sure, progress, count * past.trust * share, past.level)
        if forecast is None:
            return None
        if past.pulls is not None:
            forecast = forecast.tilted(past.pulls)
        if past.trust < 1:
            own = self._corrections.own(given.sample, given.stage, width)
            ours = self._own_forecast(given, own, count * (1 - past.trust))
            forecast = forecast.plus(ours._replace(types=ours.types.at_level(own.level)))
        share = forecast.weights.sum() / count if self._net.model else 1.0
        forecast = forecast._replace(lumpiness=past.lumpiness)
        problem = Problem.of(forecast.types, forecast.totals(), width)
        solved = self._solve_forecast(problem, given)
        built = tables.build(
            forecast,
            given.to_come.times(share),
            given.capacity,
            remaining,
            solved.prices,
            progress,
            solved.width,
        )
        boosts = np.clip(solved.boosts, 1.0, _MOST_BOOST) * _boosts(forecast, solved.shares, width)
        extras = {
            "season": np.array([past.trust, own.first]),
            "boosts": np.minimum(boosts, _MOST_BOOST),
            "demands": _demands(problem, count),
            "wanted": solved.wanted,
        }
        return _plan(solved.hedged, solved.gains / share, solved.ceilings, built, extras | _marked(problem))

    def _solve(self, problem: Problem, capacity: Floats) -> Floats:
        if len(capacity) > MAX_EXACT_WIDTH:
            self._last = smooth.anneal(problem, capacity, self._last, working_size(len(capacity)))
        else:
            self._last = solve_once(problem, capacity, self._last).prices
        return self._last


def _demands(problem: Problem, count: float) -> Floats:
    """The most that one of so many orders can be expected to buy of each resource."""
    weights = problem.orders.for_each_option(problem.weights) / count
    terms = problem.orders.every_option
    return terms.usage(len(problem.scale.units), np.broadcast_to(weights, len(terms)))


def _marked(problem: Problem) -> Saved:
    return {"options": np.zeros(0)} if problem.orders.options else {}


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


def _wanted(problem: Problem, prices: Floats, cost: Floats) -> Floats:
    """What the orders would buy, were no price above the cost of overbooking."""
    if not (is_dear := (cost > 0) & (prices > cost)).any():
        return np.zeros(len(prices))
    pays = problem.distances(np.where(is_dear, cost, prices)) >= 0
    return problem.orders.usage(len(prices), problem.weights * pays)


def _boosts(forecast: DemandForecast, shares: Floats, width: int) -> Floats:
    """Each resource's planned sales to an order that comes soon, over those to any still to come."""
    soon, rest, taken = forecast.totals(_SOON), forecast.totals(), np.clip(shares, 0.0, 1.0)
    if soon.sum() < 1:
        return np.ones(width)
    types = forecast.types
    now, overall = (
        types.every_option.usage(width, taken * types.for_each_option(totals) / totals.sum())
        for totals in (soon, rest)
    )
    return np.clip(np.divide(now, overall, out=np.ones(width), where=overall > 0), 0.0, _MOST_BOOST)


def _hedged(
    problem: Problem, capacity: Floats, prices: Floats, to_come: CountForecast, count: int
) -> tuple[Floats, Floats]:
    """Prices that allow for doubt about the `count` planned for, and how much faster they then sell."""
    if to_come.is_exact:
        return prices, np.ones(len(prices))
    some = scenarios.thinned(problem, capacity)
    prices, sales = scenarios.mean_prices(some, capacity, prices, to_come.scenarios / count)
    return prices, np.divide(sales, capacity, out=np.ones(len(prices)), where=capacity > 0)


def _plan(prices: Floats, gains: Floats, ceilings: Floats, built: Tables, extras: Saved) -> Plan:
    ceilings = np.minimum(ceilings, NO_CEILING)
    return Plan(
        np.minimum(prices, ceilings), extras | built._asdict() | {"gains": gains, "ceilings": ceilings}
    )
