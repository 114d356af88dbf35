"""Running a pool by itself, with each re-solve landing a set number of orders after it falls due."""

from collections.abc import Callable

import numpy as np

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Job
from bidprice.model.arrays import Floats
from bidprice.model.decisions import Outcomes
from bidprice.model.orders import Orders
from bidprice.policies.base import NEVER, Plan

Solve = Callable[[Job], tuple[Plan | Exception, float]]


class Driver:
    """`solve` runs a job, and gives its result and the seconds that it took."""

    def __init__(self, pool: PoolCore, solve: Solve, lag: int = 0) -> None:
        self.pool = pool
        self._solve, self._lag = solve, lag
        self._lands_after = NEVER

    def decide(self, orders: Orders, times: Floats | None = None) -> Outcomes:
        """`times` ascend, from the pool's own. Without them, the orders come at the pool's time."""
        pool, outcomes = self.pool, Outcomes.blank(len(orders))
        start = 0
        while start < len(orders):
            stop = len(orders)
            if times is not None:
                self.advance(times[start])
                stop = int(np.searchsorted(times, pool.next_tick))
            self.resolve()
            stop = min(stop, start + self._lands_after - pool.sequence)
            if pool.is_open:
                stop = min(stop, start + pool.pricing.resolve_at - pool.pricing.horizon.seen)
            part = None if times is None else times[start:stop]
            pool.decide(orders.between(start, stop), outcomes.between(start, stop), times=part)
            self.resolve()
            start = stop
        return outcomes

    def advance(self, now: float) -> None:
        """As the service's timer would: the last refresh before `now` happens at its own time."""
        pool, now = self.pool, float(now)
        if pool.next_tick <= now:
            window = pool.settings.window(now)
            if pool.settings.renew and window:
                pool.advance(window.opens)
            horizon = pool.pricing.horizon
            if horizon.is_open(now):
                pool.advance(horizon.tick_start(horizon.tick(now)))
                self.resolve()
        pool.advance(now)

    def resolve(self) -> None:
        """Land the re-solve in flight if its time has come, and begin one that is due."""
        pool = self.pool
        while True:
            if pool.job and pool.sequence >= self._lands_after:
                self._lands_after = NEVER
                pool.end_resolve(*self._solve(pool.job))
            if not pool.resolve_due:
                return
            pool.begin_resolve()
            # A plan made before the first order has as long as it needs.
            self._lands_after = pool.sequence + (self._lag if pool.pricing.horizon.seen else 0)
