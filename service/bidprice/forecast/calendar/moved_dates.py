"""Forecasting some dates from others, as a rule with `like` says: a holiday that has moved.

The holiday's past orders come again on its new dates. On its old dates and its new ones, the past is then
made *ordinary*: it gets the orders of the same weekdays some weeks before. So the holiday is not also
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

_NO_DAYS: Ints = np.zeros(0, np.int64)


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
        holidays, copies, is_holiday = list[Repeats](), list[Repeats](), np.zeros(len(orders.came), np.bool_)
        for selection, its_rules in grouped.items():
            stays, new, old = _Stays(orders, selection.among(orders)), _NO_DAYS, _NO_DAYS
            for rule in its_rules:
                days = np.setdiff1d(rule.days, new)  # Of rules for the same day, the first counts.
                if len((moved := Repeats.join([stays.moved_to(run, rule.back) for run in _runs(days)])).rows):
                    holidays.append(moved)
                    new, old = np.union1d(new, days), np.union1d(old, days - rule.back)
            self._new_days[selection], special = new, np.union1d(new, old)
            copies += [stays.moved_to(run, _back_to_ordinary(special, run)) for run in _runs(special)]
            is_holiday |= stays.are_chosen & _touch(special, orders.starts, orders.lasts)
        self.past, places = _with_copies(past, is_holiday, _on_record(orders, _distinct(copies), records))
        again = _distinct(holidays)
        again = again.take(orders.came[again.rows] + again.shifts > now)
        self.holidays = again._replace(rows=places[again.rows])

    def in_place_of(self, usual: Repeats, until: float) -> Repeats:
        """A forecast from the ordinary past, with the holidays on their new dates."""
        orders, is_kept = self.past.by_order(), np.ones(len(usual.rows), np.bool_)
        starts, lasts = (times[usual.rows] + usual.shifts for times in (orders.starts, orders.lasts))
        for selection, new_days in self._new_days.items():
            is_kept &= ~(selection.among(orders)[usual.rows] & _touch(new_days, starts, lasts))
        are_in_time = orders.came[self.holidays.rows] + self.holidays.shifts <= until
        return Repeats.join([usual.take(is_kept), self.holidays.take(are_in_time)])


class _Stays:
    """Some past orders, sorted by their starts."""

    def __init__(self, orders: PastDemand, are_chosen: Flags) -> None:
        self._orders, self.are_chosen, rows = orders, are_chosen, np.flatnonzero(are_chosen)
        self._rows = rows[np.argsort(orders.starts[rows], kind="stable")]
        self._starts = orders.starts[self._rows]
        self._longest = (orders.lasts - orders.starts)[rows].max(initial=0.0)

    def moved_to(self, run: Ints, back: int) -> Repeats:
        """The orders that touch the days so many before a run of days."""
        start, end = (run[0] - back) * DAY, (run[-1] + 1 - back) * DAY
        rows = self._rows[slice(*self._starts.searchsorted([start - self._longest, end]))]
        rows = rows[self._orders.lasts[rows] >= start]
        return Repeats(rows, np.full(len(rows), back * DAY), self._orders.weights[rows], np.ones(len(rows)))


def _runs(days: Ints) -> list[Ints]:
    """The runs of consecutive days among ascending ones."""
    return np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []


def _touch(days: Ints, starts: Floats, lasts: Floats) -> Flags:
    """Which of these orders touch any of some ascending days."""
    found: Flags = days.searchsorted(lasts // DAY, "right") > days.searchsorted(starts // DAY)
    return found


def _back_to_ordinary(special: Ints, run: Ints) -> int:
    """The whole weeks back to days that are not special, nor followed by one that their stays would reach."""
    back = 7
    while special.searchsorted(run[0] - back) < special.searchsorted(run[-1] + 7 - back):
        back += 7
    return back


def _distinct(parts: Sequence[Repeats]) -> Repeats:
    """An order may touch several runs of days, or fall under several rules."""
    joined = Repeats.join(parts)
    is_first = np.zeros(len(joined.rows), np.bool_)
    is_first[np.unique(joined.rows * 2.0**20 + joined.shifts / DAY, return_index=True)[1]] = True
    return joined.take(is_first)


def _on_record(orders: PastDemand, copies: Repeats, records: Sequence[Coverage]) -> Repeats:
    """Those that the past would hold if they were real."""
    came, starts = orders.came[copies.rows] + copies.shifts, orders.starts[copies.rows] + copies.shifts
    return copies.take(np.any([record.holds(came, starts) for record in records], axis=0))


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
