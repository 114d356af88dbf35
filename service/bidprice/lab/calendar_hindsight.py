"""Hindsight on a calendar: the LP with a row for each period of each resource that could run out."""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Lifecycles, as_they_stand
from bidprice.model.orders import Orders
from bidprice.model.periods import period_keys, resources_of
from bidprice.model.selling_calendar import Calendar

_MOST_ENTRIES, _MOST_CARRIES = 2**26, 2**18


class Expanded(NamedTuple):
    """The orders as an ordinary LP."""

    orders: Orders
    """Their resources are its rows."""
    capacity: Floats
    resources: Ints
    """The pool's resource in each row."""
    carries: Orders | None = None
    """Further columns, without a reward. Each hands on from a period's row to the next one's."""

    def with_carries(self, orders: Orders) -> Orders:
        return Orders.join([orders, self.carries]) if self.carries else orders


def expanded(
    calendar: Calendar, orders: Orders, lives: Lifecycles, capacity: Floats, carry_over: Floats
) -> Expanded:
    """Each order on the terms that would stand. One that came when not on sale pays and uses nothing."""
    if orders.options:
        whole = expanded(calendar, orders.options.terms, lives, capacity, carry_over)
        return whole._replace(orders=orders.on_terms(whole.orders))
    asked, (starts_at, ends_at) = calendar.spanning(*lives.spans(), lives.times).periods, lives.last_spans()
    last = calendar.taking(starts_at, np.minimum(ends_at, starts_at + calendar.ahead_seconds))
    best, current = as_they_stand(orders, lives), calendar.periods_at(lives.times)
    rows, grids = (
        np.repeat(np.arange(len(orders)), orders.counts),
        calendar.grid_of[orders.resources[orders.span]],
    )
    is_closed = asked[:, 0, 0] == asked[:, 0, 1]
    is_closed[rows[asked[rows, grids, 0] < current[rows, grids]]] = True
    is_closed &= ~lives.are_recorded
    rows = np.repeat(np.arange(len(best)), best.counts)
    firsts, stops = calendar.ranges(best, last.periods).T
    resources, amounts = (
        best.resources[best.span],
        best.amounts[best.span] * ~is_closed[rows],
    )
    # The periods between two neighbouring edges have the same orders.
    firsts, stops = (period_keys(resources, periods) for periods in (firsts, stops))
    carrying = _carrying(calendar, stops, carry_over, current[0])
    edges = np.unique(np.concatenate([firsts, stops, carrying]))
    firsts, stops = edges.searchsorted(firsts), edges.searchsorted(stops)
    may_bind = _may_bind(firsts, stops, amounts, capacity[resources_of(edges)])
    kept = np.flatnonzero(may_bind | np.isin(edges, carrying))
    firsts, counts = (
        kept.searchsorted(firsts),
        (kept.searchsorted(stops) - kept.searchsorted(firsts)) * (amounts != 0),
    )
    if counts.sum() > _MOST_ENTRIES:
        raise InvalidInput(
            "has too many long orders to solve hindsight: replay a shorter time, or use longer periods"
        )
    entries = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    columns = Orders.from_counts(
        best.rewards * ~is_closed,
        np.bincount(rows, counts, len(best)).astype(np.int64),
        entries.astype(np.int32),
        np.repeat(amounts, counts),
    )
    of_row = resources_of(edges[kept]) if len(kept) else np.zeros(1, np.int64)
    handing = edges[kept].searchsorted(carrying[:-1][np.diff(carrying) == 1])
    carries = Orders.from_counts(
        np.zeros(len(handing)),
        np.full(len(handing), 2),
        (handing[:, None] + [0, 1]).reshape(-1).astype(np.int32),
        (carry_over[of_row[handing], None] * [1.0, -1.0]).reshape(-1),
    )
    return Expanded(columns, capacity[of_row], of_row, carries if len(handing) else None)


def _carrying(calendar: Calendar, stops: Ints, carry_over: Floats, first: Ints) -> Ints:
    """The keys of the periods of the resources that carry over, from the `first` to their last orders'."""
    resources = np.flatnonzero(carry_over > 0)
    starts, ends = (
        period_keys(resources, first[calendar.grid_of[resources]]),
        np.zeros(len(carry_over), np.int64),
    )
    np.maximum.at(ends, resources_of(stops), stops)
    if (counts := np.maximum(ends[resources] - starts, 0)).sum() > _MOST_CARRIES:
        raise InvalidInput("carries over too many periods to solve hindsight: replay a shorter time")
    keys: Ints = np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    return keys


def _may_bind(firsts: Ints, stops: Ints, amounts: Floats, capacity: Floats) -> Flags:
    """A stretch cannot if all its orders fit, or if a neighbour has them all and more."""
    count = len(capacity)
    begin, end = (np.bincount(edge, np.maximum(amounts, 0.0), count) for edge in (firsts, stops))
    is_short = np.cumsum(begin - end) > capacity * (1 - 1e-9)
    if amounts.min(initial=0.0) < 0:
        return is_short
    is_edge = np.flatnonzero((begin > 0) | (end > 0))  # those of closed orders part nothing
    is_peak = np.zeros(count, np.bool_)
    is_peak[is_edge[:-1]] = (begin[is_edge[:-1]] > 0) & (end[is_edge[1:]] > 0)
    return is_short & is_peak
