"""One season's prices: the policy, what it has seen, and when it is solved again."""

import numpy as np

from bidprice.forecast.history import History
from bidprice.forecast.observations import Observations
from bidprice.ledger.season import Ledger
from bidprice.model.arrays import Floats
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import ENFORCE, OVERSELL, RECORDED, Incoming
from bidprice.policies.base import ResolveInput
from bidprice.policies.table import POLICIES

_NOTABLE_SHARE = 0.05  # of a resource


class Pricing:
    def __init__(self, settings: PoolSettings, ledger: Ledger, history: History, now: float) -> None:
        self.ledger = ledger
        self.policy = POLICIES[settings.policy](settings)
        self.planner = self.policy.planner()
        self.observed = Observations(settings, ledger.window, history, self.policy.sample_limit, now)
        self.horizon, self.sample = self.observed.horizon, self.observed.sample
        self._mode = ENFORCE if settings.enforce_capacity else OVERSELL
        self._solved_tick = self.horizon.tick(now)
        self._refunds = 0
        self.resolve_at = 0
        """How many orders will have been seen when the next re-solve falls due."""
        self.due = False
        self.reconsider(settings, history, now)

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        """Take up the ledger's capacities and window, and a history. Prompts a re-solve."""
        self.policy.settings = settings
        self.history = history if self.policy.plans_from_history else History()
        self.horizon.move(settings, self.ledger.window, history, now)
        self.policy.aim(self.ledger.remaining(), self.horizon.stage(now))
        self.schedule(now)
        self.prompt()

    def decide(
        self, orders: Orders, times: Floats, decisions: DecisionArrays, *, recorded: bool = False
    ) -> None:
        """`times` has one for each order or one for all, and they lie in one tick of an open season."""
        horizon, mode = self.horizon, RECORDED if recorded else self._mode
        start, count = 0, len(orders)
        while start < count:
            rest = times[start:] if len(times) > 1 else times
            now = float(rest[0])
            if horizon.check(now):
                self.policy.aim(self.ledger.remaining(), horizon.stage(now))
                self.resolve_at = min(
                    self.resolve_at, self.policy.next_resolve(horizon.stage(now), self.history)
                )
            stop = min(count, start + horizon.check_at - horizon.seen)
            part, answers = orders, decisions
            if stop - start < count:
                part, answers = orders.between(start, stop), decisions.between(start, stop)
            progress = horizon.progress_of(rest[: stop - start])
            self.policy.decide(
                Incoming(part.arrays, progress, self.ledger.accounts, mode, answers), horizon.stage(now)
            )
            self.observed.add(part, progress)
            start = stop
        if horizon.seen >= self.resolve_at:
            self.due |= bool(horizon.window) or horizon.seen != horizon.expected  # d_T has no meaning
            self.schedule(float(times[-1]))

    def orders_until_resolve(self, now: float) -> int:
        """How many orders may be decided at once, without passing the point at which a re-solve falls due."""
        horizon = self.horizon
        if horizon.is_check_due(now):  # which may bring that point forward
            return 1
        return min(self.resolve_at, horizon.check_at) - horizon.seen

    def quote(self, order: Orders, now: float) -> DecisionArrays:
        decisions = DecisionArrays.blank(1)
        incoming = Incoming(
            order.arrays,
            self.horizon.progress_of(np.array([now])),
            self.ledger.accounts,
            self._mode,
            decisions,
            True,
        )
        # By count, the estimate that the order itself would prompt says how far the season has come.
        is_stale = not self.horizon.window and self.horizon.is_check_due(now)
        self.policy.decide(incoming, self.horizon.fresh_stage(now) if is_stale else self.horizon.stage(now))
        return decisions

    def refund(self, returned: dict[int, float], now: float) -> None:
        """A change to an earlier order moves the prices at once; a large one, or many, prompt a re-solve."""
        self.policy.refund(returned, self.ledger.remaining(), self.horizon.stage(now))
        self._refunds += 1
        if self._refunds >= self.resolve_at - self.horizon.seen or self._is_large(returned):
            self._refunds = 0
            self.prompt()

    def _is_large(self, returned: dict[int, float]) -> bool:
        accounts = self.ledger.accounts
        return any(abs(amount) * 200 >= accounts[resource]["whole"] for resource, amount in returned.items())

    def restart_planner(self) -> None:
        self.planner = self.policy.planner()

    def limit_sample(self, most_bytes: int) -> None:
        """Forget the older orders, to free memory."""
        if self.sample.shrink_to(most_bytes):
            self.restart_planner()  # which would keep them alive

    def prompt(self) -> None:
        """Ask for a re-solve, if there is anything to solve."""
        self.due = bool(len(self.sample) or self.history)

    def schedule(self, now: float) -> None:
        self.resolve_at = self.policy.next_resolve(self.horizon.stage(now), self.history)

    def pass_time(self, now: float) -> None:
        """Prices are refreshed each tick, even when no order comes."""
        tick = self.horizon.tick(now)
        if tick != self._solved_tick:
            self._solved_tick = tick
            if self.horizon.is_open(now):
                self.prompt()

    def resolve_input(self, now: float) -> ResolveInput:
        stage, to_come = self.horizon.fresh_stage(now), self.horizon.to_come(now)
        return ResolveInput(
            stage, to_come, self.ledger.allowed, self.ledger.remaining(), self.sample.view(), self.history
        )

    def unsold_at_risk(self, now: float) -> Floats:
        """Of each resource for which orders were refused, what would stay unsold if few more came.

        Zero where either is little, and outside the window.
        """
        allowed, remaining, stage = self.ledger.allowed, self.ledger.remaining(), self.horizon.stage(now)
        if self.ledger.orders == self.ledger.accepted or not self.horizon.is_open(now):
            return np.zeros(len(allowed))
        refused, per_order = self.policy.outlook(allowed, remaining, stage)
        unsold = remaining - self.horizon.to_come(now).low * per_order
        return np.where(np.minimum(unsold, refused) > _NOTABLE_SHARE * allowed, unsold, 0.0)
