"""The pool: a deterministic state machine. Every method that needs the time is told it."""

from collections.abc import Sequence

import numpy as np

from bidprice.core.bookings import Booking
from bidprice.core.books import Books
from bidprice.core.events import NOTHING, Amended, Decided, Terms
from bidprice.core.holds import Hold, Holds
from bidprice.core.outbox import Outbox
from bidprice.core.pricing import Pricing
from bidprice.core.resolves import Job, Resolves
from bidprice.model.arrays import Floats
from bidprice.model.calendar import Window
from bidprice.model.catalog import Catalog
from bidprice.model.decisions import ACCEPTED, CLOSED, Outcomes, Status
from bidprice.model.errors import Conflict
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.policies.base import Plan
from bidprice.policies.history import History

Ids = list[str | None] | None
HoldSeconds = list[float | None] | None


class PoolCore:
    """Call `advance` before anything else that happens at a new time."""

    def __init__(
        self, settings: PoolSettings, now: float, history: History | None = None, outbox: Outbox | None = None
    ) -> None:
        self.settings = self.first_settings = settings
        self.catalog = Catalog(settings)
        self.now = now
        self.history = history or History()
        self.outbox = outbox
        """Collects what must be stored; None for a pool that is not."""
        self.sequence = 0
        """The last order's. It runs on from season to season."""
        self.holds = Holds()
        self.earlier: dict[int, Books] = {}
        """Finished seasons whose orders may still change: the last, and any with open holds."""
        self.resolves = Resolves(now)
        self.job: Job | None = None
        self._version = 0
        self._begin_season(1, settings.window(now))

    # Orders

    def decide(
        self,
        orders: Orders,
        outcomes: Outcomes,
        ids: Ids = None,
        holds: HoldSeconds = None,
        times: Floats | None = None,
    ) -> int:
        """Fill in `outcomes`, and return the first order's sequence.

        The orders come now; or, in a pool that is not stored, at `times` that lie before `next_tick`.
        """
        first = self.sequence + 1
        if self.is_open:
            self.pricing.decide(orders, np.array([self.now]) if times is None else times, outcomes)
        else:
            outcomes.codes[:] = CLOSED
        self._book(orders, outcomes, holds)
        if self.outbox:
            self.outbox.decided(self.books.tally.season, first, self.now, orders, outcomes, ids, holds)
        if times is not None:
            self.now = float(times[-1])
        return first

    def quote(self, order: Orders, now: float) -> Outcomes:
        if self.is_open:
            return self.pricing.quote(order, max(self.now, now))
        closed = Outcomes.blank(1)
        closed.codes[:] = CLOSED
        return closed

    def cancel(self, booking: Booking) -> None:
        self.refresh(booking)
        if booking.status == "rejected":
            raise Conflict("the order was rejected, so there is nothing to cancel")
        if booking.status not in ("cancelled", "expired"):
            self._change(booking, "cancelled", NOTHING)

    def confirm(self, booking: Booking, reward: float | None, demand: dict[int, float] | None) -> None:
        """Settle an order, once. What is not given stays as it stands."""
        self.refresh(booking)
        if booking.status in ("rejected", "cancelled", "expired"):
            raise Conflict(f"the order is {booking.status}, so it cannot be confirmed")
        stands = booking.terms
        terms = Terms(
            stands.reward if reward is None else reward, stands.demand if demand is None else demand
        )
        if booking.status != "confirmed":
            self._change(booking, "confirmed", terms)
        elif terms != stands:
            raise Conflict("the order is already confirmed, on other terms")

    def refresh(self, booking: Booking) -> None:
        """Note an expiry that came after the booking was read from the journal."""
        if booking.status == "held" and booking.sequence not in self.holds.open:
            ended = booking.time + (booking.hold_seconds or 0.0)
            booking.changes.append(
                Amended(booking.season, booking.sequence, ended, "expired", booking.terms, NOTHING)
            )

    # Time and settings

    @property
    def is_open(self) -> bool:
        return not self.settings.paused and self.pricing.horizon.is_open(self.now)

    @property
    def next_tick(self) -> float:
        """When the season next opens, closes, or has its prices refreshed."""
        horizon = self.pricing.horizon
        return horizon.tick_start(horizon.tick(self.now) + 1)

    @property
    def next_alarm(self) -> float:
        """When `advance` next has something to do."""
        hold = self.holds.first()
        return min(self.next_tick, hold.expires_at) if hold else self.next_tick

    def advance(self, now: float) -> None:
        """Expire holds, and renew the season. A clock that steps back is waited for."""
        self.now = max(self.now, now)
        while (hold := self.holds.first()) and hold.expires_at <= self.now:
            self._amend(Amended(hold.season, hold.sequence, hold.expires_at, "expired", hold.terms, NOTHING))
        window = self.books.tally.window
        if self.settings.renew and window and self.now >= window.closes:
            self._renew()
        self.pricing.pass_time(self.now)

    def change(self, change: PoolChange) -> None:
        settings = self.settings.changed(change)
        if not settings.differences(self.settings):
            return
        self.settings, self.catalog = settings, Catalog(settings)
        self.books.resize(settings)
        if not settings.renew:
            self.books.tally.window = settings.window(self.now)
        self.pricing.reconsider(settings, self.history, self.now)
        self._settle(begins=False)

    def set_history(self, history: History) -> None:
        self.history = history
        self.pricing.reconsider(self.settings, history, self.now)
        self._version += 1
        if self.outbox:
            self.outbox.history_changed = self.outbox.needs_snapshot = True

    # Re-solves

    @property
    def resolve_due(self) -> bool:
        """At most one is in flight; those that fall due meanwhile merge into the next."""
        return self.pricing.due and self.job is None

    def begin_resolve(self) -> Job:
        self.pricing.due = False
        self.job = Job(self.pricing.planner, self.pricing.question(self.now), self._version, self.now)
        return self.job

    def end_resolve(self, result: Plan | Exception, seconds: float) -> bool:
        """Swap in what the job in flight gave, unless it failed or is stale. Returns whether it was."""
        job, self.job, resolves = self.job, None, self.resolves
        if job is None or job.version != self._version:
            resolves.dropped += 1
            return False
        try:
            if isinstance(result, Exception):
                raise result
            result.check(len(self.catalog.names))
        except Exception as error:
            self.fail_resolve(error)
            return False
        if self.outbox:
            self.outbox.prices_changed = True
        if not self.pricing.policy.land(result, job.question, self.pricing.question(self.now)):
            resolves.dropped += 1
            return False
        resolves.completed += 1
        resolves.landed_at, resolves.landed_after = self.now, self.pricing.horizon.seen
        resolves.last_seconds, resolves.last_lag_orders = (
            seconds,
            resolves.landed_after - job.question.moment.seen,
        )
        resolves.total_lag_orders += resolves.last_lag_orders
        return True

    def fail_resolve(self, error: Exception) -> None:
        self.resolves.failed += 1
        self.resolves.last_error = f"{type(error).__name__}: {error}"[:500]
        self.pricing.planner = self.pricing.policy.planner()  # its working set may be half updated

    # Recovery, which decides nothing again

    def redo(self, event: Decided | Amended) -> None:
        self.now = max(self.now, event.time)
        if isinstance(event, Amended):
            self._apply(event)
            return
        orders, outcomes = event.orders.unpack(), event.outcomes()
        if event.codes[0] != CLOSED:
            self.pricing.decide(orders, np.array([event.time]), outcomes, recorded=True)
        self._book(orders, outcomes, event.hold_seconds)

    def _book(self, orders: Orders, outcomes: Outcomes, holds: Sequence[float | None] | None) -> None:
        self.books.count(orders.rewards, outcomes.codes)
        for j, seconds in enumerate(holds or ()):
            if seconds and outcomes.codes[j] == ACCEPTED:
                terms = Terms(float(orders.rewards[j]), orders.demand(j))
                self.holds.add(
                    Hold(self.sequence + 1 + j, self.books.tally.season, self.now + seconds, terms)
                )
                self.books.hold(terms.demand, +1)
        self.sequence += len(orders)
        if outcomes.codes[0] != CLOSED:
            self.last_priced = self.sequence

    def _change(self, booking: Booking, status: Status, terms: Terms) -> None:
        books = self.books if booking.season == self.books.tally.season else self.earlier.get(booking.season)
        if books is None:
            raise Conflict(f"the order belongs to season {booking.season}, whose books are closed")
        change = Amended(booking.season, booking.sequence, self.now, status, booking.terms, terms)
        lacking = books.lacking(change, enforce=self.settings.enforce_capacity)
        if lacking is not None:
            raise Conflict("not enough is left", field=f"demand.{self.catalog.names[lacking]}")
        self._amend(change)
        booking.changes.append(change)

    def _amend(self, change: Amended) -> None:
        books = self._apply(change)
        if self.outbox:
            self.outbox.amended(change, None if books is self.books else books)

    def _apply(self, change: Amended) -> Books:
        books = self.earlier.get(change.season, self.books)
        if hold := self.holds.remove(change.sequence):
            books.hold(hold.terms.demand, -1)
        returned = books.amend(change)
        if returned and books is self.books:
            self.pricing.refund(returned, self.now)
        return books

    def _renew(self) -> None:
        finished, pricing = self.books, self.pricing
        self.earlier = {season: books for season, books in self.earlier.items() if books.tally.holds}
        self.earlier[finished.tally.season] = finished
        if pricing.for_history:
            self.history = pricing.for_history.added_to(self.history, pricing.horizon.began)
        self._begin_season(finished.tally.season + 1, self.settings.window(self.now))
        if self.outbox:
            self.outbox.finished[finished.tally.season] = finished
            self.outbox.history_changed = True

    def _begin_season(self, season: int, window: Window | None) -> None:
        self.books = Books(season, window, self.settings)
        self.pricing = Pricing(self.settings, self.books, self.history, self.now)
        self.last_priced = self.sequence
        """The sequence of the last order that was not answered `closed`."""
        self.resolves.landed_at, self.resolves.landed_after = self.now, 0
        self._settle(begins=True)

    def _settle(self, *, begins: bool) -> None:
        self._version += 1
        if self.outbox:
            self.outbox.settled(
                self.books.tally.season, self.sequence + 1, self.now, self.settings, begins=begins
            )
