"""One season's prices: the policy, what the forecast has seen, and when to solve again."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bidprice.core.pricing import OrderBatch, Pricing, StateSizes, Versions, at_risk
from bidprice.core.unseen import Unseen
from bidprice.forecast import asking_again, observations
from bidprice.forecast.bursts import Bursts
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.history import History
from bidprice.forecast.loading import is_a_load
from bidprice.forecast.observations import LatestOrders, Observations
from bidprice.forecast.outcomes import OutcomeLog, OutcomesView
from bidprice.forecast.sample import Sample
from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import IN_THE_END, ExpectedReturns
from bidprice.forecast.tags import UNTAGGED, between
from bidprice.kernels.compiled import unchecked
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.ledger.life import Change
from bidprice.ledger.season import Ledger, Moved
from bidprice.model.arrays import Flags, Floats, Saved
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan, Planner, PolicyReport, ResolveInput
from bidprice.policies.loop import FOLLOW, GIVEN, QUOTE, UNSCORED, Incoming
from bidprice.policies.overbooking import Overbooking
from bidprice.policies.parameters import SCHEDULE
from bidprice.policies.rules.rulebook import NO_RULES, Rulebook
from bidprice.policies.rules.seasons import SeasonRules
from bidprice.policies.table import POLICIES

_COPIES = 3  # The sample for a history may be in memory this many times.


class SeasonPricing(Pricing):
    sample: Sample

    def __init__(
        self,
        settings: PoolSettings,
        ledger: Ledger,
        history: History,
        rulebook: Rulebook,
        now: float,
        earlier: "SeasonPricing | None" = None,
    ) -> None:
        """The pricing of the season before hands on what became of its orders, and its score."""
        self.ledger, self.rulebook = ledger, rulebook
        self.outcomes: OutcomeLog = earlier.outcomes if earlier else OutcomeLog()
        self.outcomes.begin(ledger.season)
        self.policy = POLICIES[settings.policy](settings)
        if earlier and earlier.net:
            self.policy.net = earlier.net
            earlier.net.end_accounts(now)
        self.net, self.unseen = self.policy.net, earlier.unseen if earlier else Unseen()
        self.unseen.expect(None, now)
        self.versions = Versions(self.policy.state_version, observations.STATE_VERSION)
        self.observed = Observations(settings, ledger.window, history, self.policy.sample_limit, now)
        self.horizon, self.sample = self.observed.horizon, self.observed.sample
        self._enforce, self._is_plain_cap = settings.enforce_capacity, settings.policy == "fcfs"
        self._solved_tick = self.horizon.tick(now)
        self._refunds, self._run_asks_again = 0, UNSCORED
        self.resolve_at = 0
        """How many orders will have been seen when the next re-solve falls due."""
        self.due = False
        self._aim(settings, history, now)

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        self.horizon.move(settings, self.ledger.window, history, now)
        self._aim(settings, history, now)

    def _aim(self, settings: PoolSettings, history: History, now: float) -> None:
        self.policy.settings = settings
        self.history = history if self.policy.forecasts else History()
        self.overbooking = Overbooking.of(settings)
        if window := self.ledger.window:
            self.outcomes.span(window.opens, window.closes - window.opens)
        self.policy.aim(self.ledger.remaining(), self.horizon.stage(now))
        self.schedule(now)
        self.prompt()

    def decide(self, batch: OrderBatch, decisions: DecisionArrays, booking: int) -> None:
        orders, times, tags, first, _, sold_at = batch
        horizon, start, count = self.horizon, 0, len(orders)
        if booking == QUOTE:
            # By count, the estimate that the order itself would prompt says how far the season has come.
            is_stale = not horizon.window and horizon.is_check_due(now := times.item())
            stage = horizon.fresh_stage(now) if is_stale else horizon.stage(times.item())
            self._run_loop(batch, horizon.progress_of(times), decisions, QUOTE, stage)
            return
        if sold_at is not None and horizon.window and sold_at.min() < times.item():
            self._record_late(batch._replace(times=sold_at), decisions, times.item())
            return
        while start < count:  # Each part ends where the horizon is to be estimated again.
            self._check_horizon(now := float(between(times, start, count)[0]))
            stop, part, answers = min(count, start + horizon.check_at - horizon.seen), batch, decisions
            if stop - start < count:
                its_times, its_tags = between(times, start, stop), between(tags, start, stop)
                part = OrderBatch(orders.between(start, stop), its_times, its_tags, first + start)
                answers = decisions.between(start, stop)
            progress = horizon.progress_of(part.times)
            ask_again = self._run_loop(part, progress, answers, booking, horizon.stage(now))
            horizon.add(*self._observe(part, answers, progress, ask_again))
            start = stop
        self._note_if_due(float(times[-1]))

    def _check_horizon(self, now: float) -> None:
        if self.horizon.check(now):
            self.policy.aim(self.ledger.remaining(), stage := self.horizon.stage(now))
            self.resolve_at = min(self.resolve_at, self.policy.next_resolve(stage, self.history))

    def _record_late(self, batch: OrderBatch, decisions: DecisionArrays, now: float) -> None:
        """The horizon counts them first, so that the steps do not take them for a rush."""
        horizon, ledger, seen = self.horizon, self.ledger, self.horizon.seen
        horizon.check(now)
        self._observe(batch, decisions, progress := horizon.progress_of(batch.times))
        are_books = is_a_load(ledger.recorded + len(progress), ledger.orders - ledger.recorded)
        horizon.add_late(progress, from_the_start=are_books)
        horizon.check(now)
        self.policy.count_from(horizon.began)
        self.policy.aim(ledger.remaining(), stage := horizon.stage(now)._replace(seen=seen))
        self._run_loop(batch, horizon.progress_of(np.array([now])), decisions, GIVEN, stage)
        self.resolve_at = min(self.resolve_at, self.policy.next_resolve(stage, self.history))
        self._note_if_due(now)

    def note_taken(self, batch: OrderBatch, decisions: DecisionArrays) -> None:
        now, window = batch.times.item(-1), self.horizon.window
        if self.policy.forecasts:
            came = np.clip(batch.times, *window) if window else np.array([float(self.horizon.seen)])
            self.outcomes.add(
                decisions.terms_of(batch.orders), decisions.codes, batch.tags, came, batch.first
            )
        self.policy.count_from(0.0)
        self.policy.aim(self.ledger.remaining(), self.horizon.stage(now))
        self.prompt()

    def _run_loop(
        self, batch: OrderBatch, progress: Floats, decisions: DecisionArrays, booking: int, stage: Stage
    ) -> Flags:
        """Returns which of the orders ask again."""
        rows, ask_again = batch.orders.every_option.arrays, self._room_for_marks(batch, decisions, booking)
        rules = (
            self.rulebook.in_a_season(batch.orders, batch.tags, batch.times)
            if batch.sold_at is None
            else NO_RULES
        )
        incoming = Incoming(rows, progress, decisions, booking, rules, self._is_plain_cap, ask_again)
        self.policy.decide(incoming, SeasonAccounts(self.ledger.accounts, self._enforce), batch.tags, stage)
        return ask_again

    def open_run(
        self, room: Orders, times: Floats, progress: Floats, decisions: DecisionArrays, now: float
    ) -> tuple[Callable[[int, int], int], int] | None:
        """The decision loop for plain orders that will be written into `room`, and how many it may take.

        It holds until anything else is done to the pricing, and `close_run` must follow it. Returns None if
        the next order must go by `decide`. The `times` are only for the rules, and must be now until written.
        """
        horizon = self.horizon
        if horizon.is_check_due(now) or self.policy.looks_ahead:
            return None
        self._run_asks_again = np.zeros(len(room), np.bool_) if self.net else UNSCORED
        incoming = Incoming(
            room.arrays,
            progress,
            decisions,
            FOLLOW,
            self.rulebook.in_a_season(room, UNTAGGED, times),
            self._is_plain_cap,
            self._run_asks_again,
        )
        loop, prices, stop = self.policy.pricer(incoming, UNTAGGED, horizon.stage(now), 0)
        arguments = incoming, SeasonAccounts(self.ledger.accounts, self._enforce), prices
        most = min(stop, horizon.check_at - horizon.seen)
        return partial(unchecked(loop, *arguments, 0, 1), *arguments), most

    def close_run(self, batch: OrderBatch, decisions: DecisionArrays) -> None:
        """Do all that `decide` does after the loop, for the orders of a run."""
        progress, ask_again = self.horizon.progress_of(batch.times), self._run_asks_again[: len(batch.orders)]
        self.horizon.add(*self._observe(batch, decisions, progress, ask_again))
        self._note_if_due(float(batch.times[-1]))

    def _observe(
        self, batch: OrderBatch, decisions: DecisionArrays, progress: Floats, ask_again: Flags = UNSCORED
    ) -> tuple[int, Floats]:
        """Show decided orders to the forecast. Returns how many were new demand, and their progress."""
        orders, came, tags, first, _, _ = batch
        if self.policy.forecasts:
            self.unseen.count(len(orders), 0 if batch.sold_at is None else len(orders))
            if not self.horizon.window:
                came = np.arange(self.horizon.seen + 1.0, self.horizon.seen + 1 + len(orders))
            self.outcomes.add(decisions.terms_of(orders), decisions.codes, tags, came, first)
        return self.observed.add(orders, progress, tags, ask_again)

    def count_unseen(self, expected: ExpectedOrders) -> None:
        horizon, times = self.horizon, expected.times
        batch, answers = (
            OrderBatch(expected.orders, times, expected.tags, 0),
            DecisionArrays.blank(len(times)),
        )
        self._run_loop(batch, horizon.progress_of(times), answers, QUOTE, horizon.stage(times[0]))
        if not (is_hidden := self.unseen.are_hidden(answers.codes, self.policy.settings)).any():
            return
        (orders, times, tags, _, _), codes = expected.take(is_hidden), answers.codes[is_hidden]
        progress, refusals = (
            horizon.progress_of(times),
            DecisionArrays.blank(len(times))._replace(codes=codes),
        )
        self._check_horizon(times.item(0))
        accounts, stage = SeasonAccounts(self.ledger.accounts, self._enforce), horizon.stage(times[0])
        marks = np.zeros(len(times), np.bool_)
        rules = self.rulebook.in_a_season(orders, tags, times)
        refused = Incoming(
            orders.arrays, progress, refusals, GIVEN, rules, ask_again=marks, are_expected=True
        )
        self.policy.decide(refused, accounts, tags, stage)
        self.observed.add_unseen(orders, progress, tags)
        horizon.add(len(times), progress)
        self._note_if_due(times.item(-1))

    def forget(self, bursts: Bursts, now: float) -> tuple[int, float, float]:
        window = self.horizon.window
        assert window
        count = self.observed.forget(bursts)
        self.outcomes.forget(bursts)
        self.schedule(now)
        start, end = (window.opens + progress * (window.closes - window.opens) for progress in bursts.span)
        return count, start, end

    def _note_if_due(self, now: float) -> None:
        horizon = self.horizon
        if horizon.seen >= self.resolve_at:
            self.due |= (
                bool(horizon.window) or horizon.seen != horizon.expected
            )  # At t = T nothing is to come.
            self.schedule(now)

    def orders_until_resolve(self, now: float) -> int:
        horizon = self.horizon
        if horizon.is_check_due(now):  # A new estimate may bring the re-solve forward.
            return 1
        return min(self.resolve_at, horizon.check_at) - horizon.seen

    def _refund(self, returned: dict[int, float], now: float) -> None:
        """A change to an earlier order moves the prices at once. A large one, or many, prompt a re-solve."""
        self.policy.refund(returned, self.ledger.remaining(), self.horizon.stage(now))
        self._refunds += 1
        if self._refunds >= self.resolve_at - self.horizon.seen or self._is_large(returned):
            self._refunds = 0
            self.prompt()

    def note_change(self, change: Change, moved: Moved, now: float) -> None:
        if self.policy.forecasts:
            when = change.happened_at if self.horizon.window else self.horizon.seen
            self.outcomes.change(change.season, change.sequence, change.status, moved.terms, when)
        if moved.returned and change.season == self.ledger.season:
            self._refund(moved.returned, now)

    def _is_large(self, returned: dict[int, float]) -> bool:
        accounts, (of_left, of_capacity) = self.ledger.accounts, SCHEDULE.large_return
        if self.policy.standing:  # Returns are counted on, and come all the time.
            return any(abs(amount) > of_capacity * self.ledger.allowed[i] for i, amount in returned.items())
        return any(abs(amount) / of_left >= accounts[i]["whole"] for i, amount in returned.items())

    def new_planner(self) -> Planner:
        return self.policy.planner()

    def prompt(self) -> None:
        self.due = bool(len(self.sample) or self.history)

    def schedule(self, now: float) -> None:
        self.resolve_at = self.policy.next_resolve(self.horizon.stage(now), self.history)

    def pass_time(self, now: float) -> None:
        """Prompt a re-solve in each tick of the window, even if no order comes."""
        tick = self.horizon.tick(now)
        if tick != self._solved_tick:
            self._solved_tick = tick
            if self.horizon.is_open(now):
                self.prompt()

    def watched(self, now: float) -> OutcomesView | None:
        """What has become of the accepted orders. It is None while none is known to have changed."""
        if not (self.outcomes.changes or self.history.outcomes):
            return None
        if self.horizon.window:
            return self.outcomes.view(now)
        self.outcomes.span(0.0, self.horizon.seen + self.horizon.stage(now).to_come)
        return self.outcomes.view(self.horizon.seen)

    def resolve_input(self, now: float, at_once: bool = False, *, for_planner: bool = True) -> ResolveInput:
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
            self.policy.returning.copy(),
            self.unseen.may_be_some(self.policy.settings),
            SeasonRules(self.rulebook, self.horizon.window, now, stage.progress) if self.rulebook else None,
        )

    def returns(self, now: float) -> ExpectedReturns:
        """How much of what is sold is expected to come back in the end."""
        sold, model = self.ledger.allowed - self.ledger.remaining(), self.policy.standing
        if model and (watched := self.watched(now)):
            return ExpectedReturns.of(watched.this_season, sold, model, IN_THE_END)
        return ExpectedReturns(*np.zeros((2, len(sold))))

    def unsold_at_risk(self, now: float) -> Floats:
        """It is zero outside the window, and where little was refused or would stay unsold."""
        allowed, remaining = self.ledger.allowed, self.ledger.remaining()
        if self.ledger.orders == self.ledger.accepted or not self.horizon.is_open(now):
            return np.zeros(len(allowed))
        report = self.report(now)
        unsold = remaining - self.horizon.to_come(now).low * report.demand
        return at_risk(unsold, report.refused, allowed)

    def gain_over_cap(self, now: float) -> float | None:
        horizon = self.horizon
        goes_on = horizon.is_open(now) if horizon.window else horizon.seen != horizon.expected
        worth = self.policy.prices(self.ledger.remaining(), horizon.stage(now))
        return self.net.gain_over_cap(worth * goes_on) if self.net else None

    def report(self, now: float) -> PolicyReport:
        return self.policy.report(self.ledger.allowed - self.ledger.remaining(), self.horizon.stage(now))

    def prices(self, now: float, stage: Stage | None = None) -> Floats:
        prices = self.policy.prices(self.ledger.remaining(), stage or self.horizon.stage(now))
        return self.rulebook.within_bounds(prices, np.arange(len(prices)), now)

    @property
    def seen(self) -> int:
        return self.horizon.seen

    def next_tick(self, now: float) -> float:
        return self.horizon.tick_start(self.horizon.tick(now) + 1)

    def last_refresh(self, now: float) -> float | None:
        return self.horizon.tick_start(self.horizon.tick(now)) if self.horizon.is_open(now) else None

    def swap_in(self, plan: Plan, given: ResolveInput, now: float) -> bool:
        if (expected := plan.expected) and (window := self.horizon.window):
            expected = expected._replace(times=window.opens + expected.times * (window.closes - window.opens))
        self.unseen.expect(expected, now)
        return self.policy.swap_in(plan, given, self.resolve_input(now, for_planner=False))

    def save_prices(self) -> Saved:
        return self.policy.save()

    def load_prices(self, saved: Saved) -> None:
        self.policy.load(saved)

    def save_forecast(self) -> Saved:
        recent = asking_again.save(self.net.recent) if self.net and self.horizon.window else {}
        return self.observed.save() | self.outcomes.save() | recent

    def load_forecast(self, saved: Saved, latest: LatestOrders) -> None:
        self.observed.load(saved, latest)
        self.outcomes.load(saved)
        if self.net and self.horizon.window:
            self.net.load_recent(saved)

    def resume(self, now: float) -> None:
        """A re-solve is due at once only if no plan from the history was ever swapped in."""
        self.schedule(now)
        self.due = bool(self.history) and not self.report(now).history_trust

    def sizes(self) -> StateSizes:
        prices = sum(array.nbytes for array in self.policy.save().values())
        for_history = self.observed.for_history.size if self.observed.for_history else 0
        outcomes = self.outcomes.size
        return StateSizes(prices, for_history + outcomes, _COPIES * for_history + prices + outcomes)
