"""Forecasting some dates from others, as a rule with `like` says: a holiday that has moved.

The holiday's past orders come again on its new dates. On its old dates and its new ones, the past is then
made *ordinary*: it gets the orders of the same weekday before the holiday. So the holiday is not also
expected where it fell last year, and its early bookings are not taken for a rise in all demand.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import PastDemand
from bidprice.forecast.calendar.patterns import Coverage, Repeats
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.orders import ranges
from bidprice.model.periods import DAY


class LikeRule(NamedTuple):
    resources: tuple[int, ...]
    segments: tuple[int, ...]
    """Their codes. Either of these two is empty if the rule applies to all."""
    days: Ints
    back: int
    """Each of the days is like the one so many before it."""


class _Selection(NamedTuple):
    """The orders that some rules apply to."""

    resources: tuple[int, ...]
    segments: tuple[int, ...]

    def among(self, orders: PastDemand) -> Flags:
        terms, found = orders.orders, np.ones(len(orders.came), np.bool_)
        if self.resources:
            found &= terms.sum_by_order(np.isin(terms.resources[terms.span], self.resources)) > 0
        return found & np.isin(orders.tags // 2, self.segments) if self.segments else found


class MovedDates:
    past: PastDemand
    """The ordinary past. The holidays' orders are still in it, but stand for none."""
    holidays: Repeats
    """Those orders on their new dates. The rows are of `past.by_order()`."""

    def __init__(
        self, past: PastDemand, records: Sequence[Coverage], rules: Sequence[LikeRule], now: float
    ) -> None:
        """A rule is passed over until the past has orders for its old dates, and those dates have ended."""
        orders, grouped = past.by_order(), defaultdict[_Selection, list[LikeRule]](list)
        for rule in rules:
            if len(rule.days) and rule.days[-1] - rule.back < now // DAY:
                grouped[_Selection(rule.resources, rule.segments)].append(rule)
        self._new_days: dict[_Selection, Ints] = {}
        days, is_holiday = (orders.starts // DAY).astype(np.int64), np.zeros(len(orders.came), np.bool_)
        holidays, copies = [Repeats.join([])], [Repeats.join([])]
        for selection, its_rules in grouped.items():
            by_day = _ByDay(orders, days, selection.among(orders))
            pairs = [(rule.days, rule.days - rule.back) for rule in its_rules]
            pairs = [(new, old) for new, old in pairs if len(by_day.moved(old, new).rows)]
            if not pairs:
                continue
            new, old = np.concatenate(pairs, axis=1)
            special = np.union1d(new, old)
            self._new_days[selection], firsts = np.unique(new, return_index=True)
            holidays.append(by_day.moved(old[firsts], new[firsts]))
            copies.append(by_day.moved(_ordinary_before(special), special))
            is_holiday[by_day.moved(special, special).rows] = True
        self.past, places = _with_copies(past, is_holiday, _on_record(orders, Repeats.join(copies), records))
        again = Repeats.join(holidays)
        again = again.take(orders.came[again.rows] + again.shifts > now)
        self.holidays = again._replace(rows=places[again.rows])

    def in_place_of(self, usual: Repeats, until: float) -> Repeats:
        """A forecast from the ordinary past, with the holidays on their new dates."""
        orders, is_kept = self.past.by_order(), np.ones(len(usual.rows), np.bool_)
        days = (orders.starts[usual.rows] + usual.shifts) // DAY
        for selection, new_days in self._new_days.items():
            is_kept &= ~(selection.among(orders)[usual.rows] & np.isin(days, new_days))
        are_in_time = orders.came[self.holidays.rows] + self.holidays.shifts <= until
        return Repeats.join([usual.take(is_kept), self.holidays.take(are_in_time)])


class _ByDay:
    """Some past orders, sorted by the day on which they start."""

    def __init__(self, orders: PastDemand, days: Ints, chosen: Flags) -> None:
        rows = np.flatnonzero(chosen)
        self._rows, self._weights = rows[np.argsort(days[rows], kind="stable")], orders.weights
        self._days = days[self._rows]

    def moved(self, old: Ints, new: Ints) -> Repeats:
        """The orders of each old day, on the new one."""
        edges = self._days.searchsorted(np.column_stack([old, old + 1]).reshape(-1))
        counts, places = ranges(edges, np.arange(0, len(edges), 2))
        rows = self._rows[places]
        return Repeats(rows, np.repeat((new - old) * DAY, counts), self._weights[rows], np.ones(len(rows)))


def _ordinary_before(special: Ints) -> Ints:
    """For each of these days, the last of its weekday that is not one of them."""
    before = special - 7
    while (is_special := np.isin(before, special)).any():
        before[is_special] -= 7
    return before


def _on_record(orders: PastDemand, copies: Repeats, records: Sequence[Coverage]) -> Repeats:
    """Each once, and only those that the past would hold if they were real."""
    came, starts = orders.came[copies.rows] + copies.shifts, orders.starts[copies.rows] + copies.shifts
    is_first = np.zeros(len(came), np.bool_)
    is_first[np.unique(copies.rows * 2.0**20 + copies.shifts / DAY, return_index=True)[1]] = True
    return copies.take(is_first & np.any([record.holds(came, starts) for record in records], axis=0))


def _with_copies(past: PastDemand, is_left_out: Flags, copies: Repeats) -> tuple[PastDemand, Ints]:
    """Also returns the new place of each of the old orders."""
    firsts, count = np.flatnonzero(np.append(past.is_first, True)), len(is_left_out)
    orders = np.concatenate([np.arange(count), copies.rows])
    shifts: Floats = np.concatenate([np.zeros(count), copies.shifts])
    is_counted = np.concatenate([~is_left_out, np.ones(len(copies.rows), np.bool_)])
    ranks = np.argsort(past.came[firsts[orders]] + shifts, kind="stable")
    options, rows = ranges(firsts, orders[ranks])
    moved = past.take(rows).earlier_by(-np.repeat(shifts[ranks], options))
    weights = moved.weights * np.repeat(is_counted[ranks], options)
    return moved._replace(weights=weights), np.argsort(ranks)[:count]
