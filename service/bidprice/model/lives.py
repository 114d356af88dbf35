"""What becomes of orders if they are accepted, as an order file tells it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.dates import DATE_FIELDS, spans_of
from bidprice.model.details import Details
from bidprice.model.options import dates_by_order
from bidprice.model.orders import Orders

CONFIRM, AMEND, CANCEL, OVERRULE = range(4)
"""The last records an order that the pool had refused."""


class Changes(NamedTuple):
    """In the order in which they happen. The last three columns may be None, for NaN throughout."""

    order: Ints
    """The place of the order that each is to."""
    time: Floats
    action: Ints
    terms: Orders
    """For each, the terms that it gives. Those of a cancellation mean nothing."""
    expires_at: Floats
    """Where an amendment moves the end of a hold; otherwise NaN."""
    ends_at: Floats | None = None
    """Where an amendment moves the order's own end; likewise."""
    starts_at: Floats | None = None
    """Likewise its start. A change that gives one gives all the order's dates."""
    recorded_at: Floats | None = None
    """For a change that was recorded: its time, or the earlier one from which a cancellation counts."""

    def take(self, chosen: Ints) -> "Changes":
        return Changes._make(
            [it.take(chosen) if isinstance(it, Orders) else None if it is None else it[chosen] for it in self]
        )

    def between(self, start: int, stop: int) -> "Changes":
        return Changes._make(
            [
                it.between(start, stop) if isinstance(it, Orders) else None if it is None else it[start:stop]
                for it in self
            ]
        )

    def column(self, name: Literal["ends_at", "starts_at", "recorded_at"]) -> Floats:
        given: Floats | None = getattr(self, name)
        return np.full(len(self.order), np.nan) if given is None else given

    @staticmethod
    def of(parts: Sequence["Changes"]) -> "Changes":
        """Sorted by time. Those of one instant keep their order."""
        joined = Changes(
            np.concatenate([np.zeros(0, np.int64), *(part.order for part in parts)]),
            np.concatenate([np.zeros(0), *(part.time for part in parts)]),
            np.concatenate([np.zeros(0, np.int64), *(part.action for part in parts)]),
            Orders.join([part.terms for part in parts]),
            np.concatenate([np.zeros(0), *(part.expires_at for part in parts)]),
            np.concatenate([np.zeros(0), *(part.column("ends_at") for part in parts)]),
            np.concatenate([np.zeros(0), *(part.column("starts_at") for part in parts)]),
            np.concatenate([np.zeros(0), *(part.column("recorded_at") for part in parts)]),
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
    sold_at: Floats | None = None
    """For the orders that a decision log has as recorded; NaN for the others. None if there are none."""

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
                changes.between(a, b),
                None if self.dates is None else self.dates[part],
                None if self.sold_at is None else self.sold_at[part],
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
            np.concatenate(sold)
            if (sold := [it.sold_at for it in parts if it.sold_at is not None])
            else None,
        )

    @property
    def are_recorded(self) -> Flags:
        return np.zeros(len(self.times), np.bool_) if self.sold_at is None else ~np.isnan(self.sold_at)

    def sale_times(self) -> Floats:
        """When each order was asked for or, if it was recorded, sold."""
        return self.times if self.sold_at is None else np.fmin(self.times, self.sold_at)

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
        return spans_of(self.dates, self.times)

    def last_dates(self) -> Floats:
        """As `dates`, after each order's changes."""
        dates = np.full((len(self.times), 3), np.nan) if self.dates is None else self.dates.copy()
        starts_at, ends_at = self.changes.column("starts_at"), self.changes.column("ends_at")
        latest_first = np.flatnonzero(~(np.isnan(starts_at) & np.isnan(ends_at)))[::-1]
        orders, places = np.unique(self.changes.order[latest_first], return_index=True)
        starts_at, ends_at = starts_at[latest_first[places]], ends_at[latest_first[places]]
        dates[orders, 0] = np.where(np.isnan(starts_at), dates[orders, 0], starts_at)
        dates[orders, 1], dates[orders, 2] = ends_at, np.nan
        return dates

    def last_spans(self) -> tuple[Floats, Floats]:
        """As `spans`, after each order's changes."""
        return spans_of(self.last_dates(), self.times)

    def ends(self, orders: Orders) -> Ends:
        changes, count = self.changes, len(orders)
        cancelled_at, ended_at, settled_at, confirmed_at = np.full((4, count), np.inf)
        numbers, recorded_at = np.arange(len(changes.order)), changes.column("recorded_at")
        restates, restated = (changes.action != CANCEL) & ~np.isnan(recorded_at), np.full(count, -1)
        np.maximum.at(restated, changes.order[restates], numbers[restates])
        stays = (changes.action == CANCEL) & (numbers > restated[changes.order])  # It was not reinstated.
        np.minimum.at(cancelled_at, changes.order[stays], changes.time[stays])
        np.minimum.at(ended_at, changes.order[stays], np.fmin(changes.time, recorded_at)[stays])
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
            Orders.join([orders, changes.terms]).take(last), settled_at, np.minimum(ended_at, expires_at)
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
    is_estimated: Flags | None = None
    """For sales alone, once they are completed: which of the orders are only estimated."""

    def as_sold(self) -> "Season":
        """With recorded orders at the times when they were sold, and not when the pool was told."""
        if not self.lives or self.lives.sold_at is None or self.times is None:
            return self
        lives = replace(self.lives, times=self.lives.sale_times(), sold_at=None)
        order = np.argsort(times := lives.order_times(self.orders), kind="stable")
        return Season(
            self.orders.take(order), times[order], self.opens_at, lives.take(self.orders.rows_of(order))
        )


def as_they_stand(orders: Orders, lives: Lifecycles | None) -> Orders:
    """Each order on its last terms. One that is cancelled or expires pays nothing and uses nothing."""
    if lives is None:
        return orders
    if orders.options:
        return orders.on_terms(as_they_stand(orders.options.terms, lives))
    ends = lives.ends(orders)
    places = np.where(np.isinf(ends.ended_at), np.arange(len(orders)), len(orders))
    return Orders.join([ends.terms, Orders.from_lists([0.0], [0, 0], [], [])]).take(places)
