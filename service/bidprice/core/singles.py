"""Plain orders that come one call at a time, to a pool that is not stored.

The kernel takes less time for one order than the making of its arrays does, or the counting and sampling
afterwards. So they come in runs. Each is written into the run's arrays, and decided and debited by the usual
kernel; the rest is done for the whole run when it ends. Nothing else may touch the pool till then.
"""

from typing import Any

import numpy as np

from bidprice.core.driver import Driver
from bidprice.core.pricing import OrderBatch
from bidprice.core.season_pricing import SeasonPricing
from bidprice.forecast.tags import UNTAGGED
from bidprice.model.decisions import NO_RULE, DecisionArrays
from bidprice.model.orders import Orders, PackedTerms
from bidprice.model.quick_terms import MOST_AMOUNTS
from bidprice.policies.rules.rulebook import REACH_SECONDS

_MOST_ORDERS = 1024


class Singles:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._pool, self._has_news = driver, driver.pool, driver.has_news
        self.count = self._most = self._cells = 0
        """How many orders the run has. The pool's own sequence does not count them yet."""
        self._until, self._follows_clock = 0.0, False
        self._room: Orders | None = None

    def takes_one(self, now: float) -> bool:
        """Whether the run has room for an order at this time. If so, that is now the pool's time."""
        if self.count == self._most or now >= self._until or self._has_news():
            return False
        if self._follows_clock and now > self._pool.now:
            self._pool.now = now
        return True

    def begin(self) -> bool:
        """Begin a run. Returns False if the next order must go by `Driver.decide`."""
        pool, pricing = self._pool, self._pool.pricing
        if not (isinstance(pricing, SeasonPricing) and pool.is_open) or pool.settings.is_trial:
            return False
        self._driver.resolve()
        room, self._window = self._room or self._make_room(), pool.ledger.window
        progress = self._progress[: _MOST_ORDERS if self._window else 0]
        self._rules, self._times[:] = pool.rulebook.names, pool.now
        if not (run := pricing.open_run(room, self._times, progress, self._decisions, pool.now)):
            return False
        self._decide, self._most = run[0], min(_MOST_ORDERS, run[1], self._driver.orders_in_a_run())
        self._until = min(pool.next_alarm, pool.now + REACH_SECONDS if pool.rulebook.is_timed else np.inf)
        self._follows_clock = pool.follows_clock or bool(pool.holds.open)
        return True

    def decide(self, terms: PackedTerms) -> tuple[int, float, int, str | None]:
        """Decide one order of the run. Returns its code, its price, its `lacking` resource and its rule."""
        rewards, starts, resources, amounts, times, progress, codes, prices, lacking, rules = self._views
        j, start = self.count, self._cells
        stop = start + len(terms.amounts) // 8
        rewards[j], starts[j + 1] = terms.reward, stop
        resources[4 * start : 4 * stop], amounts[8 * start : 8 * stop] = terms.resources, terms.amounts
        times[j] = now = self._pool.now
        if window := self._window:
            progress[j] = (now - window.opens) / (window.closes - window.opens)
        self._decide(j, j + 1)
        self.count, self._cells = j + 1, stop
        answer = codes[j], prices[j], lacking[j], None if rules[j] == NO_RULE else self._rules[rules[j]]
        if j + 1 == self._most:
            self.end()
        return answer

    def end(self) -> None:
        """End the run. The pool is then as if each order had gone by `Driver.decide`."""
        pool, count, self._most = self._pool, self.count, self.count
        if not (count and self._room and isinstance(pool.pricing, SeasonPricing)):
            return
        orders, decisions = self._room.between(0, count), self._decisions.between(0, count)
        # The totals come first, so that an interrupt can lose only something learned.
        first = pool.count_singles(orders, decisions)
        self.count = self._most = self._cells = 0
        times = self._times[:count] if self._window else np.array([pool.now])
        pool.pricing.close_run(OrderBatch(orders, times, UNTAGGED, first), decisions)
        self._driver.resolve()

    def _make_room(self) -> Orders:
        most = _MOST_ORDERS
        cells = most * (
            MOST_AMOUNTS
            if (index := self._pool.resource_index).patterns
            else min(len(index.names), MOST_AMOUNTS)
        )
        room = self._room = Orders(
            np.empty(most), np.zeros(most + 1, np.int64), np.empty(cells, np.int32), np.empty(cells)
        )
        self._times, self._progress, self._decisions = (
            np.empty(most),
            np.empty(most),
            DecisionArrays.blank_for(room, has_rules=True),
        )
        arrays = room.rewards, room.starts, room.resources.view(np.uint8), room.amounts.view(np.uint8)
        # A memoryview is several times as quick as an array at one item.
        self._views: list[Any] = [
            each.data
            for each in (*arrays, self._times, self._progress, *self._decisions[:3], self._decisions.rules)
        ]
        return room
