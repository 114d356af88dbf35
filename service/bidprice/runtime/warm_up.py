"""Compiling the kernels, or loading them from disk, before an order or a stopwatch has to wait for it."""

from datetime import UTC, datetime
from functools import cache

import numpy as np

from bidprice.core import view
from bidprice.core.driver import Driver
from bidprice.core.pool import PoolCore
from bidprice.forecast.past import line_up
from bidprice.model.lives import CANCEL, Changes, Lives, Season
from bidprice.model.orders import Orders
from bidprice.model.settings import PolicyName, PoolSettings
from bidprice.runtime.solving import solve

_ORDERS = 3000  # enough for the working set to cut a band


@cache
def warm_up(policy: PolicyName | None = None) -> None:
    """Runs small pools through every path that the policy has, once in a process; by default, all."""
    if policy is None:
        for each in ("auto", "multi-start", "infrequent"):
            warm_up(each)
        return
    orders = Orders.from_dense(np.random.default_rng(0).uniform(0, 2, _ORDERS), np.ones((_ORDERS, 2)))
    settings = PoolSettings(
        resources={"few": 100, "many": 1000},
        horizon=_ORDERS + 1,
        horizon_error=0.2,
        policy="multi-start" if policy == "lp" else policy,  # the same kernels, with fewer re-solves
        resolve_every=_ORDERS // 4,
    )
    for seasons in ([], [Season(orders)]) if policy == "auto" else ([],):
        pool = PoolCore(settings, 0.0, line_up(seasons, settings))
        Driver(pool, solve, lag=1).decide(orders)
        view.state(pool, 0.0)
    if policy == "auto":
        _with_changes(orders.between(0, 8), settings)
    opens_at, closes_at = (datetime.fromtimestamp(time, UTC) for time in (0, 1))
    in_a_window = PoolCore(settings.replace(opens_at=opens_at, closes_at=closes_at), 0.0)
    Driver(in_a_window, solve).decide(orders.between(0, 2))


def _with_changes(orders: Orders, settings: PoolSettings) -> None:
    times, nothing = np.arange(len(orders), dtype=np.float64), np.full(len(orders), np.nan)
    changes = Changes(np.arange(len(orders)), times + 1, np.full(len(orders), CANCEL), orders, nothing)
    lives = Lives(times, np.full(len(orders), None), nothing, np.isnan(nothing), changes)
    pool = PoolCore(settings, 0.0, line_up([Season(orders, lives=lives)], settings))
    Driver(pool, solve).decide(orders)
    view.state(pool, 0.0)
