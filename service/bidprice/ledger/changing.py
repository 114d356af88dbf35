"""Which change a caller's request makes to an order, if any. Whether it fits is for the ledger to say."""

from typing import NamedTuple

from bidprice.ledger.life import Change, DecidedOrder
from bidprice.model.decisions import Status
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.orders import NOTHING, Terms
from bidprice.model.selling_calendar import Calendar


class Wanted(NamedTuple):
    """A request's terms. What is None stays as it stands."""

    reward: float | None = None
    demand: dict[int, float] | None = None
    ends_at: float | None = None
    calendar: Calendar | None = None

    def over(self, terms: Terms) -> Terms:
        dates = terms.dates
        if dates and self.ends_at is not None and self.ends_at <= dates.starts_at:
            raise InvalidInput("must be later than the order's start", field="ends_at")
        is_new = self.ends_at is not None or self.demand not in (None, terms.demand)
        return Terms(
            terms.reward if self.reward is None else self.reward,
            terms.demand if self.demand is None else self.demand,
            self.calendar.redated(dates, self.ends_at) if dates and self.calendar and is_new else dates,
        )


def cancellation(order: DecidedOrder, now: float) -> Change | None:
    if order.status == "rejected":
        raise Conflict("the order was rejected, so there is nothing to cancel")
    return None if order.status in ("cancelled", "expired") else _change(order, now, "cancelled", NOTHING)


def confirmation(
    order: DecidedOrder, now: float, wanted: Wanted, *, revive: bool, overdraw: bool
) -> Change | None:
    """An order is confirmed once."""
    status = order.status
    if status == "expired" and (revive or overdraw):
        terms = wanted.over(order.changes[-1].before)
        return _change(order, now, "confirmed", terms)._replace(revived=True, overdrawn=overdraw)
    if status in ("rejected", "cancelled", "expired"):
        advice = ", unless revive or overdraw is set" if status == "expired" else ""
        raise Conflict(f"the order is {status}, so it cannot be confirmed{advice}")
    terms = wanted.over(order.terms)
    if status != "confirmed":
        return _change(order, now, "confirmed", terms)._replace(overdrawn=overdraw)
    if terms != order.terms:
        raise Conflict("the order is already confirmed, on other terms: amend it instead")
    return None


def amendment(order: DecidedOrder, now: float, wanted: Wanted, expires_at: float | None) -> Change | None:
    status, terms = order.status, wanted.over(order.terms)
    if status in ("rejected", "cancelled", "expired"):
        raise Conflict(f"the order is {status}, so it cannot be amended")
    if expires_at and status != "held":
        raise Conflict(f"the order is {status}, so it has no hold to move", field="hold_seconds")
    if status == "held" and min(terms.demand.values(), default=0.0) < 0:
        # Its expiry would take back what may by then be sold.
        raise InvalidInput("must not be negative while the order is held", field="demand")
    if terms == order.terms and expires_at in (None, order.held_until):
        return None
    return _change(order, now, status, terms)._replace(
        expires_at=(expires_at or order.held_until) if status == "held" else None
    )


def _change(order: DecidedOrder, now: float, status: Status, terms: Terms) -> Change:
    return Change(order.season, order.sequence, now, status, order.terms, terms)
