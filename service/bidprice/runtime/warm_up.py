"""Compiling the kernels, or loading them from disk, before an order or a stopwatch has to wait for it."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np

from bidprice.core import calendar_view, view
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.forecast.count import by_count
from bidprice.forecast.demand import DemandForecast
from bidprice.forecast.past import line_up
from bidprice.kernels.meanwhile import Helper, Steps, compiled_meanwhile
from bidprice.kernels.watching import runs_from_cache
from bidprice.ledger.calendar import Capacity
from bidprice.ledger.life import Change
from bidprice.model.arrays import Floats
from bidprice.model.decisions import DecisionArrays
from bidprice.model.lives import CANCEL, Changes, Lifecycles, Season
from bidprice.model.orders import Orders, Terms
from bidprice.model.periods import DAY
from bidprice.model.settings import PolicyName, PoolSettings
from bidprice.policies.auto import tables
from bidprice.runtime.solving import solve
from bidprice.solver import pivots
from bidprice.solver.problem import Problem

_ORDERS = 3000  # enough for the working set to cut a band
_SEASON = PoolSettings(
    resources={"few": 100, "many": 1000}, horizon=_ORDERS + 1, horizon_error=0.2, resolve_every=_ORDERS // 4
)
_CALENDAR = PoolSettings(
    resources={"rooms": 10}, per="day", overbooking={"rooms": 2}, overbooking_cost={"rooms": 9}
)


@cache
def warm_up(policy: PolicyName | None = None) -> None:
    """Runs small pools through every path that the policy has, once in a process; by default, all."""
    if policy is None:
        with compiled_meanwhile(warm_up_tables, warm_up_calendar, warm_up_options, warm_up_rules) as helpers:
            _warm_up_seasons()
            for helper in helpers:
                helper.wait()
        warm_up_all()
        return
    orders = _some_orders()
    # `lp` has the kernels of `multi-start`, with many more re-solves.
    settings = _SEASON.replace(policy="multi-start" if policy == "lp" else policy)
    for seasons in ([], [Season(orders)]) if policy == "auto" else ([],):
        pool = PoolCore(settings, 0.0, line_up(seasons, settings))
        Driver(pool, solve, lag=1).decide(orders)
        view.state(pool, 0.0)
    if policy == "auto":
        warm_up_changes()
    opens_at, closes_at = (datetime.fromtimestamp(time, UTC) for time in (0, 1))
    in_a_window = PoolCore(settings.replace(opens_at=opens_at, closes_at=closes_at), 0.0)
    Driver(in_a_window, solve).decide(orders.between(0, 2))


def warm_up_all() -> None:
    """In this process alone."""
    _warm_up_seasons()
    warm_up_calendar()
    warm_up_options()
    warm_up_rules()


def _warm_up_seasons() -> None:
    for policy in ("auto", "multi-start", "infrequent"):
        warm_up(policy)


def warm_up_for(settings: PoolSettings) -> None:
    """All that a pool's own thread may call. Its re-solves may compile more, for which no order waits."""
    if settings.per:
        warm_up_calendar()
    else:
        warm_up(settings.policy)
    if settings.rules:
        warm_up_rules()


def ahead_of(settings: PoolSettings) -> Steps:
    """For a helper: the slowest to compile of what such a pool needs, and not of what it needs first."""
    if settings.per:
        return warm_up_calendar_decisions, warm_up_options
    return warm_up_pivots, warm_up_tables, warm_up_plain_cap, warm_up_changes, warm_up_options


@contextmanager
def ready_to_serve(pools: Sequence[PoolSettings] | None) -> Iterator[bool]:
    """For these pools, or for any. Gives False if other sorts of pool must first be `warm_up_for`.

    What those need is then compiled in the background.
    """
    if pools is None or runs_from_cache(warm_up_all):
        warm_up()
        yield True
        return
    for settings in pools:
        with compiled_meanwhile(*ahead_of(settings)):
            warm_up_for(settings)
    with closing(Helper([warm_up_all])) as helper:
        helper.give_way()
        yield False


def warm_up_pivots() -> None:
    problem = Problem.of(_some_orders().between(0, 8), np.ones(8), 2)
    pivots.solve(problem, np.full(2, 3.0), np.ones(2))


def warm_up_calendar_decisions() -> None:
    order = Orders.from_lists([1.0], [0, 1], [0], [1.0])
    PoolCore(_CALENDAR, 0.0).decide(order, DecisionArrays.blank(1))


def warm_up_tables() -> None:
    orders, capacity = _some_orders().between(0, 8), np.full(2, 3.0)
    forecast = DemandForecast.steady(orders, np.ones(8), 8)
    tables.build(forecast, by_count(8, 0.2, 0), capacity, capacity, np.ones(2), 0.0)


def warm_up_plain_cap() -> None:
    warm_up("fcfs")


def _some_orders() -> Orders:
    return Orders.from_dense(np.random.default_rng(0).uniform(0, 2, _ORDERS), np.ones((_ORDERS, 2)))


@cache
def warm_up_options() -> None:
    """What orders with options add to the re-solves."""
    terms = Orders.from_dense(np.random.default_rng(0).uniform(0, 2, 400), np.tile(np.eye(2), (200, 1)))
    orders = Orders.from_options(np.arange(0, 401, 2), terms)
    for policy in ("auto", "multi-start"):
        settings = PoolSettings(
            resources={"few": 20, "more": 50}, horizon=201, policy=policy, resolve_every=100
        )
        Driver(PoolCore(settings, 0.0), solve).decide(orders)


@cache
def warm_up_calendar() -> None:
    orders, times = Orders.from_dense(np.arange(1.0, 41.0), np.ones((40, 1))), 10 * DAY * np.arange(40.0)
    dates = np.column_stack([times + DAY, times + 3 * DAY, np.full(40, np.nan)])
    lives = replace(Lifecycles.plain(times, dates), changes=_cancellations(orders.between(0, 8), times + 1))
    pool = PoolCore(_CALENDAR, 400 * DAY, line_up([Season(orders, times, lives=lives)], _CALENDAR))
    Driver(pool, solve).decide(orders.between(0, 20), details={"hold_seconds": [1.0] * 20})
    Driver(pool, solve).decide(Orders.from_options(np.array([0, 2]), orders.between(0, 2)))
    pool.pricing.prompt()
    Driver(pool, solve).resolve()
    pool.set_capacities([Capacity(0, 401, 402, 5.0)])
    terms = Terms(1.0, {0: 1.0}, pool.dates_of(orders.between(0, 1), {}).at(0))  # type: ignore[union-attr]
    pool.redo(Change(1, 1, pool.now, "confirmed", terms, terms))
    Driver(pool, solve).advance(pool.now + DAY)
    view.state(pool, pool.now)
    calendar_view.sheet(pool, pool.now, None, pool.now + DAY).page()


@cache
def warm_up_rules() -> None:
    for settings in (_SEASON, _CALENDAR):
        ruled = settings.replace(rules={"floor": {"min_price": 1.0}})
        periods = np.zeros(1, np.int64) if settings.per else None
        PoolCore(ruled, 0.0).rulebook.within_bounds(np.zeros(1), np.zeros(1, np.int64), 0.0, periods)


def _cancellations(orders: Orders, times: Floats) -> Changes:
    count = len(orders)
    return Changes(np.arange(count), times[:count], np.full(count, CANCEL), orders, np.full(count, np.nan))


def warm_up_changes() -> None:
    orders, settings = _some_orders().between(0, 8), _SEASON
    times = np.arange(len(orders), dtype=np.float64)
    lives = replace(Lifecycles.plain(times), changes=_cancellations(orders, times + 1))
    pool = PoolCore(settings, 0.0, line_up([Season(orders, lives=lives)], settings))
    Driver(pool, solve).decide(orders)
    view.state(pool, 0.0)
