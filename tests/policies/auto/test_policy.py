"""`auto` without a history."""

import numpy as np
import pytest

from bidprice import Pool
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.runtime.solving import solve
from tests.support.streams import cheap_first, pool_of, share_of_hindsight, uniform


@pytest.mark.parametrize("lag", [0, 40])
@pytest.mark.parametrize(("money", "unit"), [(1e-6, 1), (1e9, 1), (1, 1e9), (100, 1e-3)])
def test_decides_the_same_in_other_units(money, unit, lag):
    rewards, demands, capacity = uniform(0, 500, 3)
    demands, capacity, units = demands.round(4), capacity.round(), np.array([1, unit, 1])
    plain = pool_of(capacity, horizon=500, lag=lag).decide_many(rewards, demands)
    scaled = pool_of(capacity * units, horizon=500, lag=lag).decide_many(rewards * money, demands * units)
    assert scaled.accepted.tolist() == plain.accepted.tolist()
    assert scaled.prices / money == pytest.approx(plain.prices, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("with_history", [False, True])
@pytest.mark.parametrize(("money", "unit"), [(0.01, 1), (1, 1000), (7, 0.1)])
def test_decides_fare_classes_the_same_in_other_units(money, unit, with_history):
    def decide(money, unit):
        units = np.array([unit, 1, 1])
        seasons = [(r * money, a * units) for r, a, _ in map(cheap_first, range(6))]
        pool = pool_of(cheap_first(0)[2] * units, horizon=200, history=seasons[1:] if with_history else [])
        return pool.decide_many(*seasons[0]).accepted.tolist()

    assert decide(money, unit) == decide(1, 1)


def test_one_early_batch_is_rationed_before_any_re_solve_lands():
    rewards, demands, capacity = uniform(1, 3000, 2)
    rewards, demands, capacity = rewards * 1e-4, demands * 100, capacity * 30
    assert share_of_hindsight(pool_of(capacity, horizon=3000, lag=10**6), rewards, demands, capacity) > 0.95


def test_late_re_solves_cost_little():
    rewards, demands, capacity = uniform(2, 4000, 5)
    assert share_of_hindsight(pool_of(capacity, horizon=4000, lag=100), rewards, demands, capacity) > 0.99


def test_a_result_that_saw_few_of_the_orders_is_dropped():
    rewards, demands, capacity = uniform(2, 60, 1)
    pool = pool_of(capacity * 10, horizon=600, lag=50)
    pool.decide_many(rewards, demands)
    assert (pool.state().resolves.dropped, pool.state().resolves.completed) == (1, 0)


def test_takes_the_planned_part_of_a_class_that_ties_with_the_price():
    rewards = np.random.default_rng(3).choice([100.0, 60.0, 20.0], 6000)
    pool = Pool({"tickets": 3000}, horizon=6000)
    assert share_of_hindsight(pool, rewards, np.ones((6000, 1)), np.array([3000.0])) > 0.998


def test_follows_rewards_that_fall_for_good():
    rewards, demands, capacity = uniform(4, 3000, 1)
    rewards[900:] /= 4
    following, fixed = (
        share_of_hindsight(pool_of(capacity, horizon=3000, policy=policy), rewards, demands, capacity)
        for policy in ("auto", "multi-start")
    )
    assert following > fixed + 0.005


def test_says_which_resources_have_tables():
    pool = Pool({"seats": 40, "kg": 900.5, "tokens": 10**6}, horizon=200)
    random = np.random.default_rng(5)
    demands = np.column_stack(
        [random.integers(1, 3, 60), random.uniform(1, 30, 60), random.integers(1, 9, 60)]
    )
    pool.decide_many(random.uniform(50, 300, 60), demands)
    state = pool.state()
    assert [resource.method for resource in state.resources.values()] == ["dynamic-program", "price", "price"]
    assert state.method == "mixed"


def test_prices_ten_thousand_resources():
    random, width, count = np.random.default_rng(6), 10_000, 60_000
    resources = np.sort((random.integers(0, width, (count, 1)) + np.array([0, 17])) % width, axis=1)
    rewards = random.uniform(0, 2, count)
    orders = Orders.from_counts(
        rewards, np.full(count, 2), resources.astype(np.int32).ravel(), random.uniform(0.5, 1.5, 2 * count)
    )
    revenue = {}
    for policy in ("auto", "fcfs"):
        pool = PoolCore(
            PoolSettings(resources={f"r{i}": 4 for i in range(width)}, horizon=count, policy=policy), 0.0
        )
        Driver(pool, solve).decide(orders)
        assert pool.resolves.failed == 0
        revenue[policy] = pool.ledger.revenue
    assert revenue["auto"] > 1.15 * revenue["fcfs"]
