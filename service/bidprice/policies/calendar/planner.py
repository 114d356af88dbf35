"""A calendar's re-solve: forecast the orders, see what will stand of those on the books, and solve."""

from dataclasses import dataclass, replace

import numpy as np

from bidprice.forecast.bursts import Bursts
from bidprice.forecast.calendar.cache import LogView, PastCache
from bidprice.forecast.calendar.demand import doubts, forecast
from bidprice.forecast.calendar.moved_dates import MovedDates
from bidprice.forecast.calendar.past import PastDemand, to_local
from bidprice.forecast.calendar.patterns import YEAR, Coverage
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.stage import Stage
from bidprice.ledger.calendar import sold_in
from bidprice.ledger.pages import Limits, Pages
from bidprice.model.periods import DAY
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan
from bidprice.policies.calendar import solving
from bidprice.policies.calendar.curves import DemandCurves
from bidprice.policies.calendar.layout import PeriodLayout
from bidprice.policies.calendar.option_shares import OptionShares
from bidprice.policies.calendar.returns import note_returns
from bidprice.policies.calendar.ruled_demand import RuledDemand
from bidprice.policies.overbooking import Overbooking
from bidprice.policies.parameters import CURVES
from bidprice.policies.rules.rulebook import Rulebook


def plan_seconds(calendar: Calendar) -> float:
    """How long a plan is used before the clock prompts another."""
    return min(max(CURVES.plan_periods * calendar.finest.seconds, 900.0), DAY)


_BURST_SECONDS = 3600.0  # Bursts of holds are looked for in slots of this length.


@dataclass(frozen=True, slots=True)
class PlanInput:
    seen: LogView
    settings: PoolSettings
    pages: Pages
    limits: Limits
    last: DemandCurves
    recorded: int
    """How many orders have been recorded since the last re-solve began."""
    rulebook: Rulebook
    are_pages_live: bool = False
    """Whether the pool goes on selling from them. A copy may then hold part of an order: no great harm."""


class CalendarPlanner:
    def __init__(self) -> None:
        self._cache = PastCache()

    def __call__(self, given: PlanInput) -> Plan:
        seen, settings, costs = given.seen, given.settings, Overbooking.of(given.settings).cost
        pages = given.pages.copy() if given.are_pages_live else given.pages
        past, records = self._cache.recall(seen, to_the_end=bool(costs.any()))
        if not len(past.came):  # All its orders are too old to learn from.
            return self._plan(DemandCurves.flat(given.last.otherwise), 0.0, seen)
        calendar = seen.calendar
        standing = self._cache.standing
        ruled = RuledDemand(given.rulebook, seen.calendar)
        past, now = ruled.usual(past), to_local(calendar, np.array([seen.now])).item()
        moved = MovedDates(past, records, given.rulebook.likes, now) if given.rulebook.likes else None
        past = moved.past if moved else past
        orders = past.by_order()
        soon, shortest = 2 * plan_seconds(calendar), min(DAY, calendar.finest.seconds) / 8
        rate = _rate(orders, records, shortest)
        once_until = closes = settings.closes_at.timestamp() if settings.closes_at else np.inf
        if not settings.closes_at:
            once_until = seen.now + Stage(seen.orders, settings.horizon or 1, 0.0).to_come / rate
        told_until = given.rulebook.last_told_of(seen.now + calendar.ahead_seconds)
        carry_over = np.array([settings.carry_over.get(name, 0.0) for name in settings.resources])
        layout = PeriodLayout.of(
            calendar, past, seen.now, soon, min(once_until, seen.now + 10 * YEAR), told_until, carry_over > 0
        )

        until = to_local(calendar, np.array([min(layout.until, max(closes, seen.now))])).item()
        plan = layout.blank_plan(soon, closes)
        ahead, count_error = forecast(
            orders, records, now, soon, until, shortest, moved.holidays if moved else None
        )
        ahead = moved.in_place_of(ahead, until) if moved else ahead
        ruled.apply_factors(orders, ahead)
        expected = (
            ExpectedOrders.on_a_calendar(orders, ahead, calendar, now + soon) if settings.sales_only else None
        )
        option_shares = None if orders is past else OptionShares(ahead, past.is_first)
        each_option = option_shares.repeats if option_shares else ahead
        demand = layout.demand(plan, past, each_option)
        ruled.apply_limits(past, each_option, demand.rewards)

        resources, periods = plan.places
        last, accounts = (
            given.last.read(resources, periods),
            pages.read(given.limits, resources, periods),
        )
        plan.curves["price"] = np.where(last["closes"] > 0, last["price"], given.last.otherwise[resources])
        plan.curves["carry_over"] = carry_over[resources]
        waits = np.maximum(plan.curves["closes"] - seen.now, 0.0)
        plan.curves["doubt"], sold = doubts(count_error, records, waits), sold_in(accounts)
        if standing:
            note_returns(plan, seen.bookings, standing, calendar, sold, seen.now)
        overbooking, kept = (
            given.limits.overbooking_in(accounts, resources),
            standing.kept if standing else 1.0,
        )
        supply = solving.PeriodSupply(accounts["capacity"] - sold, overbooking, costs[resources], kept)
        is_near = len(given.last.curves) and given.recorded < CURVES.many_recorded
        rounds = CURVES.rounds if is_near else CURVES.first_rounds
        solving.solve(plan, demand, supply, rounds, option_shares)
        # Re-solves that take much work come seldom, so that the work for each order is bounded.
        made = self._plan(plan, max(rate * soon / 16, len(plan.curves) / 32, len(demand.rewards) / 64), seen)
        return replace(made, expected=expected)

    def _plan(self, curves: DemandCurves, orders_between: float, seen: LogView) -> Plan:
        standing, extras = self._cache.standing, {"orders_between": np.array([orders_between])}
        rows, weights = seen.bookings.outcomes.rows, seen.bookings.dates["weight"]
        bursts = Bursts.among(rows["came"], rows["tag"], weights, rows, _BURST_SECONDS, seen.now)
        return Plan(
            None, curves.save() | (standing.save() if standing else {}) | extras, self._cache.bounds, bursts
        )


def _rate(past: PastDemand, records: list[Coverage], shortest: float) -> float:
    """The number of orders a second, over the last day or the last 256 orders, whichever is longer."""
    first = min(past.came.searchsorted(past.came[-1] - DAY, "right"), max(0, len(past.came) - 256))
    seconds = records[-1].ended - max(min(records).began, past.came[first])
    return float(past.weights[first:].sum() / max(seconds, shortest))
