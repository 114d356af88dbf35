"""Made-up seasons, each of which calls for one of `auto`'s mechanisms that no other benchmark needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.changing_seasons import OPENS, Market, season_of
from benchmarks.seasons import DAY, WINDOW
from benchmarks.seasons import Season as Shape
from bidprice import Pool
from bidprice.model.arrays import Floats
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.solver.once import hindsight


def _share(
    rewards: Floats, demands: Floats, capacity: list[float], times: Any = None, **settings: Any
) -> float:
    pool = Pool({f"r{i}": amount for i, amount in enumerate(capacity)}, **settings)
    earned = rewards @ pool.decide_many(rewards, demands, times=times).accepted
    return float(100 * earned / hindsight(Orders.from_dense(rewards, demands), np.array(capacity)))


def equal_pay(seed: int) -> float:
    """Every unit pays the same, and far fewer orders come than the pool was told."""
    demands = np.random.default_rng(seed).integers(1, 4, (1000, 1)) * 1.0
    return _share(0.3 * demands[:, 0], demands, [1500.0], horizon=5000)


def huge_past_order(seed: int) -> float:
    """The history has one order for most of the capacity, which does not come again."""
    rewards, demands = np.random.default_rng(seed).uniform(50, 150, (2, 900)), np.ones((2, 900, 1))
    rewards[1, 800], demands[1, 800] = 1e6, 250
    return _share(rewards[0], demands[0], [300.0], horizon=900, history=[(rewards[1], demands[1])])


def other_products(seed: int) -> float:
    """The history asks for the resources in other proportions than this season does."""
    random = np.random.default_rng(seed)
    rewards, demands = random.uniform(0, 2, (2, 3000)), random.uniform(0, 2, (2, 3000, 2))
    history = [(rewards[1] * np.geomspace(0.2, 5, 3000), demands[1] * [0.3, 2])]
    return _share(rewards[0], demands[0], [1200.0, 1500.0], horizon=3000, history=history)


def many_past_days(seed: int) -> float:
    """Six past days have the same shape as this one."""
    day = Shape("bids", 2.5, "two peaks", orders=1000)
    rewards, demands, times = day.draw(seed)
    history = [day.draw(100 * seed + number) for number in range(1, 7)]
    return _share(rewards, demands, [round(demands.sum() / 2.5)], times, history=history, **WINDOW)


def _plain(random: np.random.Generator, _: float) -> Season:
    return season_of(
        Orders.from_dense(random.uniform(2, 10, 400), np.ones((400, 1))), OPENS + np.arange(400.0)
    )


def _two_models(random: np.random.Generator, _: float) -> Season:
    """Both hold 1,000 tokens. One uses a tenth of that, and the other nearly all."""
    times, segments = OPENS + np.sort(random.uniform(0, DAY, 3000)), random.integers(0, 2, 3000)
    rewards, used = (
        random.lognormal(0, 0.5, 3000),
        np.where(segments, 900, 100) * random.uniform(0.9, 1.1, 3000),
    )
    settled = times + 5, Orders.from_dense(rewards, used[:, None])
    return season_of(
        Orders.from_dense(rewards, np.full((3000, 1), 1e3)), times, settled=settled, segments=segments
    )


def _large_sale(random: np.random.Generator, _: float) -> Season:
    """Far more orders are on the books than the sample of their outcomes holds."""
    times = OPENS + np.sort(random.uniform(0, DAY, 40_000))
    cancelled = np.where(random.random(40_000) < 0.3, times + random.exponential(DAY / 8, 40_000), np.inf)
    orders = Orders.from_dense(random.lognormal(0, 0.5, 40_000), np.ones((40_000, 1)))
    return season_of(orders, times, cancelled=cancelled)


_CHEAP = {"overbooking": {"r": 20}, "overbooking_cost": {"r": 1}}
CASES: dict[str, Callable[[int], float]] = {
    "equal pay": equal_pay,
    "a huge order in the history": huge_past_order,
    "a history of other products": other_products,
    "many past days": many_past_days,
    "cheap overbooking": Market({"resources": {"r": 20}, "horizon": 400} | _CHEAP, _plain).share,
    "segments that settle differently": Market({"resources": {"r": 4e5}, "horizon": 3000}, _two_models).share,
    "a large sale": Market({"resources": {"r": 15_000}, "horizon": 40_000}, _large_sale).share,
}
