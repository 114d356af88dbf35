"""A calendar's prices: its plan, the orders that it has seen, and when it is solved again."""

import math

import numpy as np

from bidprice.core.pricing import Arriving, Pricing, Versions
from bidprice.forecast.calendar.bookings import BookingLog
from bidprice.forecast.calendar.fates import ALL_THE_WAY, Fates, leads_of
from bidprice.forecast.calendar.memory import Seen
from bidprice.forecast.history import History
from bidprice.forecast.observations import LatestOrders
from bidprice.forecast.stage import NEVER
from bidprice.forecast.standing import AS_ASKED
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.life import Change
from bidprice.model.arrays import Floats, Ints, Saved
from bidprice.model.decisions import DecisionArrays
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import ENFORCE, OVERSELL, RECORDED
from bidprice.policies.base import Plan
from bidprice.policies.calendar import deciding
from bidprice.policies.calendar.curves import Curves
from bidprice.policies.calendar.deciding import Accounts, Incoming, Prices
from bidprice.policies.calendar.planner import CalendarPlanner, PlanInput, plan_seconds
from bidprice.policies.overbooking import Overbooking

FIRST_ORDERS = 16  # fewer tell nothing
_INITIAL_PRICES_WORTH = 200  # orders
_FEWEST_BETWEEN = 48  # orders between two re-solves
_NOTABLE_SHARE = 0.05  # of a resource


class CalendarPricing(Pricing):
    """`fcfs` is the same without a plan."""

    def __init__(self, settings: PoolSettings, ledger: CalendarLedger, history: History, now: float) -> None:
        self.ledger = ledger
        self.log = BookingLog()
        self.fates: Fates | None = None
        self.plan = Curves.flat(np.array([settings.initial_prices.get(name, 0.0) for name in ledger.names]))
        self._plans = settings.policy == "auto"
        self._mode = ENFORCE if settings.enforce_capacity else OVERSELL
        self._seen = 0
        self._resolve_at = self._first_orders = NEVER
        if self._plans:
            self._resolve_at = self._first_orders = (
                _INITIAL_PRICES_WORTH if settings.initial_prices else FIRST_ORDERS
            )
        self._refresh_at = math.inf
        self._orders_between = 0
        """As the last plan advised."""
        self.restart_planner()
        self.reconsider(settings, history, now)

    # Orders

    def decide(self, arriving: Arriving, decisions: DecisionArrays, *, recorded: bool = False) -> None:
        incoming, ledger = (
            self._incoming(arriving, decisions, RECORDED if recorded else self._mode),
            self.ledger,
        )
        done, pages = deciding.decide(incoming, self._accounts(), self._prices, 0)
        while pages:
            ledger.pages = ledger.pages.with_room(pages)
            done, pages = deciding.decide(incoming, self._accounts(), self._prices, done)
        self.observe(arriving, decisions)

    def observe(self, arriving: Arriving, decisions: DecisionArrays) -> None:
        orders, times, tags, first, dates = arriving
        self._seen += len(orders)
        if self._plans and dates:
            self.log.add(orders, dates, decisions, tags, times, first)
        if self._seen >= self._resolve_at:
            self._schedule()
            self.prompt()

    def quote(self, arriving: Arriving) -> DecisionArrays:
        decisions = DecisionArrays.blank_for(arriving.orders)
        incoming = self._incoming(arriving, decisions, self._mode)._replace(quote=True)
        deciding.decide(incoming, self._accounts(), self._prices, 0)
        return decisions

    def note_change(self, change: Change, returned: dict[int, float], now: float) -> None:
        if not self._plans:
            return
        self.log.change(change)
        if self.fates:
            deciding.take_back(self.plan, self.ledger.runs(change.before, change.after, change.time))
            capacity = self.ledger.capacity
            # Only so is what was counted on told from what was not.
            if any(abs(amount) > _NOTABLE_SHARE * capacity[i] for i, amount in returned.items()):
                self._resolve_at = min(self._resolve_at, self._seen + _FEWEST_BETWEEN // 4)

    def prices(self, now: float) -> Floats:
        resources = np.arange(len(self.ledger.names))
        return self.period_prices(resources, self.ledger.current_of(resources), now)

    def period_prices(self, resources: Ints, periods: Ints, now: float) -> Floats:
        return deciding.unit_prices(self._accounts(), self._prices, resources, periods, now)

    def unsold_at_risk(self, now: float) -> Floats:
        """A period's price falls to nothing as it ends, so no capacity is kept back in vain."""
        return np.zeros(len(self.ledger.names))

    def _incoming(self, arriving: Arriving, decisions: DecisionArrays, mode: int) -> Incoming:
        orders, times, tags, _, dates = arriving
        assert dates
        orders, times, tags = orders.every_option, orders.for_each_option(times), orders.for_each_option(tags)
        expected = AS_ASKED
        if self.fates:
            calendar = self.ledger.calendar
            starts_at = np.minimum(np.maximum(dates.starts_at, times), times + calendar.ahead_seconds)
            expected = self.fates.expect(orders, tags, leads_of(calendar, times, starts_at))
        return Incoming(orders.arrays, dates.periods, times, expected, mode, decisions, False)

    def _accounts(self) -> Accounts:
        ledger = self.ledger
        return Accounts(
            ledger.pages, ledger.limits, ledger.calendar.grid_of, ledger.calendar.lengths, ledger.current
        )

    def _take_up(self, plan: Curves, fates: Fates | None) -> None:
        width = len(self.ledger.names)
        self.plan, self.fates = (
            plan.widened(width),
            fates and fates._replace(model=fates.model.widened(width)),
        )
        kept, running = (fates.kept, fates.running) if fates else (1.0, ALL_THE_WAY)
        costs = Overbooking.of(self._settings).cost * self._plans
        self._prices = Prices(self.plan, costs, kept, running, -math.inf if self._plans else 0.0)

    # Time and settings

    @property
    def seen(self) -> int:
        return self._seen

    def is_open(self, now: float) -> bool:
        window = self.ledger.window
        return not window or window.opens <= now < window.closes

    def next_tick(self, now: float) -> float:
        return min(
            self.ledger.next_edge,
            self._refresh_at,
            *(edge for edge in self.ledger.window or () if edge > now),
        )

    def last_refresh(self, now: float) -> float | None:
        if now < self._refresh_at:
            return None
        return now - (now - self._refresh_at) % plan_seconds(self.ledger.calendar)

    def pass_time(self, now: float) -> None:
        if now >= self._refresh_at:
            self._refresh_at = now + plan_seconds(self.ledger.calendar)
            self.prompt()

    def go_back(self, now: float) -> None:
        self.log.forget_after(now)
        self._refresh_at = now

    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        self._settings, self.history = settings, history if self._plans else History()
        self._take_up(self.plan, self.fates)
        self.prompt()

    # Re-solves

    def prompt(self) -> None:
        known = self.log.seen + (self.history.dated.count if self.history.dated else 0)
        enough = FIRST_ORDERS if self.history else self._first_orders
        self.due = known >= enough or bool(len(self.plan.curves))

    def _schedule(self) -> None:
        """Often while the pool is young. Later, sales move the prices, and the clock prompts too."""
        usual = min(max(_FEWEST_BETWEEN, self._orders_between), max(FIRST_ORDERS, self._seen // 8))
        self._resolve_at = self._seen + (self._settings.resolve_every or usual) if self._plans else NEVER

    def orders_until_resolve(self, now: float) -> int:
        return max(1, self._resolve_at - self._seen)

    def resolve_input(self, now: float) -> PlanInput:
        ledger, log = self.ledger, self.log
        self._refresh_at = (
            now + plan_seconds(ledger.calendar) if self.is_open(now) or log.seen < 1 else math.inf
        )
        if not self._settings.resolve_every:
            self._schedule()
        began, history = min(log.began, now), self.history.dated
        seen = Seen(now, ledger.calendar, history, log.view(), log.version, began, log.seen, log.changes)
        return PlanInput(seen, self._settings, ledger.pages.copy(), ledger.limits, self.plan)

    def swap_in(self, plan: Plan, given: PlanInput, now: float) -> bool:
        self._take_up(Curves.load(plan.extras), Fates.load(plan.extras))
        self._orders_between = int(plan.extras["orders_between"].item())
        return True

    def catch_up_size(self, given: PlanInput) -> int:
        return 0

    def restart_planner(self) -> None:
        self.planner = CalendarPlanner()

    # Saving

    @property
    def versions(self) -> Versions:
        return Versions(prices=1, forecast=1)

    def save_prices(self) -> Saved:
        schedule = np.array(
            [self._refresh_at, self._orders_between, min(self._resolve_at, 2**53)], np.float64
        )
        return self.plan.save() | (self.fates.save() if self.fates else {}) | {"schedule": schedule}

    def load_prices(self, saved: Saved) -> None:
        self._take_up(Curves.load(saved), Fates.load(saved))
        self._refresh_at, between, resolve_at = saved["schedule"].tolist()
        self._orders_between, self._resolve_at = int(between), int(resolve_at)

    def save_forecast(self) -> Saved:
        return self.log.save() | {"seen": np.array([self._seen])}

    def load_forecast(self, saved: Saved, latest: LatestOrders) -> None:
        self.log.load(saved)
        self._seen = saved["seen"].item()

    def resume(self, now: float) -> None:
        self.prompt()
        self.due &= math.isinf(self._refresh_at) or not len(self.plan.curves)

    # Sizes

    @property
    def prices_size(self) -> int:
        return self.plan.size

    @property
    def forecast_size(self) -> int:
        return self.log.size

    @property
    def fixed_size(self) -> int:
        return self.plan.size

    @property
    def sample_size(self) -> int:
        return self.log.size

    def sample_has_room(self, orders: int, amounts: int) -> bool:
        return not self._plans or self.log.has_room(orders, amounts)

    def limit_sample(self, most_bytes: int, now: float) -> None:
        self.log.shrink_to(most_bytes, now)
