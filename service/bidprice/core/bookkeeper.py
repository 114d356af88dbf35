"""The part of a pool that books orders and their changes. `PoolCore` adds seasons, settings and re-solves."""

from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from bidprice.core.notices import Notices
from bidprice.core.pricing import OrderBatch, Pricing
from bidprice.forecast.tags import tags_of
from bidprice.journal.entries import DecisionsEntry, SettingsEntry, StoredCarries
from bidprice.journal.outbox import Outbox
from bidprice.ledger import changing
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.changing import Wanted
from bidprice.ledger.holds import Hold, Holds
from bidprice.ledger.life import NO_SEASON, Change, DecidedOrder, DecidedOrders
from bidprice.ledger.season import Lacking, Ledger
from bidprice.model.arrays import Floats
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import ACCEPTED, CAUSES, CLOSED, DecisionArrays
from bidprice.model.details import NO_DETAILS, Details
from bidprice.model.errors import Conflict
from bidprice.model.ids import made_id
from bidprice.model.options import dates_by_option
from bidprice.model.orders import NOTHING, Orders, PackedTerms
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import Cause
from bidprice.model.settings import PoolSettings
from bidprice.policies.loop import FOLLOW, GIVEN, QUOTE
from bidprice.policies.rules.rulebook import Rulebook

_INSTANT = 2e-6  # seconds: enough to show in the decision log


class Bookkeeper:
    ledger: Ledger
    pricing: Pricing

    def __init__(
        self, settings: PoolSettings, now: float, outbox: Outbox | None, rules_set_at: Mapping[str, float]
    ) -> None:
        self.now = now
        self._take_up(settings, rules_set_at)
        self.outbox = outbox
        """It collects what must be stored. A pool that lives only in memory has none."""
        self.sequence = 0
        """The number of the last order. It runs on from season to season."""
        self.holds = Holds()
        self.earlier: dict[int, Ledger] = {}
        """The ledgers of finished seasons whose orders may still change: the last, and any with holds."""
        self.season_joined_at = now
        """When the pool began this season, which may be after its window opened."""
        self.orders_follow = False
        """Whether orders are about to be decided at this same instant, after the changes now being made."""
        self.last_priced = 0
        """The sequence of the last order that the policy saw."""
        self.notices = Notices()

    def _take_up(self, settings: PoolSettings, rules_set_at: Mapping[str, float]) -> None:
        """A rule that has no time is set now."""
        self.settings, self.resource_index = settings, ResourceIndex(settings)
        set_at = {name: rules_set_at.get(name, self.now) for name in settings.rules}
        self.rulebook = Rulebook(settings, self.resource_index, set_at)

    @property
    def follows_clock(self) -> bool:
        """Whether the time of an order can change its decision, holds aside."""
        return self.settings.timed or self.rulebook.is_timed

    @property
    def is_open(self) -> bool:
        return not self.settings.paused and self.ledger.is_open(self.now)

    # Orders

    def decide(
        self,
        orders: Orders,
        decisions: DecisionArrays,
        details: Details = NO_DETAILS,
        times: Floats | None = None,
        id_secrets: bytes = b"",
        dates: DateArrays | None = None,
    ) -> int:
        """Fill in `decisions`, and return the first order's sequence.

        The orders come now; or, in a pool that is not stored, at `times` that lie before `next_tick`.
        `dates` are those of `dates_of`, if the caller has them. `decisions` must come from `blank_for`.
        """
        first, came = self.sequence + 1, np.array([self.now]) if times is None else times
        batch = OrderBatch(
            orders, came, tags_of(details), first, dates or self.dates_of(orders, details, came)
        )
        self._price(batch, decisions, FOLLOW)
        if len(decisions.advice):
            self._accept_closed(batch := batch._replace(dates=self.as_booked(batch.dates)), decisions)
        decided = self.decided(orders, details, decisions, batch.dates)
        self._count(decided, self.ledger, times)
        self._name_odd(orders, first, details, id_secrets)
        if self.outbox:
            self.outbox.add_decisions(self.ledger.season, first, self.now, decided, id_secrets)
        if times is not None:
            self.now = float(times[-1])
        self.carry_over()
        return first

    def blank_for(self, orders: Orders) -> DecisionArrays:
        return DecisionArrays.blank_for(
            orders, is_trial=self.settings.is_trial, has_rules=bool(self.settings.rules)
        )

    def decided(
        self, orders: Orders, details: Details, decisions: DecisionArrays, dates: DateArrays | None
    ) -> DecidedOrders:
        """For orders that were decided under the rules as they now stand."""
        return DecidedOrders(orders, details, decisions, dates, None, self.rulebook.names_of(decisions.rules))

    def count_singles(self, orders: Orders, decisions: DecisionArrays) -> int:
        """Total up the orders that `core.singles` decided. Returns the first one's sequence."""
        self._count(DecidedOrders(orders, NO_DETAILS, decisions, None), self.ledger)
        self._name_odd(orders, first := self.sequence + 1 - len(orders))
        return first

    def add_sales(self, sales: DecidedOrders, season: int, *, are_demand: bool) -> int:
        """Book new orders that were sold elsewhere. Returns the first one's sequence."""
        first, ledger = self.sequence + 1, self._book_sales(sales, season, are_demand)
        if self.outbox:
            self.outbox.add_decisions(season, first, self.now, sales, are_demand=are_demand)
        self._note_if_finished(ledger)
        self._name_odd(sales.orders, first, sales.details)
        self.carry_over()
        return first

    def _name_odd(
        self, orders: Orders, first: int, details: Details = NO_DETAILS, id_secrets: bytes = b""
    ) -> None:
        def id_of(j: int) -> str | None:
            given: str | None = details["id"][j] if "id" in details else None
            return given or (made_id(self.outbox.token, first + j, id_secrets, j) if self.outbox else None)

        if net := self.pricing.net:
            self.notices.check_orders(orders, net.bounds, self.resource_index.names, first, id_of)

    def as_booked(self, dates: DateArrays | None) -> DateArrays | None:
        """In a trial, orders take their periods whether or not those are on sale."""
        calendar = self.resource_index.calendar
        if not (dates and calendar and self.settings.is_trial):
            return dates
        return calendar.taking(dates.starts_at, dates.ends_at)

    def dates_of(self, orders: Orders, details: Details, times: Floats | None = None) -> DateArrays | None:
        """The dates of each option of orders that come now, or at `times`. A season has none."""
        if not (calendar := self.resource_index.calendar):
            return None
        came = np.array([self.now]) if times is None else orders.for_each_option(times)
        return calendar.dates(dates_by_option(orders, details), came, len(orders.every_option))

    def batch_of(self, orders: Orders, now: float, details: Details = NO_DETAILS) -> OrderBatch:
        """For a quote."""
        times = np.array([max(self.now, now)])
        return OrderBatch(orders, times, tags_of(details), 0, self.dates_of(orders, details, times))

    def quote_each(self, batch: OrderBatch, decisions: DecisionArrays) -> DecisionArrays:
        """Fill in the decision that each of these orders would get by itself."""
        self._price(batch, decisions, QUOTE)
        if len(decisions.advice):
            decisions.codes[:] = ACCEPTED
        return decisions

    def cancel(self, order: DecidedOrder) -> None:
        self.change_order(order, changing.cancellation(self.refresh(order), self.now))

    def confirm(
        self, order: DecidedOrder, wanted: Wanted, *, revive: bool = False, overdraw: bool = False
    ) -> None:
        self.change_order(
            order,
            changing.confirmation(self.refresh(order), self.now, wanted, revive=revive, overdraw=overdraw),
        )

    def amend(self, order: DecidedOrder, wanted: Wanted, expires_at: float | None = None) -> None:
        self.change_order(order, changing.amendment(self.refresh(order), self.now, wanted, expires_at))

    def change_order(self, order: DecidedOrder, change: Change | None) -> None:
        """A recorded change is never refused. If its season's ledger is closed, that stays as it is."""
        if change is None:
            return
        if self.orders_follow and order.time < self.now - _INSTANT:
            # In an order file, a change comes after the orders of its instant.
            change = replace(change, time=self.now - _INSTANT)
        settings, is_recorded = self.settings, change.is_recorded
        if not self._ledger_of(order.season):
            if not is_recorded:
                raise Conflict(f"the order belongs to season {order.season}, whose ledger is closed")
            change = replace(change, season=NO_SEASON)
        try:
            self._journal(
                change, None if is_recorded else settings.enforce_capacity and not settings.is_trial
            )
        except Lacking as lacking:
            name = self.resource_index.names[lacking.args[0]]
            raise Conflict("not enough is left", field=f"demand.{name}") from None
        self.carry_over()
        order.add(change)
        order.held_until = change.expires_at
        if self.outbox and order.sequence in self.holds.open:
            self.holds.keep_at_hand(order)
        if (net := self.pricing.net) and change.after != change.before:
            self.notices.check_change(order, change.after, net.bounds, self.resource_index.names)

    def refresh(self, order: DecidedOrder) -> DecidedOrder:
        """Note an expiry that came after the order was read from the journal."""
        if hold := self.holds.open.get(order.sequence):
            order.held_until = hold.expires_at
        elif order.status == "held":
            ended = min(self.now, order.expires_at or self.now)
            order.add(Change(order.season, order.sequence, ended, "expired", order.terms, NOTHING))
        return order

    def expire_next(self, now: float) -> bool:
        """Move the time on, and expire the first hold that has ended. Returns whether one had."""
        self.now = max(self.now, now)
        hold = self.holds.first()
        if not hold or hold.expires_at > self.now:
            return False
        expiry = Change(hold.season, hold.sequence, hold.expires_at, "expired", hold.terms.unpack(), NOTHING)
        self._journal(replace(expiry, advice=hold.advice))
        return True

    def carry_over(self) -> None:
        """Hand on what the periods that have ended left, or overran."""
        if (ledger := self.ledger).owes_carries and isinstance(ledger, CalendarLedger):
            ledger.set_carried(carries := ledger.carries())
            if carries.amounts.any():
                self.pricing.prompt()
            if self.outbox and len(carries.amounts):
                entry = SettingsEntry(ledger.season, self.now, b"", False, carried=StoredCarries.of(carries))
                self.outbox.add_settings(self.sequence + 1, entry)

    # Recovery, which decides nothing again

    def redo(self, event: DecisionsEntry | Change) -> None:
        """Apply an entry of the journal again, with the decisions that it holds."""
        self.now = max(self.now, event.time)
        if isinstance(event, Change):
            self._apply(event)
            return
        self.ledger.pass_time(self.now)
        decided = event.load().as_priced()
        if event.sales:
            self._book_sales(decided, event.season, event.sales.are_demand)
            return
        batch, decisions = OrderBatch.of(decided, event.time, event.sequence), decided.decisions
        if event.was_priced or (decided.dates and self.is_open):
            self.pricing.decide(batch, decisions, GIVEN)
        if event.advice:
            self._accept_closed(batch, decisions)
        self._count(decided, self.ledger)

    # What all of those share

    def _price(self, batch: OrderBatch, decisions: DecisionArrays, booking: int) -> None:
        if not self.is_open:
            window = self.ledger.window
            cause: Cause = "not_open_yet" if window and self.now < window.opens else "season_over"
            decisions.codes[:] = decisions.advice[:] = CLOSED
            decisions.lacking[:] = CAUSES.index("paused" if self.settings.paused else cause)
            return
        self.pricing.decide(batch, decisions, booking)
        calendar = self.resource_index.calendar
        if calendar and CLOSED in decisions.codes.tobytes() and (dates := decisions.dates_of(batch.dates)):
            closed, grid = decisions.codes == CLOSED, calendar.finest
            has_passed = grid.periods_at(dates.starts_at) < grid.periods_at(batch.times)
            causes = np.where(has_passed, CAUSES.index("start_has_passed"), CAUSES.index("too_far_ahead"))
            decisions.lacking[closed] = causes[closed]

    def _accept_closed(self, batch: OrderBatch, decisions: DecisionArrays) -> None:
        """A trial also books the orders that are not on sale, which the decision loop passes over."""
        if len(closed := np.flatnonzero(decisions.codes == CLOSED)):
            decisions.codes[closed] = ACCEPTED
            self._take(self.ledger, batch, decisions, closed.tolist())

    def _book_sales(self, sales: DecidedOrders, season: int, are_demand: bool) -> Ledger | None:
        batch, ledger = OrderBatch.of(sales, self.now, self.sequence + 1), self._ledger_of(season)
        if not ledger:
            self.sequence += len(sales.orders)
            return None
        if are_demand:
            self.pricing.decide(batch, sales.decisions, GIVEN)
        else:
            self._take(ledger, batch, sales.decisions, range(len(sales.orders)))
        self._count(sales, ledger, were_priced=are_demand)
        if isinstance(ledger, CalendarLedger) and sales.dates:
            self.season_joined_at = min(self.season_joined_at, float(sales.dates.starts_at.min()))
        return ledger

    def _take(
        self, ledger: Ledger, batch: OrderBatch, decisions: DecisionArrays, places: Iterable[int]
    ) -> None:
        """Debit some orders without pricing them."""
        orders, dates = decisions.terms_of(batch.orders), decisions.dates_of(batch.dates)
        for j in places:
            ledger.take(orders.terms(j, dates and dates.at(j)), self.now)
        if ledger is self.ledger:
            self.pricing.note_taken(batch, decisions)

    def _count(
        self,
        decided: DecidedOrders,
        ledger: Ledger,
        times: Floats | None = None,
        were_priced: bool = True,
    ) -> None:
        """Add decided orders to the totals, and open the holds among them."""
        orders, details, decisions, dates, sold_at, _ = decided
        first = self.sequence + 1
        if orders.options:
            orders, dates = decisions.terms_of(orders), decisions.dates_of(dates)
        ledger.count(orders, dates, decisions)
        ledger.recorded += 0 if sold_at is None else len(sold_at)
        if seconds := details.get("hold_seconds"):
            codes, advice = decisions.codes.tobytes(), decisions.advice.tobytes()
            held = [j for j, each in enumerate(seconds) if each and codes[j] == ACCEPTED]
            came = [self.now] * len(codes) if times is None else times.tolist()
            for j, terms in zip(held, orders.packed_each(held, dates), strict=True):
                hold = Hold(
                    first + j, ledger.season, came[j] + seconds[j], terms, advice[j] if advice else None
                )
                self.holds.add(hold)
            ledger.hold_all(orders, dates, held)
        self.sequence += len(orders)
        if were_priced and (decisions.advice_at(0) or decisions.codes[0]) != CLOSED:
            self.last_priced = self.sequence

    def _ledger_of(self, season: int) -> Ledger | None:
        """None if it is closed."""
        return self.ledger if season == self.ledger.season else self.earlier.get(season)

    def _journal(self, change: Change, enforce: bool | None = None) -> None:
        """`enforce` is as for `Ledger.apply`."""
        if (ledger := self._apply(change, enforce)) is not self.ledger:
            self._note_if_finished(ledger)
        if self.outbox:
            self.outbox.add_change(change)

    def _note_if_finished(self, ledger: Ledger | None) -> None:
        """A finished season's totals are stored again whenever they change."""
        if self.outbox and ledger and ledger is not self.ledger:
            self.outbox.finished[ledger.season] = ledger

    def _apply(self, change: Change, enforce: bool | None = None) -> Ledger | None:
        if not (ledger := self._ledger_of(change.season)):
            return None
        was_held = change.sequence in self.holds.open
        moved = ledger.apply(change, was_held, enforce)
        if was_held:
            self.holds.remove(change.sequence)
        if change.expires_at is not None:
            terms = PackedTerms.of(change.after)
            self.holds.add(Hold(change.sequence, change.season, change.expires_at, terms, change.advice))
        self.pricing.note_change(change, moved, self.now)
        return ledger
