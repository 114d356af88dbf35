"""The service's ledger against the answers that it gave, and those answers against hindsight."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bidprice.lab.loadtest.dates import PeriodCheck
from bidprice.lab.loadtest.received import Received
from bidprice.lab.results import share
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Floats
from bidprice.model.lives import Lifecycles, as_they_stand
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.model.state import Balance, PoolState
from bidprice.solver.once import hindsight

_MAX_FINDINGS = 10


@dataclass(frozen=True)
class LedgerVerdict:
    status: Literal["ok", "failed", "unchecked"]
    findings: list[str]


@dataclass(frozen=True)
class Earnings:
    revenue: float
    hindsight: float
    regret: float
    share_of_hindsight: float | None


@dataclass(frozen=True)
class LedgerCheck:
    """A pool before and after a run, and what the run sent and heard."""

    settings: PoolSettings
    before: PoolState
    after: PoolState
    stock: Orders
    received: Received
    lives: Lifecycles | None = None
    periods: PeriodCheck | None = None

    def check(self, *, shared: bool) -> LedgerVerdict:
        """Others may use a `shared` pool, so more in its ledger than we heard of proves nothing."""
        before, after, received = self.before, self.after, self.received
        if after.season != before.season:
            return LedgerVerdict("unchecked", ["the pool began a new season during the run"])
        if self.periods and self.periods.one_ended:
            return LedgerVerdict("unchecked", ["a period that the orders take ended during the run"])
        findings, obstacle = list(self._oversold()), self._obstacle(shared)
        unheard = after.orders - before.orders - received.orders
        if unheard < 0 or (unheard > received.orders_in_doubt and not shared):
            findings.append(
                f"orders: {received.orders + unheard:,} in the ledger, {received.orders:,} answered"
            )
        elif not obstacle:
            findings += self._differences()
        if findings:
            return LedgerVerdict("failed", findings[:_MAX_FINDINGS])
        return LedgerVerdict("unchecked", [obstacle]) if obstacle else LedgerVerdict("ok", [])

    def earnings(self) -> Earnings:
        """Part of a season is measured against that part of the capacity, or what was sold if more."""
        answered = np.array(self.received.answered, np.float64)
        to_come = self.before.pace.expected_orders - self.before.orders
        left = np.array([resource.remaining for resource in self.before.resources.values()])
        part = min(1.0, self.received.orders / max(to_come, 1.0))
        terms, standing = self._standing
        capacity = np.minimum(left, np.maximum(left * part, terms.usage(len(left), standing)))
        # To the LP, an order sent k times is one order k times the size.
        orders, times = as_they_stand(self.stock, self.lives).take(answered > 0), answered[answered > 0]
        each, times = orders.every_option, orders.for_each_option(times)
        larger = Orders(
            each.rewards * times, each.starts, each.resources, each.amounts * np.repeat(times, each.counts)
        )
        best = hindsight(orders.on_terms(larger), capacity)
        revenue = float(terms.rewards @ standing)
        return Earnings(revenue, best, best - revenue, share(revenue, best))

    @property
    def _accepted(self) -> Floats:
        return np.array(self.received.accepted, np.float64)

    @property
    def _standing(self) -> tuple[Orders, Floats]:
        """Terms, and how many orders stand on each."""
        follower = self.received.follower
        return (follower.terms, follower.standing) if follower else (self.stock.every_option, self._accepted)

    def _obstacle(self, shared: bool) -> str | None:
        before, after, received = self.before, self.after, self.received
        unheard = after.orders - before.orders - received.orders
        if unheard and unheard <= received.orders_in_doubt:
            return f"{unheard:,} orders were decided whose answers never came"
        if (follower := received.follower) and (unknown := follower.in_doubt + len(follower.waiting)):
            return f"{unknown:,} orders had changes that were not sent, or never answered"
        changed = not received.changes and (after.cancelled, after.expired, after.holds) != (
            before.cancelled,
            before.expired,
            before.holds,
        )
        return "others used the pool during the run" if shared and (unheard or changed) else None

    def _balances(self) -> Iterator[tuple[str, Balance, Balance]]:
        """Each account's name, and its balance before and after."""
        for name, was in self.before.resources.items():
            if not was.period_starts_at:
                yield name, was, self.after.resources[name]
        yield from self.periods.balances() if self.periods else ()

    def _oversold(self) -> Iterator[str]:
        for name, was, now in self._balances():
            was_cut = now.capacity < was.capacity or now.overbooking < was.overbooking
            if self.settings.enforce_capacity and now.shortfall > was.shortfall and not was_cut:
                yield f"{name} is oversold by {now.shortfall:,}"

    def _differences(self) -> Iterator[str]:
        before, after, accepted = self.before, self.after, self._accepted
        count = int(accepted.sum())
        if after.accepted - before.accepted != count:
            yield f"accepted: {after.accepted - before.accepted:,} in the ledger, {count:,} by the answers"
        if not _are_consecutive(self.received):
            yield "the answers' sequence numbers repeat or skip"
        terms, standing = self._standing
        used = terms.usage(len(before.resources), standing).tolist()
        figures = [("revenue", before.revenue, after.revenue, float(terms.rewards @ standing))]
        for (name, was), amount in zip(before.resources.items(), used, strict=True):
            if not was.period_starts_at:
                figures.append((f"{name} sold", was.sold, after.resources[name].sold, amount))
        if self.periods:
            follower = self.received.follower
            figures += self.periods.sold(
                terms, standing, follower.orders if follower else np.arange(len(terms))
            )
        for name, first, last, heard in figures:
            # The ledger rounds each amount up to a billionth, and our sums are floats.
            if abs(last - first - heard) > count / NANOS + 1e-11 * (abs(first) + abs(last)):
                yield f"{name}: {last - first:,} in the ledger, {heard:,} by the answers"


def _are_consecutive(received: Received) -> bool:
    """By their mean and variance, since keeping the numbers themselves would take memory without bound."""
    n, total = received.orders, received.sequence_sum
    spread_is_right = 12 * (n * received.sequence_squares - total**2) == n**2 * (n**2 - 1)
    return not n or (spread_is_right and (total - n * (n - 1) // 2) % n == 0)
