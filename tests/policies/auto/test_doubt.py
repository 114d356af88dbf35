"""`auto` when its forecast is wrong, and with even pacing."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.seasons import DAY, WINDOW, Season
from benchmarks.wrong_forecasts import TUNING
from bidprice import Pool
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.ledger.life import Change
from bidprice.model.orders import Orders, Terms
from bidprice.model.settings import PoolSettings
from bidprice.runtime.solving import solve
from tests.support.streams import pool_of, share_of_hindsight


@pytest.mark.parametrize(
    "name",
    [
        "window: nine to five",
        "window: stops at 20:00",
        "window: bell",
        "count 40% too high",
        "re-solves 50 orders late",
        "groups, with a history",
    ],
)
def test_a_slice_of_the_benchmark_beats_a_plain_cap(name):
    auto, fcfs = np.transpose([replace(season, orders=800).shares(0) for season in TUNING[name][:3]])
    assert (auto > fcfs - 8).all()
    assert auto.mean() > fcfs.mean() + 3


@pytest.mark.parametrize("capacity", [[100], [1000], [1000, 900]])
@pytest.mark.parametrize("settings", [{"horizon": 20_000}, {"horizon": 20_000, "lag": 500}, WINDOW])
def test_orders_that_pay_alike_are_sold_at_once(capacity, settings):
    random = np.random.default_rng(0)
    demands = np.eye(len(capacity))[random.integers(len(capacity), size=400)] * random.integers(
        1, 4, (400, 1)
    )
    times = np.linspace(0, DAY / 20, 400)
    reasons = (
        pool_of(capacity, **settings).decide_many(0.3 * demands.sum(axis=1), demands, times=times).reasons
    )
    assert list(reasons).count("below_price") <= (0 if len(capacity) == 1 else 3)


def test_prices_rise_past_a_tie_once_a_better_order_comes():
    rewards = np.append(np.ones(20), np.random.default_rng(0).uniform(1, 9, 3000))
    pool = PoolCore(PoolSettings(resources={"a": 600}, horizon=3020), 0.0)
    Driver(pool, solve).decide(Orders.from_dense(rewards[:20], np.ones((20, 1))))
    decisions = Driver(pool, solve, lag=10**6).decide(Orders.from_dense(rewards[20:], np.ones((3000, 1))))
    assert decisions.prices[0] == pytest.approx(1)
    assert decisions.prices[500] > 1.1


@pytest.mark.parametrize("settings", [WINDOW, {"horizon": 700, "horizon_error": 0.3, "pacing": "even"}])
@pytest.mark.parametrize("with_history", [False, True])
def test_decides_the_same_in_other_units(settings, with_history):
    season = Season("stays", 2, "bell", "falling", orders=500, group=2)

    def decide(money, unit):
        units = np.append(unit, np.ones(11))
        (rewards, demands, times), past = ((r * money, a * units, t) for r, a, t in map(season.draw, (0, 1)))
        pool = pool_of(40 * units, history=[past] if with_history else [], **settings)
        return pool.decide_many(rewards, demands, times=times).accepted.tolist()

    assert decide(1e6, 1e-3) == decide(1, 1)


@pytest.mark.parametrize("settings", [WINDOW, {"horizon": 10_000}, {"horizon": 10_000, "horizon_error": 0.3}])
def test_even_pacing_sells_a_quarter_in_each_quarter(settings):
    rewards, demands, times = Season("equal", 10, orders=10_000).draw(0)
    accepted = (
        Pool({"ads": 1000}, pacing="even", **settings).decide_many(rewards, demands, times=times).accepted
    )
    assert accepted.reshape(4, -1).sum(axis=1) == pytest.approx([250] * 4, rel=0.1)
    assert accepted.sum() >= 990


def test_even_pacing_holds_in_a_rush_and_takes_its_best_orders():
    random = np.random.default_rng(0)
    rewards, times = random.lognormal(0, 1, 6000), np.sort(random.uniform(0, DAY / 4, 6000))
    decisions = Pool({"ads": 2000}, pacing="even", **WINDOW).decide_many(rewards, np.ones(6000), times=times)
    assert (np.cumsum(decisions.accepted) <= 2000 * (times / DAY + 0.02) + 1).all()
    assert (decisions.accepted == (rewards >= decisions.prices)).all()
    assert rewards[decisions.accepted].mean() > 3 * rewards.mean()


def test_even_pacing_starts_where_the_pool_does():
    pool = PoolCore(PoolSettings(resources={"ads": 1000}, renew="day", pacing="even"), DAY / 2)
    times = np.linspace(0.5 * DAY, 0.75 * DAY, 2000)
    Driver(pool, solve).decide(Orders.from_dense(np.ones(2000), np.ones((2000, 1))), times)
    assert pool.ledger.revenue == pytest.approx(500, abs=20)


@pytest.mark.parametrize("scale", [1, 10], ids=["tables", "plain prices"])
@pytest.mark.parametrize("place", [0, 30, 150])
def test_one_huge_order_that_is_cancelled_costs_little(scale, place):
    rewards = np.random.default_rng(0).lognormal(4.5, 0.5, 1200)

    def revenue(huge):
        pool = PoolCore(PoolSettings(resources={"seats": 400 * scale}, horizon=1200), 0.0)
        driver, demands = (
            Driver(pool, solve),
            np.random.default_rng(1).integers(1, scale + 1, (1200, 1)) * 1.0,
        )
        orders = Orders.from_dense(rewards * demands[:, 0], demands)
        driver.decide(orders.between(0, place))
        if huge:
            terms = Terms(300.0 * scale * 2000, {0: 300.0 * scale})
            driver.decide(Orders.from_dense(np.array([terms.reward]), np.array([[300.0 * scale]])))
            assert pool.ledger.revenue >= terms.reward
            pool.redo(Change(1, pool.sequence, 0.0, "cancelled", terms, Terms(0.0, {})))
        driver.decide(orders.between(place, 1200))
        return pool.ledger.revenue

    assert revenue(huge=True) > 0.99 * revenue(huge=False)


def test_a_huge_order_in_a_history_is_not_waited_for():
    rewards, demands = np.random.default_rng(0).uniform(50, 150, (2, 900)), np.ones((2, 900, 1))
    rewards[1, 800], demands[1, 800] = 1e6, 250
    pool = pool_of([300], horizon=900, history=[(rewards[1], demands[1])])
    assert share_of_hindsight(pool, rewards[0], demands[0], np.array([300.0])) > 0.98


def test_sells_sooner_once_rewards_are_clearly_falling():
    auto, fcfs = Season("bids", 2.5, rewards="falling", window=False, horizon=1).shares(0)
    assert auto > max(97, fcfs)


def test_follows_demand_that_moves_to_another_resource():
    random, later = np.random.default_rng(0), np.arange(3000) >= 1000
    second = random.random(3000) < np.where(later, 0.8, 0.2)
    season = random.uniform(0, 2, 3000), np.column_stack([~second, second]) * 1.0, np.array([600.0, 600.0])
    following, fixed = (
        share_of_hindsight(pool_of(season[2], horizon=3000, policy=policy), *season)
        for policy in ("auto", "multi-start")
    )
    assert following > fixed + 0.005


def test_warns_only_while_refused_capacity_is_heading_to_go_unsold():
    def warnings(season, **settings):
        rewards, demands, times = season.draw(0)
        pool, found = Pool({"seats": 1500, "spare": 9000}, **WINDOW, **settings), []
        for part in np.split(np.arange(2000), 20):
            pool.decide_many(rewards[part], np.tile(demands[part], 2), times=times[part])
            found.append(pool.state().pace.under_delivering)
        pool.quote(1, [1, 0], time=max(times[-1], 0.9 * DAY))
        return found, pool.state()

    assert not any(warnings(Season("fares", 1))[0][10:])
    assert not any(warnings(Season("fares", 1, "stops at 16:00"), policy="fcfs")[0])
    assert all(warnings(Season("fares", 1), policy="fcfs", initial_prices={"seats": 200})[0][5:])
    state = warnings(Season("fares", 1, "stops at 16:00"))[1]
    seats, spare = state.resources.values()
    assert state.pace.under_delivering
    assert (seats.unsold_at_risk, spare.unsold_at_risk) == (pytest.approx(seats.remaining, rel=0.05), 0)
