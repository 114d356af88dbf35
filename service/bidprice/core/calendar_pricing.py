"""A calendar's prices: its plan, the orders that the forecast has seen, and when to solve again."""

import math
from collections.abc import Callable

import numpy as np

from bidprice.core.pricing import OrderBatch, Pricing, StateSizes, Versions, at_risk
from bidprice.core.unseen import Unseen
from bidprice.forecast import asking_again
from bidprice.forecast.bursts import Bursts
from bidprice.forecast.calendar.bookings import BookingLog
from bidprice.forecast.calendar.cache import LogView
from bidprice.forecast.calendar.standing import ALL_THE_WAY, CalendarStanding, leads_of
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.history import History
from bidprice.forecast.observations import LatestOrders
from bidprice.forecast.stage import NEVER
from bidprice.forecast.standing import AS_ASKED
from bidprice.kernels.compiled import bound
from bidprice.ledger.calendar import CalendarLedger, sold_in
from bidprice.ledger.life import Change
from bidprice.ledger.season import Moved
from bidprice.model.arrays import Flags, Floats, Ints, Saved
from bidprice.model.decisions import CLOSED, DecisionArrays
from bidprice.model.periods import DAY
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan
from bidprice.policies.calendar import prices
from bidprice.policies.calendar.curves import DemandCurves
from bidprice.policies.calendar.planner import CalendarPlanner, PlanInput, plan_seconds
from bidprice.policies.calendar.prices import CalendarPrices
from bidprice.policies.loop import GIVEN, QUOTE, UNSCORED, Incoming
from bidprice.policies.overbooking import Overbooking
from bidprice.policies.parameters import CAUTION, CURVES, STEPS
from bidprice.policies.rules.rulebook import Rulebook
from bidprice.policies.safety_net import SafetyNet

_NO_PERIODS = np.zeros((0, 1, 2), np.int64)


class CalendarPricing(Pricing):
    """Under `fcfs` it makes no plans, so its prices stay as they began."""

    sample: BookingLog
    _take_back: Callable[[DemandCurves, Ints], None] | None
    versions = Versions(prices=3, forecast=2)

    def __init__(
        self, settings: PoolSettings, ledger: CalendarLedger, history: History, rulebook: Rulebook, now: float
    ) -> None:
        self.ledger, self.rulebook = ledger, rulebook
        self.sample = BookingLog()
        self.standing: CalendarStanding | None = None
        initial = [settings.initial_prices.get(name, 0.0) for name in ledger.names]
        self.plan, self._plans = DemandCurves.flat(np.array(initial)), settings.policy == "auto"
        self._keeps_orders = self._plans or DAY <= ledger.calendar.finest.seconds <= 7 * DAY
        """A plain cap keeps them only where it sells days or weeks, to show the pace of last year."""
        self._net, self.unseen = SafetyNet(), Unseen()
        self.net = self._net if self._plans else None
        self._seen = self._recorded = 0
        first = STEPS.initial_prices_orders if settings.initial_prices else CAUTION.first_orders
        self._resolve_at = self._first_orders = first if self._plans else NEVER
        self._refresh_at = math.inf
        self._orders_between = 0
        """How many orders the last plan advised between two re-solves."""
        self.reconsider(settings, history, now)

    # Orders

    def decide(self, batch: OrderBatch, decisions: DecisionArrays, booking: int) -> None:
        ask_again = self._room_for_marks(batch, decisions, booking)
        self._run_loop(batch, decisions, booking, ask_again)
        if booking != QUOTE:
            self.observe(batch, decisions, ask_again)

    def count_unseen(self, expected: ExpectedOrders) -> None:
        answers = DecisionArrays.blank(len(expected.times))
        self._run_loop(self._batch_of(expected), answers, QUOTE, UNSCORED)
        if not (is_hidden := self.unseen.are_hidden(answers.codes, self._settings)).any():
            return
        batch = self._batch_of(expected.take(is_hidden))
        assert batch.dates
        self.sample.add_unseen(batch.orders, batch.dates, batch.tags, batch.times, expected.weight)
        if not self._settings.is_trial and expected.weight == 1:
            refusals = DecisionArrays.blank(len(batch.times))._replace(codes=answers.codes[is_hidden])
            self._run_loop(batch, refusals, GIVEN, np.zeros(len(batch.times), np.bool_), are_expected=True)

    def _batch_of(self, expected: ExpectedOrders) -> OrderBatch:
        starts_at, ends_at = expected.spans.T.copy()
        dates = self.ledger.calendar.spanning(starts_at, ends_at, expected.times)
        return OrderBatch(expected.orders, expected.times, expected.tags, 0, dates)

    def _run_loop(
        self,
        batch: OrderBatch,
        decisions: DecisionArrays,
        booking: int,
        ask_again: Flags,
        *,
        are_expected: bool = False,
    ) -> None:
        orders, times, tags, _, dates, sold_at = batch
        assert dates
        dates = dates if sold_at is None else self.ledger.kept_part(dates)
        rows, times, tags = orders.every_option, orders.for_each_option(times), orders.for_each_option(tags)
        ledger, calendar, priced = self.ledger, self.ledger.calendar, self._prices
        if self.standing:
            starts_at = times  # as is usual, where all start as they come
            if len(times) > 1 or dates.starts_at.tobytes() != times.tobytes() * len(dates.starts_at):
                starts_at = np.minimum(np.maximum(dates.starts_at, times), times + calendar.ahead_seconds)
            expected = self.standing.expect(rows, tags, leads_of(calendar, times, starts_at))
            priced = priced._replace(expected=expected)
        rules = self.rulebook.on_a_calendar(tags, times, dates)
        incoming = Incoming(
            rows.arrays, times, decisions, booking, rules, not self._plans, ask_again, are_expected
        )
        start = 0
        while True:
            accounts = ledger.accounts_for(dates.periods, enforce=self._settings.enforce_capacity)
            if (start := prices.decide(incoming, accounts, priced, start, len(orders))) == len(orders):
                break
            ledger.pages = ledger.pages.grown()

    def observe(self, batch: OrderBatch, decisions: DecisionArrays, ask_again: Flags = UNSCORED) -> None:
        """Show decided orders to the forecast. Those that ask again are passed over as if closed."""
        orders, times, tags, first, dates, sold_at = batch
        if 1 in ask_again.tobytes():
            decisions = decisions._replace(codes=np.where(ask_again, np.uint8(CLOSED), decisions.codes))
        self._seen += len(orders)
        self._recorded += 0 if sold_at is None else len(orders)
        if self._keeps_orders and dates:
            self.sample.add(orders, dates, decisions, tags, times, first, sold_at)
        if self._seen >= self._resolve_at:
            self._schedule()
            self.prompt()

    def forget(self, bursts: Bursts, now: float) -> tuple[int, float, float]:
        return self.sample.forget(bursts), *bursts.span

    def note_taken(self, batch: OrderBatch, decisions: DecisionArrays) -> None:
        """Their sale moves the prices through the accounts."""

    def note_change(self, change: Change, moved: Moved, now: float) -> None:
        if not self._keeps_orders:
            return
        self.sample.change(change, moved.terms)
        if self.standing and moved.runs is not None:
            self._take_back = self._take_back or bound(prices.take_back, self.plan, moved.runs)
            self._take_back(self.plan, moved.runs)

    def prices(self, now: float) -> Floats:
        resources = np.arange(len(self.ledger.names))
        return self.period_prices(resources, self.ledger.current_of(resources), now)

    def period_prices(self, resources: Ints, periods: Ints, now: float) -> Floats:
        """They are within the rules' bounds, and zero for a period that has ended."""
        bounded = self.rulebook.within_bounds(self._worth(resources, periods, now), resources, now, periods)
        return bounded * (periods >= self.ledger.current_of(resources))

    def _worth(self, resources: Ints, periods: Ints, now: float) -> Floats:
        accounts = self.ledger.accounts_for(_NO_PERIODS, enforce=True)
        return prices.unit_prices(accounts, self._prices, resources, periods, now)

    def unsold_at_risk(self, now: float) -> Floats:
        """It is summed over the periods that have not ended."""
        places, resources, periods = self._kept_back()
        capacities = self.ledger.read(resources, periods)["capacity"]
        unsold = self.outlooks(resources, periods, now)[:, prices.UNSOLD_AT_LOW_END]
        found = at_risk(unsold, self._net.kept_back[places], capacities)
        return np.bincount(resources, found * self.ledger.is_open(now), len(self.ledger.names)).astype(float)

    def outlooks(self, resources: Ints, periods: Ints, now: float) -> Floats:
        """See `prices.outlooks`."""
        accounts = self.ledger.accounts_for(_NO_PERIODS, enforce=True)
        return prices.outlooks(accounts, self._prices, resources, periods, now)

    def gain_over_cap(self, now: float) -> float | None:
        (places, resources, periods), worth = self._kept_back(), np.zeros(len(self.plan.curves))
        worth[places] = self._worth(resources, periods, now)
        return self.net.gain_over_cap(worth) if self.net else None

    def _kept_back(self) -> tuple[Ints, Ints, Ints]:
        """The curves where a plain cap would have sold otherwise, with their resources and periods."""
        places, (resources, periods) = np.flatnonzero(self._net.kept_back), self.plan.places
        return places, resources[places], periods[places]

    def _take_up(self, plan: DemandCurves, standing: CalendarStanding | None) -> None:
        width, initial = len(self.ledger.names), self._settings.initial_prices
        self.plan, self._take_back = plan.widened(width), None
        added = self.ledger.names[len(plan.firsts) :]
        self.plan.otherwise[len(plan.firsts) :] = [initial.get(name, 0.0) for name in added]
        self.standing = standing and standing._replace(model=standing.model.widened(width))
        kept, running = (standing.kept, standing.running) if standing else (1.0, ALL_THE_WAY)
        costs = Overbooking.of(self._settings).cost * self._plans
        self._prices = CalendarPrices(self.plan, costs, kept, running, AS_ASKED, self._net.candidates)

    # Time and settings

    @property
    def seen(self) -> int:
        return self._seen

    def next_tick(self, now: float) -> float:
        edges = (edge for edge in self.ledger.window or () if edge > now)
        return min(self.ledger.next_edge, self._refresh_at, *edges)

    def last_refresh(self, now: float) -> float | None:
        if now < self._refresh_at:
            return None
        return now - (now - self._refresh_at) % plan_seconds(self.ledger.calendar)

    def pass_time(self, now: float) -> None:
        if now >= self._refresh_at:
            self._refresh_at = now + plan_seconds(self.ledger.calendar)
            self.prompt()

    def go_back(self, now: float) -> None:
        """Forget what was learned after this time, as the pool's clock is set back."""
        self.sample.forget_after(now)
        self.unseen.expect(None, now)
        self._refresh_at = now

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        self._settings, self.history = settings, history if self._plans else History()
        self._take_up(self.plan, self.standing)
        self.prompt()

    def widen(self, settings: PoolSettings, history: History, now: float) -> bool:
        self._settings = settings
        self._take_up(self.plan, self.standing)
        return True

    # Re-solves

    def prompt(self) -> None:
        known = self.sample.seen + (self.history.dated.count if self.history.dated else 0)
        enough = CAUTION.first_orders if self.history else self._first_orders
        self.due = known >= enough or bool(len(self.plan.curves))

    def _schedule(self) -> None:
        """Re-solve often while the pool is young. Later, sales and the clock move the prices."""
        usual = max(CURVES.fewest_between, self._orders_between)
        usual = min(usual, max(CAUTION.first_orders, self._seen // 8))
        self._resolve_at = self._seen + (self._settings.resolve_every or usual) if self._plans else NEVER

    def orders_until_resolve(self, now: float) -> int:
        return max(1, self._resolve_at - self._seen)

    def resolve_input(self, now: float, at_once: bool = False) -> PlanInput:
        ledger, log = self.ledger, self.sample
        goes_on = ledger.is_open(now) or log.seen < 1
        self._refresh_at = now + plan_seconds(ledger.calendar) if goes_on else math.inf
        if not self._settings.resolve_every:
            self._schedule()
        began, history = min(log.began, now), self.history.dated
        seen = LogView(
            now,
            ledger.calendar,
            history,
            log.view(),
            log.version,
            began,
            log.seen,
            log.changes,
            ledger.limits.capacity,
            ledger.limits.overbooking,
            self._settings.sales_only,
        )
        recorded, self._recorded = self._recorded, 0
        pages = ledger.pages if at_once else ledger.pages.copy()
        return PlanInput(
            seen, self._settings, pages, ledger.limits, self.plan, recorded, self.rulebook, at_once
        )

    def swap_in(self, plan: Plan, given: PlanInput, now: float) -> bool:
        curves, (resources, periods) = DemandCurves.load(plan.extras), self.plan.places
        have_ended = periods < self.ledger.current_of(resources)
        self._net.bounds = plan.bounds
        self._hand_on_books(resources, periods, have_ended)
        self._net.move_books(
            len(curves.curves), np.where(have_ended, -1, curves.find(resources, periods)), have_ended, now
        )
        self._take_up(curves, CalendarStanding.load(plan.extras))
        self.unseen.expect(plan.expected, now)
        self._orders_between = int(plan.extras["orders_between"].item())
        return True

    def _hand_on_books(self, resources: Ints, periods: Ints, have_ended: Flags) -> None:
        most, following = self.plan.curves["carry_over"], self.plan.find(resources, periods + 1)
        ended = np.flatnonzero(have_ended & (most > 0) & (following >= 0))
        accounts = self.ledger.read(resources[ended], periods[ended])
        for c, left in zip(ended.tolist(), (accounts["capacity"] - sold_in(accounts)).tolist(), strict=True):
            self._net.hand_on(c, c + 1, left, most[c])

    def new_planner(self) -> CalendarPlanner:
        return CalendarPlanner()

    # Saving

    def save_prices(self) -> Saved:
        schedule = np.array([self._refresh_at, self._orders_between, min(self._resolve_at, 2**53)], float)
        standing = self.standing.save() if self.standing else {}
        return self.plan.save() | standing | self._net.save() | {"schedule": schedule}

    def load_prices(self, saved: Saved) -> None:
        self._net.load(saved)
        self._take_up(DemandCurves.load(saved), CalendarStanding.load(saved))
        self._refresh_at, between, resolve_at = saved["schedule"].tolist()
        self._orders_between, self._resolve_at = int(between), int(resolve_at)

    def save_forecast(self) -> Saved:
        return self.sample.save() | asking_again.save(self._net.recent) | {"seen": np.array([self._seen])}

    def load_forecast(self, saved: Saved, latest: LatestOrders) -> None:
        self.sample.load(saved)
        self._seen = saved["seen"].item()
        self._net.load_recent(saved)

    def resume(self, now: float) -> None:
        self.prompt()
        self.due &= math.isinf(self._refresh_at) or not len(self.plan.curves)

    def sizes(self) -> StateSizes:
        size = self.plan.size + self._net.size
        return StateSizes(size, self.sample.size, size)
