"""Telling a customer who asks again, under a new id, from a new one.

An order *follows* another if it has the same terms, and comes too soon after it for that to be chance. The
rows of a group follow each other whatever the answer. So an order that follows a refusal is taken to *ask
again* only while that is much more common than to follow an acceptance.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.parameters import ASKING_AGAIN
from bidprice.kernels.compiled import with_methods
from bidprice.model.arrays import Floats, Records, Saved

_SLOTS = 256
_SLOT = np.dtype(
    [
        ("key", np.float64),  # It stands for the terms. Other terms with the same slot take it over.
        ("last", np.float64),  # The number of the last order with them.
        ("time", np.float64),
        ("count", np.float32),  # How often they have come.
        ("was_refused", np.float32),
    ],
    align=True,
)
# `totals` has the number of orders, and then two fading counts for accepted orders and two for refused ones.
_ORDERS, _ANSWERED, _FOLLOWED = 0, 1, 3


@with_methods
class RecentOrders(NamedTuple):
    slots: Records
    totals: Floats

    def asks_again(self, key: float, time: float, is_refused: bool) -> bool:
        """Take note of an order. Returns whether it was refused before, and is again. `key` is in [0, 1)."""
        slot, totals = self.slots[int(key * len(self.slots))], self.totals
        totals[_ORDERS] += 1
        if slot["key"] != key:
            slot["key"], slot["count"] = key, 0.0
        gap, before = totals[_ORDERS] - slot["last"], int(slot["was_refused"])
        by_chance = gap * slot["count"] / min(totals[_ORDERS], ASKING_AGAIN.memory)
        follows = 0 < by_chance <= ASKING_AGAIN.chance
        # Like orders that come together say little of how common their terms are.
        slot["count"] += ASKING_AGAIN.together if follows and gap == 1 and time == slot["time"] else 1.0
        slot["last"], slot["time"], slot["was_refused"] = totals[_ORDERS], time, is_refused
        totals[_FOLLOWED + before] += follows
        totals[_ANSWERED + is_refused] += 1
        if totals[_ANSWERED + is_refused] >= ASKING_AGAIN.memory:
            totals[_ANSWERED + is_refused] /= 2
            totals[_FOLLOWED + is_refused] /= 2
        return bool(follows and before and is_refused and self.do_ask_again())

    def do_ask_again(self) -> bool:
        """Whether the odds of being followed are clearly higher for a refusal than for an acceptance."""
        followed, answered = self.totals[_FOLLOWED + 1], self.totals[_ANSWERED + 1]
        usual = (self.totals[_FOLLOWED] + ASKING_AGAIN.prior_orders / 8) / (
            self.totals[_ANSWERED] - self.totals[_FOLLOWED] + ASKING_AGAIN.prior_orders
        )
        odds = followed / (answered - followed + ASKING_AGAIN.prior_orders)
        return bool(odds > ASKING_AGAIN.odds_ratio * max(usual, ASKING_AGAIN.chance))


def no_recent_orders() -> RecentOrders:
    return RecentOrders(np.zeros(_SLOTS, _SLOT), np.zeros(5))


def save(recent: RecentOrders) -> Saved:
    return {"recent": recent.slots.view(np.float64), "recent_totals": recent.totals}


def load(saved: Saved) -> RecentOrders:
    return RecentOrders(saved["recent"].copy().view(_SLOT), saved["recent_totals"].copy())
