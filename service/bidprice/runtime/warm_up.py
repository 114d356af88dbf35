"""Compiling the kernels, or loading them from disk, before the first order needs them."""

from collections.abc import Iterable

import numpy as np

from bidprice.core import view
from bidprice.core.driver import Driver
from bidprice.core.past import line_up
from bidprice.core.pool import PoolCore
from bidprice.model.orders import Orders, Season
from bidprice.model.settings import PolicyName, PoolSettings
from bidprice.runtime.solving import solve

_ORDERS = 3000  # enough for the working set to cut a band


def warm_up(policies: Iterable[PolicyName] = ("auto", "multi-start", "infrequent")) -> None:
    """Runs small pools through every path that those policies have. The default ones use all kernels."""
    random = np.random.default_rng(0)
    orders = Orders.from_dense(random.uniform(0, 2, _ORDERS), np.ones((_ORDERS, 2)))
    for policy in policies:
        # A re-solve for each order would take long, and compile nothing more.
        settings = PoolSettings(
            resources={"few": 100, "many": 1000},
            horizon=_ORDERS + 1,
            policy="multi-start" if policy == "lp" else policy,
            resolve_every=_ORDERS // 4,
        )
        for seasons in ([], [Season(orders)]) if policy == "auto" else ([],):
            pool = PoolCore(settings, 0.0, line_up(seasons, settings))
            Driver(pool, solve, lag=1).decide(orders)
            view.state(pool, 0.0)
