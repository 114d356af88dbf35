"""Running a pool without the service: re-solves run in the caller's own thread, so results are repeatable."""

import numpy as np

from bidprice.core.pool import PoolCore
from bidprice.core.resolves import Solve
from bidprice.forecast.stage import NEVER
from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import DecisionArrays
from bidprice.model.details import NO_DETAILS, Details, details_between
from bidprice.model.orders import Orders


class Driver:
    """Each re-solve is swapped in `lag` orders after it falls due. `solve` runs it, and times it."""

    def __init__(self, pool: PoolCore, solve: Solve, lag: int = 0) -> None:
        self.pool = pool
        self._solve, self._lag = solve, lag
        self._swap_after = NEVER

    def decide(
        self,
        orders: Orders,
        times: Floats | None = None,
        details: Details = NO_DETAILS,
        into: DecisionArrays | None = None,
        dates: DateArrays | None = None,
    ) -> DecisionArrays:
        """Decide orders at ascending `times`, or at the pool's own time, with the re-solves between them.

        `dates` are as for `PoolCore.decide`.
        """
        pool, decisions = self.pool, into or self.pool.blank_for(orders)
        first_ends = _first_ends(times, details)
        start, count = 0, len(orders)
        while start < count:
            stop = count
            if times is not None:
                self.advance(times[start])
            self.resolve()
            if times is not None:
                alarm = pool.next_alarm if first_ends is None else min(pool.next_alarm, first_ends[start])
                stop = max(start + 1, int(np.searchsorted(times, alarm)))
            stop = min(stop, start + self.orders_until_resolve())
            if stop - start == count:
                pool.decide(orders, decisions, details, times=times, dates=dates)
            else:
                part = None if times is None else times[start:stop]
                its_details = details and details_between(details, start, stop)
                pool.decide(
                    orders.between(start, stop), decisions.between(start, stop), its_details, times=part
                )
            self.resolve()
            start = stop
        return decisions

    def orders_until_resolve(self) -> int:
        """How many orders may be decided before `resolve` has something to do."""
        pool = self.pool
        until_swap = self._swap_after - pool.sequence
        return min(until_swap, pool.pricing.orders_until_resolve(pool.now)) if pool.is_open else until_swap

    def orders_in_a_run(self) -> int:
        """How many orders may be decided in a row, by a caller who asks `has_news` before each."""
        return self.orders_until_resolve()

    def has_news(self) -> bool:
        """Whether `resolve` has something to do before that many orders have come."""
        return False

    def advance(self, now: float) -> None:
        """Move the time on as the service's timer would: the last refresh of prices has its own time."""
        pool, now = self.pool, float(now)
        if pool.next_tick <= now:
            window = pool.settings.window(now)
            if pool.settings.renew and window:
                pool.advance(window.opens)
            if (refreshed := pool.pricing.last_refresh(now)) is not None:
                pool.advance(refreshed)
                self.resolve()
        pool.advance(now)

    def resolve_first(self) -> None:
        """As `resolve`, where the next order must not go by the old prices."""
        self.resolve()

    def resolve(self) -> None:
        """Swap in the re-solve in flight if its time has come, and begin one that is due."""
        pool = self.pool
        while True:
            if pool.job and pool.sequence >= self._swap_after:
                self._swap_after = NEVER
                pool.end_resolve(*self._solve(pool.job))
            if not pool.resolve_due:
                return
            pool.begin_resolve()
            # A plan made before the first order has as long as it needs.
            self._swap_after = pool.sequence + (self._lag if pool.pricing.seen else 0)


def _first_ends(times: Floats | None, details: Details) -> Floats | None:
    """For each order, the first time at which its hold or a later order's could end."""
    if times is None or "hold_seconds" not in details:
        return None
    ends = times + np.array([seconds or np.inf for seconds in details["hold_seconds"]])
    return np.minimum.accumulate(ends[::-1])[::-1]
