"""Some periods of a replayed calendar, for the report: how full each ended, and what it cost."""

from typing import NamedTuple

import numpy as np

from bidprice.core import calendar_view
from bidprice.core.pool import PoolCore
from bidprice.lab.running import Timeline
from bidprice.ledger.calendar import sold_in
from bidprice.model.arrays import Floats, Ints
from bidprice.model.lives import Lifecycles
from bidprice.model.periods import Grid

MOST_RESOURCES = 3
MOST_PERIODS = 800


class PeriodSeries(NamedTuple):
    """Consecutive periods of one resource."""

    resource: int
    seconds: float
    """The length of one, on average."""
    starts: Floats
    occupancy: Floats
    """What is sold in the end, as a share of capacity."""
    prices: Floats
    """The last one seen before the period began, while it had room. NaN if there was none."""


class CalendarWatch:
    """Call `look` at least after each of `counts` orders. It watches nothing in a pool without a calendar."""

    def __init__(self, pool: PoolCore, timeline: Timeline, scarcest: Ints) -> None:
        self._pool, self.counts = pool, set[int]()
        self._watched: list[tuple[Ints, PeriodSeries]] = []
        calendar, times = pool.resource_index.calendar, timeline.times
        if not calendar or times is None:
            return
        lives = timeline.lives or Lifecycles.plain(times)
        wanted_at = np.clip(lives.spans()[0], lives.times, lives.times + calendar.ahead_seconds)
        for i in [i for i in scarcest.tolist() if calendar.grid(i).seconds < np.inf][:MOST_RESOURCES]:
            grid = calendar.grid(i)
            periods = _busiest(grid, wanted_at)
            starts, (occupancy, prices) = grid.starts(periods), np.full((2, len(periods)), np.nan)
            self._watched.append((periods, PeriodSeries(i, grid.seconds, starts, occupancy, prices)))
            self.counts |= set(times.searchsorted(starts).tolist()) - {0}

    def look(self) -> None:
        for periods, series in self._watched:
            pricing, resources = calendar_view.pricing_of(self._pool), np.full(len(periods), series.resource)
            left = self._left(resources, periods)[1] + pricing.ledger.overbooking[series.resource]
            is_open = (series.starts > self._pool.now) & (left > 1e-9)
            series.prices[is_open] = pricing.period_prices(
                resources[is_open], periods[is_open], self._pool.now
            )

    def series(self) -> list[PeriodSeries]:
        """Once all is replayed."""
        for periods, series in self._watched:
            capacity, left = self._left(np.full(len(periods), series.resource), periods)
            series.occupancy[:] = (capacity - left) / np.where(capacity > 0, capacity, np.inf)
        return [series for _, series in self._watched]

    def _left(self, resources: Ints, periods: Ints) -> tuple[Floats, Floats]:
        """Capacity, and how much of it is unsold."""
        accounts = calendar_view.pricing_of(self._pool).ledger.read(resources, periods)
        return accounts["capacity"], accounts["capacity"] - sold_in(accounts)


def _busiest(grid: Grid, wanted_at: Floats) -> Ints:
    """The stretch of periods in which the most orders start; of equals, the latest."""
    periods = np.sort(grid.periods_at(wanted_at))
    firsts = periods.searchsorted(periods - MOST_PERIODS, "right")
    last = len(periods) - 1 - int((np.arange(len(periods)) - firsts)[::-1].argmax())
    return np.arange(periods[firsts[last]], periods[last] + 1)
