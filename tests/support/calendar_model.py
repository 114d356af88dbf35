"""A calendar's ledger as the docs describe it, in dictionaries and fractions, with none of our code."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Lisbon")
AHEAD_DAYS = 12
SETTINGS = {
    "resources": {"hourly": 3, "daily": 4.5, "monthly": 25, "once": 60},
    "per": {"hourly": "hour", "daily": "day", "monthly": "month"},
    "periods_from": "2026-01-30T06:00:00",
    "time_zone": ZONE.key,
    "book_ahead_days": AHEAD_DAYS,
    "overbooking": {"daily": 1},
    "horizon": 500,
}


def period_of(resource, time):
    """Its name, which sorts as the periods do."""
    if resource == "once":
        return 0
    if resource == "hourly":
        return time // 3600
    day = (datetime.fromtimestamp(time, ZONE).replace(tzinfo=None) - timedelta(hours=6)).date()
    if resource == "daily":
        return day.toordinal()
    has_begun = day.day >= 30 or (day + timedelta(1)).day == 1
    return 12 * day.year + day.month + has_begun


def periods_of(resource, start, end):
    """Times are whole seconds."""
    return range(period_of(resource, start), period_of(resource, start if end is None else end - 1) + 1)


def exact(amount):
    return Fraction(str(amount))


@dataclass(frozen=True)
class Order:
    reward: int
    demand: dict
    start: int
    end: int | None
    expires: int | None
    status: str = "accepted"
    changed_at: int = 0
    """From when its terms count."""
    sold_at: int = 0

    def uses(self, now):
        return {
            (name, period): exact(amount)
            for name, amount in self.demand.items()
            for period in periods_of(name, self.start, self.end)
            if period >= period_of(name, now) and self.status not in ("cancelled", "expired")
        }


class CalendarModel:
    """Each change returns the status that the service should answer with."""

    def __init__(self, now):
        self.now, self.orders, self.sold = now, {}, Counter()
        self.is_trial = False
        self.own, self.set = dict(SETTINGS["resources"]), {}

    def capacity(self, cell):
        return self.set.get(cell, self.own[cell[0]])

    def held(self):
        held = Counter()
        for order in self.orders.values():
            held.update(order.uses(self.now) if order.status == "held" else {})
        return held

    @property
    def revenue(self):
        return sum(
            each.reward for each in self.orders.values() if each.status not in ("cancelled", "expired")
        )

    def advance(self, now):
        for name, order in self.orders.items():
            if order.status == "held" and order.expires <= now:
                self._put(name, replace(order, status="expired"), order.expires)
        self.now = now

    def decide(self, name, order):
        last = order.start if order.end is None else order.end - 1
        is_past = any(period_of(each, order.start) < period_of(each, self.now) for each in order.demand)
        order = replace(order, status="held" if order.expires else "accepted", sold_at=self.now)
        is_closed = is_past or last >= self.now + AHEAD_DAYS * 86_400
        reason = (
            "closed" if is_closed else "accepted" if self._fits(self._more(name, order, 0)) else "no_capacity"
        )
        if reason == "accepted" or self.is_trial:
            self._put(name, order, 0, overdraw=True)
        return reason

    def record(self, name, order, cancelled_at):
        """It reaches back to the order's last change."""
        old = self.orders.get(name)
        if not old:
            self._put(name, order, 0, overdraw=True)
        elif not (cancelled_at and old.status in ("held", "accepted", "confirmed", "cancelled")):
            status = "accepted" if old.status in ("accepted", "cancelled") else "confirmed"
            self._put(name, replace(order, status=status, sold_at=old.sold_at), old.changed_at, overdraw=True)
        if cancelled_at and (now := self.orders[name]).status != "cancelled":
            self._put(name, replace(now, status="cancelled"), max(cancelled_at, now.changed_at, now.sold_at))
        return 200 if old else 201

    def cancel(self, name):
        order = self.orders[name]
        return (
            200
            if order.status in ("expired", "cancelled")
            else self._put(name, replace(order, status="cancelled"), self.now)
        )

    def confirm(self, name, revive=False, overdraw=False):
        order = self.orders[name]
        if order.status == "cancelled" or (order.status == "expired" and not (revive or overdraw)):
            return 409
        if order.status == "confirmed":
            return 200
        return self._put(name, replace(order, status="confirmed"), self.now, overdraw)

    def amend(self, name, demand=None, ends_at=None, starts_at=None):
        order = self.orders[name]
        new = replace(
            order, demand=demand or order.demand, start=starts_at or order.start, end=ends_at or order.end
        )
        furthest = max(self.now + AHEAD_DAYS * 86_400, order.end or order.start)
        if max(starts_at or 0, ends_at or 0) > furthest and not self.is_trial:
            return 409
        if new.start != order.start <= self.now:
            return 409
        if new.end and new.end <= new.start:
            return 422
        is_past = any(period_of(each, new.start) < period_of(each, self.now) for each in new.demand)
        if order.status in ("cancelled", "expired") or (new.start != order.start and is_past):
            return 409
        return 200 if new == order else self._put(name, new, self.now)

    def set_capacity(self, name, amount, start, end):
        for period in periods_of(name, start, end):
            self.set.pop((name, period), None)
            self.set |= {} if amount is None else {(name, period): amount}

    def _more(self, name, order, time):
        more = Counter(order.uses(time))
        more.subtract(self.orders[name].uses(time) if name in self.orders else {})
        return more

    def _fits(self, more):
        for cell, amount in more.items():
            allowed = (own := exact(self.capacity(cell))) and own + SETTINGS["overbooking"].get(cell[0], 0)
            if amount > 0 and self.sold[cell] + amount > allowed:
                return False
        return True

    def _put(self, name, order, time, overdraw=False):
        """The order has these terms in every period that had not ended at that time."""
        more = self._more(name, order, time)
        if not (overdraw or self.is_trial or self._fits(more)):
            return 409
        self.sold.update(more)
        self.orders[name] = replace(order, changed_at=time)
        return 200
