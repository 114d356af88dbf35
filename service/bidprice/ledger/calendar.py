"""The ledger of a pool with a calendar: an account for each resource and period.

A period that has ended stays in memory for a while, and is then dropped. Only a recorded order changes it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from bidprice.kernels.compiled import unchecked
from bidprice.ledger import booking, carrying, pages
from bidprice.ledger.accounts import allowed_overbooking
from bidprice.ledger.carrying import NEVER, Carries
from bidprice.ledger.dated_accounts import DatedAccounts
from bidprice.ledger.life import Change
from bidprice.ledger.pages import PAGE, PERIOD, Limits, Pages
from bidprice.ledger.season import Lacking, Ledger, Moved, balance, overbooking_of
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Floats, Ints, Records
from bidprice.model.calendar import Window
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import ACCEPTED, DecisionArrays
from bidprice.model.errors import Unavailable
from bidprice.model.limits import MAX_KEPT_PERIODS
from bidprice.model.orders import NOTHING, Orders, Terms
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

KEPT_AFTER_END = 128  # periods
_FEW_PERIODS = 2**15


class Capacity(NamedTuple):
    """Of one resource in consecutive periods."""

    resource: int
    first: int
    stop: int
    amount: float | None
    """None for the resource's own."""


class Restored(NamedTuple):
    """A calendar's balances, from its journal."""

    sold: Mapping[tuple[int, int], int]
    """Nanos, by resource and period."""
    capacities: Sequence[Capacity]
    revenue: Floats
    """For each of the periods in `sold`."""
    carries: Carries


class CalendarLedger(Ledger):
    """What it tells by resource, as any ledger does, is of the current period."""

    calendar: Calendar
    limits: Limits
    current: Ints
    """The current period on each grid."""
    next_edge: float
    """When the next period begins, on any grid."""
    _booker: Callable[..., tuple[int, Ints]] | None = None

    def __init__(self, window: Window | None, settings: PoolSettings, now: float) -> None:
        self.pages = Pages.of(np.zeros(0, np.int64), np.zeros(0, PERIOD))
        self.forgets = True
        """A backtest keeps every period, to score and to show."""
        self._now, self._may_forget = now, False
        self.carry_over: Floats = np.zeros(0)
        """By resource. It is NaN for one that does not carry over."""
        self._changed_since: Ints = np.zeros(0, np.int64)
        """For each resource whose carries must be worked out, from which period. For the others, NEVER."""
        super().__init__(1, window, settings)

    def resize(self, settings: PoolSettings) -> None:
        capacity = np.array(list(settings.resources.values()), np.float64)
        if self.names:
            self._fix_ended_capacities()
        self.calendar = Calendar(settings)
        self.names, self.capacity = list(settings.resources), capacity.tolist()
        self.overbooking = overbooking_of(settings)
        self.limits = Limits(
            capacity, np.array([settings.overbooking.get(it, 0.0) for it in self.names], float)
        )
        self.carry_over = np.array([settings.carry_over.get(name, np.nan) for name in self.names], float)
        self._carries_over = bool(settings.carry_over)
        self._changed_since = np.pad(
            self._changed_since, (0, len(capacity) - len(self._changed_since)), constant_values=NEVER
        )
        self.set_time(self._now)

    # Time

    def pass_time(self, now: float) -> None:
        if now >= self.next_edge:
            before = self.current
            self.set_time(now)
            self._may_forget |= self.forgets and bool((before // PAGE != self.current // PAGE).any())
        if self._may_forget and not self.owes_carries:
            (resources, firsts), self._may_forget = self.pages.places, False
            if not (kept := firsts + PAGE > self.oldest_kept(resources)).all():
                self.pages = self.pages.only(kept)

    def set_time(self, now: float) -> None:
        self._now, self.current = now, self.calendar.periods_now(now)
        grids = zip(self.calendar.grids, self.current.tolist(), strict=True)
        edges = [(grid.start(period), grid.start(period + 1)) for grid, period in grids]
        self._since, self.next_edge = max(start for start, _ in edges), min(end for _, end in edges)
        self._note_allowed()

    def current_of(self, resources: Ints) -> Ints:
        return self.current[self.calendar.grid_of[resources]]

    def oldest_kept(self, resources: Ints) -> Ints:
        return self.current_of(resources) - KEPT_AFTER_END

    # Carrying over

    def carries(self) -> Carries:
        """What the periods are handed, where the ledger does not have that yet."""
        resources, current = self._currently()
        since = np.where(self._lacks_carry, current, NEVER)
        since = np.where(self._changed_since == NEVER, since, self._changed_since)
        since[np.isnan(self.carry_over)] = NEVER
        firsts, lasts = carrying.beginnings(self.pages, since)
        found = carrying.handed_on(self.pages, self.limits, self.carry_over, current, firsts, lasts)
        begin = resources[(since != NEVER) & (firsts == NEVER)]
        found = np.vstack([found, np.column_stack([begin, current[begin], np.zeros(len(begin))])])
        resources, periods = found[:, :2].T.astype(np.int64, order="C")
        kept = (periods >= self.oldest_kept(resources)) | (not self.forgets)
        return Carries(resources[kept], periods[kept], found[kept, 2])

    def nothing_carried(self, resources: Sequence[int]) -> Carries:
        """For their current periods."""
        chosen = np.array(resources, np.int64)
        return Carries(chosen, self.current_of(chosen), np.zeros(len(chosen)))

    def set_carried(self, carries: Carries) -> None:
        resources, periods, amounts = carries
        self._make_room(np.column_stack([resources, periods, periods + 1, 0 * periods, 0 * periods]))
        places = pages.places_of(self.pages, resources, periods, True)
        self.pages.periods["carried"][places], self._changed_since[:] = amounts, NEVER
        self._note_allowed()

    def _note_if_ended(self, resources: Ints, firsts: Ints) -> None:
        """What is sold in a period that has ended changes what it hands on."""
        is_late = (firsts < self.current_of(resources)) & ~np.isnan(self.carry_over[resources])
        for i, first in zip(resources[is_late].tolist(), firsts[is_late].tolist(), strict=True):
            since = self._changed_since.item(i)
            self._changed_since[i], self.owes_carries = first if since == NEVER else min(first, since), True

    # Reading

    def read(self, resources: Ints, periods: Ints) -> Records:
        return self.pages.read(self.limits, resources, periods)

    def accounts_for(self, periods: Ints, *, enforce: bool) -> DatedAccounts:
        """For the decision loop, with the periods of the orders at hand."""
        grids = self.calendar.grid_of, self.calendar.lengths, self.current
        return DatedAccounts(self.pages, self.limits, *grids, periods, enforce)

    def balances(self) -> dict[str, dict[str, Any]]:
        accounts, overbooking = self.read(*self._currently()).tolist(), self.limits.overbooking.tolist()
        return dict(zip(self.names, map(period_balance, accounts, overbooking), strict=True))

    def remaining(self) -> Floats:
        return self.allowed - sold_in(self.read(*self._currently()))

    def every_period(self) -> tuple[Ints, Ints]:
        """The resource and the period of each account in memory."""
        resources, firsts = self.pages.places
        return np.repeat(resources, PAGE), (firsts[:, None] + np.arange(PAGE)).reshape(-1)

    def own_capacities(self) -> tuple[Ints, Ints, Floats]:
        """The resource, period and capacity of each period that has its own and has not ended, in order."""
        (resources, firsts), capacities = self.pages.places, self.pages.used[1]["capacity"]
        places = np.flatnonzero(~np.isnan(capacities))
        resources, periods = resources[places // PAGE], firsts[places // PAGE] + places % PAGE
        chosen = np.flatnonzero(periods >= self.current_of(resources))
        chosen = chosen[np.lexsort((periods[chosen], resources[chosen]))]
        return resources[chosen], periods[chosen], capacities[places[chosen]]

    def all_remaining(self) -> tuple[Ints, Floats]:
        resources, periods = self.every_period()
        accounts = self.read(resources, periods)
        left = accounts["capacity"] + self.limits.overbooking_in(accounts, resources) - sold_in(accounts)
        return resources, np.where(np.abs(left) > 1e-15 * accounts["sold"] + 1e-12, left, 0.0)

    def have_sold(self, resources: Sequence[int]) -> list[bool]:
        owners = self.pages.places[0]
        its = np.flatnonzero(np.isin(owners, resources))
        sold = sold_in(self.pages.periods.reshape(-1, PAGE)[its]).any(axis=1)
        return list(np.isin(resources, owners[its[sold]]).tolist())

    @property
    def size(self) -> int:
        """In bytes."""
        return self.pages.periods.nbytes + 5 * self.pages.keys.nbytes

    # Changing

    @property
    def has_room_for_all_on_sale(self) -> bool:
        """Most pools have so few periods on sale that there is no need to look."""
        return self.calendar.on_sale <= _FEW_PERIODS and len(self.pages.periods) < MAX_KEPT_PERIODS // 2

    def kept_part(self, dates: DateArrays) -> DateArrays:
        """Without the periods that ended too long ago to be kept."""
        return dates._replace(periods=np.maximum(dates.periods, self.current[:, None] - KEPT_AFTER_END))

    def check_room_for(self, orders: Orders, dates: DateArrays) -> int:
        """As `check_room`."""
        runs = np.zeros((orders.amount_count, 5), np.int64)
        runs[:, pages.RESOURCE] = orders.resources[orders.span]
        runs[:, pages.FIRST : pages.STOP + 1] = self.calendar.ranges(orders, dates.periods)
        return self.check_room(runs)

    def check_room(self, runs: Ints) -> int:
        """Returns how much memory the runs may need. Raises if the ledger could outgrow its limit."""
        count = self.pages.made.item()
        missing = pages.count_missing(self.pages, runs, MAX_KEPT_PERIODS // PAGE - count + 1)
        if missing and (count + missing) * PAGE > MAX_KEPT_PERIODS:
            raise Unavailable(
                f"the pool keeps accounts for {count * PAGE:,} periods of its resources, and may keep"
                f" {MAX_KEPT_PERIODS:,}: shorten book_ahead_days, or split the resources between pools",
                retry_after_seconds=60,
            )
        return missing * PAGE * PERIOD.itemsize

    def set_capacities(self, capacities: Sequence[Capacity]) -> None:
        """They must not overlap."""
        self._make_room(capacity_runs(capacities))
        which, resources, periods = _periods_of(capacities)
        places = pages.places_of(self.pages, resources, periods, True)
        self.pages.periods["capacity"][places] = np.array([it.amount for it in capacities], np.float64)[which]
        self._note_allowed()

    def replaced_by(self, capacities: Sequence[Capacity]) -> Iterator[tuple[Capacity, float | None]]:
        """Each run of their periods that now has one capacity, with the amount that they give it."""
        _, resources, periods = _periods_of(capacities)
        own = (None if it != it else it for it in self.pages.own_capacities(resources, periods).tolist())
        for resource, first, stop, amount in capacities:
            for before, run in groupby(islice(own, stop - first)):
                yield Capacity(resource, first, first := first + len(list(run)), before), amount

    def count(self, orders: Orders, dates: DateArrays | None, decisions: DecisionArrays) -> None:
        assert dates
        super().count(orders, dates, decisions)
        pages.add_rewards(self.pages, orders.arrays, decisions.codes, dates.periods, self.calendar.grid_of)
        if self._carries_over and (dates.periods[:, :, 0] < self.current).any():
            is_sold = np.repeat(decisions.codes == ACCEPTED, orders.counts)
            firsts = self.calendar.ranges(orders, dates.periods)[is_sold, 0]
            self._note_if_ended(orders.resources[orders.span][is_sold].astype(np.int64), firsts)

    def set_revenue(self, resources: Ints, periods: Ints, revenue: Floats) -> None:
        """For those of these periods that are in memory."""
        places = pages.places_of(self.pages, resources, periods, False)
        self.pages.periods["revenue"][places[places >= 0]] = revenue[places >= 0]

    def hold_all(self, orders: Orders, dates: DateArrays | None, places: list[int]) -> None:
        assert dates
        self.holds += len(places)
        grids = self.calendar.grid_of, self.current
        booking.hold_all(self.pages, orders.arrays, np.array(places, np.int64), dates.periods, *grids)

    def take(self, terms: Terms, now: float) -> None:
        self._book(NOTHING, terms, self._first_reached(now, -math.inf), 0)

    def _move(self, change: Change, was_held: bool, enforce: bool | None) -> Moved:
        """Unlike what is sold, the revenue of a period that has ended follows the order."""
        before, after = change.before, change.after
        steps = booking.RELEASE * was_held + booking.HOLD * (change.expires_at is not None)
        if enforce is not None:
            steps += booking.CHECK + booking.ENFORCE * (enforce and not change.overdrawn)
        if (
            before.reward != after.reward
            or before.dates != after.dates
            or before.demand.keys() != after.demand.keys()
        ):
            steps += booking.REVENUE
        return self._book(before, after, self._first_reached(change.time, change.since), steps)

    def _first_reached(self, time: float, since: float | None) -> Ints:
        current = self.current if self._since <= time < self.next_edge else self.calendar.periods_now(time)
        return current if since is None else np.array(first_reached(self.calendar, current.tolist(), since))

    def _book(self, before: Terms, after: Terms, firsts: Ints, steps: int) -> Moved:
        terms = after.numbers()
        given = self.limits, self.calendar.grid_of, firsts, self.current, before.numbers(), terms
        self._booker = self._booker or unchecked(booking.book, self.pages, *given, steps)
        outcome, runs = self._booker(self.pages, *given, steps)
        if outcome == booking.NEEDS_ROOM:
            if steps & booking.CHECK and after.demand:
                self.check_room(runs)
            self._make_room(runs)
            outcome, runs = booking.book(self.pages, *given, steps | booking.HAS_ROOM)
        if outcome != booking.BOOKED:
            raise Lacking(outcome)
        if self._carries_over and firsts is not self.current:
            self._note_if_ended(runs[:, pages.RESOURCE], runs[:, pages.FIRST])
        return Moved(terms, {}, runs)

    def restore(self, restored: Restored, holds: Iterable[Terms], now: float) -> None:
        """Go back to an earlier time."""
        self.pages, self.holds = Pages.of(np.zeros(0, np.int64), np.zeros(0, PERIOD)), 0
        runs = [
            (i, period, period + 1, *divmod(nanos, NANOS)) for (i, period), nanos in restored.sold.items()
        ]
        self._add(np.array(runs, np.int64).reshape(-1, 5))
        resources, periods = np.array(list(restored.sold), np.int64).reshape(-1, 2).T.copy()
        self.set_revenue(resources, periods, restored.revenue)
        self.set_time(now)
        self.set_capacities(restored.capacities)
        self.set_carried(restored.carries)
        for terms in holds:
            self._book(terms, terms, self.current, booking.HOLD)
            self.holds += 1

    def _add(self, runs: Ints) -> None:
        self._make_room(runs)
        pages.add_sold(self.pages, runs)
        if self._carries_over:
            self._note_if_ended(runs[:, pages.RESOURCE], runs[:, pages.FIRST])

    def _make_room(self, runs: Ints) -> None:
        self.pages = self.pages.with_room(pages.count_missing(self.pages, runs, 2**62))

    def _currently(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.names)), self.current[self.calendar.grid_of]

    def _note_allowed(self) -> None:
        accounts = self.read(*self._currently())
        self._lacks_carry = np.isnan(accounts["carried"]) & ~np.isnan(self.carry_over)
        self.owes_carries = bool(self._lacks_carry.any() or (self._changed_since != NEVER).any())
        capacities = accounts["capacity"]
        self.allowed = capacities + allowed_overbooking(capacities, self.limits.overbooking)

    def _fix_ended_capacities(self) -> None:
        """So that a new capacity is not shown for periods that ended before it."""
        resources, periods = self.every_period()
        own = self.pages.used[1]["capacity"]
        ended = np.isnan(own) & (periods < self.current_of(resources))
        # A capacity of exactly 0 would hide what the period was handed.
        least = np.where(self.pages.used[1]["carried"][ended] > 0, np.finfo(float).tiny, 0.0)
        own[ended] = np.maximum(self.limits.capacity[resources[ended]], least)


def first_reached(calendar: Calendar, current: list[int], since: float | None) -> list[int]:
    """On each grid, the first period that a change reaches. One that was recorded goes back to `since`."""
    if since is None:
        return current
    return [
        min(period, max(period - KEPT_AFTER_END, grid.period_at(since)))
        if since > -math.inf
        else period - KEPT_AFTER_END
        for grid, period in zip(calendar.grids, current, strict=True)
    ]


def runs_of(terms: Terms, calendar: Calendar) -> list[tuple[int, int, int]]:
    """Each resource that an order takes, and where its periods start and stop."""
    return [(i, *terms.dates.periods[calendar.grid_of.item(i)]) for i in terms.demand] if terms.dates else []


def period_balance(
    account: tuple[int, int, int, int, float, float, float], overbooking: float
) -> dict[str, Any]:
    """The fields of `model.state.Balance`, and `carried`."""
    sold, sold_nanos, held, held_nanos, capacity, _, carried = account
    overbooking = allowed_overbooking(capacity, overbooking)
    fields = balance(capacity, overbooking, sold * NANOS + sold_nanos, held * NANOS + held_nanos)
    return fields | {"carried": carried} if carried == carried else fields


def sold_in(accounts: Records) -> Floats:
    """For prices, so as floats."""
    sold: Floats = accounts["sold"] + accounts["sold_nanos"] * 1e-9
    return sold


def capacity_runs(capacities: Iterable[Capacity]) -> Ints:
    return np.array([(*each[:3], 0, 0) for each in capacities], np.int64).reshape(-1, 5)


def _periods_of(capacities: Sequence[Capacity]) -> tuple[Ints, Ints, Ints]:
    """For each of all their periods: the place of its capacity, its resource, and its number.

    A thread that called NumPy for each capacity would keep the interpreter's lock from the event loop.
    """
    resources, firsts, stops = capacity_runs(capacities)[:, :3].T
    which = np.repeat(np.arange(len(capacities)), stops - firsts)
    return which, resources[which], (stops - np.cumsum(stops - firsts))[which] + np.arange(len(which))
