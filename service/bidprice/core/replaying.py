"""Running orders through a pool together with what becomes of them, each change at its own time."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from bidprice.core.driver import Driver
from bidprice.ledger.changing import Wanted
from bidprice.ledger.life import DecidedOrder, DecidedOrders
from bidprice.model.decisions import ACCEPTED, DecisionArrays
from bidprice.model.details import details_between
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.lives import CANCEL, CONFIRM, Lifecycles
from bidprice.model.orders import Orders


class Replayer:
    """A change applies if its order and option were accepted. It comes after the orders of the same instant.

    A file tells what happened. So a confirmation is booked even if its hold has ended or it does not fit.
    """

    def __init__(self, driver: Driver, orders: Orders, lives: Lifecycles) -> None:
        self._driver, self._pool, self._orders, self._lives = driver, driver.pool, orders, lives
        self._details, self._times = lives.details(orders), lives.order_times(orders)
        self._decisions = DecisionArrays.blank_for(orders)
        firsts = orders.as_options().firsts
        places = firsts.searchsorted(lives.changes.order, "right") - 1
        self._targets = list(
            zip(places.tolist(), (lives.changes.order - firsts[places]).tolist(), strict=True)
        )
        """For each change, the places of its order and of the option that it goes with."""
        self._seasons = np.zeros(len(orders), np.int64)
        self._first_sequence = self._pool.sequence + 1
        self._after = np.searchsorted(self._times, lives.changes.time, "right").tolist()
        """For each change, how many orders come before it."""
        self._changes_left = np.bincount(lives.changes.order, minlength=len(lives.times))
        self._new_ends = lives.changes.new_ends.tolist()
        self._arrays = DecidedOrders(
            orders, self._details, self._decisions, self._pool.dates_of(orders, self._details, self._times)
        )
        self._changing: dict[int, DecidedOrder] = {}
        self._decided = self._next_change = 0

    def decide_until(self, stop: int) -> DecisionArrays:
        """Decide the next orders of one season, up to this place, with the changes among them."""
        start = self._decided
        while self._next_change < len(self._after) and self._after[self._next_change] < stop:
            place, option = self._targets[self._next_change]
            if place >= self._decided or self._was_taken(place, option):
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

    def _decide(self, stop: int) -> None:
        start = self._decided
        if stop <= start:
            return
        details = details_between(self._details, start, stop)
        orders, decisions = self._orders.between(start, stop), self._decisions.between(start, stop)
        self._driver.decide(orders, self._times[start:stop], details, decisions)
        self._seasons[start:stop], self._decided = self._pool.ledger.season, stop

    def _apply_next(self, advance: Callable[[float], None]) -> None:
        changes, number = self._lives.changes, self._next_change
        self._next_change += 1
        place, option = self._targets[number]
        if not self._was_taken(place, option):
            return
        advance(float(changes.time[number]))
        order = self._changing.pop(place, None) or self._as_decided(place)
        terms, expires_at, ends_at = (
            changes.terms.terms(number),
            float(changes.expires_at[number]),
            self._new_ends[number],
        )
        wanted = Wanted(
            terms.reward,
            terms.demand,
            None if math.isnan(ends_at) else ends_at,
            self._pool.resource_index.calendar,
        )
        with contextlib.suppress(Conflict, InvalidInput):  # as the service would refuse it
            if changes.action[number] == CANCEL:
                self._pool.cancel(order)
            elif changes.action[number] == CONFIRM:
                self._pool.confirm(order, wanted, overdraw=True)
            else:
                self._pool.amend(
                    order, wanted, expires_at if order.status == "held" and expires_at > 0 else None
                )
        self._changes_left[changes.order[number]] -= 1
        if self._changes_left[changes.order[number]]:
            self._changing[place] = order

    def _was_taken(self, place: int, option: int) -> bool:
        return bool(self._decisions.codes[place] == ACCEPTED) and self._decisions.place(place) == option

    def _as_decided(self, place: int) -> DecidedOrder:
        season, time = int(self._seasons[place]), float(self._times[place])
        return self._arrays.order(place, "", self._first_sequence + place, season, time)
