"""Seeded orders with options. Each function gives one order's list of (reward, demand by resource index)."""

import numpy as np

from bidprice.model.orders import Orders, firsts_of

WIDTH = 5


def _some(rng):
    return sorted(rng.choice(WIDTH, rng.integers(1, 4), replace=False).tolist())


def impressions(rng):
    return [(rng.lognormal(0.2 * i, 0.5), {i: 1.0}) for i in _some(rng)]


def matching(rng):
    """Every option pays the same, so all tie."""
    return [(1.0, {i: 1.0}) for i in _some(rng)]


def bids(rng):
    """Each pays what it uses, so all tie, and no two are alike."""
    return [(bid, {i: bid}) for i in _some(rng) for bid in [rng.uniform(0.1, 2)]]


def fares(rng):
    return [(float(rng.integers(1, 4)), {i: float(rng.integers(1, 3))}) for i in _some(rng)]


def sizes(rng):
    """The options share their resources."""
    value, other = rng.lognormal(0, 0.6), int(rng.integers(1, WIDTH))
    return [(value * size**0.6, {0: size / 4, other: 1.0}) for size in (1, 2, 4)]


def trades(rng):
    """With rewards and amounts of both signs, and options that ask for nothing."""
    return [
        (rng.normal(0.5, 1), {i: rng.normal(0.7, 1) for i in _some(rng)[rng.integers(2) :]})
        for _ in range(rng.integers(1, 4))
    ]


KINDS = (impressions, matching, bids, fares, sizes, trades)


def draw(kind, count, seed=0):
    rng = np.random.default_rng(seed)
    return [kind(rng) for _ in range(count)]


def as_arrays(lists):
    options = [option for each in lists for option in each]
    terms = Orders.from_lists(
        [reward for reward, _ in options],
        firsts_of([len(demand) for _, demand in options]),
        [resource for _, demand in options for resource in demand],
        [amount for _, demand in options for amount in demand.values()],
    )
    return Orders.from_options(firsts_of([len(each) for each in lists]), terms)


def as_bodies(lists):
    """Each order's `options`, for a pool whose resources are r0, r1 and so on."""
    return [
        [
            {
                "name": f"o{place}",
                "reward": reward,
                "demand": {f"r{i}": amount for i, amount in demand.items()},
            }
            for place, (reward, demand) in enumerate(each)
        ]
        for each in lists
    ]
