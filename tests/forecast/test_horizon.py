import numpy as np
import pytest

from tests.support.streams import pool_of, share_of_hindsight, uniform

DAY = 86_400
WINDOW = {"opens_at": "1970-01-02T00:00:00Z", "closes_at": "1970-01-03T00:00:00Z"}


def arrivals(seed, count, power=1.0):
    return DAY + DAY * np.sort(np.random.default_rng(seed).random(count)) ** power


def expected_orders(times, until, **settings):
    pool, seen = pool_of([1e9], policy="first-order", **WINDOW, **settings), times[times < DAY + until * DAY]
    pool.decide_many(np.ones(len(seen)), np.ones(len(seen)), times=seen)
    return pool.state().pace.expected_orders


def history(count, power):
    return [(np.ones(count), np.ones(count), arrivals(9, count, power))]


@pytest.mark.parametrize("settings", [{}, {"horizon": 4000}, {"horizon": 16_000}])
def test_the_count_follows_the_pace(settings):
    assert expected_orders(arrivals(0, 8000), 0.3, **settings) == pytest.approx(8000, rel=0.08)


def test_the_count_follows_the_curve_of_a_history_with_half_the_volume():
    assert expected_orders(arrivals(0, 8000, 0.4), 0.5, history=history(4000, 0.4)) == pytest.approx(
        8000, rel=0.1
    )


def test_a_curve_that_the_arrivals_contradict_gives_way_to_their_own_pace():
    assert expected_orders(arrivals(0, 8000), 0.5, history=history(8000, 0.25)) == pytest.approx(
        8000, rel=0.25
    )


def test_the_count_follows_a_rate_that_has_changed():
    times = np.sort(np.concatenate([arrivals(0, 1000), DAY * 1.3 + (arrivals(1, 7000) - DAY) * 0.7]))
    assert expected_orders(times, 0.6) == pytest.approx(8000, rel=0.1)


def test_not_knowing_the_count_costs_little():
    rewards, demands, capacity = uniform(0, 3000, 2)
    assert (
        share_of_hindsight(pool_of(capacity, **WINDOW), rewards, demands, capacity, arrivals(0, 3000)) > 0.985
    )


def test_orders_outside_the_window_are_closed_and_take_nothing():
    pool = pool_of([10], policy="fcfs", **WINDOW)
    times = [DAY - 0.001, DAY, 2 * DAY - 0.001, 2 * DAY]
    assert pool.decide_many([1] * 4, [1] * 4, times=times).reasons.tolist() == [
        "closed",
        "accepted",
        "accepted",
        "closed",
    ]
    assert (pool.state().resources["r0"].sold, pool.state().status) == (2, "closed")


def test_a_renewing_pool_learns_each_day_from_those_before():
    pool, random, revenue = pool_of([30], renew="day"), np.random.default_rng(0), []
    for day in range(4):
        times = np.sort(random.uniform(0, DAY, 120))
        pool.decide_many(np.where(times > DAY * 0.7, 100, 10), np.ones(120), times=times + day * DAY)
        state = pool.state()
        assert (state.season, state.pace.history_seasons, state.orders) == (day + 1, day, 120)
        revenue.append(state.revenue)
    assert min(revenue[1:]) > 1.5 * revenue[0]
