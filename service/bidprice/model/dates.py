"""When an order starts and ends, and which periods that takes."""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Floats, Ints

DATE_FIELDS = ("starts_at", "ends_at", "duration_seconds")

PeriodRange = tuple[int, int]
"""The first period, and the one after the last."""


class Dates(NamedTuple):
    """One order's. Its periods are facts: a later change to a time zone's rules does not move them."""

    starts_at: float
    ends_at: float | None
    periods: tuple[PeriodRange, ...]
    """On each of the pool's grids."""


class DateArrays(NamedTuple):
    """Those of consecutive orders: one for each of their options."""

    starts_at: Floats
    ends_at: Floats
    """NaN for an order without an end."""
    periods: Ints
    """(n, grids, 2). Those of an order that is not on sale are empty."""

    def between(self, start: int, stop: int) -> "DateArrays":
        return DateArrays(self.starts_at[start:stop], self.ends_at[start:stop], self.periods[start:stop])

    def take(self, chosen: Ints) -> "DateArrays":
        return DateArrays(self.starts_at[chosen], self.ends_at[chosen], self.periods[chosen])

    def at(self, index: int) -> Dates:
        end, periods = self.ends_at.item(index), tuple(map(tuple, self.periods[index].tolist()))
        return Dates(self.starts_at.item(index), end if end == end else None, periods)

    def each(self) -> list[Dates]:
        """Orders that come together mostly have the same dates, and then share them."""
        if len(self.starts_at) == 1 or all(it.tobytes() == it[:1].tobytes() * len(it) for it in self):
            return [self.at(0)] * len(self.starts_at)
        return list(map(self.at, range(len(self.starts_at))))


def spans_of(given: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Each order's start, and its end or NaN. An order without a start begins at its time.

    `given` is (n, 3), as `DATE_FIELDS` names them, with NaN where an order gives none.
    """
    starts_at, ends_at, durations = given.T
    starts_at = np.where(np.isnan(starts_at), times, starts_at)
    return starts_at, np.where(np.isnan(ends_at), starts_at + durations, ends_at)
