"""`auto`'s re-solve: forecast the rest of the season, solve its LP, and measure what the steps need."""

from dataclasses import replace

import numpy as np

from bidprice.forecast.bursts import NO_BURSTS, Bursts
from bidprice.forecast.corrections import Corrections, SeasonCorrection
from bidprice.forecast.count import CountForecast
from bidprice.forecast.demand import DemandForecast
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.history import AverageSeason
from bidprice.forecast.horizon import TICKS
from bidprice.forecast.outliers import NO_BOUNDS, CleanSample, widest
from bidprice.forecast.parameters import CORRECTIONS, COUNT
from bidprice.forecast.sample import SampleView
from bidprice.model.arrays import Floats
from bidprice.policies.auto import tables
from bidprice.policies.auto.net_demand import NetDemand
from bidprice.policies.auto.option_solver import OptionSolver, enough_orders
from bidprice.policies.auto.plain_solver import PlainSolver, SolvedPrices
from bidprice.policies.auto.steps import NO_CEILING
from bidprice.policies.auto.tables import Tables
from bidprice.policies.base import Plan, ResolveInput
from bidprice.policies.parameters import STEPS
from bidprice.policies.resolving import SeasonLp
from bidprice.policies.safety_net import prior_factor
from bidprice.solver.problem import Problem
from bidprice.solver.working_set import WorkingSet

_LATEST_ORDERS = 256  # These show whether orders ask for whole units.


class AutoPlanner:
    def __init__(self) -> None:
        self._lp, self._clean = SeasonLp(), CleanSample(0, 0)
        self._corrections, self._net = Corrections(), NetDemand()
        self._plain, self._options = PlainSolver(), OptionSolver()
        self._ruled: tuple[object, AverageSeason, AverageSeason] | None = None
        """The rules' version, a history's sure orders, and the same under those rules."""

    def __call__(self, given: ResolveInput) -> Plan:
        bursts = _bursts(given)
        given = replace(given, sample=self._without_outliers(given))
        if self._net.update(given):
            self._lp = SeasonLp()
        net, cost = self._net.capacity(given), given.overbooking.cost
        at_most = given.remaining + net.returning
        plan = self._plan_for(given, at_most - net.withheld)
        if plan.prices is not None and cost.any():
            # If more orders would pay for overbooking than it has room for, it is capacity like the rest.
            is_scarce = (net.withheld > 0) & (plan.prices > cost) & (plan.extras["wanted"] > at_most)
            if is_scarce.any():
                net = net._replace(withheld=net.withheld * ~is_scarce)
                plan = self._plan_for(given, at_most - net.withheld)
        if plan.prices is None:
            return plan
        prices = np.where(net.withheld > 0, np.minimum(plan.prices, cost), plan.prices)
        standing = (
            self._net.model.save() | {"counted": np.array([self._net.counted])} if self._net.model else {}
        )
        bounds = widest(
            self._clean.outliers.bounds(), given.history.average.bounds if given.history else NO_BOUNDS
        )
        trust = plan.extras["season"][0]
        prior = max(1 - trust, self._prior_factor(given, given.capacity - net.withheld)) if trust else 1.0
        extras = plan.extras | net._asdict() | standing | {"prior": np.array([prior])}
        return Plan(
            prices, extras, bounds, bursts, self._expected(given, trust) if given.wants_expected else None
        )

    def _expected(self, given: ResolveInput, trust: float) -> ExpectedOrders:
        progress, count = given.stage.progress, given.stage.to_come
        if trust < 0.5 and len(given.sample.orders):
            return ExpectedOrders.like_the_latest(given.sample, progress, count)
        past = self._corrections.of_history(given.sample, given.stage, given.history, len(given.remaining))
        return ExpectedOrders.like_history(given.history.average, progress, count, past.level)

    def _prior_factor(self, given: ResolveInput, capacity: Floats) -> float:
        """Judge by the history as it was, unless this season clearly has more orders, or fewer.

        The books and the forecast together would show shortages by chance, wherever either is high.
        """
        history, (seen, expected, _), to_come = given.history, given.stage, given.to_come
        sure, past, error = (
            self._net.sure_history(history),
            history.average.weights.sum(),
            1 + COUNT.usual_error,
        )
        low, high = max(seen + to_come.low, expected / error), min(seen + to_come.high, expected * error)
        weights = np.bincount(sure.type_of, sure.weights) * (min(max(past, low), high) / past)
        return prior_factor(sure.types, weights, len(history), capacity)

    def _without_outliers(self, given: ResolveInput) -> SampleView:
        replaced, place = self._clean.replaced, (len(given.remaining), given.sample.first)
        if (self._clean.width, self._clean.first) != place:
            self._clean = CleanSample(*place)
        sample = self._clean.of(given.sample)
        if self._clean.replaced != replaced:
            self._lp = SeasonLp()
        return sample

    def _plan_for(self, given: ResolveInput, to_sell: Floats) -> Plan:
        given = replace(given, remaining=np.maximum(to_sell, 0.0))
        if given.history and (plan := self._from_history(given)):
            return plan
        return self._from_this_season(given) if len(given.sample.orders) else Plan(None)

    def _from_this_season(self, given: ResolveInput) -> Plan:
        """Plan for orders like those seen so far, whose LP is kept from one re-solve to the next."""
        seen, count, width = given.stage.seen, given.stage.to_come, len(given.remaining)
        own = self._corrections.of_season(given.sample, given.stage, width)
        if given.rules and given.rules.rulebook.has_factors:  # The orders to come then differ in weight.
            forecast = self._own_forecast(given, own, count)
            forecast = forecast._replace(types=forecast.types.at_level(own.level), lumpiness=own.lumpiness)
            return self._from_forecast(given, forecast, 0.0, own.first)
        if given.sample.orders.options:
            own = own._replace(first=max(own.first, seen - enough_orders(count, width)))
        lp = self._lp.update(given, self._net.mean_sample(given.sample, self._lp), own.first)
        to_come, cost = given.to_come.less(own.moving), given.overbooking.cost / own.level
        # Planning for one order more keeps a little back for the last few, which may be better than most.
        capacity = given.remaining * (lp.count / (count + 1))
        if isinstance(lp, WorkingSet):
            solved, problem = self._plain.solve_season(lp, capacity, to_come.times(1 / count), cost)
            demands = self._clean.outliers.mean_demands
        else:
            problem = lp.whole()
            solved = self._options.solve(problem, capacity, to_come.times(1 / count), cost)
            demands = _mean_demands(problem, lp.count)
        built = Tables.none(width)
        asked = given.sample.since(seen - _LATEST_ORDERS) if self._net.model else problem.orders
        if tables.whole_units(asked, given.capacity).any():
            forecast = self._own_forecast(given, own, count)._replace(lumpiness=own.lumpiness)
            built = _tables(forecast, to_come.times(self._share(given, forecast)), given, solved)
        solved = solved._replace(wanted=solved.wanted * (count / lp.count))
        return _plan(solved, built, demands, 0.0, seen - lp.count, own.level)

    def _from_history(self, given: ResolveInput) -> Plan | None:
        """Plan for the rest of the history. Returns None if it is not trusted, or has no more orders."""
        progress, count, width = given.stage.progress, given.stage.to_come, len(given.remaining)
        past = self._corrections.of_history(given.sample, given.stage, given.history, width)
        if past.trust < CORRECTIONS.least_trust:
            return None
        sure, share, level, own = self._ruled_history(given), 1.0, past.level, SeasonCorrection()
        if self._net.model or given.rules:
            later = sure.progress > progress
            share = sure.weights[later].sum() / max(given.history.average.weights[later].sum(), 1e-300)
        if given.rules and given.rules.rulebook.has_factors and len(given.sample.orders):
            # The count and the level have learned from the factors that held so far.
            usual, its_level = given.rules.usual_sample(given.sample, 0)
            share, level = share * usual.weights.sum(), level * its_level
        forecast = DemandForecast.from_history(sure, progress, count * past.trust * share, level)
        if forecast is None:
            return None
        if past.tilts is not None:
            forecast = forecast.tilted(past.tilts)
        if past.trust < 1:
            own = self._corrections.of_season(given.sample, given.stage, width)
            ours = self._own_forecast(given, own, count * (1 - past.trust))
            forecast = forecast.plus(ours._replace(types=ours.types.at_level(own.level)))
        return self._from_forecast(given, forecast._replace(lumpiness=past.lumpiness), past.trust, own.first)

    def _ruled_history(self, given: ResolveInput) -> AverageSeason:
        sure, rules = self._net.sure_history(given.history), given.rules
        if not rules:
            return sure
        if not (self._ruled and self._ruled[0] == rules.version and self._ruled[1] is sure):
            self._ruled = rules.version, sure, rules.applied(given.history.average, sure)
        return self._ruled[2]

    def _from_forecast(
        self, given: ResolveInput, forecast: DemandForecast, trust: float, forgotten: int
    ) -> Plan:
        count, share = given.stage.to_come, self._share(given, forecast)
        problem = Problem.of(forecast.types, forecast.totals(), len(given.remaining))
        solver = self._options if problem.orders.options else self._plain
        solved = solver.solve(
            problem, given.remaining, given.to_come.times(1 / count), given.overbooking.cost
        )
        built = _tables(forecast, given.to_come.times(share), given, solved)
        solved = solved._replace(gains=solved.gains / share)
        return _plan(solved, built, _mean_demands(problem, count), trust, forgotten)

    def _own_forecast(self, given: ResolveInput, own: SeasonCorrection, count: float) -> DemandForecast:
        """So many more orders like this season's, as the sure orders that they are worth."""
        if rules := given.rules:
            usual = rules.usual_sample(given.sample, own.first)[0]
            ruled = rules.applied(usual, self._net.sure_season(usual))
            if forecast := DemandForecast.from_history(
                ruled, given.stage.progress, count * ruled.weights.sum(), 1.0
            ):
                return forecast
        if self._net.model:
            orders, weights = self._net.sure_orders(given.sample, own.first)
            return DemandForecast.steady(orders, weights, count * weights.sum())
        whole = self._lp.update(given, given.sample, own.first).whole()
        return DemandForecast.steady(whole.orders, whole.weights, count)

    def _share(self, given: ResolveInput, forecast: DemandForecast) -> float:
        """How many sure orders each order to come is worth."""
        return float(forecast.weights.sum() / given.stage.to_come) if self._net.model or given.rules else 1.0


def _bursts(given: ResolveInput) -> Bursts:
    sample = given.sample
    if not (given.outcomes and sample.progress[-1:].any()):  # A season that goes by count has no times.
        return NO_BURSTS
    outcomes, weights = given.outcomes.this_season.outcomes.rows, np.ones(len(sample.tags))
    return Bursts.among(sample.progress, sample.tags, weights, outcomes, 1 / TICKS, given.stage.progress)


def _tables(
    forecast: DemandForecast, to_come: CountForecast, given: ResolveInput, solved: SolvedPrices
) -> Tables:
    progress, width = given.stage.progress, solved.softmax_width
    return tables.build(forecast, to_come, given.capacity, given.remaining, solved.prices, progress, width)


def _mean_demands(problem: Problem, count: float) -> Floats:
    """The most that the average order can be expected to buy of each resource."""
    terms, weights = problem.orders.every_option, problem.orders.for_each_option(problem.weights) / count
    return terms.usage(len(problem.scale.units), np.broadcast_to(weights, len(terms)))


def _plan(
    solved: SolvedPrices, built: Tables, demands: Floats, trust: float, forgotten: int, level: float = 1.0
) -> Plan:
    """Pack a result for `Auto.swap_in`. All that is in money is multiplied by the `level` of rewards."""
    ceilings = np.minimum(solved.ceilings * level, NO_CEILING)
    extras = built._replace(values=built.values * level)._asdict() | {
        "season": np.array([trust, forgotten, solved.softmax_width > 0], np.float64),
        "boosts": np.clip(solved.sales, 1.0, STEPS.most_boost),
        "gains": solved.gains * level,
        "ceilings": ceilings,
        "demands": demands,
        "wanted": solved.wanted,
    }
    return Plan(np.minimum(solved.hedged * level, ceilings), extras)
