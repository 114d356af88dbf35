"""A calendar's re-solve: forecast the orders, see what will stand of those on the books, and solve."""

from dataclasses import dataclass

import numpy as np

from bidprice.forecast.calendar import future
from bidprice.forecast.calendar.bookings import Bookings
from bidprice.forecast.calendar.fates import PARTS, Fates, leads_of
from bidprice.forecast.calendar.future import WEEK, YEAR, Future, Record
from bidprice.forecast.calendar.past import Past, to_local
from bidprice.forecast.stage import Stage
from bidprice.forecast.standing import IN_TIME, RATE_ERROR
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells
from bidprice.ledger.calendar import sold_in
from bidprice.ledger.pages import Limits, Pages
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.model.periods import DAY
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan
from bidprice.policies.calendar import solving
from bidprice.policies.calendar.curves import Curves, curve_of
from bidprice.policies.calendar.solving import Demand, Supply
from bidprice.policies.overbooking import Overbooking

MOST_CURVES = 2**15
P = dict(doubt=0.2, every=1.0)


def plan_seconds(calendar: Calendar) -> float:
    """How long a plan is used before the clock prompts another."""
    return min(max(6 * calendar.finest.seconds, 900.0), DAY)


@dataclass(frozen=True, slots=True)
class PlanInput:
    now: float
    settings: PoolSettings
    calendar: Calendar
    pages: Pages
    limits: Limits
    bookings: Bookings
    version: object
    """While it is the same, the bookings have only grown."""
    began: float
    seen: int
    changes: int
    history: Bookings | None
    last: Curves


class CalendarPlanner:
    def __init__(self) -> None:
        self._fates: Fates | None = None
        self._fitted = (-1, -1)
        self._calendar = self._history = self._version = None
        self._own = self._before = None

    def _update(self, given: PlanInput) -> None:
        changes, seen = self._fitted
        is_new = given.calendar is not self._calendar or given.history is not self._history
        if (
            is_new
            or given.changes > changes + min(changes // 8, 512)
            or (self._fates and given.seen > seen + min(seen // 8, 2048))
        ):
            parts = [each for each in (given.history, given.bookings) if each]
            until = np.repeat([np.inf, given.now][-len(parts) :], [part.count for part in parts])
            if given.history:
                rows = given.history.outcomes.rows
                ended = max(rows["came"].max(), rows["ended"][np.isfinite(rows["ended"])].max(initial=0))
                until[: given.history.count] = ended
            to_the_end = bool(Overbooking.of(given.settings).cost.any())
            self._fates = Fates.learn(Bookings.join(parts), until, given.calendar, to_the_end=to_the_end)
            self._fitted, self._calendar, self._history = (
                (given.changes, given.seen),
                given.calendar,
                given.history,
            )
            self._own = None
            self._before = given.history and Past.of(given.history, given.calendar, self._fates)
        if self._own is None or given.version is not self._version:
            self._own, self._version = Past.of(given.bookings, given.calendar, self._fates), given.version
        elif (known := len(self._own.came)) < given.bookings.count:
            added = Bookings(
                given.bookings.outcomes.between(known, given.bookings.count), given.bookings.dates[known:]
            )
            self._own = self._own.followed_by(
                Past.of(added.take(np.arange(added.count)), given.calendar, self._fates)
            )

    def __call__(self, given: PlanInput) -> Plan:
        self._update(given)
        calendar, settings = given.calendar, given.settings
        began, now = to_local(calendar, np.array([given.began, given.now])).tolist()
        past, records = self._own, []
        if before := self._before:
            if before.came[-1] > now:
                before = before.earlier_by(
                    np.ceil(np.ceil((before.came[-1] - now) / YEAR) * YEAR / WEEK) * WEEK
                )
            records.append(Record(before.came[0], before.came[-1], before.starts.min(), before.starts.max()))
            began = max(began, before.came[-1])
            past = before.followed_by(past.since(int(past.came.searchsorted(before.came[-1], "right"))))
        if len(self._own.came):
            records.append(Record(began, now, self._own.starts.min(), np.inf))
        soon = 2 * plan_seconds(calendar)
        some = slice(None, None, 1 + len(past.came) // 2048)
        reach = min(float(np.quantile(past.lasts[some] - past.came[some], 0.998)), calendar.ahead_seconds)
        reach = max(reach, 0.0)
        current = calendar.periods_now(given.now)
        is_finite = calendar.lengths < np.inf
        until = max(
            grid.start(grid.period_at(given.now + soon + reach) + 1)
            for grid in calendar.grids
            if grid.seconds < np.inf
        )
        closes = settings.closes_at.timestamp() if settings.closes_at else np.inf
        last_day = past.came > past.came[-1] - max(
            DAY, past.came[-1] - past.came[max(0, len(past.came) - 256)]
        )
        span = max(
            min(DAY, calendar.finest.seconds) / 8,
            records[-1].ended - max(records[0].began, past.came[last_day][0]),
        )
        rate = past.weights[last_day].sum() / span
        once_until = closes
        if not is_finite.all():
            if closes == np.inf:
                once_until = given.now + Stage(given.seen, settings.horizon or 1, 0.0).to_come / rate
            once_until = min(once_until, given.now + 10 * YEAR)
            until = max(until, once_until)
        is_asked = np.bincount(past.orders.resources[past.orders.span], minlength=len(calendar.grid_of)) > 0
        needed = np.array([grid.period_at(given.now + soon + reach) for grid in calendar.grids]) - current + 1
        whole = calendar.periods_now(np.nextafter(until, 0)) - current + 1
        counts = np.maximum(needed, np.minimum(whole, 256))
        total = counts[calendar.grid_of[is_asked]].sum()
        if total > MOST_CURVES:
            counts = np.minimum(counts, np.maximum(2, counts * MOST_CURVES // total))
        plan = Curves.blank(
            current[calendar.grid_of], counts[calendar.grid_of] * is_asked, np.zeros(len(is_asked))
        )
        edges = np.zeros((len(counts), counts.max() + 1))
        for g, grid in enumerate(calendar.grids):
            edges[g, : counts[g] + 1] = (
                grid.starts(current[g] + np.arange(counts[g] + 1))
                if is_finite[g]
                else (given.now, max(once_until, given.now + 1))
            )
            edges[g, counts[g] + 1 :] = edges[g, counts[g]]
        local = to_local(calendar, edges.reshape(-1)).reshape(edges.shape)
        local_until, local_closes = to_local(
            calendar, np.array([until, min(until, max(closes, given.now))])
        ).tolist()
        ahead = future.forecast(past, records, now, soon, local_until, min(DAY, calendar.finest.seconds) / 8)
        ahead = ahead.take(past.came[ahead.rows] + ahead.shifts < local_closes) if closes < until else ahead
        demand = _demand(
            past.orders.arrays,
            past.came,
            past.starts,
            past.lasts,
            ahead,
            local,
            counts,
            calendar.lengths,
            calendar.grid_of,
            plan.ends,
        )
        demand = demand._replace(came=demand.came + (given.now - now))
        resources, periods = plan.places
        grids, curves = calendar.grid_of[resources], plan.curves
        places = periods - current[grids]
        curves["closes"] = np.minimum(edges[grids, places + 1], closes)
        curves["begins"] = np.where(
            is_finite[grids], np.maximum(given.now, edges[grids, places] - reach), given.now
        )
        curves["followed_until"] = np.maximum(
            np.minimum(curves["closes"], given.now + soon), curves["begins"]
        )
        curves["doubt"] = P["doubt"]
        last = given.last.read(resources, periods)
        curves["price"] = np.where(last["closes"] > 0, last["price"], given.last.otherwise[resources])
        accounts = given.pages.read(given.limits, resources, periods)
        sold, fates = sold_in(accounts), self._fates
        if fates:
            _books(plan, given, fates, sold)
        supply = Supply(
            accounts["capacity"] - sold,
            given.limits.overbooking[resources],
            Overbooking.of(settings).cost[resources],
            fates.kept if fates else 1.0,
        )
        margins = solving.solve(plan, demand, supply, solving.P["rounds"] if len(given.last.curves) else 24)
        solving.time_curves(plan, demand, margins)
        between = max(rate * soon / 16, len(curves) / 32)
        return Plan(
            None, plan.save() | (fates.save() if fates else {}) | {"orders_between": np.array([between])}
        )


def _books(plan: Curves, given: PlanInput, fates: Fates, sold: Floats) -> None:
    bookings, calendar, now = given.bookings, given.calendar, given.now
    dates = bookings.dates
    oldest = calendar.coarsest.start(calendar.coarsest.period_at(now))
    books = bookings.take(
        np.flatnonzero(
            (dates["used_until"] >= oldest) & (dates["watched"] > 0) & (bookings.outcomes.rows["ended"] > now)
        )
    )
    if not books.count:
        return
    starts, ends = books.dates["starts_at"], books.dates["used_until"]
    moments = np.column_stack([starts, np.maximum(starts, np.nextafter(ends, -np.inf))])
    periods = np.stack([grid.periods_at(moments) for grid in calendar.grids], axis=1)
    leads, terms = leads_of(calendar, books.came, starts), books.outcomes.terms
    expected = fates.expect_of_books(books.outcomes, leads, now, fates.counted)
    in_time = (
        expected if fates.counted == IN_TIME else fates.expect_of_books(books.outcomes, leads, now, IN_TIME)
    )
    may_end_early = ends == books.dates["ends_at"]
    sums = _sum_books(
        plan,
        terms.arrays,
        periods,
        calendar.grid_of,
        books.dates["weight"].copy(),
        expected.amounts,
        expected.shares,
        in_time.mean_terms(terms).amounts,
        fates.running,
        may_end_early,
    )
    scale = np.divide(np.maximum(sold, 0.0), sums[:, 0], out=np.zeros(len(sold)), where=sums[:, 0] > 0)
    curves = plan.curves
    curves["returning"], curves["late"] = sums[:, 1] * scale, sums[:, 2] * scale
    curves["variance"] = sums[:, 3] * scale + (RATE_ERROR * curves["returning"]) ** 2


@kernel
def _sum_books(plan, orders, periods, grid_of, weights, amounts, shares, in_time, running, may_end_early):
    sums = np.zeros((len(plan.curves), 4))
    for j in range(len(weights)):
        for k in range(orders.starts[j], orders.starts[j + 1]):
            i = orders.resources[k]
            first, stop = periods[j, grid_of[i], 0], periods[j, grid_of[i], 1] + 1
            start = max(first, plan.firsts[i])
            for period in range(start, min(stop, plan.firsts[i] + plan.ends[i + 1] - plan.ends[i])):
                c, runs = curve_of(plan, i, period), 1.0
                if may_end_early[j]:
                    runs = (
                        running[PARTS * (period - first) // (stop - first)]
                        / running[PARTS * (start - first) // (stop - first)]
                    )
                use = amounts[k] * shares[j] * runs
                back = orders.amounts[k] - use
                sums[c, 0] += weights[j] * orders.amounts[k]
                sums[c, 1] += weights[j] * back
                sums[c, 2] += weights[j] * (in_time[k] * runs - use)
                sums[c, 3] += weights[j] * abs(back * use)
    return sums


@inline
def _place(edges: Floats, g: int, count: int, length: float, moment: float) -> int:
    if moment >= edges[g, count]:
        return count + int((moment - edges[g, count]) / length)
    place = min(max(int((moment - edges[g, 0]) / length), 0), count - 1)
    while place > 0 and edges[g, place] > moment:
        place -= 1
    while edges[g, place + 1] <= moment:
        place += 1
    return place


@kernel
def _demand(
    orders: OrderArrays, came, starts, lasts, ahead: Future, edges, counts, lengths, grid_of, ends
) -> Demand:
    size = 0
    for row in ahead.rows:
        size += orders.starts[row + 1] - orders.starts[row]
    n = len(ahead.rows)
    demand = Demand(
        np.empty(n),
        ahead.weights,
        np.empty(n),
        np.zeros(n + 1, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
    )
    at = 0
    for j in range(n):
        row, shift = ahead.rows[j], ahead.shifts[j]
        demand.rewards[j], demand.came[j] = orders.rewards[row] * ahead.levels[j], came[row] + shift
        start = max(starts[row], came[row]) + shift
        last = max(lasts[row] + shift, start)
        for k in cells(orders, row):
            i = orders.resources[k]
            g = grid_of[i]
            if lengths[g] == np.inf:
                first, stop = 0, int(demand.came[j] < edges[g, 1])
            else:
                first, stop = (
                    _place(edges, g, counts[g], lengths[g], start),
                    _place(edges, g, counts[g], lengths[g], last) + 1,
                )
            demand.resources[at], demand.amounts[at] = i, orders.amounts[k]
            demand.firsts[at], demand.stops[at] = (
                ends[i] + min(first, counts[g]),
                ends[i] + min(stop, counts[g]),
            )
            demand.beyond[at] = stop - first - (demand.stops[at] - demand.firsts[at])
            at += 1
        demand.starts[j + 1] = at
    return demand
