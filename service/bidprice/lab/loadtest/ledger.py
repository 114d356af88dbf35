"""The service's books against the answers that it gave, and those answers against hindsight."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bidprice.lab.loadtest.tally import Tally
from bidprice.lab.results import share
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Floats
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.model.state import PoolState
from bidprice.solver.once import hindsight

_MAX_FINDINGS = 10


@dataclass(frozen=True)
class Ledger:
    status: Literal["ok", "failed", "unchecked"]
    findings: list[str]


@dataclass(frozen=True)
class Earnings:
    revenue: float
    hindsight: float
    regret: float
    share_of_hindsight: float | None


@dataclass(frozen=True)
class Books:
    """A pool before and after a run, and what the run sent and heard."""

    settings: PoolSettings
    before: PoolState
    after: PoolState
    stock: Orders
    tally: Tally

    def check(self, *, shared: bool) -> Ledger:
        """Others may use a `shared` pool, so more in its books than we heard of proves nothing."""
        before, after, tally = self.before, self.after, self.tally
        if after.season != before.season:
            return Ledger("unchecked", ["the pool began a new season during the run"])
        findings, obstacle = list(self._oversold()), self._obstacle(shared)
        unheard = after.orders - before.orders - tally.orders
        if unheard < 0 or (unheard > tally.orders_in_doubt and not shared):
            findings.append(f"orders: {tally.orders + unheard:,} in the books, {tally.orders:,} answered")
        elif not obstacle:
            findings += self._differences()
        if findings:
            return Ledger("failed", findings[:_MAX_FINDINGS])
        return Ledger("unchecked", [obstacle]) if obstacle else Ledger("ok", [])

    def earnings(self) -> Earnings:
        """Part of a season is measured against that part of the capacity, or what was sold if more."""
        answered = np.array(self.tally.answered, np.float64)
        to_come = self.before.pace.expected_orders - self.before.orders
        left = np.array([resource.remaining for resource in self.before.resources.values()])
        part = min(1.0, self.tally.orders / max(to_come, 1.0))
        capacity = np.minimum(left, np.maximum(left * part, self.stock.usage(len(left), self._accepted)))
        # To the LP, an order sent k times is one order k times the size.
        orders, times = self.stock.take(answered > 0), answered[answered > 0]
        amounts = orders.amounts * np.repeat(times, orders.counts)
        best = hindsight(Orders(orders.rewards * times, orders.starts, orders.resources, amounts), capacity)
        revenue = float(self.stock.rewards @ self._accepted)
        return Earnings(revenue, best, best - revenue, share(revenue, best))

    @property
    def _accepted(self) -> Floats:
        return np.array(self.tally.accepted, np.float64)

    def _obstacle(self, shared: bool) -> str | None:
        before, after, tally = self.before, self.after, self.tally
        unheard = after.orders - before.orders - tally.orders
        if unheard and unheard <= tally.orders_in_doubt:
            return f"{unheard:,} orders were decided whose answers never came"
        changed = (after.cancelled, after.expired, after.holds) != (
            before.cancelled,
            before.expired,
            before.holds,
        )
        return "others used the pool during the run" if shared and (unheard or changed) else None

    def _oversold(self) -> Iterator[str]:
        for name, was in self.before.resources.items():
            now = self.after.resources[name]
            was_cut = now.capacity < was.capacity or now.overbooking < was.overbooking
            if self.settings.enforce_capacity and now.shortfall > was.shortfall and not was_cut:
                yield f"{name} is oversold by {now.shortfall:,}"

    def _differences(self) -> Iterator[str]:
        before, after, accepted = self.before, self.after, self._accepted
        count = int(accepted.sum())
        if after.accepted - before.accepted != count:
            yield f"accepted: {after.accepted - before.accepted:,} in the books, {count:,} by the answers"
        if not _are_consecutive(self.tally):
            yield "the answers' sequence numbers repeat or skip"
        used = self.stock.usage(len(before.resources), accepted).tolist()
        figures = [("revenue", before.revenue, after.revenue, float(self.stock.rewards @ accepted))]
        for (name, was), amount in zip(before.resources.items(), used, strict=True):
            figures.append((f"{name} sold", was.sold, after.resources[name].sold, amount))
        for name, first, last, heard in figures:
            # The ledger rounds each amount up to a billionth, and our sums are floats.
            if abs(last - first - heard) > count / NANOS + 1e-11 * (abs(first) + abs(last)):
                yield f"{name}: {last - first:,} in the books, {heard:,} by the answers"


def _are_consecutive(tally: Tally) -> bool:
    """By their mean and variance, since keeping the numbers themselves would take memory without bound."""
    n, total = tally.orders, tally.sequence_sum
    spread_is_right = 12 * (n * tally.sequence_squares - total**2) == n**2 * (n**2 - 1)
    return not n or (spread_is_right and (total - n * (n - 1) // 2) % n == 0)
