"""Infrequent re-solving for finitely many types of order: Li, Wang and Zhang (arXiv 2408.00465).

A re-solve plans how many of each type to accept. A type is accepted while its planned count is at least
half of its expected remaining count, and both are counted down. An order of a type that the plan does not
know is held against the LP's prices. So is one with several options, and while the season has any, no
counts are planned.
"""

import bisect
import math
from functools import lru_cache

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.stage import Stage
from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cost
from bidprice.ledger.accounts import debit
from bidprice.model.arrays import Floats, Ints, Saved
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import NONE_YET, Incoming, answer, rows_of, weigh
from bidprice.policies.base import Plan, Planner, ResolveInput, Singly
from bidprice.policies.resolving import SeasonLp
from bidprice.policies.stepping import Stepping, Steps
from bidprice.solver.columns import Columns
from bidprice.solver.once import solve_once

DECAY = 0.95
MAX_TYPES = 4096
_TYPE_ARRAYS = ("rewards", "counts", "resources", "amounts")
_NO_TYPES = {name: np.zeros(0) for name in (*_TYPE_ARRAYS, "planned", "expected")}


@lru_cache(maxsize=64)
def schedule(horizon: int) -> list[int]:
    times = {math.ceil(horizon / 2)}
    span = horizon**DECAY
    while span > 1.5:
        times |= {math.ceil(span), math.ceil(horizon - span)}
        span **= DECAY
    return sorted(times)


class Infrequent(Stepping):
    sample_limit = 2**21

    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self._adopt(_NO_TYPES)

    def steps(self, t: int, stage: Stage) -> Steps:
        """None while counts are planned, or the first re-solve is not long overdue."""
        patience = 3 * self.batch(stage)
        if len(self._types):
            return Steps()
        return Steps(until=patience) if t <= patience else Steps(harmonic=self.settings.step_constant)

    def decide(self, incoming: Incoming, tags: Floats, stage: Stage) -> None:
        if not len(self._types):
            super().decide(incoming, tags, stage)
            return
        type_of = self._types.find(Orders.of(incoming.orders))
        _decide(incoming, type_of, self.duals.prices(), self._plan["planned"], self._plan["expected"])

    def singly(self, incoming: Incoming, stage: Stage) -> Singly | None:
        return None if len(self._types) else super().singly(incoming, stage)

    def next_resolve(self, stage: Stage, history: History) -> int:
        times = schedule(stage.horizon)
        place = bisect.bisect_right(times, stage.seen)
        return times[place] if place < len(times) else stage.seen + self.batch(stage)

    def planner(self) -> Planner:
        lp = SeasonLp()

        def plan(given: ResolveInput) -> Plan:
            working_set = lp.update(given.sample, len(given.remaining))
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


@kernel
def _decide(incoming: Incoming, type_of: Ints, p: Floats, planned: Floats, expected: Floats) -> None:
    """type_of has one for each row. It indexes planned and expected, or is -1."""
    orders = incoming.orders
    for j in range(len(incoming.decisions.codes)):
        row, last = rows_of(incoming.decisions, j)
        n = type_of[row]
        if last > row + 1:
            best = NONE_YET
            for option in range(row, last):
                best = weigh(incoming, j, option, cost(orders, option, p), best, True)
            row, n = best.row, -1
        price = cost(orders, row, p)
        wanted = orders.rewards[row] >= price if n < 0 else planned[n] >= expected[n] / 2
        x = answer(incoming, j, row, price, wanted)
        if incoming.quote:
            break
        if x:
            debit(incoming.accounts, orders, row)
        if n >= 0:
            planned[n] -= x
            expected[n] -= 1
