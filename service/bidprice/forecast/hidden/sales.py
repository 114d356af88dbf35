"""Sales laid out on two axes, so that each can be moved to another time at which it might have come.

An order's *occasion* is its season or, on a calendar, the period in which it starts. Its *stage* is how far
its season had come or, on a calendar, how long it came before the end of that period.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bidprice.forecast.hidden.books import Entries
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.lives import Ends
from bidprice.model.orders import Orders
from bidprice.model.periods import DAY, Grid
from bidprice.model.selling_calendar import Calendar

BINS = 32  # The stages are cut into so many bins.
_MOST_PERIODS = 2**20  # A record may span so many periods, and at most so many hours.
_WEEK, _FEWEST_WEEKS = 7, 4  # Weekdays are told apart in a record of so many weeks.


class Sold(NamedTuple):
    """Plain orders that were accepted. Spans are a start, and an end or NaN; a season does not use them."""

    asked: Orders
    came: Floats
    spans: tuple[Floats, Floats]
    ends: Ends
    last_spans: tuple[Floats, Floats]


class Moved(NamedTuple):
    """Copies of some sales, the *donors*, at other times."""

    donors: Ints
    occasions: Ints
    came: Floats

    def take(self, chosen: Ints | Flags) -> "Moved":
        return Moved(self.donors[chosen], self.occasions[chosen], self.came[chosen])


class Axes(ABC):
    occasions: Ints
    """Each sale's, counted from 0."""
    stages: Floats
    edges: Floats
    """Those of the bins of stages."""
    phases: Ints
    """Each occasion's weekday, or 0. An order is moved only among the occasions of one phase."""
    books_ahead = False

    def __init__(self, sold: Sold, days: Grid) -> None:
        self.sold, self._days, self.came = sold, days, sold.came
        self.has_only_days = len(np.unique(sold.came % DAY)) <= 2 and np.ptp(sold.came) > DAY
        """Whether the times tell only the day. `came` then spreads each day's sales over it."""
        if self.has_only_days:
            order = np.argsort(sold.came, kind="stable")
            before, through = (sold.came[order].searchsorted(sold.came, side) for side in ("left", "right"))
            self.came = self._day_of(sold.came, (order.argsort() - before + 0.5) / (through - before))

    @abstractmethod
    def times(self, occasions: Ints, stages: Floats) -> Floats: ...

    @abstractmethod
    def ranges(self, orders: Orders, moved: Moved) -> Ints:
        """For each amount of the moved orders, its first period and the one after its last."""

    @abstractmethod
    def is_covered(self, moved: Moved) -> Flags:
        """Which would be in the record, had they been sold."""

    @abstractmethod
    def lengths(self) -> Floats:
        """A number for each sale that is the same for like dates."""

    @abstractmethod
    def _own_ranges(self, orders: Orders, spans: tuple[Floats, Floats]) -> Ints: ...

    def entries(self, *, changes_first: bool) -> Entries:
        """With only days told, `changes_first` puts a day's changes before its sales, and not after them."""
        asked, _, spans, (terms, settled, ended), last_spans = self.sold
        if self.has_only_days:
            settled, ended = settled.copy(), ended.copy()
            for times in (settled, ended):
                known = np.isfinite(times)
                times[known] = self._day_of(times[known], 0.0 if changes_first else 1.0)
        settled, changed = np.maximum(settled, self.came), np.isfinite(settled)
        later = self._own_ranges(terms, last_spans)[np.repeat(changed, terms.counts)]
        return Entries(
            Orders.join([asked, terms.take(changed)]),
            np.concatenate([self._own_ranges(asked, spans), later]),
            np.append(self.came, settled[changed]),
            np.append(np.minimum(settled, ended), ended[changed]),
        )

    def as_recorded(self, moved: Moved) -> Moved:
        """With times that are no finer than the record's."""
        if not self.has_only_days:
            return moved
        told = self.sold.came[moved.donors]
        return moved._replace(came=self._day_of(moved.came) + (told - self._day_of(told)))

    def _day_of(self, times: Floats, share: Floats | float = 0.0) -> Floats:
        """The moment that is so far through the day of each time."""
        days = self._days.periods_at(times)
        starts = self._days.starts(days)
        return starts + share * (self._days.starts(days + 1) - starts)

    def _set_phases(self, starts: Floats, length: float) -> None:
        is_weekly = abs(length - DAY) < DAY / 8 and len(starts) >= _WEEK * _FEWEST_WEEKS
        self.phases = self._days.periods_at(starts + DAY / 2) % _WEEK * is_weekly


class SeasonAxes(Axes):
    def __init__(self, sold: Sold, days: Grid, seasons: Ints, windows: Floats) -> None:
        """`seasons` has each sale's place among the `windows`, whose rows are an opening and a close."""
        super().__init__(sold, days)
        self._opens, self._lengths = windows[:, 0], windows[:, 1] - windows[:, 0]
        self.occasions, self.edges = seasons, np.linspace(0, 1, BINS + 1)
        self.stages = np.clip((self.came - self._opens[seasons]) / self._lengths[seasons], 0.0, 1.0)
        self._set_phases(self._opens, float(self._lengths.mean()))
        self._until = np.ones(len(seasons))

    def end_with_the_sales(self, sold_out: Ints) -> bool:
        """Where resources are dates, each stops selling on its own, and a sell-out hides when.

        That shows in the resources that never sold out. Returns whether it did.
        """
        asked = self.sold.asked
        resources, owners = asked.resources[asked.span], np.repeat(np.arange(len(asked)), asked.counts)
        counts, lasts = np.bincount(resources), np.zeros(resources.max() + 1)
        np.maximum.at(lasts, resources, self.stages[owners])
        others = np.setdiff1d(np.flatnonzero(counts >= BINS), sold_out)
        if not len(others) or np.median(lasts[others]) > 1 - 3 / BINS:
            return False
        np.minimum.at(self._until, owners, lasts[resources])
        return True

    def times(self, occasions: Ints, stages: Floats) -> Floats:
        return self._opens[occasions] + stages * self._lengths[occasions]

    def ranges(self, orders: Orders, moved: Moved) -> Ints:
        return np.repeat(moved.occasions, orders.counts)[:, None] + np.arange(2)

    def is_covered(self, moved: Moved) -> Flags:
        return moved.came <= self.times(moved.occasions, self._until[moved.donors])

    def lengths(self) -> Floats:
        return np.zeros(len(self.came))

    def _own_ranges(self, orders: Orders, spans: tuple[Floats, Floats]) -> Ints:
        return np.repeat(self.occasions, orders.counts)[:, None] + np.arange(2)


class CalendarAxes(Axes):
    def __init__(self, sold: Sold, calendar: Calendar) -> None:
        super().__init__(sold, calendar.days)
        self._calendar, grid, starts = calendar, calendar.coarsest, sold.spans[0]
        self.is_dated = (starts != sold.came) | self.has_only_days
        """The others start as they come."""
        periods = grid.periods_at(starts)
        self.occasions, self.books_ahead = periods - periods.min(), bool(self.is_dated.any())
        self._ends = grid.starts(np.arange(periods.min(), periods.max() + 1) + 1)
        self.stages = np.maximum(self._ends[self.occasions] - self.came, 0.0)
        longest = max(float(self.stages.max()), grid.seconds)
        # Most orders that book ahead do so by little, so the first bins are the shortest.
        self.edges = longest * np.linspace(0, 1, BINS + 1) ** (2.5 if longest > 2 * grid.seconds else 1.0)
        self._set_phases(self._ends - grid.seconds, grid.seconds)

    @staticmethod
    def of(sold: Sold, calendar: Calendar) -> "CalendarAxes | None":
        """It is None if the sales span too many periods."""
        reach = np.nanmax(np.append(*sold.spans)) - sold.came.min()
        return (
            CalendarAxes(sold, calendar)
            if reach < _MOST_PERIODS * min(calendar.coarsest.seconds, DAY / 24)
            else None
        )

    def times(self, occasions: Ints, stages: Floats) -> Floats:
        return self._ends[occasions] - stages

    def dates(self, moments: Floats, moved: Moved) -> Floats:
        """Move one moment of each donor's dates, which may be NaN, along with its order."""
        grid, donors = self._calendar.coarsest, moved.donors
        found = moments + (moved.came - self.sold.came[donors])
        chosen = np.flatnonzero(self.is_dated[donors] & ~np.isnan(moments))
        periods = grid.periods_at(moments[chosen])
        into, periods = (
            moments[chosen] - grid.starts(periods),
            periods + (moved.occasions - self.occasions[donors])[chosen],
        )
        found[chosen] = np.minimum(grid.starts(periods) + into, grid.starts(periods + 1) - 1e-3)
        return found

    def ranges(self, orders: Orders, moved: Moved) -> Ints:
        starts, ends = (self.dates(moments[moved.donors], moved) for moments in self.sold.spans)
        return self._own_ranges(orders, (starts, ends))

    def is_covered(self, moved: Moved) -> Flags:
        """The last period's orders may have ended only because it had sold out."""
        is_in_time: Flags = (moved.came <= self.came.max()) | ~self.is_dated[moved.donors]
        is_in_time &= moved.came >= self.came.min()
        return is_in_time

    def lengths(self) -> Floats:
        starts, ends = self.sold.spans
        periods = np.fmax(np.round((ends - starts) / self._calendar.finest.seconds), 1.0)
        return np.where(self.is_dated, periods, -periods)

    def _own_ranges(self, orders: Orders, spans: tuple[Floats, Floats]) -> Ints:
        return self._calendar.ranges(orders, self._calendar.taking(*spans).periods)
