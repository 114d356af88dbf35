"""The periods by which a resource is sold, each with a number. Times are seconds since 1970."""

import math
from abc import ABC, abstractmethod
from calendar import monthrange
from datetime import date, datetime, time
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.model.arrays import Floats, Indices, Ints
from bidprice.model.calendar import DAY as DAY
from bidprice.model.calendar import Per as Per

FIRST_WEEKDAY = 3
"""Day 0 is a Thursday."""
SECONDS: dict[Per, float] = {
    "minute": 60.0,
    "5 minutes": 300.0,
    "15 minutes": 900.0,
    "hour": 3600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": 365.2425 / 12 * DAY,
    "quarter": 365.2425 / 4 * DAY,
    "year": 365.2425 * DAY,
}
"""On average."""
_MONTHS: dict[Per, int] = {"month": 1, "quarter": 3, "year": 12}
_DEFAULT_ORIGIN = datetime(2024, 1, 1)  # a Monday. It is past, so no change to a zone's rules can move it.
_EPOCH = date(1970, 1, 1).toordinal()
_SPARE = 32  # periods that a table holds on either side of those asked for
_LONGEST_TABLE = 2**13


class Grid(ABC):
    """Period n lasts from `start(n)` up to but not including `start(n + 1)`."""

    seconds: float
    """The length of a period, on average."""

    _latest: tuple[int, float, float] = 0, 0.0, 0.0

    @abstractmethod
    def periods_at(self, times: Floats) -> Ints: ...

    @abstractmethod
    def starts(self, periods: Ints) -> Floats: ...

    def period_at(self, moment: float) -> int:
        return self.around(moment)[0]

    def around(self, moment: float) -> tuple[int, float, float]:
        """The period that holds a moment, with its start and its end. Most callers ask for the same again."""
        latest = self._latest
        if not latest[1] <= moment < latest[2]:
            period = int(self.periods_at(np.array([moment]))[0])
            start, end = self.starts(np.array([period, period + 1])).tolist()
            latest = self._latest = period, start, end
        return latest

    def start(self, period: int) -> float:
        return float(self.starts(np.array([period]))[0])


class Once(Grid):
    """For a resource that is sold once: all time is period 0."""

    seconds = math.inf

    def periods_at(self, times: Floats) -> Ints:
        return np.zeros(times.shape, np.int64)

    def starts(self, periods: Ints) -> Floats:
        return np.where(periods > 0, math.inf, -math.inf)


class Even(Grid):
    """Periods shorter than a day. They are counted in real seconds, whatever the clocks do."""

    def __init__(self, seconds: float, origin: datetime) -> None:
        self.seconds, self._offset = seconds, math.floor(origin.timestamp()) % seconds

    def periods_at(self, times: Floats) -> Ints:
        return ((times - self._offset) // self.seconds).astype(np.int64)

    def starts(self, periods: Ints) -> Floats:
        return periods * self.seconds + self._offset


class ByWallClock(Grid):
    """Days and longer periods. Each begins at the origin's time of day, so a day may last 23 or 25 hours."""

    def __init__(self, per: Per, origin: datetime) -> None:
        self.seconds, self._per, self._origin = SECONDS[per], per, origin
        self._table: tuple[int, Floats] = 0, np.zeros(0)
        """A period, and the starts from that one on. It is replaced whole, so threads may share it."""

    def periods_at(self, times: Floats) -> Ints:
        first, starts = self._table
        places = starts.searchsorted(times, "right")
        if times.size and (places.min() == 0 or places.max() == len(starts)):
            first, starts = self._cover(int(times.min() // self.seconds), int(times.max() // self.seconds))
            places = starts.searchsorted(times, "right")
        return places + (first - 1)

    def starts(self, periods: Ints) -> Floats:
        first, starts = self._table
        if periods.size and (periods.min() < first or periods.max() >= first + len(starts)):
            first, starts = self._cover(int(periods.min()), int(periods.max()))
        return starts[periods - first]

    def _cover(self, low: int, high: int) -> tuple[int, Floats]:
        first, known = self._table
        low, stop = low - _SPARE, high + _SPARE
        if not len(known) or max(stop, first + len(known)) - min(low, first) > _LONGEST_TABLE:
            first, known = low, np.zeros(0)
        before, after = range(low, first), range(first + len(known), stop)
        starts = np.concatenate([list(map(self._start, before)), known, list(map(self._start, after))])
        table = self._table = min(low, first), starts
        return table

    def _start(self, period: int) -> float:
        origin = self._origin
        if length := _MONTHS.get(self._per):
            months = length * period + (origin.month - 1) % length
            year, month = 1970 + months // 12, 1 + months % 12
            day = date(year, month, min(origin.day, monthrange(year, month)[1]))
        elif self._per == "week":
            day = date.fromordinal(_EPOCH + 7 * period + (origin.toordinal() - _EPOCH) % 7)
        else:
            day = date.fromordinal(_EPOCH + period)
        return datetime.combine(
            day, time(origin.hour, origin.minute, origin.second), origin.tzinfo
        ).timestamp()


def period_keys(resources: Ints | Indices, periods: Ints) -> Ints:
    """All the resources' periods on one line, by resource and then by period."""
    keys: Ints = (resources.astype(np.int64) << 32) + periods + 2**31
    return keys


def resources_of(keys: Ints) -> Ints:
    return keys >> 32


@lru_cache(maxsize=1024)
def grid_of(per: Per | None, time_zone: str, periods_from: datetime | None) -> Grid:
    """Pools with the same periods share one, and so its table."""
    if per is None:
        return Once()
    zone = ZoneInfo(time_zone)
    origin = periods_from.astimezone(zone) if periods_from else _DEFAULT_ORIGIN.replace(tzinfo=zone)
    return Even(SECONDS[per], origin) if SECONDS[per] < DAY else ByWallClock(per, origin)
