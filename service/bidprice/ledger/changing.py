"""Which change a caller's request makes to an order, if any. Whether it fits is for the ledger to say."""

import math
from typing import Any

import msgspec

from bidprice.ledger.life import STANDING, Change, DecidedOrder
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.orders import NOTHING, Terms
from bidprice.model.results import Status
from bidprice.model.selling_calendar import Calendar


class Wanted(msgspec.Struct, gc=False):
    """A request's terms. What is None stays as it stands."""

    reward: float | None = None
    demand: dict[int, float] | None = None
    ends_at: float | None = None
    calendar: Calendar | None = None
    starts_at: float | None = None

    @property
    def is_dated(self) -> bool:
        return self.starts_at is not None or self.ends_at is not None

    def over(self, terms: Terms) -> Terms:
        dates = terms.dates
        if (
            dates
            and (calendar := self.calendar)
            and (
                self.is_dated
                or (len(dates.periods) < len(calendar.grids) and self.demand not in (None, terms.demand))
            )
        ):
            dates = calendar.redated(dates, self.ends_at, self.starts_at)
            if self.ends_at is not None and self.ends_at <= dates.starts_at:
                raise InvalidInput("must be later than the order's start", field="ends_at")
            if self.starts_at is not None and dates.ends_at is not None and dates.ends_at <= self.starts_at:
                raise InvalidInput(
                    "must be earlier than the order's end: give ends_at too", field="starts_at"
                )
        return Terms(
            terms.reward if self.reward is None else self.reward,
            terms.demand if self.demand is None else self.demand,
            dates,
        )


def cancellation(order: DecidedOrder, now: float) -> Change | None:
    if order.status == "rejected":
        raise Conflict("the order was rejected, so there is nothing to cancel")
    if order.status in ("cancelled", "expired"):
        return None
    return _change(order, now, "cancelled", order.terms, NOTHING)


def confirmation(
    order: DecidedOrder, now: float, wanted: Wanted, *, revive: bool, overdraw: bool
) -> Change | None:
    """An order is confirmed once."""
    status, before = order.status, order.terms
    if status == "expired" and (revive or overdraw):
        terms = wanted.over(order.changes[-1].before)
        return _change(order, now, "confirmed", before, terms, revived_from=status, overdrawn=overdraw)
    if status in ("rejected", "cancelled", "expired"):
        advice = ", unless revive or overdraw is set" if status == "expired" else ""
        raise Conflict(f"the order is {status}, so it cannot be confirmed{advice}")
    terms = wanted.over(before)
    if status != "confirmed":
        return _change(order, now, "confirmed", before, terms, overdrawn=overdraw)
    if terms != before:
        raise Conflict("the order is already confirmed, on other terms: amend it instead")
    return None


def amendment(order: DecidedOrder, now: float, wanted: Wanted, expires_at: float | None) -> Change | None:
    status, terms = order.status, wanted.over(before := order.terms)
    if status in ("rejected", "cancelled", "expired"):
        raise Conflict(f"the order is {status}, so it cannot be amended")
    if expires_at and status != "held":
        raise Conflict(f"the order is {status}, so it has no hold to move", field="hold_seconds")
    if status == "held" and min(terms.demand.values(), default=0.0) < 0:
        # Its expiry would take back what may by then be sold.
        raise InvalidInput("must not be negative while the order is held", field="demand")
    if terms == before and expires_at in (None, order.held_until):
        return None
    ends = (expires_at or order.held_until) if status == "held" else None
    return _change(order, now, status, before, terms, expires_at=ends)


def restatement(order: DecidedOrder, now: float, terms: Terms, segment: str | None) -> Change:
    """The seller's own system has the order standing on these terms, whatever the pool made of it."""
    was, before = order.status, order.terms if order.status in STANDING else NOTHING
    return _change(
        order,
        now,
        "confirmed" if was in ("held", "confirmed", "expired") else "accepted",
        before,
        terms,
        revived_from=None if was in STANDING else was,
        since=_unchanged_since(order, now),
        segment=segment or order.segment,
    )


def recorded_cancellation(order: DecidedOrder, now: float, cancelled_at: float) -> Change:
    """The order must stand."""
    sold_at = order.time if order.sold_at is None else order.sold_at
    since = min(max(cancelled_at, sold_at, _unchanged_since(order, now)), now)
    return _change(order, now, "cancelled", order.terms, NOTHING, since=since, segment=order.segment)


def _unchanged_since(order: DecidedOrder, now: float) -> float:
    """A recorded change reaches back so far. Earlier periods hold what the order's earlier terms took."""
    return min(order.changes[-1].counts_from, now) if order.changes else -math.inf


def _change(
    order: DecidedOrder, now: float, status: Status, before: Terms, after: Terms, **more: Any
) -> Change:
    return Change(order.season, order.sequence, now, status, before, after, advice=order.advice, **more)
