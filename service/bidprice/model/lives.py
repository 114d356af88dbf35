"""What becomes of orders if they are accepted, as an order file tells it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.details import Details
from bidprice.model.options import dates_by_order
from bidprice.model.orders import Orders

CONFIRM, AMEND, CANCEL = range(3)


class Changes(NamedTuple):
    """In the order in which they happen."""

    order: Ints
    """The place of the order that each is to."""
    time: Floats
    action: Ints
    terms: Orders
    """For each, the terms that it gives. Those of a cancellation mean nothing."""
    expires_at: Floats
    """Where an amendment moves the end of a hold; otherwise NaN."""
    ends_at: Floats | None = None
    """Where an amendment moves the order's own end; likewise. None if no change does."""

    def take(self, chosen: Ints) -> "Changes":
        return Changes(
            self.order[chosen],
            self.time[chosen],
            self.action[chosen],
            self.terms.take(chosen),
            self.expires_at[chosen],
            None if self.ends_at is None else self.ends_at[chosen],
        )

    @property
    def new_ends(self) -> Floats:
        return np.full(len(self.order), np.nan) if self.ends_at is None else self.ends_at

    @staticmethod
    def of(parts: Sequence["Changes"]) -> "Changes":
        """Sorted by time. Those of one instant keep their order."""
        joined = Changes(
            np.concatenate([np.zeros(0, np.int64), *(part.order for part in parts)]),
            np.concatenate([np.zeros(0), *(part.time for part in parts)]),
            np.concatenate([np.zeros(0, np.int64), *(part.action for part in parts)]),
            Orders.join([part.terms for part in parts]),
            np.concatenate([np.zeros(0), *(part.expires_at for part in parts)]),
            np.concatenate([np.zeros(0), *(part.new_ends for part in parts)]),
        )
        return joined.take(np.argsort(joined.time, kind="stable"))


class Ends(NamedTuple):
    """For each order, where its life leads."""

    terms: Orders
    """Its last terms, whether or not it stands."""
    settled_at: Floats
    """When it was first given other terms, or confirmed. Infinite for never."""
    ended_at: Floats
    """When it was cancelled, or expired for good. Likewise."""

    @property
    def standing(self) -> Orders:
        return self.terms.take(np.isinf(self.ended_at))


@dataclass(frozen=True, slots=True)
class Lifecycles:
    """Each array has a value for each order; or, if they have options, for each of `Orders.every_option`."""

    times: Floats
    """On the same scale as those of the changes. In a file without times, these only count the orders."""
    segments: NDArray[np.object_]
    """Text, or None."""
    hold_seconds: Floats
    """NaN for an order that is no hold."""
    is_known: Flags
    """False where a decision log cannot tell: for an order that was rejected, or is still held."""
    changes: Changes
    dates: Floats | None = None
    """(n, 3): each order's `starts_at`, `ends_at` and `duration_seconds`; NaN where it gives none."""

    @staticmethod
    def plain(times: Floats, dates: Floats | None = None) -> "Lifecycles":
        """Of orders to which nothing happens."""
        count = len(times)
        return Lifecycles(
            times,
            np.full(count, None),
            np.full(count, np.nan),
            np.ones(count, np.bool_),
            Changes.of([]),
            dates,
        )

    def take(self, chosen: Ints) -> "Lifecycles":
        return self.split([chosen])[0]

    def split(self, parts: Sequence[Ints]) -> list["Lifecycles"]:
        """Each part is the places of some orders, and no two parts share one."""
        part_of, places = np.full((2, len(self.times)), -1)
        for number, part in enumerate(parts):
            part_of[part], places[part] = number, np.arange(len(part))
        by_part = np.argsort(part_of[self.changes.order], kind="stable")
        ends = np.searchsorted(part_of[self.changes.order][by_part], np.arange(len(parts) + 1))
        changes = self.changes._replace(order=places[self.changes.order]).take(by_part)
        return [
            Lifecycles(
                self.times[part],
                self.segments[part],
                self.hold_seconds[part],
                self.is_known[part],
                Changes(
                    changes.order[a:b],
                    changes.time[a:b],
                    changes.action[a:b],
                    changes.terms.between(a, b),
                    changes.expires_at[a:b],
                    None if changes.ends_at is None else changes.ends_at[a:b],
                ),
                None if self.dates is None else self.dates[part],
            )
            for part, (a, b) in zip(parts, pairwise(ends.tolist()), strict=True)
        ]

    @staticmethod
    def join(parts: Sequence["Lifecycles"]) -> "Lifecycles":
        firsts = np.cumsum([0, *(len(part.times) for part in parts)])
        return Lifecycles(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.segments for part in parts]),
            np.concatenate([part.hold_seconds for part in parts]),
            np.concatenate([part.is_known for part in parts]),
            Changes.of(
                [
                    part.changes._replace(order=part.changes.order + first)
                    for part, first in zip(parts, firsts, strict=False)
                ]
            ),
            np.concatenate(dates)
            if (dates := [part.dates for part in parts if part.dates is not None])
            else None,
        )

    def details(self, orders: Orders) -> Details:
        """As the orders are to be sent."""
        firsts = orders.as_options().firsts[:-1]
        columns = _columns({"hold_seconds": np.fmax.reduceat(self.hold_seconds, firsts)})
        if self.dates is not None:
            columns = {
                **columns,
                **dates_by_order(orders, _columns(dict(zip(DATE_FIELDS, self.dates.T, strict=True)))),
            }
        return (
            {**columns, "segment": segments} if any(segments := self.segments[firsts].tolist()) else columns
        )

    def order_times(self, orders: Orders) -> Floats:
        return self.times[orders.options.firsts[:-1]] if orders.options else self.times

    def likeliest(self, orders: Orders) -> tuple[Orders, "Lifecycles"]:
        """As plain orders: of each, the option that it is known to have taken, or else the best paid."""
        if not orders.options:
            return orders, self
        rows = orders.options.best_paid(self.is_known)
        return orders.options.terms.take(rows), self.take(rows)

    def spans(self) -> tuple[Floats, Floats]:
        """Each order's start, and its end or NaN."""
        if self.dates is None:
            return self.times, np.full(len(self.times), np.nan)
        starts_at, ends_at, durations = self.dates.T
        starts_at = np.where(np.isnan(starts_at), self.times, starts_at)
        return starts_at, np.where(np.isnan(ends_at), starts_at + durations, ends_at)

    def last_ends(self) -> Floats:
        """Each order's end after its changes, or NaN."""
        ends_at, moved = self.spans()[1].copy(), self.changes.new_ends
        latest_first = np.flatnonzero(~np.isnan(moved))[::-1]
        orders, places = np.unique(self.changes.order[latest_first], return_index=True)
        ends_at[orders] = moved[latest_first[places]]
        return ends_at

    def ends(self, orders: Orders) -> Ends:
        changes, count = self.changes, len(orders)
        cancelled_at, settled_at, confirmed_at = np.full((3, count), np.inf)
        np.minimum.at(cancelled_at, changes.order, np.where(changes.action == CANCEL, changes.time, np.inf))
        gives_terms = np.flatnonzero(
            (changes.action != CANCEL) & (changes.time <= cancelled_at[changes.order])
        )
        order, time = changes.order[gives_terms], changes.time[gives_terms]
        np.minimum.at(settled_at, order, time)
        np.minimum.at(confirmed_at, order, np.where(changes.action[gives_terms] == CONFIRM, time, np.inf))
        last = np.arange(count)
        np.maximum.at(last, order, count + gives_terms)
        expires_at, last_move = self.times + self.hold_seconds, np.full(count, -1)
        moves = np.flatnonzero(~np.isnan(changes.expires_at))
        np.maximum.at(last_move, changes.order[moves], moves)
        expires_at[last_move >= 0] = changes.expires_at[last_move[last_move >= 0]]
        expires_at[np.isnan(expires_at) | np.isfinite(confirmed_at)] = np.inf
        return Ends(
            Orders.join([orders, changes.terms]).take(last), settled_at, np.minimum(cancelled_at, expires_at)
        )


def _columns(numbers: dict[str, Floats]) -> Details:
    return {
        name: [None if math.isnan(value) else value for value in values.tolist()]
        for name, values in numbers.items()
        if not np.isnan(values).all()
    }


@dataclass(frozen=True, slots=True)
class Season:
    """One pass through a horizon, in order of arrival: a part of an order file, or of a history."""

    orders: Orders
    times: Floats | None = None
    """Seconds since 1970, if known."""
    opens_at: float | None = None
    """When this season opened, if known."""
    lives: Lifecycles | None = None
    """None if nothing is told of what becomes of the orders."""


def as_they_stand(orders: Orders, lives: Lifecycles | None) -> Orders:
    """Each order on its last terms. One that is cancelled or expires pays nothing and uses nothing."""
    if lives is None:
        return orders
    if orders.options:
        return orders.on_terms(as_they_stand(orders.options.terms, lives))
    ends = lives.ends(orders)
    places = np.where(np.isinf(ends.ended_at), np.arange(len(orders)), len(orders))
    return Orders.join([ends.terms, Orders.from_lists([0.0], [0, 0], [], [])]).take(places)
