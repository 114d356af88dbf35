"""Which periods get a demand curve, and which of those each order to come takes.

A *grid* is the periods of one length, such as days. Each resource is sold on one grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidprice.forecast.calendar.past import PastDemand, to_local
from bidprice.forecast.calendar.patterns import Repeats
from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Flags, Floats, Ints, OrderArrays
from bidprice.model.periods import DAY
from bidprice.model.selling_calendar import Calendar
from bidprice.policies.calendar.curves import DemandCurves
from bidprice.policies.calendar.solving import PeriodDemand
from bidprice.policies.parameters import CURVES

MOST_CURVES = 2**15
_CARRIED_PERIODS, _CARRIED_SECONDS = 8, 7 * DAY  # how far a carry is followed: a week has all kinds of day
_FOR_LONGER_PERIODS = 256  # A month's price needs a curve for each of its days, but not for each minute.


class _Grids(NamedTuple):
    """The fields of `PeriodLayout`, its calendar and its `DemandCurves` that `_demand` needs."""

    edges: Floats
    counts: Ints
    lengths: Floats
    grid_of: Ints
    ends: Ints


@dataclass(frozen=True, slots=True)
class PeriodLayout:
    calendar: Calendar
    now: float
    reach: float
    """The seconds from an order's arrival to its end, for all but the rarest."""
    until: float
    """The orders that come by then are forecast."""
    current: Ints
    counts: Ints
    """For each grid, `counts` periods from `current` on have a curve."""
    edges: Floats
    """For each grid, when each of those periods starts, and when the last ends."""
    is_asked: Flags
    """Whether any order has asked for each resource. Only those resources have curves."""

    @staticmethod
    def of(
        calendar: Calendar,
        past: PastDemand,
        now: float,
        soon: float,
        once_until: float,
        at_least: float,
        carries_over: Flags,
    ) -> "PeriodLayout":
        """Cover the orders of the next `soon` seconds, and the periods up to the time `at_least`.

        What has no periods is sold until `once_until`. A resource that `carries_over` needs later ones too.
        """
        leads = past.lasts - past.came
        reach = float(np.quantile(leads, CURVES.lead_quantile).clip(0.0, calendar.ahead_seconds))
        current, lasts = calendar.periods_now(now), calendar.periods_now(max(now + soon + reach, at_least))
        later = np.clip(_CARRIED_SECONDS // calendar.lengths, 1, _CARRIED_PERIODS).astype(np.int64)
        lasts += later * np.isin(np.arange(len(lasts)), calendar.grid_of[carries_over])
        until = max(
            grid.start(last + 1) if grid.seconds < np.inf else once_until
            for grid, last in zip(calendar.grids, lasts.tolist(), strict=True)
        )
        whole = calendar.periods_now(np.nextafter(until, 0)) - current + 1
        counts = np.maximum(lasts - current + 1, np.minimum(whole, _FOR_LONGER_PERIODS))
        is_asked = np.bincount(past.orders.resources[past.orders.span], minlength=len(calendar.grid_of)) > 0
        if (total := counts[calendar.grid_of[is_asked]].sum()) > MOST_CURVES:
            counts = np.minimum(counts, np.maximum(2, counts * MOST_CURVES // total))
        steps = np.arange(counts.max() + 1)
        edges = [
            grid.starts(first + np.minimum(steps, count))
            if grid.seconds < np.inf
            else np.where(steps, max(once_until, now + 1), now)
            for grid, first, count in zip(calendar.grids, current, counts, strict=True)
        ]
        return PeriodLayout(calendar, now, reach, until, current, counts, np.array(edges, float), is_asked)

    def blank_plan(self, soon: float, closes: float) -> DemandCurves:
        """A plan with no demand yet, and with each curve's times."""
        grid_of = self.calendar.grid_of
        counts = self.counts[grid_of] * self.is_asked
        plan = DemandCurves.blank(self.current[grid_of], counts, np.zeros(len(grid_of)))
        (resources, periods), curves = plan.places, plan.curves
        grids = grid_of[resources]
        places = periods - self.current[grids]
        curves["closes"] = np.minimum(self.edges[grids, places + 1], closes)
        curves["begins"] = np.maximum(self.now, self.edges[grids, places] - self.reach)
        curves["followed_until"] = np.maximum(np.minimum(curves["closes"], self.now + soon), curves["begins"])
        return plan

    def demand(self, plan: DemandCurves, past: PastDemand, ahead: Repeats) -> PeriodDemand:
        calendar = self.calendar
        edges = to_local(calendar, self.edges.reshape(-1)).reshape(self.edges.shape)
        grids = _Grids(edges, self.counts, calendar.lengths, calendar.grid_of, plan.ends)
        demand = _demand(past.orders.arrays, past.came, past.starts, past.lasts, ahead, grids)
        demand.came[:] += self.now - to_local(calendar, np.array([self.now])).item()
        return demand


@inline
def _place(grids: _Grids, g: int, moment: float) -> int:
    """The period of grid g that a moment is in, counted from the current one. It may have no curve."""
    edges, count, length = grids.edges, grids.counts[g], grids.lengths[g]
    if moment >= edges[g, count]:
        return int(count + int((moment - edges[g, count]) / length))
    place = min(max(int((moment - edges[g, 0]) / length), 0), count - 1)
    while place > 0 and edges[g, place] > moment:
        place -= 1
    while edges[g, place + 1] <= moment:
        place += 1
    return int(place)


@kernel
def _demand(
    orders: OrderArrays, came: Floats, starts: Floats, lasts: Floats, ahead: Repeats, grids: _Grids
) -> PeriodDemand:
    count, size, at = len(ahead.rows), 0, 0
    for row in ahead.rows:
        size += orders.starts[row + 1] - orders.starts[row]
    rewards, times, entries = np.empty(count), np.empty(count), np.zeros(count + 1, np.int64)
    resources, firsts, stops = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    amounts, beyond = np.empty(size), np.empty(size)
    for j in range(count):
        row, shift = ahead.rows[j], ahead.shifts[j]
        rewards[j], times[j] = orders.rewards[row] * ahead.levels[j], came[row] + shift
        start = max(starts[row] + shift, times[j])
        for k in cells(orders, row):
            i = orders.resources[k]
            g = grids.grid_of[i]
            if grids.lengths[g] == np.inf:
                first, stop = 0, int(times[j] < grids.edges[g, 1])
            else:
                first, stop = _place(grids, g, start), _place(grids, g, max(lasts[row] + shift, start)) + 1
            resources[at], amounts[at] = i, orders.amounts[k]
            firsts[at] = grids.ends[i] + min(first, grids.counts[g])
            stops[at] = grids.ends[i] + min(stop, grids.counts[g])
            beyond[at] = stop - first - (stops[at] - firsts[at])
            at += 1
        entries[j + 1] = at
    return PeriodDemand(rewards, ahead.weights, times, entries, resources, amounts, firsts, stops, beyond)
