"""Seeded orders, and pools run over them."""

import numpy as np

from bidprice import Pool
from bidprice.model.orders import Orders
from bidprice.solver.once import hindsight


def uniform(seed, count, width):
    """Rewards, demands and capacities, as in the paper's Input I."""
    random = np.random.default_rng(seed)
    return (
        random.uniform(0, 2, count),
        random.uniform(0, 2, (count, width)),
        random.uniform(1 / 3, 2 / 3, width) * count,
    )


def cheap_first(seed, count=200, width=3):
    """Seats: one on each of one or two legs, at a fare that is four times as high in the last third."""
    random = np.random.default_rng(seed)
    demands = np.zeros((count, width))
    for _ in range(2):
        demands[np.arange(count), random.integers(0, width, count)] = 1
    late = np.arange(count) > count * 2 / 3
    return demands.sum(axis=1) * np.where(late, 200.0, 50.0), demands, np.full(width, count // 5, float)


def pool_of(capacity, **settings):
    return Pool({f"r{i}": amount for i, amount in enumerate(capacity)}, **settings)


def share_of_hindsight(pool, rewards, demands, capacity, times=None):
    accepted = pool.decide_many(rewards, demands, times=times).accepted
    assert pool.state().resolves.failed == 0
    return rewards[accepted].sum() / hindsight(Orders.from_dense(rewards, demands), capacity)


def by_part(history, parts):
    """How many orders the average past season brought in each equal part of it."""
    progress, counts = history.curves
    return np.diff(np.interp(np.linspace(0, 1, parts + 1), progress, counts.mean(axis=0)))
