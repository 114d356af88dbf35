"""Which times an order takes, for the rules to go by. All are in seconds since 1970.

Each array of values by row may instead have one value for all.
"""

from typing import NamedTuple, Protocol

import numpy as np

from bidprice.kernels.compiled import inline, with_methods
from bidprice.model.arrays import Floats, Ints, Records
from bidprice.model.periods import DAY, Grid

GRID = np.dtype(
    [
        ("seconds", np.float64),  # The length of a period.
        ("origin", np.float64),  # When period 0 starts, if periods are shorter than a day.
        ("first", np.int64),  # Otherwise the starts of `count` periods, from this one on, are listed
        ("count", np.int64),
        ("place", np.int64),  # from this place in the edges.
    ],
    align=True,
)


class Timing(Protocol):
    def segment(self, row: int) -> int:
        """Its code in `forecast.tags`, which is 0 for no segment."""

    def span(self, row: int, resource: int) -> tuple[int, int]:
        """Where a row's periods of one resource start and stop."""

    def has_periods(self, resource: int) -> bool: ...

    def times(self, row: int, resource: int, period: int) -> tuple[float, float]:
        """The start and the end of what a row takes of one period. They are equal for an instant."""


@inline
def _of_row(values: Floats, row: int) -> float:
    return float(values[min(row, len(values) - 1)])


@with_methods
class OrderTimes(NamedTuple):
    """Without a calendar, rules go by the time of the order."""

    tags: Floats
    came: Floats

    def segment(self, row: int) -> int:
        return int(_of_row(self.tags, row)) // 2

    def span(self, row: int, resource: int) -> tuple[int, int]:
        return 0, 1

    def has_periods(self, resource: int) -> bool:
        return False

    def times(self, row: int, resource: int, period: int) -> tuple[float, float]:
        return _of_row(self.came, row), _of_row(self.came, row)


class PeriodEdges(NamedTuple):
    """When the periods of some grids start, within a range of time."""

    grids: Records
    """One GRID for each."""
    edges: Floats

    @staticmethod
    def of(grids: list[Grid], start: float, end: float) -> "PeriodEdges":
        records, edges = np.zeros(len(grids), GRID), [np.zeros(0)]
        for place, grid in enumerate(grids):
            first = count = 0
            if DAY <= grid.seconds < np.inf:
                first, last = grid.periods_at(np.array([start, end])).tolist()
                count = last + 2 - first
            origin = grid.start(0) if grid.seconds < DAY else 0.0
            records[place] = grid.seconds, origin, first, count, sum(map(len, edges))
            edges.append(grid.starts(np.arange(first, first + count)))
        return PeriodEdges(records, np.concatenate(edges))


@with_methods
class PeriodTimes(NamedTuple):
    """On a calendar, rules pick periods.

    A period of a day or less counts whole. Of a longer one, only the time that the order takes counts, so a
    rule for Saturdays does not close a monthly cap for the month.
    """

    tags: Floats
    starts_at: Floats
    ends_at: Floats
    periods: Ints
    """These three are those of `DateArrays`."""
    grid_of: Ints
    grids: Records
    edges: Floats
    """These two are those of `PeriodEdges`."""

    def segment(self, row: int) -> int:
        return int(_of_row(self.tags, row)) // 2

    def span(self, row: int, resource: int) -> tuple[int, int]:
        grid = self.grid_of[resource]
        return self.periods[row, grid, 0], self.periods[row, grid, 1]

    def has_periods(self, resource: int) -> bool:
        return bool(self.grids[self.grid_of[resource]]["seconds"] < np.inf)

    def times(self, row: int, resource: int, period: int) -> tuple[float, float]:
        grid, start, end = self.grids[self.grid_of[resource]], -np.inf, np.inf
        if grid["seconds"] < DAY:
            start = grid["origin"] + period * grid["seconds"]
            end = start + grid["seconds"]
        elif grid["count"]:
            place = grid["place"] + min(max(period - grid["first"], 0), grid["count"] - 2)
            start, end = self.edges[place], self.edges[place + 1]
        if grid["seconds"] <= DAY:
            return start, end
        start, ends_at = max(start, self.starts_at[row]), self.ends_at[row]
        return start, start if np.isnan(ends_at) else min(end, ends_at)
