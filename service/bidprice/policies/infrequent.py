"""Infrequent re-solving for finitely many kinds of order: Li, Wang and Zhang (arXiv 2408.00465).

A re-solve plans how many of each kind to accept. A kind is accepted while its planned count is at least
half of its expected remaining count, and both are counted down. An order of a kind that the plan does not
know is held against the LP's prices.
"""

import bisect
import math
from functools import lru_cache

import numpy as np

from bidprice.model.arrays import Arrays, Floats, Ints, Records
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.accounts import Answers, answer, debit
from bidprice.policies.base import Moment, Plan, Planner, Question, Run, Saved
from bidprice.policies.history import History
from bidprice.policies.resolving import SeasonLp
from bidprice.policies.stepping import Stepping, Steps
from bidprice.solver.columns import Columns
from bidprice.solver.compiled import kernel
from bidprice.solver.margins import cost
from bidprice.solver.once import solve_once

DECAY = 0.95
MAX_KINDS = 4096
_KIND_ARRAYS = ("rewards", "counts", "resources", "amounts")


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
        self._adopt({name: np.zeros(0) for name in (*_KIND_ARRAYS, "planned", "expected")})

    def steps(self, t: int, moment: Moment) -> Steps:
        """None, unless the first re-solve is long overdue."""
        patience = 3 * self.batch(moment)
        if len(self._kinds):
            return Steps()
        return Steps(until=patience) if t <= patience else Steps(harmonic=self.settings.step_constant)

    def decide(self, run: Run, moment: Moment) -> None:
        if not len(self._kinds):
            super().decide(run, moment)
            return
        out, plan = run.outcomes, self._plan
        _decide(
            run.orders.arrays,
            self._kinds.find(run.orders),
            run.accounts,
            run.mode,
            run.quote,
            (out.codes, out.prices, out.lacking),
            self.duals.prices(),
            plan["planned"],
            plan["expected"],
        )

    def next_resolve(self, moment: Moment, history: History) -> int:
        times = schedule(moment.horizon)
        place = bisect.bisect_right(times, moment.seen)
        return times[place] if place < len(times) else moment.seen + self.batch(moment)

    def planner(self) -> Planner:
        lp = SeasonLp()

        def plan(question: Question) -> Plan:
            working_set = lp.update(question.seen, len(question.remaining))
            seen = working_set.whole()
            expected = seen.weights * (question.moment.to_come / working_set.count)
            solution = solve_once(seen._replace(weights=expected), np.maximum(question.remaining, 0.0))
            commonest = np.argsort(-expected, kind="stable")[:MAX_KINDS]
            kinds = seen.orders.take(commonest)
            extras = {name: getattr(kinds, name).astype(np.float64) for name in _KIND_ARRAYS}
            counts = {"planned": (solution.shares * expected)[commonest], "expected": expected[commonest]}
            return Plan(solution.prices, extras | counts)

        return plan

    def land(self, plan: Plan, question: Question, now: Question) -> bool:
        self._adopt(plan.extras)
        return super().land(plan, question, now)

    def save(self) -> Saved:
        return super().save() | self._plan

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._adopt({name: saved[name] for name in self._plan})

    def _adopt(self, plan: Saved) -> None:
        self._plan = {name: array.copy() for name, array in plan.items()}
        rewards, counts, resources, amounts = (self._plan[name] for name in _KIND_ARRAYS)
        self._kinds = Columns()
        self._kinds.add(
            Orders.from_counts(rewards, counts.astype(np.int64), resources.astype(np.int32), amounts)
        )


@kernel
def _decide(
    orders: Arrays,
    kinds: Ints,
    accounts: Records,
    mode: int,
    quote: bool,
    out: Answers,
    p: Floats,
    planned: Floats,
    expected: Floats,
) -> None:
    """kinds (n,) index planned and expected, or are -1."""
    for j in range(len(kinds)):
        kind, price = kinds[j], cost(orders, j, p)
        wanted = orders[0][j] >= price if kind < 0 else planned[kind] >= expected[kind] / 2
        x = answer(accounts, orders, j, price, wanted, mode, out)
        if quote:
            break
        if x:
            debit(accounts, orders, j)
        if kind >= 0:
            planned[kind] -= x
            expected[kind] -= 1
