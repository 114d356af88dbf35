"""One season's prices: the policy, what it has seen, and when it is solved again."""

import numpy as np

from bidprice.core.books import Books
from bidprice.core.horizon import Horizon
from bidprice.core.past import SeasonSample
from bidprice.model.arrays import Floats
from bidprice.model.decisions import Outcomes
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.accounts import ENFORCE, OVERSELL, RECORDED
from bidprice.policies.base import Question, Run
from bidprice.policies.history import History
from bidprice.policies.sample import Sample
from bidprice.policies.table import POLICIES


class Pricing:
    def __init__(self, settings: PoolSettings, books: Books, history: History, now: float) -> None:
        self.books = books
        self.policy = POLICIES[settings.policy](settings)
        self.planner = self.policy.planner()
        self.horizon = Horizon(settings.horizon, books.tally.window, history, now)
        self.sample = Sample(self.policy.sample_limit)
        self.for_history = SeasonSample() if settings.renew else None
        self._mode = ENFORCE if settings.enforce_capacity else OVERSELL
        self._solved_tick = self.horizon.tick(now)
        self._refunds = 0
        self.resolve_at = 0
        """How many orders will have been seen when the next re-solve falls due."""
        self.due = False
        self.reconsider(settings, history, now)

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        """Take up the books' capacities and window, and a history. Prompts a re-solve."""
        self.policy.settings = settings
        self.history = history if self.policy.plans_from_history else History()
        self.horizon.move(settings.horizon, self.books.tally.window, history, now)
        self.policy.aim(self.books.remaining(), self.horizon.moment(now))
        self.schedule(now)
        self.prompt()

    def decide(self, orders: Orders, times: Floats, outcomes: Outcomes, *, recorded: bool = False) -> None:
        """`times` has one for each order or one for all, and they lie in one tick of an open season."""
        horizon, mode = self.horizon, RECORDED if recorded else self._mode
        start, count = 0, len(orders)
        while start < count:
            rest = times[start:] if len(times) > 1 else times
            now = float(rest[0])
            if horizon.check(now):
                self.policy.aim(self.books.remaining(), horizon.moment(now))
                self.resolve_at = min(
                    self.resolve_at, self.policy.next_resolve(horizon.moment(now), self.history)
                )
            stop = min(count, start + horizon.check_at - horizon.seen)
            part, answers = orders, outcomes
            if stop - start < count:
                part, answers = orders.between(start, stop), outcomes.between(start, stop)
            self._run(
                Run(part, horizon.progress_of(rest[: stop - start]), self.books.accounts, mode, answers), now
            )
            start = stop
        if horizon.seen >= self.resolve_at:
            self.due |= bool(horizon.window) or horizon.seen != horizon.expected  # d_T has no meaning
            self.schedule(float(times[-1]))

    def quote(self, order: Orders, now: float) -> Outcomes:
        outcomes = Outcomes.blank(1)
        run = Run(
            order, self.horizon.progress_of(np.array([now])), self.books.accounts, self._mode, outcomes, True
        )
        self.policy.decide(run, self.horizon.moment(now))
        return outcomes

    def refund(self, returned: dict[int, float], now: float) -> None:
        """A change to an earlier order moves the prices at once; a large one, or many, prompt a re-solve."""
        self.policy.refund(returned, self.books.remaining(), self.horizon.moment(now))
        self._refunds += 1
        if self._refunds >= self.resolve_at - self.horizon.seen or self._is_large(returned):
            self._refunds = 0
            self.prompt()

    def _is_large(self, returned: dict[int, float]) -> bool:
        accounts = self.books.accounts
        return any(abs(amount) * 200 >= accounts[resource]["whole"] for resource, amount in returned.items())

    def prompt(self) -> None:
        """Ask for a re-solve, if there is anything to solve."""
        self.due = bool(len(self.sample) or self.history)

    def schedule(self, now: float) -> None:
        self.resolve_at = self.policy.next_resolve(self.horizon.moment(now), self.history)

    def pass_time(self, now: float) -> None:
        """Prices are refreshed each tick, even when no order comes."""
        tick = self.horizon.tick(now)
        if tick != self._solved_tick:
            self._solved_tick = tick
            if self.horizon.is_open(now):
                self.prompt()

    def question(self, now: float) -> Question:
        moment = self.horizon.fresh_moment(now)
        return Question(moment, self.books.allowed, self.books.remaining(), self.sample.view(), self.history)

    def _run(self, run: Run, now: float) -> None:
        self.policy.decide(run, self.horizon.moment(now))
        if self.sample.limit:
            self.sample.add(run.orders, run.progress if len(run.progress) else 0.0)
        if self.for_history:
            self.for_history.add(run.orders, run.progress, self.horizon.seen)
        self.horizon.add(len(run.orders))
