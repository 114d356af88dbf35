"""One season's prices: the policy, what it has seen, and when it is solved again."""

import numpy as np

from bidprice.core.pricing import Arriving, Pricing, Versions
from bidprice.forecast import observations
from bidprice.forecast.history import History
from bidprice.forecast.observations import LatestOrders, Observations
from bidprice.forecast.outcomes import OutcomeLog, OutcomesView
from bidprice.forecast.standing import IN_THE_END, Returns
from bidprice.forecast.tags import between
from bidprice.ledger.life import Change
from bidprice.ledger.season import Ledger
from bidprice.model.arrays import Floats, Saved
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import ENFORCE, OVERSELL, RECORDED, Incoming
from bidprice.policies.base import Plan, ResolveInput, Singly
from bidprice.policies.overbooking import Overbooking
from bidprice.policies.table import POLICIES

_NOTABLE_SHARE = 0.05  # of a resource
_COPIES = 3  # of the sample for a history


class SeasonPricing(Pricing):
    def __init__(
        self,
        settings: PoolSettings,
        ledger: Ledger,
        history: History,
        now: float,
        outcomes: OutcomeLog | None = None,
    ) -> None:
        """`outcomes` are those of the pool's earlier seasons."""
        self.ledger = ledger
        self.outcomes = outcomes or OutcomeLog()
        self.outcomes.begin(ledger.season)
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
        self._aim(settings, history, now)

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        self.horizon.move(settings, self.ledger.window, history, now)
        self._aim(settings, history, now)

    def _aim(self, settings: PoolSettings, history: History, now: float) -> None:
        self.policy.settings = settings
        self.history = history if self.policy.plans_from_history else History()
        self.overbooking = Overbooking.of(settings)
        if window := self.ledger.window:
            self.outcomes.span(window.opens, window.closes - window.opens)
        self.policy.aim(self.ledger.remaining(), self.horizon.stage(now))
        self.schedule(now)
        self.prompt()

    def decide(self, arriving: Arriving, decisions: DecisionArrays, *, recorded: bool = False) -> None:
        orders, times, tags, first, _ = arriving
        horizon, mode = self.horizon, RECORDED if recorded else self._mode
        start, count = 0, len(orders)
        while start < count:
            rest = between(times, start, count)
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
            its_tags = between(tags, start, stop)
            self.policy.decide(
                Incoming(part.every_option.arrays, progress, self.ledger.accounts, mode, answers),
                its_tags,
                horizon.stage(now),
            )
            self._observe(Arriving(part, rest[: stop - start], its_tags, first + start), answers, progress)
            start = stop
        self._note_if_due(float(times[-1]))

    def singly(self, room: Orders, progress: Floats, decisions: DecisionArrays, now: float) -> Singly | None:
        """The policy's quick way, up to the next estimate of the horizon. `take_in` must follow it."""
        horizon = self.horizon
        if horizon.is_check_due(now):
            return None
        incoming = Incoming(room.arrays, progress, self.ledger.accounts, self._mode, decisions)
        way = self.policy.singly(incoming, horizon.stage(now))
        return way and Singly(way.decide, min(way.most, horizon.check_at - horizon.seen))

    def take_in(self, arriving: Arriving, decisions: DecisionArrays) -> None:
        """All else that `decide` does, for orders that were decided `singly`."""
        self._observe(arriving, decisions, self.horizon.progress_of(arriving.times))
        self._note_if_due(float(arriving.times[-1]))

    def _observe(self, arriving: Arriving, decisions: DecisionArrays, progress: Floats) -> None:
        orders, came, tags, first, _ = arriving
        if self.policy.learns_what_stands:
            if not self.horizon.window:
                came = np.arange(self.horizon.seen + 1.0, self.horizon.seen + 1 + len(orders))
            self.outcomes.add(decisions.terms_of(orders), decisions.codes, tags, came, first)
        self.observed.add(orders, progress, tags)

    def _note_if_due(self, now: float) -> None:
        horizon = self.horizon
        if horizon.seen >= self.resolve_at:
            self.due |= bool(horizon.window) or horizon.seen != horizon.expected  # d_T has no meaning
            self.schedule(now)

    def orders_until_resolve(self, now: float) -> int:
        horizon = self.horizon
        if horizon.is_check_due(now):  # which may bring that point forward
            return 1
        return min(self.resolve_at, horizon.check_at) - horizon.seen

    def quote(self, arriving: Arriving) -> DecisionArrays:
        order, tags, now = arriving.orders, arriving.tags, arriving.times.item()
        decisions = DecisionArrays.blank_for(order)
        incoming = Incoming(
            order.every_option.arrays,
            self.horizon.progress_of(np.array([now])),
            self.ledger.accounts,
            self._mode,
            decisions,
            True,
        )
        # By count, the estimate that the order itself would prompt says how far the season has come.
        is_stale = not self.horizon.window and self.horizon.is_check_due(now)
        self.policy.decide(
            incoming, tags, self.horizon.fresh_stage(now) if is_stale else self.horizon.stage(now)
        )
        return decisions

    def _refund(self, returned: dict[int, float], now: float) -> None:
        """A change to an earlier order moves the prices at once; a large one, or many, prompt a re-solve."""
        self.policy.refund(returned, self.ledger.remaining(), self.horizon.stage(now))
        self._refunds += 1
        if self._refunds >= self.resolve_at - self.horizon.seen or self._is_large(returned):
            self._refunds = 0
            self.prompt()

    def note_change(self, change: Change, returned: dict[int, float], now: float) -> None:
        if self.policy.learns_what_stands:
            when = change.time if self.horizon.window else self.horizon.seen
            self.outcomes.change(change.season, change.sequence, change.status, change.after, when)
        if returned:
            self._refund(returned, now)

    def _is_large(self, returned: dict[int, float]) -> bool:
        accounts, allowed = self.ledger.accounts, self.ledger.allowed
        if self.policy.standing():  # returns are counted on, and come all the time
            return any(
                abs(amount) > _NOTABLE_SHARE * allowed[resource] for resource, amount in returned.items()
            )
        return any(abs(amount) * 200 >= accounts[resource]["whole"] for resource, amount in returned.items())

    def restart_planner(self) -> None:
        self.planner = self.policy.planner()

    def limit_sample(self, most_bytes: int, now: float) -> None:
        if self.sample.shrink_to(most_bytes):
            self.restart_planner()  # which would keep them alive

    def prompt(self) -> None:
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

    def watched(self, now: float) -> OutcomesView | None:
        """None while no order, past or present, is known to have changed."""
        if not (self.outcomes.changes or self.history.outcomes):
            return None
        if self.horizon.window:
            return self.outcomes.view(now)
        self.outcomes.span(0.0, self.horizon.seen + self.horizon.stage(now).to_come)
        return self.outcomes.view(self.horizon.seen)

    def resolve_input(self, now: float, *, for_planner: bool = True) -> ResolveInput:
        stage, to_come = self.horizon.fresh_stage(now), self.horizon.to_come(now)
        return ResolveInput(
            stage,
            to_come,
            self.ledger.allowed,
            self.ledger.remaining(),
            self.sample.view(),
            self.history,
            self.overbooking,
            self.watched(now) if for_planner else None,
            self.policy.returning(),
        )

    def returns(self, now: float) -> Returns:
        """What is expected back in the end, of all that is sold."""
        sold, model = self.ledger.allowed - self.ledger.remaining(), self.policy.standing()
        if model and (watched := self.watched(now)):
            return Returns.of(watched.this_season, sold, model, IN_THE_END)
        return Returns(*np.zeros((2, len(sold))))

    def unsold_at_risk(self, now: float) -> Floats:
        """Zero where either is little, and outside the window."""
        allowed, remaining, stage = self.ledger.allowed, self.ledger.remaining(), self.horizon.stage(now)
        if self.ledger.orders == self.ledger.accepted or not self.horizon.is_open(now):
            return np.zeros(len(allowed))
        refused, per_order = self.policy.outlook(allowed, remaining, stage)
        unsold = remaining - self.horizon.to_come(now).low * per_order
        return np.where(np.minimum(unsold, refused) > _NOTABLE_SHARE * allowed, unsold, 0.0)

    def prices(self, now: float) -> Floats:
        return self.policy.prices(self.ledger.remaining(), self.horizon.stage(now))

    @property
    def seen(self) -> int:
        return self.horizon.seen

    def is_open(self, now: float) -> bool:
        return self.horizon.is_open(now)

    def next_tick(self, now: float) -> float:
        return self.horizon.tick_start(self.horizon.tick(now) + 1)

    def last_refresh(self, now: float) -> float | None:
        return self.horizon.tick_start(self.horizon.tick(now)) if self.is_open(now) else None

    def swap_in(self, plan: Plan, given: ResolveInput, now: float) -> bool:
        return self.policy.swap_in(plan, given, self.resolve_input(now, for_planner=False))

    def catch_up_size(self, given: ResolveInput) -> int:
        missed = self.sample.view().since(given.stage.seen)
        return len(missed) + missed.amount_count // 2

    @property
    def versions(self) -> Versions:
        return Versions(self.policy.state_version, observations.STATE_VERSION)

    def save_prices(self) -> Saved:
        return self.policy.save()

    def load_prices(self, saved: Saved) -> None:
        self.policy.load(saved)

    def save_forecast(self) -> Saved:
        return self.observed.save() | self.outcomes.save()

    def load_forecast(self, saved: Saved, latest: LatestOrders) -> None:
        self.observed.load(saved, latest)
        self.outcomes.load(saved)

    def resume(self, now: float) -> None:
        """Only a plan that was never swapped in is asked for again at once."""
        self.schedule(now)
        self.due = bool(self.history) and not self.policy.history_trust()

    @property
    def prices_size(self) -> int:
        return self.policy.size

    @property
    def forecast_size(self) -> int:
        return self._for_history_size + self.outcomes.size

    @property
    def fixed_size(self) -> int:
        return _COPIES * self._for_history_size + self.policy.size + self.outcomes.size

    @property
    def _for_history_size(self) -> int:
        return self.observed.for_history.size if self.observed.for_history else 0

    @property
    def sample_size(self) -> int:
        return self.sample.size

    def sample_has_room(self, orders: int, amounts: int) -> bool:
        return self.sample.has_room(orders, amounts)
