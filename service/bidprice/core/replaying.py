"""Running orders through a pool together with what becomes of them, each change at its own time."""

import contextlib
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bidprice.core import recording
from bidprice.core.driver import Driver
from bidprice.ledger.changing import Wanted
from bidprice.ledger.life import DecidedOrder, DecidedOrders
from bidprice.model.decisions import ACCEPTED, DecisionArrays
from bidprice.model.details import details_between
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.lives import CANCEL, CONFIRM, OVERRULE, Lifecycles
from bidprice.model.orders import Orders
from bidprice.model.sales import Sales


class Replayer:
    """A change applies if its order and option were accepted. It comes after the orders of the same instant.

    A file tells what happened. So a confirmation is booked even if its hold has ended or it does not fit, and
    what a log has as recorded is recorded again.
    """

    def __init__(self, driver: Driver, orders: Orders, lives: Lifecycles) -> None:
        self._driver, self._pool, self._orders, self._lives = driver, driver.pool, orders, lives
        self._details, self._times = lives.details(orders), lives.order_times(orders)
        self._decisions, changes = DecisionArrays.blank_for(orders), lives.changes
        firsts = orders.as_options().firsts
        places = firsts.searchsorted(changes.order, "right") - 1
        self._targets = list(zip(places.tolist(), (changes.order - firsts[places]).tolist(), strict=True))
        """For each change, the places of its order and of the option that it goes with."""
        self._seasons = np.zeros(len(orders), np.int64)
        self._first_sequence = self._pool.sequence + 1
        self._after = np.searchsorted(self._times, changes.time, "right").tolist()
        """For each change, how many orders come before it."""
        self._changes_left = np.bincount(changes.order, minlength=len(lives.times))
        self._told = np.column_stack([changes.column(it) for it in ("starts_at", "ends_at", "recorded_at")])
        self._arrays = DecidedOrders(
            orders, self._details, self._decisions, self._pool.dates_of(orders, self._details, self._times)
        )
        self._is_sale = lives.are_recorded[firsts[:-1]]
        is_new_instant = self._is_sale[1:] & (np.diff(self._times) > 0)
        self._cuts = 1 + np.flatnonzero(np.diff(self._is_sale) | is_new_instant)
        """Between two of these places the orders are all to be decided, or all recorded at one instant."""
        self._changing: dict[int, DecidedOrder] = {}
        self._decided = self._next_change = 0

    def decide_until(self, stop: int) -> DecisionArrays:
        """Decide the next orders of one season, up to this place, with the changes among them."""
        start = self._decided
        while self._next_change < len(self._after) and self._after[self._next_change] < stop:
            if self._targets[self._next_change][0] >= self._decided or self._applies(self._next_change):
                self._decide(self._after[self._next_change])
            self._apply_next(self._driver.advance)
        self._decide(stop)
        return self._decisions.between(start, stop)

    def finish(self) -> None:
        """Apply the changes that follow the last order, and expire the holds. Nothing is solved again."""
        while self._next_change < len(self._after):
            self._apply_next(self._pool.advance)
        while hold := self._pool.holds.first():
            self._pool.expire_next(hold.expires_at)

    def _decide(self, until: int) -> None:
        if until <= self._decided:
            return
        cuts = self._cuts[slice(*self._cuts.searchsorted([self._decided + 1, until]))].tolist()
        for start, stop in pairwise([self._decided, *cuts, until]):
            if self._is_sale[start]:
                self._record(start, stop)
                continue
            details = details_between(self._details, start, stop)
            orders, decisions = self._orders.between(start, stop), self._decisions.between(start, stop)
            self._driver.decide(orders, self._times[start:stop], details, decisions)
            self._seasons[start:stop] = self._pool.ledger.season
        self._decided = until

    def _record(self, start: int, stop: int) -> None:
        lives, rows, known = self._lives, self._orders.rows(start, stop), dict[str, DecidedOrder]()
        part, nothing = slice(rows.start, rows.stop), np.full((len(rows), 3), np.nan)
        assert lives.sold_at is not None
        sales = Sales(
            list(map(str, rows)),
            self._orders.every_option.between(rows.start, rows.stop),
            lives.segments[part].tolist(),
            lives.sold_at[part],
            nothing[:, 0],
            nothing if lives.dates is None else lives.dates[part],
        )
        self._driver.advance(self._times[start])
        recording.check(self._pool, compared := recording.compare(self._pool, sales, known))
        recording.record(self._pool, compared, known)
        for place, row in enumerate(rows, start):
            if self._changes_left[row]:
                self._changing[place] = known[str(row)]

    def _apply_next(self, advance: Callable[[float], None]) -> None:
        changes, number = self._lives.changes, self._next_change
        self._next_change += 1
        if not self._applies(number):
            return
        advance(float(changes.time[number]))
        place = self._targets[number][0]
        order = self._changing.pop(place, None) or self._as_decided(place)
        with contextlib.suppress(Conflict, InvalidInput):  # as the service would refuse it
            self._apply(number, order)
        self._changes_left[changes.order[number]] -= 1
        if self._changes_left[changes.order[number]]:
            self._changing[place] = order

    def _apply(self, number: int, order: DecidedOrder) -> None:
        pool, changes, calendar = self._pool, self._lives.changes, self._pool.resource_index.calendar
        action, terms, told = changes.action[number], changes.terms.terms(number), self._told[number]
        starts_at, ends_at, recorded_at = (None if math.isnan(it) else it for it in told.tolist())
        wanted = Wanted(terms.reward, terms.demand, ends_at, calendar, starts_at)
        if recorded_at is not None and action == CANCEL:
            recording.cancel(pool, order, recorded_at)
        elif recorded_at is not None:
            dates = (
                calendar.taking(told[:1], told[1:2]).at(0)
                if calendar and starts_at is not None
                else order.dates
            )
            recording.restate(pool, order, terms._replace(dates=dates), None)
        elif action == CANCEL:
            pool.cancel(order)
        elif action == CONFIRM:
            pool.confirm(order, wanted, overdraw=True)
        else:
            expires_at = float(changes.expires_at[number])
            pool.amend(order, wanted, expires_at if order.status == "held" and expires_at > 0 else None)

    def _applies(self, number: int) -> bool:
        place, option = self._targets[number]
        is_on_the_books = (
            self._decisions.codes[place] == ACCEPTED
            or place in self._changing
            or self._lives.changes.action[number] == OVERRULE
        )
        return bool(is_on_the_books) and self._decisions.place(place) == option

    def _as_decided(self, place: int) -> DecidedOrder:
        season, time = int(self._seasons[place]), float(self._times[place])
        return self._arrays.order(place, "", self._first_sequence + place, season, time)
