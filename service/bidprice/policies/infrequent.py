"""Infrequent re-solving for finitely many types of order: Li, Wang and Zhang (arXiv 2408.00465).

A re-solve plans how many of each type to accept. A type is accepted while its planned count is at least
half of its expected remaining count, and both are counted down. An order of a type that the plan does not
know is held against the LP's prices. So is one whose price a rule bounds, and one with several options.
While the season has any with options, no counts are planned.
"""

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.stage import Stage
from bidprice.kernels.compiled import kernel, with_methods
from bidprice.kernels.orders import cells, signed
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Floats, Ints, Saved
from bidprice.model.decisions import NO_RULE
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan, Planner, Pricer, ResolveInput, batch_size
from bidprice.policies.loop import Advice, Incoming, decide_orders
from bidprice.policies.price import NO_PRICE, Part, Price
from bidprice.policies.resolving import SeasonLp
from bidprice.policies.stepping import SteppedPolicy, Steps
from bidprice.solver.columns import Columns
from bidprice.solver.once import solve_once

DECAY = 0.95
MAX_TYPES = 4096
_TYPE_ARRAYS = ("rewards", "counts", "resources", "amounts")
_NO_TYPES = {name: np.zeros(0) for name in (*_TYPE_ARRAYS, "planned", "expected")}


@lru_cache(maxsize=64)
def schedule(horizon: int) -> list[int]:
    """The counts of orders at which it re-solves: half way, and ever more often towards both ends."""
    times = {math.ceil(horizon / 2)}
    span = horizon**DECAY
    while span > 1.5:
        times |= {math.ceil(span), math.ceil(horizon - span)}
        span **= DECAY
    return sorted(times)


class Infrequent(SteppedPolicy):
    sample_limit = 2**21

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self._adopt(_NO_TYPES)

    def steps(self, t: int, stage: Stage) -> Steps:
        """It takes steps only if no counts are planned and the first re-solve is long overdue."""
        patience = 3 * batch_size(self.settings, stage)
        if len(self._types):
            return Steps()
        return Steps(until=patience) if t <= patience else Steps(harmonic=self.settings.step_constant)

    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        if not len(self._types):
            return super().pricer(incoming, tags, stage, start)
        type_of = self._types.find(Orders.of(incoming.orders))
        if len(counts := incoming.decisions.choices["count"]):
            type_of[np.repeat(counts > 1, counts)] = -1
        return Pricer(
            _decide,
            _PlannedCounts(self.duals.prices(), type_of, self._plan["planned"], self._plan["expected"]),
        )

    def next_resolve(self, stage: Stage, history: History) -> int:
        times = schedule(stage.horizon)
        place = bisect.bisect_right(times, stage.seen)
        return times[place] if place < len(times) else stage.seen + batch_size(self.settings, stage)

    def planner(self) -> Planner:
        lp = SeasonLp()

        def plan(given: ResolveInput) -> Plan:
            working_set = lp.update(given, given.sample)
            seen = working_set.whole()
            if seen.orders.options:
                return Plan(lp.solve(given).prices, _NO_TYPES)
            expected = seen.weights * (given.stage.to_come / working_set.count)
            solution = solve_once(seen._replace(weights=expected), np.maximum(given.remaining, 0.0))
            commonest = np.argsort(-expected, kind="stable")[:MAX_TYPES]
            types = seen.orders.take(commonest)
            extras = {name: getattr(types, name).astype(np.float64) for name in _TYPE_ARRAYS}
            counts = {"planned": (solution.shares * expected)[commonest], "expected": expected[commonest]}
            return Plan(solution.prices, extras | counts)

        return plan

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        self._adopt(plan.extras)
        return super().swap_in(plan, given, now)

    def save(self) -> Saved:
        return super().save() | self._plan

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._adopt({name: saved[name] for name in self._plan})

    def _adopt(self, plan: Saved) -> None:
        self._plan = {name: array.copy() for name, array in plan.items()}
        rewards, counts, resources, amounts = (self._plan[name] for name in _TYPE_ARRAYS)
        self._types = Columns()
        self._types.add(
            Orders.from_counts(rewards, counts.astype(np.int64), resources.astype(np.int32), amounts)
        )
        self.looks_ahead = bool(len(self._types))


@with_methods
class _PlannedCounts(NamedTuple):
    prices: Floats
    type_of: Ints
    """Each row's type, or -1 if the plan does not know it."""
    planned: Floats
    """(types,): how many are still to be accepted."""
    expected: Floats
    """(types,): how many are still to come."""

    def price(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, row: int
    ) -> tuple[Price, float, float]:
        orders, added, kind = incoming.orders, NO_PRICE, self.type_of[row]
        for k in cells(orders, row):
            i, amount = signed(orders.resources[k]), orders.amounts[k]
            bounds = incoming.rules.bounds(row, i, 0)
            added = added.plus(Part(i, 0, amount, amount * self.prices[i]), bounds, incoming.decisions.parts)
            kind = kind if bounds.min_price_by == bounds.max_price_by == NO_RULE else -1
        price = added.rounded(orders.rewards[row], 0.0)
        if kind < 0:
            return added, price, price
        return added, price, -np.inf if self.planned[kind] >= self.expected[kind] / 2 else np.inf

    def learn(
        self, incoming: Incoming, accounts: SeasonAccounts, order: int, advice: Advice, is_booked: bool
    ) -> None:
        kind = self.type_of[advice.row]
        if kind >= 0:
            self.planned[kind] -= is_booked
            self.expected[kind] -= 1


@kernel
def _decide(
    incoming: Incoming, accounts: SeasonAccounts, prices: _PlannedCounts, start: int, stop: int
) -> int:
    return decide_orders(incoming, accounts, prices, start, stop)
