"""Made-up seasons, each of which calls for one of `auto`'s mechanisms that no other benchmark needs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.changing_seasons import OPENS, Market, season_of
from benchmarks.made_up_calendars import START, Case
from benchmarks.seasons import DAY, WINDOW
from benchmarks.seasons import Season as Shape
from bidprice import Pool
from bidprice.model.arrays import Floats
from bidprice.model.lives import CANCEL, Changes, Lifecycles, Season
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
    demands = np.random.default_rng(seed).integers(1, 4, (1000, 1)).astype(np.float64)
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


def options_by_the_clock(seed: int) -> float:
    """Each order takes either of two resources. The pool is told only the window, and orders fade."""
    rewards, demands, times = Shape("bids", 1.5, "fades", orders=1500).draw(seed)
    terms = Orders.from_dense(np.repeat(rewards, 2), np.kron(demands[:, :1], np.eye(2)).astype(np.float64))
    orders, capacity = Orders.from_options(np.arange(0, len(terms) + 1, 2), terms), demands[:, 0].sum() / 3
    return Case({"resources": {"r0": capacity, "r1": capacity}} | WINDOW, Season(orders, times), []).share(
        "auto"
    )


def first_hour_rush(seed: int) -> float:
    """A new pool's first hour is 40 times as busy as the rest of the month, which its cap just covers."""
    random = np.random.default_rng(seed)
    times = START + np.sort(np.append(random.uniform(0, 3600, 400), random.uniform(3600, 30 * DAY, 7200)))
    orders = Orders.from_dense(random.lognormal(0, 0.5, len(times)), np.ones((len(times), 1)))
    return Case({"resources": {"r": 7600}, "per": "month"}, Season(orders, times), []).share("auto")


def no_shows(seed: int) -> float:
    """A third of the guests do not come, which is far more than the overbooking that is allowed."""
    random = np.random.default_rng(seed)
    nights = START + random.integers(40, 100, 3600) * DAY
    came = nights - random.uniform(0, 40 * DAY, 3600)
    nights, came, nothing = nights[came.argsort()], np.sort(came), np.full(3600, np.nan)
    orders = Orders.from_dense(100 * random.lognormal(0, 0.3, 3600), np.ones((3600, 1)))
    gone = np.flatnonzero(random.random(3600) < 1 / 3)
    changes = Changes(
        gone, nights[gone] + 0.9 * DAY, np.full(len(gone), CANCEL), orders.take(gone), nothing[gone]
    )
    lives = Lifecycles.plain(came, np.column_stack([nights, nights + DAY, nothing]))
    settings = {"resources": {"r": 20}, "per": "day", "overbooking": {"r": 2}, "overbooking_cost": {"r": 400}}
    return Case(
        settings, Season(orders, came, lives=replace(lives, changes=Changes.of([changes]))), []
    ).share("auto")


_CHEAP = {"overbooking": {"r": 20}, "overbooking_cost": {"r": 1}}
CASES: dict[str, Callable[[int], float]] = {
    "equal pay": equal_pay,
    "a huge order in the history": huge_past_order,
    "a history of other products": other_products,
    "cheap overbooking": Market({"resources": {"r": 20}, "horizon": 400} | _CHEAP, _plain).share,
    "segments that settle differently": Market({"resources": {"r": 4e5}, "horizon": 3000}, _two_models).share,
    "options by the clock": options_by_the_clock,
    "a rush in the first hour": first_hour_rush,
    "no-shows": no_shows,
}
