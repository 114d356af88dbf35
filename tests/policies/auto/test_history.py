"""`auto` with past seasons, right and wrong."""

import numpy as np
import pytest

from tests.support.streams import cheap_first, pool_of, share_of_hindsight, uniform

WINDOW = {"opens_at": "1970-01-01T00:00:00Z", "closes_at": "1970-01-02T00:00:00Z"}


def times(seed, count):
    return np.sort(np.random.default_rng([seed, 1]).uniform(0, 86_400, count))


def test_keeps_seats_for_the_late_fares():
    history = [cheap_first(seed)[:2] for seed in range(1, 20)]
    season = cheap_first(0)
    informed = pool_of(season[2], horizon=200, history=history)
    assert share_of_hindsight(informed, *season) > 0.95
    assert informed.state().pace.history_trust > 0.9
    assert share_of_hindsight(pool_of(season[2], horizon=200), *season) < 0.7


def test_the_price_rises_with_each_seat_sold_and_falls_as_time_passes():
    rewards = np.random.default_rng(0).uniform(50, 300, 60)
    pool = pool_of([20], history=[(rewards, np.ones(60), times(0, 60))], **WINDOW)
    prices = [pool.decide(1000, [1], time=60.0).price for _ in range(10)]
    assert (np.diff(prices) > 0).all()
    assert pool.quote(1, [2], time=60.0).price > 2 * pool.quote(1, [1], time=60.0).price
    later = [pool.quote(1, [1], time=hour * 3600.0).price for hour in (1, 3, 5, 23)]
    assert (np.diff(later) < 0).all()


@pytest.mark.parametrize(("volume", "level"), [(0.5, 1), (2, 1), (1, 0.5), (1, 2)])
def test_a_history_of_another_size_or_level_costs_little(volume, level):
    rewards, demands, capacity = uniform(0, 3000, 2)
    past = uniform(1, int(3000 * volume), 2)
    pool = pool_of(capacity, history=[(past[0] * level, past[1], times(1, len(past[0])))], **WINDOW)
    assert share_of_hindsight(pool, rewards, demands, capacity, times(0, 3000)) > 0.98


def test_a_history_that_the_season_contradicts_loses_its_weight():
    rewards, demands, capacity = uniform(0, 3000, 2)
    past_rewards, past_demands, _ = uniform(1, 3000, 2)
    pool = pool_of(
        capacity, horizon=3000, history=[(past_rewards * np.geomspace(0.2, 5, 3000), past_demands * [0.3, 2])]
    )
    assert share_of_hindsight(pool, rewards, demands, capacity) > 0.97
    assert pool.state().pace.history_trust < 0.1


def test_goes_on_when_the_history_has_run_out():
    rewards, demands, capacity = uniform(0, 600, 1)
    past = uniform(1, 100, 1)
    pool = pool_of(capacity, history=[(past[0], past[1], times(1, 100) / 10)], **WINDOW)
    assert share_of_hindsight(pool, rewards, demands, capacity, times(0, 600)) > 0.9
